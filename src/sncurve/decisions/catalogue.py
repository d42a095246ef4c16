"""Every decision, and drawing what one found."""

from typing import TYPE_CHECKING, Any

from ..display import shortened
from ..drawing.canvas import legend, single
from ..errors import DataError
from .acceptance import ACCEPT
from .contrast import CONTRAST
from .decision import Decision, DecisionResult, Finding
from .haigh import HAIGH
from .modes import MODES
from .next_test import NEXT_TEST
from .nodes import ASSESS
from .planning import PLAN
from .sensitivity import SENSITIVITY
from .spectrum import LIFE
from .value import VALUE
from .weld import WELD
from .woehler import WOEHLER

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Catalogue(dict[str, Decision]):
    def __missing__(self, name: str) -> Decision:
        """A later release may have saved an answer of a kind that this one cannot make, but can still show."""
        return Decision(name, f"{name} (from a newer sncurve)", Finding, lambda subject, found: found)


DECISIONS = _Catalogue(
    {
        each.name: each
        for each in (VALUE, CONTRAST, NEXT_TEST, LIFE, HAIGH, ASSESS, ACCEPT, PLAN, WOEHLER, MODES, WELD, SENSITIVITY)
    }
)


def plot_decision(result: Any, *, ax: "Axes | None" = None) -> "Axes":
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


def draw_finding(finding: Finding, ax: "Axes | None" = None) -> "Axes":
    decision = decision_of(finding)
    if decision.draw is None:
        raise DataError(f"There is no plot of this answer ({decision.title}). Print it instead.")
    ax = single(ax, (7.0, 4.0))
    entries = decision.draw(finding, ax)
    title = shortened(f"Series: {'; '.join(finding.series)}", 90) if finding.series else ""
    if finding.verdict.problems:
        title += " (NOT TO BE TRUSTED)"
    legend(
        ax,
        entries,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2 if len(entries) == 4 else min(len(entries), 3),
        frameon=False,
        title=title,
    )
    return ax


def decision_of(finding: Finding) -> Decision:
    return DECISIONS[finding.decision]
