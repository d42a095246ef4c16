"""The fit of one series, by each method."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.design import checked_basis
from ..answers.pool import Unknown, batches
from ..answers.record import warn_if_untrusted
from ..decisions.modes import fit_of_mode
from ..errors import DataError
from ..kinds.average.members import sample_member
from ..kinds.average.record import AverageRecord
from ..kinds.learnt.record import LearntRecord
from ..kinds.part import PartOptions, for_part
from ..kinds.strain.record import StrainRecord
from ..learnt.library import Library
from ..ml.estimate import MLRecord
from ..ml.profile_tables import profile_table
from ..ml.ranking import RankingRecord, position
from ..models import RelationshipLike
from ..models.hold import Fixed
from ..results import Result, record_of
from ..sampling.datasets import all_groups
from ..sampling.diagnostics import Diagnostics
from ..sampling.records import BayesRecord
from .fit import Fit


class MLFit(Fit[MLRecord]):
    """A maximum-likelihood fit, as `fit_ml` and `fit_all` return it."""

    @property
    def status(self) -> str:
        """`"regular"`, `"limit"` or `"failed"`. Asking a failed fit for an estimate raises `FitError`."""
        return self._record.status

    @property
    def limit(self) -> str | None:
        """The limiting model at which the maximum lies."""
        return self._record.limit

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know about this fit, as sentences."""
        return self._record.notes

    @property
    def loglik_scaled(self) -> float:
        """The log-likelihood of the scaled cycles, as Liu and Meeker print it."""
        return self._record.loglik_scaled

    @property
    def fixed(self) -> Fixed:
        """The parameters that were held."""
        return MappingProxyType(dict(self._record.fixed))

    @property
    def loglik(self) -> float:
        """The log-likelihood in the user's units, as lifelines and R report it."""
        return self._record.loglik

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, which a limit does not reduce."""
        return self._record.n_parameters

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `loglik`."""
        return self._record.aic

    @property
    def limit_tests(self) -> pd.DataFrame:
        """Likelihood-ratio `statistic`, `df` and `p_value` against each limiting model.

        A limit lies on the edge of the parameter space, so the chi-square p-value errs on the high side.
        """
        return self._record.limit_table()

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
        return self._record.summary(space, level, method)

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
        return self._record.covariance_table(space)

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
        self._record.require_own_likelihood()
        return profile_table(self._record, name, other, values, other_values)


class Ranking(Result[RankingRecord]):
    """Fits in order of AIC, as `fit_all` returns them. `ranking[relationship, distribution]` gives one."""

    @property
    def best(self) -> MLFit:
        """The fit with the lowest AIC."""
        return MLFit(self._record.best)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model, best first. One that could not be fitted has its reason in `note`."""
        return self._record.table()

    def __getitem__(self, key: tuple[RelationshipLike, str]) -> MLFit:
        return MLFit(self._record.fits[position(self._record.fits, key, "ranking")])

    def __iter__(self) -> Iterator[MLFit]:
        return map(MLFit, self._record.fits)

    def __len__(self) -> int:
        return len(self._record.fits)


class BayesFit(Fit[BayesRecord]):
    """A posterior sample, as `fit_bayes` returns it."""

    @property
    def ml(self) -> MLFit:
        """The pre-fit."""
        return MLFit(self._record.lead.maximum_likelihood())

    @property
    def diagnostics(self) -> Diagnostics:
        """`.ok`, `.problems`, `.doubts` and `.attempts`."""
        return Diagnostics(self._record.checks)

    @property
    def seed(self) -> int:
        """Reproduces the fit, on the same engine and versions."""
        return self._record.sampling.seed

    @property
    def engine(self) -> str:
        """Which Stan ran it."""
        return self._record.lead.draws.engine

    @property
    def prior(self) -> pd.DataFrame:
        """Each USP's `family`, its 0.005 and 0.995 quantiles `lower` and `upper`, and a `note` on why."""
        return self._record.lead.prior_table()

    @property
    def inits(self) -> pd.DataFrame:
        """Where each chain started, in USPs."""
        inits = self._record.lead.draws.inits
        names = list(self._record.model.names[: inits.shape[1]])
        return pd.DataFrame(inits.copy(), index=pd.RangeIndex(len(inits), name="chain"), columns=names)

    @property
    def versions(self) -> Mapping[str, str]:
        """The software that made the draws."""
        return MappingProxyType(self._record.lead.draws.versions)

    @cached_property
    def idata(self) -> Any:
        """The fit in the installed ArviZ's own container.

        `posterior` holds the USPs, the traditional parameters in the user's units, and those of the scaled data
        (suffix `_scaled`). A parameter that is held is among its attributes. `log_likelihood` and the predictive
        groups have a column for each specimen. If the prior is flat in anything, the attribute `anchor` of `prior`
        says where its draws come from. `predictions` has `R90_strength` and `median_strength` at round lives, which for
        an average are those of all its members.
        """
        from ..sampling.arviz_bridge import container

        return container(all_groups(self._record))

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
        return pd.DataFrame(dict(self._record.model.parameters(self._record.lead.flat, space)), copy=True)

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
        return self._record.lead.summary(space, level)

    def for_part(
        self, notch: Any = None, factors: Mapping[str, Any] | None = None, size_ratio: float | None = None
    ) -> "BayesFit":
        """The fit for a part, which answers, plots, exports and saves like any other.

        Parameters
        ----------
        notch : float or (float, float), optional
            The fatigue notch factor. It divides the strength, so the part's stresses are nominal ones.
        factors : mapping, optional
            Named factors that multiply the strength, as in `{"surface": (0.8, 0.9)}`. A range is an uncertainty.
        size_ratio : float, optional
            The part's highly stressed volume over a specimen's. The part fails with the weakest of so many.

        Returns
        -------
        BayesFit
            Its `summary`, `draws`, `prior` and `ml` are those of the specimens.
        """
        return BayesFit(for_part(self._record, PartOptions(notch, factors or {}, size_ratio)))

    def mode(self, name: str) -> "BayesFit":
        """The curve of one failure mode, for tests that were read with `modes=`. Other failures count as runouts.

        Parameters
        ----------
        name : str
            The mode, as the file has it.

        Returns
        -------
        BayesFit
            It lies above the curve of failure by any mode, which is the one to design to.
        """
        found = fit_of_mode(self._record, name)
        warn_if_untrusted(found)
        return type(self)(found)

    def strength_draws(self, p: ArrayLike, cycles: ArrayLike) -> pd.DataFrame:
        """Draws of the stress at which a fraction `p` of specimens fails within `cycles`, to carry into your own sums.

        Parameters
        ----------
        p, cycles : array_like
            The fraction failed, and the life. They broadcast.

        Returns
        -------
        pandas.DataFrame
            A column for each life, and a row for each equally weighted draw. The 10% quantile of a column with
            `p = 0.1` is R90C90. An average's index says which `member` each draw is from.
        """
        return _answer_draws(self._record, "stress", p, "cycles", cycles)

    def life_draws(self, p: ArrayLike, stress: ArrayLike) -> pd.DataFrame:
        """Draws of the life by which a fraction `p` of specimens has failed under `stress`.

        Parameters
        ----------
        p, stress : array_like
            The fraction failed, and the stress. They broadcast.

        Returns
        -------
        pandas.DataFrame
            As for `strength_draws`, and with the same curve in each row. A life is `inf` below a draw's fatigue limit.
        """
        return _answer_draws(self._record, "life", p, "stress", stress)


def _answer_draws(post: BayesRecord, unknown: Unknown, p: ArrayLike, name: str, values: ArrayLike) -> pd.DataFrame:
    inputs, question = post.ask(unknown, p=p, **{name: values})
    pool = post.pool
    chosen = pool.evenly(len(pool.weights))
    draws = np.hstack([pool.draws(question[some])[chosen] for some in batches(len(question))])
    index = pd.RangeIndex(len(chosen), name="draw")
    if post.member_blocks():
        members = np.repeat([member.name for member, _ in post.members], [len(part.theta) for part in pool.parts])
        index = pd.MultiIndex.from_arrays([index, members[chosen]], names=["draw", "member"])
    columns = pd.MultiIndex.from_frame(pd.DataFrame(inputs)) if np.ndim(p) else pd.Index(inputs[name], name=name)
    # A curve that rises has no strength. It counts against a design value, so here it counts as none.
    return pd.DataFrame(np.nan_to_num(post.in_user_units(question, draws), posinf=np.inf), index, columns)


def require_posterior(fit: object, task: str) -> BayesRecord:
    """The record of a Bayesian fit. Anything else is refused."""
    if not isinstance(fit, BayesFit):
        raise DataError(f"{task} needs the result of fit_bayes, not {type(fit).__name__}. Pass an ML fit to it first.")
    return record_of(fit)


def require_own(fit: object, task: str) -> BayesRecord:
    """The record of a Bayesian fit that rests on its own data and prior, and not on the rest of a programme."""
    post = require_posterior(fit, task)
    if post.of_specimens is not post:
        raise DataError(f"{task} is about the tests, so give it the fit of the specimens and not that of a part.")
    if post.from_programme:
        raise DataError(f"{task} needs a fit of one series, but this is one condition of a joint fit. Fit it alone.")
    return post


class AverageFit(BayesFit):
    """An average of models, as `fit_average` returns it. `avg[relationship, distribution]` gives one of them.

    Its predictions come from all members. `summary`, `draws`, `idata`, `ml`, `prior`, `inits`, `relationship`,
    `distribution` and `equation` describe one model, and are those of `best`.
    """

    _record: AverageRecord

    @property
    def weights(self) -> pd.DataFrame:
        """`relationship`, `distribution`, `weight` and `note` for each model considered, the heaviest first."""
        return self._record.weights()

    @property
    def best(self) -> BayesFit:
        """The member with the most weight."""
        return BayesFit(self._record.lead)

    def __getitem__(self, key: tuple[RelationshipLike, str]) -> BayesFit:
        record = self._record
        chosen = record.candidates[position([each.ml for each in record.candidates], key, "average")]
        if chosen.sample:
            return BayesFit(chosen.sample)
        # A model with no weight is sampled only if it is asked for.
        memo = chosen.ml.memo
        if "sample" not in memo:
            memo["sample"] = sample_member(chosen.ml, record.wanted, 1 / 3, record.options)
            warn_if_untrusted(memo["sample"])
        return BayesFit(memo["sample"])


class LearntFit(BayesFit):
    """A curve fitted with a library of other series as its prior, as `fit_learnt` returns it.

    It has no maximum-likelihood fit, so `ml` raises a `FitError`.
    """

    _record: LearntRecord

    @property
    def library(self) -> Library:
        """The library that it was fitted with. A saved fit keeps its own copy."""
        return Library(self._record.library)

    @property
    def borrowed(self) -> Mapping[str, float]:
        """For `"slope"` and `"scatter"`, the share of what is known that comes from the library and not the tests."""
        return MappingProxyType(self._record.borrowed)


class StrainLifeFit(BayesFit):
    """The result of `fit_strain_life`. Its stress is the strain amplitude, as a fraction, and its lives are cycles."""

    _record: StrainRecord

    @property
    def constants(self) -> pd.DataFrame:
        """Rows `sigma_f`, `b`, `epsilon_f`, `c`, `K` and `n`, for amplitudes and reversals.

        The columns are `estimate`, a 90% interval from `lower` to `upper`, the customary `least_squares` value if the
        tests have stresses, and the `source` of what is known.
        """
        return self._record.constants.copy()

    @property
    def transition_life(self) -> float:
        """The reversals at which the elastic and the plastic strain are equal."""
        return self._record.transition[0]

    def design_constants(self, reliability: float = 0.9, confidence: float = 0.9) -> pd.Series:
        """A set whose curve lies at or below the design curve of this reliability and confidence, over the tested
        lives.
        """
        return pd.Series(self._record.design_set(checked_basis(reliability, confidence)))
