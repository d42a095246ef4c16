"""A fit's answers as tables in the user's units. Nothing here warns; an undefined value is NaN."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, fraction
from ..data.dataset import SNData, tested_cycles
from .curves import MARGIN, Curves
from .pool import Question, Unknown


def interval(fit: Curves, unknown: Unknown, level: float, method: str | None, **given: ArrayLike) -> pd.DataFrame:
    """The inputs, the estimate and a two-sided interval."""
    tail = (1 - fraction("level", level)) / 2
    inputs, question = fit.ask(unknown, **given)
    estimate, lower, upper = fit.in_user_units(question, np.vstack(fit.answer(question, [tail, 1 - tail], method)))
    outside = fit.outside(inputs)
    if unknown == "life":
        outside |= estimate > tested_cycles(fit.data)[1] * MARGIN
    elif unknown == "stress":
        outside |= fit.far(estimate)
    return pd.DataFrame(inputs | {"estimate": estimate, "lower": lower, "upper": upper, "extrapolated": outside})


def tested_lives(fit: Curves) -> Array:
    """Fifty lives across the tests, or just one if they all ended at it."""
    ends = tested_cycles(fit.data)
    return np.unique(np.geomspace(*ends, 50).clip(*ends))


def design_curve(
    fit: Curves, reliability: float, confidence: float, cycles: ArrayLike | None = None, method: str | None = None
) -> pd.DataFrame:
    """A one-sided lower bound on strength, by default at 50 lives across the tested range."""
    p = 1 - fraction("reliability", reliability)
    tail = 1 - fraction("confidence", confidence)
    lives = tested_lives(fit) if cycles is None else cycles
    inputs, question = fit.ask("stress", p=p, cycles=lives)
    stress = fit.in_user_units(question, fit.design_bound(question, tail, method))
    outside = fit.outside(inputs) | fit.far(stress)
    return pd.DataFrame({"cycles": inputs["cycles"], "stress": stress, "extrapolated": outside})


def along_stress(log_stress: Array, answer: Callable[[Array], Array], points: int = 600) -> Array:
    """The answer at each stress. For very many, it is interpolated on a grid that is finest where they are highest."""
    if len(log_stress) <= 2 * points:
        return answer(log_stress)
    distinct, top = np.unique(log_stress), log_stress.max()
    grid = distinct if len(distinct) <= points else top - np.sinh(np.linspace(np.arcsinh(np.ptp(distinct)), 0, points))
    values = answer(grid)
    with np.errstate(invalid="ignore"):
        between = np.interp(log_stress, grid, values)
    # Beside an endless life, the next higher stress answers.
    return np.where(np.isfinite(between), between, values[np.searchsorted(grid, log_stress - 1e-12)])


def design_life(
    fit: Curves, stress: ArrayLike, reliability: float, confidence: float, method: str | None = None
) -> pd.DataFrame:
    """A one-sided lower bound on life."""
    p = 1 - fraction("reliability", reliability)
    tail = 1 - fraction("confidence", confidence)
    inputs, question = fit.ask("life", p=p, stress=stress)
    bound = along_stress(
        question.stress, lambda at: fit.design_bound(Question("life", np.full(len(at), p), at, at), tail, method)
    )
    lives = fit.in_user_units(question, bound)
    shortest, longest = tested_cycles(fit.data)
    outside = fit.outside(inputs) | (lives > longest * MARGIN) | (lives * MARGIN < shortest)
    return pd.DataFrame({"stress": inputs["stress"], "cycles": lives, "extrapolated": outside})


def fatigue_limit(fit: Curves, p: ArrayLike = 0.5, level: float = 0.9, method: str | None = None) -> pd.DataFrame:
    """The strength at an endless life; 0 where there is no limit."""
    table = interval(fit, "stress", level, method, p=p).assign(extrapolated=True)
    if fit.from_programme and not fit.all_tests.n_runouts:
        table["lower"] = 0.0
    # On the plateau towards a straight line the asymptote is merely very low, which means none.
    values = table[["estimate", "lower", "upper"]]
    return table.assign(**values.mask(values < 1e-6 * fit.scaling.stress, 0.0))


def standardised(fit: Curves, tests: SNData | None = None) -> pd.DataFrame:
    """The rows of the tests, by default the fit's own, with their standardised residuals."""
    data = fit.data if tests is None else tests

    def z_at(cycles: Array, rows: Array, otherwise: Array) -> Array:
        stress = np.log(data.stress[rows] / fit.scaling.stress)
        life = np.log(cycles[rows] / fit.scaling.cycles)
        if rows.any():
            otherwise[rows] = fit.answer(Question("z", life, stress, life), [])[0]
        return otherwise

    censored = data.cycles_upper > data.cycles
    lower = z_at(data.cycles, data.cycles > 0, np.full(len(data), -np.inf))
    upper = z_at(data.cycles_upper, censored & np.isfinite(data.cycles_upper), np.where(censored, np.inf, lower))
    return data.to_frame().assign(residual=lower, residual_upper=upper, censored=censored)


def residuals(fit: Curves) -> pd.DataFrame:
    """The same with each row's fitted median life."""
    table = standardised(fit)
    table.insert(len(table.columns) - 3, "fitted_life", fit.estimate("life", p=0.5, stress=fit.data.stress))
    return table


def simulated_lives(fit: Curves, stress: Array, rng: np.random.Generator) -> Array:
    """A life for each stress, all from one plausible curve. Some may be infinite."""
    question = fit.ask("life", p=rng.uniform(1e-16, 1, len(stress)), stress=stress)[1]
    # A curve that steepens has a ceiling, above which a specimen breaks at once. A data set needs a positive life.
    return np.maximum(fit.in_user_units(question, question.answer(*fit.plausible(rng))), 1e-30 * fit.scaling.cycles)
