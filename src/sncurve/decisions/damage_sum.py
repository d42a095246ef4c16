"""The damage sum at failure: as stated, or estimated from the user's own spectrum tests."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from ..answers.curves import Call
from ..arrays import Array
from ..data.dataset import SNData, specimen_rows, verdict_on
from ..data.units import cycles_per_unit
from ..messages import DataError, Message, Note, doubt
from ..options import filled
from ..reading.interpreting import answered, as_one_series, interpreter
from ..reading.options import Options
from ..reading.questions import Answers, Questions, Unresolved
from .exposure import Exposure

# The scatter of life that the curve predicts counts for this many spectrum tests.
_CURVE_WORTH = 2
# Real parts fail at sums between these. One that is this many times further out is a mistake, not a finding.
_USUAL, _ABSURD = (0.05, 10.0), 20.0
# Rounds of filling in the lives of runouts. Each draw has a chain of its own, and only its last state is used.
_ROUNDS = 60


class DamageSum(NamedTuple):
    """For each draw: the log of the sum at failure, and the scatter of log life beyond the curve's own."""

    log_sum: Array
    extra_scatter: Array
    told: str
    notes: Sequence[Note] = ()
    origin: str = ""


def stated_sum(value: float, draws: int) -> DamageSum:
    told = f"Failure is at a damage sum of {value:g}, as stated."
    return DamageSum(np.full(draws, np.log(value)), np.zeros(draws), told, _unusual(value, "Check `damage_sum=`."))


def estimated_sum(exposed: Callable[[float], Exposure], tests: Any, options: Mapping[str, Any]) -> DamageSum:
    """From tests under the loads times each test's `scale`. The log sums are one normal sample, with runouts
    censored.
    """
    data = _spectrum_tests(tests, options)
    if data.n_failures < 2:
        raise DataError(
            "The damage sum needs at least two spectrum tests that failed. Otherwise state it, with `damage_sum=`."
        )
    rows = specimen_rows(data)
    scales, where = np.unique(data.stress[rows], return_inverse=True)
    typical = exposed(float(np.median(data.stress)))
    blocks = np.column_stack([exposed(scale).log_blocks(0.5) for scale in scales])[:, where]
    per_block = typical.cycles.count.sum() / cycles_per_unit(data.cycles_label)
    with np.errstate(all="ignore"):
        lower, upper = (
            np.log(cycles[rows] / per_block) - np.clip(blocks, -200, 200) for cycles in (data.cycles, data.cycles_upper)
        )
        predicted = np.nan_to_num((typical.log_blocks(ndtr(1)) - typical.log_blocks(ndtr(-1))) / 2, nan=9, posinf=9)
    log_sum, scatter = _normal_sample(lower, upper, data.cycles[rows] < data.cycles_upper[rows], predicted)
    middle, low, high = (np.exp(typical.miner.quantile(log_sum, p)[0]) for p in (0.5, 0.05, 0.95))
    remedy = (
        "Check that each test's scale times the loads gives its stresses, and that its life is in cycles, not blocks."
    )
    if not _USUAL[0] / _ABSURD < middle < _USUAL[1] * _ABSURD:
        raise DataError(f"The spectrum tests give a damage sum of {middle:.2g}, which no part has. {remedy}")
    told = f"Failure is at a damage sum of {middle:.2g} (90% interval {low:.2g} to {high:.2g}), from {len(rows)} tests."
    if data.n_runouts:
        told += f" Of those, {data.n_runouts} ran out, and count as having lasted at least that long."
    of_tests = [each.about("The spectrum tests") for each in verdict_on(data).notes]
    return DamageSum(
        log_sum, np.maximum(scatter - predicted, 0), told, [*of_tests, *_unusual(middle, remedy)], data.origin
    )


def _unusual(value: float, remedy: str) -> list[Note]:
    if _USUAL[0] <= value <= _USUAL[1]:
        return []
    text = f"A damage sum of {value:.2g} is outside the usual {_USUAL[0]:g} to {_USUAL[1]:g}. {remedy}"
    return [doubt("damage_sum", text, damage_sum=value)]


def _spectrum_tests(tests: Any, options: Mapping[str, Any]) -> SNData:
    """Read as any tests are. The answers to the reader's questions go under an option of their own."""
    if isinstance(tests, SNData):
        return tests
    given = {"stress": "scale", **options}

    def as_ours(answers: Answers) -> dict[str, Any]:
        return {"spectrum_tests_read": {**options, **answers}}

    try:
        reading = answered(as_one_series(interpreter(tests)), filled(Options, given), "")
    except Unresolved as error:
        asked = error.questions
        texts = [Message("The spectrum tests: ", text) for text in asked.texts]
        texts[-1] = Message(texts[-1], " Give such an option inside `spectrum_tests_read=`.")
        questions = Questions(texts, [each._replace(options=as_ours(each.options)) for each in asked.choices])
        raise Unresolved(
            questions.worded(lambda answers: f"fit.spectrum_life(..., {Call('', dict(answers)).written[0]})"), questions
        ) from None
    return reading.data


def _normal_sample(lower: Array, upper: Array, censored: Array, predicted: Array) -> tuple[Array, Array]:
    """For each row of bounds, a draw of the mean and the SD. `predicted` is what the curve says of that SD."""
    rng = np.random.default_rng(0)
    values = np.where(np.isfinite(lower), lower, upper)
    draws, size = values.shape
    for _ in range(_ROUNDS if censored.any() else 1):
        squares = _CURVE_WORTH * predicted**2 + size * values.var(axis=1)
        scatter = np.sqrt(squares / rng.chisquare(_CURVE_WORTH + size - 1, draws))
        mean = values.mean(axis=1) + scatter * rng.normal(size=draws) / np.sqrt(size)
        # Each censored value is drawn between its bounds, by the share of the distribution that lies above it.
        most, least = (log_ndtr((mean[:, None] - bound[:, censored]) / scatter[:, None]) for bound in (lower, upper))
        share = rng.random(most.shape)
        above = np.logaddexp(most + np.log(share), least + np.log1p(-share))
        values[:, censored] = mean[:, None] - scatter[:, None] * ndtri_exp(above)
    return mean, scatter
