"""A joint fit, and one of its conditions, as kinds of fit: under other priors, and in a saved file."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from ...data.scaling import Scaling
from ...errors import DataError, warn
from ...learnt.library import restore_library
from ...models.marginals import Marginal
from ...models.relationship import Anchors
from ...notes import doubt
from ...priors.model_prior import ModelPrior
from ...priors.ranges import Prior, PriorLike, as_prior
from ...sampling.datasets import kept_groups
from ...sampling.reweighting import smoothed
from ..saving import (
    FileContents,
    FileEntries,
    Kind,
    describe_draws,
    describe_verdict,
    restore_draws,
    restore_ml,
    restore_verdict,
    restore_wanted,
    stored_tests,
)
from ..variants import Alternatives, Variant, as_refitted, is_reliable
from .conditions import Conditions, Factor, nominal_values
from .departures import Departure
from .fitting import run_joint
from .hierarchy import Hierarchy, LearntCurve
from .learnt import LearntHierarchy
from .plain_shift import at_average, shifted_likelihood
from .priors import NOT_FOR_LEARNT, hierarchy_under, size_names, suits_learnt
from .record import JointRecord
from .views import ConditionRecord

# By this factor a sensitivity study moves each size, and widens each stated range.
_FACTOR = 2.0


def joint_alternatives(view: ConditionRecord, given: Mapping[str, PriorLike] | None) -> Alternatives:
    """The user's priors, or else one change at a time, so that the study shows which prior matters."""
    joint = view.joint
    if given is not None:
        others = {label: partial(_under, joint, as_prior(prior, ())) for label, prior in given.items()}
    else:
        own = joint.wanted
        noun = "effects" if joint.hierarchy.learnt else "curve and effects"
        priors = {f"{noun}, {width} SE": replace(own, width=width) for width in (10, 40)}
        for name in own.ranges:
            priors[f"{name} not stated"] = replace(
                own, ranges={key: each for key, each in own.ranges.items() if key != name}
            )
        others = {label: partial(_under, joint, prior) for label, prior in priors.items()}
        kinds = {each.name: each for each in joint.hierarchy.departures}
        for name, kind in size_names(joint.conditions, joint.departing).items():
            if kinds[kind].worth:
                others[f"{name} halved"] = partial(_resized, joint, kind, 1 / _FACTOR)
                others[f"{name} doubled"] = partial(_resized, joint, kind, _FACTOR)
    return Alternatives({label: partial(joint_variant, view, other) for label, other in others.items()})


def _under(joint: JointRecord, prior: Prior) -> JointRecord:
    """The same draws, as if they were under another prior."""
    old = joint.hierarchy
    if old.learnt and not suits_learnt(Prior(prior.ranges), joint.conditions):
        raise DataError(NOT_FOR_LEARNT)
    hierarchy = hierarchy_under(joint.data, joint.conditions, old.ml, prior, joint.departing, old.learnt)[0]
    return replace(joint, hierarchy=hierarchy, wanted=prior)


def _resized(joint: JointRecord, kind: str, factor: float) -> JointRecord:
    old = joint.hierarchy
    departures = [replace(each, scale=factor * each.scale) if each.name == kind else each for each in old.departures]
    return replace(joint, hierarchy=old.with_departures(departures))


def joint_variant(view: ConditionRecord, changed: Callable[[], JointRecord], seed: int, refit: bool = False) -> Variant:
    """By reweighting where Pareto k allows it, unless `refit`."""
    joint, other = view.joint, changed()
    if other.hierarchy.size == joint.hierarchy.size and not refit:
        theta = joint.draws.flat
        weights, k = smoothed(other.hierarchy.log_prior(theta) - joint.hierarchy.log_prior(theta))
        if is_reliable(weights, k):
            return Variant(ConditionRecord(other, view.setting).own_pool, weights)
    hierarchy = other.hierarchy
    start = np.append(
        np.median(joint.draws.flat[:, : hierarchy.common], axis=0), np.zeros(hierarchy.size - hierarchy.common)
    )
    again = run_joint(hierarchy, start, (), joint.draws.options._replace(seed=seed))
    return as_refitted(
        ConditionRecord(replace(again, wanted=other.wanted), view.setting), " ".join(again.verdict.problems)
    )


def _store(joint: JointRecord) -> FileContents:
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
    stored.entries["joint"] = describe_verdict(joint.verdict) | describe_draws(joint.draws) | own
    stored.arrays["joint_draws"] = (("joint_chain", "joint_draw", "joint_parameter"), joint.draws.theta)
    if joint.errors.size:
        stored.arrays["joint_errors"] = (("joint_chain", "joint_draw"), joint.errors[..., 0])
    return stored._replace(groups=joint.groups())


def _open(opened: FileEntries) -> JointRecord:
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
    joint = JointRecord(hierarchy, verdict, restore_draws(entry, arrays["joint_draws"], opened.statistics), wanted)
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


def _store_condition(view: ConditionRecord) -> FileContents:
    stored = _store(view.joint)
    stored.entries["at"] = dict(view.setting)
    return stored._replace(groups=kept_groups(view))


def _open_condition(opened: FileEntries) -> ConditionRecord:
    return ConditionRecord(_open(opened), opened.entries["at"])


JOINT = Kind("joint", JointRecord, _store, _open)
CONDITION = Kind("at", ConditionRecord, _store_condition, _open_condition, alternatives=joint_alternatives)
