"""What a command found, as text and as a record for JSON, and printing it."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TextIO

from ..answers.classical import classical
from ..data.dataset import SNData, introduce
from ..data.terms import stress_title, terms_record
from ..decisions.catalogue import SENSITIVITY
from ..decisions.modes import MODES
from ..display import Block
from ..fits.bayes import BayesFit
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..fits.ranking import Ranking
from ..jobs.running import GroupOutcome
from ..messages import FitError, spelled
from ..report.dossier import Dossier
from ..report.groups import MOST_SHOWN, GroupsDossier
from ..report.headline import Headline
from ..report.programme import Programme
from ..report.series import SeriesDossier


@dataclass
class Output:
    """Sections of text, and the same as a record for JSON."""

    sections: list[Sequence[Block]] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    ok: bool = True
    # The exit status of an answer that can be trusted.
    status: int = 0

    def add(self, blocks: Sequence[Block], **record: Any) -> None:
        if blocks:
            self.sections.append(blocks)
        self.record |= record


def say(text: str, stream: TextIO | None) -> str | None:
    """Print, if there is anywhere to print. Returns why it could not be done, unless the reader merely left."""
    if stream is None:
        return None
    try:
        # A console's code page may lack a label's letters.
        encoding = stream.encoding if isinstance(stream, io.TextIOWrapper) else "utf-8"
        print(text.encode(encoding, errors="replace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        if id(stream) in (id(sys.__stdout__), id(sys.__stderr__)):
            with suppress(OSError):  # or Python would complain again when it flushes at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return None if isinstance(error, BrokenPipeError) else error.strerror
    return None


def add_dossier(dossier: Dossier, verbose: bool, output: Output, groups: Sequence[GroupOutcome] = ()) -> None:
    if isinstance(dossier, SeriesDossier):
        _add_series(dossier, verbose, output)
    elif isinstance(dossier, GroupsDossier):
        add_groups(dossier.groups, output)
        output.add([], seed=dossier.groups.seed)
        if answers := [{"group": group.label, **group.record} for group in groups if group.record]:
            output.add([], group_answers=answers)
        for group in groups:
            if group.blocks:
                output.add([f"{group.label}:", *group.blocks])
    elif isinstance(dossier, Programme):
        joint = dossier.fit
        add_data(joint.data, output)
        output.add(introduce(joint.data))
        add_programme(dossier, output)
        _add_study(dossier, output)
        output.add([*_reading_notes(joint.data), *joint.blocks()[:1]])
        if verbose:
            output.add([joint.ml.summary()])


def _add_study(dossier: Dossier, output: Output) -> None:
    for study in dossier.findings:
        if study.decision == SENSITIVITY.name:
            output.add([study.sentence], sensitivity=study.figures)
        elif study.decision == MODES.name:
            output.add([study.sentence, *study.details], **study.figures)


def _reading_notes(data: SNData) -> list[str]:
    return [note for note in data.notes if note.weight != "doubt"]


def add_data(data: SNData, output: Output) -> None:
    labels = {"stress_label": data.stress_label, "cycles_label": data.cycles_label}
    counts = {"failures": data.n_failures, "runouts": data.n_runouts}
    output.add([], data=counts | labels | terms_record(data) | {"notes": data.notes})


def _add_series(dossier: SeriesDossier, verbose: bool, output: Output) -> None:
    answer = dossier.answer
    add_data(answer.fit.data, output)
    output.add(introduce(answer.fit.data))
    output.ok = not answer.problems
    add_answer(answer, output)
    _add_study(dossier, output)
    if isinstance(answer.fit, BayesFit):
        _add_details(answer, answer.fit, dossier.ranking, verbose, output)


def add_answer(answer: Headline, output: Output) -> None:
    """The verdict, the design table and the fatigue limit."""
    output.add(
        answer.blocks(),
        reliability=answer.basis.reliability,
        confidence=answer.basis.confidence,
        doubts=answer.verdict.doubts,
        verdict=answer.verdict.as_record(),
        design=answer.table,
        fatigue_limit=None if answer.limit is None else answer.limit.to_dict("records")[0],
        design_equation=answer.equation and answer.equation.as_record(),
        assumptions=answer.verdict.assumptions,
    )
    if answer.lives is not None:
        output.add([], design_life=answer.lives)
    if answer.leading:
        output.add([], **{answer.leading.decision: answer.leading.as_record()})
    if usual := classical(answer.fit.data):
        output.add([], staircase=usual._asdict())


def _add_details(answer: Headline, fit: BayesFit, ranking: Ranking | None, verbose: bool, output: Output) -> None:
    try:
        equation = fit.equation()
        written = {"text": equation.text, "spreadsheet": equation.spreadsheet(), "note": equation.note}
        if verbose and not answer.problems:
            output.add([f"Equation of the median curve: {equation.text}", answer.within_tests(equation.note)])
    except FitError:
        written = None
    pre_fit_notes = fit.pre_fits[0].notes if len(fit.pre_fits) == 1 else ()
    notes = [*fit.notes, *pre_fit_notes, *answer.cautions]
    brief = f"Model: {fit.name} (seed {fit.seed}). Diagnostics: {answer.verdict.word}."
    if not verbose:
        brief += " Add --verbose for the models and their parameters."
    output.add(
        [
            *answer.verdict.of("allowance", "assumption"),
            *_reading_notes(fit.data),
            *answer.verdict.of("remark"),
            brief,
        ],
        ranking=ranking.table if ranking else [],
        relationship=fit.relationship,
        distribution=fit.distribution,
        seed=fit.seed,
        engine=fit.engine,
        estimates=fit.summary(),
        prior=fit.prior,
        notes=list(dict.fromkeys(notes)),
        diagnostics={"ok": output.ok, "problems": answer.problems, "attempts": fit.diagnostics.attempts},
        equation=written,
        **fit.own_entries(),
    )
    if verbose:
        for each in dict.fromkeys([fit, fit.lead]):
            output.add(each.blocks())
        if ranking:
            output.add(["Models by AIC:", *ranking.blocks()])


def add_groups(groups: GroupFits, output: Output) -> None:
    output.ok = bool(groups.table["ok"].all())
    blocks = list(groups.blocks())
    if groups:
        data = next(iter(groups.values())).data
        output.add([], stress_is=data.stress_is, unit=data.unit)
        blocks = [
            f"Strengths are in {stress_title(*(each.data for each in islice(groups.values(), MOST_SHOWN)))}, at lives "
            f"in {data.cycles_label}.",
            *blocks,
            "",
            *_reading_notes(data),
        ]
    notes = [spelled(note) for note in groups.notes.values()]
    output.add(blocks, groups=groups.table.assign(note=notes))


def add_programme(programme: Programme, output: Output) -> None:
    joint: JointFit = programme.fit
    output.ok = not programme.problems
    output.add(
        programme.blocks(),
        relationship=joint.relationship,
        distribution=joint.distribution,
        seed=joint.seed,
        effects=joint.effects,
        series=programme.table(),
        doubts=programme.verdict.doubts,
        verdict=programme.verdict.as_record(),
        diagnostics={"ok": output.ok, "problems": programme.problems, "attempts": joint.diagnostics.attempts},
    )
    if programme.asked:
        output.add([f"From the {programme.asked.fit.role}:"])
        add_answer(programme.asked, output)
