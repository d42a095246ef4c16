"""A posterior sample as the data sets of ArviZ's schema."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..data.dataset import SNData
from .sample import Sample

if TYPE_CHECKING:
    from xarray import Dataset

_SAMPLE = ("chain", "draw")


def specimen_rows(data: SNData) -> Array:
    """For each specimen, its row of the data. A row with a count appears that many times."""
    return np.repeat(np.arange(len(data)), data.count)


def arviz_groups(post: Sample) -> "dict[str, Dataset]":
    """The groups by name. They share no memory with the fit."""
    from xarray import Dataset

    ml, theta, statistics, prior = post.ml, post.theta, post.statistics, post.prior
    model, scaled, data, rows = ml.model, ml.likelihood.data, ml.data, specimen_rows(ml.data)
    chains, draws, size = theta.shape
    sample = {"chain": np.arange(chains), "draw": np.arange(draws)}
    specimen = {"specimen": np.arange(len(rows))}

    def by_draw(values: Mapping[str, Array]) -> Dataset:
        return Dataset({name: (_SAMPLE, np.array(value)) for name, value in values.items()}, sample)

    def by_specimen(*names: str) -> Dataset:
        return Dataset({name: ("specimen", getattr(data, name)[rows]) for name in names}, specimen)

    usps = model.named(theta)
    traditional = {f"{name}_scaled": value for name, value in model.parameters(theta, "scaled").items()}
    pointwise = ml.likelihood.pointwise(theta.reshape(-1, size))
    pointwise -= scaled.is_density * np.log(model.scaling.cycles)
    pointwise = pointwise[:, scaled.position[rows]].reshape(chains, draws, -1)
    return {
        "posterior": by_draw({**usps, **traditional}).assign_attrs(
            stress_scale=model.scaling.stress,
            cycles_scale=model.scaling.cycles,
            relationship=ml.relationship,
            distribution=ml.distribution,
        ),
        "sample_stats": by_draw(statistics),
        "log_likelihood": Dataset({"cycles": ((*_SAMPLE, "specimen"), pointwise)}, sample | specimen),
        "log_prior": by_draw({name: m.log_density(usps[name]) for name, m in zip(usps, prior, strict=True)}),
        "observed_data": by_specimen("cycles"),
        "constant_data": by_specimen("stress", "failed", "cycles_upper"),
    }
