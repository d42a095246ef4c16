"""The record of a joint fit."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from ...answers.record import Call
from ...arrays import Array
from ...data.dataset import SNData, specimen_rows, verdict_on
from ...display import Block, chance_text, label_of
from ...notes import Note, Verdict, assumption, doubt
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
from ...sampling.diagnostics import Checks
from ...sampling.draws import Draws, summarise
from ...sampling.records import Simulator
from .conditions import GAMMA, Conditions, Factor, Setting, own_name
from .departures import Departure, Sites, Way
from .hierarchy import Hierarchy
from .priors import joint_prior_table


@dataclass(frozen=True, eq=False)
class JointRecord:
    """The draws by chain, draw and parameter, and how they came about."""

    hierarchy: Hierarchy
    verdict: Verdict
    draws: Draws
    wanted: Prior = field(default_factory=Prior)

    @property
    def data(self) -> SNData:
        return self.hierarchy.data

    @property
    def conditions(self) -> Conditions:
        return self.hierarchy.conditions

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

    def prior_table(self) -> pd.DataFrame:
        return joint_prior_table(self.hierarchy, self.wanted, self.departing)

    def rng(self, purpose: object) -> np.random.Generator:
        return np.random.default_rng([self.draws.seed, zlib.crc32(repr(purpose).encode())])

    @cached_property
    def errors(self) -> Array:
        return self.hierarchy.errors(self.draws.theta)

    @cached_property
    def sizes(self) -> dict[str, Array]:
        """Draws of the standard deviation of each kind of departure."""
        return {each.name: each.sizes(self.draws.theta, self.rng(each.name)) for each in self.hierarchy.departures}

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

    @property
    def checks(self) -> Checks:
        return Checks(
            Verdict((*self.verdict.problems, *verdict_on(self.data).doubts, *self.own_doubts)), self.draws.attempts
        )

    def usps_at(self, setting: Setting) -> Array:
        """Draws of the curve's USPs.

        With no lot named, it is the curve of the typical lot of all that might be made.
        """
        hierarchy, lots = self.hierarchy, self.conditions.lot
        lot = lots.levels.index(setting[lots.name]) if lots and lots.name in setting else None
        usps = self.draws.theta @ hierarchy.map(None, lot).T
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
        known = self.draws.theta[..., kind.columns] @ (weights @ kind.basis)
        if not loadings.any():
            return known
        unknown = self.rng((kind.name, "between")).standard_normal((*known.shape, len(loadings)), dtype=np.float32)
        return known + self.sizes[kind.name] * (unknown @ loadings)

    def spread_at(self, setting: Setting) -> dict[Way, Array]:
        """Draws of the SD by which parts differ at a setting that leaves out their lot, or a measurement."""
        conditions, theta = self.conditions, self.draws.theta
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
        return self.draws.theta[..., column] * effects[factor.key][1]

    def shifted(self, theta: Array, setting: Setting) -> Array:
        """A curve's USPs and the effects, as the USPs at one setting."""
        design, known = self.conditions.design_at(setting)
        usps, effects = np.split(theta, [theta.shape[-1] - len(design)], axis=-1)
        return usps + (effects @ design + known)[..., None] * np.eye(usps.shape[-1])[0]

    @cached_property
    def effect_draws(self) -> dict[str, Array]:
        """The exponents, and the other effects and the scatter between lots as percentages of strength."""
        conditions, hierarchy = self.conditions, self.hierarchy
        coefficients = self.draws.theta[..., hierarchy.common - len(conditions.effects) : hierarchy.common]
        for each in hierarchy.departures:
            if each.name == "condition_level" and each.basis.shape[1]:
                # Where the cells scatter about the effects, the effects are that much less certain.
                noise = self.rng("effects").normal(size=(*coefficients.shape[:2], len(each.basis)))
                to_effects = np.linalg.pinv(hierarchy.sites.design)[1:].T
                # A range that the user stated is about the effect itself.
                to_effects *= [name not in self.wanted.ranges for name in conditions.effects]
                coefficients = coefficients + self.sizes[each.name][..., None] * noise @ to_effects
        draws = {} if conditions.gamma is None else {GAMMA: np.full(self.draws.theta.shape[:2], conditions.gamma)}
        for i, (name, (offset, factor)) in enumerate(conditions.effects.items()):
            value = offset + factor * coefficients[..., i]
            draws[name] = (
                value if name in conditions.exponents else 100 * np.expm1(value * conditions.steps.get(name, 1.0))
            )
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

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        return summarise(self.effect_draws, level)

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
    def before_the_tests(self) -> "JointRecord":
        """The same model, with draws from the prior."""
        theta = self.hierarchy.prior_draws(PRIOR_DRAWS, self.draws.flat, self.rng("prior"))
        return replace(self, draws=replace(self.draws, theta=theta[None]))

    def simulator(self, rows: Array) -> Simulator:
        """For some rows of the tests, each on the curve of its own condition and lot."""
        return lambda some, p: self.hierarchy.lives(self.draws.flat, rows[some], p)

    def _parameters(self) -> dict[str, Array]:
        hierarchy = self.hierarchy
        own = {name: self.draws.theta[..., i] for i, name in enumerate(hierarchy.names)}
        curve = self.draws.theta[..., : len(hierarchy.model.names) - self.errors.shape[-1]]
        common = hierarchy.model.parameters(np.concatenate([curve, self.errors], axis=-1), "original")
        with np.errstate(over="ignore"):
            effects = {
                own_name(name) if name in self.conditions.effects else name: draws
                for name, draws in self.effect_draws.items()
            }
        derived = {**common, **effects, **{f"{name}_size": draws for name, draws in self.sizes.items()}}
        return _for_netcdf(derived | own)

    def groups(self) -> dict[str, ArvizGroup]:
        """The groups of ArviZ's schema that a saved file holds."""
        hierarchy, theta = self.hierarchy, self.draws.theta
        rows = specimen_rows(self.data)
        pointwise = Pointwise(
            (theta.shape[0], theta.shape[1], len(rows)), lambda some: hierarchy.pointwise(self.draws.flat, rows[some])
        )
        model = {"relationship": hierarchy.model.relationship.name, "distribution": hierarchy.distribution}
        return {
            "posterior": parameter_group(self._parameters(), model),
            "sample_stats": ArvizGroup(SAMPLE, self.draws.statistics),
            "log_likelihood": ArvizGroup((*SAMPLE, "specimen"), {"cycles": pointwise}),
            "log_prior": ArvizGroup(SAMPLE, self.log_prior()),
            **data_groups(self.data),
        }

    def log_prior(self) -> dict[str, Array]:
        return _for_netcdf(self.hierarchy.log_priors(self.draws.theta))

    def simulated_groups(self) -> dict[str, ArvizGroup]:
        prior, rows, anchor = self.before_the_tests, np.arange(len(self.data)), self.hierarchy.prior_anchor
        return {
            "prior": parameter_group(prior._parameters(), {"anchor": anchor} if anchor else {}),
            "posterior_predictive": predictive_group(
                self.data, self.draws.theta, self.simulator(rows), (self.draws.seed, 1)
            ),
            "prior_predictive": predictive_group(
                self.data, prior.draws.theta, prior.simulator(rows), (self.draws.seed, 2)
            ),
        }

    def blocks(self) -> Sequence[Block]:
        if self.departing:
            series = "Each series may depart from the common curve."
        else:
            series = "All series follow one shifted curve."
        return [
            f"Posterior: {self.name}, of {self.data.count.sum()} specimens (seed {self.draws.seed}, "
            f"{self.draws.engine} engine). {series}",
            *self.effect_sentences(),
            *self.conditions.groupings(),
            *self.checks.blocks(),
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
        return Call("fit_joint", arguments | self.draws.options.arguments, reads=True)


def _for_netcdf(variables: Mapping[str, Array]) -> dict[str, Array]:
    """netCDF takes a slash in a name for a path."""
    return {name.replace("/", "_"): draws for name, draws in variables.items()}
