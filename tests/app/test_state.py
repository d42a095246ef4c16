"""The page's state under any sequence of actions, with no browser. Only the fits and the pictures are stand-ins."""

import asyncio
import io
import random
from dataclasses import replace
from functools import partial

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

import sncurve as sn
from sncurve.app import preview, results
from sncurve.app.state import Shelf, restored
from sncurve.app.tab import Tab
from sncurve.decisions.decision import Finding
from sncurve.files.store import opened
from sncurve.messages import Verdict
from sncurve.reading.sources import Upload

ROWS = [f"{400 - 20 * i},{int(2e4 * 1.6**i)}" for i in range(8)]
FIRST = Upload("a.csv", "\n".join(["stress,cycles", *ROWS]).encode())
NEWER = Upload("a.csv", "\n".join(["stress,cycles", "420,11000", *ROWS[:6]]).encode())
OTHER = Upload("b.csv", b"stress,cycles\n90,5000000\n120,1500000\n150,700000\n")
DAMAGED, EMPTY = Upload("c.xlsx", b"PK\x03\x04 cut short"), Upload("pasted.txt", b"")


class Here:
    def run(self, work):
        return work.task()

    def cancel(self, work):
        work.cancelled = True


def fitted(job):
    """It carries what it was made from."""
    return results.ShownFit(
        job.source.name,
        repr((job.source.content, job.read_options, job.reliability)).encode(),
        Verdict(),
        None,
        (),
        (),
        False,
    )


def answer(question, source, form, files):
    finding = Finding(
        source.kept.decode(), [], pd.DataFrame(), inputs={"sum": form["life-damage_sum"]}, decision=question
    )
    return results.Reply(finding, [])


@pytest.fixture
def tab(monkeypatch):
    monkeypatch.setattr(preview, "picture", lambda *given: None)
    monkeypatch.setattr(results, "fitted", fitted)
    monkeypatch.setattr(results, "answer", answer)
    return Tab(Here())


def reasons(state):
    """The cells of each row that is left out, by its reason."""
    cells = {row.number: row.cells for row in state.preview.rows} if state.preview else {}
    return {why: cells[row] for row, why in state.read_options.get("leave_out", {}).items()}


@pytest.mark.parametrize("seed", range(6))
def test_no_choice_is_lost_unannounced_and_no_stale_answer_is_current(tab, seed):
    rng = random.Random(seed)

    async def walk():
        await tab.do("open", {}, partial(tab.open, FIRST))
        for turn in range(70):
            row = rng.randrange(1, 12)
            action = rng.choice(
                [
                    partial(tab.open, rng.choice([FIRST, NEWER, NEWER, OTHER, DAMAGED, EMPTY])),
                    partial(tab.leave_out, row, rng.choice([f"reason {turn}.", ""])),
                    partial(tab.edit, {f"{row}:1": rng.choice(["123456", "soon"])}),
                    partial(tab.set, "runout_at", rng.choice(["10^7", "never ever"])),
                    partial(tab.set_logo, DAMAGED),
                    *[partial(tab.fit), partial(tab.ask, "life")] * 2,
                    partial(tab.undo),
                ]
            )
            tab.keep(rng.choice([{}, {}, {}, {"reliability": rng.choice(["", "95"])}, {"life-damage_sum": str(turn)}]))
            before, earlier = tab.state, list(tab.history)
            await tab.do("step", {}, action)
            await tab.wait(10)
            state, told = tab.state, " ".join(tab.told)
            if tab.trouble:
                assert state is before
            elif action.func == tab.undo:
                assert state is (earlier[-1] if earlier else before)
            elif state is not before:
                assert tab.history[-1] is before
                if action.func != tab.leave_out:
                    assert all(why in reasons(state) or why in told for why in reasons(before))
                if action.func == tab.open:
                    assert all(reasons(before)[why] == cells for why, cells in reasons(state).items())
                assert before.read_options.keys() <= state.read_options.keys() or "no longer apply" in told
                assert len(state.answers) >= len(before.answers) or "Removed" in told
            if state.result and not state.stale:
                assert state.result.kept == fitted(state.job()).kept
                for position, reply in enumerate(state.answers):
                    assert reply.finding.sentence == state.result.kept.decode()
                    assert (reply.finding.inputs["sum"] != state.form["life-damage_sum"]) == (
                        position in state.outdated
                    )

    asyncio.run(walk())


class Typing(RuleBasedStateMachine):
    """Each life that is typed is unlike any other, so it can be looked for."""

    def __init__(self):
        super().__init__()
        self.tab, self.typed = Tab(Here()), set()
        self.do(self.tab.open, FIRST)

    def do(self, action, *arguments):
        return asyncio.run(self.tab.do("step", {}, partial(action, *arguments)))

    @staticmethod
    def lives(state):
        return {str(row.cells[1]) for row in state.preview.rows} if state.preview else set()

    @rule(upload=st.sampled_from([FIRST, NEWER, OTHER, DAMAGED, EMPTY]))
    def open(self, upload):
        self.do(self.tab.open, upload)

    @precondition(lambda self: self.tab.state.preview and not self.tab.undone)
    @rule(row=st.integers(2, 12))
    def type_a_row(self, row):
        row, life = min(row, self.tab.state.preview.next_row), str(77_001 + len(self.typed))
        self.do(self.tab.edit, {f"{row}:0": "333", f"{row}:1": life})
        assert life in self.lives(self.tab.state)
        self.typed.add(life)

    @precondition(lambda self: self.tab.state.preview and not self.tab.undone)
    @rule(row=st.integers(2, 12), action=st.sampled_from(["leave_out", "put_back", "delete"]))
    def change_a_row(self, row, action):
        self.do(getattr(self.tab, action), row, *["pore"] * (action == "leave_out"))

    @rule(steps=st.integers(1, 3))
    def undo_and_redo(self, steps):
        before, steps = self.tab.state, min(steps, len(self.tab.history))
        for action in [self.tab.undo] * steps + [self.tab.redo] * steps:
            self.do(action)
        assert self.tab.state is before

    @invariant()
    def all_that_was_typed_is_shown_or_an_undo_away(self):
        assert self.typed <= set().union(*map(self.lives, [self.tab.state, *self.tab.history]))

    @invariant()
    def the_corrected_table_is_what_is_shown(self):
        if (seen := self.tab.state.preview).yields:
            table = pd.read_csv(io.BytesIO(self.do(self.tab.download, "corrected")[1]))
            assert table["cycles"].tolist() == [float(row.cells[1]) for row in seen.rows if row.read_as]


def test_whatever_was_typed_can_be_got_back_and_what_is_shown_is_what_is_downloaded(tab):
    run_state_machine_as_test(Typing, settings=settings(max_examples=12, stateful_step_count=15))


def test_a_row_that_is_left_out_belongs_to_its_sheet_and_filters_add_up(tab):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        for name in "ABCDEFGH":
            pd.read_csv(FIRST.open()).to_excel(writer, sheet_name=name, index=False)

    async def work():
        await tab.open(Upload("lab.xlsx", book.getvalue()))
        assert tab.state.preview.sheets == list("ABCDEFGH")
        await tab.set("sheet", "A")
        await tab.leave_out(4, "pore")
        await tab.set("sheet", "H")
        assert not reasons(tab.state) and "pore" in tab.told[-1]
        await tab.set("where", "stress > 270")
        await tab.set("where", "stress < 390")
        assert tab.state.preview.yields.startswith("6 failures")
        await tab.set("sheet", "A")
        assert tab.state.read_options == {"sheet": "A", "leave_out": {4: "pore"}}

    asyncio.run(work())


def test_the_shelf_gives_back_what_it_was_given(tab, tmp_path, monkeypatch):
    monkeypatch.setenv("SNCURVE_STATE", str(tmp_path))
    asyncio.run(tab.open(FIRST))
    asyncio.run(tab.leave_out(4, "pore"))
    shelf = Shelf()
    shelf.put("one", replace(tab.state, logo=OTHER))
    again = restored(shelf.last_of("one"))
    assert (again.upload, again.logo, again.read_options) == (FIRST, OTHER, {"leave_out": {4: "pore"}})


def test_a_reopened_analysis_keeps_its_terms_and_its_record_when_it_is_fitted_again(tmp_path):
    data = sn.read(sn.example("steel_like"), tested_ratio=0.1, leave_out={5: "failed in the grip"})
    path = sn.save(sn.fit_learnt(data, seed=1, progress=False), tmp_path / "old.nc", about={"Rig": "4", "Job": "7"})
    tab = Tab(Here())
    asyncio.run(tab.do("open", {}, partial(tab.open, Upload(path.name, path.read_bytes()))))
    name, content = results.download("fit.nc", results.fitted(tab.state.job()), (), tab.state.form, None)
    again = opened(name, content)
    assert (again.fit.data.series, again.fit.data.tested_ratio, len(again.fit.data)) == ("steel_like.csv", 0.1, 13)
    assert all(words in str(again.cover.about) for words in ("'Rig': '4'", "'Job': '7'", "failed in the grip"))
