"""How long users wait, as ratios within one run. Run it on an idle machine.

Run `python benchmarks/commands.py [fits] [files] [command] [page] [edit] [report] [workbook] [archive]`.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, closing, contextmanager, suppress
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import numpy as np
import openpyxl
import pandas as pd
import psutil
from shared import have_real_data, machine, published, sample_series
from speed import seconds, show, timed
from truths import programme

import sncurve as sn

QUIET = {"seed": 1, "progress": False}
SNCURVE = [sys.executable, "-m", "sncurve"]


def process(*words: str) -> None:
    subprocess.run(words, check=True, capture_output=True)


def fifteen_specimens() -> str:
    programme("hyperbola", 15, 0)[0].to_frame().round().to_csv("tests.csv", index=False)
    return "tests.csv"


def fits() -> None:
    """The default against the average, on 40 real series that keep their runouts."""
    times = []
    for series in [each for each in sample_series() if each.data.n_runouts][:41]:
        with suppress(sn.SNCurveError):
            calls = (partial(sn.fit, series.data, model, **QUIET) for model in (None, "average"))
            times.append([timed(lambda _, call=call: call(), 0)[0] for call in calls])
    ours, theirs = np.transpose(times[1:])
    show("`fit` over the average, median", np.median(ours / theirs), f"{ours.sum() / theirs.sum():.2f} in all")


def files() -> None:
    """Twenty real series of 8 to 20 specimens."""
    chosen = [each.name for each in sample_series() if 8 <= len(each.data) <= 20 and each.material != "additive"][:20]
    published().set_index("series").loc[chosen, ["stress", "cycles", "status"]].to_csv("archive.csv")
    words = [*SNCURVE, "fit", "archive.csv", "--by", "series"]
    without, written, alone = seconds(
        lambda _: subprocess.run(words, capture_output=True),
        lambda i: subprocess.run([*words, "--out", f"out{i}"], capture_output=True),
        lambda i: subprocess.run([*words, "--out", f"alone{i}", "--jobs", "1"], capture_output=True),
        rounds=2,
    )
    size = sum(path.stat().st_size for path in Path("out1").rglob("*") if path.is_file()) / len(chosen) / 1e6
    show("An archive with its files over one without", written / without, f"{written:.1f} s; {size:.2f} MB a series")
    show("The same in one process", alone / without, f"{alone:.1f} s")


def command() -> None:
    file = fifteen_specimens()
    imports, learnt, pdf, average = seconds(
        lambda _: process(sys.executable, "-c", "import pandas, scipy.special, matplotlib.pyplot"),
        lambda i: process(*SNCURVE, "fit", file, "--out", f"out{i}"),
        lambda i: process(*SNCURVE, "fit", file, "--out", f"out{i}.pdf"),
        lambda i: process(*SNCURVE, "fit", file, "--average", "--out", f"average{i}"),
        rounds=9,
    )
    show("`fit --out` over the imports", learnt / imports, f"{learnt:.2f} s, {imports:.2f} s")
    show("The same for a PDF", pdf / imports, f"{pdf:.2f} s")
    show("`fit --average --out` over the imports", average / imports, f"{average:.2f} s")


@contextmanager
def serving(file: str) -> Iterator[Callable[..., str]]:
    """Start a server with this file open, and give a function that sends it a request with some fields."""
    words, own_state = [*SNCURVE, "app", file, "--no-browser"], os.environ | {"SNCURVE_STATE": "state"}
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=own_state) as server:
        address = urlsplit(server.stdout.readline().strip())

        def fetch(method: str, path: str, tab: str = "a", file: str = "", **fields: str) -> str:
            body, kind = urlencode(fields), "application/x-www-form-urlencoded"
            if file:
                head = 'Content-Disposition: form-data; name="file"; filename="tests.csv"'
                body, kind = f"--end\r\n{head}\r\n\r\n{file}\r\n--end--\r\n", "multipart/form-data; boundary=end"
            with closing(HTTPConnection("127.0.0.1", address.port)) as connection:
                connection.request(method, f"{path}?tab={tab}&{address.query}", body, {"Content-Type": kind})
                return connection.getresponse().read().decode()

        try:
            fetch("POST", "/act/show")
            yield fetch
        finally:
            server.terminate()


def page() -> None:
    """From the request that Fit sends until the result has arrived."""
    file = fifteen_specimens()
    with serving(file) as fetch:

        def fit(_: int) -> None:
            fetch("POST", "/act/fit")
            while not json.loads(fetch("GET", "/progress"))["done"]:
                pass  # As on the page: each request waits for the result.
            assert "Design table" in fetch("POST", "/act/show")

        clicked, whole = seconds(
            fit, lambda i: process(*SNCURVE, "fit", file, "--learnt", "--out", f"out{i}"), rounds=9
        )
    show("Fit on the page over the whole command", clicked / whole, f"{clicked:.2f} s, {whole:.2f} s")


def edit() -> None:
    """Each round opens another file in a tab of its own, and then changes a cell of it."""
    tables = [programme("hyperbola", 1000, seed)[0].to_frame().round().to_csv(index=False) for seed in range(10)]
    with serving(fifteen_specimens()) as fetch:

        def change(i: int) -> None:
            assert "123456" in fetch("POST", "/act/edit", f"t{i}", text=json.dumps({"2:1": "123456"}))

        read, edited = seconds(lambda i: fetch("POST", "/act/open", f"t{i}", tables[i]), change)
    show("An edit of 1,000 rows over the page's reading them", edited / read, f"{edited:.2f} s, {read:.2f} s")


def report() -> None:
    data = sn.read(sn.example("steel_like"))
    both = sn.fit_bayes(data, "random_fatigue_limit", "weibull", **QUIET), sn.fit_average(data, **QUIET)
    paths = [sn.save(fit, f"{i}.nc") for i, fit in enumerate(both)]
    slow, usual = seconds(*(lambda _, path=path: sn.report(sn.load(path), "report.html") for path in paths), rounds=2)
    show("A Weibull random fatigue limit's report over the average's", slow / usual, f"{slow:.1f} s, {usual:.1f} s")


def workbook() -> None:
    book = openpyxl.Workbook(write_only=True)
    rng = np.random.default_rng(0)
    for number in range(12):
        sheet = book.create_sheet(f"Series {number}")
        sheet.append(["Specimen", "Stress (MPa)", "Cycles", "Diameter", "Rig", "Remark"])
        for row, stress in enumerate(rng.uniform(200, 400, 2500).round()):
            life = round(1e6 * (stress / 200) ** -5 * rng.lognormal(0, 0.4))
            sheet.append([f"S{row}", stress, life, 6.0, "A", "simulated"])
    book.save("tests.xlsx")

    def ask(_: int) -> None:
        with suppress(sn.DataError):
            sn.read("tests.xlsx")

    asked, loaded = seconds(ask, lambda _: openpyxl.load_workbook("tests.xlsx"), rounds=3)
    show("The first question on 12 sheets over loading them", asked / loaded, f"{asked:.1f} s, {loaded:.1f} s")


def _archive_run(out: str, *flags: str, most_seconds: float = np.inf) -> pd.DataFrame:
    """Watch a run, and kill it and its workers when its time is up. The rows are what was seen each half second."""
    words = ["fit", "welds.csv", "--learnt", "--by", "series", "--jobs", "2", "--seed", "1", "--out", out, *flags]
    start = time.perf_counter()
    main = psutil.Popen([*SNCURVE, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    seen = []
    while main.poll() is None:
        with suppress(psutil.Error):
            family = [main, *main.children(recursive=True)]
            memory = [each.memory_info().rss / 1e6 for each in family]
            seen.append((time.perf_counter() - start, memory[0], max(memory)))
            if seen[-1][0] > most_seconds:
                for each in family:
                    each.kill()
        time.sleep(0.5)
    return pd.DataFrame(seen, columns=["seconds", "main MB", "largest MB"])


def archive() -> None:
    """Every weld series of five or more specimens, with all its files, on two cores: whole, then killed and resumed.

    SNCURVE_SERIES takes only so many of them.
    """
    welds = published().query("material == 'welds'").groupby("series").filter(lambda rows: len(rows) >= 5)
    chosen = welds["series"].unique()[: int(os.environ.get("SNCURVE_SERIES", len(welds)))]
    welds.loc[welds["series"].isin(chosen), ["series", "stress", "cycles", "status"]].to_csv("welds.csv", index=False)
    whole = _archive_run("whole")
    elapsed = whole["seconds"].max()
    print(whole.groupby(np.arange(len(whole)) * 10 // len(whole)).max().round(), flush=True)
    parts = _archive_run("resumed", most_seconds=elapsed / 2), _archive_run("resumed", "--resume")
    first, second = (pd.read_csv(f"{out}/groups.csv") for out in ("whole", "resumed"))
    detail = f"{elapsed:.0f} s; {first['ok'].sum()} of {len(first)} ok; equal tables: {first.equals(second)}"
    together = sum(part["seconds"].max() for part in parts)
    show("Killed half-way and resumed, over a whole run", together / elapsed, detail)


STUDIES = {study.__name__: study for study in (fits, files, command, page, edit, report, workbook, archive)}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    # An installed package is compiled, as the libraries are that it is timed against. A checkout need not be.
    compileall.compile_dir(sn.__path__[0], quiet=1)
    print(f"{machine()}\n\n| Measure | Ratio | Times |\n|---|---|---|")
    for name in sys.argv[1:] or STUDIES:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            STUDIES[name]()
