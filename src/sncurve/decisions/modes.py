"""Failure modes compete: a failure by one is a runout for every other."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..answers.curves import checked
from ..answers.tables import design_table, lives_inside
from ..data.dataset import SNData
from ..data.terms import stress_title
from ..display import Block, life_text, listed, shortened, strength_text
from ..drawing import Axes, Entries, colour, log_axes, padded
from ..messages import DataError, Verdict, assumption, doubt
from ..sampling.posterior import Posterior
from .decision import BasisOptions, Decision, Finding


def fit_of_mode(fit: Posterior, name: str) -> Any:
    data = fit.data
    if name not in (names := _names(data)):
        known = (
            f"These tests have: {listed(names)}." if names else "Read the tests with `modes=`, to name their column."
        )
        raise DataError(f"There is no mode {name!r}. {known}")
    # A failure whose mode is not known may be this one's.
    own = data.failed & np.isin(data.modes, [name, ""])
    survived = np.where(data.survived_share > 0, data.survived_share * data.stress, data.stress)
    censored = replace(
        data,
        stress=np.where(own, data.stress, survived),
        cycles=np.where(own | (data.survived_share == 0), data.cycles, data.cycles_upper),
        failed=own,
        cycles_upper=np.where(own, data.cycles_upper, np.inf),
        survived_share=data.survived_share * own,
        modes=(),
        stated={**data.stated, "series": f"{data.series}, mode {name} alone"},
    )
    text = f"This is failure by {name!r} alone. A part fails by any mode, so design to the curve of all the tests."
    found: Any = fit.refit(censored)
    told = [doubt("one_mode", text)]
    return replace(found, verdict=checked(found, found.verdict) + told)


def _names(data: SNData) -> list[str]:
    return sorted({mode for mode, failed in zip(data.modes, data.failed, strict=False) if failed and mode})


def _by_mode(fit: Posterior, asked: BasisOptions) -> Finding:
    data, basis, lives = fit.data, asked.basis, lives_inside(fit.data)
    tables = {"any mode": design_table(fit, basis, lives)}
    notes = []
    for name in _names(data):
        own = fit_of_mode(fit, name)
        notes += [assumption("mode", "It has no curve to trust. ", each).about(name) for each in own.problems]
        tables |= {} if own.problems else {name: design_table(own, basis, lives)}
    table = pd.concat(tables, names=["mode"]).reset_index("mode")[["mode", "cycles", "median", basis.name]]
    table = table.reset_index(drop=True)
    counts = [f"{data.count[data.failed & (np.array(data.modes) == name)].sum()} by {name!r}" for name in _names(data)]
    shown = {"Mode": table["mode"], data.cycles_label: list(map(life_text, table["cycles"]))}
    for heading, name in (("Median", "median"), (basis.name, basis.name)):
        shown[heading] = [strength_text(x, 3) for x in table[name]]
    sentence = f"The failures are {listed(counts)}. The design curve is that of failure by any mode."
    details: list[Block] = ["Each mode's curve takes the other failures as runouts.", pd.DataFrame(shown)]
    drawing = {"labels": [data.cycles_label, stress_title(data)]}
    return Finding(sentence, details, table, Verdict(tuple(notes)), {"modes": table}, drawing)


def _draw(finding: Finding, ax: Axes) -> Entries:
    table = finding.table
    entries = []
    for i, (name, rows) in enumerate(table.groupby("mode", sort=False)):
        (line,) = ax.plot(rows["cycles"], rows["median"], "o-", color=colour(i), lw=1.2 if i else 2.4, ms=3)
        entries.append((line, shortened(name, 24)))
    lives, stresses = (padded(table[name].min(), table[name].max()) for name in ("cycles", "median"))
    log_axes(ax, finding.drawing["labels"][0], lives, f"Median {finding.drawing['labels'][1]}", stresses)
    return entries


MODES = Decision("modes", "Failure modes", BasisOptions, _by_mode, draw=_draw, is_of_the_fit=True)
