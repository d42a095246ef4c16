"""A posterior sample as the groups of ArviZ's schema, in plain arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..answers.questions import Question
from ..arrays import Array
from ..data.dataset import SNData, specimen_rows, stop_lives, tested_cycles
from .sample import Sample

SAMPLE = ("chain", "draw")
PRIOR_DRAWS = 1000
_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Pointwise:
    """Values by chain, draw and specimen, which are worked out only for the specimens that are asked for."""

    shape: tuple[int, int, int]
    # From specimens to a row for each draw.
    compute: Callable[[Array], Array]

    def of(self, specimens: Array) -> Array:
        values, block = np.empty((*self.shape[:2], len(specimens))), specimens // _BLOCK
        # Always in the same blocks, so that a simulated value does not depend on which others are asked for.
        for first in np.unique(block) * _BLOCK:
            wanted = block == first // _BLOCK
            found = self.compute(np.arange(first, min(first + _BLOCK, self.shape[2])))
            values[..., wanted] = found[:, specimens[wanted] - first].reshape(*self.shape[:2], -1)
        return values

    def whole(self) -> Array:
        return self.of(np.arange(self.shape[2]))


@dataclass(frozen=True, eq=False)
class Group:
    """Variables that share their dimensions."""

    dims: tuple[str, ...]
    variables: Mapping[str, Array | Pointwise]
    attrs: Mapping[str, Any] = field(default_factory=dict)


def kept_groups(post: Sample) -> dict[str, Group]:
    """The groups that a saved file holds."""
    ml, rows = post.ml, specimen_rows(post.data)
    attributes = {
        "stress_scale": ml.scaling.stress,
        "cycles_scale": ml.scaling.cycles,
        "relationship": ml.relationship,
        "distribution": ml.distribution,
        **({"note": f"This is the {ml.role}."} if ml.role else {}),
    }
    shape = (post.theta.shape[0], post.theta.shape[1], len(rows))
    groups = {
        "posterior": Group(SAMPLE, _parameters(post, post.theta), attributes),
        "sample_stats": Group(SAMPLE, post.statistics),
        "log_likelihood": Group(
            (*SAMPLE, "specimen"), {"cycles": Pointwise(shape, lambda some: ml.pointwise(post.flat, rows[some]))}
        ),
        **data_groups(post.data),
    }
    return (
        groups
        if ml.borrowed
        else groups | {"log_prior": Group(SAMPLE, post.prior.log_densities(post.theta, ml.model.names))}
    )


def data_groups(data: SNData) -> dict[str, Group]:
    rows = specimen_rows(data)
    constants = {name: getattr(data, name)[rows] for name in ("stress", "failed", "cycles_upper")}
    return {
        "observed_data": Group(("specimen",), {"cycles": data.cycles[rows]}),
        "constant_data": Group(("specimen",), constants),
    }


def simulated_groups(post: Sample) -> dict[str, Group]:
    """The groups that are drawn afresh from the fit's seed, and so need not be saved."""
    groups = {"posterior_predictive": _predictive(post, post.theta, 1)}
    if post.prior.proper and not post.ml.borrowed:
        theta = prior_draws(post, PRIOR_DRAWS)[None]
        groups |= {"prior": Group(SAMPLE, _parameters(post, theta)), "prior_predictive": _predictive(post, theta, 2)}
    return groups


def prior_draws(post: Sample, size: int) -> Array:
    """USPs drawn from the fit's prior, which must be proper."""
    rng = np.random.default_rng([post.seed, 3])
    return post.ml.likelihood.hold.apply(post.prior.draw(size, np.median(post.flat, axis=0), rng))


def replicate_lives(post: Sample, lives: Array, rows: Array) -> Array:
    """Simulated lives as a test would record them: stopped like the rows' own tests, and never zero."""
    return np.fmin(np.maximum(lives, 1e-6 * tested_cycles(post.data)[0]), stop_lives(post.data)[rows])


def _parameters(post: Sample, theta: Array) -> dict[str, Array]:
    scaled = {f"{name}_scaled": value for name, value in post.model.parameters(theta, "scaled").items()}
    usps = post.model.named(theta)
    plain = {name: value for name, value in post.model.parameters(theta, "original").items() if name not in usps}
    return {**usps, **scaled, **plain}


def _predictive(post: Sample, theta: Array, stream: int) -> Group:
    model, rows, flat = post.model, specimen_rows(post.data), theta.reshape(-1, 1, theta.shape[-1])

    def lives(some: Array) -> Array:
        p = np.random.default_rng([post.seed, stream, some[0]]).uniform(1e-16, 1, (len(flat), len(some)))
        stress = np.log(post.data.stress[rows[some]] / model.scaling.stress)
        question = Question("life", p, stress, stress)
        return replicate_lives(post, post.in_user_units(question, question.answer(model, flat)), rows[some])

    return Group((*SAMPLE, "specimen"), {"cycles": Pointwise((theta.shape[0], theta.shape[1], len(rows)), lives)})
