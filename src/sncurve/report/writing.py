"""Turning sections into one HTML page."""

from collections.abc import Iterable, Sequence
from datetime import date
from importlib.resources import files

import pandas as pd

from ..display import table_html
from ..version import __version__
from .figures import Picture
from .sections import Section


def write_page(
    title: str, subject: str, verdict: tuple[str, Sequence[str], Sequence[str]], body: Iterable[Section], record: dict
) -> bytes:
    """A page with a verdict (its sentence, the problems and the doubts), the sections, and what made it."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["table"] = table_html
    environment.tests["picture"] = lambda block: isinstance(block, Picture)
    versions = pd.DataFrame({"item": list(record), "value": list(map(str, record.values()))})
    text = environment.from_string((files(__package__) / "template.html").read_text(encoding="utf-8")).render(
        title=title,
        subject=subject,
        stamp=f"{date.today()}, sncurve {__version__}" + (f", seed {record['seed']}" if "seed" in record else ""),
        verdict=verdict[0],
        problems=verdict[1],
        doubts=verdict[2],
        sections=[*body, ("Seed, engine and versions", [versions])],
    )
    return text.encode("utf-8", errors="replace")
