"""What a kind of fit declares, and what all kinds share in saving and opening. See docs/file-format.md."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Generic, NamedTuple, NoReturn, TypeVar

import numpy as np

from ..arrays import Array, frozen
from ..data.dataset import NUMBER_COLUMNS, SNData
from ..data.scaling import Scaling, scale
from ..data.terms import LIVES_STATED
from ..encoding import from_plain, to_plain
from ..errors import DataError
from ..ml.estimate import MLRecord
from ..models import RELATIONSHIPS
from ..models.distributions import get_distribution
from ..models.likelihood import Likelihood
from ..models.marginals import Marginal
from ..models.relationship import Anchors, Relationship
from ..notes import Note, Verdict, as_note, choice, from_json, to_json
from ..priors.model_prior import ModelPrior
from ..priors.ranges import Prior, PriorLike, Range
from ..priors.stated import Stated, Term
from ..sampling.datasets import ArvizGroup
from ..sampling.diagnostics import Attempt
from ..sampling.draws import Draws
from ..sampling.engines.base import STATISTICS
from ..sampling.one_model import ModelRecord
from ..sampling.records import BayesRecord
from .variants import Alternatives

Entry = Mapping[str, Any]


class FileContents(NamedTuple):
    """A fit on its way into a file: its entries of the JSON record, its arrays, and its ArviZ groups."""

    entries: dict[str, Any]
    arrays: dict[str, tuple[tuple[str, ...], Array]]
    groups: dict[str, ArvizGroup]


class FileEntries(NamedTuple):
    """A fit on its way out of a file, with the user's own relationships that it may need."""

    entries: Entry
    arrays: Mapping[str, Array]
    own: Sequence[Relationship]

    @property
    def data(self) -> SNData:
        labels = self.entries["labels"]
        columns: dict[str, Any] = {name: self.arrays.get(f"data_{name}") for name in NUMBER_COLUMNS}
        columns |= {name: from_plain(value) for name, value in labels.items()}
        columns["notes"] = [_reading_note(from_json(each)) for each in labels["notes"]]
        return SNData(**columns)

    @property
    def statistics(self) -> dict[str, Array]:
        paths = {name: f"sample_stats/{name}" for name in STATISTICS.values()}
        return {name: self.arrays[path] for name, path in paths.items() if path in self.arrays}

    def posterior(self, names: Sequence[str]) -> Array:
        constants = self.entries.get("constants", {})
        columns = [constants[name] if name in constants else self.arrays[f"posterior/{name}"] for name in names]
        return np.stack(np.broadcast_arrays(*columns, self.arrays["sample_stats/lp"])[:-1], axis=-1)


def stored_tests(data: SNData, ml: MLRecord | None = None) -> FileContents:
    """What every saved fit starts from: its tests, and its pre-fit if it has one."""
    labels = {
        name: getattr(data, name)
        for name in ("stress_label", "cycles_label", "specimens", "remarks", "modes", "origin")
    }
    said = {name: to_plain(getattr(data, name)) for name in ("stated", "read_options")}
    entries = {"labels": labels | said | {"notes": list(map(to_json, data.notes))}}
    stored = FileContents(entries, {f"data_{name}": (("row",), getattr(data, name)) for name in NUMBER_COLUMNS}, {})
    if ml:
        stored.entries.update(describe_ml(ml))
        stored.arrays.update(ml_peaks=(("peak", "usp"), ml.peaks), ml_covariance=(("usp", "other_usp"), ml.covariance))
    return stored


def describe_ml(ml: MLRecord) -> dict[str, Any]:
    plain = ("relationship", "distribution", "status", "limit", "loglik_scaled", "limit_tests", "weak_trend")
    return {name: getattr(ml, name) for name in (*plain, "role", "untested")} | {
        "notes": list(map(to_json, ml.notes)),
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


def restore_ml(entry: Entry, data: SNData, likelihood: Likelihood, peaks: Array, covariance: Array) -> MLRecord:
    ml = MLRecord(
        data,
        entry["status"],
        entry["limit"],
        tuple(map(from_json, entry["notes"])),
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


def restore_wanted(entry: Entry) -> Prior:
    ranges = {name: choice if choice == "flat" else Range(**choice) for name, choice in entry["ranges"].items()}
    return Prior(**{**entry, "ranges": ranges})


def describe_verdict(verdict: Verdict) -> dict[str, Any]:
    notes = {"problems": verdict.problems, "doubts": verdict.doubts, "advice": verdict.of("advice")}
    notes["allowances"] = verdict.of("allowance")
    return {name: list(map(to_json, own)) for name, own in notes.items()}


def restore_verdict(entry: Entry) -> Verdict:
    problems = [as_note(from_json(each), "problem") for each in entry["problems"]]
    doubts = [as_note(from_json(each), "doubt") for each in entry.get("doubts", ())]
    advice = [as_note(from_json(each), "advice") for each in entry.get("advice", ())]
    allowed = [as_note(from_json(each), "allowance") for each in entry.get("allowances", ())]
    return Verdict((*problems, *doubts, *advice, *allowed))


def describe_draws(draws: Draws) -> dict[str, Any]:
    """All but the draws themselves and their statistics, which are arrays of the file."""
    plain = {name: getattr(draws, name) for name in ("seed", "engine", "inits")}
    return plain | {"versions": dict(draws.versions), "attempts": [attempt._asdict() for attempt in draws.attempts]}


def restore_draws(entry: Entry, theta: Array, statistics: Mapping[str, Array]) -> Draws:
    attempts = tuple(Attempt(**attempt) for attempt in entry["attempts"])
    inits = frozen(entry["inits"])
    return Draws(frozen(theta), statistics, inits, attempts, entry["seed"], entry["engine"], entry["versions"])


def describe_model(post: ModelRecord) -> dict[str, Any]:
    stated = None
    if post.prior.stated:
        terms = [asdict(term) | {"marginal": term.marginal._asdict()} for term in post.prior.stated.terms]
        stated = {"terms": terms} | {name: getattr(post.prior.stated, name) for name in ("runs", "level", "fall")}
    marginals = [marginal._asdict() for marginal in post.prior]
    priors = {"wanted_prior": asdict(post.wanted), "prior": marginals, "stated": stated}
    return describe_verdict(post.verdict) | describe_draws(post.draws) | priors


def restore_model(entry: Entry, ml: MLRecord, theta: Array, statistics: Mapping[str, Array]) -> ModelRecord:
    if stated := entry.get("stated"):
        terms = tuple(Term(**term | {"marginal": Marginal(**term["marginal"])}) for term in stated["terms"])
        stated = Stated(ml.likelihood, **stated | {"terms": terms})
    prior = ModelPrior((Marginal(**marginal) for marginal in entry["prior"]), stated)
    draws = restore_draws(entry, theta, statistics)
    return ModelRecord(ml, restore_verdict(entry), draws, restore_wanted(entry["wanted_prior"]), prior)


def _reading_note(sentence: str) -> str:
    """Up to format 3 a note had no kind, and one of them changes what is doubted."""
    if not isinstance(sentence, Note) and sentence.startswith("As asked: The lives"):
        return choice(LIVES_STATED, as_note(sentence))
    return sentence


R = TypeVar("R")


def _of_one_series(*_: object) -> NoReturn:
    raise DataError("This needs a Bayesian fit of one series.")


@dataclass(frozen=True)
class Kind(Generic[R]):
    """How a kind of fit is saved, opened and fitted again."""

    # The entry of a saved file's record that shows it to be of this kind.
    key: str
    record: type[R]
    store: Callable[[R], FileContents]
    restore: Callable[[FileEntries], R]
    # The same fit of other tests. It raises a `DataError` or a `FitError` if they support none.
    refit: Callable[[R, SNData], BayesRecord] = _of_one_series
    # The posteriors under the given priors, or with None, under the kind's standard ones.
    alternatives: Callable[[R, Mapping[str, PriorLike] | None], Alternatives] = _of_one_series
