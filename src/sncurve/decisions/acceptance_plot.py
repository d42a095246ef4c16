"""How an acceptance is shown: its table of specimens and its plot."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..answers.design import Basis
from ..data.dataset import SNData, specimen_names, tested_cycles
from ..data.terms import stress_title
from ..data.units import cycles_per_unit
from ..display import life_text, number
from ..drawing.canvas import COLOURS, INK, Entries, finish, log_axis, padded
from ..drawing.specimens import SNAxes
from .finding import Finding
from .margins import Judgement
from .requirement import NamedCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def specimens_shown(table: pd.DataFrame, data: SNData) -> pd.DataFrame:
    kinds = np.select(
        [~data.failed, data.cycles == 0, data.cycles < data.cycles_upper], ["at least ", "at most ", "at least "], ""
    )
    return pd.DataFrame(
        {
            "Specimen": specimen_names(data),
            stress_title(data): list(map(number, data.stress)),
            data.cycles_label: [
                life_text(life, 12) for life in np.where(data.cycles > 0, data.cycles, data.cycles_upper)
            ],
            "Status": np.where(data.failed, "failure", "runout"),
            "Strength over the requirement": [
                f"{kind}{value:+.0f}%" for kind, value in zip(kinds, table["margin_percent"], strict=True)
            ],
        }
    ).head(60)


def acceptance_drawing(data: SNData, curve: NamedCurve, found: Judgement, basis: Basis) -> dict[str, Any]:
    unit = cycles_per_unit(data.cycles_label)
    ends = [*(unit * np.array(tested_cycles(data))), curve.life]
    lives = np.geomspace(min(ends) / 2, 2 * max(ends), 30)
    lines = pd.DataFrame({"cycles": lives, "required": np.exp(curve.log_strength(lives))})
    tests = {
        "stress": data.stress,
        "cycles": unit * data.cycles,
        "count": data.count,
        "cycles_upper": unit * data.cycles_upper,
    }
    return {
        "lines": lines.assign(shown=lines["required"] * np.exp(found.least)),
        "tests": tests,
        "title": stress_title(data),
        "basis": basis.name,
    }


def draw_acceptance(finding: Finding, ax: "Axes") -> Entries:
    drawing = finding.drawing
    lines, tests = drawing["lines"], SNData(**drawing["tests"])
    entries = SNAxes(ax, False).specimens(tests, INK)
    entries.append((ax.plot(lines["cycles"], lines["required"], color=COLOURS[1], lw=2)[0], "Required"))
    entries.append((ax.plot(lines["cycles"], lines["shown"], color=COLOURS[0], lw=1.6)[0], f"{drawing['basis']} shown"))
    seen = np.concatenate([tests.stress, lines["required"], lines["shown"][lines["shown"] > 0]])
    log_axis(ax, "x", (lines["cycles"].min(), lines["cycles"].max()))
    log_axis(ax, "y", padded(seen.min(), seen.max()))
    finish(ax, "Cycles", drawing["title"])
    return entries
