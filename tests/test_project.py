"""The layout, the public surface, the packaging, the docs and the notebooks."""

import ast
import doctest
import inspect
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import matplotlib.pyplot as plt
import pytest

import sncurve as sn
from sncurve.display import Result
from sncurve.files.store import FORMAT_VERSION
from sncurve.learnt.library import shipped

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "sncurve"
LAYERS = [
    *("data", "reading"),
    *("models", "answers", "learnt"),
    *("ml", "priors", "sampling"),
    *("drawing", "decisions"),
    *("fits", "checks"),
    *("studies", "plots"),
    *("report", "files"),
    *("jobs", "app", "cli"),
]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
# Each version's saved format and shipped library. Add a line for a new version, and never change an old one.
RELEASES = {"0.3.0": (3, "7d8d2bf4"), "0.4.0": (4, "7d8d2bf4"), "0.5.0": (5, "7d8d2bf4")}
# The outside libraries that only one part of the package may import.
OWNERS = {
    "arviz": "sampling/arviz_bridge",
    "stanli": "sampling/engines",
    "cmdstanpy": "sampling/engines",
    "matplotlib": ("drawing", "decisions", "plots", "report"),
    "starlette": "app",
    "uvicorn": "app",
}


def test_each_layer_imports_only_those_above_it():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                top = (getattr(node, "module", None) or node.names[0].name).split(".")[0]
                assert "/".join(parts).startswith(OWNERS.get(top, "")), path
                if getattr(node, "level", 0) == len(parts) and top in LAYERS and parts[0] in LAYERS:
                    assert LAYERS.index(top) <= LAYERS.index(parts[0]), path


def test_an_underscore_means_this_module_only():
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        private = {node.attr for node in nodes if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)}
        private |= {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
        own = {getattr(node, "name", None) for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self"}
        own |= {node.target.id for node in nodes if isinstance(node, ast.AnnAssign) and hasattr(node.target, "id")}
        # These are public names of the standard library, in NamedTuple and os.
        standard = {"_asdict", "_replace", "_exit"}
        assert {name for name in private - own if re.match("_[A-Za-z]", name)} <= standard, path


@pytest.mark.parametrize("name", [name for name in sn.__all__ if name != "__version__"])
def test_every_public_name_is_documented(name):
    thing = getattr(sn, name)
    assert inspect.getdoc(thing)
    if inspect.isclass(thing):
        members = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["members_of"](thing)
        assert all(members.values())
        if issubclass(thing, Result):
            assert {each for each in dir(thing) if not each.startswith("_")} - set(dir(Mapping)) == set(members)
    assert f"`{name}" in (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    if inspect.isfunction(thing):
        assert all(re.search(rf"\b{arg}\b", thing.__doc__) for arg in inspect.signature(thing).parameters)
        assert ">>>" in thing.__doc__


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in sn.__all__ if ">>>" in getattr(sn, name).__doc__])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(getattr(sn, name).__doc__, dict(vars(sn)), name, None, None)
    assert doctest.DocTestRunner().run(test).failed == 0
    plt.close("all")


def test_the_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert script["text"]() == script["PAGE"].read_text(encoding="utf-8")


def test_a_new_format_or_library_has_a_new_version():
    assert RELEASES[sn.__version__] == (FORMAT_VERSION, shipped().fingerprint)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_docs_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], file


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")], ids=lambda page: page.name
)
def test_the_code_in_the_docs_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text(
        "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)), encoding="utf-8"
    )
    env = os.environ | {"PYTHONPATH": str(ROOT / "examples")}
    done = subprocess.run([sys.executable, script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "SNCurveWarning" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_the_notebooks_run(path, tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert outputs
    assert all(output.get("name") != "stderr" for output in outputs)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()


def run_in(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def as_wheel(source):
    run_in(source, sys.executable, "-m", "build")
    return next((source / "dist").glob("*.whl"))


def as_git_url(source):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "test"]):
        run_in(source, "git", *step)
    return f"git+{source.as_uri()}"


@pytest.mark.slow
def test_installed_elsewhere_it_runs_the_main_job(tmp_path):
    """The two routes share an environment, so that the dependencies are installed once."""
    source, env = tmp_path / "source", tmp_path / "my env"
    run_in(tmp_path, sys.executable, "-m", "venv", env)
    pip = partial(run_in, tmp_path, env / "bin" / "python", "-m", "pip", "--quiet")
    for route in (as_wheel, as_git_url):
        shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "demo", "dist", "results"))
        pip("install", route(source))
        shutil.rmtree(source)
        (folder := tmp_path / route.__name__).mkdir()
        check_the_main_job(env, folder)
        pip("uninstall", "--yes", "sncurve")


def check_the_main_job(env, folder):
    run = partial(run_in, folder)
    example = run(env / "bin" / "python", "-c", "import sncurve; print(sncurve.example('inconel_like'))").strip()
    assert Path(example).parents[2].joinpath("py.typed").is_file()
    assert "Diagnostics: ok" in run(env / "bin" / "sncurve", "fit", example, "--seed", "1", "--out", "results")
    assert (folder / "results" / "report.html").is_file()
    steel = Path(example).with_name("steel_like.csv")
    assert "passed its checks" in run(env / "bin" / "sncurve", "fit", steel, "--learnt", "--out", "learnt")

    command = [env / "bin" / "sncurve", "app", steel, "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = urlsplit(server.stdout.readline().strip())

            def fetch(method, path):
                with closing(HTTPConnection("127.0.0.1", address.port, timeout=120)) as connection:
                    connection.request(method, f"{path}?tab=a&{address.query}")
                    response = connection.getresponse()
                    assert response.status == 200
                    return response.read().decode()

            assert all(fetch("GET", path) for path in ("/", "/page.js", "/page.css"))
            assert "12 failures" in fetch("POST", "/act/show")
            fetch("POST", "/act/fit")
            while not json.loads(fetch("GET", "/progress"))["done"]:
                time.sleep(0.2)
            assert "passed its checks" in fetch("POST", "/act/show")
        finally:
            server.terminate()
