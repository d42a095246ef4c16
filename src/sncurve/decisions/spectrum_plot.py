"""The exceedance diagram of a life, against its curve."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..answers.design import Basis
from ..data.dataset import SNData
from ..data.terms import stress_title
from ..drawing.canvas import COLOURS, INK, Entries, finish, log_axis, padded
from .exposure import Exposure
from .finding import Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def exceedance_drawing(exposure: Exposure, basis: Basis, data: SNData, blocks: float) -> dict[str, Any]:
    """The loads that do the most damage, against the curve that they were met with."""
    table = exposure.table
    shares = [exposure.shares[each.rows].sum() for each in exposure.placed]
    miner = exposure.placed[int(np.argmax(shares))].miner
    tested = miner.fit.data.stress
    own = table[table["ratio"].fillna(0) == (miner.fit.data.tested_ratio or 0)] if len(shares) > 1 else table
    stress = np.geomspace(
        max(tested.max(), own["stress"].max()), max(min(tested.min(), own["stress"].min()), tested.min() / 4), 16
    )
    with np.errstate(all="ignore"):
        design = np.exp(miner.quantile(miner.log_lives(1 - basis.reliability, stress), 1 - basis.confidence))
    curves = pd.DataFrame({"stress": stress, "median": miner.median_lives(stress), "design": design})
    levels = table[["stress", "count"]]
    if len(shares) > 1:
        # A cycle at another ratio is drawn at the stress that gives the same life on this curve.
        own_life, on_curve = (np.log(np.clip(lives, 1e-9, 1e99)) for lives in (table["life"], curves["median"]))
        equivalent = np.interp(own_life, on_curve, np.log(stress))
        levels = levels.assign(stress=np.exp(equivalent)).sort_values("stress", ascending=False)
    repeats = blocks if 0 < blocks < np.inf else 1.0
    exceedance = pd.DataFrame({"stress": levels["stress"], "cycles": repeats * levels["count"].cumsum()})
    title = stress_title(miner.fit.data if len(shares) > 1 else data)
    return {
        "curves": curves,
        "exceedance": exceedance,
        "tested": [tested.min(), tested.max()],
        "title": title,
        "basis": basis.name,
    }


def draw_exceedance(finding: Finding, ax: "Axes") -> Entries:
    drawing = finding.drawing
    curves, loads = drawing["curves"], drawing["exceedance"]
    lives = padded(
        max(loads["cycles"].min(), 1) / 3, min(max(loads["cycles"].max(), curves["median"].min() * 100), 1e15)
    )
    steps = ax.plot(
        [lives[0], *loads["cycles"]],
        [loads["stress"].iloc[0], *loads["stress"]],
        drawstyle="steps-pre",
        color=INK,
        lw=1.8,
    )
    entries: list[tuple[Any, str]] = [(steps[0], "Cycles that reach each stress, in the design life")]
    for column, name, ink in (
        ("median", "Median curve", COLOURS[0]),
        ("design", f"{drawing['basis']} curve", COLOURS[1]),
    ):
        entries.append((ax.plot(curves[column].clip(1e-9, 1e99), curves["stress"], color=ink, lw=1.6)[0], name))
    entries.append((ax.axhspan(*drawing["tested"], color="0.93", zorder=0), "Tested stresses"))
    log_axis(ax, "x", lives)
    log_axis(ax, "y", padded(curves["stress"].min(), curves["stress"].max(), 0.08))
    finish(ax, "Cycles", drawing["title"])
    return entries
