"""Saving and loading fits. docs/file-format.md describes the file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..analyses.average.record import Average, Candidate
from ..analyses.average.result import AverageFit
from ..analyses.joint.record import Joint
from ..analyses.joint.result import JointFit
from ..analyses.joint.views import View
from ..analyses.learnt.library import Library, learning_from
from ..analyses.learnt.record import Learnt
from ..analyses.learnt.result import LearntFit
from ..answers.source import Source
from ..arrays import Array
from ..atomic import write_atomically
from ..data.dataset import SNData
from ..errors import DataError, warn
from ..faces import record_of
from ..fit import require_fit
from ..messages import from_json, to_json
from ..ml.result import MLFit
from ..models import RelationshipLike, get_relationship
from ..models.relationship import Relationship
from ..models.shifted import ShiftedLikelihood
from ..reading.options import several
from ..sampling.chains import Sampled
from ..sampling.datasets import SAMPLE, ArvizGroup, kept_groups
from ..sampling.engines.base import STATISTICS, typed
from ..sampling.posterior import BayesFit
from ..sampling.sample import OwnTests, Sample, maximum_behind
from ..version import __version__, software
from . import netcdf, records
from .joint_records import describe_joint, restore_joint

FORMAT_VERSION = 3
# With more draws times specimens than this, the log-likelihood of each is left out, and rebuilt when it is wanted.
MOST_POINTWISE = 4_000_000
_OLD_VIEW = (
    "An earlier release saved this condition of a joint fit. Its design values can be unsafe, above all for a new "
    "lot, so refit the programme."
)
_COLUMNS = ("stress", "cycles", "failed", "count", "cycles_upper")


def save(fit: MLFit | BayesFit | JointFit | Library, path: str | PathLike[str]) -> Path:
    """Keep a fit, with its data, in one netCDF file. ArviZ opens a Bayesian one directly.

    Parameters
    ----------
    fit : MLFit, BayesFit, AverageFit, LearntFit, JointFit or Library
        The fit, or a library.
    path : path
        Replaced only once the new file is complete.

    Returns
    -------
    pathlib.Path
        The file.
    """
    if isinstance(fit, Library):
        return write_atomically(path, _encoded({"versions": software(), "library": record_of(fit).to_json()}, {}, {}))
    return write_atomically(path, saved(record_of(fit) if isinstance(fit, JointFit) else require_fit(fit)))


def load(path: str | PathLike[str], relationship: RelationshipLike | Sequence[RelationshipLike] | None = None) -> Any:
    """Open a saved fit. Nothing is refitted, and nothing in the file is executed.

    Parameters
    ----------
    path : path
        A file that `save` wrote.
    relationship : Relationship, optional
        The class, if the fit was of your own relationship; a list, if an average has several.

    Returns
    -------
    MLFit, BayesFit, AverageFit, LearntFit, JointFit or Library
        Whichever was saved.

    Raises
    ------
    DataError
        If the file is damaged, is not a saved fit, or is from a newer sncurve.
    """
    return _opened(path, [get_relationship(each) for each in several(relationship)])[0]


def saved(fit: Source | Joint, asked: Mapping[str, Any] | None = None) -> bytes:
    """The file's bytes. `asked` is the question that the command line was given, for `predict` to repeat."""
    record: dict[str, Any] = {"versions": software(), "asked": asked or {}}
    groups = fit.groups() if isinstance(fit, Joint) else {}
    if isinstance(fit, Sampled):
        groups = kept_groups(fit.lead)
    if isinstance(fit, View):
        record["at"] = dict(fit.setting)
        fit = fit.joint
    record["labels"] = records.describe_labels(fit.data)
    arrays: dict[str, Any] = {f"data_{name}": (("row",), getattr(fit.data, name)) for name in _COLUMNS}
    ml = fit.hierarchy.ml if isinstance(fit, Joint) else maximum_behind(fit)
    if ml:
        if isinstance(ml.likelihood, ShiftedLikelihood) and not isinstance(fit, Joint):
            raise DataError("This is the pre-fit of a joint fit. Save the joint fit, which includes it.")
        record |= records.describe_ml(ml)
        arrays |= {"ml_peaks": (("peak", "usp"), ml.peaks), "ml_covariance": (("usp", "other_usp"), ml.covariance)}
    if isinstance(fit, OwnTests):
        arrays["inits"] = (("start", "usp"), fit.lead.inits)
        record["bayes"] = records.describe_sample(fit.lead)
    if isinstance(fit, Learnt):
        record["learnt"] = records.describe_learnt(fit)
    if isinstance(fit, Joint):
        arrays["joint_draws"] = (("joint_chain", "joint_draw", "joint_parameter"), fit.theta)
        record["joint"] = describe_joint(fit)
    if groups and np.prod(groups["log_likelihood"].variables["cycles"].shape) > MOST_POINTWISE:
        del groups["log_likelihood"]
    if isinstance(fit, Average):
        record["average"] = _describe_average(fit)
        for i, candidate in enumerate(fit.candidates):
            if i and (post := candidate.sample):
                draws = np.dstack([post.theta, *(post.statistics[name] for name in STATISTICS.values())])
                arrays[f"member{i}"] = (tuple(f"member{i}_{dim}" for dim in (*SAMPLE, "column")), draws)
    return _encoded(record, arrays, groups)


def _encoded(record: records.Entry, arrays: netcdf.Variables, groups: Mapping[str, ArvizGroup]) -> bytes:
    attrs = {"sncurve_format": FORMAT_VERSION, "sncurve": json.dumps(record, default=_plain)}
    return netcdf.encode(attrs, arrays, groups)


def opened(path: str | PathLike[str]) -> tuple[MLFit | BayesFit | JointFit, dict[str, Any]]:
    """The fit, and the question that was saved with it."""
    fit, asked = _opened(path, ())
    if isinstance(fit, Library):
        raise DataError(f"{path} holds a library, not a fit. Give it to a fit with library=.")
    return fit, asked


def _opened(
    path: str | PathLike[str], own: Sequence[Relationship]
) -> tuple[MLFit | BayesFit | JointFit | Library, dict[str, Any]]:
    attrs, arrays, sealed = netcdf.decode(path)
    if "sncurve_format" not in attrs:
        raise DataError(f"{path} is a netCDF file, but not a saved sncurve fit. Give one that save or --out wrote.")
    try:
        if (version := int(np.ravel(attrs["sncurve_format"])[0])) > FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {version}, from a newer sncurve; {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade sncurve."
            )
        if version > 1 and not sealed:
            raise netcdf.damaged(path, "its checksum is missing")
        record = json.loads(attrs["sncurve"])
        if "library" in record:
            return Library(learning_from(record["library"])), {}
        return _restore(record, arrays, own), record.get("asked", {})
    except DataError:
        raise
    except (KeyError, ValueError, TypeError, IndexError, AttributeError) as error:
        raise netcdf.damaged(path, error) from None


def _plain(value: Any) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else float(value)


def _describe_average(fit: Average) -> dict[str, Any]:
    return records.describe_verdict(fit.verdict) | {
        "seed": fit.seed,
        "wanted_prior": asdict(fit.wanted),
        "settings": dict(fit.settings),
        "remarks": list(map(to_json, fit.remarks)),
        "candidates": list(map(_describe_candidate, fit.candidates)),
    }


def _describe_candidate(candidate: Candidate) -> dict[str, Any]:
    entry = records.describe_ml(candidate.ml)
    entry |= {"weight": candidate.weight, "note": candidate.note, "barred": candidate.barred}
    entry |= {"peaks": candidate.ml.peaks, "covariance": candidate.ml.covariance}
    if candidate.sample:
        entry |= {"bayes": records.describe_sample(candidate.sample), "inits": candidate.sample.inits}
    return entry


def _restore(
    record: records.Entry, arrays: Mapping[str, Array], own: Sequence[Relationship]
) -> MLFit | BayesFit | JointFit:
    columns: dict[str, Any] = {name: arrays[f"data_{name}"] for name in _COLUMNS}
    data = SNData(**columns | records.restore_labels(record["labels"]))
    statistics = {name: arrays[key] for name in STATISTICS.values() if (key := f"sample_stats/{name}") in arrays}
    if "joint" in record:
        joint = restore_joint(record, data, arrays, statistics)
        return BayesFit(View(joint, record["at"])) if "at" in record else JointFit(joint)
    if "learnt" in record:
        return LearntFit(records.restore_learnt(record["learnt"], data, arrays, statistics))
    if own and "average" not in record and record["relationship"] not in [each.name for each in own]:
        raise DataError(f"This fit is of {record['relationship']}, not of {own[0].name}. Pass that relationship.")
    likelihood = records.restore_likelihood(record, data, own)
    ml = records.restore_ml(record, data, likelihood, arrays["ml_peaks"], arrays["ml_covariance"])
    if "bayes" not in record:
        return MLFit(ml)
    theta = np.stack([arrays[f"posterior/{name}"] for name in ml.model.names], axis=-1)
    lead = records.restore_sample(record["bayes"], ml, theta, statistics, arrays["inits"])
    if ml.at_condition:
        # Format 2 kept only the draws at this condition, with one lot at random for each, so it cannot be corrected.
        if "a new lot" in ml.role:
            warn(_OLD_VIEW)
        lead = replace(lead, verdict=replace(lead.verdict, doubts=(_OLD_VIEW,)))
    return AverageFit(_restore_average(record["average"], lead, arrays, own)) if "average" in record else BayesFit(lead)


def _restore_average(
    entry: records.Entry, lead: Sample, arrays: Mapping[str, Array], own: Sequence[Relationship]
) -> Average:
    first, *others = entry["candidates"]
    candidates = [Candidate(lead.ml, first["weight"], first["note"], lead, first["barred"])]
    for i, each in enumerate(others, start=1):
        likelihood = records.restore_likelihood(each, lead.data, own)
        ml = records.restore_ml(each, lead.data, likelihood, each["peaks"], each["covariance"])
        post = None
        if "bayes" in each:
            theta, columns = np.split(arrays[f"member{i}"], [len(ml.model.names)], axis=-1)
            statistics = {name: typed(name, columns[..., j]) for j, name in enumerate(STATISTICS.values())}
            post = records.restore_sample(each["bayes"], ml, theta, statistics, each["inits"])
        candidates.append(Candidate(ml, each["weight"], each["note"], post, each["barred"]))
    verdict = records.restore_verdict(entry)
    wanted = records.restore_wanted(entry["wanted_prior"])
    return Average(
        tuple(candidates), verdict, tuple(map(from_json, entry["remarks"])), entry["seed"], wanted, entry["settings"]
    )
