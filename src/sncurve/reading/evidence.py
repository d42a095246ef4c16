"""What the numbers themselves say: where tests were stopped, what life falls with, and which tests differ."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..arrays import Array, significant

# A machine stops within this share past its stop count.
OVERSHOOT = 0.02
# A log that is written every so many cycles ends within this share short of it.
_SHORT = 0.003
# Life falls with a column if their rank correlation is below this.
FALLS = -0.4
_ROUND = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10])


def _round_below(lives: Array) -> Array:
    """The round number at or just under each life."""
    decade = 10.0 ** np.floor(np.log10(lives))
    step = np.searchsorted(_ROUND, lives / decade * (1 + 1e-12), "right") - 1
    rough, where = np.unique(decade * _ROUND[step], return_inverse=True)
    return np.array([significant(life, 3) for life in rough])[where]


def at_stop(lives: Array) -> Array:
    """Which lives are at, or a hair either side of, a round number."""
    usable = np.where(lives > 0, lives, np.pi)
    return usable <= _round_below(usable * (1 + _SHORT)) * 1.005


def without_shortfall(lives: Array) -> Array:
    """The lives, with any that end together just short of a round number moved up to it."""
    usable = np.where(lives > 0, lives, np.pi)
    stops = _round_below(usable * (1 + _SHORT))
    near = usable <= stops * (1 + _SHORT)
    values, counts = np.unique(stops[near], return_counts=True)
    # Among very many failures, some end that close to any number. A stop count has five times as many as chance gives.
    others = np.sort(usable[~near])
    around = np.searchsorted(others, values * 1.5) - np.searchsorted(others, values / 1.5)
    # Two such tests are enough only if no test ran much longer.
    fewest = np.where(values * (1 + OVERSHOOT) >= usable.max(initial=0), 2, 3)
    crowded = values[(counts >= fewest) & (counts > 1 + 0.04 * around)]
    return np.where(near & np.isin(stops, crowded), np.maximum(lives, stops), lives)


def stop_counts(lives: Array, count: Array) -> list[float]:
    """The lives at which several tests end together, as only stopped tests do."""
    if not (lives > 0).any():
        return []
    tally = _Tally(lives, count)
    stops = {*tally.ties(), *tally.crowds_at_round_numbers()}
    # Lives read from a plot, or a stop by the clock, bunch at the top without being round.
    top = _top(tally.lives)
    bunched = tally.between(top[0], top[-1])
    below = tally.between(top[0] / 2, top[-1]) - bunched
    explained = any(stop >= top[0] / (1 + OVERSHOOT) for stop in stops)
    if not explained and len(top) > 1 and bunched >= max(3, 3 * tally.usual, below / 3):
        stops.add(_just_below(top[0]))
    return sorted(map(float, stops))


def _top(distinct: Array) -> Array:
    """Of the distinct lives in order, those within 3% of the longest."""
    return distinct[distinct >= distinct[-1] / 1.03]


def _just_below(life: float) -> float:
    """A stop count of four digits that this life reaches, however the rounding goes."""
    return significant(life * 0.9995, 4)


class _Tally:
    """The distinct lives in order, and how many tests end at each."""

    def __init__(self, lives: Array, count: Array) -> None:
        self.lives, where = np.unique(lives[lives > 0], return_inverse=True)
        self.tests = np.bincount(where, count[lives > 0])
        # Failures tie only where lives are coarsely rounded, and crowd together only where there are very many.
        self.usual = np.median(self.tests[:-1]) if len(self.tests) > 1 else 0
        self.is_round = written_to(2, self.lives)
        self.mostly_round = self.is_round.mean() >= 0.5

    def between(self, low: float, high: float) -> float:
        return self.tests[np.searchsorted(self.lives, low) : np.searchsorted(self.lives, high, "right")].sum()

    def ties(self) -> Array:
        """The long lives at which unusually many tests end exactly."""
        tied = np.zeros(len(self.lives), dtype=bool)
        if not self.mostly_round:
            tied = self.is_round & (self.tests >= 3 * max(self.usual, 1)) & (self.lives >= self.lives[-1] / 3)
        fewest = 2 if self.is_round[-1] else 3
        if self.tests[-1] > self.usual and self.tests[-1] >= fewest:
            tied[-1] = True
        return self.lives[tied]

    def crowds_at_round_numbers(self) -> Iterator[float]:
        """The round numbers just past which more tests end than chance would put there."""
        if self.mostly_round and len(self.lives) >= 5:
            return
        rounds = _round_below(self.lives)
        three_digits = written_to(3, self.lives).mean() > 0.5
        for stop in np.unique(rounds[rounds >= np.median(self.lives) / (1 + OVERSHOOT)]):
            last = self.lives[-1] <= stop * (1 + OVERSHOOT)
            reach = OVERSHOOT if last else 0.002
            inside = self.between(stop, stop * (1 + reach))
            around = self.between(stop / 1.5, stop * 1.5) - inside
            fewest = 2
            if three_digits and not last and stop in self.lives:
                # Lives written to three digits fall on a round number now and then, as if the reach were wider.
                fewest = 3
                reach += 0.005
            if inside >= max(fewest, 2 * self.usual) and inside > 1 + 40 * reach * around:
                yield stop


def written_to(digits: int, lives: Array) -> Array:
    """Which lives have no more significant digits than this."""
    return np.array([significant(life, digits) == life for life in lives], dtype=bool)


def possible_stop(lives: Array) -> float | None:
    """Where the longest test may have been stopped, on evidence that chance gives in about one file in fifty."""
    distinct = np.unique(lives[lives > 0])
    if not len(distinct) or written_to(2, distinct).mean() >= 0.5:
        return None
    longest = distinct[-1]
    if longest >= 1e6 and significant(longest, 1) == longest:
        return float(longest)
    if len(distinct) <= 4:
        return None
    stop = float(_round_below(distinct[-1:])[0])
    if f"{stop:e}"[:3] in ("1.0", "2.0", "3.0", "5.0") and longest <= stop * 1.003:
        return stop
    others_are_precise = (~written_to(3, distinct)).mean() > 0.7
    if others_are_precise and longest >= 1e5 and significant(longest, 2) == longest:
        return float(longest)
    # Read from a plot, a stop count comes out a little to either side.
    twins = longest > 1e5 and distinct[-2] > max(longest / 1.005, 2 * distinct[-3])
    decade = 10 ** np.round(np.log10(longest))
    near_decade = decade >= 1e6 and abs(np.log(longest / decade)) < 0.015
    if twins or near_decade:
        return _just_below(_top(distinct)[0])
    return None


def lead(chosen: Array, lives: Array) -> float:
    """The chance that one of the chosen tests outlasts one of the others; a half if either kind is missing."""
    if chosen.all() or not chosen.any():
        return 0.5
    others = np.sort(lives[~chosen])
    wins = np.searchsorted(others, lives[chosen]) + np.searchsorted(others, lives[chosen], "right")
    return float(wins.mean() / 2 / len(others))


def surely_stopped(chosen: Array, lives: Array) -> bool:
    """Whether these tests, and no others, are runouts beyond doubt: several, the longest, and all at stop counts."""
    if chosen.sum() < 2 or (~chosen).sum() < 2 or lead(chosen, lives) < 0.85:
        return False
    stopped = at_stop(lives[chosen]).all() or np.ptp(lives[chosen]) <= 0.002 * lives[chosen].max()
    return bool(stopped and lives[~chosen].max() < lives[chosen].max() / (1 + OVERSHOOT))


def trend(values: Array, lives: Array) -> float:
    """The rank correlation of life with the size of a column; 0 if there is too little to tell."""
    both = np.isfinite(values) & np.isfinite(lives)
    if both.sum() < 3 or np.ptp(values[both]) == 0 or np.ptp(lives[both]) == 0:
        return 0.0
    ranks = pd.DataFrame({"x": np.abs(values[both]), "y": lives[both]}).rank().to_numpy()
    return float(np.corrcoef(ranks.T)[0, 1]) if np.ptp(ranks[:, 0]) else 0.0


def spread(values: Array) -> float:
    """The standard deviation of the logarithms of a column's sizes."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.log(sizes).std()) if len(sizes) else 0.0


def could_be_lives(lives: Array) -> bool:
    """Whether numbers are like fatigue lives on their own: some are long, and they are no mere numbering."""
    known = lives[np.isfinite(lives)]
    return bool(len(known) and known.max() >= 100 and (known >= 0).mean() >= 0.5 and not is_serial(known))


def look_like_tests(stress: Array, lives: Array) -> bool:
    """Whether two columns behave as stresses and lives do: the second falls with the first, and varies far more."""
    if (np.isfinite(stress) & np.isfinite(lives)).sum() < 4:
        return could_be_lives(lives) and spread(lives) >= spread(stress)
    if could_be_lives(lives):
        return trend(stress, lives) < FALLS and spread(lives) > max(0.8 * spread(stress), 0.1)
    # Lives in millions, or their logarithms, are small, so only a plain fall shows what they are.
    logs = np.nanmin(lives) > 2 and np.nanmax(lives) < 24
    return not is_serial(lives) and trend(stress, lives) < -0.8 and (logs or spread(lives) > 2 * spread(stress))


def is_serial(values: Array) -> bool:
    """Whether a column merely numbers the rows."""
    known = np.sort(values[np.isfinite(values)])
    return len(known) > 2 and bool((np.diff(known) >= 1).all() and np.median(np.diff(known)) == 1)


def curves_differ(groups: Array, stress: Array, life: Array) -> tuple[float, float] | None:
    """The p-value for one curve through all groups, and the ratio by which separate ones cut the scatter.

    Life is regressed on stress and stress on life, and the weaker finding counts: a column that merely sorts the tests
    by one of the two shows up in one direction only. None if there are too few tests to tell.
    """
    member = np.unique(groups, return_inverse=True)[1]
    found = []
    sizes = np.bincount(member)

    def within(values: Array, slope_on: Array | None) -> Array:
        """What is left of values once each group has a level of its own, and perhaps a slope too."""
        left = values - (np.bincount(member, values) / sizes)[member]
        if slope_on is None:
            return left
        slopes = np.bincount(member, left * slope_on) / (np.bincount(member, slope_on**2) + 1e-18)
        return left - slope_on * slopes[member]

    for x, y in ((np.log(stress), np.log(life)), (np.log(life), np.log(stress))):
        x = (x - x.mean()) / (x.std() or 1.0)
        pooled_squares, pooled_terms = _regress(np.column_stack([np.ones(len(x)), x, x**2]), y)

        tests = []
        varied = within(x, None)
        own_slopes = int((np.bincount(member, varied**2) > 1e-12).sum())
        for slope_on, own_terms in ((None, len(sizes)), (varied, len(sizes) + own_slopes)):
            design = np.column_stack([within(x, slope_on), within(x**2, slope_on)])
            squares, shared_terms = _regress(design, within(y, slope_on))
            added = shared_terms + own_terms - pooled_terms
            spare = len(y) - shared_terms - own_terms
            if added > 0 and spare >= 2:
                variance = squares / spare
                pooled_variance = pooled_squares / (len(y) - pooled_terms)
                p = fdtrc(added, spare, max(pooled_squares - squares, 0) / added / variance)
                tests.append((float(p), float(np.sqrt(pooled_variance / variance))))
        if not tests:
            return None
        found.append(min(tests))
    return max(p for p, _ in found), min(ratio for _, ratio in found)


def _regress(design: Array, y: Array) -> tuple[float, int]:
    """The residual sum of squares, and the number of parameters. The columns are of order one, or else nothing."""
    axes, sizes, _ = np.linalg.svd(design, full_matrices=False)
    used = axes[:, sizes > 1e-7]
    return float(((y - used @ (used.T @ y)) ** 2).sum()) + 1e-12, used.shape[1]
