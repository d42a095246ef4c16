"""The design table: what an engineer came for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Array, fraction, numbers
from ..data.dataset import SNData, tested_cycles
from ..display import life_text
from ..errors import warn
from ..notes import Note, doubt, problem
from .curves import MARGIN, Curves
from .tables import design_curve, design_life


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
    for each in basis.doubts():
        warn(each)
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
        values[each.name] = design_curve(fit, each.reliability, each.confidence, lives)["stress"].to_numpy()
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
        stress = design_curve(fit, basis.reliability, basis.confidence, lives)["stress"].to_numpy()
        if (missing := ~((stress > 0) & (stress < np.inf))).any():
            return [
                problem(
                    "undefined_design",
                    f"The {basis.name} strength is undefined at a life of {life_text(lives[missing][0], 3)}, inside "
                    "the tested range, because the fitted curves do not all fall steadily there. " + remedy,
                )
            ]
    return []


def all_problems(fit: Curves, basis: Basis) -> tuple[Note, ...]:
    """Why the fit's design values are not to be trusted: its own problems, or a gap among them."""
    return fit.problems or tuple(undefined_design(fit, basis))


def middle_scatter(fit: Curves) -> float:
    """The standard deviation of log strength in the middle of the tests."""
    lives = lives_inside(fit.data)
    question = fit.ask("stress", p=ndtr([-1, 1]), cycles=lives[len(lives) // 2])[1]
    return float(np.diff(fit.answer(question, [])[0])[0] / 2)
