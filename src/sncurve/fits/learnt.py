"""The learnt fit, and what a user may tell it about its slope and its scatter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..answers.curves import Call
from ..arrays import Array, frozen
from ..data.dataset import SNData, is_pass_or_fail, subset
from ..data.scaling import scale
from ..data.units import cycles_per_unit
from ..display import Block, derived, member
from ..learnt.curve import ERRORS, LearntModel, learnt_model
from ..learnt.density import LearntPosterior, approximate, drawn_by_weight
from ..learnt.early_failures import find_early_failures, losses_of, without_rows
from ..learnt.library import Library, giving_way, scattering_as
from ..learnt.weak import WeakModel, WeakPosterior, with_weak_start
from ..messages import DataError, NoSuchPart, Note, Verdict, assumption
from ..models.marginals import FLAT, Marginal
from ..models.relationship import Values
from ..priors.model_prior import stated_marginal
from ..priors.ranges import Prior, PriorLike, Range, as_prior, prior_table, range_row, stated_ranges
from ..sampling.chains import sample_vector
from ..sampling.diagnostics import Draws, SamplerOptions
from ..sampling.posterior import OneModel
from ..sampling.program import own_source
from .bayes import BayesFit
from .ml import scaled_for_fitting

_NAMES = {"beta1": 0, "scatter": 1, "sigma": 1}
_WAY = "such as `prior={'beta1': (-4, -2.5), 'scatter': (0.03, 0.08)}`"


def learnt_prior(given: PriorLike | None) -> Prior:
    """The user's prior, if the learnt curve can take it."""
    prior = Prior() if given is None else as_prior(given, ("log_sigma",))
    if prior != Prior(prior.ranges) or not all(isinstance(choice, Range) for choice in prior.ranges.values()):
        raise DataError(
            f"The library is the learnt curve's prior. You can add a range for the slope or the scatter, {_WAY}."
        )
    if unknown := [name for name in prior.ranges if name not in _NAMES]:
        raise DataError(f"The learnt curve takes no prior on {unknown[0]}. State the slope or the scatter, {_WAY}.")
    if {"scatter", "sigma"} <= set(prior.ranges):
        raise DataError("scatter and sigma are the same quantity here. Give one of them.")
    return prior


def marginals_of(prior: Prior) -> list[Marginal]:
    """The priors of beta1 and of log sigma."""
    marginals = [FLAT, FLAT]
    for name, choice in prior.ranges.items():
        assert isinstance(choice, Range)
        marginals[_NAMES[name]] = stated_marginal(name, choice, None if name == "beta1" else 1.0)
    return marginals


def posterior_of(data: SNData, library: Library, wanted: Prior, unit: float, weak: bool = False) -> LearntPosterior:
    """`unit` is the number of cycles in one unit of the data's lives, and `weak` allows for weak parts."""
    posterior, model = (WeakPosterior, WeakModel) if weak else (LearntPosterior, LearntModel)
    scaled = scale(data)
    return posterior(scaled, learnt_model(scaled, library.knots, unit, model), library, marginals_of(wanted))


@dataclass(frozen=True, eq=False, repr=False)
class LearntFit(OneModel, BayesFit):
    """A curve fitted with a library of other series as its prior, as `fit_learnt` returns it.

    It has no maximum-likelihood fit. The last parameter of its chains is each draw's error distribution.

    Attributes:
        library: The library that it was fitted with. A saved fit keeps its own copy.
    """

    public = "library borrowed"

    data: SNData
    library: Library
    wanted: Prior
    # The cycles in one unit of the data's lives.
    unit: float
    verdict: Verdict
    chains: Draws
    stated_distribution: str | None = None
    allows_for_weak: bool = False
    # Whether the prior has a kind of curve for any material. Up to format 4 it had none.
    gives_way: bool = True

    name = noun = "learnt curve"
    notes = ()
    model = member(LearntModel, "posterior.model")
    borrows_from = member(str, "library.title")
    rests_on = "The curve is a Bayesian fit to these tests, guided by other test series."
    prior_anchor = "The prior is flat in the level, log_s_ref, so its draws are taken from the posterior."

    @cached_property
    def posterior(self) -> LearntPosterior:
        library = scattering_as(giving_way(self.library) if self.gives_way else self.library, self.stated_distribution)
        return posterior_of(self.data, library, self.wanted, self.unit, self.allows_for_weak)

    @property
    def weak_parts(self) -> str:
        draws = self.model.parameters(self.flat, "original")
        low, share, high = 100 * np.quantile(draws["weak_share"], [0.05, 0.5, 0.95])
        return (
            f"The curve is that of sound and weak parts together. The weak ones are about {share:.2g}% of all "
            f"({low:.2g} to {high:.2g}%)."
        )

    @derived
    def distribution(self) -> str:
        """The distribution of the scatter as it was stated, or else `"mixture"`."""
        return self.stated_distribution or "mixture"

    @property
    def free(self) -> Array:
        return np.append(self.posterior.free, False)

    @derived
    def features(self) -> tuple[Array, Array]:
        shapes = self.library.shapes.draw(4000, np.random.default_rng([self.chains.seed, 4]))
        return self._log_features(np.pad(shapes, ((0, 0), (1, 0)))), self._log_features(self.flat[:, :-1])

    def _log_features(self, theta: Array) -> Array:
        beta1, log_sigma = self.posterior.features(theta).T
        return np.column_stack([np.log(-beta1), log_sigma])

    @property
    def borrowed(self) -> dict[str, float]:
        """For `"slope"` and `"scatter"`, the share of what is known that comes from the library and not the tests.

        It is the posterior variance over the prior's. A stated range is part of the prior.
        """
        before, after = self.features
        variances = before.var(axis=0)
        for i, marginal in enumerate(self.posterior.stated):
            if marginal.proper:
                relative = marginal.scale if i else marginal.scale / marginal.centre
                variances[i] = 1 / (1 / variances[i] + relative**-2)
        return dict(zip(("slope", "scatter"), np.minimum(after.var(axis=0) / variances, 1).tolist(), strict=True))

    @property
    def borrowing(self) -> str:
        origin = "the library and your prior" if self.wanted.ranges else "the library"
        return (
            f"About {self.borrowed['slope']:.0%} of what is known of the slope, and {self.borrowed['scatter']:.0%} of "
            f"what is known of the scatter, comes from {origin} rather than from these tests."
        )

    @property
    def assumptions(self) -> tuple[Note, ...]:
        told = [
            assumption("library", f"The curve borrows from {self.library.title}. {self.borrowing}", **self.borrowed),
            *stated_ranges(self.wanted),
        ]
        if self.allows_for_weak:
            told.append(assumption("weak_share", self.weak_parts))
        if self.stated_distribution:
            text = f"The scatter is taken to be {self.stated_distribution}, as stated."
            told.append(assumption("distribution", text))
        if self.unit != 1:
            text = f"One unit of {self.data.cycles_label!r} is taken as {self.unit:,.0f} cycles."
            told.append(assumption("life_unit", text))
        return tuple(told)

    def compact(self) -> "LearntFit":
        """Seven digits are far more than its draws can tell, and compress to half the size."""
        return replace(
            self, chains=replace(self.chains, theta=frozen(self.chains.theta.astype(np.float32).astype(float)))
        )

    def refit(self, data: SNData) -> "LearntFit":
        return learnt(data, self.library, self.wanted, self.sampling, self.stated_distribution)

    @property
    def pre_fit(self) -> NoReturn:  # type: ignore[override]
        raise NoSuchPart(
            "The learnt curve has more parameters than tests alone could fix, so it has no maximum-likelihood fit. "
            "Call fit_ml or fit_all on its .data."
        )

    def pointwise(self, theta: Array, rows: Array) -> Array:
        part = scale(subset(self.data, rows), self.scaling)
        terms = self.posterior.likelihood_type(part, self.model, self.library).terms(theta[:, :-1])
        return part.by_row(terms[theta[:, -1].astype(int), np.arange(len(theta))])

    def log_prior(self) -> Values:
        return {"library": self.posterior.log_prior(self.chains.theta[..., :-1])}

    def prior_curves(self, size: int) -> Array:
        """Curves from the library. It says nothing of their level, so they take the posterior's."""
        rng = np.random.default_rng([self.chains.seed, 3])
        theta = self.posterior.library_draws(size, rng)
        theta[:, 0] = rng.choice(self.flat[:, 0], size)
        return np.column_stack([theta, np.zeros(size)])

    def prior_draws(self, size: int) -> Array:
        """The same, weighted by what is possible and by what was stated, and each with its kind of scatter."""
        rng = np.random.default_rng([self.chains.seed, 5])
        theta = self.posterior.possible_draws(size, rng)
        theta[:, 0] = rng.choice(self.flat[:, 0], size)
        return np.column_stack([theta, drawn_by_weight(self.posterior.likelihood.log_weights(theta)[0], rng)])

    def prior_table(self) -> pd.DataFrame:
        rows = {"S_ref": ("flat", 0.0, np.inf, "Uniform in its logarithm, so the unit of stress cannot matter.")}
        for name, draws in zip(("k", "sigma"), self.features[0].T, strict=True):
            lower, upper = np.exp(np.quantile(draws, [0.005, 0.995]))
            rows[name] = ("library", lower, upper, "From the library.")
        if self.allows_for_weak:
            drawn = self.model.parameters(self.prior_curves(4000), "original")
            for name in ("weak_share", "weak_loss"):
                lower, upper = np.quantile(drawn[name], [0.005, 0.995])
                rows[name] = ("default", lower, upper, "Since specimens stand apart.")
        for name, choice in self.wanted.ranges.items():
            assert isinstance(choice, Range)
            rows[name.replace("sigma", "scatter")] = range_row(choice, "Given; it narrows the library.")
        return prior_table(rows)

    def estimate_blocks(self) -> Sequence[Block]:
        chances = ", ".join(f"{error.name} {(self.flat[:, -1] == i).mean():.0%}" for i, error in enumerate(ERRORS))
        meaning = (
            "S_ref is the median strength at the life N_ref, k is the mean slope across the failures, and sigma is "
            f"the standard deviation of log strength. The chance of each kind of scatter is: {chances}."
        )
        if self.allows_for_weak:
            meaning += (
                " Those are of the sound parts. A fraction weak_share of all parts is weak, and lacks a fraction "
                "weak_loss of that strength."
            )
        return [self.sampling_sentence(), self.brief_summary(), meaning]

    def blocks(self) -> Sequence[Block]:
        return [*self.estimate_blocks(), *self.assumptions, *self.diagnostics.blocks()]

    @property
    def prior_sentence(self) -> str:
        return (
            f"The prior is {self.library.title}. {self.borrowing} Before the tests, each quantity was taken to lie in "
            "its range below with 99% probability."
        )

    @property
    def call(self) -> Call:
        own = {
            "library": self.library if self.library.shipped_share else None,
            "distribution": self.stated_distribution,
        }
        return Call("fit_learnt", self.prior_argument | own | self.sampling.arguments)

    def own_entries(self) -> dict[str, Any]:
        return {"borrowed": self.borrowed}


_PROPOSED = 2000


def learnt(
    data: SNData, library: Library, wanted: Prior, sampling: SamplerOptions, distribution: str | None = None
) -> LearntFit:
    """The learnt fit, before it is examined."""
    scaled = scaled_for_fitting(data)
    unit = cycles_per_unit(data.cycles_label)
    if is_pass_or_fail(data) and not data.n_runouts:
        raise DataError(
            "Every specimen failed and no life is known, so the tests do not show how much lower the strength is. "
            "Record the lives, or test at lower stresses until some specimens survive."
        )
    outliers = find_early_failures(data)
    posterior = posterior_of(data, scattering_as(giving_way(library), distribution), wanted, unit, weak=bool(outliers))
    # The pre-fit is of the specimens that look sound. Stan gets them all.
    sound = posterior
    if outliers:
        others = scale(without_rows(data, outliers.rows), scaled.scaling)
        sound = LearntPosterior(others, posterior.model, posterior.library, posterior.stated)
    rng = np.random.default_rng([sampling.seed, 1])
    centre, covariance = approximate(sound, _PROPOSED, rng).moments()
    if outliers:
        share = min(data.count[outliers.rows].sum() / data.count.sum(), 1 / 3)
        centre, covariance = with_weak_start(centre, covariance, share, float(np.median(losses_of(outliers, data))))
    source = own_source("learnt.stan")
    draws, of_sampler = sample_vector(
        source, posterior.stan_data(), posterior, centre, covariance, sampling, not outliers
    )
    draws = replace(draws, theta=frozen(posterior.with_errors(draws.theta, rng)))
    return LearntFit(data, library, wanted, unit, Verdict(of_sampler), draws, distribution, bool(outliers))
