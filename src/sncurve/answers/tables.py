"""A fit's answers as tables in the user's units, the design table above all. An undefined value is NaN."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Array, fraction, numbers
from ..data.dataset import SNData, tested_cycles
from ..display import life_text
from ..messages import Note, doubt, problem, warn_each
from .curves import MARGIN, Curves
from .pool import Question, Unknown


@dataclass(frozen=True)
class Basis:
    """The share of specimens that must survive, and the confidence with which that is claimed."""

    reliability: float = 0.9
    confidence: float = 0.9

    def __post_init__(self) -> None:
        for name in ("reliability", "confidence"):
            object.__setattr__(self, name, fraction(name, getattr(self, name)))

    @property
    def name(self) -> str:
        return f"R{100 * self.reliability:.10g}C{100 * self.confidence:.10g}"

    @property
    def meaning(self) -> str:
        return (
            f"{self.name} is the stress that {100 * self.reliability:.10g}% of specimens survive, "
            f"with {100 * self.confidence:.10g}% confidence."
        )

    def doubts(self) -> list[Note]:
        """A question, if the numbers look like a slip."""
        doubts = []
        for name, value in (("reliability", self.reliability), ("confidence", self.confidence)):
            if value < 0.5:
                text = f"A {name} of {value:g} gives a value on the unsafe side of the estimate."
                text += f" Did you mean {1 - value:g}?"
                if name == "reliability":
                    text += " Reliability is the fraction that survives, not the fraction failed."
                doubts.append(doubt("basis", text))
        return doubts


# R90C90, the B-basis and the A-basis.
CUSTOMARY = (Basis(0.9, 0.9), Basis(0.9, 0.95), Basis(0.99, 0.95))


def checked_basis(reliability: float, confidence: float) -> Basis:
    """The user's basis, with a warning if it looks like a slip."""
    basis = Basis(reliability, confidence)
    warn_each(basis.doubts())
    return basis


def _decades(shortest: float, longest: float) -> Array:
    return 10.0 ** np.arange(np.floor(np.log10(shortest)), np.log10(longest) + 2)


def lives_inside(data: SNData) -> Array:
    """A few round lives across the tested range. If it is too narrow to hold one, its two ends."""
    shortest, longest = tested_cycles(data)
    for steps in ([1], [1, 3], [1, 2, 5], [1, 2, 3, 5, 7], range(1, 10)):
        lives = np.outer(_decades(shortest, longest), steps).ravel()
        inside = lives[(lives * MARGIN >= shortest) & (lives <= longest * MARGIN)]
        if len(inside) >= 3:
            break
    return inside if len(inside) else np.unique([shortest, longest])


def round_lives(data: SNData) -> Array:
    """The lives of a short design table: those inside the tests, and the next power of ten well beyond them."""
    shortest, longest = tested_cycles(data)
    decades = _decades(shortest, longest)
    # A test that ends just short of a round life must not leave a gap there.
    near = decades[(decades > longest * MARGIN) & (decades <= 1.5 * longest)]
    return np.concatenate([lives_inside(data), near, decades[decades > 1.5 * longest][:1]])


def design_table(fit: Curves, basis: Basis = CUSTOMARY[0], cycles: ArrayLike | None = None) -> pd.DataFrame:
    """The median strength, the design values and their Monte Carlo errors, by default at a few round lives."""
    lives = round_lives(fit.data) if cycles is None else numbers("cycles", cycles).ravel()
    inputs, median = fit.ask("stress", p=0.5, cycles=lives)
    values = {"median": fit.estimate("stress", p=0.5, cycles=lives)}
    errors = {"median": fit.error(median, 0.5)}
    for each in dict.fromkeys([basis, *CUSTOMARY]):
        values[each.name] = design_strengths(fit, each, lives)
        errors[each.name] = fit.error(fit.ask("stress", p=1 - each.reliability, cycles=lives)[1], 1 - each.confidence)
    flags = {flag_column(name): fit.outside(inputs) | fit.far(strengths) for name, strengths in values.items()}
    table = pd.DataFrame({"cycles": inputs["cycles"], **values, "extrapolated": flags[flag_column(basis.name)]})
    spread = fit.spread(fit.ask("stress", p=1 - basis.reliability, cycles=lives)[1], 1 - basis.confidence)
    if spread is not None:
        table["lowest_model"], table["highest_model"] = np.exp(spread) * fit.scaling.stress
    return table.assign(**{error_column(name): 100 * error for name, error in errors.items()}, **flags)


def life_table(fit: Curves, basis: Basis, stress: ArrayLike) -> pd.DataFrame:
    """The median life and the design life at each stress."""
    table = design_life(fit, stress, basis.reliability, basis.confidence).rename(columns={"cycles": basis.name})
    median, bound = (fit.ask("life", p=p, stress=stress)[1] for p in (0.5, 1 - basis.reliability))
    table.insert(1, "median", fit.estimate("life", p=0.5, stress=stress))
    errors = {"median": fit.error(median, 0.5), basis.name: fit.error(bound, 1 - basis.confidence)}
    return table.assign(**{error_column(name): 100 * error for name, error in errors.items()})


def flag_column(name: str) -> str:
    return f"{name}_extrapolated"


def error_column(name: str) -> str:
    return f"{name}_mcse_percent"


def undefined_design(fit: Curves, *bases: Basis) -> list[Note]:
    """A problem, if a design value is missing anywhere inside the tested lives."""
    lives = np.geomspace(*tested_cycles(fit.data), 9)
    remedy = "Test more specimens over a wider range of stress."
    if not fit.by_strength:
        remedy = "Use the average of models, or test more specimens over a wider range of stress."
    for basis in dict.fromkeys([*bases, *CUSTOMARY]):
        stress = design_strengths(fit, basis, lives)
        if (missing := ~((stress > 0) & (stress < np.inf))).any():
            text = (
                f"The {basis.name} strength is undefined at a life of {life_text(lives[missing][0], 3)}, inside the "
                f"tested range, because the fitted curves do not all fall steadily there. {remedy}"
            )
            return [problem("undefined_design", text)]
    return []


def all_problems(fit: Curves, basis: Basis) -> tuple[Note, ...]:
    """Why the fit's design values are not to be trusted: its own problems, or a gap among them."""
    return fit.problems or tuple(undefined_design(fit, basis))


def middle_scatter(fit: Curves) -> float:
    """The standard deviation of log strength in the middle of the tests."""
    lives = lives_inside(fit.data)
    question = fit.ask("stress", p=ndtr([-1, 1]), cycles=lives[len(lives) // 2])[1]
    return float(np.diff(fit.answer(question, [])[0])[0] / 2)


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


def design_strengths(fit: Curves, basis: Basis, cycles: ArrayLike) -> Array:
    return design_curve(fit, basis.reliability, basis.confidence, cycles)["stress"].to_numpy()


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


def simulated_lives(fit: Curves, stress: Array, rng: np.random.Generator) -> Array:
    """A life for each stress, all from one plausible curve. Some may be infinite."""
    question = fit.ask("life", p=rng.uniform(1e-16, 1, len(stress)), stress=stress)[1]
    # A curve that steepens has a ceiling, above which a specimen breaks at once. A data set needs a positive life.
    return np.maximum(fit.in_user_units(question, question.answer(*fit.plausible(rng))), 1e-30 * fit.scaling.cycles)
