"""The table and the choices behind a saved analysis, so that it can be changed and fitted again."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import several
from ..data.dataset import SNData, identities, specimen_names, verdict_on
from ..data.terms import stress_title
from ..data.units import cycles_per_unit
from ..decisions.catalogue import DECISIONS
from ..decisions.weld import SLOPE
from ..display import label_of
from ..fits.fit import Fit
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..fits.learnt import LearntFit
from ..fits.strain.fit import StrainLifeFit
from ..jobs.request import FitRequest
from ..messages import spelled
from ..options import options_of
from ..reading.options import Options
from ..report.analysis import Analysis, Cover
from .form import ABOUT, CONDITION_FIELDS, WITH_A_CONTROL

# The options of a job that the page has fields for, or that the rebuilt table has taken in.
_CARRIED = {*WITH_A_CONTROL, "learnt", "title", "about", "paper", *options_of(Options)} - {"at"}


_CHANGES = "Earlier changes to the tests"


def _tests(analysis: Analysis) -> list[SNData]:
    return [] if analysis.fit is None else list(analysis.fit.tests_by_fit())


def stated_terms(analysis: Analysis) -> dict[str, Any]:
    """The reader's options that say of the rebuilt table what was known of the saved tests."""
    if not (tests := _tests(analysis)):
        return {}
    terms = {name: value for name, value in tests[0].stated.items() if name in ("stress_is", "unit")}
    if len({each.tested_ratio for each in tests}) == 1 and tests[0].tested_ratio is not None:
        terms["tested_ratio"] = tests[0].tested_ratio
    terms |= {"modes": "mode"} if tests[0].modes else {}
    # The rebuilt table no longer shows what these were about.
    if doubts := list(dict.fromkeys(str(spelled(each)) for data in tests for each in verdict_on(data).doubts)):
        terms["doubts"] = doubts
    return terms | ({"series": tests[0].series} if isinstance(analysis.fit, Fit) else {})


def _other_about(analysis: Analysis) -> dict[str, str]:
    """The rebuilt table cannot show the rows that were left out or edited, so the title block takes them over."""
    other = {name: str(value) for name, value in analysis.cover.about.items() if name not in ABOUT}
    notes = (note for data in _tests(analysis) for note in data.notes if note.kind in ("left_out", "edited"))
    if changes := dict.fromkeys(filter(None, [other.get(_CHANGES), *notes])):
        other[_CHANGES] = " ".join(changes)
    return other


def _rows(data: SNData) -> pd.DataFrame:
    rows = {stress_title(data): data.stress, data.cycles_label: data.cycles}
    if (data.failed & (data.cycles < data.cycles_upper)).any():
        rows["cycles_upper"] = data.cycles_upper
    else:
        rows["Status"] = np.where(data.failed, "failure", "runout")
    if (data.count > 1).any():
        rows["count"] = data.count
    table = pd.DataFrame(identities(data) | rows)
    if not (is_step := data.survived_share > 0).any():
        return table
    # A step test is written as its last two steps.
    stress, life, stop = stress_title(data), data.cycles_label, data.cycles_upper[is_step]
    table["specimen"] = specimen_names(data)
    table.loc[is_step, life] = stop
    lower = table[is_step].assign(**{stress: (data.stress * data.survived_share)[is_step], "cycles_upper": np.inf})
    return pd.concat([lower, table]).sort_index(kind="stable")


def table_and_form(analysis: Analysis) -> tuple[pd.DataFrame | None, dict[str, str], list[str]]:
    """The tests, the fields, and sentences on what a new fit would not repeat."""
    fit, options, cover = analysis.fit, analysis.options, analysis.cover
    # A title that only names the file would go on to the next file.
    is_own = (
        not cover.title.startswith((Cover.title, *(each.title for each in DECISIONS.values()))) or "title" in options
    )
    form = {"title": cover.title if is_own else ""} | {name: str(cover.about.get(name, "")) for name in ABOUT}
    form["paper"] = cover.paper
    form["other_about"] = json.dumps(_other_about(analysis))
    if not (tests := _tests(analysis)):
        return None, form, []
    first = next(iter(fit.values())) if isinstance(fit, GroupFits) else fit
    is_learnt = isinstance(first, LearntFit) or first.verdict.has("average_answers")
    lives = np.array(analysis.cycles or []) * cycles_per_unit(tests[0].cycles_label)
    form |= {"lives": " ".join(f"{life:.12g}" for life in lives), "source": "learnt" if is_learnt else "own"}
    form |= {name: f"{100 * value:.10g}" for name, value in asdict(analysis.basis).items()}
    table = _rows(tests[0])
    if isinstance(fit, GroupFits):
        by = ", ".join(map(str, fit.table.index.names))
        table = pd.concat(_rows(each.data).assign(**{by: label_of(name)}) for name, each in fit.items())
        form |= {"kind": "groups", "by": by}
    elif isinstance(fit, JointFit):
        conditions = fit.conditions
        table = table.assign(**{each.name: np.array(each.values)[table.index] for each in conditions.with_lot})
        called = fit.call.arguments
        form |= {field: str(next(iter(several(called.get(name))), "")) for field, name in CONDITION_FIELDS.items()}
        form["kind"] = "programme"
    elif isinstance(fit, StrainLifeFit):
        if np.isfinite(fit.strains.stresses).any():
            table[f"Stress amplitude ({fit.strains.unit or 'MPa'})"] = fit.strains.stresses
        form |= {"kind": "strain", "modulus": f"{fit.strains.modulus:.12g}"}
    if options.get("weld"):
        form |= {"kind": "weld", "slope": f"{-options.get('fixed', {}).get('beta1', -SLOPE):g}"}
    told = ["The table is rebuilt from the saved tests."]
    if _CHANGES in _other_about(analysis):
        told.append("It cannot put back rows that were left out or edited. The title block lists those changes.")
    if others := sorted(set(options) - _CARRIED - {"seed"} - ({"fixed"} if options.get("weld") else set())):
        labels = [each.label.lower() for name, each in options_of(FitRequest).items() if name in others]
        told.append(f"A new fit here would not repeat these settings: {', '.join(labels)}.")
    elif not options:
        told.append("This fit was made in Python, so a new fit here uses the page's own settings.")
    return table, form, told
