"""A joint fit at one set of conditions. It answers straight from the joint draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from ...answers.allowances import for_a_limit
from ...answers.equation import central_curve
from ...answers.pool import Part, Pool
from ...answers.tables import round_lives, standardised
from ...arrays import Array, frozen
from ...data.dataset import SNData, subset
from ...data.scaling import scale
from ...display import Block, derived, member
from ...messages import Note, Verdict, assumption, problem
from ...ml.bounds import jacobian
from ...models.likelihood import Likelihood
from ...models.model import Model
from ...models.relationship import Values
from ...reading.cells import rough
from ...reading.headers import names_ratio
from ...sampling.datasets import SAMPLE, ArvizGroup, design_group, with_specimen_names
from ...sampling.posterior import OneModel, Posterior, Simulator
from ..bayes import BayesFit
from ..ml import MLFit
from .conditions import GAMMA, Setting
from .plain_shift import moved_to
from .population import Population

if TYPE_CHECKING:
    from .fit import JointFit


@dataclass(frozen=True, eq=False, repr=False)
class ConditionFit(OneModel, BayesFit):
    """The curve at a checked `setting`. With no lot named, its answers are about all specimens of all lots.

    `chains` and `model` are then the typical lot's curve, and `pool` adds the scatter between lots.
    """

    public = ""

    joint: JointFit
    setting: Setting
    # Whether the ratio of the setting is a mere placeholder, for loads that bring their own.
    any_ratio: bool = False

    by_strength = from_programme = True
    name = member(str, "joint.hierarchy.name")
    distribution = member(str, "joint.distribution")
    all_tests = member(SNData, "joint.data")
    programme_draws = member(Array, "joint.chains.theta")
    prior_anchor = member(str, "joint.hierarchy.prior_anchor")

    def __post_init__(self) -> None:
        whole = self.joint.chains
        starts = self.joint.shifted(whole.inits[:, : self.joint.hierarchy.common], self.setting)
        curve = self.joint.hierarchy.one_curve
        (model, theta), inits = curve(self._usps, self.joint.errors), curve(starts, starts[:, :0])[1]
        draws = replace(whole, theta=frozen(theta), inits=frozen(inits))
        data, verdict = self._named(self._shown_tests()), self._verdict()
        if self.joint.hierarchy.learnt:
            verdict += for_a_limit(data, self.joint.wanted.ranges, float(np.exp(np.median(self._usps[..., -1]))))
        vars(self).update(chains=draws, model=model, notes=(), wanted=self.joint.wanted, verdict=verdict, data=data)

    @property
    def free(self) -> Array:
        return np.array([name != "error" for name in self.model.names])

    @cached_property
    def own_pool(self) -> Pool:
        usps = self._usps.reshape(len(self.flat), -1).copy()
        spread = {way: draws.ravel() for way, draws in self.joint.spread_at(self.setting).items()}
        # The lots' sigmas differ a little too, so this is their root mean square.
        usps[:, -1] += spread["scatter"] ** 2
        return Pool((self.joint.hierarchy.of_all_parts(usps, self.flat[:, -1], spread),))

    @property
    def is_for_all_lots(self) -> bool:
        lot = self.joint.conditions.lot
        return lot is not None and lot.name not in self.setting

    @derived
    def condition(self) -> Setting | None:
        return None if self.any_ratio else self.setting

    @derived
    def role(self) -> str:
        return f"joint fit at {self.joint.conditions.describe(self.setting)}"

    @property
    def assumptions(self) -> tuple[Note, ...]:
        if not self.is_for_all_lots:
            return self.joint.assumptions
        of_lots = assumption("all_lots", "The reliability is a share of all specimens of all lots.")
        return (*self.joint.assumptions, of_lots)

    @derived
    def tests(self) -> SNData:
        return subset(self.joint.data, self._rows)

    @derived
    def tested_ratios(self) -> Sequence[float]:
        factor = self.joint.conditions.ratio
        return factor.levels if factor else ()

    def at_ratio(self, ratio: float) -> BayesFit:
        factor = self.joint.conditions.ratio
        assert factor
        return ConditionFit(self.joint, {**self.setting, factor.name: factor.checked(round(ratio, 12))})

    @derived
    def walker_gamma(self) -> float:
        return float(np.median(self.joint.effect_draws[GAMMA]))

    @derived
    def tested_lots(self) -> Sequence[Posterior]:
        if not (self.is_for_all_lots and (lot := self.joint.conditions.lot)):
            return ()
        return [ConditionFit(self.joint, {**self.setting, lot.name: level}) for level in lot.levels]

    def pointwise(self, theta: Array, rows: Array) -> Array:
        """Each test is judged by the curve of its own condition and lot, so this takes the joint draws."""
        hierarchy = self.joint.hierarchy
        return hierarchy.pointwise(self.joint.chains.flat, self._rows[rows])

    def outside(self, inputs: dict[str, Array]) -> Array:
        return super().outside(inputs) | self._untested

    def prior_table(self) -> pd.DataFrame:
        return self.joint.prior

    def log_prior(self) -> Values:
        return self.joint.log_prior()

    def prior_draws(self, size: int) -> Array:
        with np.errstate(all="ignore"):
            prior = self.joint.before_the_tests
            return self.joint.hierarchy.one_curve(prior.usps_at(self.setting), prior.errors)[1][0]

    def simulator(self, prior_draws: Array | None) -> Simulator:
        return (self.joint if prior_draws is None else self.joint.before_the_tests).simulator(self._rows)

    def typical(self) -> tuple[Model, Array, str] | None:
        if self.joint.hierarchy.learnt:
            return None
        part = self.pool.parts[0]
        usps = self._usps.reshape(len(self.flat), -1).copy()
        if isinstance(part.model, Population):
            between = part.theta[:, -2] / self.model.distribution.sd
            usps[:, -1] = np.log(np.hypot(np.exp(part.theta[:, -3]), between))
            usps[:, 0] += self.model.anchors.error_median * (np.exp(part.theta[:, -3]) - np.exp(usps[:, -1]))
        theta, miss = central_curve(Part(self.model, self.joint.hierarchy.as_plain(usps)), lambda theta: theta)
        remark = f"It follows the posterior median within {max(100 * miss, 0.1):.1f}% across the failures."
        if isinstance(part.model, Population):
            remark += " Its scatter includes that between lots, and of whatever was measured on the specimens."
        return self.model, theta, remark

    def blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [self.sampling_sentence(), self.brief_summary()]
        if self.is_for_all_lots:
            blocks.append(
                "These describe the typical lot. Strengths and lives also allow for the scatter between lots."
            )
        return [*blocks, *self.diagnostics.blocks()]

    @cached_property
    def _usps(self) -> Array:
        return self.joint.usps_at(self.setting)

    @cached_property
    def _untested(self) -> bool:
        return self.joint.conditions.outside(self.setting)

    @cached_property
    def _rows(self) -> Array:
        """The condition's own tests if it has failures, and else all the tests."""
        rows = self.joint.conditions.rows_at(self.setting)
        return rows if self.joint.data.failed[rows].any() else np.arange(len(self.joint.data))

    def _shown_tests(self) -> SNData:
        """Those tests, converted to the condition unless they were run at it."""
        conditions = self.joint.conditions
        steady = not any(factor.continuous and factor.name in self.setting for factor in conditions.factors)
        if steady and np.array_equal(self._rows, conditions.rows_at(self.setting)):
            return self.tests
        return subset(converted(self.joint, self.setting), self._rows)

    def _named(self, data: SNData) -> SNData:
        conditions = self.joint.conditions
        stated = {**data.stated, "series": conditions.describe(self.setting)}
        if conditions.ratio:
            stated |= {"stress_is": conditions.stress_is, "tested_ratio": self.setting[conditions.ratio.name]}
        for factor in conditions.factors:
            # Ratios above 1 can only be categories.
            ratio = rough(self.setting[factor.name]) if factor.kind == "category" and names_ratio(factor.name) else 1
            if np.isfinite(ratio) and ratio != 1:
                stated["tested_ratio"] = float(ratio)
        if conditions.ratio and self.any_ratio:
            stated["series"] = conditions.describe({**self.setting, conditions.ratio.name: "each cycle's own"})
            del stated["tested_ratio"]
        return replace(data, stated=stated)

    def _verdict(self) -> Verdict:
        whole = self.joint.verdict
        problems = list(whole.problems)
        if self._untested:
            text = (
                f"No tests surround {self.joint.conditions.describe(self.setting)}. Beyond the tested conditions their "
                "effects can be far off, and no bound allows for that. Test at or beyond that condition."
            )
            problems.append(problem("untested_condition", text))
        return Verdict((*problems, *self.joint.own_doubts, *whole.of("advice", "allowance")))

    def _plain(self, theta: Array) -> Array:
        return self.joint.hierarchy.as_plain(self.joint.shifted(theta, self.setting))

    @cached_property
    def pre_fit(self) -> MLFit:  # type: ignore[override]
        """The plain shift's maximum, moved to this condition. Its covariance is carried along."""
        ml, model = self.joint.hierarchy.ml, self.joint.hierarchy.plain_model
        scaled = scale(self.data, model.scaling)
        likelihood = Likelihood(scaled, model.relationship, model.distribution, anchors=model.anchors)
        peak = self._plain(ml.theta)[None]
        slopes = jacobian(self._plain, ml.theta)
        return replace(
            ml,
            data=self.data,
            notes=ml.problems,
            loglik_scaled=float(likelihood.value(peak)[0]),
            likelihood=likelihood,
            peaks=frozen(peak),
            usp_covariance=frozen(slopes.T @ ml.usp_covariance @ slopes),
            against_limits=(),
            role=f"plain shift of the {self.role}, with no lots and no departures",
            untested=self._untested,
        )


def at_any_ratio(joint: JointFit, given: Setting) -> ConditionFit:
    """The fit at these conditions. If they name no stress ratio, a tested one stands in for it."""
    conditions = joint.conditions
    if conditions.ratio is None or {conditions.ratio.name, "R", "ratio"} & set(given):
        return ConditionFit(joint, conditions.setting(given))
    settings = [conditions.setting({**given, conditions.ratio.name: level}) for level in conditions.ratio.levels]
    return ConditionFit(joint, min(settings, key=conditions.outside), any_ratio=True)


def lot_residuals(joint: JointFit, cell: int) -> pd.DataFrame:
    """The specimens of one series, each with its standardised residual from the curve of its own lot."""
    conditions, tables = joint.conditions, []
    assert conditions.lot
    in_cell = conditions.cell_of == cell
    setting = conditions.cell_setting(cell)
    data = converted(joint, setting)
    for lot in pd.unique(conditions.lot_of[in_cell]):
        curve = ConditionFit(joint, {**setting, conditions.lot.name: conditions.lot.levels[lot]})
        tables.append(standardised(curve, subset(data, in_cell & (conditions.lot_of == lot))))
    return pd.concat(tables)


def converted(joint: JointFit, setting: Setting) -> SNData:
    """All the tests, with each stress moved to the condition by the plain shift."""
    ml = joint.hierarchy.ml
    by = ml.theta[0] - joint.shifted(ml.theta, setting)[0] + np.log(joint.data.stress / ml.data.stress)
    conditions = joint.conditions
    for factor in conditions.unstated(setting):
        # Each test keeps what was measured on it, as the parts will.
        column = list(conditions.effects).index(factor.key)
        by = by - conditions.design[0][:, column] * ml.theta[column - len(conditions.effects)]
    return moved_to(joint.data, by, joint.conditions.describe(setting))


def tested_views(joint: JointFit) -> dict[str, ConditionFit]:
    """The fit at each tested set of conditions, by its name."""
    conditions = joint.conditions
    settings = map(conditions.cell_setting, range(len(conditions.cells)))
    return {conditions.describe(setting): ConditionFit(joint, setting) for setting in settings}


def joint_groups(joint: JointFit) -> dict[str, ArvizGroup]:
    """Every group of ArviZ's schema. The design strengths run over the tested series too."""
    lives = round_lives(joint.data)
    each = {name: design_group(view, lives) for name, view in tested_views(joint).items()}
    first = next(iter(each.values()))
    variables = {
        name: np.stack([cast(Array, own.variables[name]) for own in each.values()], axis=2) for name in first.variables
    }
    design = ArvizGroup((*SAMPLE, "series", "life"), variables, {}, {"series": np.array(list(each)), "life": lives})
    return with_specimen_names(joint.groups() | joint.simulated_groups(), joint.data) | {"predictions": design}
