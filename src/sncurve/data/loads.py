"""One block of service loads as cycles, and counting them in a history by the four-point rainflow rule."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array, positive
from ..display import Block, blocks_html, blocks_text, life_text, number
from ..messages import DataError, choice, doubt
from ..tasks import in_threads


@dataclass(frozen=True, eq=False, repr=False)
class Loads:
    """The result of `read_loads`. Print it to see what was understood.

    Attributes:
        amplitude, count (numpy.ndarray): Of each cycle, or of each level of a table.
        mean (numpy.ndarray or None): None if the loads give no means.
        given_as (str or None): `"amplitude"`, unless a table gives only maxima (`"maximum"`) or does not say (None).
            `amplitude` then has its numbers as they stand, and they are taken in the terms of the tests.
        unit (str or None): As the heading names it.
        scale (float): By which the numbers have been multiplied.
        hours (float or None): How long the block lasts, if the file shows that.
        notes (tuple of str): How the loads were read.
        origin (str): The file, with its checksum.
    """

    amplitude: Array
    count: Array
    mean: Array | None = None
    given_as: str | None = "amplitude"
    unit: str | None = None
    scale: float = 1.0
    hours: float | None = None
    notes: tuple[str, ...] = ()
    origin: str = ""

    @property
    def cycles(self) -> float:
        """The number of cycles in the block."""
        return float(self.count.sum())

    @property
    def table(self) -> pd.DataFrame:
        """`amplitude`, `mean` and `count`."""
        means = np.nan if self.mean is None else self.mean
        return pd.DataFrame({"amplitude": self.amplitude, "mean": means, "count": self.count})

    def equivalent_load(self, slope: float, cycles: float | None = None) -> float:
        """The constant amplitude that does the same damage on a line of this `slope`, whatever the means.

        It does so in the given number of `cycles`, which is by default that of the block.
        """
        top = self.amplitude.max()
        damage = self.count @ (self.amplitude / top) ** positive("slope", slope)
        return float(top * (damage / (self.cycles if cycles is None else positive("cycles", cycles))) ** (1 / slope))

    def __repr__(self) -> str:
        return blocks_text(describe_loads(self))

    def _repr_html_(self) -> str:
        return blocks_html(describe_loads(self))


def describe_loads(loads: Loads) -> list[Block]:
    unit = f" {loads.unit}" if loads.unit and loads.scale == 1 else ""
    what = {"amplitude": "Amplitudes", "maximum": "Maxima", None: "Stresses, in the terms of the tests,"}[
        loads.given_as
    ]
    summary = (
        f"A block is {life_text(loads.cycles, 12)} cycles. {what} run up to {number(loads.amplitude.max())}{unit}."
    )
    if loads.mean is None:
        summary += " There are no means."
    else:
        summary += f" Means run from {number(loads.mean.min())} to {number(loads.mean.max())}{unit}."
    largest = loads.table.nlargest(8, "amplitude").dropna(axis=1)
    return [summary, *loads.notes, "The largest cycles:", largest]


def scaled(loads: Loads, factor: float) -> Loads:
    """A negative factor turns the means over, as for a gauge on the other face."""
    if factor == 1:
        return loads
    mean = None if loads.mean is None else factor * loads.mean
    return replace(loads, amplitude=abs(factor) * loads.amplitude, mean=mean, scale=factor * loads.scale)


def gated(loads: Loads, gate: float | None, slope: float = 5.0) -> Loads:
    """Without the cycles whose range is below `gate`, and with a note on what they were."""
    if gate is None:
        return loads
    if loads.given_as != "amplitude":
        raise DataError("`gate=` is a range, so say what the table's stress is, with `spectrum_is=`.")
    kept = 2 * loads.amplitude >= positive("gate", gate)
    if not kept.any():
        raise DataError(
            f"`gate={gate:g}` drops every cycle: the largest range is {2 * loads.amplitude.max():.4g}. Lower it."
        )
    damage = loads.count * (loads.amplitude / loads.amplitude.max()) ** slope
    dropped = float(loads.count[~kept].sum())
    share = float(damage[~kept].sum() / damage.sum())
    text = (
        f"The gate drops {life_text(dropped, 12)} of {life_text(loads.cycles, 12)} cycles, those with a range below "
        f"{gate:g}. On a line of slope {slope:.3g} they would do {share:.1%} of the damage."
    )
    told = doubt("gate", f"{text} Lower `gate=`.") if share > 0.05 else choice("gate", text)
    mean = None if loads.mean is None else loads.mean[kept]
    return replace(
        loads, amplitude=loads.amplitude[kept], count=loads.count[kept], mean=mean, notes=(*loads.notes, told)
    )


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
