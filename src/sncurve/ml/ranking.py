"""Fitting many models and ranking them by AIC."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..answers.source import warn_if_untrusted
from ..data.dataset import SNData
from ..display import Block
from ..errors import DataError
from ..faces import Face
from ..models import PAPER, RelationshipLike, get_relationship
from ..models.distributions import DISTRIBUTIONS, get_distribution
from .estimate import Estimate
from .fitting import Fitter, prepare
from .result import MLFit


@dataclass(frozen=True, eq=False)
class Ranked:
    """Estimates in order of AIC."""

    fits: tuple[Estimate, ...]

    @property
    def best(self) -> Estimate:
        return self.fits[0]

    def table(self) -> pd.DataFrame:
        shown = ("relationship", "distribution", "n_parameters", "loglik", "loglik_scaled", "aic")
        rows = [
            {name: getattr(fit, name) for name in shown}
            | {"delta_aic": fit.aic - self.best.aic, "status": fit.status, "limit": fit.limit}
            | {"note": " ".join(fit.notes)}
            for fit in self.fits
        ]
        return pd.DataFrame(rows)

    def blocks(self) -> Sequence[Block]:
        failures: dict[tuple[str, str], list[str]] = {}
        for fit in self.fits:
            if fit.status == "failed":
                failures.setdefault((fit.relationship, fit.notes[0]), []).append(fit.distribution)
        reasons = [f"{name} ({', '.join(which)}): {why}" for (name, why), which in failures.items()]
        return [self.table().drop(columns=["n_parameters", "loglik_scaled", "note"]), *reasons]


class Ranking(Face[Ranked]):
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


def position(fits: Sequence[Estimate], key: object, what: str) -> int:
    """Where among `fits` the model is that a user names as `what[relationship, distribution]`."""
    names = [(fit.relationship, fit.distribution) for fit in fits]
    if isinstance(key, tuple) and len(key) == 2 and (wanted := (getattr(key[0], "name", key[0]), key[1])) in names:
        return names.index(wanted)
    raise DataError(
        f"{key!r} is not in this {what}. Index it with a relationship and a distribution from its table, "
        f"as in {what}[{names[0][0]!r}, {names[0][1]!r}]."
    )


def fit_all(
    data: SNData,
    relationships: Sequence[RelationshipLike] | RelationshipLike | None = None,
    distributions: Sequence[str] | str | None = None,
    *,
    extra: Sequence[RelationshipLike] | RelationshipLike = (),
) -> Ranking:
    """Fit every pairing of relationship and distribution by maximum likelihood, and rank them by AIC.

    Parameters
    ----------
    data : SNData
        The tests.
    relationships, distributions : sequence, optional
        By default the six built-in relationships and the four distributions.
    extra : sequence of Relationship, optional
        Your own relationships, to rank beside those.

    Returns
    -------
    Ranking
        A model that cannot be fitted stays as a row, with the reason.

    Raises
    ------
    DataError
        If no model can be fitted.

    Examples
    --------
    >>> import sncurve as sn
    >>> fit_all(sn.read(sn.example("inconel_like"))).best.relationship
    'nishijima'
    """
    ranking = rank(data, relationships, distributions, extra)
    warn_if_untrusted(ranking.best)
    return Ranking(ranking)


def rank(
    data: SNData,
    relationships: Sequence[RelationshipLike] | RelationshipLike | None,
    distributions: Sequence[str] | str | None,
    extra: Sequence[RelationshipLike] | RelationshipLike = (),
    fixed: Mapping[str, float] | None = None,
) -> Ranked:
    """`fit_all` for callers that report its warning in their own way."""
    if fixed and relationships is None:
        raise DataError("Holding a parameter needs a relationship, since each has its own. Name one.")
    scaled = prepare(data)
    wanted = [*listed(PAPER if relationships is None else relationships), *listed(extra)]
    curves = {relationship.name: relationship for relationship in map(get_relationship, wanted)}
    errors = dict.fromkeys(map(get_distribution, listed(DISTRIBUTIONS if distributions is None else distributions)))
    fitters = [Fitter(data, distribution, scaled) for distribution in errors]
    fits = []
    for relationship in curves.values():
        for fitter in fitters:
            try:
                fits.append(fitter.fit(relationship, fixed or {}))
            except DataError as error:
                fits.append(fitter.failure(relationship, str(error), fixed or {}))
    if not fits:
        raise DataError("There is no model to fit. Give at least one relationship and one distribution.")
    ranking = Ranked(tuple(_ordered(fits)))
    if ranking.best.status == "failed":
        raise DataError(fits[0].notes[0])
    return ranking


def rank_beside(fit: Estimate) -> Ranked | None:
    """All models on a fit's data, its own among them; None if the data support none without a held parameter."""
    try:
        return rank(fit.data, None, None, extra=fit.model.relationship)
    except DataError:
        return None


def outranked(fit: Estimate, ranking: Ranked | None) -> list[str]:
    """A sentence if another model is far better. A fit can pass every numerical check and be the wrong model."""
    if ranking is None or not fit.aic - ranking.best.aic > 10:
        return []
    return [
        f"The data strongly prefer another model: {ranking.best.name} has an AIC lower by "
        f"{fit.aic - ranking.best.aic:.0f}. Check the residuals before you use this curve."
    ]


def listed(choice: object) -> list:
    """One choice or several, as a list."""
    return list(choice) if isinstance(choice, list | tuple | dict | np.ndarray | pd.Series) else [choice]


def _ordered(fits: list[Estimate]) -> list[Estimate]:
    """By AIC. Models that reach the same limit keep the given order, whatever the last digits say."""
    scores = np.array([np.inf if fit.status == "failed" else fit.aic for fit in fits])
    tier = [int((scores < score - 1e-5).sum()) for score in scores]
    return [fits[i] for i in np.argsort(tier, kind="stable")]
