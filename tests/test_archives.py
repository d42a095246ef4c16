"""An archive's run loses nothing when it is interrupted, when a worker dies, or when the disk fills."""

import io
import os
import signal
import subprocess
import sys
import time
import zipfile
from functools import partial

import arviz
import numpy as np
import pandas as pd
import psutil
import pytest

import sncurve as sn
from sncurve.cli.main import main
from sncurve.drawing import colour
from sncurve.jobs import folder, groups
from sncurve.jobs.request import FitRequest
from sncurve.jobs.workers import worker_pool
from sncurve.messages import WorkerDied


def archive(path, size=3):
    """Simulated."""
    rng = np.random.default_rng(0)
    stress = np.tile([200, 200, 160, 160, 130, 130, 100, 100], size)
    lives = 2e6 * (stress / 100) ** -3.0 * np.exp(0.3 * rng.normal(size=len(stress)))
    pd.DataFrame({"series": np.repeat(np.arange(size), 8), "stress": stress, "cycles": lives.round()}).to_csv(
        path, index=False
    )
    return str(path)


def command(file, out, *more):
    return ["fit", file, "--by", "series", "--learnt", "--draws", "300", "--out", str(out), *more]


@pytest.mark.slow
def test_a_full_disk_keeps_the_finished_groups_and_a_resumed_run_equals_a_whole_one(tmp_path, monkeypatch, capsys):
    file, out = archive(tmp_path / "a.csv"), tmp_path / "out"
    main(command(file, tmp_path / "whole"))
    whole = capsys.readouterr().out.replace("whole", "out")
    write = folder.write_group

    def until_full(place, files):
        if any(name.startswith("3_") for name in files):
            raise sn.DataError("No space left on device.")
        write(place, files)

    with monkeypatch.context() as patch:
        patch.setattr(folder, "write_group", until_full)
        assert main(command(file, out)) == 2
    assert len(list(out.glob("*/report.html"))) == 2
    fitted, analyse = [], groups._analyse
    monkeypatch.setattr(groups, "_analyse", lambda *given: fitted.append(given[-1].number) or analyse(*given))
    main(command(file, out, "--resume"))
    assert fitted == [3] and capsys.readouterr().out == whole
    for name in ("groups.csv", "design_curve.csv", "1_0/design_curve.csv"):
        assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()

    # Only a group whose tests changed or whose files were damaged is fitted again, and with other options all are.
    table = pd.read_csv(file)
    table.loc[0, "cycles"] += 1000
    table.to_csv(file, index=False)
    (out / "2_1" / "fit.nc").write_bytes(b"damaged")
    main(command(file, out, "--resume"))
    assert fitted == [3, 1, 2] and not (out / "unfinished").exists() and len(sn.load(out / "fit.nc")) == 3
    main(command(file, out, "--resume", "--seed", "2"))
    assert fitted[3:] == [1, 2, 3]


def dying_once(mark):
    """A task that kills its process the first time. It is built from builtins, so that any process can load it."""
    return partial(
        eval, f"(os := __import__('os')).path.exists({str(mark)!r}) or (os.mkdir({str(mark)!r}), os._exit(1))", {}
    )


@pytest.mark.slow
def test_a_task_whose_worker_dies_is_tried_once_more_and_harms_no_other(tmp_path):
    with worker_pool(2) as pool:
        once, always, other = map(
            pool.submit, (dying_once(tmp_path / "mark"), partial(os._exit, 1), partial(pow, 2, 5))
        )
        assert once.result() is True and other.result() == 32
        with pytest.raises(WorkerDied):
            always.result()


def test_a_group_whose_worker_dies_twice_becomes_a_row_with_the_reason(tmp_path):
    def then(fit, number, label):
        if number == 2:
            raise WorkerDied("It died twice.")

    request = FitRequest(archive(tmp_path / "a.csv"), by="series", relationship="basquin", pre_fit_only=True)
    with pytest.warns(sn.SNCurveWarning, match="died twice"):
        table = groups.fit_each_group(request, None, False, then)[0].table
    assert table["ok"].tolist() == [True, False, True]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_the_workers_end_with_the_command(tmp_path, name):
    words = [
        "learn",
        archive(tmp_path / "a.csv", 200),
        "--by",
        "series",
        "--jobs",
        "2",
        "--out",
        str(tmp_path / "l.nc"),
    ]
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen([sys.executable, "-m", "sncurve", *words], preexec_fn=restore)
    while len(children := psutil.Process(process.pid).children()) < 3:
        assert process.poll() is None
        time.sleep(0.1)
    process.send_signal(getattr(signal, name))
    assert process.wait(60) in (130, -9)
    for _ in range(600):
        if not (children := [each for each in children if _is_alive(each)]):
            break
        time.sleep(0.1)
    assert not children


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_results_of_one_machine(tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    file = archive(tmp_path / "a.csv", 4)
    learn = ["learn", file, "--by", "series", "--out"]
    main(command(file, tmp_path / "alone"))
    main([*learn, str(tmp_path / "alone.nc")])
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        victims, write = list(client.run(os.getpid).values())[:1], folder.write_group

        def killing(place, files):
            if victims:
                psutil.Process(victims.pop()).kill()
            write(place, files)

        monkeypatch.setattr(folder, "write_group", killing)
        assert main([*learn, str(tmp_path / "cluster.nc"), "--scheduler", cluster.scheduler_address]) == 0
        main(command(file, tmp_path / "cluster", "--scheduler", cluster.scheduler_address))
    assert not victims
    assert (tmp_path / "cluster" / "groups.csv").read_bytes() == (tmp_path / "alone" / "groups.csv").read_bytes()
    pd.testing.assert_frame_equal(sn.load(tmp_path / "cluster.nc").table, sn.load(tmp_path / "alone.nc").table)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "--seed", "-1"], "at least 0"),
        (["learn", "--by", "series", "--seed", "-1"], "at least 0"),
        (["fit", "--by", "series", "--jobs", "100000"], "at most"),
        (["learn", "--by", "series", "--jobs", "100000"], "at most"),
        (["fit", "--by", "series", "--draws", "1000000000000"], "at most"),
        (["fit", "--by", "series", "--resume"], "--out"),
    ],
)
def test_an_absurd_flag_gets_a_clear_error(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([words[0], archive(tmp_path / "a.csv"), *words[1:]]) == 2
    assert message in capsys.readouterr().err


def test_a_small_workbook_that_repeats_itself_into_a_huge_one_is_refused(tmp_path):
    from odfdo import Document

    empty, repeated = io.BytesIO(), tmp_path / "repeated.ods"
    Document("spreadsheet").save(empty)
    cell = '<table:table-cell table:number-columns-repeated="900" office:value-type="float" office:value="1"/>'
    row = f'<table:table-row table:number-rows-repeated="90000">{cell}</table:table-row>'
    sheet = f'<office:spreadsheet><table:table table:name="a">{row}</table:table></office:spreadsheet>'
    sheet += "</office:body></office:document-content>"
    with zipfile.ZipFile(empty) as source, zipfile.ZipFile(repeated, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(
                name, content.split(b"<office:spreadsheet")[0] + sheet.encode() if name == "content.xml" else content
            )
    with pytest.raises(sn.DataError, match="over the limit"):
        sn.read(repeated)


def test_each_compared_group_has_a_colour_of_its_own():
    assert len(set(map(colour, range(24)))) == 24


@pytest.mark.slow
def test_many_groups_are_written_small_and_open_with_the_same_answers(tmp_path):
    file = archive(tmp_path / "a.csv", 10)
    assert main(["fit", file, "--by", "series", "--seed", "1", "--out", str(tmp_path / "out")]) == 0
    assert sum(path.stat().st_size for path in (tmp_path / "out").rglob("*.*")) < 10 * 1e6
    (path,) = tmp_path.glob("out/1_*/fit.nc")
    opened, fitted = sn.load(path), sn.fit(file, by="series", where="series = 0", seed=1, progress=False)[0]
    assert opened.design_table().equals(fitted.design_table())
    assert opened.idata["log_likelihood"].equals(fitted.idata["log_likelihood"])
    np.testing.assert_allclose(arviz.from_netcdf(path)["posterior"]["k"].values.ravel(), fitted.draws()["k"], rtol=1e-6)
