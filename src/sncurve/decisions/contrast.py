"""Is one series stronger than another?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.pool import batches, quantiles
from ..answers.tables import lives_inside
from ..arrays import Array, fraction, numbers
from ..data.dataset import SNData, shared_specimens, tested_cycles
from ..data.terms import stress_title
from ..data.units import cycles_per_unit
from ..display import Block, chance_text, label_of, life_text, listed, marks, shortened
from ..drawing import COLOURS, INK, Axes, Entries, as_text, finish, log_axis, padded
from ..messages import DataError, Note, Verdict, doubt
from ..reading.options import life_option
from ..sampling.posterior import Posterior
from .decision import Decision, DecisionTable, Finding, as_table, level_option, require_draws

# Two series of one kind of part do not differ by this factor in strength, but two units do.
_ABSURD = 6.0


def comparable(fit: Posterior, against: Posterior, names: tuple[str, str]) -> list[Note]:
    """Refuse two series that cannot be compared, and return a doubt if their headings leave that open."""
    first, second = fit.data, against.data
    if shared := shared_specimens(fit.all_tests, against.all_tests):
        raise DataError(
            f"{names[0]} and {names[1]} share {shared} specimens, so their errors are not independent and cannot be "
            "compared. Fit two separate series."
        )
    named = [(first.unit, second.unit), (first.stress_is, second.stress_is)]
    stresses_differ = any(None not in pair and pair[0] != pair[1] for pair in named)
    headings = " and ".join(
        f"{name} has {stress_title(d)!r} against {d.cycles_label!r}"
        for name, d in zip(names, (first, second), strict=True)
    )
    if stresses_differ or cycles_per_unit(first.cycles_label) != cycles_per_unit(second.cycles_label):
        raise DataError(f"The fits are in different units: {headings}. Convert one file, and fit it again.")
    if any(pair[0] != pair[1] for pair in named):
        refuse_if_absurd(100 * (np.median(first.stress) / np.median(second.stress) - 1), names)
        return [doubt("headings_differ", f"{headings}. The comparison holds only if those mean the same.")]
    return []


def refuse_if_absurd(percent: float, names: tuple[str, str]) -> None:
    if (ratio := 1 + percent / 100) > _ABSURD or ratio < 1 / _ABSURD:
        raise DataError(
            f"{names[0]} is {ratio:.3g} times as strong as {names[1]}, so they seem to be in different units. If they "
            "are not, name the unit in both headings, as in 'Stress (MPa)'."
        )


_MOST_ROWS = 21


def draw_contrast(finding: Finding, ax: Axes) -> Entries:
    return _along_the_lives(finding, ax) if len(finding.series) == 2 else _pair_by_pair(finding, ax)


def _along_the_lives(finding: Finding, ax: Axes) -> Entries:
    trace, weakest = finding.drawing["trace"], finding.table[finding.table["quantity"] == "R90"]
    band = ax.fill_between(trace["cycles"], trace["lower"], trace["upper"], color=COLOURS[0], alpha=0.18, lw=0)
    ax.plot(trace["cycles"], trace["estimate"], "--", color=COLOURS[0], lw=1.2)
    (line,) = ax.plot(trace["cycles"], trace["estimate"].mask(trace["extrapolated"]), color=COLOURS[0], lw=2)
    reach = np.nan_to_num([weakest["estimate"] - weakest["lower"], weakest["upper"] - weakest["estimate"]], posinf=0)
    bars = ax.errorbar(weakest["cycles"], weakest["estimate"], reach, fmt="o", color=COLOURS[1], capsize=3, lw=1)
    ax.axhline(0, color=INK, lw=0.8)
    log_axis(ax, "x", padded(trace["cycles"].min(), trace["cycles"].max()))
    first, second = (shortened(weakest[name].iloc[0], 24) for name in ("fit", "against"))
    finish(ax, finding.drawing["cycles_label"], f"{first} against {second} [%]")
    of_band = f"Median strength, {100 * finding.drawing['level']:g}% interval"
    return [((band, line), of_band), (bars, "Strength that 90% survive")]


def _pair_by_pair(finding: Finding, ax: Axes) -> Entries:
    """Each pair at the life where it differs most clearly. Of very many pairs, the clearest."""
    rows = finding.drawing["clearest"].head(_MOST_ROWS)
    entries = []
    for differs, name, ink in ((True, "Differ", COLOURS[1]), (False, "Cannot be told apart", COLOURS[0])):
        if len(own := rows[rows["differs"] == differs]):
            reach = np.nan_to_num([own["estimate"] - own["lower"], own["upper"] - own["estimate"]], posinf=0)
            bars = ax.errorbar(own["estimate"], own.index, xerr=reach, fmt="o", color=ink, ms=4, capsize=2)
            entries.append((bars, name))
    ax.axvline(0, color=INK, lw=0.8)
    names = [
        f"{shortened(row.fit, 18)} against {shortened(row.against, 18)}, at {life_text(row.cycles)}"
        for row in rows.itertuples()
    ]
    ax.set_yticks(rows.index, names, fontsize="x-small", **as_text("".join(names)))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    finish(ax, f"Difference in median strength, with its {100 * finding.drawing['level']:g}% interval [%]", "")
    return entries


_FRACTIONS_FAILED = {"median": 0.5, "R90": 0.1}
_DRAWS, _TRACED = 4000, 25
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class ContrastOptions:
    """The options of a contrast."""

    cycles: ArrayLike | None = life_option("Lives", "the lives to compare at", shape="list", hint="across the tests")
    level: float = level_option()
    # The one series that the others are compared with. With none, every pair is compared.
    against: str | None = None


def contrast(
    fit: Any,
    against: Any = None,
    cycles: ArrayLike | None = None,
    *,
    level: float = 0.9,
    names: tuple[str, str] = ("B", "A"),
) -> DecisionTable:
    """By how many percent is one series stronger than another? Nothing is refitted.

    Args:
        fit (BayesFit, or GroupFits or a mapping of fits): A fit, or one condition of a joint fit. Of several, every
            pair is compared.
        against (BayesFit or a group's name): A fit of other specimens in the same units, or another condition. For
            several fits, the one to compare with.
        cycles: The lives. By default, a few round ones that both series cover.
        level: Level of the two-sided intervals.
        names: What to call two fits.

    Returns:
        `cycles`; `quantity`, which is `"median"` or `"R90"`, the strength that 90% survive; `estimate`, `lower` and
        `upper` in percent; the `probability` that `fit` is the stronger; `extrapolated`; the pair's names, `fit` and
        `against`; and `differs`, which allows for the number of pairs and lives, as the intervals do not. The table
        also has `sentence`, `ok`, `problems` and `doubts`, and `plot_decision` draws it.

    Raises:
        DataError: If two are in different units, or share specimens.

    Example:
        >>> steel = fit(example("steel_like"), seed=1, progress=False)
        >>> earlier = fit(example("steel_like_earlier"), seed=1, progress=False)
        >>> contrast(steel, earlier, cycles=1e6).ok
        True
    """
    if isinstance(fit, Mapping):
        asked = ContrastOptions(cycles, level, None if against is None else label_of(against))
        return as_table(contrast_of_groups(fits_of(fit), asked))
    if names[0] == names[1]:
        raise DataError(f"Both series are called {names[0]!r}. Give them two names.")
    fits = {names[0]: require_draws(fit, "contrast"), names[1]: require_draws(against, "contrast")}
    return as_table(CONTRAST.decide(fits, ContrastOptions(cycles, level, names[1])))


def fits_of(groups: Mapping[Any, Any]) -> dict[str, Posterior]:
    return {label_of(name): require_draws(fit, "contrast") for name, fit in groups.items()}


def contrast_of_groups(fits: Mapping[str, Posterior], asked: ContrastOptions) -> Finding:
    """Among more than two, a group that is not to be trusted is left out, with a doubt."""
    if len(fits) < 2:
        raise DataError(f"A contrast needs two groups that can be fitted, and there are {len(fits)}.")
    if asked.against not in (None, *fits):
        raise DataError(f"There is no group {asked.against!r} to compare with. The groups are: {', '.join(fits)}.")
    trusted = {name: fit for name, fit in fits.items() if not fit.problems or name == asked.against}
    if len(trusted) in (0, 1, len(fits)):
        return CONTRAST.decide(fits, asked)
    found = CONTRAST.decide(trusted, asked)
    left_out = listed([name for name in fits if name not in trusted])
    told = [doubt("group", f"Not compared, since their fits are not to be trusted: {left_out}.")]
    return replace(found, verdict=found.verdict + told)


class _Pair(NamedTuple):
    """Two names, the table of their differences, the same for the medians along the lives, and any doubts."""

    names: tuple[str, str]
    table: pd.DataFrame
    trace: pd.DataFrame
    doubts: list[Note]
    # The draws of each row's difference of log strength.
    gaps: Array


def _compared(fits: Mapping[str, Posterior], asked: ContrastOptions) -> Finding:
    level = fraction("level", asked.level)
    if asked.against is None:
        names = [(later, earlier) for earlier, later in combinations(fits, 2)]
    else:
        names = [(name, asked.against) for name in fits if name != asked.against]
    strengths = _Strengths(fits)
    pairs = [_pair(strengths, each, asked.cycles, level, len(names) == 1) for each in names]
    table = pd.concat([pair.table for pair in pairs], ignore_index=True)
    table["differs"] = _differ(table, np.hstack([pair.gaps for pair in pairs]), level)
    cycles_label = next(iter(fits.values())).data.cycles_label
    records: list[dict[str, Any]] = []
    details: list[Block] = [_shown(table, cycles_label, level)]
    for pair in pairs:
        own = table[(table["fit"] == pair.names[0]) & (table["against"] == pair.names[1])].reset_index(drop=True)
        crossings, told = _crossings(pair.trace[~pair.trace["extrapolated"]], pair.names)
        details += told if len(pairs) == 1 else []
        of_both = {
            name: [each.about(n) for n in pair.names for each in getattr(fits[n], name)]
            for name in ("problems", "doubts")
        }
        found = {"fit": pair.names[0], "against": pair.names[1], "contrast": own, "crossings": crossings}
        records.append({"answer": _sentence(own[own["quantity"] == "median"], level), **of_both, **found})
    details.append(
        "A difference is claimed only where it stands out among all the lives and pairs that were looked at."
    )
    medians = table[table["quantity"] == "median"]
    clearest = medians.assign(sure=(medians["probability"] - 0.5).abs())
    clearest = clearest.sort_values(["differs", "sure", "cycles"], ascending=False)
    clearest = clearest.drop_duplicates(["fit", "against"]).reset_index(drop=True)
    drawing = {"trace": pairs[0].trace, "clearest": clearest, "cycles_label": cycles_label, "level": level}
    figures = {name: records[0][name] for name in ("fit", "against", "contrast", "crossings")}
    figures["comparisons"] = records
    verdict = Verdict() + [each for pair in pairs for each in pair.doubts]
    return Finding(_overall(records, len(fits)), details, table, verdict, figures, drawing)


class _Strengths:
    """Each fit's draws of log strength, worked out once however many pairs it is in."""

    def __init__(self, fits: Mapping[str, Posterior]) -> None:
        self.fits = fits
        self.at = cache(self._at)

    def together(self, first: str, second: str) -> bool:
        """Whether two are conditions of one joint fit, so that draw i of the one goes with draw i of the other."""
        ours, theirs = self.fits[first].programme_draws, self.fits[second].programme_draws
        return first == second or (ours is not None and theirs is not None and np.array_equal(ours, theirs))

    def _at(self, name: str, quantity: str, lives: tuple[float, ...]) -> tuple[Array, Array]:
        """The draws, and which of the lives are extrapolated."""
        fit = self.fits[name]
        inputs, question = fit.ask("stress", p=_FRACTIONS_FAILED[quantity], cycles=lives)
        pool = fit.pool.thinned(_DRAWS if fit.model.single_error else _DRAWS // 8)
        chosen = pool.evenly(_DRAWS)
        # Fits with one seed have related draws, so each fit but the first is shuffled in a way of its own.
        if place := next(i for i, other in enumerate(self.fits) if self.together(name, other)):
            chosen = np.random.default_rng(place - 1).permutation(chosen)
        draws = np.hstack([pool.draws(question[some])[chosen] for some in batches(len(lives))])
        draws += np.log(fit.scaling.stress)
        return draws, fit.outside(inputs) | fit.far(np.exp(np.median(draws, axis=0)))

    def difference(
        self, names: tuple[str, str], quantity: str, lives: Array, level: float
    ) -> tuple[pd.DataFrame, Array]:
        (ours, we_leave), (theirs, they_leave) = (self.at(name, quantity, tuple(lives)) for name in names)
        tail = (1 - level) / 2
        with np.errstate(all="ignore"):
            gap = ours - theirs
            estimate, lower, upper = 100 * np.expm1(quantiles(gap, [0.5, tail, 1 - tail]))
        chance = (gap > 0).mean(axis=0) + (~(gap > 0) & ~(gap < 0)).mean(axis=0) / 2
        rows = pd.DataFrame(
            {"cycles": lives, "quantity": quantity, "estimate": estimate, "lower": lower, "upper": upper}
        )
        return rows.assign(probability=chance, extrapolated=we_leave | they_leave, fit=names[0], against=names[1]), gap


def _pair(strengths: _Strengths, names: tuple[str, str], cycles: ArrayLike | None, level: float, traced: bool) -> _Pair:
    fit, against = (strengths.fits[name] for name in names)
    together = strengths.together(*names)
    doubts = [] if together else comparable(fit, against, names)
    ends = np.array([tested_cycles(fit.data), tested_cycles(against.data)])
    shortest, longest = np.sort([ends[:, 0].max(), ends[:, 1].min()])
    lives = lives_inside(SNData([1, 1], [shortest, longest])) if cycles is None else numbers("cycles", cycles).ravel()
    differences = [strengths.difference(names, quantity, lives, level) for quantity in _FRACTIONS_FAILED]
    tables, gaps = zip(*differences, strict=True)
    table = pd.concat(tables, ignore_index=True).sort_values("cycles", kind="stable")
    along = np.geomspace(min(shortest, lives.min()), max(longest, lives.max()), _TRACED if traced else 5)
    trace = strengths.difference(names, "median", np.unique(along), level)[0]
    if not (together or fit.data.unit or against.data.unit):
        refuse_if_absurd(trace["estimate"].median(), names)
    return _Pair(names, table, trace, doubts, np.hstack(gaps)[:, table.index])


def _differ(table: pd.DataFrame, gaps: Array, level: float) -> Array:
    """Which rows exclude zero even from intervals that are widened until, at this level, all of them hold at once."""
    ranks = np.argsort(np.argsort(gaps, axis=0), axis=0)
    into_the_tails = (np.minimum(ranks, len(gaps) - 1 - ranks) + 0.5) / len(gaps)
    tail = np.quantile(into_the_tails.min(axis=1), 1 - level)
    return np.minimum(table["probability"], 1 - table["probability"]).to_numpy() < tail


def _percent(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 9.95 else f"{value:.1f}"


def _sentence(medians: pd.DataFrame, level: float) -> str:
    """About the longest life inside the tests at which they can tell, or the longest of all if they never can."""
    if not medians["extrapolated"].all():
        medians = medians[~medians["extrapolated"]]
    clear = medians[medians["differs"]]
    row = (clear if len(clear) else medians).iloc[-1]
    where = f"at a life of {life_text(row['cycles'])}" + (" (extrapolated)" if row["extrapolated"] else "")
    if clear.empty:
        ends = [f"{_percent(abs(end))}% {'stronger' if end > 0 else 'weaker'}" for end in (row["lower"], row["upper"])]
        return (
            f"These tests cannot tell {row['fit']} from {row['against']}: {where}, the {100 * level:g}% interval has "
            f"{row['fit']} from {ends[0]} to {ends[1]}."
        )
    word = "stronger" if row["estimate"] > 0 else "weaker"
    least, most = map(_percent, sorted([abs(row["lower"]), abs(row["upper"])]))
    sentence = (
        f"{row['fit']} is {_percent(abs(row['estimate']))}% {word} than {row['against']} ({least} to {most}%) {where}"
    )
    if len(opposite := clear[clear["estimate"] * row["estimate"] < 0]):
        return f"{sentence}, but the reverse holds at {life_text(opposite['cycles'].iloc[0])}."
    if len(unclear := medians.drop(clear.index)):
        return f"{sentence}; at {' and '.join(map(life_text, unclear['cycles']))} these tests cannot tell."
    return f"{sentence}."


def _overall(records: Sequence[Mapping[str, Any]], series: int) -> str:
    if len(records) == 1:
        return str(records[0]["answer"])
    claims = [each["answer"] for each in records if _is_claimed(each["contrast"])]
    if not claims:
        return f"These tests cannot tell any of the {series} series from another."
    told = [f"Of {len(records)} pairs, {len(claims)} can be told apart.", *claims[:_MOST_NAMED]]
    return " ".join(told) + (" The table has the others." if claims[_MOST_NAMED:] else "")


def _is_claimed(table: pd.DataFrame) -> bool:
    medians = table[table["quantity"] == "median"]
    return bool(medians["differs"][~medians["extrapolated"] | medians["extrapolated"].all()].any())


def _crossings(trace: pd.DataFrame, names: tuple[str, str]) -> tuple[tuple[float, ...], list[str]]:
    lives = np.log(trace["cycles"].to_numpy())
    gap = trace["estimate"].to_numpy()
    steps = np.flatnonzero(gap[:-1] * gap[1:] < 0)
    found = tuple(np.exp(lives[steps] + np.diff(lives)[steps] * gap[steps] / (gap[steps] - gap[steps + 1])).tolist())
    if not found:
        return (), ["The median curves do not cross at the lives that both series cover."] if len(trace) > 1 else []
    places = " and ".join(life_text(life, 2) for life in found)
    later = names[0] if gap[-1] > 0 else names[1]
    text = f"The median curves cross near a life of {places}, and beyond that {later} is the higher."
    if not ((trace["lower"] > 0).any() and (trace["upper"] < 0).any()):
        text += " The crossing is within the scatter, so it may not be real."
    return found, [text]


def _shown(table: pd.DataFrame, cycles_label: str, level: float) -> pd.DataFrame:
    pairs = table["fit"] + " against " + table["against"]
    is_one = pairs.nunique() == 1
    if not is_one:
        table = table[table["quantity"] == "median"]
    intervals = [f"{a:+.1f}% to {b:+.1f}%" for a, b in zip(table["lower"], table["upper"], strict=True)]
    first = table["fit"].iloc[0] if is_one else "the first"
    shown = {
        **({} if is_one else {"Pair": pairs[table.index]}),
        cycles_label: list(map(life_text, table["cycles"])),
        "Strength": table["quantity"].map({"median": "median", "R90": "90% survive"}),
        "Difference": [f"{value:+.1f}%" for value in table["estimate"]],
        f"{100 * level:g}% interval": intervals,
        f"Chance that {first} is stronger": list(map(chance_text, table["probability"])),
        "Differs": np.where(table["differs"], "yes", "no"),
        " ": marks(table["extrapolated"]),
    }
    return pd.DataFrame(shown)


CONTRAST = Decision(
    "contrast",
    "Which is stronger",
    ContrastOptions,
    _compared,
    "fits",
    draw_contrast,
    command="say whether one group or fit is stronger than another",
)
