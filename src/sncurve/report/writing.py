"""Turning a document into one HTML page, or into a PDF."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from ..display import Block, table_html, table_rows
from ..drawing import Picture
from ..messages import DataError, Verdict, spelled
from ..version import __version__
from .analysis import Cover


class Code(str):
    """Text to copy as it stands, such as a formula."""


class Inputs(str):
    """What an answer rests on, which is set smaller."""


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
    # Each decision's answer, with its inputs.
    findings: tuple[Section, ...] = ()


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
    environment.tests["inputs"] = lambda block: isinstance(block, Inputs)
    return environment


def _in_words(cell: object) -> object:
    return "unbounded" if isinstance(cell, float) and np.isinf(cell) else cell


def _stamp(document: Document) -> str:
    seed = f", seed {document.made_by['seed']}" if "seed" in document.made_by else ""
    return f"{date.today()}, sncurve {__version__}{seed}"


def _appendix(document: Document) -> list[Section]:
    versions = pd.DataFrame({"item": list(document.made_by), "value": list(map(str, document.made_by.values()))})
    return [*document.appendix, ("Seed, engine and versions", [versions])]


def write_page(document: Document, cover: Cover) -> bytes:
    template = templates().get_template("report/report.html")
    text = template.render(document=document, cover=cover, stamp=_stamp(document), appendix=_appendix(document))
    return str(text).encode("utf-8", errors="replace")


def write_pdf(document: Document, cover: Cover) -> bytes:
    """All text reaches the typesetter as data, so none of it is ever taken for markup."""
    import matplotlib
    import typst

    files = {"main.typ": (resources.files("sncurve") / "report/templates/report.typ").read_bytes()}

    def stored(image: bytes) -> str:
        name = f"image-{len(files)}"
        files[name] = image
        return name

    def plain(block: Block | Picture) -> dict[str, Any]:
        if isinstance(block, Picture):
            return {"kind": "picture", "file": stored(block.png), "text": block.caption, "half": block.half}
        if isinstance(block, pd.DataFrame):
            return {"kind": "table", "rows": table_rows(block.map(_in_words))}
        kinds: dict[type, str] = {Code: "code", Inputs: "inputs"}
        return {"kind": kinds.get(type(block), "text"), "text": spelled(block)}

    def sections(each: Iterable[Section]) -> list[dict[str, Any]]:
        return [{"heading": heading, "blocks": list(map(plain, blocks))} for heading, blocks in each]

    verdict = document.verdict
    content = {
        "paper": "us-letter" if cover.paper == "letter" else "a4",
        "title": cover.title,
        "logo": cover.logo and stored(cover.logo),
        "about": [[str(name), str(value)] for name, value in cover.about.items()],
        "subject": f"{document.subject} {_stamp(document)}.",
        "unmet": list(map(spelled, document.unmet)),
        "verdict": list(map(spelled, [verdict.sentence, *verdict.reasons])),
        "tone": "bad" if verdict.problems else "caution" if verdict.doubts else "good",
        "plot": document.plot and plain(document.plot),
        "answer": sections(document.answer),
        "findings": sections(document.findings),
        "assumptions": list(map(spelled, document.assumptions)),
        "origin": document.origin or "A table in memory, listed in this report",
        "command": cover.command,
        "body": sections(document.body),
        "appendix": sections(_appendix(document)),
    }
    files["content.json"] = json.dumps(content, ensure_ascii=False).encode("utf-8", errors="replace")
    fonts = [Path(matplotlib.get_data_path()) / "fonts" / "ttf"]
    try:
        with TemporaryDirectory(prefix="sncurve-") as folder:
            for name, each in files.items():
                Path(folder, name).write_bytes(each)
            return typst.compile(Path(folder, "main.typ"), font_paths=fonts)
    except typst.TypstError as error:
        raise DataError(f"The PDF cannot be made: {error.message}. If it has a logo, save that as a PNG.") from None
