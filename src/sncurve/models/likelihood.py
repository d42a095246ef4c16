"""The censored log-likelihood and its derivatives, for many parameter points at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Protocol

import numpy as np

from ..arrays import Array, finite
from ..data.dataset import SNData, subset
from ..data.scaling import ScaledData, part_of, scale
from ..messages import DataError
from .distributions import Distribution
from .model import CompoundModel, Model, Probability, find_anchors, make_model
from .newton import stencil
from .relationship import Anchors, Relationship, Values

Fixed = Mapping[str, float | str]


class Tie(Protocol):
    """Held values that make one USP a curved function of the others."""

    usp: str

    def value(self, usp: Values, anchors: Anchors) -> Array: ...


class Tying(ABC):
    """A relationship with parameters that no straight line in its USPs can hold."""

    @abstractmethod
    def restrict(self, fixed: Fixed, model: Model) -> tuple[Fixed, Tie | None]:
        """The user's held values as plain ones, and a tie for the rest."""

    @abstractmethod
    def tie_data(self, tie: Tie | None) -> dict[str, float]:
        """The tie as the relationship's Stan program takes it."""


@dataclass(frozen=True, eq=False)
class Hold:
    """The map `matrix @ theta + offset`, which overwrites only the held USPs, followed by any tie."""

    matrix: Array
    offset: Array
    free: Array
    model: Model
    tie: Tie | None = None

    @cached_property
    def holds_nothing(self) -> bool:
        return bool(self.free.all())

    def apply(self, theta: Array) -> Array:
        if self.holds_nothing:
            return theta
        usp = theta @ self.matrix.T + self.offset
        if self.tie:
            with np.errstate(all="ignore"):
                column = self.model.names.index(self.tie.usp)
                usp[..., column] = self.tie.value(self.model.named(usp), self.model.anchors)
        return usp

    def spread(self, theta: Array, covariance: Array) -> Array:
        """The covariance of all USPs near `theta`, from that of the free ones."""
        if self.holds_nothing:
            return covariance
        shifts = 1e-6 * np.eye(len(theta))
        slopes = (self.apply(theta + shifts) - self.apply(theta - shifts)).T / 2e-6 if self.tie else self.matrix
        return slopes @ covariance @ slopes.T


def hold(model: Model, fixed: Fixed) -> Hold:
    """The hold that the user's `fixed=` describes."""
    if not isinstance(fixed, Mapping):
        raise DataError(f"fixed must map names to values, as in {{'beta1': -3}}, not {fixed!r}.")
    size = len(model.names)
    matrix = np.eye(size)
    offset = np.zeros(size)
    free = np.ones(size, dtype=bool)
    plain, tie = fixed, None
    if isinstance(model.relationship, Tying):
        plain, tie = model.relationship.restrict(fixed, model)
    for name, given in plain.items():
        value = finite(f"fixed[{name!r}]", given)
        weights: Mapping[str, float] = {}
        if direct := model.usp_from_user(name, value):
            usp, value = direct
        else:
            usp, weights, value = model.relationship.tie(name, value, model.anchors)
        row = model.names.index(usp)
        if not free[row]:
            raise DataError(f"`fixed=` sets {usp} twice, the second time through {name!r}. Drop one of them.")
        matrix[row] = [weights.get(other, 0.0) for other in model.names]
        offset[row], free[row] = value, False
    if tie:
        row = model.names.index(tie.usp)
        if not free[row]:
            raise DataError(f"`fixed=` sets {tie.usp} twice, once through a slope. Drop one of them.")
        matrix[row], free[row] = 0.0, False
    if not free.any():
        raise DataError("`fixed=` holds every parameter, which leaves nothing to fit. Free at least one.")
    # Applied twice, so that a USP tied to one that is itself held gets the held value.
    return Hold(matrix @ matrix, matrix @ offset + offset, free, model, tie)


class Censoring:
    """The points of `data` by kind. Arrays have a row for each set of parameters, and a column for each point."""

    def __init__(self, data: ScaledData, error: Distribution) -> None:
        self.data, self.error = data, error
        edges = list(accumulate(data.sizes, initial=0))
        self.exact, self.runout, self.left, self.start = map(slice, edges, edges[1:])
        self.end = slice(edges[-1], None)
        self.weight = data.point_count
        # Whether a censored point's probability rises or falls with its `z`.
        self.sign = np.array([-1.0, 1.0, -1.0, 1.0]).repeat([*data.sizes[1:], data.sizes[3]])

    def terms(self, z: Array, log_rate: Array) -> Array:
        """The log-likelihood of one specimen of each observation."""
        error = self.error
        _, runouts, lefts, intervals = self.data.sizes
        terms = [error.log_pdf(z[:, self.exact]) + log_rate + self.data.offset[self.exact]]
        if runouts:
            terms.append(error.log_sf(z[:, self.runout]))
        if lefts:
            terms.append(error.log_cdf(z[:, self.left]))
        if intervals:
            terms.append(error.log_between(z[:, self.start], z[:, self.end]))
        return np.concatenate(terms, axis=1)

    def by_parameters(self, first: Array, second: Array, jacobian: Array) -> Array:
        """The part of the Hessian that is due to the curvature of the terms. `jacobian` is that of `z`."""
        hessian = (jacobian * (second * self.weight)[:, None, :]) @ jacobian.transpose(0, 2, 1)
        if self.data.sizes[3]:
            pull = jacobian * first[:, None, :]
            net = pull[:, :, self.start] + pull[:, :, self.end]
            hessian -= (net * self.data.count[self.start]) @ net.transpose(0, 2, 1)
        return hessian

    def by_z(self, z: Array, terms: Array) -> tuple[Array, Array]:
        """First and second derivatives of each term in its `z`, less an interval's outer product."""
        error = self.error
        first, second = error.score(z)
        exact = self.data.sizes[0]
        if exact < z.shape[1]:
            log_probability = np.concatenate([terms[:, exact:], terms[:, self.start]], axis=1)
            ratio = self.sign * np.exp(error.log_pdf(z[:, exact:]) - log_probability)
            second[:, exact:] = ratio * first[:, exact:]
            first[:, exact:] = ratio
            one_sided = slice(exact, self.left.stop)
            second[:, one_sided] -= first[:, one_sided] ** 2
        return first, second


# Array elements per batch: enough to hide NumPy's overhead, few enough to stay in the processor's cache.
BATCH = 24_000
# With more distinct observations than this, the data are huge.
_MANY = 5000
# An infinite z (a life model below its fatigue limit) would make the differences NaN.
_HUGE_Z = 1e12


class Likelihood:
    """The log-likelihood of the scaled data. Each row of `theta` is a point in USP space."""

    def __init__(
        self,
        data: ScaledData,
        relationship: Relationship,
        distribution: Distribution,
        fixed: Fixed | None = None,
        anchors: Anchors | None = None,
    ) -> None:
        self.data = data
        self.model = make_model(relationship, distribution, anchors or find_anchors(data, distribution), data.scaling)
        self.hold = hold(self.model, fixed or {})
        # A held USP is the user's choice, spike or not.
        self.wall = np.where(self.hold.free, self.model.wall, np.inf)
        self.censoring = Censoring(data, distribution)

    @property
    def is_huge(self) -> bool:
        """Whether it pays to bin the observations, and to take them a part at a time."""
        return len(self.data.count) > _MANY

    @cached_property
    def sketch(self) -> "Likelihood | None":
        """Nearly the same function at a small share of the cost, if the data are huge. It never gives an answer."""
        if not self.is_huge:
            return None
        few = self.data.binned
        return self._of(few) if 2 * len(few.count) < len(self.data.count) else None

    def _of(self, data: ScaledData) -> "Likelihood":
        other = copy(self)
        other.data = data
        other.censoring = Censoring(data, self.model.distribution)
        other.sketch = None
        return other

    def of_rows(self, data: SNData, rows: Array) -> "Likelihood":
        """The same model's likelihood for some rows of its `data`."""
        model = self.model
        return Likelihood(
            scale(subset(data, rows), model.scaling), model.relationship, model.distribution, anchors=model.anchors
        )

    def stresses(self, usp: Array) -> Array:
        """The log stress at each point, as the curve feels it."""
        return self.data.point_stress

    def value(self, theta: Array) -> Array:
        """The log-likelihood; minus infinity where it is undefined."""
        total = np.concatenate([terms @ self.data.count for terms in self._pointwise(theta)])
        return np.where(total < np.inf, total, -np.inf)

    def pointwise(self, theta: Array) -> Array:
        """The contribution of one specimen of each distinct observation."""
        return np.concatenate(list(self._pointwise(theta)))

    def derivatives(self, theta: Array, central: bool = False) -> tuple[Array, Array, Array]:
        """The log-likelihood, its gradient and its Hessian.

        Only `z` and its rate are differenced. The distribution's part of the chain rule is exact, so the
        accuracy does not depend on how small the scatter is, and any curve gets derivatives for free. A
        compound model has no such `z`, so its log-likelihood is differenced whole.
        """
        if self.is_huge:
            pieces = (self._of(part_of(self.data, first, _MANY)) for first in range(0, len(self.data.count), _MANY))
            values, gradients, hessians = zip(*(piece.derivatives(theta, central) for piece in pieces), strict=True)
            return np.add.reduce(values), np.add.reduce(gradients), np.add.reduce(hessians)
        size = len(stencil(theta.shape[1], central).offsets)
        with np.errstate(all="ignore"):
            parts = [self._derivatives(batch, central) for batch in self._batches(theta, size)]
        value, gradient, hessian = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return value, gradient, hessian

    def _batches(self, theta: Array, repeats: int = 1) -> Iterator[Array]:
        rows = max(1, BATCH // (repeats * len(self.data.point_life)))
        return (theta[first : first + rows] for first in range(0, len(theta), rows))

    def _standardise(self, theta: Array) -> tuple[Array, Array]:
        data, exact = self.data, self.data.sizes[0]
        usp = self.hold.apply(theta)
        z, log_rate = self.model.z_and_log_rate(usp[..., None, :], self.stresses(usp), data.point_life, exact)
        np.maximum(z[..., exact:], -_HUGE_Z, out=z[..., exact:])
        return z, log_rate

    def _pointwise(self, theta: Array) -> Iterator[Array]:
        for batch in self._batches(theta):
            with np.errstate(all="ignore"):
                if self.model.single_error:
                    z, log_rate = self._standardise(batch)
                    terms = self.censoring.terms(z, log_rate)
                else:
                    terms = self._compound(batch)
            yield terms

    def _compound(self, theta: Array) -> Array:
        """The terms of a model that gives its own probabilities."""
        model = self.model
        data = self.data
        usp = self.hold.apply(theta)[..., None, :]
        assert isinstance(model, CompoundModel)
        kinds = self.censoring

        def at(part: Probability, points: slice) -> Array:
            stress, life = data.point_stress[points], data.point_life[points]
            return model.log_probability(part, usp, stress, life) if len(life) else np.empty((*theta.shape[:-1], 0))

        # F2 - F1 is F2 S1 - F1 S2, which keeps its precision in both tails.
        inside = at("below", kinds.end) + at("above", kinds.start)
        between = inside + np.log(-np.expm1(at("below", kinds.start) + at("above", kinds.end) - inside))
        exact = at("density", kinds.exact) + data.offset[kinds.exact]
        return np.concatenate([exact, at("above", kinds.runout), at("below", kinds.left), between], axis=-1)

    def _derivatives(self, theta: Array, central: bool) -> tuple[Array, Array, Array]:
        grid = stencil(theta.shape[1], central)
        count = self.data.count
        exact = self.data.sizes[0]
        if not self.model.single_error:
            return grid.of_log_density(lambda points: self._compound(points) @ count, theta)
        z, log_rate = self._standardise(theta[:, None, :] + grid.offsets)
        terms = self.censoring.terms(z[:, 0], log_rate[:, 0])
        first, second = self.censoring.by_z(z[:, 0], terms)
        change = z - z[:, :1]
        jacobian = grid.first @ change
        linearised = (change @ (first * self.censoring.weight)[:, :, None])[:, :, 0]
        linearised += (log_rate - log_rate[:, :1]) @ count[:exact]
        hessian = self.censoring.by_parameters(first, second, jacobian)
        return terms @ count, grid.gradient(linearised), hessian + grid.hessian(linearised)
