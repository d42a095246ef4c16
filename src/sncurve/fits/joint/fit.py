"""The record of a joint fit."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...answers.curves import Call, Subject, refuse_choices
from ...answers.tables import lives_inside
from ...arrays import Array
from ...data.dataset import SNData, specimen_rows, verdict_on
from ...data.terms import fingerprint
from ...decisions.contrast import contrast
from ...decisions.haigh import HaighDiagram
from ...display import Block, chance_text, label_of, member
from ...messages import Judged, Note, Verdict, assumption, doubt, warn_each
from ...priors.ranges import Prior, stated_ranges
from ...sampling.datasets import (
    PRIOR_DRAWS,
    SAMPLE,
    ArvizGroup,
    Pointwise,
    data_groups,
    parameter_group,
    predictive_group,
)
from ...sampling.diagnostics import Diagnostics, Draws, summarise
from ...sampling.posterior import Simulator
from ..bayes import BayesFit
from ..ml import MLFit
from .conditions import GAMMA, Conditions, Factor, Setting, own_name
from .departures import Departure, Sites, Way
from .hierarchy import Hierarchy
from .priors import joint_prior_table
from .views import ConditionFit, at_any_ratio, joint_groups, tested_views


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(Subject, Judged):
    """A whole programme's fit, as `fit_joint` returns it. `at` gives the curve for one set of conditions."""

    public = "data relationship distribution seed ml diagnostics prior effects series idata"
    public += " at contrast spectrum_life haigh"

    hierarchy: Hierarchy
    verdict: Verdict
    chains: Draws
    wanted: Prior = field(default_factory=Prior)

    data = member(SNData, "hierarchy.data", "All the tests.")
    conditions = member(Conditions, "hierarchy.conditions")
    relationship = member(str, "hierarchy.model.relationship.name", "The relationship's name.")
    distribution = member(str, "hierarchy.distribution", "The distribution's name.")
    seed = member(int, "chains.seed", "Reproduces the fit, on the same engine and versions.")
    ml = member(MLFit, "hierarchy.ml", "The pre-fit: the plain shift at the average condition, with no departures.")

    @property
    def diagnostics(self) -> Diagnostics:
        """`.ok`, `.problems`, `.doubts` and `.attempts`."""
        return Diagnostics(Verdict((*self.problems, *self.doubts)), self.chains.attempts)

    @property
    def doubts(self) -> tuple[Note, ...]:
        return (*verdict_on(self.data).doubts, *self.own_doubts)

    @property
    def prior(self) -> pd.DataFrame:
        """Every prior, defaults included: the common curve's, each effect's, and the sizes of the departures."""
        return joint_prior_table(self.hierarchy, self.wanted, self.departing)

    @property
    def effects(self) -> pd.DataFrame:
        """`walker_gamma`, the exponent of each `log(name)`, and each other effect as a percent change in strength.

        A number's effect is for one unit of it or, if its tested range is under 1, for the largest power of ten
        within that range. A category's is against its first value in sorted order. The scatter between lots is a
        standard deviation, in percent.
        """
        return summarise(self.effect_draws, 0.95)

    @property
    def series(self) -> dict[str, BayesFit]:
        """The fit at each tested set of conditions, by a label. With lots, each is for a new lot."""
        return dict(tested_views(self))

    @cached_property
    def idata(self) -> Any:
        """The fit in the installed ArviZ's own container, with the effects and the sizes of the departures."""
        from ...sampling.arviz_bridge import container

        return container(joint_groups(self))

    def at(self, conditions: Mapping[str, Any] | None = None, /, **named: Any) -> BayesFit:
        """The fit at one set of conditions, which answers like any other.

        Args:
            conditions (mapping): For headings that cannot be keywords.
            **named: A value for each condition, by its column's heading. With no lot named, the answers are for a new
                lot, and so a reliability is a share of all specimens of all lots. What was measured on each specimen
                can be left out too, which answers for parts like those tested.

        Returns:
            Outside the region that the tested conditions span, it is not `ok`, and there is a warning.
        """
        view = ConditionFit(self, self.conditions.setting({**(conditions or {}), **named}))
        warn_each(view.problems[len(self.problems) :])
        return view

    def contrast(
        self, first: Mapping[str, Any], second: Mapping[str, Any], cycles: ArrayLike | None = None, level: float = 0.9
    ) -> pd.DataFrame:
        """By how many percent the median strength under `second` exceeds that under `first`.

        Args:
            first, second (mapping): Conditions, as for `at`. What `second` leaves out is as in `first`.
            cycles: By default, a few round lives across the tests.
            level: Level of the two-sided interval.

        Returns:
            `cycles`, `estimate`, `lower`, `upper`, and the `probability` that `second` is the stronger. Its `sentence`
            says in words which is the stronger. `sn.contrast` takes its arguments the other way round.
        """

        lives = lives_inside(self.data) if cycles is None else cycles
        before, after = self.at(first), self.at({**first, **second})
        names = after.data.series, before.data.series
        second_name = names[1] + " again" * (names[0] == names[1])
        found = contrast(after, before, lives, level=level, names=(names[0], second_name))
        medians = found[found["quantity"] == "median"].set_index("cycles").loc[np.ravel(lives)].reset_index()
        return found.showing(medians[["cycles", "estimate", "lower", "upper", "probability"]])

    def spectrum_life(self, spectrum: Any, *arguments: Any, at: Mapping[str, Any] | None = None, **options: Any) -> Any:
        """The life under service loads, with each cycle taken at its own stress ratio.

        Args:
            spectrum, *arguments, **options: As in any other fit's `spectrum_life`.
            at: The other conditions, if the fit has any. The ratio is needed only for loads that give no means.

        Returns:
            SpectrumLife: Its `damage_outside_ratios` says how far it rests on Walker's rule alone.
        """
        return at_any_ratio(self, at or {}).spectrum_life(spectrum, *arguments, **options)

    def haigh(self, *arguments: Any, at: Mapping[str, Any] | None = None, **options: Any) -> HaighDiagram:
        """Haigh's diagram across the tested ratios. `at` has any other conditions; the rest is as for any fit."""
        return at_any_ratio(self, at or {}).haigh(*arguments, **options)

    def tests_by_fit(self) -> Sequence[SNData]:
        return [self.data]

    def fingerprints(self) -> set[str]:
        return {fingerprint(self.data)}

    def one_series(self, at: Mapping[str, Any] | None = None, group: str | None = None) -> BayesFit:
        refuse_choices(group=group)
        return self.at(at)

    @property
    def name(self) -> str:
        return f"joint {self.hierarchy.name}"

    @property
    def noun(self) -> str:
        return f"{self.name} fit"

    @property
    def assumptions(self) -> tuple[Note, ...]:
        conditions = self.conditions
        told = conditions.groupings()
        if conditions.ratio:
            told.append(f"The stress is the {conditions.stress_is}.")
        if conditions.gamma is not None:
            told.append(f"Walker's exponent is held at {conditions.gamma:g}.")
        told += [
            f"Where {each.name} is blank or not stated, it is taken to vary as in the {len(each.population)} specimens "
            "that have it."
            for each in conditions.of_specimens
        ]
        if self.hierarchy.learnt:
            told.append(f"The common curve borrows from {self.hierarchy.learnt.library.title}.")
        if not self.departing:
            told.append("All series are taken to follow one shifted curve.")
        stated = stated_ranges(self.wanted)
        return (*self.verdict.of("allowance"), *(assumption("programme", sentence) for sentence in told), *stated)

    @property
    def departing(self) -> bool:
        return any(each.name != "lot_level" for each in self.hierarchy.departures)

    def rng(self, purpose: object) -> np.random.Generator:
        return np.random.default_rng([self.chains.seed, zlib.crc32(repr(purpose).encode())])

    @cached_property
    def errors(self) -> Array:
        return self.hierarchy.errors(self.chains.theta)

    @cached_property
    def sizes(self) -> dict[str, Array]:
        """Draws of the standard deviation of each kind of departure."""
        return {each.name: each.sizes(self.chains.theta, self.rng(each.name)) for each in self.hierarchy.departures}

    @cached_property
    def own_doubts(self) -> tuple[Note, ...]:
        """The doubts that the fit adds to those about its data."""
        if not self.conditions.ratio or self.conditions.gamma is not None:
            return self.verdict.doubts
        lower, gamma = np.quantile(self.effect_draws[GAMMA], [0.05, 0.5])
        if 0 <= gamma <= 1.2 and lower <= 1:
            return self.verdict.doubts
        other = "amplitude" if self.conditions.stress_is == "maximum" else "maximum"
        text = (
            f"Walker's exponent is {gamma:.2f}, and materials have one between 0 and 1. Check that the stress column "
            f"holds the {self.conditions.stress_is}. If it holds the {other}, say so with "
            f"`stress_is={other!r}`."
        )
        return (*self.verdict.doubts, doubt("walker_exponent", text, exponent=gamma))

    def usps_at(self, setting: Setting) -> Array:
        """Draws of the curve's USPs.

        With no lot named, it is the curve of the typical lot of all that might be made.
        """
        hierarchy, lots = self.hierarchy, self.conditions.lot
        lot = lots.levels.index(setting[lots.name]) if lots and lots.name in setting else None
        usps = self.chains.theta @ hierarchy.map(None, lot).T
        for each in hierarchy.departures:
            if each.over == "condition":
                departure = self._departure_at(each, setting)
            elif lot is None:
                # The common curve is the mean of the tested lots, which is not quite that of all lots.
                error = self.rng((each.name, "mean")).normal(size=usps.shape[:2]) / np.sqrt(len(each.basis))
                departure = self.sizes[each.name] * error
            else:
                continue
            usps = usps + departure[..., None] * hierarchy.directions[each.way]
        for factor in self.conditions.unstated(setting):
            # The mean of the measured specimens is not quite that of all parts.
            error = self.rng((factor.name, "mean")).normal(size=usps.shape[:2]) / np.sqrt(len(factor.population))
            usps[..., 0] += error * factor.population.std(ddof=1) * self._coefficient(factor)
        return self.shifted(usps, setting)

    def _departure_at(self, kind: Departure, setting: Setting) -> Array:
        # Beyond the tests nothing says that the departures go on smoothly.
        sites = Sites(self.conditions) if self.conditions.outside(setting) else self.hierarchy.sites
        weights, loadings = sites.carried_over(setting, with_effects=kind.way == "level")
        known = self.chains.theta[..., kind.columns] @ (weights @ kind.basis)
        if not loadings.any():
            return known
        unknown = self.rng((kind.name, "between")).standard_normal((*known.shape, len(loadings)), dtype=np.float32)
        return known + self.sizes[kind.name] * (unknown @ loadings)

    def spread_at(self, setting: Setting) -> dict[Way, Array]:
        """Draws of the SD by which parts differ at a setting that leaves out their lot, or a measurement."""
        conditions, theta = self.conditions, self.chains.theta
        is_any_lot = conditions.lot and conditions.lot.name not in setting
        none = np.zeros(theta.shape[:2])
        spread = {way: self.sizes.get(f"lot_{way}", none) if is_any_lot else none for way in get_args(Way)}
        for factor in conditions.unstated(setting):
            df = len(factor.population) - 1
            effect = self._coefficient(factor)
            weakening = np.where(effect > 0, *factor.spreads())
            sd = weakening * np.sqrt(df / self.rng((factor.name, "sd")).chisquare(df, none.shape))
            spread["level"] = np.hypot(spread["level"], sd * effect)
        return spread

    def _coefficient(self, factor: Factor) -> Array:
        """Draws of the change in log strength for one unit of a number's position."""
        effects = self.conditions.effects
        column = self.hierarchy.common - len(effects) + list(effects).index(factor.key)
        return self.chains.theta[..., column] * effects[factor.key][1]

    def shifted(self, theta: Array, setting: Setting) -> Array:
        """A curve's USPs and the effects, as the USPs at one setting."""
        design, known = self.conditions.design_at(setting)
        usps, effects = np.split(theta, [theta.shape[-1] - len(design)], axis=-1)
        return usps + (effects @ design + known)[..., None] * np.eye(usps.shape[-1])[0]

    @cached_property
    def effect_draws(self) -> dict[str, Array]:
        """The exponents, and the other effects and the scatter between lots as percentages of strength."""
        conditions, hierarchy = self.conditions, self.hierarchy
        coefficients = self.chains.theta[..., hierarchy.common - len(conditions.effects) : hierarchy.common]
        for each in hierarchy.departures:
            if each.name == "condition_level" and each.basis.shape[1]:
                # Where the cells scatter about the effects, the effects are that much less certain.
                noise = self.rng("effects").normal(size=(*coefficients.shape[:2], len(each.basis)))
                to_effects = np.linalg.pinv(hierarchy.sites.design)[1:].T
                # A range that the user stated is about the effect itself.
                to_effects *= [name not in self.wanted.ranges for name in conditions.effects]
                coefficients = coefficients + self.sizes[each.name][..., None] * noise @ to_effects
        draws = {} if conditions.gamma is None else {GAMMA: np.full(self.chains.theta.shape[:2], conditions.gamma)}
        for i, (name, (offset, factor)) in enumerate(conditions.effects.items()):
            value = offset + factor * coefficients[..., i]
            is_exponent = name in conditions.exponents
            draws[name] = value if is_exponent else 100 * np.expm1(value * conditions.steps.get(name, 1.0))
        if conditions.lot:
            draws[f"{conditions.lot.name}_scatter"] = 100 * self.sizes["lot_level"]
        return draws

    @property
    def effect_names(self) -> list[str]:
        """As the posterior's group has them."""
        return [
            (own_name(name) if name in self.conditions.effects else name).replace("/", "_")
            for name in self.effect_draws
        ]

    def effect_sentences(self) -> list[str]:
        """Each effect in words."""
        sentences = []

        def told(name: str, sign: str = "+", unit: str = "%", times: float = 1.0) -> str:
            draws = 100 * ((1 + self.effect_draws[name] / 100) ** times - 1)
            estimate, lower, upper = (f"{x:{sign}.3g}{unit}" for x in np.quantile(draws, [0.5, 0.025, 0.975]))
            return f"{estimate} (95% interval {lower} to {upper})"

        def chance(name: str) -> str:
            return chance_text((self.effect_draws[name] > 0).mean())

        for factor in self.conditions.factors:
            if factor.kind == "ratio":
                value = told(GAMMA, "", "") if self.conditions.gamma is None else f"held at {self.conditions.gamma:g}"
                sentences.append(
                    f"Walker's exponent is {value}, with the stress taken as the {self.conditions.stress_is}."
                )
            elif factor.logged:
                sentences.append(f"Strength goes as {factor.name} to the power {told(factor.key, unit='')}.")
            elif factor.numeric:
                change = told(factor.key, times=max(factor.step, 1.0))
                sentences.append(f"A rise of {factor.step:g} in {factor.name} changes strength by {change}.")
            else:
                sentences += [
                    f"Against {factor.name} = {label_of(factor.levels[0])}, {label_of(level)} changes strength by "
                    f"{told(name)}; the probability that it is the stronger is {chance(name)}."
                    for level, name in zip(factor.levels[1:], factor.columns(factor.levels), strict=True)
                ]
        if lot := self.conditions.lot:
            sentences.append(f"The strengths of lots have a standard deviation of {told(f'{lot.name}_scatter', '')}.")
            if len(lot.levels) < 5:
                sentences.append(f"With only {len(lot.levels)} lots, that is loose, and partly rests on the prior.")
        return sentences

    @cached_property
    def before_the_tests(self) -> "JointFit":
        """The same model, with draws from the prior."""
        theta = self.hierarchy.prior_draws(PRIOR_DRAWS, self.chains.flat, self.rng("prior"))
        return replace(self, chains=replace(self.chains, theta=theta[None]))

    def simulator(self, rows: Array) -> Simulator:
        """For some rows of the tests, each on the curve of its own condition and lot."""
        return lambda some, p: self.hierarchy.lives(self.chains.flat, rows[some], p)

    def _parameters(self) -> dict[str, Array]:
        hierarchy = self.hierarchy
        own = {name: self.chains.theta[..., i] for i, name in enumerate(hierarchy.names)}
        curve = self.chains.theta[..., : len(hierarchy.model.names) - self.errors.shape[-1]]
        common = hierarchy.model.parameters(np.concatenate([curve, self.errors], axis=-1), "original")
        with np.errstate(over="ignore"):
            effects = dict(zip(self.effect_names, self.effect_draws.values(), strict=True))
        derived = {**common, **effects, **{f"{name}_size": draws for name, draws in self.sizes.items()}}
        return _for_netcdf(derived | own)

    def groups(self) -> dict[str, ArvizGroup]:
        """The groups of ArviZ's schema that a saved file holds."""
        hierarchy, theta = self.hierarchy, self.chains.theta
        rows = specimen_rows(self.data)
        shape = (theta.shape[0], theta.shape[1], len(rows))
        pointwise = Pointwise(shape, lambda some: hierarchy.pointwise(self.chains.flat, rows[some]))
        model = {"relationship": hierarchy.model.relationship.name, "distribution": hierarchy.distribution}
        return {
            "posterior": parameter_group(self._parameters(), model),
            "sample_stats": ArvizGroup(SAMPLE, self.chains.statistics),
            "log_likelihood": ArvizGroup((*SAMPLE, "specimen"), {"cycles": pointwise}),
            "log_prior": ArvizGroup(SAMPLE, self.log_prior()),
            **data_groups(self.data),
        }

    def log_prior(self) -> dict[str, Array]:
        return _for_netcdf(self.hierarchy.log_priors(self.chains.theta))

    def simulated_groups(self) -> dict[str, ArvizGroup]:
        prior, rows, anchor = self.before_the_tests, np.arange(len(self.data)), self.hierarchy.prior_anchor
        seed = self.chains.seed
        return {
            "prior": parameter_group(prior._parameters(), {"anchor": anchor} if anchor else {}),
            "posterior_predictive": predictive_group(self.data, self.chains.theta, self.simulator(rows), (seed, 1)),
            "prior_predictive": predictive_group(self.data, prior.chains.theta, prior.simulator(rows), (seed, 2)),
        }

    def blocks(self) -> Sequence[Block]:
        if self.departing:
            series = "Each series may depart from the common curve."
        else:
            series = "All series follow one shifted curve."
        return [
            f"Posterior: {self.name}, of {self.data.count.sum()} specimens (seed {self.chains.seed}, "
            f"{self.chains.engine} engine). {series}",
            *self.effect_sentences(),
            *self.conditions.groupings(),
            *self.diagnostics.blocks(),
        ]

    @property
    def call(self) -> Call:
        """The call that repeats it on its table."""
        conditions, (relationship, distribution) = self.conditions, self.hierarchy.named_as
        numbers = [f.key if f.logged else f.name for f in conditions.factors if f.kind in ("number", "specimen")]
        arguments = {
            "relationship": relationship,
            "distribution": distribution,
            "ratio": conditions.ratio and conditions.ratio.name,
            "stress_is": conditions.stress_is,
            "covariates": numbers or None,
            "categories": [f.name for f in conditions.factors if f.kind == "category"] or None,
            "batch": conditions.lot and conditions.lot.name,
            "departures": None if self.departing else False,
            "prior": None if self.wanted == Prior() else self.wanted,
            "fixed": None if conditions.gamma is None else {GAMMA: conditions.gamma},
        }
        return Call("fit_joint", arguments | self.chains.options.arguments, reads=True)


def _for_netcdf(variables: Mapping[str, Array]) -> dict[str, Array]:
    """netCDF takes a slash in a name for a path."""
    return {name.replace("/", "_"): draws for name, draws in variables.items()}
