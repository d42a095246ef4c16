"""Each kind of fit on its way into a saved file, and out again. docs/file-format.md describes the entries."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, frozen
from ..data.dataset import NUMBER_COLUMNS, SNData, StrainTests
from ..data.scaling import Scaling, scale
from ..data.terms import LIVES_STATED
from ..encoding import from_plain, to_plain
from ..fits.average import AverageFit, Candidate
from ..fits.bayes import PartFit
from ..fits.joint.conditions import Conditions, Factor, nominal_values
from ..fits.joint.departures import Departure
from ..fits.joint.fit import JointFit
from ..fits.joint.hierarchy import Hierarchy, LearntCurve
from ..fits.joint.learnt import LearntHierarchy
from ..fits.joint.plain_shift import at_average, shifted_likelihood
from ..fits.joint.views import ConditionFit
from ..fits.learnt import LearntFit, posterior_of
from ..fits.ml import MLFit
from ..fits.one_model import ModelFit
from ..fits.strain.fit import StrainLifeFit
from ..fits.strain.model import DEFAULTS, TwoLines
from ..learnt.library import restore_library
from ..messages import DataError, Note, Verdict, Weight, as_note, choice, doubt, from_json, to_json, warn
from ..models import RELATIONSHIPS
from ..models.distributions import get_distribution
from ..models.likelihood import Likelihood
from ..models.marginals import Marginal
from ..models.relationship import Anchors, Relationship
from ..models.shifted import ShiftedLikelihood
from ..priors.model_prior import ModelPrior, Stated, Term
from ..priors.ranges import Prior, Range
from ..sampling.datasets import SAMPLE, ArvizGroup, kept_groups
from ..sampling.diagnostics import Attempt, Draws, SamplerOptions
from ..sampling.engines import STATISTICS, typed

Entry = Mapping[str, Any]


_OLD_CONDITION = doubt(
    "outdated",
    "An earlier release saved this condition of a joint fit. Its design values can be unsafe, above all for a new "
    "lot, so refit the programme.",
)
_DEFAULTS_OF_FORMAT_4 = DEFAULTS | {
    "sigma_f": (0.0038, 0.63),
    "b": (0.087, 0.3),
    "epsilon_f": (0.12, 1.2),
    "c": (0.5, 0.25),
    "K": (0.005, 1.0),
}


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


def stored_tests(data: SNData, ml: MLFit | None = None) -> FileContents:
    """What every saved fit starts from: its tests, and its pre-fit if it has one."""
    texts = ("stress_label", "cycles_label", "specimens", "remarks", "modes", "origin")
    labels = {name: getattr(data, name) for name in texts}
    said = {name: to_plain(getattr(data, name)) for name in ("stated", "read_options")}
    entries = {"labels": labels | said | {"notes": list(map(to_json, data.notes))}}
    stored = FileContents(entries, {f"data_{name}": (("row",), getattr(data, name)) for name in NUMBER_COLUMNS}, {})
    if ml:
        stored.entries.update(describe_ml(ml))
        stored.arrays.update(
            ml_peaks=(("peak", "usp"), ml.peaks), ml_covariance=(("usp", "other_usp"), ml.usp_covariance)
        )
    return stored


def describe_ml(ml: MLFit) -> dict[str, Any]:
    plain = ("relationship", "distribution", "status", "limit", "loglik_scaled", "weak_trend")
    return {name: getattr(ml, name) for name in (*plain, "role", "untested")} | {
        "notes": list(map(to_json, ml.notes)),
        "limit_tests": ml.against_limits,
        "borrowed": ml.from_programme,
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


def restore_ml(entry: Entry, data: SNData, likelihood: Likelihood, peaks: Array, covariance: Array) -> MLFit:
    ml = MLFit(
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
        from_programme=entry.get("borrowed", False),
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


_NOTES: dict[str, Weight] = {"problems": "problem", "doubts": "doubt", "advice": "advice", "allowances": "allowance"}


def describe_verdict(verdict: Verdict) -> dict[str, Any]:
    return {key: list(map(to_json, verdict.of(weight))) for key, weight in _NOTES.items()}


def restore_verdict(entry: Entry) -> Verdict:
    return Verdict(
        tuple(as_note(from_json(each), weight) for key, weight in _NOTES.items() for each in entry.get(key, ()))
    )


def describe_draws(draws: Draws) -> dict[str, Any]:
    """All but the draws themselves and their statistics, which are arrays of the file."""
    plain = {name: getattr(draws, name) for name in ("seed", "engine", "inits")}
    return plain | {"versions": dict(draws.versions), "attempts": [attempt._asdict() for attempt in draws.attempts]}


def restore_draws(entry: Entry, theta: Array, statistics: Mapping[str, Array]) -> Draws:
    attempts = tuple(Attempt(**attempt) for attempt in entry["attempts"])
    inits = frozen(entry["inits"])
    return Draws(frozen(theta), statistics, inits, attempts, entry["seed"], entry["engine"], entry["versions"])


def describe_model(post: ModelFit) -> dict[str, Any]:
    stated = None
    if post.sampled_prior.stated:
        terms = [asdict(term) | {"marginal": term.marginal._asdict()} for term in post.sampled_prior.stated.terms]
        stated = {"terms": terms} | {
            name: getattr(post.sampled_prior.stated, name) for name in ("runs", "level", "fall")
        }
    marginals = [marginal._asdict() for marginal in post.sampled_prior]
    priors = {"wanted_prior": asdict(post.wanted), "prior": marginals, "stated": stated}
    return describe_verdict(post.verdict) | describe_draws(post.chains) | priors


def restore_model(entry: Entry, ml: MLFit, theta: Array, statistics: Mapping[str, Array]) -> ModelFit:
    if stated := entry.get("stated"):
        terms = tuple(Term(**term | {"marginal": Marginal(**term["marginal"])}) for term in stated["terms"])
        stated = Stated(ml.likelihood, **stated | {"terms": terms})
    prior = ModelPrior((Marginal(**marginal) for marginal in entry["prior"]), stated)
    draws = restore_draws(entry, theta, statistics)
    return ModelFit(ml, restore_verdict(entry), draws, restore_wanted(entry["wanted_prior"]), prior)


def _reading_note(sentence: str) -> str:
    """Up to format 3 a note had no kind, and one of them changes what is doubted."""
    if not isinstance(sentence, Note) and sentence.startswith("As asked: The lives"):
        return choice(LIVES_STATED, as_note(sentence))
    return sentence


@singledispatch
def contents_of(fit: Any) -> FileContents:
    """What a fit puts into a file. An answer that rests on no fit has None, which puts nothing."""
    return FileContents({}, {}, {})


@contents_of.register
def _store_ml(ml: MLFit) -> FileContents:
    if isinstance(ml.likelihood, ShiftedLikelihood):
        raise DataError("This is the pre-fit of a joint fit. Save the joint fit, which includes it.")
    return stored_tests(ml.data, ml)


def _open_ml(opened: FileEntries) -> MLFit:
    entries, arrays, own = opened
    if own and "average" not in entries and entries["relationship"] not in [each.name for each in own]:
        raise DataError(f"This fit is of {entries['relationship']}, not of {own[0].name}. Pass that relationship.")
    data = opened.data
    return restore_ml(
        entries, data, restore_likelihood(entries, data, own), arrays["ml_peaks"], arrays["ml_covariance"]
    )


@contents_of.register
def _store_model(post: ModelFit) -> FileContents:
    stored = _store_ml(post.ml)
    stored.entries["bayes"] = describe_model(post)
    stored.arrays["inits"] = (("start", "usp"), post.chains.inits)
    return stored._replace(groups=kept_groups(post))


def _open_model(opened: FileEntries) -> ModelFit:
    ml = _open_ml(opened)
    entry = opened.entries["bayes"] | {"inits": opened.arrays["inits"]}
    post = restore_model(entry, ml, opened.posterior(ml.model.names), opened.statistics)
    if not ml.from_programme:
        return post
    # Format 2 kept only the draws at this condition, with one lot at random for each, so it cannot be corrected.
    if "a new lot" in ml.role:
        warn(_OLD_CONDITION)
    return replace(post, verdict=Verdict((*post.problems, _OLD_CONDITION)))


@contents_of.register
def _store_average(fit: AverageFit) -> FileContents:
    stored = _store_model(fit.lead)
    stored.entries["average"] = describe_verdict(fit.verdict) | {
        "seed": fit.options.seed,
        "wanted_prior": asdict(fit.wanted),
        "settings": {name: getattr(fit.options, name) for name in ("chains", "draws", "engine")},
        "remarks": list(map(to_json, fit.remarks)),
        "candidates": list(map(_describe, fit.candidates)),
    }
    for i, candidate in enumerate(fit.candidates):
        if i and (post := candidate.sample):
            columns = np.dstack([post.chains.theta, *(post.chains.statistics[name] for name in STATISTICS.values())])
            stored.arrays[f"member{i}"] = (tuple(f"member{i}_{dim}" for dim in (*SAMPLE, "column")), columns)
    return stored


def _open_average(opened: FileEntries) -> AverageFit:
    entry, lead = opened.entries["average"], _open_model(opened)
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
    return AverageFit(
        tuple(candidates), restore_verdict(entry), remarks, restore_wanted(entry["wanted_prior"]), options
    )


def _describe(candidate: Candidate) -> dict[str, Any]:
    entry = describe_ml(candidate.ml) | {"peaks": candidate.ml.peaks, "covariance": candidate.ml.usp_covariance}
    entry |= {"weight": candidate.weight, "note": candidate.note, "barred": candidate.barred}
    if candidate.sample:
        entry["bayes"] = describe_model(candidate.sample)
    return entry


@contents_of.register
def _store_learnt(fit: LearntFit) -> FileContents:
    stored = stored_tests(fit.data)
    own = {
        "unit": fit.unit,
        "library": fit.library.to_json(),
        "wanted_prior": asdict(fit.wanted),
        "distribution": fit.stated_distribution,
        "allows_for_weak": fit.allows_for_weak,
        "gives_way": fit.gives_way,
    }
    stored.entries["learnt"] = describe_verdict(fit.verdict) | describe_draws(fit.chains) | own
    return stored._replace(groups=kept_groups(fit))


def _open_learnt(opened: FileEntries) -> LearntFit:
    entry, data = opened.entries["learnt"], opened.data
    library = restore_library(entry["library"])
    wanted = restore_wanted(entry["wanted_prior"])
    unit, weak = entry["unit"], entry.get("allows_for_weak", False)
    names = posterior_of(data, library, wanted, unit, weak).model.names
    draws = restore_draws(entry, opened.posterior(names), opened.statistics)
    model = entry.get("distribution"), weak, entry.get("gives_way", False)
    return LearntFit(data, library, wanted, unit, restore_verdict(entry), draws, *model)


@contents_of.register
def _store_strain_life(fit: StrainLifeFit) -> FileContents:
    stored, tests = stored_tests(fit.data), fit.strains
    own = {"modulus": tests.modulus, "unit": tests.unit, "fixed": dict(fit.fixed), "wanted_prior": asdict(fit.wanted)}
    own["defaults"] = dict(fit.defaults)
    stored.entries["strain_life"] = describe_verdict(fit.verdict) | describe_draws(fit.chains) | own
    stored.arrays["data_measured_stress"] = (("row",), tests.stresses)
    return stored._replace(groups=kept_groups(fit))


def _open_strain_life(opened: FileEntries) -> StrainLifeFit:
    entry = opened.entries["strain_life"]
    tests = StrainTests(opened.data, opened.arrays["data_measured_stress"], entry["modulus"], entry["unit"])
    draws = restore_draws(entry, opened.posterior(TwoLines.usps), opened.statistics)
    wanted, defaults = restore_wanted(entry["wanted_prior"]), entry.get("defaults", _DEFAULTS_OF_FORMAT_4)
    return StrainLifeFit(tests, wanted, entry["fixed"], restore_verdict(entry), draws, defaults)


@contents_of.register
def _store_joint(joint: JointFit) -> FileContents:
    stored = stored_tests(joint.data, joint.hierarchy.ml)
    own: dict[str, Any] = {
        "conditions": asdict(joint.conditions),
        "departures": [asdict(each) for each in joint.hierarchy.departures],
        "prior": [marginal._asdict() for marginal in joint.hierarchy.prior],
        "stated_life": joint.hierarchy.stated_life,
        "wanted_prior": asdict(joint.wanted),
    }
    if isinstance(hierarchy := joint.hierarchy, LearntHierarchy):
        stated = [marginal._asdict() for marginal in hierarchy.alone.stated]
        own["learnt"] = [hierarchy.learnt.library.to_json(), hierarchy.learnt.distribution, stated]
    stored.entries["joint"] = describe_verdict(joint.verdict) | describe_draws(joint.chains) | own
    stored.arrays["joint_draws"] = (("joint_chain", "joint_draw", "joint_parameter"), joint.chains.theta)
    if joint.errors.size:
        stored.arrays["joint_errors"] = (("joint_chain", "joint_draw"), joint.errors[..., 0])
    return stored._replace(groups=joint.groups())


def _open_joint(opened: FileEntries) -> JointFit:
    entries, arrays, data = opened.entries, opened.arrays, opened.data
    entry, given = entries["joint"], entries["joint"]["conditions"]
    factors = tuple(Factor(**factor) for factor in given["factors"])
    lot = given["lot"] and Factor(**given["lot"])
    conditions = Conditions(factors, lot, given["stress_is"], given["gamma"], given.get("bands", 1))
    frame = Scaling(**entries["scaling"]), Anchors(**entries["anchors"])
    likelihood = shifted_likelihood(data, conditions, entries["relationship"], entries["distribution"], None, *frame)
    ml = at_average(restore_ml(entries, data, likelihood, arrays["ml_peaks"], arrays["ml_covariance"]), conditions)
    departures = [Departure(**each | {"basis": np.array(each["basis"], dtype=float)}) for each in entry["departures"]]
    common = data, conditions, ml, ModelPrior(Marginal(**each) for each in entry["prior"]), departures
    if "learnt" in entry:
        library, distribution, stated = entry["learnt"]
        learnt = LearntCurve(restore_library(library), distribution)
        hierarchy: Hierarchy = LearntHierarchy(*common, learnt, [Marginal(**each) for each in stated])
    else:
        hierarchy = Hierarchy(*common, entry.get("stated_life"))
    verdict = restore_verdict(entry)
    if "bands" not in given:
        verdict += [doubt("outdated", _outdated(conditions))]
    wanted = restore_wanted(entry["wanted_prior"]) if "wanted_prior" in entry else Prior()
    joint = JointFit(hierarchy, verdict, restore_draws(entry, arrays["joint_draws"], opened.statistics), wanted)
    if "joint_errors" in arrays:
        vars(joint)["errors"] = arrays["joint_errors"][..., None]
    return joint


def _outdated(conditions: Conditions) -> str:
    """The doubt about a joint fit in format 2. There is a warning too if its conditions were misread."""
    numbers = [factor for factor in conditions.factors if factor.numeric]
    misread = [
        f for f in numbers if f.continuous or len(set(nominal_values(f.values, f.kind == "ratio"))) < len(f.levels)
    ]
    if not misread:
        return (
            "An earlier release made this joint fit, and allowed too little for one series being noisier or weaker "
            "than the rest. Refit it before you sign its design values."
        )
    text = (
        f"An earlier release made this joint fit, and took each measured value of {misread[0].name!r} as a condition "
        "of its own. Its design values can be unsafe, so refit it."
    )
    warn(text)
    return text


@contents_of.register
def _store_condition(view: ConditionFit) -> FileContents:
    stored = _store_joint(view.joint)
    stored.entries["at"] = dict(view.setting)
    return stored._replace(groups=kept_groups(view))


@contents_of.register
def _store_part(part: PartFit) -> FileContents:
    stored = contents_of(part.specimens)
    stored.entries["part"] = {name: getattr(part, name) for name in ("notch", "factors", "size_ratio")}
    return stored


# A saved file is of the first kind whose key it has.
_OPENERS: dict[str, Callable[[FileEntries], Any]] = {
    "joint": _open_joint,
    "learnt": _open_learnt,
    "strain_life": _open_strain_life,
    "average": _open_average,
    "bayes": _open_model,
    "relationship": _open_ml,
}


def fit_in(opened: FileEntries) -> Any:
    entries = opened.entries
    fit = next(restore for key, restore in _OPENERS.items() if key in entries)(opened)
    if "at" in entries:
        fit = ConditionFit(fit, entries["at"])
    return PartFit(fit, **entries["part"]) if "part" in entries else fit
