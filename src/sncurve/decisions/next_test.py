"""Where the next specimen should go. Each possible outcome reweights the draws, so nothing is refitted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..answers.pool import batches, weighted_quantiles
from ..answers.tables import lives_inside
from ..arrays import Array, finite, numbers, positive, resolve_seed, several, significant, whole
from ..data.dataset import tested_cycles
from ..data.terms import stress_title
from ..display import Block, chance_text, life_text, marks, number
from ..drawing import COLOURS, Axes, Entries, finish, log_axis, padded
from ..messages import DataError, Note, Verdict, doubt
from ..options import declare, takes_options
from ..reading.cells import typed_whole
from ..reading.options import life_option, number_option
from ..sampling.posterior import Posterior
from .decision import BasisOptions, Decision, DecisionTable, Finding, seed_option

_DRAWS, _CANDIDATES, _BINS, _FUTURES = 2000, 16, 16, 48
# Beyond this many specimens at once, too few draws would carry the weight.
MOST_SPECIMENS = 10
# Another test is not worth it if it is expected to raise the design value by less than this many percent.
LEAST_GAIN = 0.1
# Without `max_stress`, no test is proposed further above the highest so far than this, since the material may yield.
_ABOVE_TESTS = 1.05
# Until this many specimens have failed, the slope is a guess. A long step down then often ends in a runout that later
# tests make worthless, which a look one test ahead cannot see. So a step goes down to this share of the lowest stress.
_FAILURES_FOR_A_SLOPE, _FIRST_STEPS = 3, 0.75


@dataclass(frozen=True, eq=False)
class NextTestOptions(BasisOptions):
    """What the tests are for, and what limits them. The arguments of `next_test` describe each field."""

    cycles: ArrayLike | None = life_option("Life that matters", "the lives that matter", shape="list", hint="2e6")
    runout_at: float | Sequence[float] | None = life_option(
        "Stop a test at", "where a test is stopped", hint="as so far"
    )
    specimens: int = declare("Specimens to place", "how many to plan at once", typed_whole, metavar="N", default=1)
    min_stress: float | None = number_option(
        "Lowest stress", "the lowest stress to consider", metavar="S", unit="stress"
    )
    max_stress: float | None = number_option(
        "Highest stress", "the highest stress to consider", metavar="S", unit="stress"
    )
    specimen_cost: float | None = life_option(
        "A specimen costs as much as",
        "count machine time: a specimen costs as much as so many cycles",
        metavar="CYCLES",
    )
    seed: int = seed_option()


@takes_options(NextTestOptions)
def next_test(
    fit: Any,
    cycles: ArrayLike | None = None,
    *,
    reliability: float = 0.9,
    confidence: float = 0.9,
    seed: int | None = None,
    **options: Any,
) -> DecisionTable:
    """Rank stresses for the next specimen by what a test there would add to the design value.

    Args:
        fit (BayesFit): The tests so far. `fit_learnt` gives a fit from the first failure on.
        cycles: The lives at which you need the design value. By default, the round ones inside the tests.
        runout_at: Where a test is stopped. By default at the longest runout so far, or twice the longest life asked
            for.
        reliability, confidence: Of the design value.
        min_stress, max_stress: What the machine or the material allows.
        specimen_cost: Counts machine time: the cost of one specimen, as the number of cycles of running that cost as
            much. The stresses are then ranked by gain for their cost.
        specimens: How many to plan at once, up to 10.
        seed: For the outcomes that are simulated when several specimens are planned.

    Returns:
        A row for each candidate `stress`, the best first, with its `runout_probability`, `expected_cycles`, expected
        `gain_percent` in the design value, the number of `specimens` to test there, and `extrapolated`. The table also
        has `sentence`, `ok`, `problems` and `doubts`, and `plot_decision` draws it.

    Example:
        >>> steel = fit(example("steel_like"), seed=1, progress=False)
        >>> next_test(steel, cycles=2e6, seed=1).ok
        True
    """
    options |= {"reliability": reliability, "confidence": confidence, "seed": resolve_seed(seed)}
    return NEXT_TEST.ask(fit, cycles=cycles, **options)


def _ranked(fit: Posterior, asked: NextTestOptions) -> Finding:
    lives = lives_inside(fit.data) if asked.cycles is None else numbers("cycles", asked.cycles).ravel()
    stop = _stop(fit, asked, lives)
    if whole("specimens", asked.specimens, 1) > MOST_SPECIMENS:
        raise DataError(f"At most {MOST_SPECIMENS} specimens can be planned at once. Test those, refit, and ask again.")
    if asked.specimen_cost is not None and finite("specimen_cost", asked.specimen_cost) < 0:
        raise DataError("specimen_cost is a number of cycles, and cannot be negative.")
    outlook = _Outlook(fit, asked, lives, stop)
    cost = 1.0 if asked.specimen_cost is None else asked.specimen_cost + outlook.expected_cycles
    gains = outlook.gains(outlook.weights[None])
    chosen, total = outlook.greedy(asked.specimens, cost, np.random.default_rng(asked.seed))
    columns = {
        "stress": outlook.stresses,
        "runout_probability": outlook.chances[:, -1],
        "expected_cycles": outlook.expected_cycles,
        "gain_percent": gains,
        "specimens": np.bincount(chosen, minlength=len(gains)),
        "extrapolated": fit.outside({"stress": outlook.stresses}),
    }
    best_first = np.argsort(-gains / cost, kind="stable")
    table = pd.DataFrame(columns).iloc[best_first].reset_index(drop=True)
    worth_it = bool(gains.max() >= LEAST_GAIN)
    sentence = _sentence(fit, asked, lives, table, total, worth_it)
    details: list[Block] = [_shown(fit, table), f"A test is stopped at {life_text(stop)}."]
    if lots := _needs_a_new_lot(fit, asked, lives):
        sentence += f" {lots}"
    if asked.specimen_cost is not None:
        details.append(
            f"The order counts machine time: a specimen costs as much as {life_text(asked.specimen_cost)} cycles."
        )
    figures = {"worth_it": worth_it, "runout_at": stop, "candidates": table}
    verdict = Verdict(tuple(_doubts(fit, table, stop, lives)))
    return Finding(sentence, details, table, verdict, figures, {"stress_label": stress_title(fit.data)})


def _needs_a_new_lot(fit: Posterior, asked: NextTestOptions, lives: Array) -> str:
    """A sentence, if the design value for all lots is uncertain mostly because few lots have been tested."""
    if not (lots := fit.tested_lots):
        return ""
    question = fit.ask("stress", p=1 - asked.basis.reliability, cycles=lives)[1]
    tested = [lot.pool.draws(question) for lot in lots]
    of_all, of_tested = (
        np.ptp(np.quantile(draws, [0.1, 0.9], axis=0), axis=0).mean()
        for draws in (fit.pool.draws(question), np.mean(tested, axis=0))
    )
    if of_tested > of_all / np.sqrt(2):
        return ""
    return (
        f"Only specimens of a new lot would help much: most of what is unknown is how lots differ, and just "
        f"{len(lots)} have been tested."
    )


def _doubts(fit: Posterior, table: pd.DataFrame, stop: float, lives: Array) -> Iterator[Note]:
    if stop < lives.max():
        text = (
            f"A test that is stopped at {life_text(stop)} says little about a life of {life_text(lives.max())}. Let it "
            "run longer, with `runout_at=`."
        )
        yield doubt("early_stop", text)
    if (top := table["stress"][table["specimens"] > 0].max()) > 1.01 * _ABOVE_TESTS * fit.data.stress.max():
        text = f"{number(top)} is above the highest tested stress, {number(fit.data.stress.max())}."
        yield doubt("overload", f"{text} Check that it does not yield.")


def _stop(fit: Posterior, asked: NextTestOptions, lives: Array) -> float:
    # The same option tells the reader of stop counts, where it may be repeated or infinite.
    if stops := [positive("runout_at", stop) for stop in several(asked.runout_at) if stop != np.inf]:
        return max(stops)
    longest = float(fit.data.cycles[~fit.data.failed].max(initial=0))
    return longest if longest >= lives.max() else 2 * float(lives.max())


class _Outlook:
    """For each draw, the chance of each outcome at each candidate stress. An outcome is a band of life, or a runout."""

    def __init__(self, fit: Posterior, asked: NextTestOptions, lives: Array, stop: float) -> None:
        self.fit = fit
        self.pool = fit.pool.thinned(_DRAWS if fit.model.single_error else _DRAWS // 5)
        self.weights = self.pool.weights
        self.factor = 100 * abs(ndtri(asked.basis.confidence))
        shortest = min(lives.min() / 5, tested_cycles(fit.data)[0], stop / 20)
        self.stresses = self._candidates(asked, shortest, stop)
        edges = np.geomspace(shortest / 3, stop, _BINS)
        question = fit.ask("z", stress=self.stresses[:, None], cycles=edges)[1]
        scores = np.hstack([self.pool.draws(question[some]) for some in batches(len(question), 64)])
        failed = np.nan_to_num(fit.in_user_units(question, scores)).reshape(len(self.weights), -1, _BINS)
        self.outcomes = np.diff(np.maximum.accumulate(failed, axis=2), axis=2, prepend=0.0, append=1.0)
        self.chances = np.tensordot(self.weights, self.outcomes, 1)
        self.expected_cycles = self.chances @ np.concatenate([edges[:1] / 2, np.sqrt(edges[1:] * edges[:-1]), [stop]])
        # A few wild draws would otherwise decide the variance, though they hardly move a bound.
        targets = self.pool.draws(fit.ask("stress", p=1 - asked.basis.reliability, cycles=lives)[1])
        targets = np.clip(np.nan_to_num(targets, nan=-50.0), -50, 50)
        low, middle, high = weighted_quantiles(targets, self.weights, [0.01, 0.5, 0.99])
        self.targets = np.clip(targets, low, high) - middle

    def gains(self, futures: Array) -> Array:
        """For each candidate, the rise of the bound in percent, averaged over the lives and the rows of weights.

        The bound lies a fixed number of standard deviations below the estimate, which on average stays where it is.
        """
        outcomes = self.outcomes.reshape(len(self.weights), -1)
        gains = np.zeros(len(self.stresses))
        chances = futures @ outcomes
        for target in self.targets.T:
            first = (futures * target) @ outcomes
            second = (futures * target**2) @ outcomes
            # Each outcome's standard deviation, times its chance.
            weighted = np.sqrt(np.maximum(second * chances - first**2, 0))
            after = weighted.reshape(len(futures), len(gains), -1).sum(axis=2)
            before = np.sqrt(np.maximum(futures @ target**2 - (futures @ target) ** 2, 0))
            gains += (before[:, None] - after).mean(axis=0)
        return self.factor * np.maximum(gains, 0) / self.targets.shape[1]

    def greedy(self, specimens: int, cost: Array | float, rng: np.random.Generator) -> tuple[list[int], float]:
        """Candidates for several specimens, each the best given simulated outcomes of those before; and their gain."""
        futures = self.weights[None]
        truths = rng.choice(len(self.weights), _FUTURES, p=self.weights)
        chosen, total = [], 0.0
        for _ in range(specimens):
            gains = self.gains(futures)
            best = int(np.argmax(gains / cost))
            chosen.append(best)
            total += gains[best]
            outcome = (rng.random((_FUTURES, 1)) > self.outcomes[truths, best].cumsum(axis=1)[:, :-1]).sum(axis=1)
            futures = futures * self.outcomes[:, best, outcome].T + 1e-300
            futures /= futures.sum(axis=1, keepdims=True)
        return chosen, total

    def _candidates(self, asked: NextTestOptions, shortest: float, stop: float) -> Array:
        """From where nearly all specimens would run out, to where they would fail well before the lives of interest."""
        question = self.fit.ask("stress", p=[0.2, 0.5], cycles=[stop, shortest])[1]
        ends = self.fit.in_user_units(question, self.pool.quantiles(question, [0.5])[0])
        stress = self.fit.data.stress
        step = _FIRST_STEPS if self.fit.data.n_failures < _FAILURES_FOR_A_SLOPE else 1 / 3
        highest = stress.max() * (_ABOVE_TESTS if asked.max_stress is None else 2)
        low, high = np.clip(np.nan_to_num(ends, nan=stress.mean()), step * stress.min(), highest)
        least = 0.0 if asked.min_stress is None else positive("min_stress", asked.min_stress)
        most = np.inf if asked.max_stress is None else positive("max_stress", asked.max_stress)
        if least > most:
            raise DataError(f"`min_stress={least:g}` is above `max_stress={most:g}`. Swap them.")
        low, high = np.clip([low, high], least, most)
        stresses = np.geomspace(low, high, _CANDIDATES)
        return np.unique(np.clip([significant(each, 3) for each in stresses], least, most))


def _sentence(
    fit: Posterior, asked: NextTestOptions, lives: Array, table: pd.DataFrame, total: float, worth_it: bool
) -> str:
    value = f"{asked.basis.name} at {' and '.join(map(life_text, lives))}"
    unit = f" {named}" if (named := fit.data.unit) else ""
    if not worth_it:
        gain = table["gain_percent"].max()
        return f"More tests are no longer worth it: the best next one would raise {value} by only about {gain:.2f}%."
    if asked.specimens == 1:
        where = f"the next specimen at {number(table['stress'][0])}{unit}"
    else:
        rows = table[table["specimens"] > 0].sort_values("stress", ascending=False)
        where = ", ".join(f"{n} at {number(s)}{unit}" for s, n in zip(rows["stress"], rows["specimens"], strict=True))
    if table["extrapolated"][table["specimens"] > 0].any():
        where += " (outside the stresses tested so far)"
    return f"Test {where}. That is expected to raise {value} by about {total:.2g}%."


def _shown(fit: Posterior, table: pd.DataFrame) -> pd.DataFrame:
    rows = table[(table.index < 6) | (table["specimens"] > 0)]
    return pd.DataFrame(
        {
            stress_title(fit.data): list(map(number, rows["stress"])),
            "Chance of a runout": list(map(chance_text, rows["runout_probability"])),
            f"Expected: {fit.data.cycles_label}": [life_text(life, 2) for life in rows["expected_cycles"]],
            "Expected gain": [f"{gain:.2f}%" for gain in rows["gain_percent"]],
            " ": marks(rows["extrapolated"]),
        }
    )


def _draw(finding: Finding, ax: Axes) -> Entries:
    table = finding.table.sort_values("stress")
    chosen = table[table["specimens"] > 0]
    (line,) = ax.plot(table["stress"], table["gain_percent"], "-o", color=COLOURS[0], ms=4)
    (best,) = ax.plot(chosen["stress"], chosen["gain_percent"], "o", color=COLOURS[1], ms=11, mfc="none", mew=2)
    entries: list[tuple[Any, str]] = [(line, "Gain from one test"), (best, "Test here")]
    if len(lasting := table[table["runout_probability"] > 0.5]):
        shade = ax.axvspan(table["stress"].min(), lasting["stress"].max(), color="0.92", zorder=0)
        entries.append((shade, "More likely to run out than to fail"))
    log_axis(ax, "x", padded(table["stress"].min(), table["stress"].max()))
    ax.set_ylim(0, 1.15 * table["gain_percent"].max() + 1e-6)
    finish(ax, finding.drawing["stress_label"], "Expected rise of the design value [%]")
    return entries


NEXT_TEST = Decision(
    "next",
    "Where to test next",
    NextTestOptions,
    _ranked,
    draw=_draw,
    command="say at which stress to test the next specimen",
    button="Plan",
    own_flags=("runout_at",),
)
