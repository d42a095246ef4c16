"""A joint fit as a saved file holds it."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..analyses.joint.conditions import Conditions, Factor
from ..analyses.joint.departures import Departure
from ..analyses.joint.hierarchy import Hierarchy
from ..analyses.joint.nominal import nominal_values
from ..analyses.joint.plain_shift import at_average, shifted_likelihood
from ..analyses.joint.record import Joint
from ..arrays import Array, frozen
from ..data.dataset import SNData
from ..data.scaling import Scaling
from ..errors import warn
from ..models.relationship import Anchors
from ..priors.marginals import Marginal
from ..priors.model_prior import ModelPrior
from . import records


def describe_joint(joint: Joint) -> dict[str, Any]:
    return records.describe_verdict(joint.verdict) | {
        "conditions": asdict(joint.conditions),
        "departures": [asdict(each) for each in joint.hierarchy.departures],
        "prior": [marginal._asdict() for marginal in joint.hierarchy.prior],
        "versions": dict(joint.versions),
        **{name: getattr(joint, name) for name in ("seed", "engine", "inits")},
    }


def restore_joint(
    record: records.Entry, data: SNData, arrays: Mapping[str, Array], statistics: Mapping[str, Array]
) -> Joint:
    entry, given = record["joint"], record["joint"]["conditions"]
    factors = tuple(Factor(**factor) for factor in given["factors"])
    lot = given["lot"] and Factor(**given["lot"])
    conditions = Conditions(factors, lot, given["stress_is"], given["gamma"], given.get("bands", 1))
    frame = Scaling(**record["scaling"]), Anchors(**record["anchors"])
    likelihood = shifted_likelihood(data, conditions, record["relationship"], record["distribution"], None, *frame)
    ml = at_average(
        records.restore_ml(record, data, likelihood, arrays["ml_peaks"], arrays["ml_covariance"]), conditions
    )
    departures = [Departure(**each | {"basis": np.array(each["basis"], dtype=float)}) for each in entry["departures"]]
    hierarchy = Hierarchy(data, conditions, ml, ModelPrior(Marginal(**each) for each in entry["prior"]), departures)
    verdict = records.restore_verdict(entry)
    theta = frozen(arrays["joint_draws"])
    if "bands" not in given:
        verdict = replace(verdict, doubts=(*verdict.doubts, _outdated(conditions)))
    return Joint(
        hierarchy,
        verdict,
        entry["seed"],
        entry["engine"],
        theta,
        statistics,
        frozen(entry["inits"]),
        entry["versions"],
    )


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
    doubt = (
        f"An earlier release made this joint fit, and took each measured value of {misread[0].name!r} as a condition "
        "of its own. Its design values can be unsafe, so refit it."
    )
    warn(doubt)
    return doubt
