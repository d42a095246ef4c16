"""Every decision, and drawing what one found."""

from typing import Any

import numpy as np
import pandas as pd

from ..display import life_text, shortened
from ..drawing import INK, Axes, Entries, colour, finish, legend, single
from ..messages import DataError
from .acceptance import ACCEPT
from .contrast import CONTRAST
from .decision import Decision, DecisionResult, Finding
from .haigh import HAIGH
from .modes import MODES
from .next_test import NEXT_TEST
from .nodes import ASSESS
from .planning import PLAN
from .spectrum import LIFE
from .value import VALUE
from .weld import WELD
from .woehler import WOEHLER

# A design strength that moves by more than this many percent depends on the prior.
MATERIAL_PERCENT = 2.0


def draw_shifts(shifts: pd.DataFrame, ax: Axes) -> Entries:
    table = shifts.dropna(subset="cycles")
    places = table.drop_duplicates("quantity")
    priors = list(table["prior"].unique())
    entries: list[tuple[Any, str]] = [(ax.axvspan(-MATERIAL_PERCENT, MATERIAL_PERCENT, color="0.92"), "negligible")]
    for i, prior in enumerate(priors):
        rows = table[table["prior"] == prior]
        height = np.arange(len(rows)) + 0.7 * ((i + 0.5) / len(priors) - 0.5)
        errors = np.nan_to_num(2 * rows["mcse_percent"].to_numpy(), posinf=0.0)
        marker = "osD^vP<>"[i % 8]
        bars = ax.errorbar(rows["shift_percent"], height, xerr=errors, fmt=marker, color=colour(i), ms=4, lw=0.9)
        entries.append((bars, prior))
    ax.axvline(0, color=INK, lw=0.8)
    names = []
    for row in places.itertuples():
        name = f"{row.quantity.split()[0]} at {life_text(row.cycles)}"
        if row.kind == "extrapolated":
            name += " (extrapolated)"
        names.append(name)
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    ax.set_xlim(min(ax.get_xlim()[0], -1.5 * MATERIAL_PERCENT), max(ax.get_xlim()[1], 1.5 * MATERIAL_PERCENT))
    finish(ax, "Shift of the design strength [%]", "")
    return entries


# A study is run on its own, so what it found is the input here.
SENSITIVITY = Decision(
    "sensitivity",
    "Prior sensitivity",
    Finding,
    lambda fit, found: found,
    draw=lambda found, ax: draw_shifts(found.table, ax),
)


class _Catalogue(dict[str, Decision]):
    def __missing__(self, name: str) -> Decision:
        """A later release may have saved an answer of a kind that this one cannot make, but can still show."""
        return Decision(name, f"{name} (from a newer sncurve)", Finding, lambda subject, found: found)


_ALL = (VALUE, CONTRAST, NEXT_TEST, LIFE, HAIGH, ASSESS, ACCEPT, PLAN, WOEHLER, MODES, WELD, SENSITIVITY)
DECISIONS = _Catalogue({each.name: each for each in _ALL})


def plot_decision(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the result of a decision, such as `contrast`, `next_test`, `spectrum_life` or `accept`.

    Args:
        result (pandas.DataFrame or SpectrumLife): As it was returned.
        ax: Where to draw.

    Example:
        >>> steel = fit(example("steel_like"), seed=1, progress=False)
        >>> ax = plot_decision(steel.woehler())
    """
    if not isinstance(result, DecisionResult):
        raise DataError(f"Expected the result of a decision, such as contrast or accept, not {type(result).__name__}.")
    return draw_finding(result.finding, ax)


def draw_finding(finding: Finding, ax: Axes | None = None) -> Axes:
    decision = decision_of(finding)
    if decision.draw is None:
        raise DataError(f"There is no plot of this answer ({decision.title}). Print it instead.")
    ax = single(ax, (7.0, 4.0))
    entries = decision.draw(finding, ax)
    title = shortened(f"Series: {'; '.join(finding.series)}", 90) if finding.series else ""
    if finding.verdict.problems:
        title += " (NOT TO BE TRUSTED)"
    columns = 2 if len(entries) == 4 else min(len(entries), 3)
    legend(ax, entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, title=title)
    return ax


def decision_of(finding: Finding) -> Decision:
    return DECISIONS[finding.decision]
