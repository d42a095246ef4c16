"""Saving and loading fits. docs/file-format.md describes the file."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..answers.fit import require_fit
from ..arrays import frozen
from ..atomic import write_atomically
from ..data.dataset import SNData
from ..data.scaling import Scaling, scale
from ..errors import DataError
from ..faces import record_of
from ..ml.estimate import Estimate
from ..ml.result import MLFit
from ..models import RELATIONSHIPS, RelationshipLike, get_relationship
from ..models.distributions import get_distribution
from ..models.likelihood import Likelihood
from ..models.relationship import Anchors, Relationship
from ..priors.marginals import JointPrior, Marginal
from ..priors.ranges import Prior, Range
from ..sampling.datasets import arviz_groups
from ..sampling.diagnostics import Attempt, Verdict
from ..sampling.posterior import BayesFit
from ..sampling.sample import Sample
from ..version import __version__, software

FORMAT_VERSION = 1
_COLUMNS = ("stress", "cycles", "failed", "count", "cycles_upper")
_HDF5 = b"\x89HDF\r\n\x1a\n"


def save(fit: MLFit | BayesFit, path: str | PathLike[str]) -> Path:
    """Keep a fit, with its data, in one netCDF file. ArviZ opens a Bayesian one directly.

    Parameters
    ----------
    fit : MLFit or BayesFit
        The fit.
    path : path
        Replaced only once the new file is complete.

    Returns
    -------
    pathlib.Path
        The file.
    """
    from xarray import Dataset, DataTree

    require_fit(fit)
    ml = record_of(fit.ml if isinstance(fit, BayesFit) else fit)
    arrays: dict[str, Any] = {f"data_{name}": ("row", getattr(ml.data, name)) for name in _COLUMNS}
    arrays |= {
        "ml_peaks": (("peak", "usp"), ml.peaks),
        "ml_covariance": (("usp", "other_usp"), ml.covariance),
    }
    record, groups = _describe_ml(ml), {}
    if isinstance(fit, BayesFit):
        arrays["inits"] = (("start", "usp"), record_of(fit).inits)
        record["bayes"] = _describe_bayes(record_of(fit))
        groups = arviz_groups(record_of(fit))
    attributes = {"sncurve_format": FORMAT_VERSION, "sncurve": json.dumps(record, default=float)}
    tree = DataTree.from_dict({"/": Dataset(arrays, attrs=attributes), **groups})
    # The checksums turn a damaged byte into an error rather than into another curve.
    checked = {n.path: {name: {"fletcher32": True} for name, v in n.data_vars.items() if v.size} for n in tree.subtree}
    return write_atomically(path, tree.to_netcdf(engine="h5netcdf", encoding=checked))


def load(path: str | PathLike[str], relationship: RelationshipLike | None = None) -> MLFit | BayesFit:
    """Open a saved fit. Nothing is refitted, and nothing in the file is executed.

    Parameters
    ----------
    path : path
        A file that `save` wrote.
    relationship : Relationship, optional
        The class, if the fit was of your own relationship.

    Returns
    -------
    MLFit or BayesFit
        Whichever was saved.

    Raises
    ------
    DataError
        If the file is damaged, is not a saved fit, or is from a newer sncurve.
    """
    from xarray import open_datatree

    try:
        file = Path(path).open("rb")  # noqa: SIM115 (entered below, after its own error)
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    with file:
        if file.read(len(_HDF5)) != _HDF5:
            raise DataError(f"{path} is not a saved sncurve fit. Give the .nc file that save or --out wrote.")
        file.seek(0)
        try:
            with open_datatree(file, engine="h5netcdf", phony_dims="sort") as tree:
                return _restore(tree, path, relationship)
        except DataError:
            raise
        except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, AttributeError) as error:
            raise DataError(f"{path} is truncated or damaged ({error}). Copy it again, or repeat the fit.") from None


def _describe_ml(ml: Estimate) -> dict[str, Any]:
    return {
        "versions": software(),
        "labels": {
            "stress_label": ml.data.stress_label,
            "cycles_label": ml.data.cycles_label,
            "notes": ml.data.notes,
        },
        "relationship": ml.relationship,
        "distribution": ml.distribution,
        "usps": ml.model.names,
        "scaling": asdict(ml.scaling),
        "anchors": asdict(ml.model.anchors),
        "fixed": dict(ml.fixed),
        "status": ml.status,
        "limit": ml.limit,
        "notes": ml.notes,
        "loglik_scaled": ml.loglik_scaled,
        "limit_tests": ml.limit_tests,
        "weak_trend": ml.weak_trend,
    }


def _describe_bayes(post: Sample) -> dict[str, Any]:
    return {
        "seed": post.seed,
        "engine": post.engine,
        "versions": dict(post.versions),
        "wanted_prior": asdict(post.wanted),
        "prior": [marginal._asdict() for marginal in post.prior],
        "problems": post.verdict.problems,
        "attempts": [attempt._asdict() for attempt in post.verdict.attempts],
    }


def _restore(tree: Any, path: object, given: RelationshipLike | None) -> MLFit | BayesFit:
    if "sncurve_format" not in tree.attrs:
        raise DataError(f"{path} is a netCDF file, but not a saved sncurve fit. Give one that save or --out wrote.")
    if (version := int(tree.attrs["sncurve_format"])) > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, from a newer sncurve; {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade sncurve."
        )
    record = json.loads(tree.attrs["sncurve"])
    data = SNData(**{name: tree[f"data_{name}"].to_numpy() for name in _COLUMNS}, **record["labels"])
    likelihood = Likelihood(
        scale(data, Scaling(**record["scaling"])),
        _relationship(record, given),
        get_distribution(record["distribution"]),
        record["fixed"],
        Anchors(**record["anchors"]),
    )
    ml = Estimate(
        data,
        record["status"],
        record["limit"],
        tuple(record["notes"]),
        record["loglik_scaled"],
        likelihood,
        record["fixed"],
        frozen(tree["ml_peaks"].to_numpy()),
        frozen(tree["ml_covariance"].to_numpy()),
        tuple(tuple(test) for test in record["limit_tests"]),
        record["weak_trend"],
    )
    if ml.status != "failed" and not np.isclose(likelihood.value(ml.peaks[:1])[0], ml.loglik_scaled, 1e-9, 1e-4):
        raise DataError(
            f"The {ml.relationship} curve does not give the log-likelihood that {path} records. The class has "
            "changed since, or the file was edited. Use the original class, or repeat the fit."
        )
    return BayesFit(_restore_bayes(tree, ml, record["bayes"])) if "bayes" in record else MLFit(ml)


def _relationship(record: Mapping[str, Any], given: RelationshipLike | None) -> Relationship:
    name = record["relationship"]
    if given is None and name not in RELATIONSHIPS:
        raise DataError(f"This fit is of your own relationship {name!r}. Pass its class: load(path, relationship=...).")
    found = get_relationship(name if given is None else given)
    if (found.name, list(found.usps)) != (name, record["usps"]):
        raise DataError(f"This fit is of {name} with the USPs {', '.join(record['usps'])}. Pass that relationship.")
    return found


def _restore_bayes(tree: Any, ml: Estimate, record: Mapping[str, Any]) -> Sample:
    wanted = record["wanted_prior"]
    ranges = {name: choice if choice == "flat" else Range(**choice) for name, choice in wanted["ranges"].items()}
    return Sample(
        ml,
        Verdict(tuple(record["problems"]), tuple(Attempt(**attempt) for attempt in record["attempts"])),
        record["seed"],
        record["engine"],
        frozen(np.stack([tree["posterior"][name].to_numpy() for name in ml.model.names], axis=-1)),
        {str(name): values.to_numpy() for name, values in tree["sample_stats"].data_vars.items()},
        Prior(**wanted | {"ranges": ranges}),
        JointPrior(Marginal(**marginal) for marginal in record["prior"]),
        frozen(tree["inits"].to_numpy()),
        record["versions"],
    )
