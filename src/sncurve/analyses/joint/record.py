"""The record of a joint fit."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...arrays import Array
from ...data.dataset import SNData, specimen_rows
from ...display import Block
from ...sampling.datasets import SAMPLE, Group, Pointwise, data_groups
from ...sampling.diagnostics import Verdict
from ...sampling.sample import summarise
from .conditions import GAMMA, Conditions, Setting, label
from .departures import WORTH, cell_design
from .hierarchy import Hierarchy


@dataclass(frozen=True, eq=False)
class Joint:
    """The draws by chain, draw and parameter, and how they came about."""

    hierarchy: Hierarchy
    verdict: Verdict
    # Reasons for care, short of distrust.
    doubts: tuple[str, ...]
    seed: int
    engine: str
    theta: Array
    statistics: Mapping[str, Array]
    inits: Array
    versions: Mapping[str, str]

    @property
    def data(self) -> SNData:
        return self.hierarchy.data

    @property
    def conditions(self) -> Conditions:
        return self.hierarchy.conditions

    @property
    def name(self) -> str:
        return f"joint {self.hierarchy.ml.name}"

    def rng(self, purpose: object) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(repr(purpose).encode())])

    @cached_property
    def sizes(self) -> dict[str, Array]:
        """Draws of the standard deviation of each kind of departure."""
        return {each.name: each.sizes(self.theta, self.rng(each.name)) for each in self.hierarchy.departures}

    def usps_at(self, setting: Setting, alike: bool = False) -> Array:
        """Draws of the curve's USPs. An untested cell or a new lot departs afresh; `alike` makes all such the same."""
        hierarchy, conditions = self.hierarchy, self.conditions
        key, lots = conditions.key(setting), conditions.lot
        cell = conditions.cells.index(key) if key in conditions.cells and not alike else None
        lot = lots.levels.index(setting[lots.name]) if lots and lots.name in setting else None
        usps, design = self.theta @ hierarchy.map(cell, lot).T, conditions.design_at(setting)[0]
        for each in hierarchy.departures:
            if (cell if each.over == "condition" else lot) is None:
                # The basis left out what the common parameters absorb, so those carry an error of their own too.
                leverage = 1 / len(each.basis)
                if each.name == "condition_level":
                    leverage = (np.append(1, design) @ np.linalg.pinv(cell_design(conditions))) ** 2 @ np.ones(
                        len(each.basis)
                    )
                rng = self.rng((each.name, () if alike or each.over == "lot" else key))
                fresh = self.sizes[each.name] * np.sqrt(1 + leverage) * rng.normal(size=usps.shape[:2])
                usps = usps + fresh[..., None] * hierarchy.directions[each.way]
        return self.shifted(usps, setting)

    def shifted(self, theta: Array, setting: Setting) -> Array:
        """The plain shift's parameters as the USPs of one curve."""
        design, known = self.conditions.design_at(setting)
        usps, effects = np.split(theta[..., : self.hierarchy.common], [self.hierarchy.common - len(design)], axis=-1)
        return usps + (effects @ design + known)[..., None] * np.eye(usps.shape[-1])[0]

    @cached_property
    def effect_draws(self) -> dict[str, Array]:
        """Walker's exponent, and the other effects and the scatter between lots as percentages of strength."""
        conditions, hierarchy = self.conditions, self.hierarchy
        coefficients = self.theta[..., hierarchy.common - len(conditions.effects) : hierarchy.common]
        for each in hierarchy.departures:
            if each.name == "condition_level" and each.basis.shape[1]:
                # Where the cells scatter about the effects, the effects are that much less certain.
                noise = self.rng("effects").normal(size=(*coefficients.shape[:2], len(each.basis)))
                coefficients = (
                    coefficients
                    + self.sizes[each.name][..., None] * noise @ np.linalg.pinv(cell_design(conditions))[1:].T
                )
        draws = {} if conditions.gamma is None else {GAMMA: np.full(self.theta.shape[:2], conditions.gamma)}
        steps = {f.name: min(f.step, 1.0) for f in conditions.factors if f.kind == "number"}
        for i, (name, (offset, factor)) in enumerate(conditions.effects.items()):
            value = offset + factor * coefficients[..., i]
            draws[name] = value if name == GAMMA else 100 * np.expm1(value * steps.get(name, 1.0))
        return draws | ({f"{conditions.lot.name}_scatter": 100 * self.sizes["lot_level"]} if conditions.lot else {})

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
            share = (self.effect_draws[name] > 0).mean()
            return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"

        for factor in self.conditions.factors:
            if factor.kind == "ratio":
                value = told(GAMMA, "", "") if self.conditions.gamma is None else f"held at {self.conditions.gamma:g}"
                sentences.append(
                    f"Walker's exponent is {value}, with the stress taken as the {self.conditions.stress_is}."
                )
            elif factor.kind == "number":
                change = told(factor.name, times=max(factor.step, 1.0))
                sentences.append(f"A rise of {factor.step:g} in {factor.name} changes strength by {change}.")
            else:
                sentences += [
                    f"Against {factor.name} = {label(factor.levels[0])}, {label(level)} changes strength by "
                    f"{told(name)}; the probability that it is the stronger is {chance(name)}."
                    for level, name in zip(factor.levels[1:], factor.columns(factor.levels), strict=True)
                ]
        if lot := self.conditions.lot:
            share = WORTH / (WORTH + len(lot.levels) - 1)
            sentences.append(f"The strengths of lots have a standard deviation of {told(f'{lot.name}_scatter', '')}.")
            sentences += [f"With only {len(lot.levels)} lots, {share:.0%} of that estimate rests on the prior."] * (
                share > 0.25
            )
        return sentences

    def groups(self) -> dict[str, Group]:
        """The groups of ArviZ's schema."""
        hierarchy, rows, flat = self.hierarchy, specimen_rows(self.data), self.theta.reshape(-1, self.hierarchy.size)
        own = {name: self.theta[..., i] for i, name in enumerate(hierarchy.names)}
        common = hierarchy.ml.model.parameters(self.theta[..., : hierarchy.common], "original")
        derived = {**common, **self.effect_draws, **{f"{name}_size": draws for name, draws in self.sizes.items()}}
        # netCDF takes a slash in a name for a path.
        variables = {name.replace("/", "_"): draws for name, draws in (derived | own).items()}
        pointwise = Pointwise(
            (self.theta.shape[0], self.theta.shape[1], len(rows)), lambda some: hierarchy.pointwise(flat, rows[some])
        )
        return {
            "posterior": Group(
                SAMPLE,
                variables,
                {"relationship": hierarchy.ml.relationship, "distribution": hierarchy.ml.distribution},
            ),
            "sample_stats": Group(SAMPLE, self.statistics),
            "log_likelihood": Group((*SAMPLE, "specimen"), {"cycles": pointwise}),
            **data_groups(self.data),
        }

    def blocks(self) -> Sequence[Block]:
        departing = any(each.over == "condition" or each.way != "level" for each in self.hierarchy.departures)
        return [
            f"Posterior: {self.name}, of {self.data.count.sum()} specimens (seed {self.seed}, {self.engine} engine). "
            + (
                "Each series may depart from the common curve." if departing else "All series follow one shifted curve."
            ),
            *self.effect_sentences(),
            *self.verdict.blocks(),
            *self.doubts,
        ]
