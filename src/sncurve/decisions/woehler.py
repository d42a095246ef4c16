"""The five numbers of the German tradition, read from each draw of a curve."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from ..answers.allowances import LimitScatter
from ..answers.pool import Pool, even_shares, weighted_quantiles
from ..answers.tables import middle_scatter
from ..arrays import Array, fraction
from ..data.dataset import SNData, tested_cycles
from ..data.terms import stress_title, terms_record
from ..data.units import cycles_per_unit
from ..display import Block, life_text, strength_text
from ..drawing import INK, Axes, Entries, SNAxes, colour, log_axes, named_line, padded
from ..messages import FitError
from ..sampling.posterior import Posterior
from .decision import Decision, Finding, level_option

_MEANINGS = {
    "k": "slope in finite life",
    "ND": "life at which that line reaches SD",
    "SD": "median long-life strength",
    "TN": "90% over 10% life, in finite life",
    "TS": "90% over 10% long-life strength",
}
_FRACTIONS, _DRAWS = (0.1, 0.5, 0.9), 2000
# Tests that were stopped before so many cycles say nothing of long life.
_LONG_LIFE = 1e6
# SD is an extrapolation if every tested stress is more than this share away from it.
_NEAR = 0.1


@dataclass(frozen=True, eq=False)
class WoehlerOptions:
    """The options of a Wöhler summary."""

    level: float = level_option()


def _long_life(data: SNData) -> float | None:
    """The longest runout's life, if it is long and outlasted nearly all failures. Any other was stopped early."""
    if not data.n_runouts:
        return None
    stop = float(data.cycles[~data.failed].max())
    later = data.count[data.failed & (data.cycles > stop)].sum()
    is_long = cycles_per_unit(data.cycles_label) * stop >= _LONG_LIFE
    return stop if is_long and later <= 0.1 * data.n_failures else None


def _finite_lives(data: SNData, stop: float | None) -> tuple[float, Array] | None:
    """Where the finite-life line starts, and where it may end, among the failures above every runout.

    A rounded knee leaves the end open, and ND depends on it. So the draws take several ends in turn.
    """
    exact = data.failed & (data.cycles > 0)
    above = exact & (data.stress > (data.stress[~data.failed].max() if stop else 0))
    lives = np.log(data.cycles_upper[above if above.sum() > 2 else exact])
    if len(lives) < 2 or np.ptp(data.stress[exact]) == 0:
        return None
    first = np.quantile(lives, 0.1)
    ends = np.quantile(lives, [0.6, 0.75, 0.9] if stop else [0.9])
    return float(np.exp(first)), np.exp(np.maximum(ends, first + 0.5))


def _finite_life_scatter(fit: Posterior, pool: Pool, whole: Array) -> Array:
    """TN from the failures alone. `whole` is that of the fit, which a wide limit inflates, and is worth one."""
    data = fit.data
    exact = data.cycles == data.cycles_upper
    # Just above the runouts, some lives are already on the flat part of the curve.
    above = exact & (data.stress > data.stress[~data.failed].max() * np.exp(2 * middle_scatter(fit)))
    rows = np.repeat(np.flatnonzero(above), data.count[above])
    stress, life = np.log(data.stress[rows]), np.log(data.cycles[rows])
    design = np.vander(stress - np.log(data.stress.max()), min(len(set(stress)), 3))
    if (df := len(rows) - design.shape[1]) < 2:
        return whole
    squares = ((life - design @ np.linalg.lstsq(design, life)[0]) ** 2).sum()
    spread = 2 * ndtri(0.9)
    chi_square = chdtri(df + 1, pool.in_turn(even_shares(1)[0]))
    return np.exp(np.sqrt((spread**2 * squares + np.log(whole) ** 2) / chi_square))


def _summarised(fit: Posterior, summary: WoehlerOptions) -> Finding:
    data = fit.data
    limit = next((each for each in fit.pool.adjustments if isinstance(each, LimitScatter)), None)
    pool = fit.pool.thinned(_DRAWS if fit.model.single_error else _DRAWS // 8)
    stop = _long_life(data)
    finite = _finite_lives(data, stop)

    def strengths(life: float) -> Array:
        return pool.draws(fit.ask("stress", p=_FRACTIONS, cycles=life)[1]).T + np.log(fit.scaling.stress)

    draws = dict.fromkeys(_MEANINGS, np.full(len(pool.weights), np.nan))
    with np.errstate(all="ignore"):
        if finite:
            first, ends = finite
            turn = np.arange(len(pool.weights)) % len(ends)
            short = strengths(first)
            at_ends = [strengths(end) for end in ends]
            long = np.choose(turn, at_ends)
            draws["k"] = np.log(ends[turn] / first) / (short[1] - long[1])
            draws["TN"] = np.exp(draws["k"] * (short[2] - short[0] + long[2] - long[0]) / 2)
        if stop:
            weak, middle, strong = strengths(stop)
            draws["SD"], draws["TS"] = np.exp(middle), np.exp(strong - weak)
        if stop and limit:
            draws["TS"] = np.exp(2 * ndtri(0.9) * pool.in_turn(limit.limit[1])[:, 0])
        if stop and limit and finite:
            draws["TN"] = _finite_life_scatter(fit, pool, draws["TN"])
        if finite and stop:
            draws["ND"] = ends[turn] * np.exp(draws["k"] * (long[1] - middle))
    if not (finite or stop):
        raise FitError("These tests show neither a slope nor a long-life strength. Test at more stresses, and longer.")
    tail = (1 - fraction("level", summary.level)) / 2
    found = weighted_quantiles(np.column_stack(list(draws.values())), pool.weights, [0.5, tail, 1 - tail])
    table = pd.DataFrame(found.T, pd.Index(list(draws), name="quantity"), ["estimate", "lower", "upper"])
    known = table.dropna(subset="estimate")
    texts = {name: [_text(name, value) for value in row] for name, row in known.iterrows()}
    sentence = f"The Wöhler numbers are {', '.join(f'{name} = {values[0]}' for name, values in texts.items())}."
    if not stop:
        why = "The runouts were stopped too early" if data.n_runouts else "No specimen ran out"
        sentence += f" {why}, so there is no long-life strength, and no ND, SD or TS."
    elif not finite:
        sentence += " These tests show no finite-life line, so there is no k, ND or TN."
    if stop and np.abs(data.stress / table["estimate"]["SD"] - 1).min() > _NEAR:
        sentence += f" No specimen was tested within {_NEAR:.0%} of SD, so it rests on the curve's shape. Test there."
    intervals = [f"{lower} to {upper}" for _, lower, upper in texts.values()]
    shown = pd.DataFrame(
        {"Estimate": [each[0] for each in texts.values()], f"{100 * summary.level:g}% interval": intervals}, known.index
    )
    details: list[Block] = [
        shown.assign(Meaning=[_MEANINGS[name] for name in known.index]),
        "They describe the median and the scatter, and are no design values.",
    ]
    if stop:
        text = f"SD is the strength at {life_text(stop)}, where tests were stopped."
        details.append(f"{text} Whether it still falls beyond is not known.")
    if stop and limit:
        details.append("TS is measured by which specimens ran out, and TN by the lives of those that failed.")
    elif finite and stop:
        details.append(
            "The fit has one scatter for both zones, so TS follows from TN, and is not a separate measurement."
        )
    tests = {name: getattr(data, name) for name in ("stress", "cycles", "count", "cycles_upper", "cycles_label")}
    # A point of the median line, which is its knee if it has one.
    point = None
    if finite:
        typical = weighted_quantiles(at_ends[0][1][:, None], pool.weights, [0.5])[0, 0]
        point = [float(ends[0]), float(np.exp(typical))]
    terms = terms_record(data) | {"label": data.stress_label}
    drawing = {"tests": tests, "title": stress_title(data), "point": point, "terms": terms}
    return Finding(sentence, details, table, figures={"woehler": table}, drawing=drawing)


def _text(name: str, value: float) -> str:
    return life_text(value, 3) if name == "ND" else strength_text(value, 3)


def _draw(finding: Finding, ax: Axes) -> Entries:
    drawing, numbers = finding.drawing, finding.table["estimate"]
    tests = SNData(**drawing["tests"])
    entries = SNAxes(ax, False).specimens(tests, INK)[:1]
    ends = padded(*tested_cycles(tests), 0.1)
    lives = np.geomspace(*ends, 200)
    has_knee = numbers[["ND", "SD"]].notna().all()
    knee, strength = numbers[["ND", "SD"]] if has_knee else drawing["point"] or (np.nan, np.nan)
    for i, (p, power) in enumerate(zip(_FRACTIONS, (-0.5, 0, 0.5), strict=True)):
        finite = strength * (lives / (knee * numbers["TN"] ** power)) ** (-1 / numbers["k"])
        level = np.full(len(lives), numbers["SD"] * numbers["TS"] ** power)
        entries.append(
            named_line(ax, lives, np.fmax(finite, level), f"{p:.0%} failed", colour(i), 2 if p == 0.5 else 1.2)
        )
    log_axes(ax, tests.cycles_label, ends, drawing["title"], padded(tests.stress.min(), tests.stress.max(), 0.25))
    return entries


WOEHLER = Decision(
    "woehler",
    "Wöhler summary",
    WoehlerOptions,
    _summarised,
    draw=_draw,
    command="give k, ND, SD, TN and TS, with intervals",
    button="Summarise",
)
