"""The page's fields, their options in its own words, and the request and the questions that they describe."""

import json
import re
import zlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..answers.part import PartOptions
from ..arrays import several, significant
from ..decisions.catalogue import DECISIONS
from ..decisions.decision import BasisOptions
from ..files.solvers import ExportOptions
from ..jobs.request import CONDITION_OPTIONS, FitRequest
from ..messages import DataError, Message, Remedy, message_of
from ..options import Option, options_of
from ..reading.cells import shown, typed_number, typed_numbers, typed_whole
from ..reading.options import ROLE, Options
from ..reading.sources import Upload
from ..report.analysis import Cover


class Panel(NamedTuple):
    """The options of a dataclass, as a row of fields."""

    name: str
    holder: type
    # The options that the job answers, and that have no field here.
    without: Collection[str] = ()

    @property
    def options(self) -> dict[str, Option]:
        """By the name of their field."""
        declared = options_of(self.holder)
        return {f"{self.name}-{name}": each for name, each in declared.items() if name not in self.without}

    def fields(self, folded: bool) -> dict[str, Option]:
        """Those that are always in view, or those that most users leave alone."""
        return {key: each for key, each in self.options.items() if bool(each.group) == folded}

    def filled(self, form: Mapping[str, str], files: Mapping[str, Upload]) -> dict[str, str]:
        """What its fields hold, to tell whether an answer is still for them."""
        typed = {key: form[key] for option in self.options for key in (option, f"{option}-name") if form.get(key)}
        return typed | {key: str(zlib.crc32(files[key].content)) for key in self.options if key in files}

    def values(self, form: Mapping[str, str], files: Mapping[str, Upload], cycles_in_a_life: float) -> dict[str, Any]:
        """What is filled in, by the names of the options."""
        values: dict[str, Any] = {}
        for key, declared in self.options.items():
            name = key.removeprefix(f"{self.name}-")
            if key in files:
                values[name] = files[key].open()
            elif name_chosen := form.get(f"{key}-name"):
                values[name] = declared.parse(f"{name_chosen}={form[key]}" if form[key] else name_chosen)
            elif form.get(key):
                values[name] = value_of(declared, form[key], cycles_in_a_life)
        return values

    def typed_as(self, options: Mapping[str, Any]) -> dict[str, str] | None:
        """What its fields would hold for these options, if it has a field for each."""
        form: dict[str, str] = {}
        for name, value in options.items():
            declared = self.options.get(key := f"{self.name}-{name}")
            if declared is None or len(several(value)) != 1 or isinstance(value, Mapping) or declared.unit:
                return None
            text = "yes" if value is True else str(shown(several(value)[0]))
            form |= {f"{key}-name": text, key: ""} if declared.shape == "named" else {key: text}
        return form


_OF_THE_JOB = (*options_of(BasisOptions), "seed")
QUESTIONS = {
    name: Panel(name, each.inputs, _OF_THE_JOB if each.takes == "fit" else ["seed", "library"])
    for name, each in DECISIONS.items()
    if each.button
}
EXPORT = Panel("export", ExportOptions, _OF_THE_JOB)
PART = Panel("part", PartOptions)
PANELS = {**QUESTIONS, EXPORT.name: EXPORT, PART.name: PART}
PANEL_FIELDS = {key: each for panel in PANELS.values() for key, each in panel.options.items()}

# An option that is a name with a value has a second field, for the name.
NAME_FIELDS = [f"{key}-name" for key, each in PANEL_FIELDS.items() if each.shape == "named"]


def value_of(declared: Option, text: str, cycles_in_a_life: float = 1.0) -> Any:
    """What a field's text says. On the page every life is typed in cycles, and every fraction in percent."""
    if declared.shape == "switch":
        return text == "yes"
    if declared.choices:
        return declared.parse(text)
    try:
        if declared.shape in ("repeated", "list") and declared.parse in (typed_number, typed_whole):
            return [_converted(declared, repr(number), cycles_in_a_life) for number in typed_numbers(text)]
        if declared.shape == "mapping":
            return dict(map(declared.parse, re.split(r"[;,](?=[^;,]*=)", text)))
        value = _converted(declared, text, cycles_in_a_life)
        return [value] if declared.shape == "repeated" else value
    except DataError as error:
        raise DataError(Message(f"{declared.label}: ", message_of(error))) from None


def _converted(declared: Option, text: str, cycles_in_a_life: float) -> Any:
    if declared.unit == "fraction":
        percent = declared.parse(text.rstrip("% "))
        if isinstance(percent, str):
            return percent
        if not (1 <= percent < 100 or percent == 0):
            raise DataError(f"Give a percentage from 1 to below 100, not {text}.")
        return round(percent / 100, 12)
    value = declared.parse(text)
    return significant(value / cycles_in_a_life, 15) if declared.unit == "life" else value


Form = Mapping[str, str]
# The fields for the conditions of a programme, each with its option.
CONDITION_FIELDS = {"ratio": "ratio", "batch": "batch", "covariate": "covariates", "category": "categories"}
ABOUT = ("Job", "Material", "Customer", "Prepared by")
# Every field that the page keeps, with what it holds at first.
DEFAULTS = {
    "kind": "curve",
    "source": "learnt",
    **dict.fromkeys(("reliability", "confidence", "lives", "slope", "by", *CONDITION_FIELDS, "modulus"), ""),
    **dict.fromkeys(("subject", "at", "title", *ABOUT, *PANEL_FIELDS, *NAME_FIELDS), ""),
    "export-to": "ansys",
    "paper": Cover.paper,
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
        others: dict[str, Any] = {"covariates": _listed(form["covariate"]), "categories": _listed(form["category"])}
        return replace(job, ratio=form["ratio"] or None, batch=form["batch"] or None, **others)
    if form["kind"] == "groups":
        if not form["by"]:
            raise DataError("Choose the column that names the groups.")
        job = replace(job, by=(form["by"],))
    return replace(job, average=form["source"] == "own")


def columns_aside(form: Form) -> list[tuple[str, str]]:
    """The columns that tell series apart, each with its option, so that the reader takes none for a stress."""
    fields = {"groups": {"by": "by"}, "weld": {"by": "by"}, "programme": CONDITION_FIELDS}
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


ROLES = {name: each.label for name, each in options_of(Options).items() if each.group == ROLE}
SETTINGS = {
    name: each
    for name, each in options_of(Options).items()
    if name not in (*ROLES, "ignore", "leave_out", "edits", "doubts")
}
# The options of a job that have a control.
_OF_THE_QUESTION = (*options_of(BasisOptions), "design_cycles", "at")
WITH_A_CONTROL = (*_OF_THE_QUESTION, "average", "weld", "strain_life", "modulus", "by", *CONDITION_OPTIONS)
_HOLDERS = (Options, *(panel.holder for panel in PANELS.values()))
_LABELS = {name: each.label for holder in reversed(_HOLDERS) for name, each in options_of(holder).items()}

_LABELS |= {name: options_of(FitRequest)[name].label for name in WITH_A_CONTROL}


def described(options: Mapping[str, Any], cycles_in_a_life: float = 1.0) -> str:
    if (stops := options.get("runout_at")) is not None:
        in_cycles = [f"{cycles_in_a_life * stop:,.12g}" if stop < np.inf else "never" for stop in several(stops)]
        options = {**options, "runout_at": in_cycles}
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
