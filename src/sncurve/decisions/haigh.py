"""Haigh's diagram: the stress amplitude against the mean stress, at constant life."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.pool import weighted_quantiles
from ..answers.tables import Basis, lives_inside
from ..arrays import Array, numbers
from ..data.dataset import SNData, terms_of
from ..data.terms import amplitude_factor, restated
from ..display import Block, life_text, marks, number, strength_text
from ..drawing import Axes, Entries, colour, finish, named_line
from ..messages import DataError, Verdict, assumption
from ..reading.options import life_option, stress_is_option, tested_ratio_option
from ..sampling.posterior import Posterior
from .decision import BasisOptions, Decision, DecisionTable, Finding, as_table
from .mean_stress import Rule, mean_stress_option, rule_for, rule_note

_RATIOS = np.array([-3, -2, -1.5, -1, -0.75, -0.5, -0.25, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8])


@dataclass(frozen=True, eq=False)
class HaighOptions(BasisOptions):
    """The options of `haigh`, which describes them."""

    cycles: ArrayLike | None = life_option("Lives", "the lives", shape="list", hint="1e5 1e6")
    mean_stress: Any = mean_stress_option()
    stress_is: str | None = stress_is_option()
    tested_ratio: float | None = tested_ratio_option()


def ratios_between(tested: Sequence[float]) -> Array:
    """The tested ratios, and enough between them to draw a line."""
    ends = (tested[0], tested[-1]) if len(tested) > 1 else (-1.0, max(0.5, tested[0]))
    return np.union1d((1 - np.geomspace(1 - ends[0], 1 - ends[1], 15)).round(9), tested if len(tested) < 15 else [])


def _amplitudes(fit: Posterior, data: SNData, p: float, lives: Array) -> Array:
    strengths = fit.scaling.stress * np.exp(fit.pool.draws(fit.ask("stress", p=p, cycles=lives)[1]))
    return amplitude_factor(data, "Haigh's diagram is of amplitudes") * strengths


def of_programme(fit: Posterior, lives: Array, ratios: Array, p: float) -> Array:
    """Draws of the amplitude, by draw, ratio and life."""
    views = map(fit.at_ratio, ratios.tolist())
    return np.stack([_amplitudes(view, view.data, p, lives) for view in views], axis=1)


def _by_rule(fit: Posterior, data: SNData, rule: Rule, lives: Array, ratios: Array, p: float) -> Array:
    tested = cast(float, data.tested_ratio)
    amplitudes = _amplitudes(fit, data, p, lives)
    flat = amplitudes.ravel()
    means = np.minimum(flat * (1 + tested) / (1 - tested), (1 - 1e-6) * rule.highest_mean)
    found = []
    for ratio in ratios:
        # A rule that gives no credit for compression is level there.
        own = ratio if rule.credits_compression else max(ratio, min(tested, -1))
        by_value = rule.at_ratio(flat, means, own).reshape(-1, *amplitudes.shape)
        draws = np.arange(len(amplitudes))
        found.append(by_value[draws % len(by_value), draws])
    return np.stack(found, axis=1)


def lines(
    amplitudes: Callable[[Array, float], Array], weights: Array, ratios: Array, basis: Basis
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """For each life, the means and the amplitudes of the median line and of the design line, at each ratio."""
    lift = (1 + ratios) / (1 - ratios)

    def at_quantile(draws: Array, tail: float) -> Array:
        return weighted_quantiles(draws.reshape(len(draws), -1), weights, [tail]).reshape(draws.shape[1:])

    median = at_quantile(amplitudes(ratios, 0.5), 0.5)
    design = at_quantile(amplitudes(ratios, 1 - basis.reliability), 1 - basis.confidence)
    for own_median, own_design in zip(median.T, design.T, strict=True):
        # Between tested ratios the bound sags. A higher tensile mean is never given more than that.
        lowest = np.where(lift >= 0, np.minimum.accumulate(np.where(lift >= 0, own_design, np.inf)), own_design)
        yield lift * own_median, own_median, np.maximum.accumulate(lift * lowest), lowest


def _diagram(fit: Posterior, asked: HaighOptions) -> Finding:
    data = restated(fit.data, stress_is=asked.stress_is, tested_ratio=asked.tested_ratio)
    lives = lives_inside(data)[-1:] if asked.cycles is None else numbers("cycles", asked.cycles).ravel()
    if asked.mean_stress is None and fit.tested_ratios:
        ratios, amplitudes = ratios_between(fit.tested_ratios), partial(of_programme, fit, lives)
        told = assumption("mean_stress", "The effect of the mean is that of the programme, across its tested ratios.")
    else:
        if data.tested_ratio is None:
            raise DataError("Say at which stress ratio the tests ran, as with `tested_ratio=-1` or `tested_ratio=0.1`.")
        rule = rule_for(asked.mean_stress, data)
        ratios, amplitudes = _RATIOS, partial(_by_rule, fit, data, rule, lives)
        told = rule_note(rule, data.tested_ratio)
    weights, rows = fit.pool.weights, []
    for life, (*median, mean, design) in zip(lives, lines(amplitudes, weights, ratios, asked.basis), strict=True):
        amplitude = np.interp(mean, np.maximum.accumulate(median[0]), median[1])
        rows.append(pd.DataFrame({"cycles": life, "mean": mean, "amplitude": amplitude, "design_amplitude": design}))
    table = pd.concat(rows, ignore_index=True)
    table["extrapolated"] = fit.outside({"cycles": table["cycles"].to_numpy()})
    ends = amplitudes(np.array([-1.0, 0.0]), 0.5)
    estimate, lower, upper = weighted_quantiles(ends[:, 0] / ends[:, 1] - 1, weights, [0.5, 0.05, 0.95])
    sensitivity = pd.DataFrame({"cycles": lives, "estimate": estimate, "lower": lower, "upper": upper})
    is_outside = told.weight == "assumption" and ratios is not _RATIOS and not ratios[0] <= -1 < 0 <= ratios[-1]
    interval = f"90% interval {lower[-1]:.2f} to {upper[-1]:.2f}" if upper[-1] - lower[-1] > 1e-6 else "by the rule"
    sentence = (
        f"At a life of {life_text(lives[-1])}, the mean-stress sensitivity M is {estimate[-1]:.2f} "
        f"({interval}){', extrapolated' * is_outside}."
    )
    unit = f" [{data.unit}]" if data.unit else ""
    shown = {
        data.cycles_label: list(map(life_text, table["cycles"])),
        f"Mean{unit}": [f"{value:.3g}" if abs(value) < 1000 else number(value) for value in table["mean"]],
        f"Median amplitude{unit}": [strength_text(value, 3) for value in table["amplitude"]],
        f"{asked.basis.name} amplitude{unit}": [strength_text(value, 3) for value in table["design_amplitude"]],
        " ": marks(table["extrapolated"]),
    }
    details: list[Block] = ["M is the median amplitude at R = -1 over that at R = 0, less 1.", pd.DataFrame(shown)]
    figures = {"haigh": table, "sensitivity": sensitivity}
    drawing = {"unit": unit, "basis": asked.basis.name}
    return Finding(sentence, details, table, Verdict((told,)), figures, drawing, terms=[terms_of(data)])


def _draw(finding: Finding, ax: Axes) -> Entries:
    entries, unit = [], finding.drawing["unit"]
    for i, (life, rows) in enumerate(finding.table.groupby("cycles")):
        for column, name, style in (("amplitude", "Median", ":"), ("design_amplitude", finding.drawing["basis"], "-")):
            entries.append(
                named_line(ax, rows["mean"], rows[column], f"{name} at {life_text(life)}", colour(i), 1.8, style)
            )
    ax.set_ylim(0, None)
    finish(ax, f"Mean stress{unit}", f"Amplitude{unit}")
    return entries


class HaighDiagram(DecisionTable):
    """The result of `haigh`."""

    @property
    def sensitivity(self) -> pd.DataFrame:
        """M at each life: its `estimate`, and a 90% interval from `lower` to `upper`."""
        return self.finding.figures["sensitivity"].copy()


HAIGH = Decision(
    "haigh",
    "Haigh's diagram",
    HaighOptions,
    _diagram,
    draw=_draw,
    result=partial(as_table, kind=HaighDiagram),
    command="give the amplitude against the mean stress at constant life, and the sensitivity M",
    button="Draw it",
    any_ratio=True,
)
