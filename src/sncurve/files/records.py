"""Between the fits' records and what a saved file holds. docs/file-format.md describes each entry."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..analyses.learnt.library import learning_from
from ..analyses.learnt.record import Learnt, posterior_of
from ..arrays import Array, frozen
from ..data.dataset import SNData
from ..data.scaling import Scaling, scale
from ..errors import DataError
from ..messages import from_json, to_json
from ..ml.estimate import Estimate
from ..models import RELATIONSHIPS
from ..models.distributions import get_distribution
from ..models.likelihood import Likelihood
from ..models.relationship import Anchors, Relationship
from ..priors.marginals import Marginal
from ..priors.model_prior import ModelPrior
from ..priors.ranges import Prior, Range
from ..priors.stated import Stated, Term
from ..sampling.diagnostics import Attempt, Verdict
from ..sampling.sample import Sample

Entry = Mapping[str, Any]


def describe_ml(ml: Estimate) -> dict[str, Any]:
    plain = ("relationship", "distribution", "status", "limit", "notes", "loglik_scaled", "limit_tests", "weak_trend")
    return {name: getattr(ml, name) for name in (*plain, "role", "untested")} | {
        "borrowed": ml.at_condition,
        "usps": ml.model.names,
        "scaling": asdict(ml.scaling),
        "anchors": asdict(ml.model.anchors),
        "fixed": dict(ml.fixed),
    }


def restore_likelihood(entry: Entry, data: SNData, own: Sequence[Relationship]) -> Likelihood:
    name = entry["relationship"]
    curve = (RELATIONSHIPS | {relationship.name: relationship for relationship in own}).get(name)
    if curve is None:
        raise DataError(f"This fit is of your own relationship {name!r}. Pass its class: load(path, relationship=...).")
    if list(curve.usps) != entry["usps"]:
        raise DataError(f"This fit is of {name} with the USPs {', '.join(entry['usps'])}. Pass that relationship.")
    scaled = scale(data, Scaling(**entry["scaling"]))
    distribution = get_distribution(entry["distribution"])
    return Likelihood(scaled, curve, distribution, entry["fixed"], Anchors(**entry["anchors"]))


def restore_ml(entry: Entry, data: SNData, likelihood: Likelihood, peaks: Array, covariance: Array) -> Estimate:
    ml = Estimate(
        data,
        entry["status"],
        entry["limit"],
        tuple(entry["notes"]),
        entry["loglik_scaled"],
        likelihood,
        entry["fixed"],
        frozen(np.reshape(peaks, (-1, len(covariance)))),
        frozen(covariance),
        tuple(tuple(test) for test in entry["limit_tests"]),
        at_condition=entry.get("borrowed", False),
        **{name: entry[name] for name in ("weak_trend", "role", "untested") if name in entry},
    )
    if ml.status != "failed" and not np.isclose(likelihood.value(ml.peaks[:1])[0], ml.loglik_scaled, 1e-9, 1e-4):
        raise DataError(
            f"The {ml.relationship} curve does not give the log-likelihood that the file records. The class has "
            "changed since, or the file was edited. Use the original class, or repeat the fit."
        )
    return ml


def describe_verdict(verdict: Verdict) -> dict[str, Any]:
    sentences = {name: list(map(to_json, getattr(verdict, name))) for name in ("problems", "doubts")}
    return sentences | {"attempts": [attempt._asdict() for attempt in verdict.attempts]}


def restore_verdict(entry: Entry) -> Verdict:
    problems, doubts = (tuple(map(from_json, entry.get(name, ()))) for name in ("problems", "doubts"))
    return Verdict(problems, tuple(Attempt(**attempt) for attempt in entry["attempts"]), doubts)


def describe_labels(data: SNData) -> dict[str, Any]:
    plain = {name: getattr(data, name) for name in ("stress_label", "cycles_label", "specimens", "remarks", "origin")}
    return plain | {"notes": list(map(to_json, data.notes))}


def restore_labels(entry: Entry) -> dict[str, Any]:
    return {**entry, "notes": list(map(from_json, entry["notes"]))}


def describe_learnt(fit: Learnt) -> dict[str, Any]:
    plain = {name: getattr(fit, name) for name in ("unit", "seed", "engine", "inits")}
    priors = {"library": fit.library.to_json(), "wanted_prior": asdict(fit.wanted)}
    return describe_verdict(fit.verdict) | plain | priors | {"versions": dict(fit.versions)}


def restore_learnt(entry: Entry, data: SNData, arrays: Mapping[str, Array], statistics: Mapping[str, Array]) -> Learnt:
    library = learning_from(entry["library"])
    wanted = restore_wanted(entry["wanted_prior"])
    names = posterior_of(data, library, wanted, entry["unit"]).model.names
    theta = frozen(np.stack([arrays[f"posterior/{name}"] for name in names], axis=-1))
    run = entry["seed"], entry["engine"], theta, statistics, frozen(entry["inits"]), entry["versions"]
    return Learnt(data, library, wanted, entry["unit"], restore_verdict(entry), *run)


def restore_wanted(entry: Entry) -> Prior:
    ranges = {name: choice if choice == "flat" else Range(**choice) for name, choice in entry["ranges"].items()}
    return Prior(**{**entry, "ranges": ranges})


def describe_sample(post: Sample) -> dict[str, Any]:
    stated = None
    if post.prior.stated:
        terms = [asdict(term) | {"marginal": term.marginal._asdict()} for term in post.prior.stated.terms]
        stated = {"terms": terms} | {name: getattr(post.prior.stated, name) for name in ("runs", "level", "fall")}
    return describe_verdict(post.verdict) | {
        "seed": post.seed,
        "engine": post.engine,
        "versions": dict(post.versions),
        "wanted_prior": asdict(post.wanted),
        "prior": [marginal._asdict() for marginal in post.prior],
        "stated": stated,
    }


def restore_sample(entry: Entry, ml: Estimate, theta: Array, statistics: Mapping[str, Array], inits: Array) -> Sample:
    if stated := entry.get("stated"):
        terms = tuple(Term(**term | {"marginal": Marginal(**term["marginal"])}) for term in stated["terms"])
        stated = Stated(ml.likelihood, **stated | {"terms": terms})
    return Sample(
        ml,
        restore_verdict(entry),
        entry["seed"],
        entry["engine"],
        frozen(theta),
        statistics,
        restore_wanted(entry["wanted_prior"]),
        ModelPrior((Marginal(**marginal) for marginal in entry["prior"]), stated),
        frozen(inits),
        entry["versions"],
    )
