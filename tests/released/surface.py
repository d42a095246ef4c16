"""A description of the public surface, in a form that can be kept as JSON and compared between releases."""

import contextlib
import csv
import dataclasses
import inspect
import io
import json
import re

import openpyxl
import pandas as pd

import sncurve as sn
from sncurve.cli.main import main


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    return sorted({name for name in [*dir(cls), *fields] if not name.startswith("_")} - set(dir(Exception)))


def python_surface():
    things = {name: getattr(sn, name) for name in sn.__all__}
    calls = {name: thing for name, thing in things.items() if inspect.isfunction(thing)}
    calls |= {name: things[name] for name in ("SNData", "Prior", "Range", "Limit", "Anchors")}
    classes = {name: members(thing) for name, thing in things.items() if inspect.isclass(thing)}
    for name, names in classes.items():
        found = {member: getattr(things[name], member, None) for member in names}
        calls |= {f"{name}.{member}": method for member, method in found.items() if inspect.isfunction(method)}
    return {"names": sorted(things), "members": classes, "arguments": {n: arguments(f) for n, f in calls.items()}}


def run(*words):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
        main(list(map(str, words)))
    return out.getvalue()


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in {prefix + name, *keys(item, f"{prefix}{name}.")}}
    return set()


def command_surface(folder):
    """Each command's flags, JSON keys, output files and CSV columns."""
    tests, both = sn.example("polynt_like"), folder / "both.csv"
    names = ("polynt_like", "polynt_like_earlier")
    pd.concat(sn.read(sn.example(name)).to_frame().assign(lot=name) for name in names).to_csv(both, index=False)
    saved, line = folder / "one" / "fit.nc", ("--relationship", "basquin")
    joint = (sn.example("alloy_like_programme"), "--ratio", "R", "--stress-is", "amplitude", "--batch", "lot", *line)
    steel, learnt, block = sn.example("steel_like"), folder / "learnt" / "fit.nc", folder / "block.csv"
    block.write_text("stress,count\n450,10\n350,300\n", encoding="utf-8")
    commands = {
        "fit": ("fit", tests, "--average", "--seed", 1, "--out", saved.parent),
        "fit named": ("fit", tests, "--seed", 1, *line),
        "fit by": ("fit", both, "--by", "lot", "--seed", 1, *line, "--out", folder / "many"),
        "rank": ("rank", tests),
        "rank by": ("rank", both, "--by", "lot"),
        "predict": ("predict", saved),
        "predict lives": ("predict", saved, "--stress", 0.7),
        "predict strengths": ("predict", saved, "--cycles", 10),
        "predict fractions": ("predict", saved, "--stress", 0.7, "--cycles", 10),
        "error": ("rank", folder / "missing.csv"),
        "fit asked": ("fit", tests, *line, "--design-stress", 0.7, "--sensitivity"),
        "fit joint": ("fit", *joint, "--at", "R=0.1", "--out", folder / "joint"),
        "predict joint": ("predict", folder / "joint" / "fit.nc"),
        "predict at": ("predict", folder / "joint" / "fit.nc", "--at", "R=0.1"),
        "inspect": ("inspect", tests),
        "fit learnt": ("fit", steel, "--learnt", "--out", learnt.parent),
        "fit weld": ("fit", steel, "--weld", "--stress-is", "amplitude"),
        "contrast": ("contrast", both, "--by", "lot", "--learnt"),
        "next": ("next", learnt),
        "life": ("life", learnt, block, "--damage-sum", 0.5),
        "export": ("export", learnt, "--to", "matfat", "--stress-is", "amplitude"),
        "export joint": (
            "export",
            folder / "joint" / "fit.nc",
            "--to",
            "ansys",
            "--stress-is",
            "amplitude",
            "--unit",
            "MPa",
        ),
        "learn": ("learn", both, "--by", "lot", "--lives", "kilocycles", "--out", folder / "library.nc"),
        "example": ("example", "steel_like", "--out", folder),
    }
    found = {name: sorted(keys(json.loads(run(*words, "--json")))) for name, words in commands.items()}
    for name in ("fit", "rank", "predict", "inspect", "example", "contrast", "next", "life", "export", "learn", "app"):
        found[f"{name} flags"] = sorted(set(re.findall(r"(?m)^  (--[\w-]+)", run(name, "--help"))))
    found["files"] = sorted(path.relative_to(folder).as_posix() for path in folder.glob("*/**/*.*"))
    for name in ("one/design_curve.csv", "many/groups.csv", "joint/design_curve.csv", "joint/effects.csv"):
        found[name] = next(csv.reader((folder / name).read_text(encoding="utf-8-sig").splitlines()))
    for sheet in openpyxl.load_workbook(saved.parent / "results.xlsx"):
        headings = (row for row in sheet.iter_rows() if len(row) > 1 and row[1].font.bold)
        found[f"sheet {sheet.title}"] = [cell.value for row in headings for cell in row if cell.value]
    return found
