"""One model as a kind of fit: by maximum likelihood, and with Stan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ..data.dataset import SNData
from ..errors import DataError, warn
from ..ml.estimate import MLRecord
from ..ml.fitting import fit_quietly
from ..models.shifted import ShiftedLikelihood
from ..notes import Verdict, doubt
from ..priors.defaults import plan
from ..priors.ranges import PriorLike
from ..sampling.datasets import kept_groups
from ..sampling.one_model import ModelRecord, sample
from .saving import (
    FileContents,
    FileEntries,
    Kind,
    describe_model,
    restore_likelihood,
    restore_ml,
    restore_model,
    stored_tests,
)
from .variants import Alternatives, member_variant, other_priors

_OLD_CONDITION = doubt(
    "outdated",
    "An earlier release saved this condition of a joint fit. Its design values can be unsafe, above all for a new "
    "lot, so refit the programme.",
)


def _store_ml(ml: MLRecord) -> FileContents:
    if isinstance(ml.likelihood, ShiftedLikelihood):
        raise DataError("This is the pre-fit of a joint fit. Save the joint fit, which includes it.")
    return stored_tests(ml.data, ml)


def _open_ml(opened: FileEntries) -> MLRecord:
    entries, arrays, own = opened
    if own and "average" not in entries and entries["relationship"] not in [each.name for each in own]:
        raise DataError(f"This fit is of {entries['relationship']}, not of {own[0].name}. Pass that relationship.")
    data = opened.data
    return restore_ml(
        entries, data, restore_likelihood(entries, data, own), arrays["ml_peaks"], arrays["ml_covariance"]
    )


def store_model(post: ModelRecord) -> FileContents:
    stored = _store_ml(post.ml)
    stored.entries["bayes"] = describe_model(post)
    stored.arrays["inits"] = (("start", "usp"), post.draws.inits)
    return stored._replace(groups=kept_groups(post))


def open_model(opened: FileEntries) -> ModelRecord:
    ml = _open_ml(opened)
    entry = opened.entries["bayes"] | {"inits": opened.arrays["inits"]}
    post = restore_model(entry, ml, opened.posterior(ml.model.names), opened.statistics)
    if not ml.at_condition:
        return post
    # Format 2 kept only the draws at this condition, with one lot at random for each, so it cannot be corrected.
    if "a new lot" in ml.role:
        warn(_OLD_CONDITION)
    return replace(post, verdict=Verdict((*post.problems, _OLD_CONDITION)))


def refit_model(post: ModelRecord, data: SNData) -> ModelRecord:
    ml = fit_quietly(data, post.model.relationship, post.distribution, post.ml.fixed)
    return sample(ml, post.wanted, plan(ml, post.wanted), post.sampling)


def _alternatives(post: ModelRecord, priors: Mapping[str, PriorLike] | None) -> Alternatives:
    return other_priors(post, priors, partial(member_variant, post, post.pool.parts[0]))


MAXIMUM_LIKELIHOOD = Kind("relationship", MLRecord, _store_ml, _open_ml)
ONE_MODEL = Kind("bayes", ModelRecord, store_model, open_model, refit_model, _alternatives)
