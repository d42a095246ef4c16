"""The result of a maximum-likelihood fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from types import MappingProxyType

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..arrays import Array, fraction
from ..data.dataset import SNData
from ..display import Block
from ..errors import DataError, FitError
from ..models.likelihood import Likelihood
from ..models.model import Model
from . import bands, profiles, wald
from .predictions import Fit
from .questions import Question
from .search import free_at, reachable_limits

LimitTest = tuple[str, float, int, float]


@dataclass(frozen=True, eq=False, repr=False)
class MLFit(Fit):
    """A maximum-likelihood fit, as `fit_ml` and `fit_all` return it.

    Attributes
    ----------
    data : SNData
        What was fitted.
    status : {"regular", "limit", "failed"}
        A failed fit has no estimates; asking for one raises `FitError` with the reason.
    limit : str or None
        The limiting model at which the maximum lies.
    notes : tuple of str
        What to know about this fit, as sentences.
    loglik_scaled : float
        The log-likelihood of the scaled cycles, as Liu and Meeker print it.
    """

    data: SNData
    status: str
    limit: str | None
    notes: tuple[str, ...]
    loglik_scaled: float
    _likelihood: Likelihood
    _fixed: tuple[tuple[str, float], ...]
    # The estimate first, then the other maxima and limits. Empty for a failed fit.
    _peaks: Array
    # At a limit, with the USPs that define it held there.
    _covariance: Array
    _limit_tests: tuple[LimitTest, ...]
    # Whether the data leave it in doubt that life falls with stress.
    _weak_trend: bool = False

    @property
    def fixed(self) -> Mapping[str, float]:
        """The parameters that were held."""
        return MappingProxyType(dict(self._fixed))

    @property
    def loglik(self) -> float:
        """The log-likelihood in the user's units, as lifelines and R report it."""
        data = self._likelihood.data
        return float(self.loglik_scaled - data.count[data.is_density].sum() * np.log(self.scaling.cycles))

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, which a limit does not reduce."""
        return int(self._likelihood.hold.free.sum())

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `loglik`."""
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def limit_tests(self) -> pd.DataFrame:
        """Likelihood-ratio `statistic`, `df` and `p_value` against each limiting model.

        A limit lies on the edge of the parameter space, so the chi-square p-value errs on the high side.
        """
        return pd.DataFrame(self._limit_tests, columns=["limit", "statistic", "df", "p_value"]).set_index("limit")

    def summary(self, space: str = "original", level: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """Estimates, standard errors and confidence intervals.

        Parameters
        ----------
        space : {"original", "scaled", "usp"}
            Traditional parameters in the user's units or of the scaled data, or the stable parameters.
        level : float
            Level of the two-sided intervals.
        method : {"wald", "likelihood"}
            Wald intervals of positive parameters are taken on the log scale. Likelihood-ratio intervals are
            for `space="usp"`, and are open-ended where the profile stays high.

        Returns
        -------
        pandas.DataFrame
            `estimate`, `se`, `lower` and `upper`. A parameter that the data do not identify has an infinite
            `se`; its estimate is merely a value far enough out to give the limit's curve.
        """
        multiple = ndtri((1 + fraction("level", level)) / 2)
        names, estimate, slopes, identified = self._linearise(space)
        se = np.where(identified, wald.standard_errors(slopes, self._covariance), np.inf)
        if _method(method) == "wald":
            positive = np.isin(names, self._model.relationship.positive) & (space != "usp")
            reach = np.array([[-multiple], [multiple]]) * se
            with np.errstate(all="ignore"):
                bounds = np.where(positive, estimate * np.exp(reach / estimate), estimate + reach)
            lower, upper = np.where(np.isfinite(se), bounds, [np.where(positive, 0, -np.inf), se])
        elif space == "usp":
            lower, upper = np.array([self._usp_interval(i, multiple**2 / 2) for i in range(len(names))]).T
        else:
            raise DataError("Likelihood-ratio intervals are given for the stable parameters: use space='usp'.")
        columns = {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=pd.Index(names, name="parameter"))

    def covariance(self, space: str = "original") -> pd.DataFrame:
        """The delta-method covariance matrix.

        Parameters
        ----------
        space : {"original", "scaled", "usp"}
            As in `summary`.

        Returns
        -------
        pandas.DataFrame
            A parameter that is not identified has infinite variance and undefined covariances.
        """
        names, _, slopes, identified = self._linearise(space)
        with np.errstate(all="ignore"):
            matrix = np.where(np.outer(identified, identified), slopes.T @ self._covariance @ slopes, np.nan)
        matrix[~identified, ~identified] = np.inf
        return pd.DataFrame(matrix, index=pd.Index(names, name="parameter"), columns=names)

    def profile(
        self,
        name: str,
        other: str | None = None,
        *,
        values: ArrayLike | None = None,
        other_values: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """The profile likelihood of one USP or of two, relative to the maximum.

        Parameters
        ----------
        name, other : str
            The USPs.
        values, other_values : array_like, optional
            Where to evaluate it. By default, wherever it is not negligible, short of the spike.

        Returns
        -------
        pandas.DataFrame
            A column for each USP, and `relative_likelihood`.
        """
        wanted = {name: values} if other is None else {name: values, other: other_values}
        free = self._likelihood.free_names
        if name == other or not set(wanted) <= set(free):
            raise DataError(f"Profile one, or two different ones, of the free USPs: {', '.join(free)}.")
        columns = [self._model.names.index(usp) for usp in wanted]
        axes = [
            self._profile_axis(column, 61 if other is None else 25) if given is None else _grid(given)
            for column, given in zip(columns, wanted.values(), strict=True)
        ]
        grid = np.array(list(product(*axes)))
        height = profiles.profile(self._likelihood, self._near_peaks, columns, grid).value
        with np.errstate(over="ignore"):
            relative = np.exp(height - self.loglik_scaled)
        return pd.DataFrame(grid, columns=list(wanted)).assign(relative_likelihood=relative)

    @property
    def _model(self) -> Model:
        return self._likelihood.model

    @property
    def _theta(self) -> Array:
        if self.status == "failed":
            raise FitError(f"The {self._name()} fit failed. {self.notes[0]}")
        return self._peaks[0]

    @cached_property
    def _near_peaks(self) -> Array:
        """The estimate, and the other peaks that a profile or a band could reach."""
        others = self._peaks[1:]
        near = others[self._likelihood.value(others) > self.loglik_scaled - 10] if len(others) else others
        return np.vstack([self._theta, near])

    @property
    def _errors(self) -> Array:
        """Standard errors of the USPs; infinite for those that define the limit."""
        return np.where(self._at_limit, np.inf, np.sqrt(np.diag(self._covariance)))

    @cached_property
    def _at_limit(self) -> Array:
        limit = next((limit for limit in reachable_limits(self._likelihood) if limit.name == self.limit), None)
        return self._likelihood.hold.free & ~free_at(self._likelihood, limit)

    @cached_property
    def _band_seeds(self) -> Array:
        return bands.shape_seeds(self._likelihood, self._near_peaks, self._errors)

    def _linearise(self, space: str) -> tuple[list[str], Array, Array, Array]:
        def values(theta: Array) -> Array:
            return np.stack(list(self._model.parameters(theta, space).values()), axis=-1)

        theta = self._theta
        estimate = values(theta)
        # Whatever still changes as the fit slides along its plateau is not identified.
        slid = values(theta + np.eye(len(theta))[self._at_limit])
        identified = np.isclose(slid, estimate, rtol=1e-6, atol=0).all(axis=0) & np.isfinite(estimate)
        slopes = np.where(identified, wald.jacobian(values, theta), 0.0)
        return list(self._model.parameters(theta, space)), estimate, slopes, identified

    def _usp_interval(self, column: int, drop: float) -> tuple[float, float]:
        likelihood = self._likelihood
        if likelihood.hold.free[column]:
            floor = self.loglik_scaled - drop
            return profiles.likelihood_interval(likelihood, self._near_peaks, self._errors[column], column, floor)
        weights, offset = likelihood.hold.matrix[column], likelihood.hold.offset[column]
        if np.count_nonzero(weights) > 1:
            raise FitError(f"{self._model.names[column]} is tied to several USPs; use method='wald'.")
        ends = sum((weights[i] * np.sort(self._usp_interval(int(i), drop)) for i in np.flatnonzero(weights)), 0.0)
        lower, upper = np.sort(offset + ends + np.zeros(2))
        return lower, upper

    def _profile_axis(self, column: int, points: int) -> Array:
        theta, error = self._theta, self._errors[column]
        values = profiles.span(self._likelihood, theta, error, column)
        height = profiles.profile(self._likelihood, self._near_peaks, [column], values[:, None], sweeps=0).value
        visible = np.flatnonzero(height >= min(self.loglik_scaled - 5, height.max()))
        shown = slice(max(visible[0] - 1, 0), visible[-1] + 2)
        values, root = values[shown], np.sqrt(np.clip(2 * (self.loglik_scaled - height[shown]), 0, 16))
        # Evenly spaced along the curve, so that a narrow peak beside a long plateau is still resolved.
        length = np.cumsum(np.append(0, np.diff(values) / np.ptp(values) + np.abs(np.diff(root)) / 6))
        axis = np.interp(np.linspace(0, length[-1], points), length, values)
        if axis[0] < theta[column] < axis[-1]:
            axis[np.abs(axis - theta[column]).argmin()] = theta[column]
        return axis

    def _answer(self, question: Question, tails: Sequence[float], method: str | None = None) -> tuple[Array, Array]:
        estimate = question.answer(self._model, self._theta)
        multiples = ndtri(np.asarray(tails, dtype=float))
        bounds = np.tile(estimate, (len(tails), 1))
        if _method(method) == "wald":
            for bound, multiple in zip(bounds, multiples, strict=True):
                bound[:] = wald.wald_bound(self._model, self._theta, self._covariance, question, multiple)
        elif multiples.any():
            # The tails are one, or a symmetric pair, so they share a floor.
            floor = self.loglik_scaled - multiples[0] ** 2 / 2
            points = question[np.tile(np.arange(len(question)), len(tails))]
            side = np.repeat(np.sign(multiples), len(question))
            bounds.flat[:] = bands.likelihood_bounds(self._likelihood, self._band_seeds, floor, points, side)
        return estimate, bounds

    @property
    def _problems(self) -> tuple[str, ...]:
        return self.notes[: self.status == "failed" or self._weak_trend]

    def _plausible_theta(self, rng: np.random.Generator) -> Array:
        return self._theta

    def _blocks(self) -> Sequence[Block]:
        title = f"Maximum likelihood: {self._name()} ({self.status})."
        if self.status == "failed":
            return [title, *self.notes]
        held = [f"Held fixed: {', '.join(f'{k} = {v:g}' for k, v in self._fixed)}."] if self._fixed else []
        fitted = f"{title} Log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}; 95% Wald intervals."
        return [fitted, self.summary(), *held, *self.notes]


def _method(method: str | None) -> str:
    if method not in (None, "likelihood", "wald"):
        raise DataError(f"Unknown method {method!r}. Choose 'likelihood' or 'wald'.")
    return method or "likelihood"


def _grid(values: ArrayLike) -> Array:
    grid = np.ravel(np.asarray(values, dtype=float))
    if not len(grid) or not np.isfinite(grid).all():
        raise DataError("Give the profile at least one value, and only finite ones.")
    return grid
