"""The one record of an analysis. It is what is saved, and every output is made from it alone."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..answers.curves import Subject
from ..answers.tables import Basis
from ..decisions.catalogue import SENSITIVITY, decision_of
from ..decisions.decision import DecisionResult, Finding
from ..fits.fit import Fit
from ..fits.groups import GroupFits
from ..messages import DataError
from ..studies.sensitivity import Sensitivity

PAPERS = {"a4": "A4", "letter": "Letter"}
_MOST_BYTES = 5 * 2**20
_SIGNATURES = {
    rb"\x89PNG": "png",
    rb"\xff\xd8\xff": "jpeg",
    rb"GIF8": "gif",
    rb"RIFF....WEBP": "webp",
    rb"(\xef\xbb\xbf)?\s*<.*<?svg[\s>]": "svg+xml",
}


@dataclass(frozen=True)
class Cover:
    """The title, the user's own fields, their logo's bytes, and the command that repeats the analysis."""

    title: str = "S-N analysis"
    about: Mapping[str, object] = field(default_factory=dict)
    logo: bytes | None = None
    command: str = ""
    paper: str = "a4"

    def __post_init__(self) -> None:
        if not isinstance(self.about, Mapping):
            raise DataError("about must map names to text, as in {'Customer': 'ACME'}.")
        if self.paper not in PAPERS:
            raise DataError(f"`paper=` is 'a4' or 'letter', not {self.paper!r}.")
        if self.logo is not None:
            _kind(self.logo)

    @property
    def logo_uri(self) -> str:
        """It is only ever shown as an image, where a browser runs no script of an SVG and fetches nothing for it."""
        return f"data:image/{_kind(self.logo)};base64,{base64.b64encode(self.logo).decode()}" if self.logo else ""


def read_logo(path: str | PathLike[str] | None) -> bytes | None:
    if path is None:
        return None
    try:
        with Path(path).open("rb") as file:
            return file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise DataError(f"Cannot open the logo {path}: {error.strerror}. Check the path.") from None


def _kind(logo: bytes) -> str:
    if len(logo) > _MOST_BYTES:
        raise DataError("The logo is over 5 MB. Save a smaller copy of it.")
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, logo[:4000], re.DOTALL):
            return kind
    raise DataError("The logo is not a PNG, JPEG, GIF, WebP or SVG picture. Save it as one of those.")


@dataclass(frozen=True, eq=False)
class Analysis:
    """A fit, what was asked of it, and what was found. An acceptance or a plan needs no fit."""

    # A `Subject`, or None.
    fit: Any
    basis: Basis = Basis()
    # The lives of the design table, and the stresses for design lives.
    cycles: Sequence[float] | None = None
    stress: Sequence[float] | None = None
    # The conditions that a joint fit was asked about.
    at: Mapping[str, Any] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    cover: Cover = Cover()
    # The options of the job, if a command or the page ran one.
    options: Mapping[str, Any] = field(default_factory=dict)

    def adding(self, *findings: Finding) -> "Analysis":
        """With more findings. One that repeats an earlier question takes its place."""
        by_question = {each.question: each for each in (*self.findings, *findings)}
        return replace(self, findings=tuple(by_question.values()))

    @property
    def fit_identity(self) -> list[object]:
        """What tells its fit from any other, even of the same tests."""
        if isinstance(self.fit, GroupFits):
            return [self.fit.seed, self.fit.table.to_csv()]
        return [] if self.fit is None else [self.basis, self.fit.data, self.fit.data.stated, repr(self.fit)]

    def leading_finding(self, fit: Fit) -> Finding | None:
        """The finding that is this fit's answer itself, as a weld's class is."""
        return next((each for each in self.findings if decision_of(each).leading_life and each.is_from(fit)), None)

    def of_group(self, label: str, fit: Fit) -> "Analysis":
        """The part that is about one group alone."""
        own = tuple(each for each in self.findings if len(each.series) == 1 and each.is_from(fit))
        return replace(
            self, fit=fit, findings=own, cover=replace(self.cover, title=f"{self.cover.title}, group {label}")
        )

    def of_part(self, part: Fit) -> "Analysis":
        """The same question, for a part. The specimens' answers are not its own, and no one command repeats it."""
        return replace(self, fit=part, at={}, findings=(), cover=replace(self.cover, command=""))


def analysis_of(
    subject: object,
    findings: Iterable[object] | None = None,
    title: str | None = None,
    about: Mapping[str, object] | None = None,
    logo: str | PathLike[str] | None = None,
) -> Analysis:
    """What was saved with a result, if it was loaded, with whatever is given here in its place."""
    if kept := getattr(subject, "saved_analysis", None):
        analysis: Analysis = kept
    elif isinstance(subject, DecisionResult):
        analysis = Analysis(None, findings=(subject.finding,))
    elif isinstance(subject, Subject):
        analysis = Analysis(subject)
    else:
        raise DataError(f"Expected a fit, or the result of a decision, not {type(subject).__name__}.")
    if findings is not None:
        given = [findings] if isinstance(findings, DecisionResult | Sensitivity) else findings
        # An answer with no fit is itself the subject.
        staying = [each for each in analysis.findings if decision_of(each).is_of_the_fit or analysis.fit is None]
        analysis = replace(analysis, findings=tuple(staying))
        analysis = analysis.adding(*(finding_of(each, analysis.fit) for each in given))
    changes: dict[str, Any] = {"title": title, "about": about, "logo": read_logo(logo)}
    cover = replace(analysis.cover, **{name: value for name, value in changes.items() if value is not None})
    return replace(analysis, cover=cover)


def finding_of(result: object, fit: Subject | None) -> Finding:
    """The record behind a decision's result. One that is about other tests is refused."""
    if isinstance(result, Sensitivity):
        found = Finding(result.verdict, result.blocks()[1:], result.table, figures=result.as_record())
        finding = SENSITIVITY.decide(result.fit, found)
    elif isinstance(result, DecisionResult):
        finding = result.finding
    else:
        raise DataError(
            f"A finding is the result of a decision, such as spectrum_life or contrast, not {type(result).__name__}."
        )
    if fit is not None and finding.rests_on and not finding.is_from(fit):
        raise DataError(
            f"This finding is from a fit of other tests ({'; '.join(finding.series)}): {finding.sentence} "
            "Keep it with its own fit."
        )
    return finding
