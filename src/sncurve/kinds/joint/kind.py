"""A joint fit, and one of its conditions, as kinds of fit."""

from dataclasses import asdict

import numpy as np

from ...data.scaling import Scaling
from ...errors import warn
from ...models.marginals import Marginal
from ...models.relationship import Anchors
from ...notes import doubt
from ...priors.model_prior import ModelPrior
from ...priors.ranges import Prior
from ...sampling.datasets import kept_groups
from ..kind import Kind
from ..saving import (
    FileContents,
    FileEntries,
    describe_draws,
    describe_verdict,
    restore_draws,
    restore_ml,
    restore_verdict,
    restore_wanted,
    stored_tests,
)
from .conditions import Conditions, Factor
from .departures import Departure
from .hierarchy import Hierarchy
from .nominal import nominal_values
from .plain_shift import at_average, shifted_likelihood
from .record import JointRecord
from .variants import joint_alternatives
from .views import ConditionRecord


def _store(joint: JointRecord) -> FileContents:
    stored = stored_tests(joint.data, joint.hierarchy.ml)
    own = {
        "conditions": asdict(joint.conditions),
        "departures": [asdict(each) for each in joint.hierarchy.departures],
        "prior": [marginal._asdict() for marginal in joint.hierarchy.prior],
        "stated_life": joint.hierarchy.stated_life,
        "wanted_prior": asdict(joint.wanted),
    }
    stored.entries["joint"] = describe_verdict(joint.verdict) | describe_draws(joint.draws) | own
    stored.arrays["joint_draws"] = (("joint_chain", "joint_draw", "joint_parameter"), joint.draws.theta)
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
    hierarchy = Hierarchy(
        data,
        conditions,
        ml,
        ModelPrior(Marginal(**each) for each in entry["prior"]),
        departures,
        entry.get("stated_life"),
    )
    verdict = restore_verdict(entry)
    if "bands" not in given:
        verdict += [doubt("outdated", _outdated(conditions))]
    wanted = restore_wanted(entry["wanted_prior"]) if "wanted_prior" in entry else Prior()
    return JointRecord(hierarchy, verdict, restore_draws(entry, arrays["joint_draws"], opened.statistics), wanted)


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
