"""Running a job."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..answers.design import checked_basis
from ..atomic import pieces_of
from ..decisions.decision import Claim
from ..decisions.finding import Finding
from ..decisions.weld import WELD
from ..display import Block
from ..files.outputs import files_of
from ..fits.fit import Fit
from ..fits.series import BayesFit
from ..fits.several import GroupFits
from ..messages import Wording, wording
from ..options import given_in
from ..reading.options import as_options
from ..reading.reader import read
from ..report.analysis import Analysis, finding_of
from ..report.groups import MOST_SHOWN
from ..report.headline import Headline
from ..report.page import dossier_of
from ..results import record_of
from ..sampling.draws import DRAWS
from ..sampling.fitting import warn_of
from ..studies.sensitivity.study import prior_sensitivity
from .calls import fit_joint, fit_strain_life
from .folder import subfolder
from .groups import Batch
from .job import HOW_TO_RUN, JOINT_ARGUMENTS, Job
from .ledger import GroupOutcome, Ledger
from .repeating import command_of
from .workers import worker_pool


class Outcome(NamedTuple):
    analysis: Analysis
    groups: Sequence[GroupOutcome] = ()


@dataclass(frozen=True, eq=False)
class Runner:
    """A job, and how its front wants it run."""

    job: Job
    progress: bool = False
    # The folder of results. With none, a group makes no files.
    out: Path | None = None
    # Whether to keep the details of each group's fit, for printing.
    verbose: bool = False
    # How many groups' fits stay in memory.
    most_kept: float = MOST_SHOWN

    def run(self) -> Outcome:
        job = self.job
        job.check()
        checked_basis(job.basis.reliability, job.basis.confidence)
        blank = self._blank()
        if job.is_joint:
            return Outcome(self._programme(blank))
        if job.by:
            return self._groups(blank)
        fit = self.fitted()
        return Outcome(replace(blank, fit=fit, findings=self._findings(fit)))

    def fitted(self) -> Fit:
        """The fit of the file as one series."""
        job = self.job
        if job.strain_life:
            given: dict[str, Any] = {"prior": job.stated_prior(None), "fixed": job.fixed, "draws": job.draws or DRAWS}
            sampling: dict[str, Any] = {"seed": job.seed, "engine": job.engine, "progress": self.progress}
            return fit_strain_life(job.file.open(), job.modulus, **given, **sampling, **job.read_options)
        data = read(job.file.open(), **job.read_options)
        method = job.method(data)
        method.check()
        fit = method.fit(data, job.seed, job.basis, job.design_cycles, self.progress)
        warn_of(record_of(fit))
        return fit

    def _blank(self) -> Analysis:
        """The job's question and its title block, with no fit yet."""
        job = self.job
        cover = replace(job.cover, command=command_of(job))
        options = {name: value for name, value in given_in(job).items() if name not in ("logo", *HOW_TO_RUN)}
        options |= given_in(as_options(job.read_options))
        return Analysis(None, job.basis, job.design_cycles, job.design_stress, cover=cover, options=options)

    def _findings(self, fit: Fit) -> tuple[Finding, ...]:
        job = self.job
        findings = [WELD.decide(record_of(fit), Claim(**asdict(job.basis)))] if job.weld else []
        if job.sensitivity and isinstance(fit, BayesFit):
            study = prior_sensitivity(fit, cycles=job.design_cycles, progress=self.progress, **asdict(job.basis))
            findings.append(finding_of(study, fit))
        return tuple(findings)

    def _groups(self, blank: Analysis) -> Outcome:
        job = self.job
        batch = Batch(job.file.open(), job.by, job.read_options, job.method(), job.basis, job.design_cycles, job.seed)
        # Each task may travel to another process, and need not take the whole file with it.
        light = replace(self, job=replace(job, file=job.file._replace(content=b"")), progress=False)
        # A file that is named by an option counts by its content.
        library = Path(job.library).read_bytes() if job.library else b""
        asked = {**blank.options, "verbose": self.verbose, "logo": job.cover.logo, "library": zlib.crc32(library)}
        ledger = Ledger(self.out, asked, job.resume) if self.out else None
        with worker_pool(job.jobs, job.scheduler) as pool:
            then = partial(light.group_outcome, wording.get(), blank)
            groups, each = batch.run(pool, self.progress, then, self.most_kept, ledger)
        saved = {name: path for name, group in each.items() for key, path in group.files.items() if key.endswith(".nc")}
        findings = tuple(finding for group in each.values() for finding in group.findings)
        analysis = replace(blank, fit=GroupFits(replace(record_of(groups), saved=saved)), findings=findings)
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
            blocks += record_of(fit).blocks()
        files = group_files(analysis, number, label) if self.out else {}
        return GroupOutcome(label, blocks, record, analysis.findings, files)

    def _programme(self, blank: Analysis) -> Analysis:
        job = self.job
        options = {name: getattr(job, name) for name in (*JOINT_ARGUMENTS, "seed", "engine")}
        draws = DRAWS if job.draws is None else job.draws
        joint = fit_joint(
            job.file.open(),
            prior=job.stated_prior(None),
            draws=draws,
            progress=self.progress,
            **options,
            **job.read_options,
        )
        if not job.at:
            return replace(blank, fit=joint)
        return replace(
            blank, fit=joint, at=record_of(joint).conditions.setting(job.at), findings=self._findings(joint.at(job.at))
        )


def group_files(analysis: Analysis, number: int, label: str) -> dict[str, bytes]:
    """By their places in the folder of results."""
    made = files_of(dossier_of(analysis)).items()
    return {f"{subfolder(number, label)}/{name}": b"".join(pieces_of(make())) for name, make in made}
