"""Declaring an option once, as a field of a dataclass. The command line and the page are built from these."""

import os
import re
import shlex
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from inspect import Parameter, signature
from os import PathLike
from typing import Any, Literal, TypeVar

import numpy as np

from .arrays import finite, positive, several
from .messages import DataError

T = TypeVar("T")
# How many values an option takes: one; none, being on or off; one at each mention; several numbers at one mention;
# a name and a value at each mention; one name, perhaps with a value; a file; or several files.
Shape = Literal["one", "switch", "repeated", "list", "mapping", "named", "file", "files"]
# A "life" is in the unit of the tests' lives, which may be thousands of cycles. "cycles" are always real ones.
Unit = Literal["", "life", "cycles", "stress", "fraction"]


@dataclass(frozen=True)
class Option:
    """What the page and the report call an option, what the command's help says of it, and how it is typed."""

    label: str
    help: str
    parse: Callable[[str], Any] = str
    shape: Shape = "one"
    metavar: str | None = None
    # The allowed values, each with its words on the page.
    choices: Mapping[str, str] = field(default_factory=dict)
    # The same for the name of an option that is a name with a value.
    choices_of_name: Mapping[str, str] = field(default_factory=dict)
    unit: Unit = ""
    # What an empty field on the page shows.
    hint: str = ""
    # The heading that it stands under.
    group: str = ""
    # Whether the command takes it with no flag.
    positional: bool = False
    default: Any = None
    # Whether a number may be a word instead.
    takes_words: bool = False


def declare(label: str, help: str, parse: Callable[[str], Any] = str, **details: Any) -> Any:
    """A dataclass field that is an option. `details` are the further fields of `Option`."""
    if not isinstance(choices := details.get("choices", {}), Mapping):
        details["choices"] = {each: each for each in choices}
    if details.get("shape") == "switch":
        details.setdefault("default", False)
    declared = Option(label, help, parse, **details)
    if isinstance(declared.default, dict):
        return field(default_factory=dict, metadata={"option": declared})
    return field(default=declared.default, metadata={"option": declared})


def options_of(holder: Any) -> dict[str, Option]:
    """The options that a dataclass declares, by name."""
    return {each.name: each.metadata["option"] for each in fields(holder) if "option" in each.metadata}


def filled(holder: Callable[..., T], given: Mapping[str, Any]) -> T:
    """A dataclass of options, from keyword arguments."""
    if unknown := sorted(given.keys() - options_of(holder).keys()):
        raise DataError(f"Unknown option {unknown[0]!r}. The options are: {', '.join(sorted(options_of(holder)))}.")
    return holder(**given)


def takes_options(holder: type) -> Callable[[T], T]:
    """For a function that passes its `**options` on to this dataclass. Its signature then shows each of them."""

    def showing(function: Any) -> Any:
        own = {name: each for name, each in signature(function).parameters.items() if each.kind != each.VAR_KEYWORD}
        for name, declared in options_of(holder).items():
            own.setdefault(name, Parameter(name, Parameter.KEYWORD_ONLY, default=declared.default))
        function.__signature__ = signature(function).replace(parameters=list(own.values()))
        return function

    return showing


def given_in(holder: Any) -> dict[str, Any]:
    """The values of the options that differ from their defaults."""
    declared = options_of(holder)
    values = {name: getattr(holder, name) for name in declared}
    return {name: value for name, value in values.items() if not _same(value, declared[name].default)}


def _same(value: object, default: object) -> bool:
    if value is None or (isinstance(value, list | tuple | dict) and not value):
        return True
    return type(value) is type(default) and value == default


def check_values(holder: Any, *unchecked: str) -> None:
    """Refuse a value that its option's declaration rules out."""
    for name, declared in options_of(holder).items():
        if (value := getattr(holder, name)) is None or name in unchecked:
            continue
        if declared.choices and not (isinstance(value, str) and value in declared.choices):
            raise DataError(f"`{name}=` must be {' or '.join(map(repr, declared.choices))}, not {value!r}.")
        if declared.shape == "switch" and (np.ndim(value) or value not in (True, False)):
            raise DataError(f"`{name}=` must be True or False, not {value!r}.")
        if declared.unit == "cycles":
            positive(name, value)
        if declared.unit == "fraction" and not declared.takes_words and not 0 <= finite(name, value) < 1:
            raise DataError(f"`{name}=` must be a fraction between 0 and 1 (0.9, not 90), but it is {value:g}.")


def flag_of(name: str) -> str:
    return "--no-departures" if name == "departures" else f"--{name.replace('_', '-')}"


def flag_words(options: Mapping[str, Any], declared: Mapping[str, Option]) -> list[str]:
    """The words of a command that give these options."""
    words: list[str] = []
    for name, given in options.items():
        flag, own = flag_of(name), declared.get(name, Option("", ""))
        if own.positional:
            words[:0] = map(_text, several(given))
        elif own.shape == "list":
            words += [flag, *map(_text, np.ravel(given).tolist())]
        elif isinstance(given, Mapping) and name in declared and own.shape == Option.shape:
            words += [flag, ",".join(map(_text, given.items()))]
        else:
            for value in given.items() if isinstance(given, Mapping) else several(given):
                if isinstance(value, bool) and name not in ("runout_value", "left_value"):
                    # --no-departures is the one flag that switches something off.
                    words += [flag] if value != (name == "departures") else []
                else:
                    text = _text(value)
                    words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"{value[0]}={':'.join(map(_text, several(value[1])))}"
    if isinstance(value, float):
        return f"{value:.15g}"
    # A table or a fit in memory has no name to give.
    return str(value) if isinstance(value, str | int | PathLike) else str(getattr(value, "path", None) or "FILE")


def command_line(words: Sequence[str]) -> str:
    """A command that this machine's shell takes as printed."""
    if os.name != "nt":
        return shlex.join(["sncurve", *words])
    # That function quotes for the program, and not for cmd.exe, which acts on these marks outside quotes.
    quoted = (subprocess.list2cmdline([word]) for word in ["sncurve", *words])
    return " ".join(f'"{each}"' if re.search(r"[<>|&^()]", each) and each[0] != '"' else each for each in quoted)
