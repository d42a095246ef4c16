"""The fields of the page's panels, which are built from declared options, and the values that they hold."""

import zlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ..arrays import significant
from ..decisions.catalogue import DECISIONS
from ..decisions.decision import BasisOptions
from ..errors import DataError
from ..files.solvers import ExportOptions
from ..messages import Message, message_of
from ..options import Option, options_of
from ..reading.typed import typed_number, typed_numbers, typed_whole
from ..uploads import Upload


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


_OF_THE_JOB = (*options_of(BasisOptions), "seed")
QUESTIONS = {
    name: Panel(name, each.inputs, _OF_THE_JOB if each.takes == "fit" else ["seed", "library"])
    for name, each in DECISIONS.items()
    if each.button
}
EXPORT = Panel("export", ExportOptions, _OF_THE_JOB)
PANEL_FIELDS = {key: each for panel in (*QUESTIONS.values(), EXPORT) for key, each in panel.options.items()}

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
        value = _converted(declared, text, cycles_in_a_life)
        if declared.shape == "mapping":
            return dict([value])
        return [value] if declared.shape == "repeated" else value
    except DataError as error:
        raise DataError(Message(f"{declared.label}: ", message_of(error))) from None


def _converted(declared: Option, text: str, cycles_in_a_life: float) -> Any:
    if declared.unit == "fraction":
        percent = declared.parse(text.rstrip("% "))
        if not 1 <= percent < 100:
            raise DataError(f"Give a percentage from 1 to below 100, such as 90, not {text}.")
        return round(percent / 100, 12)
    value = declared.parse(text)
    return significant(value / cycles_in_a_life, 15) if declared.unit == "life" else value
