"""From a request to its whole analysis: the fit, the findings, and each group's files, with a receipt to resume by."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..answers.tables import checked_basis
from ..arrays import numbers, several
from ..atomic import pieces_of
from ..data.dataset import NUMBER_COLUMNS, verdict_on
from ..decisions.decision import BasisOptions, Finding
from ..decisions.modes import MODES
from ..decisions.weld import WELD
from ..display import Block, label_of
from ..encoding import from_plain, to_plain
from ..files.outputs import files_of
from ..files.store import load, opened, saved
from ..fits.bayes import BayesFit
from ..fits.fit import Fit
from ..messages import Wording, wording
from ..options import filled, given_in
from ..reading.options import Options
from ..reading.sources import Upload
from ..report.analysis import Analysis, finding_of
from ..report.groups import MOST_SHOWN
from ..report.headline import Headline
from ..report.series import SeriesDossier
from ..studies.sensitivity import prior_sensitivity
from ..tasks import THREADS
from ..version import __version__
from . import folder
from .fitting import fitted
from .folder import subfolder
from .groups import Group, GroupResult, fit_each_group
from .request import HOW_TO_RUN, FitRequest, command_of
from .workers import worker_pool


class GroupOutcome(NamedTuple):
    """What is kept of one group: its label, what was asked beyond the table, and its files."""

    label: str
    blocks: Sequence[Block]
    record: Mapping[str, Any]
    findings: tuple[Finding, ...]
    # By their places in the folder of results. They are bytes until the ledger has written them.
    files: Mapping[str, bytes | Path]


class Ledger:
    """`asked` is everything besides a group's own tests that could change its result."""

    def __init__(self, out: Path, asked: Mapping[str, Any], resume: bool) -> None:
        self._place = folder.place_for_groups(out)
        self._asked = json.dumps([__version__, to_plain(asked)], sort_keys=True)
        receipts = (
            [*out.glob(f"*/{folder.RECEIPT}"), *out.glob(f"{folder.UNFINISHED}/*/{folder.RECEIPT}")] if resume else []
        )
        self._earlier = {_read(path).get("key"): path for path in receipts}

    def _key(self, group: Group) -> str:
        """The checksum of the whole file is left out, so that a change to one group leaves the others as they are."""
        data = group.data
        names = (*NUMBER_COLUMNS, "stress_label", "cycles_label", "specimens", "remarks", "modes", "stated")
        own = [label_of(group.name), group.lives, verdict_on(data).notes, *(getattr(data, name) for name in names)]
        return hashlib.sha256((self._asked + json.dumps(to_plain(own))).encode()).hexdigest()

    def keep(self, group: Group, analysed: GroupResult) -> GroupResult:
        outcome: GroupOutcome | None = analysed.product
        if outcome is None:
            return analysed
        receipt: dict[str, Any] = {"key": self._key(group), "row": analysed.row, "blocks": outcome.blocks}
        receipt |= {"record": outcome.record, "has_findings": bool(outcome.findings)}
        receipt["files"] = {Path(name).name: folder.checksum(each) for name, each in outcome.files.items()}
        own = folder.subfolder(group.number, outcome.label)
        files = {**outcome.files, f"{own}/{folder.RECEIPT}": json.dumps(to_plain(receipt)).encode()}
        folder.write_group(self._place, files)
        return analysed._replace(product=outcome._replace(files={name: self._place / name for name in files}))

    def find(self, group: Group) -> GroupResult | None:
        """None unless the group's files are all there, as they were written."""
        if (path := self._earlier.get(self._key(group))) is None:
            return None
        receipt, label = from_plain(_read(path)), label_of(group.name)
        paths = {Path(name).name: path.parent / Path(name).name for name in receipt["files"]}
        if not all(
            each.is_file() and folder.checksum(each) == receipt["files"].get(name) for name, each in paths.items()
        ):
            return None
        own = folder.subfolder(group.number, label)
        files = {f"{own}/{each.name}": each for each in (*paths.values(), path)}
        findings = opened(str(paths["fit.nc"])).findings if receipt["has_findings"] else ()
        outcome = GroupOutcome(label, receipt["blocks"], receipt["record"], tuple(findings), files)
        return GroupResult(receipt["row"], load(paths["fit.nc"]) if group.is_kept else None, outcome)


def _read(receipt: Path) -> dict[str, Any]:
    """A damaged receipt is as good as none."""
    try:
        return dict(json.loads(receipt.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


# Fewer groups than this are done before more processes would have paid for their start.
_WORTH_PROCESSES = 10


class Outcome(NamedTuple):
    analysis: Analysis
    groups: Sequence[GroupOutcome] = ()


@dataclass(frozen=True, eq=False)
class Runner:
    """A request, and how its front wants it run."""

    request: FitRequest
    progress: bool = False
    # The folder of results. With none, a group makes no files.
    out: Path | None = None
    # Whether to keep the details of each group's fit, for printing.
    verbose: bool = False
    # How many groups' fits stay in memory.
    most_kept: float = MOST_SHOWN

    def run(self) -> Outcome:
        request = self.request
        request.check()
        checked_basis(request.basis.reliability, request.basis.confidence)
        blank = self._blank()
        if several(request.by):
            return self._groups(blank)
        fit = fitted(request, self.progress)
        if not request.conditions:
            return Outcome(replace(blank, fit=fit, findings=self._findings(fit)))
        if not request.at:
            return Outcome(replace(blank, fit=fit))
        at = fit.conditions.setting(request.at)
        return Outcome(replace(blank, fit=fit, at=at, findings=self._findings(fit.at(at))))

    def _blank(self) -> Analysis:
        """The request's question and its title block, with no fit yet."""
        request = self.request
        cover = replace(request.cover, command=command_of(request) if isinstance(request.source, Upload) else "")
        options = {name: value for name, value in given_in(request).items() if name not in ("logo", *HOW_TO_RUN)}
        options |= given_in(filled(Options, request.read_options))
        lives, stresses = (
            None if values is None else numbers(name, values).ravel().tolist()
            for name, values in (("design_cycles", request.design_cycles), ("design_stress", request.design_stress))
        )
        return Analysis(None, request.basis, lives, stresses, cover=cover, options=options)

    def _findings(self, fit: Fit) -> tuple[Finding, ...]:
        request = self.request
        findings = [WELD.decide(fit, BasisOptions(**asdict(request.basis)))] if request.weld else []
        if fit.data.modes and isinstance(fit, BayesFit) and not fit.from_programme:
            findings.append(MODES.decide(fit, BasisOptions(**asdict(request.basis))))
        if request.sensitivity and isinstance(fit, BayesFit):
            study = prior_sensitivity(
                fit, cycles=request.design_cycles, progress=self.progress, **asdict(request.basis)
            )
            findings.append(finding_of(study, fit))
        return tuple(findings)

    def _groups(self, blank: Analysis) -> Outcome:
        request = self.request
        # Each task may travel to another process, and need not take the whole file with it.
        light = replace(self, request=replace(request, source=None), progress=False)
        # A file that is named by an option counts by its content.
        by_content = {"logo": request.cover.logo, "library": request.chosen_library.fingerprint}
        asked = {**blank.options, "verbose": self.verbose, **by_content}
        ledger = Ledger(self.out, asked, request.resume) if self.out else None
        # The chains of a fit use every core, but its files are written on one.
        is_our_choice = request.jobs is None and request.scheduler is None
        jobs = (THREADS if self.out else 1) if request.jobs is None else request.jobs
        with worker_pool(jobs, request.scheduler) as pool:
            then = partial(light.group_outcome, wording.get(), blank)
            groups, each = fit_each_group(
                request, pool, self.progress, then, self.most_kept, ledger, _WORTH_PROCESSES * is_our_choice
            )
        paths = {name: path for name, group in each.items() for key, path in group.files.items() if key.endswith(".nc")}
        findings = tuple(finding for group in each.values() for finding in group.findings)
        analysis = replace(blank, fit=replace(groups, saved=paths), findings=findings)
        return Outcome(analysis, list(each.values()))

    def group_outcome(self, front: Wording | None, blank: Analysis, fit: Fit, number: int, label: str) -> GroupOutcome:
        # This may be another process, which has to be told whose words its files are in.
        wording.set(front)
        analysis = replace(blank, findings=self._findings(fit)).of_group(label, fit)
        answer = Headline(fit, analysis.basis, stress=analysis.stress)
        blocks: list[Block] = [] if answer.problems else answer.life_blocks()
        record: dict[str, Any] = {} if answer.lives is None else {"design_life": answer.lives}
        for finding in analysis.findings:
            blocks += [finding.sentence, *(each for each in finding.verdict.doubts if each not in fit.doubts)]
            record[finding.decision] = finding.as_record()
        if self.verbose:
            blocks += fit.blocks()
        files = group_files(analysis, number, label) if self.out else {}
        return GroupOutcome(label, blocks, record, analysis.findings, files)


def group_files(analysis: Analysis, number: int, label: str) -> dict[str, bytes]:
    """By their places in the folder of results."""
    made = files_of(SeriesDossier(analysis, is_brief=True)) | {"fit.nc": partial(saved, analysis, is_group=True)}
    return {f"{subfolder(number, label)}/{name}": b"".join(pieces_of(make())) for name, make in made.items()}
