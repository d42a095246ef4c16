"""The short design table that the command line and the report show."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array
from ..data.dataset import SNData, tested_cycles
from .source import MARGIN, Source
from .tables import design_curve


def round_lives(data: SNData) -> Array:
    """A few round lives across the tested range, and one beyond it, for a short design table."""
    shortest, longest = tested_cycles(data)
    decades = 10.0 ** np.arange(np.floor(np.log10(shortest)), np.log10(longest) + 2)
    for steps in ([1], [1, 3], [1, 2, 5], range(1, 10)):
        lives = np.outer(decades, steps).ravel()
        inside = lives[(lives * MARGIN >= shortest) & (lives <= longest * MARGIN)]
        if len(inside) >= 3:
            break
    return np.append(inside, decades[decades > 1.5 * longest][0])


def design_table(fit: Source, cycles: ArrayLike | None = None) -> pd.DataFrame:
    """The median strength and the three customary design values, by default at a few round lives."""
    lives = round_lives(fit.data) if cycles is None else cycles
    inputs, median = fit.ask("stress", p=0.5, cycles=lives)
    columns = {"cycles": inputs["cycles"], "median": fit.in_user_units(median, fit.answer(median, [])[0])}
    for reliability, confidence in ((90, 90), (90, 95), (99, 95)):
        curve = design_curve(fit, reliability / 100, confidence / 100, lives)
        columns[f"R{reliability}C{confidence}"] = curve["stress"]
    return pd.DataFrame(columns | {"extrapolated": fit.outside(inputs)})


def design_caution(fit: Source) -> str:
    """What the coverage study in docs/validation.md means for the reader of a design table."""
    if not fit.bayesian:
        return "Likelihood bounds hold less often than they claim. Take design values from a Bayesian fit."
    return (
        "The bounds hold less often than they claim at a knee, at the longest lives if the tests do not show whether "
        "the curve levels off, and when the same tests chose the model. There, use R90C95 for about 90% confidence."
    )
