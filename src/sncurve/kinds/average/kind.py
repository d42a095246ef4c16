"""The average as a kind of fit."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ...answers.pool import Pool
from ...notes import from_json, to_json
from ...priors.quantities import is_quantity
from ...priors.ranges import Prior, PriorLike
from ...sampling.datasets import SAMPLE
from ...sampling.draws import SamplerOptions
from ...sampling.engines.base import STATISTICS, typed
from ..one_model import open_model, store_model
from ..saving import (
    FileContents,
    FileEntries,
    Kind,
    describe_ml,
    describe_model,
    describe_verdict,
    restore_likelihood,
    restore_ml,
    restore_model,
    restore_verdict,
    restore_wanted,
)
from ..variants import Alternatives, Variant, as_refitted, member_variant, other_priors
from .fitting import average, refit_average
from .members import own_prior
from .record import AverageRecord, Candidate

# A member with less weight than this cannot move the answer, and is not worth sampling again under another prior.
_SLIGHT = 0.03


def _store(fit: AverageRecord) -> FileContents:
    stored = store_model(fit.lead)
    stored.entries["average"] = describe_verdict(fit.verdict) | {
        "seed": fit.options.seed,
        "wanted_prior": asdict(fit.wanted),
        "settings": {name: getattr(fit.options, name) for name in ("chains", "draws", "engine")},
        "remarks": list(map(to_json, fit.remarks)),
        "candidates": list(map(_describe, fit.candidates)),
    }
    for i, candidate in enumerate(fit.candidates):
        if i and (post := candidate.sample):
            columns = np.dstack([post.draws.theta, *(post.draws.statistics[name] for name in STATISTICS.values())])
            stored.arrays[f"member{i}"] = (tuple(f"member{i}_{dim}" for dim in (*SAMPLE, "column")), columns)
    return stored


def _describe(candidate: Candidate) -> dict[str, Any]:
    entry = describe_ml(candidate.ml) | {"peaks": candidate.ml.peaks, "covariance": candidate.ml.covariance}
    entry |= {"weight": candidate.weight, "note": candidate.note, "barred": candidate.barred}
    if candidate.sample:
        entry["bayes"] = describe_model(candidate.sample)
    return entry


def _open(opened: FileEntries) -> AverageRecord:
    entry, lead = opened.entries["average"], open_model(opened)
    first, *others = entry["candidates"]
    candidates = [Candidate(lead.ml, first["weight"], first["note"], lead, first["barred"])]
    for i, each in enumerate(others, start=1):
        likelihood = restore_likelihood(each, lead.data, opened.own)
        ml = restore_ml(each, lead.data, likelihood, each["peaks"], each["covariance"])
        post = None
        if "bayes" in each:
            theta, columns = np.split(opened.arrays[f"member{i}"], [len(ml.model.names)], axis=-1)
            statistics = {name: typed(name, columns[..., j]) for j, name in enumerate(STATISTICS.values())}
            # Up to format 3, a member's starts stood beside its entry.
            post = restore_model({"inits": each.get("inits")} | each["bayes"], ml, theta, statistics)
        candidates.append(Candidate(ml, each["weight"], each["note"], post, each["barred"]))
    remarks = tuple(map(from_json, entry["remarks"]))
    options = SamplerOptions(seed=entry["seed"], **entry["settings"])
    return AverageRecord(
        tuple(candidates), restore_verdict(entry), remarks, restore_wanted(entry["wanted_prior"]), options
    )


def _variant(post: AverageRecord, prior: Prior, seed: int) -> Variant:
    if _quantities(prior) != _quantities(post.wanted):
        # Stated ranges decide which models are members, and their weights too.
        other = average([(each.ml, each.barred) for each in post.candidates], prior, post.options._replace(seed=seed))
        return as_refitted(other, " ".join([*other.problems, *other.lead.conflicts]))
    found = [
        member_variant(member, part, own_prior(member.ml, prior), seed, averaged=True, slight=share < _SLIGHT)
        for (member, share), part in zip(post.members, post.own_pool.parts, strict=True)
    ]
    weights = np.concatenate([share * each.weights for each, (_, share) in zip(found, post.members, strict=True)])
    refitted = any(each.refitted for each in found)
    pool = Pool(tuple(each.pool.parts[0] for each in found)) if refitted else post.own_pool
    return Variant(pool, weights, " ".join(dict.fromkeys(each.note for each in found if each.note)), refitted)


def _quantities(prior: Prior) -> dict[str, object]:
    return {name: choice for name, choice in prior.ranges.items() if is_quantity(name) or name == "sigma"}


def _alternatives(post: AverageRecord, priors: Mapping[str, PriorLike] | None) -> Alternatives:
    return other_priors(post, priors, partial(_variant, post))


AVERAGE_OF_MODELS = Kind("average", AverageRecord, _store, _open, refit_average, _alternatives)
