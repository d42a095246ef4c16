"""The learnt curve's posterior: in Python, as data for `stan/learnt.stan`, and approximated for the pre-fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from ..answers.pool import batches
from ..arrays import Array, as_lists
from ..data.scaling import ScaledData
from ..messages import FitError
from ..models.likelihood import BATCH, Censoring
from ..models.marginals import FLAT, Density, Marginal, marginal_data
from ..models.newton import maximise, stencil, with_prior
from .curve import ERRORS, MEDIANS, SDS, LearntModel
from .library import WEIBULL, Library, Mixture

# The largest log slope (k of 2/3), and the range of log sigma, that any material could have.
_STEEPEST, _SIGMAS = np.log(1.5), np.log([0.002, 1.0])
NO_WEAK_PARTS = {"W": 0, "most_share": 0.0, "loss_scatter": 0.0, "weak_centre": [0.0, 0.0], "weak_scale": [1.0, 1.0]}


def log_possible(shapes: Array) -> Array:
    """Zero for any real curve, and falling like a normal density beyond.

    The library's tails are heavy, and the likelihood of a few specimens grows without limit as the slopes and the
    scatter do. Without this the posterior would be improper, and a chain could wander off.
    """
    beyond = np.concatenate([shapes[..., :-1] - _STEEPEST, (shapes[..., -1:] - _SIGMAS) * [-1, 1]], axis=-1)
    return -0.08 * (np.logaddexp(0, 10 * beyond) ** 2).sum(axis=-1)


def drawn_by_weight(log_weights: Array, rng: np.random.Generator) -> Array:
    """For each row, one of its columns."""
    chances = softmax(np.nan_to_num(log_weights), axis=1)
    return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)


class LearntLikelihood:
    """The censored log-likelihood. A row of `theta` is the level, the log slopes and log sigma."""

    def __init__(self, data: ScaledData, model: LearntModel, library: Library) -> None:
        self.data, self.model, self.library = data, model, library
        self.runs = model.relationship.runs(data.point_life)
        self.pieces = model.relationship.piece(data.point_life[: data.sizes[0]])
        self.failures = np.bincount(self.pieces, data.count[: data.sizes[0]], self.runs.shape[1])
        self.kinds = [Censoring(data, error) for error in ERRORS]

    def terms(self, theta: Array) -> Array:
        """One specimen's log-likelihood, by error distribution, row of `theta` and observation."""
        with np.errstate(all="ignore"):
            return self.terms_at(*self.standardised(theta))

    def standardised(self, theta: Array) -> tuple[Array, Array]:
        """The error at each point, and for each exact failure the log of its derivative in log life."""
        z = (self.data.point_stress - theta[:, :1] + np.exp(theta[:, 1:-1]) @ self.runs.T) * np.exp(-theta[:, -1:])
        return z, theta[:, 1 + self.pieces] - theta[:, -1:]

    def terms_at(self, z: Array, log_rate: Array) -> Array:
        kinds = zip(self.kinds, MEDIANS, SDS, strict=True)
        return np.array([kind.terms(median + sd * z, log_rate + np.log(sd)) for kind, median, sd in kinds])

    def log_weights(self, theta: Array) -> tuple[Array, Array, Array]:
        return self.library.log_error_weights(theta[:, self.library.shapes.size])

    def by_error(self, theta: Array) -> Array:
        """The log of each error distribution's weight times its likelihood, in a column."""
        rows = batches(len(theta), max(BATCH // len(self.runs), 1))
        totals = np.concatenate([self.terms(theta[some]) @ self.data.count for some in rows], axis=1).T
        with np.errstate(all="ignore"):
            return self.log_weights(theta)[0] + np.where(totals < np.inf, totals, -np.inf)

    def value(self, theta: Array) -> Array:
        return np.logaddexp.reduce(self.by_error(theta), axis=1)

    def drawn_errors(self, theta: Array, rng: np.random.Generator) -> Array:
        """For each row, one of the error distributions, drawn by its chance there."""
        return drawn_by_weight(self.by_error(theta), rng)

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood, its gradient and its Hessian, all exact."""
        with np.errstate(all="ignore"):
            parts = [self._derivatives(theta[rows]) for rows in batches(len(theta), max(BATCH // len(self.runs), 1))]
        value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
        return value, gradient, hessian

    def _derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        z, log_rate = self.standardised(theta)
        terms = self.terms_at(z, log_rate)
        size = theta.shape[1]
        jacobian = np.empty((len(theta), size, z.shape[1]))
        jacobian[:, 0] = -np.exp(-theta[:, -1:])
        jacobian[:, -1] = -z
        jacobian[:, 1:-1] = np.exp(theta[:, 1:-1] - theta[:, -1:])[:, :, None] * self.runs.T
        log_weights, tilts, bends = (each.T for each in self.log_weights(theta))
        totals = log_weights + terms @ self.data.count
        value = np.logaddexp.reduce(totals, axis=0)
        shares = np.exp(totals - value)
        gradient = np.zeros_like(theta)
        hessian = np.zeros((len(theta), size, size))
        for i, (kind, median, sd, share) in enumerate(zip(self.kinds, MEDIANS, SDS, shares, strict=True)):
            first, second = kind.by_z(median + sd * z, terms[i])
            own_gradient = (jacobian @ (sd * first * kind.weight)[:, :, None])[:, :, 0]
            own_hessian = kind.by_parameters(first, second, sd * jacobian)
            own_gradient[:, -1] += tilts[i]
            own_hessian[:, -1, -1] += bends[i]
            own_hessian += own_gradient[:, :, None] * own_gradient[:, None, :]
            gradient += np.where(share[:, None] > 0, share[:, None] * own_gradient, 0.0)
            hessian += np.where(share[:, None, None] > 0, share[:, None, None] * own_hessian, 0.0)
        hessian -= gradient[:, :, None] * gradient[:, None, :]
        # z is exponential in each log slope and in log sigma, so its second derivatives repeat its first.
        slopes = np.arange(1, size - 1)
        hessian[:, slopes, slopes] += gradient[:, slopes]
        hessian[:, -1] -= gradient
        hessian[:, :-1, -1] -= gradient[:, :-1]
        hessian[:, -1, -1] += (shares * tilts).sum(axis=0)
        return value, gradient + np.concatenate([[0], self.failures, [-self.failures.sum()]]), hessian


class LearntPosterior(Density):
    """The likelihood times the library, and times what the user `stated` of beta1 and of log sigma."""

    likelihood_type = LearntLikelihood
    # How many parameters come after log sigma.
    extra_size = 0

    def __init__(
        self, data: ScaledData, model: LearntModel, library: Library, stated: Sequence[Marginal] = (FLAT, FLAT)
    ) -> None:
        self.model, self.library, self.stated = model, library, stated
        self.likelihood = self.likelihood_type(data, model, library)
        super().__init__(1 + library.shapes.size + self.extra_size)

    def shapes(self, theta: Array) -> Array:
        """What the library is about: the log slopes, and log sigma."""
        return theta[..., 1 : 1 + self.library.shapes.size]

    def features(self, theta: Array) -> Array:
        """The two things that a user can state, in columns: beta1 and log sigma."""
        shapes = self.shapes(theta)
        with np.errstate(all="ignore"):
            return np.stack([-1 / (np.exp(shapes[..., :-1]) @ self.model.relationship.chord), shapes[..., -1]], axis=-1)

    def library_draws(self, size: int, rng: np.random.Generator) -> Array:
        """Rows of parameters from the library alone. It says nothing of their level, which is left at zero."""
        return np.pad(self.library.shapes.draw(size, rng), ((0, 0), (1, 0)))

    def possible_draws(self, size: int, rng: np.random.Generator) -> Array:
        """The same, weighted by what is possible and by what was stated."""
        theta = self.library_draws(20 * size, rng)
        return theta[rng.choice(len(theta), size, p=softmax(log_possible(self.shapes(theta)) + self.log_stated(theta)))]

    def log_stated(self, theta: Array) -> Array:
        features = self.features(theta)
        return self.stated[0].log_density(features[..., 0]) + self.stated[1].log_density(features[..., 1])

    def log_prior(self, theta: Array) -> Array:
        shapes = self.shapes(theta.reshape(-1, self.size))
        learnt = self.library.shapes.log_density(shapes) + log_possible(shapes)
        return learnt.reshape(theta.shape[:-1]) + self.log_stated(theta)

    def value(self, theta: Array) -> Array:
        return self.likelihood.value(theta) + self.log_prior(theta)

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        return with_prior(self.likelihood.derivatives(theta), self.log_prior, theta)

    def with_errors(self, theta: Array, rng: np.random.Generator) -> Array:
        """The draws with a last column for the error distribution, which Stan sums out, drawn given each."""
        errors = self.likelihood.drawn_errors(theta.reshape(-1, self.size), rng)
        return np.concatenate([theta, errors.reshape(*theta.shape[:-1], 1)], axis=-1)

    def stan_data(self) -> dict[str, Any]:
        return as_lists(self.curve_data(self.likelihood) | marginal_data(self.stated) | NO_WEAK_PARTS)

    def curve_data(self, likelihood: LearntLikelihood) -> dict[str, Any]:
        """What `functions/learnt_data.stan` declares."""
        data, shapes = likelihood.data, self.library.shapes
        return {
            "sizes": data.sizes,
            "count": data.count,
            "N": len(data.point_life),
            "log_stress": data.point_stress,
            "log_jacobian": data.offset @ data.count,
            "S": len(likelihood.failures),
            "run": likelihood.runs,
            "failures": likelihood.failures.astype(float),
            "distribution": [error.code for error in ERRORS],
            "error_weight": self.library.error_weights,
            "is_weibull_error": WEIBULL,
            "long_tail": self.library.long_tail,
            "error_median": MEDIANS,
            "error_sd": SDS,
            "M": len(shapes.weights),
            "df": float(shapes.df),
            "whiten": np.concatenate(shapes.whiteners),
            "white_centre": (shapes.whiteners @ shapes.centres[:, :, None]).ravel(),
            "blocks": np.repeat(np.eye(len(shapes.weights)), shapes.size, axis=1),
            "library_log_weight": shapes.log_heights,
            "steepest": _STEEPEST,
            "log_sigma_range": _SIGMAS,
            "chord": self.model.relationship.chord,
        }


# However badly a kind of curve fits, it gets this share of the draws, in case its mode misleads.
_LEAST_SHARE = 0.02


class ImportanceDraws(NamedTuple):
    """Draws with weights that sum to 1, and the distribution that they were proposed from."""

    theta: Array
    weights: Array
    proposal: Mixture

    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance. Where few draws carry the weight, the covariance leans on the proposal's."""
        centre = self.weights @ self.theta
        deviations = self.theta - centre
        own = (deviations.T * self.weights) @ deviations
        proposed = np.tensordot(self.proposal.weights, self.proposal.scales, 1)
        trust = 1 / (1 + 2 * len(centre) * (self.weights @ self.weights))
        return centre, trust * own + (1 - trust) * proposed

    def resampled(self, size: int, rng: np.random.Generator) -> Array:
        """Equally weighted draws."""
        places = (np.arange(size) + rng.random()) / size
        return self.theta[np.minimum(np.searchsorted(np.cumsum(self.weights), places), len(self.weights) - 1)]


class _ByKind:
    """The posterior given one kind of curve, taken as normal. A last column, which never moves, says which kind."""

    def __init__(self, posterior: LearntPosterior) -> None:
        self.posterior, shapes = posterior, posterior.library.shapes
        self.centres = np.pad(shapes.centres, ((0, 0), (1, 0)))
        self.precisions = np.pad(np.linalg.inv(shapes.scales), ((0, 0), (1, 0), (1, 0)))
        self.wall = np.full(posterior.size + 1, np.inf)

    def value(self, theta: Array) -> Array:
        own = theta[:, :-1]
        return self.posterior.likelihood.value(own) + self.posterior.log_stated(own) + self._prior(theta)[0]

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        posterior, own = self.posterior, theta[:, :-1]
        parts = [posterior.likelihood.derivatives(own), self._prior(theta)]
        if any(marginal.proper for marginal in posterior.stated):
            parts.append(stencil(posterior.size).of_log_density(posterior.log_stated, own))
        gradient = np.zeros_like(theta)
        hessian = np.zeros((*theta.shape, theta.shape[1]))
        gradient[:, :-1] = sum(part[1] for part in parts)
        hessian[:, :-1, :-1] = sum(part[2] for part in parts)
        return np.sum([part[0] for part in parts], axis=0), gradient, hessian

    def _prior(self, theta: Array) -> tuple[Array, Array, Array]:
        kind = theta[:, -1].astype(int)
        deviation = theta[:, :-1] - self.centres[kind]
        gradient = -(self.precisions[kind] @ deviation[:, :, None])[:, :, 0]
        return (gradient * deviation).sum(axis=1) / 2, gradient, -self.precisions[kind]


def approximate(posterior: LearntPosterior, size: int, rng: np.random.Generator) -> ImportanceDraws:
    """So many importance draws from the posterior."""
    proposal = _proposal(posterior)
    theta = proposal.draw(size, rng)
    return ImportanceDraws(theta, softmax(posterior.value(theta) - proposal.log_density(theta)), proposal)


def _proposal(posterior: LearntPosterior) -> Mixture:
    shapes = posterior.library.shapes
    likelihood = posterior.likelihood
    by_kind = _ByKind(posterior)
    # Each kind starts at its own centre, moved to pass through the tests and widened to take them in.
    moved = likelihood.data.point_stress + np.exp(shapes.centres[:, :-1]) @ likelihood.runs.T
    starts = np.column_stack([np.median(moved, axis=1), shapes.centres, np.arange(len(moved))])
    starts[:, -2] = np.log(np.hypot(np.exp(starts[:, -2]), moved.std(axis=1)))
    modes, heights = maximise(by_kind, starts, np.append(posterior.free, False), tolerance=0.02)
    reached = np.isfinite(heights)
    if not reached.any():
        raise FitError("No curve in the library can follow these tests. Check the columns and the units.")
    curvature, axes = np.linalg.eigh(-by_kind.derivatives(modes[reached])[2][:, :-1, :-1])
    curvature = np.maximum(np.abs(curvature), 0.1)
    scales = (axes / curvature[:, None, :]) @ axes.transpose(0, 2, 1)
    shares = softmax(heights[reached] + shapes.log_heights[reached] - np.log(curvature).sum(axis=1) / 2) + _LEAST_SHARE
    return Mixture(shares / shares.sum(), modes[reached, :-1], scales, shapes.df)
