"""The options in the page's own words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import several
from ..jobs.request import FitRequest
from ..notes import Remedy
from ..options import options_of
from ..reading.cells import shown
from ..reading.options import ROLE, Options
from .form import PANELS

ROLES = {name: each.label for name, each in options_of(Options).items() if each.group == ROLE}
SETTINGS = {
    name: each
    for name, each in options_of(Options).items()
    if name not in (*ROLES, "ignore", "leave_out", "edits", "doubts")
}
# The options of a job that have a control.
_OF_THE_JOB = (
    "reliability",
    "confidence",
    "design_cycles",
    "average",
    "weld",
    "strain_life",
    "modulus",
    "by",
    "ratio",
    "batch",
    "covariates",
    "categories",
    "at",
)
_HOLDERS = (Options, *(panel.holder for panel in PANELS.values()))
_LABELS = {name: each.label for holder in reversed(_HOLDERS) for name, each in options_of(holder).items()}

_LABELS |= {name: options_of(FitRequest)[name].label for name in _OF_THE_JOB}


def described(options: Mapping[str, Any], cycles_in_a_life: float = 1.0) -> str:
    if (stops := options.get("runout_at")) is not None:
        options = {
            **options,
            "runout_at": [f"{cycles_in_a_life * stop:,.12g}" if stop < np.inf else "never" for stop in several(stops)],
        }
    return " and ".join(_option(name, value) for name, value in options.items())


def _option(name: str, value: Any) -> str:
    if value is True or value is None:
        return _LABELS.get(name, name)
    values = ", ".join(str(shown(each)) for each in several(value))
    return f"{_LABELS.get(name, name)}: {values}"


def in_words(remedy: Remedy) -> str:
    """A remedy as the page's controls put it."""
    if "learnt" in remedy.options:
        return "the learnt curve"
    if unreachable := [name for name in remedy.options if name not in _LABELS]:
        return f"another {unreachable[0].replace('_', ' ')} (which this page cannot set)"
    if "leave_out" in remedy.options or "edits" in remedy.options:
        return "a click on it in the table"
    return f"“{described(remedy.options)}”"
