"""Writes reference.md from the docstrings and the commands' declarations. Run it after changing either."""

import argparse
import inspect
import re
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

import sncurve as sn
from sncurve.cli.arguments import parser

PAGE = Path(__file__).with_name("reference.md")
OPENING = """# Reference

`python docs/make_reference.py` writes this page from the code. [The command line](command-line.md) says what the
commands write and return. `help(sn.fit)`, and so on, describes each argument.
"""


def summary(thing: Any) -> str:
    return " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split()).replace("|", r"\|")


def commands() -> list[str]:
    (found,) = (each for each in parser()._actions if isinstance(each, argparse._SubParsersAction))
    users = defaultdict(list)
    for name, command in found.choices.items():
        for action in command._actions:
            if action.option_strings and action.dest != "help":
                text = action.help % {"choices": ", ".join(map(str, action.choices or ()))}
                users[action.option_strings[0], text.replace("|", r"\|")].append(name)
    return [
        "## Commands\n\n| Command | Does |\n|---|---|",
        *(f"| `sncurve {name}` | {command.description} |" for name, command in found.choices.items()),
        "\n## Flags\n\n| Flag | Meaning | Commands |\n|---|---|---|",
        *(f"| `{flag}` | {text} | {', '.join(names)} |" for (flag, text), names in sorted(users.items())),
    ]


def function(name: str, thing: Any) -> str:
    signature = inspect.signature(thing)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    example = textwrap.dedent(inspect.getdoc(thing).partition("Example:\n")[2]).replace("  # doctest: +SKIP", "")
    call = f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"
    return f"\n### `{name}`\n\n`{call}`\n\n{summary(thing)}\n\n```pycon\n{example}\n```"


def members_of(thing: type) -> dict[str, str]:
    """Each public member, with its summary. A field is described by its class's docstring."""
    found = {}
    for base in reversed(thing.__mro__):
        attributes = inspect.cleandoc(base.__doc__ or "").partition("Attributes:")[2]
        for name, text in re.findall(r"(?m)^    (\w+): (.+(?:\n {8}.+)*)", attributes):
            found[name] = " ".join(text.split())
    for name, member in inspect.getmembers(thing):
        code = getattr(member, "fget", None) or getattr(member, "func", member)
        if name[0] != "_" and inspect.isfunction(code) and code.__module__.startswith("sncurve"):
            found.setdefault(name, summary(member))
    return dict(sorted(found.items()))


def kind(name: str, thing: type, seen: dict[Any, str]) -> list[str]:
    """A member that an earlier class has too is only named."""
    rows, shared = [], defaultdict(list)
    for member, meaning in members_of(thing).items():
        if (first := seen.setdefault((member, meaning), name)) == name:
            rows.append(f"| `{member}` | {meaning} |")
        else:
            shared[first].append(f"`{member}`")
    told = [summary(thing), *(f"As in `{other}`: {', '.join(names)}." for other, names in shared.items())]
    return [f"\n### `{name}`\n\n{' '.join(told)}", *(["\n| Member | Gives |\n|---|---|", *rows] if rows else [])]


def text() -> str:
    things = {name: getattr(sn, name) for name in sorted(sn.__all__, key=lambda name: (name != "BayesFit", name))}
    seen: dict[Any, str] = {}
    parts = [
        OPENING,
        *commands(),
        "\n## Functions\n\nThe examples leave out `sn.`. Submodules, and members that are not listed here, may change.",
        *(function(name, thing) for name, thing in things.items() if inspect.isfunction(thing)),
        "\n## Classes\n\nA fit cannot be changed, and several can be made in threads at once. A decision's table is an",
        "ordinary DataFrame, whose `sentence` and `doubts` stay as they were found.",
        *(line for name, thing in things.items() if inspect.isclass(thing) for line in kind(name, thing, seen)),
    ]
    return "\n".join([*parts, ""])


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
