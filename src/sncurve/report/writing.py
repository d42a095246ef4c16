"""Turning a document into one HTML page."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..display import Block, table_html
from ..drawing.figures import Picture
from ..notes import Verdict, spelled
from ..version import __version__
from .analysis import Cover


class Code(str):
    """Text to copy as it stands, such as a formula."""


Section = tuple[str, Sequence[Block | Picture]]


@dataclass(frozen=True)
class Document:
    """A report. Its first page has everything down to `assumptions`, and stands alone."""

    subject: str
    verdict: Verdict
    plot: Picture | None
    answer: Sequence[Section]
    assumptions: Sequence[str]
    # The input's name and checksum.
    origin: str
    # The seed, the engine and the versions.
    made_by: Mapping[str, object]
    body: Iterable[Section] = ()
    appendix: Iterable[Section] = ()
    # Whether its first page stands alone, with the assumptions and room for signatures.
    is_signed: bool = True
    # The answers that say no to a requirement. They come first, so that a sound calculation is not taken for a yes.
    unmet: Sequence[str] = ()


@cache
def templates() -> Any:
    """The report's templates. The page uses their macros too."""
    from jinja2 import Environment, PackageLoader, PrefixLoader, StrictUndefined

    loader = PrefixLoader({name: PackageLoader("sncurve", f"{name}/templates") for name in ("report", "app")})
    environment = Environment(
        loader=loader,
        finalize=spelled,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["table"] = lambda table: table_html(table.map(_in_words))
    environment.tests["picture"] = lambda block: isinstance(block, Picture)
    environment.tests["code"] = lambda block: isinstance(block, Code)
    return environment


def _in_words(cell: object) -> object:
    return "unbounded" if isinstance(cell, float) and np.isinf(cell) else cell


def write_page(document: Document, cover: Cover) -> bytes:
    made_by = document.made_by
    versions = pd.DataFrame({"item": list(made_by), "value": list(map(str, made_by.values()))})
    stamp = f"{date.today()}, sncurve {__version__}"
    if "seed" in made_by:
        stamp += f", seed {made_by['seed']}"
    appendix = [*document.appendix, ("Seed, engine and versions", [versions])]
    template = templates().get_template("report/report.html")
    text = template.render(document=document, cover=cover, stamp=stamp, appendix=appendix)
    return str(text).encode("utf-8", errors="replace")
