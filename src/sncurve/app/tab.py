"""What each of the page's buttons does to one browser tab. An action that fails changes nothing."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from ..arrays import several
from ..decisions.catalogue import DECISIONS, decision_of
from ..display import counted
from ..files.netcdf import HDF5
from ..files.outputs import csv_bytes
from ..messages import DataError, Message, SNCurveError, joined, message_of
from ..options import filled
from ..reading.options import Options
from ..reading.questions import combined
from ..reading.reader import example
from ..reading.sources import Upload
from ..report.analysis import Cover
from . import results
from .form import ABOUT, CONDITION_FIELDS, DEFAULTS, PANELS, QUESTIONS, ROLES, SETTINGS, columns_aside, value_of
from .preview import TYPED, Preview, carried, choices_in_words, corrected, preview, retyped
from .processes import Children, Failed, Work
from .results import ShownFit
from .state import State, new_key, restored

MOST_UNDONE = 50
# The options of a plan, and what an acceptance calls them.
_JUDGED_AS_PLANNED = {name: name for name in ("required", "reliability", "confidence")} | {"judged_by": "scatter"}
# The fields that are about no one file, and so stay when another is opened.
_OF_THE_USER = (
    "kind",
    "source",
    "title",
    "paper",
    *ABOUT,
    *QUESTIONS["plan"].options,
    *(f"accept-{name}" for name in _JUDGED_AS_PLANNED.values()),
)
# The options that say which table of a file is meant, and those that hold for all of them.
_PLACE, _OF_THE_FILE = ("sheet", "table"), ("encoding", "decimal")


class Tab:
    """Nothing here is shared with another tab."""

    def __init__(self, children: Children, on_change: Callable[["Tab"], object] = lambda tab: None) -> None:
        self._children, self._on_change = children, on_change
        self.state = State()
        self.history: list[State] = []
        self.undone: list[State] = []
        # The fields that were typed in last. Going on in them is the same step.
        self._typing: set[str] = set()
        # What went wrong last, and under which step to say so; and what the last action did unasked.
        self.trouble: dict[str, str] = {}
        self.told: list[str] = []
        self._offered = self.offers
        self.fitting: Work | None = None
        self.started = 0.0
        self._waiting: asyncio.Task[None] | None = None
        # Only one request at a time changes the tab.
        self.turn = asyncio.Lock()

    def _change(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)

    def keep(self, fields: Mapping[str, str]) -> None:
        form = {**self.state.form, **{name: fields[name].strip() for name in DEFAULTS if name in fields}}
        if form != self.state.form:
            self._change(form=form)

    def type_in(self, fields: Mapping[str, str]) -> None:
        """What is typed into one field is one step to undo."""
        before = self.state
        self.keep(fields)
        changed = {name for name in DEFAULTS if self.state.form[name] != before.form[name]}
        if changed and changed != self._typing:
            self._remember(before)
            self._typing = changed

    @property
    def offers(self) -> list[tuple[str, Mapping[str, Any]]]:
        """The remedies of what went wrong that one click can apply, each with its step."""
        found = []
        for step, text in self.trouble.items():
            for _, options in Message(text).remedies:
                is_typed = step in PANELS and PANELS[step].typed_as(options)
                is_read = step == "fit" and None not in options.values() and options.keys() <= {*SETTINGS, "ignore"}
                found += [(step, options)] if is_typed or is_read else []
        return found

    async def do(self, step: str, fields: Mapping[str, str], action: Callable[[], Awaitable[Any]]) -> Any:
        """One action, which can be undone. If it fails, only what was typed is kept."""
        before, history = self.state, self.history
        self.keep(fields)
        typed = self.state
        self._offered, self.trouble, self.told, self._typing = self.offers, {}, [], set()
        try:
            return await action()
        except Exception as error:
            self.state, self.told = typed, []
            if not isinstance(error, SNCurveError):
                raise
            self.trouble = {step: message_of(error)}
        finally:
            if self.state is not before:
                if self.history is history:
                    self._remember(before)
                self._on_change(self)

    def _remember(self, state: State) -> None:
        self.history, self.undone, self._typing = [*self.history[1 - MOST_UNDONE :], state], [], set()

    async def undo(self) -> None:
        if self.history:
            self.cancel()
            self.undone = [*self.undone, self.state]
            *self.history, self.state = self.history

    async def redo(self) -> None:
        if self.undone:
            self.cancel()
            self.history = [*self.history, self.state]
            *self.undone, self.state = self.undone

    async def take(self, number: int) -> None:
        """Apply one of the offers, and try again."""
        step, options = self._offered[number]
        if step == "fit":
            await self._add(options)
            return await self.fit()
        self.keep(PANELS[step].typed_as(options) or {})
        if step in QUESTIONS:
            await self.ask(step)

    async def run(self, task: Callable[[], Any]) -> Any:
        return await asyncio.to_thread(self._children.run, Work(task))

    def _drop_answers(self, takes: Collection[str], why: str) -> None:
        kept = tuple(each for each in self.state.answers if DECISIONS[each.finding.decision].takes not in takes)
        if gone := len(self.state.answers) - len(kept):
            self.told.append(f"Removed {counted(gone, 'answer')} {why}. Ask again, or press Undo.")
        self._change(answers=kept)

    # Step 1

    async def open(self, upload: Upload) -> None:
        """A saved analysis, a newer copy of the open file, or other tests."""
        old = self.state
        if upload.content.startswith(HDF5):
            await self._open_saved(upload)
            return
        options, lost = None, choices_in_words(old.read_options)
        if old.upload and upload.name != TYPED:
            options, lost = await self.run(partial(carried, old.upload, upload, old.read_options))
        lost += [words for each in old.of_sheets.values() for words in choices_in_words(each)]
        self._change(upload=upload, of_sheets={}, read_options={}, key=new_key())
        if options is None:
            form = DEFAULTS | {name: old.form[name] for name in _OF_THE_USER}
            lost += ["what was typed for the job and the questions"] * (form != old.form or bool(old.files))
            self._change(form=form, files={}, result=None)
        self._drop_answers(("fit", "fits", "tests"), "for the earlier file")
        await self.read(options or {})
        seen = self._shown()
        if not (seen.columns or seen.choices or old.is_empty):
            raise DataError(joined([f"{upload.name} cannot be read, so your work stays as it was.", *seen.asks]))
        self.cancel()
        if kept := choices_in_words(self.state.read_options):
            self.told.append(f"This is a newer copy, so these choices are kept: {'; '.join(kept)}.")
        if lost:
            self.told.append(f"These no longer apply: {'; '.join(lost)}. Undo brings back the earlier file.")

    async def _open_saved(self, upload: Upload) -> None:
        found = await self.run(partial(results.reopened, upload))
        self.told = [*found.told, *["Undo brings back the earlier work."] * (not self.state.is_empty)]
        self.state = State(DEFAULTS | found.form, found.table)
        await self.read(found.read_options)
        self._change(result=found.result, answers=found.answers, logo=found.logo, fitted_as=self.state.choices)
        self.cancel()

    async def open_example(self, name: str) -> None:
        await self.open(Upload(f"{name}.csv", example(name).read_bytes()))

    async def restore(self, folder: Path, as_copy: bool = False) -> None:
        """Work that a tab has open is taken `as_copy`, so that neither writes over the other."""
        self.state = await self.run(partial(restored, folder))
        self._change(key=new_key() if as_copy else self.state.key)
        await self.read()

    # Step 2

    async def read(self, options: Mapping[str, Any] | None = None) -> None:
        """Read the file again, with other options if they are given."""
        state = self.state
        wanted = {
            name: v for name, v in (state.read_options if options is None else options).items() if v not in ([], {})
        }
        filled(Options, wanted)
        if state.upload:
            seen = await self.run(
                partial(preview, state.upload, wanted, columns_aside(state.form), state.form["kind"] == "strain")
            )
            self._change(preview=seen, read_options=wanted)
            if wanted != state.read_options:
                self._drop_answers(("tests",), "for the tests as they were")

    async def _add(self, answers: Mapping[str, Any]) -> None:
        """Further options. Those that were about another sheet or table stay with it."""
        options = dict(self.state.read_options)
        here, there = (repr([each.get(name) for name in _PLACE]) for each in (options, {**options, **answers}))
        if here != there:
            # What was said while no table was shown is about the one that comes.
            said = [name for name in options if name not in (*_PLACE, *_OF_THE_FILE) and self._shown().rows]
            own = {name: options.pop(name) for name in said}
            others = {**self.state.of_sheets, here: own}
            options |= others.pop(there, {})
            self._change(of_sheets=others)
            if words := choices_in_words(own):
                self.told.append(f"These stay with the other sheet or table: {'; '.join(words)}.")
        await self.read({name: value for name, value in combined(options, answers).items() if value is not None})

    async def choose(self, number: int) -> None:
        """Take one of the reader's choices."""
        options = dict(self._shown().choices[number].options)
        if "by" in options:
            self.keep({"kind": "weld" if self.state.form["kind"] == "weld" else "groups", "by": str(options.pop("by"))})
        for field, name in CONDITION_FIELDS.items():
            if name in options:
                self.keep({"kind": "programme", field: str(options.pop(name))})
        await self._add(options)

    async def set(self, name: str, text: str) -> None:
        declared, seen = SETTINGS[name], self._shown()
        if not text.strip():
            if not (declared.choices or declared.shape == "switch" or name in _PLACE):
                raise DataError(f"Type a value for “{declared.label}”.")
            return await self.unset(name)
        value = value_of(declared, text.strip(), seen.cycles_in_a_life)
        if name in ("where", "runout_value"):
            value = list(dict.fromkeys([*several(self.state.read_options.get(name)), *value]))
        await self._add({**(seen.so_far if name == seen.needs else {}), name: value})

    async def unset(self, name: str) -> None:
        if name in _PLACE:
            return await self._add({name: None})
        await self.read({key: value for key, value in self.state.read_options.items() if key != name})

    async def cast(self, position: int, role: str) -> None:
        """Give a column a role, or have it ignored. With neither, the reader decides."""
        column = self._shown().columns[position].name
        options = {
            name: value for name, value in self.state.read_options.items() if name not in ROLES or value != column
        }
        options["ignore"] = [each for each in several(options.get("ignore")) if each != column]
        if role == "ignore":
            options["ignore"].append(column)
        elif role in ROLES:
            options[role] = column
        await self.read(options)

    async def edit(self, cells: Mapping[str, str]) -> None:
        """Each cell's place is its row's number and its column's position among those shown, as in "7:2"."""
        seen, edits = self._shown(), {}
        for place, text in cells.items():
            row, position = map(int, place.split(":"))
            if row < seen.next_row:
                self._require_row(row)
            edits[f"{row}:{seen.columns[position].name}"] = text.strip()
        if seen.is_typed and self.state.upload:
            self._change(upload=await self.run(partial(retyped, self.state.upload, self.state.read_options, edits)))
            self._drop_answers(("tests",), "for the tests as they were")
            await self.read()
        else:
            await self._add({"edits": edits})

    async def delete(self, row: int) -> None:
        """A row that was typed here. One of a file is left out instead, with a reason."""
        seen, options = self._shown(), dict(self.state.read_options)
        self._require_row(row)
        if row < seen.first_added:
            raise DataError(f"Row {row} is in the file. Leave it out instead, with a reason.")
        options["leave_out"] = {number: why for number, why in options.get("leave_out", {}).items() if number != row}
        options["skip_rows"] = [number for number in several(options.get("skip_rows")) if number != row]
        options["edits"] = {
            place: new for place, new in options.get("edits", {}).items() if not place.startswith(f"{row}:")
        }
        await self.read(options)
        if seen.is_typed:
            await self.edit({f"{row}:{position}": "" for position in range(len(seen.columns))})

    async def leave_out(self, row: int, reason: str) -> None:
        self._require_row(row)
        if not reason.strip():
            raise DataError(f"Say why row {row} is left out. The report prints the reason.")
        await self._add({"leave_out": self.state.read_options.get("leave_out", {}) | {row: reason.strip()}})

    async def put_back(self, row: int) -> None:
        others = {number: why for number, why in self.state.read_options.get("leave_out", {}).items() if number != row}
        await self._add({"leave_out": others})

    def _require_row(self, row: int) -> None:
        seen = self._shown()
        if not (
            any(each.number == row for each in seen.rows) or (seen.rows and seen.rows[-1].number < row < seen.next_row)
        ):
            raise DataError(f"The table has no row {row}.")

    # Step 4

    async def fit(self) -> None:
        """Start the fit, and return at once."""
        job = self.state.job()
        self.cancel()
        self.fitting = Work(partial(results.fitted, job), "Preparing")
        self.started = time.monotonic()
        self._waiting = asyncio.create_task(self._finish(self.fitting, self.state.choices))

    async def _finish(self, work: Work, choices: str) -> None:
        try:
            result, trouble = await asyncio.to_thread(self._children.run, work), {}
        except Failed as failure:
            result, trouble = None, {"fit": message_of(failure)}
        async with self.turn:
            if self.fitting is not work:
                return
            self.fitting, self.trouble = None, trouble
            if result:
                self._remember(self.state)
                if choices != self.state.fitted_as or (self.state.result and self.state.result.is_part):
                    self._drop_answers(("fit", "fits"), "from the earlier fit")
                self._change(result=result, fitted_as=choices)
                self._on_change(self)

    async def wait(self, seconds: float) -> None:
        """Until the fit ends, or for so long."""
        if self._waiting:
            await asyncio.wait([self._waiting], timeout=seconds)

    def cancel(self) -> None:
        if self.fitting:
            self._children.cancel(self.fitting)
            self.fitting = None

    async def give_up(self) -> None:
        self.cancel()
        self.trouble = {"fit": "The fit was cancelled. Your choices are kept."}

    # Steps 5 and 6

    async def attach(self, name: str, upload: Upload | None) -> None:
        others = {key: each for key, each in self.state.files.items() if key != name}
        self._change(files=others | ({name: upload} if upload else {}))

    async def ask(self, question: str) -> None:
        state, takes = self.state, DECISIONS[question].takes
        source: Any = None
        if takes == "fit":
            source = self._finished()
        elif takes == "tests":
            self._shown()
            source = (state.upload, state.read_options)
        reply = await self.run(partial(results.answer, question, source, state.form, state.files))
        others = [each for each in state.answers if each.finding.question != reply.finding.question]
        self._change(answers=(*others, reply._replace(asked=state.asked(question))))
        if question == "plan":
            # The tests are to be judged as they were planned, unless something else has been typed.
            planned = {f"accept-{own}": state.form[f"plan-{name}"] for name, own in _JUDGED_AS_PLANNED.items()}
            self.keep({field: text for field, text in planned.items() if not state.form[field]})

    async def make_part(self) -> None:
        result = await self.run(partial(results.as_part, self._finished(), self.state.form))
        self._drop_answers(("fit", "fits"), "from before these factors")
        self._change(result=result)

    async def remove(self, position: int) -> None:
        self._change(answers=tuple(each for i, each in enumerate(self.state.answers) if i != position))

    async def set_logo(self, upload: Upload | None) -> None:
        Cover(logo=upload.content if upload else None)
        self._change(logo=upload)

    async def download(self, name: str) -> tuple[str, bytes]:
        state = self.state
        if name == "tests" and state.upload:
            return state.upload.name, state.upload.content
        if name == "corrected" and state.upload:
            content = await self.run(partial(corrected, state.upload, state.read_options))
            return f"{PurePath(state.upload.name).stem}_corrected.csv", content
        findings = [each.finding for each in state.answers]
        if name.startswith("table:"):
            _, position, own = name.split(":")
            finding = findings[int(position)]
            return own, csv_bytes(decision_of(finding).tables(finding)[own])
        result = None if state.result is None and findings else self._finished()
        found: tuple[str, bytes] = await self.run(
            partial(results.download, name, result, findings, state.form, state.logo)
        )
        return found

    def _shown(self) -> Preview:
        if self.state.preview is None:
            raise DataError("Open a file of tests first.")
        return self.state.preview

    def _finished(self) -> ShownFit:
        if self.state.result is None or self.state.stale:
            raise DataError("Press Fit first.")
        # The child needs the outcome alone, not the file or the pictures.
        return replace(self.state.result, plot=None, sections=())
