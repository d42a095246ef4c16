"""Fitting many models and ranking them by AIC."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ..data.dataset import SNData
from ..display import Block, Result
from ..messages import DataError, Note, doubt, message_of
from ..models import PAPER, RELATIONSHIPS, RelationshipLike, get_relationship
from ..models.distributions import DISTRIBUTIONS, Distribution, get_distribution
from ..models.likelihood import Fixed
from ..models.relationship import Relationship
from .ml import Fitter, MLFit, scaled_for_fitting

Pairing = tuple[Relationship, Distribution]


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Result):
    """Fits in order of AIC, as `fit_all` returns them. `ranking[relationship, distribution]` gives one."""

    public = "best table"

    fits: tuple[MLFit, ...]

    @property
    def best(self) -> MLFit:
        """The fit with the lowest AIC."""
        return self.fits[0]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model, best first. One that could not be fitted has its reason in `note`."""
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
            if fit.failed:
                failures.setdefault((fit.relationship, fit.notes[0]), []).append(fit.distribution)
        reasons = [f"{name} ({', '.join(which)}): {why}" for (name, why), which in failures.items()]
        return [self.table.drop(columns=["n_parameters", "loglik_scaled", "note"]), *reasons]

    def __getitem__(self, key: tuple[RelationshipLike, str]) -> MLFit:
        return self.fits[position(self.fits, key, "ranking")]

    def __iter__(self) -> Iterator[MLFit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)


def position(fits: Sequence[MLFit], key: object, what: str) -> int:
    """Where among `fits` the model is that a user names as `what[relationship, distribution]`."""
    names = [(fit.relationship, fit.distribution) for fit in fits]
    if isinstance(key, tuple) and len(key) == 2 and (wanted := (getattr(key[0], "name", key[0]), key[1])) in names:
        return names.index(wanted)
    raise DataError(
        f"{key!r} is not in this {what}. Index it with a relationship and a distribution from its table, "
        f"as in {what}[{names[0][0]!r}, {names[0][1]!r}]."
    )


def rank(
    data: SNData,
    relationships: Sequence[RelationshipLike] | RelationshipLike | None,
    distributions: Sequence[str] | str | None,
    extra: Sequence[RelationshipLike] | RelationshipLike = (),
    fixed: Fixed | None = None,
    known: Sequence[MLFit] = (),
) -> Ranking:
    """`fit_all` for callers that report its warning in their own way."""
    if fixed and relationships is None:
        raise DataError("Holding a parameter needs a relationship, since each has its own. Name one.")
    pairs = pairings(PAPER if relationships is None else relationships, distributions, extra)
    fits = fit_each(data, pairs, fixed, known)
    if not fits:
        raise DataError("There is no model to fit. Give at least one relationship and one distribution.")
    ranking = Ranking(tuple(_ordered(fits)))
    if ranking.best.failed:
        raise DataError(fits[0].notes[0])
    return ranking


def pairings(relationships: object, distributions: object, extra: object = ()) -> list[Pairing]:
    """Each relationship with each distribution, by default all four. A pair among the relationships stands alone."""
    errors = _listed(DISTRIBUTIONS if distributions is None else distributions)
    found: dict[tuple[str, str], Pairing] = {}
    if isinstance(relationships, str) and relationships == "all":
        relationships = RELATIONSHIPS
    for choice in [*_listed(relationships), *_listed(extra)]:
        is_pair = isinstance(choice, tuple) and len(choice) == 2
        for curve, error in [choice] if is_pair else product([choice], errors):
            pair = get_relationship(curve), get_distribution(error)
            found[pair[0].name, pair[1].name] = pair
    return list(found.values())


def fit_each(
    data: SNData, pairs: Sequence[Pairing], fixed: Fixed | None = None, known: Sequence[MLFit] = ()
) -> list[MLFit]:
    """An estimate for each pair, failed if need be. Those that are `known` are not fitted again."""
    scaled = scaled_for_fitting(data)
    fits = []
    fitters = {error: Fitter(data, error, scaled) for error in {error for _, error in pairs}}
    ready = {(fit.relationship, fit.distribution): fit for fit in known if not fit.fixed}
    for curve, error in pairs:
        try:
            fits.append(ready.get((curve.name, error.name)) or fitters[error].fit(curve, fixed or {}))
        except DataError as refusal:
            fits.append(fitters[error].failure(curve, message_of(refusal), fixed or {}))
    return fits


def rank_beside(fit: MLFit, known: Sequence[MLFit] = (), with_own: bool = True) -> Ranking | None:
    """The paper's models on a fit's data; None if the data support none without a held parameter."""
    extra = [fit.model.relationship] if with_own else []
    try:
        return rank(fit.data, None, None, extra=extra, known=[fit, *known])
    except DataError:
        return None


def outranked(fit: MLFit, ranking: Ranking | None) -> list[Note]:
    """A sentence if another model is far better. A fit can pass every numerical check and be the wrong model."""
    if ranking is None or not fit.aic - ranking.best.aic > 10:
        return []
    text = f"{ranking.best.name} has an AIC lower by {fit.aic - ranking.best.aic:.0f}"
    advice = "Check the residuals before you use this curve."
    return [doubt("outranked", f"The data strongly prefer another model: {text}. {advice}")]


def _listed(choice: object) -> list:
    return list(choice) if isinstance(choice, list | tuple | dict | np.ndarray | pd.Series) else [choice]


def _ordered(fits: list[MLFit]) -> list[MLFit]:
    """By AIC. Models that reach the same limit keep the given order, whatever the last digits say."""
    scores = np.array([np.inf if fit.failed else fit.aic for fit in fits])
    tier = [int((scores < score - 1e-5).sum()) for score in scores]
    return [fits[i] for i in np.argsort(tier, kind="stable")]
