"""From what is typed and ticked on the page to a job."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..arrays import significant
from ..errors import DataError
from ..jobs.request import FitRequest
from ..reading.typed import typed_number, typed_numbers, typed_whole
from ..uploads import Upload
from .fields import NAME_FIELDS, PANEL_FIELDS

Form = Mapping[str, str]
ABOUT = ("FitRequest", "Material", "Customer", "Prepared by")
# Every field that the page keeps, with what it holds at first.
DEFAULTS = {
    "kind": "curve",
    "source": "learnt",
    **dict.fromkeys(("reliability", "confidence", "lives", "slope", "by", "ratio"), ""),
    **dict.fromkeys(
        ("batch", "covariate", "category", "modulus", "subject", "at", "title", *ABOUT, *PANEL_FIELDS, *NAME_FIELDS), ""
    ),
    "export-to": "ansys",
    # The fields of a reopened title block that the page has no control for, as JSON.
    "other_about": "{}",
}


def about_of(form: Form) -> dict[str, str]:
    """The fields of the title block."""
    return {name: form[name] for name in ABOUT if form[name]} | dict(json.loads(form["other_about"]))


def request_from_form(form: Form, file: Upload, read_options: Mapping[str, Any], cycles_in_a_life: float) -> FitRequest:
    reliability, confidence = (_fraction(form[name]) for name in ("reliability", "confidence"))
    lives = [significant(life / cycles_in_a_life, 15) for life in typed_numbers(form["lives"])] or None
    job = FitRequest(file, read_options, reliability=reliability, confidence=confidence, design_cycles=lives)
    if form["kind"] == "weld":
        fixed = {"beta1": -abs(typed_number(form["slope"]))} if form["slope"] else {}
        return replace(job, weld=True, fixed=fixed, by=_listed(form["by"]))
    if form["kind"] == "strain":
        if not form["modulus"]:
            raise DataError("Type Young's modulus, in MPa or in the unit of the stresses.")
        return replace(job, strain_life=True, modulus=typed_number(form["modulus"]))
    if form["kind"] == "programme":
        if not columns_aside(form):
            raise DataError("Choose at least one column that tells the programme's series apart.")
        if form["ratio"]:
            job = replace(job, ratio=form["ratio"])
        covariates = _listed(form["covariate"])
        categories = _listed(form["category"])
        return replace(job, batch=form["batch"] or None, covariates=covariates, categories=categories)
    if form["kind"] == "groups":
        if not form["by"]:
            raise DataError("Choose the column that names the groups.")
        job = replace(job, by=(form["by"],))
    return replace(job, average=form["source"] == "own")


def columns_aside(form: Form) -> list[tuple[str, str]]:
    """The columns that tell series apart, each with its option, so that the reader takes none for a stress."""
    fields = {
        "groups": {"by": "by"},
        "weld": {"by": "by"},
        "programme": {"ratio": "ratio", "batch": "batch", "covariate": "covariates", "category": "categories"},
    }
    return [(option, form[field]) for field, option in fields.get(form["kind"], {}).items() if form[field]]


def understood(form: Form) -> dict[str, str]:
    """For each field of numbers, what its text is taken as, if that could be in doubt."""
    numeric = [name for name, each in PANEL_FIELDS.items() if each.parse in (typed_number, typed_whole)]
    words = {}
    for name in ("reliability", "confidence", "lives", "slope", "modulus", *numeric):
        if text := form[name].rstrip("% "):
            is_several = name == "lives" or (name in PANEL_FIELDS and PANEL_FIELDS[name].shape in ("list", "repeated"))
            try:
                taken = " and ".join(
                    f"{value:,.12g}" for value in (typed_numbers(text) if is_several else [typed_number(text)])
                )
                words[name] = "" if taken == text else f"= {taken}"
            except DataError:
                words[name] = "not a number"
    return words


def _fraction(percent: str) -> float | None:
    value = typed_number(percent.rstrip("% ")) if percent else None
    if value is not None and not 50 <= value < 100:
        raise DataError(f"Reliability and confidence are percentages from 50 to below 100, such as 90, not {percent}.")
    return None if value is None else round(value / 100, 12)


def _listed(column: str) -> tuple[str, ...]:
    return (column,) if column else ()
