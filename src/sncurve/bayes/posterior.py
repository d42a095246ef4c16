"""The result of a Bayesian fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, fraction
from ..data.dataset import SNData
from ..display import Block
from ..errors import DataError
from ..ml.predictions import Fit
from ..ml.questions import Question
from ..ml.result import MLFit
from ..models.model import Model
from . import arviz_bridge
from .datasets import arviz_groups
from .diagnostics import Diagnostics
from .priors import JointPrior, Prior

# Points of a question to answer at once; each takes an array as long as the draws.
_BATCH = 16


@dataclass(frozen=True, eq=False, repr=False)
class BayesFit(Fit):
    """A posterior sample, as `fit_bayes` returns it.

    Attributes
    ----------
    ml : MLFit
        The pre-fit.
    diagnostics : Diagnostics
        `.ok`, `.problems` and `.attempts`.
    seed : int
        Reproduces the fit, on the same engine and versions.
    engine : str
        Which Stan ran it.
    """

    ml: MLFit
    diagnostics: Diagnostics
    seed: int
    engine: str
    # By chain, draw and USP.
    _theta: Array
    _statistics: Mapping[str, Array]
    _wanted: Prior
    _prior: JointPrior
    _inits: Array
    _versions: Mapping[str, str]

    def __reduce__(self) -> tuple[Any, ...]:
        # Leaves out the cached ArviZ container, which is large and tied to one ArviZ generation.
        return BayesFit, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def data(self) -> SNData:  # type: ignore[override]
        """What was fitted."""
        return self.ml.data

    @property
    def prior(self) -> pd.DataFrame:
        """Each USP's `family`, its 0.005 and 0.995 quantiles `lower` and `upper`, and a `note` on why."""
        return self._prior.table(self._model.names)

    @property
    def inits(self) -> pd.DataFrame:
        """Where each chain started, in USPs."""
        index = pd.RangeIndex(len(self._inits), name="chain")
        return pd.DataFrame(self._inits.copy(), index=index, columns=list(self._model.names))

    @property
    def versions(self) -> Mapping[str, str]:
        """The software that made the draws."""
        return MappingProxyType(self._versions)

    @cached_property
    def idata(self) -> Any:
        """The fit in the installed ArviZ's own container.

        `posterior` holds the USPs and the scaled traditional parameters (suffix `_scaled`).
        `log_likelihood` has a column for each specimen, in the user's units.
        """
        return arviz_bridge.container(arviz_groups(self.ml, self._theta, self._statistics, self._prior))

    def draws(self, space: str = "scaled") -> pd.DataFrame:
        """The posterior draws, chain after chain.

        Parameters
        ----------
        space : {"scaled", "usp", "original"}
            Traditional parameters of the scaled data, the stable parameters, or the user's units.

        Returns
        -------
        pandas.DataFrame
            A row for each draw and a column for each parameter.
        """
        return pd.DataFrame(dict(self._model.parameters(self._flat, space)), copy=True)

    def summary(self, space: str = "original", level: float = 0.95) -> pd.DataFrame:
        """Posterior summaries and convergence checks.

        Parameters
        ----------
        space : {"original", "scaled", "usp"}
            As in `draws`.
        level : float
            Level of the equal-tailed intervals.

        Returns
        -------
        pandas.DataFrame
            `estimate` (the median), `mean`, `sd`, `lower`, `upper`, `r_hat`, `ess_bulk` and `ess_tail`.
        """
        tail = (1 - fraction("level", level)) / 2
        rows = {}
        with np.errstate(all="ignore"):
            for name, values in self._model.parameters(self._theta, space).items():
                median, lower, upper = quantiles(values.reshape(-1, 1), [0.5, tail, 1 - tail])[:, 0]
                moments = values.mean(), values.std(ddof=1)
                rows[name] = (median, *moments, lower, upper, *arviz_bridge.convergence(values))
        columns = ["estimate", "mean", "sd", "lower", "upper", "r_hat", "ess_bulk", "ess_tail"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")

    @property
    def _model(self) -> Model:
        return self.ml._model

    @property
    def _flat(self) -> Array:
        return self._theta.reshape(-1, self._theta.shape[-1])

    def _answer(self, question: Question, tails: Sequence[float], method: str | None = None) -> tuple[Array, Array]:
        if method is not None:
            raise DataError("A Bayesian fit takes its intervals from the draws; method= is for its .ml pre-fit.")
        parts = [
            quantiles(question[first : first + _BATCH].answer(self._model, self._flat[:, None, :]), [0.5, *tails])
            for first in range(0, len(question), _BATCH)
        ]
        answers = np.concatenate(parts, axis=1)
        return answers[0], answers[1:]

    @property
    def _problems(self) -> tuple[str, ...]:
        return self.diagnostics.problems

    def _plausible_theta(self, rng: np.random.Generator) -> Array:
        return self._flat[rng.integers(len(self._flat))]

    def _blocks(self) -> Sequence[Block]:
        chains, draws, _ = self._theta.shape
        guarded = [name for name, m in zip(self._model.names, self._prior, strict=True) if m.source == "guarded"]
        return [
            f"Posterior: {self._name()}. Medians and 95% intervals from {chains} chains of "
            f"{draws} draws (seed {self.seed}, {self.engine} engine).",
            self.summary(),
            *self.diagnostics._blocks(),
            *(note for note in self.ml.notes if note not in self.diagnostics.problems),
            *([f"The prior is guarded in {' and '.join(guarded)}."] if guarded else []),
        ]


def require_posterior(fit: object, task: str) -> BayesFit:
    """`fit`, if it is a Bayesian one."""
    if not isinstance(fit, BayesFit):
        raise DataError(f"{task} needs the result of fit_bayes, not {type(fit).__name__}. Pass an ML fit to it first.")
    return fit


def quantiles(draws: Array, probabilities: Sequence[float]) -> Array:
    """Quantiles down the rows, of draws that may be infinite or undefined.

    An undefined draw could be anything, so it counts against a bound: as lowest for a lower one and highest
    for an upper one. The median is that of the others, provided that they are the majority.
    """
    ordered = np.sort(draws.T, axis=1)
    size, points = len(draws), np.arange(draws.shape[1])
    unknown = np.isnan(ordered).sum(axis=1)
    rows = []
    for probability in probabilities:
        place = probability * (size - 1) - unknown * (np.sign(0.5 - probability) + 1) / 2
        index = np.clip(place, 0, size - 1)
        below, above = (
            ordered[points, np.floor(index).astype(int)],
            ordered[points, np.ceil(index).astype(int)],
        )
        with np.errstate(invalid="ignore"):
            value = np.where(np.isfinite(above - below), below + (above - below) * (index % 1), np.nan)
        value = np.where(np.isnan(value), below if probability <= 0.5 else above, value)
        rows.append(np.where((place < 0) | (unknown > size / 2), np.nan, value))
    return np.array(rows)
