"""Rainflow counting by the four-point rule, on whole arrays at once."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..tasks import in_threads

# So many points are counted at a time by one thread, which keeps them in the processor's cache.
_STRETCH = 2**19
# Once a sweep closes less than this share of the points, or so few points are left, they are counted one by one.
_WORTH_A_SWEEP, _FEW = 0.02, 200


class Counted(NamedTuple):
    """For each cycle: its amplitude, its mean, and 1 or a half."""

    amplitude: Array
    mean: Array
    weight: Array


def count_cycles(history: Array, repeats: bool) -> Counted:
    """The cycles of a history. If it `repeats`, what is left open at its end closes; else that is half cycles."""
    stretches = [history[first : first + _STRETCH] for first in range(0, len(history), _STRETCH)]
    open_points, closed = zip(*in_threads(_swept, stretches), strict=True)
    residue, across = _closed(np.concatenate(open_points))
    parts = [*closed, across]
    if repeats:
        top = int(np.argmax(residue))
        # From the highest peak round to it again, all closes but the largest cycle, of which one half is taken whole.
        largest, others = _closed(np.concatenate([residue[top:], residue[: top + 1]]))
        parts.append(others)
        residue = largest[:2]
    amplitude, mean = np.concatenate([*parts, _cycles(residue[:-1], residue[1:])], axis=1)
    count = np.ones(len(mean))
    if not repeats:
        count[len(mean) - len(residue) + 1 :] = 0.5
    return Counted(amplitude, mean, count)


def _cycles(starts: Array, ends: Array) -> Array:
    """A row of amplitudes and a row of means."""
    cycles = np.empty((2, len(starts)))
    np.abs(starts - ends, out=cycles[0])
    np.add(starts, ends, out=cycles[1])
    cycles *= 0.5
    return cycles


def _turns(points: Array) -> Array:
    """The peaks and valleys, and both ends."""
    moves = points[1:] != points[:-1]
    if not moves.all():
        points = points.compress(np.append(True, moves))
    rises = points[1:] > points[:-1]
    kept = np.ones(len(points), dtype=bool)
    kept[1:-1] = rises[1:] != rises[:-1]
    return points.compress(kept)


def _enclosed(turns: Array) -> Array:
    """Which of the inner ranges can be taken out together, since neither of their neighbours is smaller."""
    rises, falls = turns[2:] >= turns[:-2], turns[2:] <= turns[:-2]
    # A range from a peak to a valley is enclosed if peaks and valleys both rise there, and the reverse if both fall.
    from_peak = turns[1:-2] > turns[2:-1]
    enclosed = (from_peak & rises[1:] & rises[:-1]) | (~from_peak & falls[1:] & falls[:-1])
    if (enclosed[1:] & enclosed[:-1]).any():
        # Of equal ranges that share a point, only every other one can go at once.
        even, odd = enclosed[::2], enclosed[1::2]
        odd &= ~even[: len(odd)]
        odd[: len(even) - 1] &= ~even[1:]
    return enclosed


def _swept(points: Array) -> tuple[Array, Array]:
    """Take out every range that both its neighbours enclose, again and again. Gives what is left, and those cycles."""
    turns = _turns(points)
    starts, ends = [turns[:0]], [turns[:0]]
    while len(turns) > _FEW:
        enclosed = _enclosed(turns)
        (found,) = enclosed.nonzero()
        if len(found) < _WORTH_A_SWEEP * len(turns):
            break
        starts.append(turns[1:].take(found))
        ends.append(turns[2:].take(found))
        kept = np.ones(len(turns), dtype=bool)
        kept[1:-2] = ~enclosed
        kept[2:-1] &= ~enclosed
        turns = turns.compress(kept)
    return turns, _cycles(np.concatenate(starts), np.concatenate(ends))


def _closed(points: Array) -> tuple[Array, Array]:
    """Take out every cycle that closes. Gives the residue, and those cycles."""
    turns, swept = _swept(points)
    stack: list[float] = []
    pairs: list[float] = []
    for point in turns.tolist():
        while len(stack) > 2 and abs(stack[-2] - stack[-1]) <= min(abs(stack[-3] - stack[-2]), abs(stack[-1] - point)):
            pairs += stack[-2:]
            del stack[-2:]
        stack.append(point)
    return np.array(stack), np.hstack([swept, _cycles(np.array(pairs[::2]), np.array(pairs[1::2]))])
