"""The strain-life fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...answers.curves import Call
from ...answers.tables import Basis, checked_basis
from ...arrays import Array, frozen
from ...data.dataset import SNData, StrainTests, is_pass_or_fail, tested_cycles
from ...display import Block, life_text, listed, member, number
from ...messages import DataError, NoSuchPart, Note, Verdict, assumption
from ...models.model import Model
from ...models.relationship import Values
from ...priors.ranges import Prior, prior_table, stated_ranges
from ...sampling.chains import sample_vector
from ...sampling.diagnostics import Draws, SamplerOptions
from ...sampling.posterior import OneModel
from ...sampling.program import own_source
from ..bayes import BayesFit
from ..ml import scaled_for_fitting
from .model import (
    CONSTANTS,
    DEFAULTS,
    QUANTITIES,
    Defaults,
    StrainPosterior,
    compatible,
    design_set,
    held_logs,
    least_squares,
    strain_marginals,
)

LEVEL = 0.9
_TAILS = [(1 - LEVEL) / 2, 1 - (1 - LEVEL) / 2]

# A constant is mostly prior if the tests took away less than this share of its prior variance.
_MOSTLY = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class StrainLifeFit(OneModel, BayesFit):
    """The result of `fit_strain_life`. Its stress is the strain amplitude, as a fraction, and its lives are cycles."""

    public = "constants transition_life design_constants"

    strains: StrainTests
    wanted: Prior
    fixed: Mapping[str, float]
    verdict: Verdict
    chains: Draws
    defaults: Defaults = field(default_factory=lambda: DEFAULTS)

    name = noun = "strain-life curve"
    notes = ()
    data = member(SNData, "strains.data")
    model = member(Model, "posterior.model")
    rests_on = "The curve is a Bayesian fit of an elastic and a plastic line, which may bend outside the tests."
    prior_sentence = "Before the tests, each quantity was taken to lie in its range below with 99% probability."

    @cached_property
    def posterior(self) -> StrainPosterior:
        modulus = self.strains.modulus
        marginals = strain_marginals(self.wanted, modulus, defaults=self.defaults)
        return StrainPosterior(self.strains, marginals, held_logs(self.fixed, modulus))

    @property
    def free(self) -> Array:
        return np.append(~self.posterior.idle, False)

    @cached_property
    def logs(self) -> Array:
        return self.posterior.curve.logs(self.flat)

    @cached_property
    def median_set(self) -> dict[str, float]:
        """The constants of the median of each stable parameter, so that together they give the median curve."""
        logs = self.posterior.curve.logs(np.median(self.flat, axis=0))
        logs = np.where(self.posterior.unused, compatible(logs), logs)
        values = self.posterior.curve.factors * np.exp(logs)
        return dict(zip(CONSTANTS, values.tolist(), strict=False)) | dict(self.fixed)

    @property
    def constants(self) -> pd.DataFrame:
        """Rows `sigma_f`, `b`, `epsilon_f`, `c`, `K` and `n`, for amplitudes and reversals.

        The columns are `estimate`, a 90% interval from `lower` to `upper`, the customary `least_squares` value if the
        tests have stresses, and the `source` of what is known.
        """
        posterior = self.posterior
        lower, upper = np.quantile((posterior.curve.factors * np.exp(self.logs))[:, : len(CONSTANTS)], _TAILS, axis=0)
        columns = {"estimate": self.median_set, "lower": lower, "upper": upper}
        table = pd.DataFrame(columns | {"least_squares": least_squares(self.strains)}, pd.Index(CONSTANTS))
        sources = []
        for i, name in enumerate(CONSTANTS):
            marginal = posterior.marginals[i]
            if name in self.fixed:
                sources.append("held")
            elif posterior.unused[i]:
                sources.append("compatibility")
            elif not self.strains.on_elastic_line.any() and name not in self.wanted.ranges:
                # Total strain fixes the sum of the two lines, and only the prior parts them.
                sources.append("mostly prior")
            else:
                sources.append("the tests" if self.logs[:, i].var() < _MOSTLY * marginal.scale**2 else "mostly prior")
        return table.assign(source=sources).rename_axis("constant")

    @property
    def transition_life(self) -> float:
        """The reversals at which the elastic and the plastic strain are equal."""
        return self.transition[0]

    def design_constants(self, reliability: float = 0.9, confidence: float = 0.9) -> pd.Series:
        """A set whose curve lies at or below the design curve of this basis, over the tested lives."""
        return pd.Series(self.design_set(checked_basis(reliability, confidence)))

    def refit(self, data: SNData) -> "StrainLifeFit":
        return strain_life(self.strains.only(data), self.wanted, self.fixed, self.sampling)

    @property
    def transition(self) -> tuple[float, float, float]:
        """The reversals at which the two lines cross, with an interval."""
        median = self.median_set
        crossing = (median["epsilon_f"] * self.strains.modulus / median["sigma_f"]) ** (1 / (median["b"] - median["c"]))
        lower, upper = np.quantile(self.model.parameters(self.flat, "original")["transition_reversals"], _TAILS)
        return float(crossing), float(lower), float(upper)

    def design_set(self, basis: Basis) -> dict[str, float]:
        return design_set(self, self.median_set, self.strains.modulus, basis, tested_cycles(self.data)[1])

    @property
    def compatibility(self) -> str:
        if not self.strains.on_cyclic_curve.any():
            return (
                "These tests give no cyclic curve, so K and n follow from the other four, by compatibility, unless "
                "they are held."
            )
        ends = np.quantile(np.log(self.strains.plastic[self.strains.on_cyclic_curve]), [0, 1])
        own, implied = (logs[:, [4]] + np.exp(logs[:, [5]]) * ends for logs in (self.logs, compatible(self.logs)))
        lower, middle, upper = np.quantile(own - implied, [0.025, 0.5, 0.975], axis=0)
        verb = "disagree" if ((lower > 0) | (upper < 0)).any() else "agree"
        return (
            f"The tests {verb} with compatibility: n is {self.median_set['n']:.3g} and b / c is "
            f"{self.median_set['b'] / self.median_set['c']:.3g}, and "
            f"the two cyclic curves differ by up to {np.expm1(np.abs(middle).max()):.1%} in stress."
        )

    def own_sections(self, basis: Basis) -> Sequence[tuple[str, Sequence[Block]]]:
        table = self.constants
        values = table.drop(columns="source").assign(design=self.design_set(basis))
        written = values.map(lambda value: f"{value:.4g}" if np.isfinite(value) else "")
        shown = {
            "Estimate": written["estimate"],
            f"{LEVEL:.0%} interval": written["lower"] + " to " + written["upper"],
            "From": table["source"],
            "Least squares": written["least_squares"],
            f"{basis.name} set": written["design"],
        }
        crossing, lower, upper = (life_text(value, 3) for value in self.transition)
        shortest, longest = (life_text(2 * life, 3) for life in tested_cycles(self.data))
        blocks: list[Block] = [
            "Strain amplitude = (sigma_f / E) (2N)^b + epsilon_f (2N)^c, where 2N is reversals. Stress amplitude = K "
            "(plastic "
            f"strain amplitude)^n. E is {number(self.strains.modulus)}, and sigma_f and K are in "
            f"{self.strains.unit or 'its unit'}.",
            pd.DataFrame({name: column for name, column in shown.items() if column.any()}),
            f"The {basis.name} set lies at or below the design curve from {shortest} to {longest} reversals. Beyond "
            f"them use the design table; an exported set is lower, since it holds there too. "
            f"The transition life is {crossing} reversals ({lower} to {upper}). "
            f"{self.compatibility}",
        ]
        return [("Strain-life constants", blocks)]

    @property
    def assumptions(self) -> tuple[Note, ...]:
        told = [assumption("strain_prior", "The constants have wide priors, which span the usual structural metals.")]
        if weak := self.constants.query("source == 'mostly prior'").index.tolist():
            text = f"The tests hardly fix {listed(weak)}: that is mostly prior, so use the constants only together."
            told.append(assumption("mostly_prior", text, constants=weak))
        told += [assumption("held", f"{name} is held at {value:g}.") for name, value in self.fixed.items()]
        return (*told, *stated_ranges(self.wanted))

    @property
    def pre_fit(self) -> NoReturn:  # type: ignore[override]
        raise NoSuchPart(
            "A strain-life fit has no maximum-likelihood fit. Its `constants` have the least-squares values."
        )

    def pointwise(self, theta: Array, rows: Array) -> Array:
        posterior = self.posterior
        lives = posterior.data.by_row(posterior.life_terms(theta))
        return (lives + posterior.stress_terms(theta) / self.data.count)[:, rows]

    def log_prior(self) -> Values:
        return {"constants": self.posterior.log_prior(self.posterior.curve.logs(self.chains.theta))}

    def prior_draws(self, size: int) -> Array:
        rng, posterior = np.random.default_rng([self.chains.seed, 5]), self.posterior
        logs = np.column_stack([marginal.draw(size, rng) for marginal in posterior.marginals])
        return posterior.completed(np.where(posterior.is_held, posterior.held_logs, logs), rng)

    def prior_table(self) -> pd.DataFrame:
        rows, posterior = {}, self.posterior
        for name, marginal, factor in zip(QUANTITIES, posterior.marginals, posterior.curve.factors, strict=True):
            if marginal.proper:
                ends = np.sort(factor * np.exp([marginal.lower, marginal.upper]))
                rows[name] = (marginal.family, *ends, f"{marginal.note} On its logarithm.")
        return prior_table(rows)

    def estimate_blocks(self) -> Sequence[Block]:
        """Its convergence alone, since a second table of medians would be a second set of constants."""
        return [
            f"The convergence of {len(self.flat):,} draws (seed {self.chains.seed}):",
            self.summary()[["r_hat", "ess_bulk", "ess_tail"]].dropna(),
        ]

    def blocks(self) -> Sequence[Block]:
        return [*self.own_sections(Basis())[0][1], *self.assumptions, *self.diagnostics.blocks()]

    @property
    def call(self) -> Call:
        given = {"modulus": self.strains.modulus, "fixed": dict(self.fixed) or None}
        return Call("fit_strain_life", given | self.prior_argument | self.sampling.arguments, reads=True)

    def own_entries(self) -> dict[str, Any]:
        return dict(constants=self.constants, transition_reversals=self.transition_life, modulus=self.strains.modulus)


def strain_life(
    tests: StrainTests, wanted: Prior, fixed: Mapping[str, float], sampling: SamplerOptions, wider: float = 1.0
) -> StrainLifeFit:
    """The fit, with its verdict but no warning. `wider` stretches the default priors."""
    scaled_for_fitting(tests.data)
    if is_pass_or_fail(tests.data):
        raise DataError("A strain-life curve needs the lives of the failures. Record them.")
    if not tests.on_cyclic_curve.any() and {"K", "n"} & set(wanted.ranges):
        raise DataError(
            "These tests give no cyclic curve, so a range for K or n would change nothing. Hold them with `fixed=`."
        )
    posterior = StrainPosterior(tests, strain_marginals(wanted, tests.modulus, wider), held_logs(fixed, tests.modulus))
    source = own_source("strain_life.stan")
    draws, of_sampler = sample_vector(source, posterior.stan_data(), posterior, *posterior.peak(), sampling)
    theta = posterior.completed(posterior.logs(draws.theta), np.random.default_rng([sampling.seed, 1]))
    return StrainLifeFit(tests, wanted, fixed, Verdict(of_sampler), replace(draws, theta=frozen(theta)))
