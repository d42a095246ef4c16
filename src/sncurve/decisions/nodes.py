"""Every node of an FE model: its safety factor, its design life and its probability of failure.

Under proportional loads a node's answer depends on its stress alone, or on that and its static mean. So the answers are
worked out on a grid of those, and interpolated.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, softmax

from ..answers.part import fleet_note, fleet_points, load_scatter_option
from ..answers.tables import Basis, along_stress, design_life, design_strengths
from ..arrays import Array, positive, straight_between
from ..data.dataset import SNData, terms_of
from ..data.loads import Loads
from ..data.terms import amplitude_factor, restated, stress_title, unit_factor
from ..data.units import STRESS_KINDS, cycles_per_unit, is_other_quantity, stress_kind, stress_unit
from ..display import Block, life_text, marks, number
from ..drawing import COLOURS, Axes, Entries, finish, log_axis, padded
from ..messages import DataError, Note, Verdict, as_note, assumption, doubt
from ..options import declare
from ..reading.loads.columns import LoadOptions
from ..reading.loads.nodes import SIGNED, Nodes, read_nodes
from ..reading.loads.reader import unscaled_loads
from ..reading.options import Column, column_option, cycles_option, stress_is_option, tested_ratio_option, unit_option
from ..reading.questions import Unresolved
from ..sampling.posterior import Posterior
from .damage_sum import stated_sum
from .decision import RARELY, BasisOptions, Decision, DecisionTable, Finding, as_table
from .duty import gathered
from .mean_stress import Rule, ask_for_ratio, cautious_ratio, compression_notes, mean_stress_option, rule_for, rule_note
from .miner import Miner, beyond_knee_option, damage_sum_option, require_like_size

_WORST, _MOST_DRAWN = 20, 3000
# The grid of a spectrum's size has this step in log stress, and that of static means so many points.
_STEP, _MEANS = 0.02, 13
# The specimens' normal scores between which a probability is interpolated.
_SCORES = np.array([-6.5, -5, -4, -3.2, -2.5, -2, -1.5, -1, -0.5, 0, 1, 2.5, 5])
_ENDLESS = 200.0


@dataclass(frozen=True, eq=False, kw_only=True)
class NodeOptions(BasisOptions):
    """The options of `assess`, which describes them."""

    nodes: Any = declare("Nodes", "a table of FE nodes", shape="file", metavar="NODES", positional=True)
    cycles: float | None = cycles_option(
        "Life that is needed", "the life to assess at (default with --loads: one block)"
    )
    loads: Any = declare(
        "Loads, for unit stresses",
        "a spectrum or a history, which scales the nodes' stresses",
        shape="file",
        metavar="FILE",
    )
    damage_sum: float | None = damage_sum_option()
    mean_stress: Any = mean_stress_option()
    load_scatter: float | None = load_scatter_option()
    nodes_are: str | None = declare(
        "The nodes' stress is", "what it is, if its heading does not say", choices=STRESS_KINDS, group=RARELY
    )
    signed: str = declare(
        "Six components become", "what six components become", choices=SIGNED, default="principal", group=RARELY
    )
    beyond_knee: str = beyond_knee_option(group=RARELY)
    channel: Column | None = column_option("Column of the stress", "the nodes' column of stresses", group=RARELY)
    sheet: str | None = declare("Sheet", "the nodes' sheet in a workbook", metavar="NAME", group=RARELY)
    decimal: str | None = declare(
        "Decimal mark", "of the nodes' file", metavar="MARK", choices=(".", ","), group=RARELY
    )
    stress_is: str | None = stress_is_option(group=RARELY)
    unit: str | None = unit_option(group=RARELY)
    tested_ratio: float | None = tested_ratio_option(group=RARELY)


class _Answers(NamedTuple):
    """For each node. `stress` is its largest cycle, in the terms of the tests, and the life is in cycles."""

    stress: Array
    safety_factor: Array
    design_life: Array
    failure_probability: Array


def _assessed(fit: Posterior, asked: NodeOptions) -> Finding:
    if asked.nodes is None:
        raise DataError("Choose a table of nodes, with a stress for each.")
    data = restated(fit.data, stress_is=asked.stress_is, unit=asked.unit, tested_ratio=asked.tested_ratio)
    reading = LoadOptions(channel=asked.channel, sheet=asked.sheet, decimal=asked.decimal)
    nodes = read_nodes(asked.nodes, reading, asked.signed, asked.nodes_are)
    if is_other_quantity(nodes.heading) and not is_other_quantity(data.unit or data.stress_label):
        raise DataError(f"The nodes give {nodes.heading!r}, but the tests give a stress. Export the stresses.")
    if (unit := stress_unit(nodes.heading)) not in (None, "MPa") and data.unit is None:
        raise DataError(f"The nodes are in {unit}. Say what the tests are in, as with `unit='MPa'` or `unit={unit!r}`.")
    factor = unit_factor(unit, data.unit, "The nodes' stress")
    nodes = replace(nodes, stress=factor * nodes.stress, mean=None if nodes.mean is None else factor * nodes.mean)
    notes = [assumption("nodes", nodes.told), *fleet_note(asked.load_scatter)]
    inputs = {"Nodes": nodes.origin or "given in memory"}
    if asked.loads is None:
        life, answers = _under_constant_load(fit, data, nodes, asked, notes)
    else:
        try:
            loads = unscaled_loads(asked.loads, LoadOptions(), "sn.read_loads(loads")
        except Unresolved as error:
            how = "Options here are for the nodes. So correct the loads' file, or give the result of sn.read_loads."
            raise DataError(f"The loads: {' '.join(error.questions.texts)} {how}") from None
        inputs["Loads"] = loads.origin or "given in memory"
        notes += [as_note(each).about("The loads") for each in loads.notes]
        life, answers = _under_a_spectrum(fit, data, nodes, loads, asked, notes)
    require_like_size(answers.stress.max(), data, "stress", "Name the unit in the nodes' heading.")
    if fit.notch:
        text = "The part has a notch factor. If the model resolves the notch, its stresses have that in them already."
        notes.append(doubt("notch_twice", text))
    is_outside = (answers.stress > 0) & fit.outside({"stress": answers.stress})
    table = nodes.labels.assign(**answers._asdict(), extrapolated=is_outside)
    worst = table.nsmallest(_WORST, "safety_factor")
    node, short = worst.iloc[:1].to_dict("records")[0], int((answers.safety_factor < 1).sum())
    name = f"{table.columns[0]} {node[table.columns[0]]}"
    when = f"at {life_text(life)} cycles" if asked.cycles else f"for one block of the loads ({life_text(life)} cycles)"
    sentence = (
        f"The worst is {name}, with a safety factor of {node['safety_factor']:.3g} {when} and an "
        f"{asked.basis.name} life of {life_text(node['design_life'], 3)} cycles"
        f"{' (extrapolated)' * node['extrapolated']}. "
        f"Of {len(table):,} node{'s' * (len(table) > 1)}, {short:,} {'has' if short == 1 else 'have'} a factor below 1."
    )
    shown = {
        table.columns[0]: list(map(str, worst.iloc[:, 0])),
        stress_title(data): list(map(number, worst["stress"])),
        "Safety factor": [f"{value:.3g}" for value in worst["safety_factor"]],
        f"{asked.basis.name} life, cycles": [life_text(value, 3) for value in worst["design_life"]],
        "Probability of failure": [f"{p:.2g}" if p > 1e-9 else "under 1e-09" for p in worst["failure_probability"]],
        " ": marks(worst["extrapolated"]),
    }
    details: list[Block] = [
        f"A node reaches {life_text(life)} cycles, at {asked.basis.name}, with its stress times its safety factor. The "
        "probability is the median estimate for that life, and is for each node on its own.",
        pd.DataFrame(shown),
    ]
    factors = np.sort(answers.safety_factor[np.isfinite(answers.safety_factor)])
    ranks = np.unique(np.geomspace(1, len(factors), _MOST_DRAWN).astype(int)) if len(factors) else np.empty(0, int)
    figures = {"nodes": len(table), "below_one": short, "cycles": life, "worst": worst}
    drawing = {"ranks": ranks, "factors": factors[ranks - 1]}
    return Finding(
        sentence, details, worst, Verdict(tuple(notes)), figures, drawing, inputs, terms=[terms_of(data)], whole=table
    )


def _rule(
    data: SNData, asked: NodeOptions, amplitude: Array, mean: Array | None, notes: list[Note]
) -> tuple[Rule, float]:
    """The rule for the means, and the ratio of the tests."""
    rule, none = rule_for(asked.mean_stress, data), Rule("none")
    if mean is None:
        if asked.mean_stress is not None and rule != none:
            raise DataError("`mean_stress=` needs means, and there are none. Add a column of them.")
        notes.append(assumption("mean_stress", "There are no means, so the loads are taken to be at the tests' ratio."))
        return none, -1.0
    if data.tested_ratio is None and rule != none and (asked.mean_stress or (mean > 0.05 * amplitude).any()):
        raise ask_for_ratio()
    ratio = -1.0 if rule == none and data.tested_ratio is None else cautious_ratio(data)
    notes.append(rule_note(rule, ratio))
    return rule, ratio


def _equivalent(rule: Rule, ratio: float, amplitude: Array, mean: Array) -> Array:
    """A row for each value of the rule's constant. A peak above the static strength is an endless stress."""
    found = rule.at_ratio(amplitude, np.minimum(mean, (1 - 1e-6) * rule.highest_mean), ratio)
    if (amplitude + mean).max() >= rule.highest_mean:
        return np.where(amplitude + mean >= rule.highest_mean, np.inf, found)
    return found


def _under_constant_load(
    fit: Posterior, data: SNData, nodes: Nodes, asked: NodeOptions, notes: list[Note]
) -> tuple[float, _Answers]:
    if asked.cycles is None or asked.damage_sum is not None:
        raise DataError("Give the life that is needed, with `cycles=`; or a spectrum, with `loads=` and `damage_sum=`.")
    kind, stress = asked.nodes_are or stress_kind(nodes.heading), np.abs(nodes.stress)
    if kind is None and data.stress_is in ("range", "maximum"):
        raise DataError(
            f"The tests give the {data.stress_is}. Say what the nodes' stress is: `nodes_are='amplitude'`, "
            "`nodes_are='range'` or `nodes_are='maximum'`."
        )
    if kind is None:
        notes.append(assumption("terms", "The nodes' stress is taken as the amplitude, like that of the tests."))
    rule, ratio = _rule(data, asked, stress, nodes.mean, notes)
    if nodes.mean is not None or kind not in (None, data.stress_is):
        if kind == "maximum" and nodes.mean is not None:
            amplitude = np.abs(nodes.stress - nodes.mean)
        else:
            terms = SNData([1], [1], stress_is=kind or "amplitude", tested_ratio=data.tested_ratio)
            amplitude = stress * amplitude_factor(terms, "The nodes give the maximum")
        mean = np.zeros(len(stress)) if nodes.mean is None else nodes.mean
        notes += compression_notes(rule, np.where(amplitude > 0, amplitude + mean, 1), np.ones(len(mean)), "nodes")
        # Of a range of constants, each node takes its least favourable end.
        ends = [_equivalent(replace(rule, ends=(end, end)), ratio, amplitude, mean)[0] for end in set(rule.ends)]
        stress = np.max(ends, axis=0) / amplitude_factor(data, "The nodes say what their stress is")
    _require_standing(stress, nodes, rule)
    life, basis = asked.cycles, asked.basis
    unit, fleet = cycles_per_unit(data.cycles_label), fit.in_a_fleet(asked.load_scatter)
    strength = design_strengths(fleet, basis, life / unit)[0]
    lives, failed, loaded = np.full(len(stress), np.inf), np.zeros(len(stress)), stress > 0
    if loaded.any():
        lives[loaded] = unit * design_life(fleet, stress[loaded], basis.reliability, basis.confidence)["cycles"]
        quick = fleet.pool.thinned(500 if asked.load_scatter else 4000)

        def scores(log_stress: Array) -> Array:
            question = fit.ask("z", stress=np.exp(log_stress), cycles=life / unit)[1]
            return quick.quantiles(question, [0.5])[0]

        failed[loaded] = fit.model.distribution.cdf(along_stress(np.log(stress[loaded]), scores, 200))
    with np.errstate(divide="ignore"):
        return life, _Answers(stress, strength / stress, lives, failed)


def _require_standing(stress: Array, nodes: Nodes, rule: Rule) -> None:
    if np.isinf(stress).any():
        node = f"{nodes.labels.columns[0]} {nodes.labels.iloc[int(stress.argmax()), 0]}"
        raise DataError(f"At {node} the peak is above the strength in {rule.text}, so the part breaks at once.")


def _under_a_spectrum(
    fit: Posterior, data: SNData, nodes: Nodes, loads: Loads, asked: NodeOptions, notes: list[Note]
) -> tuple[float, _Answers]:
    if asked.damage_sum is None:
        raise DataError(
            "Parts seldom fail at a damage sum of exactly 1, so say where yours do, as in `damage_sum=0.5`."
        )
    if nodes.has_cycles:
        raise DataError(
            "With `loads=`, each node has its stress for a load of 1, and perhaps a static mean. These have a minimum "
            "or a ratio, which the loads decide. Remove it, or give `cycles=` alone."
        )
    if loads.given_as == "maximum" or (loads.given_as is None and data.stress_is not in (None, "amplitude")):
        raise DataError("Say in the heading of the loads whether they are amplitudes or ranges.")
    miner = Miner(fit, asked.beyond_knee)
    amplitude, mean, count = gathered(loads, miner.slope)
    has_means = loads.mean is not None or nodes.mean is not None
    mean = np.nan_to_num(mean)
    to_tests = 1 / amplitude_factor(data, "The loads are amplitudes") if loads.given_as or has_means else 1.0
    static = np.zeros(len(nodes.stress)) if nodes.mean is None else nodes.mean
    reach = np.abs(nodes.stress) * amplitude.max()
    top_mean = np.maximum(nodes.stress * mean.max(), nodes.stress * mean.min()) + static
    rule, ratio = _rule(data, asked, reach, top_mean if has_means else None, notes)
    peak = np.maximum(nodes.stress * (mean + amplitude).max(), nodes.stress * (mean - amplitude).min()) + static
    _require_standing(np.where(peak >= rule.highest_mean, np.inf, 0), nodes, rule)
    notes += compression_notes(rule, np.where(reach > 0, peak, 1), np.ones(len(peak)), "nodes")
    life = asked.cycles or count.sum()
    damage_sum = stated_sum(positive("damage_sum", asked.damage_sum), 1)
    notes += [assumption("damage_sum", damage_sum.told), *damage_sum.notes]
    shares = count / (count.sum() * asked.damage_sum)
    table = _SpectrumTable(miner, asked.basis, asked.load_scatter or 0.0, shares, life)

    # The sizes are those of the largest amplitude, in the terms of the tests.
    with np.errstate(divide="ignore"):
        size = np.log(reach * to_tests)
    answers = np.zeros((3, len(size)))
    statics = np.linspace(static.min(), static.max(), _MEANS if np.ptp(static) else 1)
    place = np.interp(static, statics, np.arange(len(statics)))
    signs = np.sign(nodes.stress) if mean.any() else np.abs(np.sign(nodes.stress))
    for sign, (i, own_static) in product((1, -1), enumerate(statics)):
        weight = np.maximum(1 - np.abs(place - i), 0) * (signs == sign)
        if len(rows := np.flatnonzero(weight)):

            def stresses(at: float, sign: int = sign, own_static: float = own_static) -> Array:
                unit = np.exp(at) / to_tests / amplitude.max()
                return to_tests * _equivalent(rule, ratio, unit * amplitude, sign * unit * mean + own_static)

            answers[:, rows] += weight[rows] * table.answers(stresses, size[rows])
    is_loaded = signs != 0
    factor, lives = np.where(is_loaded, np.exp(np.where(answers[:2] > _ENDLESS / 2, np.inf, answers[:2])), np.inf)
    return life, _Answers(np.exp(size), factor, lives, np.where(is_loaded, ndtr(answers[2]), 0.0))


class _SpectrumTable:
    """Each draw's damage at each stress of a grid. A spectrum of any size is then a weighted sum of those."""

    def __init__(self, miner: Miner, basis: Basis, scatter: float, shares: Array, life: float) -> None:
        """`shares` are the cycles' shares of a block, over the damage sum at failure."""
        self.miner, self.basis, self.scatter, self.shares, self.life = miner, basis, scatter, shares, life
        tested = np.log(miner.fit.data.stress)
        self.sizes = np.arange(tested.min() - 2.2, tested.max() + 1.2, _STEP)
        self.grid = np.concatenate([np.linspace(-3, 0, 20, endpoint=False) + self.sizes[0], self.sizes])
        self._damage = cache(self._damage_at)

    def _damage_at(self, miner: Miner, p: float) -> Array:
        return np.exp(np.minimum(-miner.log_lives(p, np.exp(self.grid)), 600))

    @cached_property
    def _thin(self) -> Miner:
        """A median needs fewer draws than a bound."""
        return Miner(self.miner.fit, self.miner.beyond_knee, 500)

    def _weights(self, stresses: Callable[[float], Array]) -> Array:
        """By the rule's value, stress and size. A cycle is split between two stresses, damage for damage."""
        found = []
        for size in self.sizes:
            with np.errstate(divide="ignore"):
                logs = np.minimum(np.log(stresses(size)), self.grid[-1] + 5)
            place = np.interp(logs, self.grid, np.arange(len(self.grid)))
            below = np.minimum(place.astype(int), len(self.grid) - 2)
            rows = len(self.grid) * np.arange(len(logs))[:, None]
            total = np.zeros(len(logs) * len(self.grid))
            for node, share in ((below, below + 1 - place), (below + 1, place - below)):
                damage = self.shares * share * np.exp(self.miner.slope * (logs - self.grid[node]))
                total += np.bincount((rows + node).ravel(), damage.ravel(), len(total))
            found.append(total.reshape(len(logs), -1))
        return np.stack(found, axis=-1)

    def _log_lives(self, miner: Miner, weights: Array, p: float) -> Array:
        """By draw and size. The draws take the rule's values in turn."""
        damage = self._damage(miner, p)
        total = np.empty((len(damage), len(self.sizes)))
        for turn, own in enumerate(weights):
            total[turn :: len(weights)] = damage[turn :: len(weights)] @ own
        return -np.log(np.maximum(total, np.exp(-_ENDLESS)))

    def answers(self, stresses: Callable[[float], Array], sizes: Array) -> Array:
        """Rows of the log safety factor, the log design life and the normal score of failure."""
        weights, needed = self._weights(stresses), np.log(self.life)
        fleet = [
            straight_between(self.sizes + load, self.sizes, self._log_lives(self.miner, weights, p))
            for p, load in fleet_points(1 - self.basis.reliability, self.scatter)
        ]
        lives = self.miner.quantile(np.min(fleet, axis=0), 1 - self.basis.confidence)
        lives = np.minimum.accumulate(lives) - 1e-9 * np.arange(len(lives))
        allowed = straight_between(np.array([needed]), lives[::-1], self.sizes[::-1])
        by_score = np.array([self._log_lives(self._thin, weights, p) for p in ndtr(_SCORES)])
        steps = np.clip((needed - by_score[:-1]) / np.maximum(np.diff(by_score, axis=0), 1e-9), 0, 1)
        scores = _SCORES[0] + np.tensordot(np.diff(_SCORES), steps, 1)
        if self.scatter:
            kernel = softmax(-(((self.sizes[:, None] - self.sizes) / self.scatter) ** 2) / 2, axis=0)
            scores = ndtri(np.clip(ndtr(scores) @ kernel, 1e-12, 1 - 1e-12))
        median = self._thin.quantile(scores, 0.5)
        design_lives = straight_between(sizes, self.sizes, lives)
        return np.array([allowed - sizes, design_lives, np.interp(sizes, self.sizes, median)])


def _draw(finding: Finding, ax: Axes) -> Entries:
    ranks, factors = (np.array(finding.drawing[name], dtype=float) for name in ("ranks", "factors"))
    (line,) = ax.plot(ranks, factors, ".-", color=COLOURS[0], ms=4, drawstyle="steps-post")
    limit = ax.axhline(1, color=COLOURS[1], lw=2)
    log_axis(ax, "x", padded(1, ranks.max(initial=10)))
    ax.set_ylim(0, min(max(1.2 * factors.max(initial=1), 1.3), max(4, 2 * factors.min(initial=1))))
    finish(ax, "Nodes, the worst first", "Safety factor")
    return [(line, "Each node"), (limit, "Just reaches the life")]


def _as_result(finding: Finding) -> DecisionTable:
    table = as_table(finding)
    return table if finding.whole is None else table.showing(finding.whole)


ASSESS = Decision(
    "assess",
    "The nodes of an FE model",
    NodeOptions,
    _assessed,
    draw=_draw,
    result=_as_result,
    command="give each FE node's safety factor, design life and probability of failure",
    button="Assess",
    tables=lambda finding: (
        {} if finding.whole is None or finding.verdict.problems else {"assessed_nodes.csv": finding.whole}
    ),
)
