"""No command loses what a user typed or kept in a folder of results."""

import contextlib
import io
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

import sncurve as sn
from sncurve.cli.main import main
from sncurve.cli.saved import still_saved
from sncurve.files.outputs import file_stem
from sncurve.files.store import opened
from sncurve.report.dossier import Dossier

STEEL = sn.example("steel_like")
PLAN = ["plan", "--expected", "FAT 112", "--scatter", "0.1", "--required", "FAT 90", "--specimens"]


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return main(list(map(str, words)))


class Commands(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.saved, self.edits, self.kept = self.folder / "fit.nc", [], set()

    def teardown(self):
        shutil.rmtree(self.folder)

    def has_a_fit(self):
        return self.saved.exists() and opened(self.saved).fit is not None

    @rule(seed=st.integers(1, 2))
    def fit(self, seed):
        assert command("fit", STEEL, "--seed", seed, "--out", self.folder) == 0
        assert not list(self.folder.glob("fit_*.csv"))

    @rule(specimens=st.integers(3, 4))
    def plan(self, specimens):
        assert command(*PLAN, specimens, "--out", self.folder) == 0

    @precondition(lambda self: self.saved.exists())
    @rule()
    def report(self):
        assert command("report", self.saved) == 0
        assert all(
            each.sentence in (self.folder / "report.html").read_text("utf-8") for each in opened(self.saved).findings
        )

    @precondition(has_a_fit)
    @rule()
    def export(self):
        assert command("export", self.saved, "--to", "ansys") == 0

    @precondition(has_a_fit)
    @rule()
    def keep(self):
        assert command("next", self.saved, "--cycles", 1e6 + len(self.kept), "--keep") == 0
        self.kept.add(opened(self.saved).findings[-1].question)

    @precondition(lambda self: self.saved.exists())
    @rule(place=st.integers(0, 9))
    def edit(self, place):
        files = sorted([*self.folder.glob("*.csv"), *self.folder.glob("*.html")])
        self.edits.append(f"typed {len(self.edits)}.".encode())
        with files[place % len(files)].open("ab") as file:
            file.write(self.edits[-1])

    @invariant()
    def nothing_is_lost(self):
        everything = b"".join(path.read_bytes() for path in self.folder.rglob("*") if path.suffix in (".csv", ".html"))
        assert all(edit in everything for edit in self.edits)
        assert self.kept <= {each.question for path in self.folder.rglob("fit.nc") for each in opened(path).findings}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sncurve.SNCurveWarning")
def test_any_sequence_of_commands_and_edits_loses_nothing(monkeypatch):
    # Only the report's plots are left out, which take most of the time.
    monkeypatch.setattr(Dossier, "page", lambda self: " ".join(each.sentence for each in self.findings).encode())
    run_state_machine_as_test(Commands, settings=settings(max_examples=4, stateful_step_count=10))


@pytest.mark.filterwarnings("ignore::sncurve.SNCurveWarning")
def test_a_filled_test_sheet_stays_where_it_is(tmp_path):
    command(*PLAN, 3, "--out", tmp_path)
    sheet = tmp_path / "test_sheet_3.csv"
    sheet.write_bytes(filled := sheet.read_bytes() + b"5000000")
    for again in (["report", tmp_path / "fit.nc"], [*PLAN, 3, "--out", tmp_path]):
        assert (command(*again), sheet.read_bytes()) == (0, filled)


@pytest.mark.slow
def test_twenty_commands_at_once_keep_twenty_answers(learnt, tmp_path):
    path = sn.save(learnt, tmp_path / "fit.nc")
    (loads := tmp_path / "loads.csv").write_text("amplitude,count\n350,10\n", "utf-8")
    words = [sys.executable, "-m", "sncurve", "life", path, loads, "--keep", "--damage-sum"]
    running = [subprocess.Popen([*words, str((i + 1) / 20)], stdout=subprocess.DEVNULL) for i in range(20)]
    assert [each.wait() for each in running] == [0] * 20
    assert sorted(round(each.damage_sum, 9) for each in sn.load(path).findings) == [(i + 1) / 20 for i in range(20)]


def test_an_answer_for_a_fit_that_has_been_replaced_is_refused(learnt, steel, tmp_path):
    read = opened(path := sn.save(learnt, tmp_path / "fit.nc"))
    assert still_saved(path, read).fit.seed == 1
    sn.save(sn.fit_learnt(steel, seed=2, progress=False), path)
    with pytest.raises(sn.DataError):
        still_saved(path, read)


def test_an_answer_of_an_unknown_kind_still_opens(learnt, tmp_path):
    found = learnt.woehler()
    found.finding = replace(found.finding, decision="crack growth")
    again = sn.load(sn.save(learnt, tmp_path / "fit.nc", findings=[found]))
    assert again.findings[0].sentence == found.sentence
    assert "crack growth" in sn.report(again, tmp_path / "report.html").read_text("utf-8")


def test_long_names_that_start_alike_get_their_own_files():
    assert len({file_stem("x" * 70 + end) for end in "ab"}) == 2
