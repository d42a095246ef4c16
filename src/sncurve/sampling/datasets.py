"""A posterior sample as the groups of ArviZ's schema, in plain arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..answers.tables import round_lives
from ..arrays import Array, is_constant
from ..data.dataset import SNData, specimen_names, specimen_rows, stop_lives, terms_of, tested_cycles
from .posterior import OneModel, Posterior, Simulator

SAMPLE = ("chain", "draw")
# How the attribute of a constant parameter starts.
CONSTANT = "constant_"
PRIOR_DRAWS = 1000
_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Pointwise:
    """Values by chain, draw and specimen, which are worked out only for the specimens that are asked for."""

    shape: tuple[int, int, int]
    # From specimens to a row for each draw.
    compute: Callable[[Array], Array]

    def of(self, specimens: Array) -> Array:
        values = np.empty((*self.shape[:2], len(specimens)))
        block = specimens // _BLOCK
        # Always in the same blocks, so that a simulated value does not depend on which others are asked for.
        for first in np.unique(block) * _BLOCK:
            wanted = block == first // _BLOCK
            found = self.compute(np.arange(first, min(first + _BLOCK, self.shape[2])))
            values[..., wanted] = found[:, specimens[wanted] - first].reshape(*self.shape[:2], -1)
        return values

    def whole(self) -> Array:
        return self.of(np.arange(self.shape[2]))


@dataclass(frozen=True, eq=False)
class ArvizGroup:
    """Variables that share their dimensions."""

    dims: tuple[str, ...]
    variables: Mapping[str, Array | Pointwise]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    # The labels along a dimension, where they are more than a count. One of another name runs along the last.
    coordinates: Mapping[str, Array] = field(default_factory=dict)


def parameter_group(draws: Mapping[str, Array], attrs: Mapping[str, Any]) -> ArvizGroup:
    """A constant becomes an attribute, since no diagnostic is defined for it."""
    constants = {name: float(values.flat[0]) for name, values in draws.items() if is_constant(values)}
    varying = {name: values for name, values in draws.items() if name not in constants}
    return ArvizGroup(SAMPLE, varying, {**attrs, **{f"{CONSTANT}{name}": value for name, value in constants.items()}})


def with_specimen_names(groups: Mapping[str, ArvizGroup], data: SNData) -> dict[str, ArvizGroup]:
    names = {"specimen_name": np.array(specimen_names(data))[specimen_rows(data)]}
    return {
        name: replace(group, coordinates=names) if "specimen" in group.dims else group for name, group in groups.items()
    }


def all_groups(post: Posterior) -> dict[str, ArvizGroup]:
    lead = post.lead
    return with_specimen_names(kept_groups(lead) | _simulated_groups(lead), lead.tests) | {
        "predictions": design_group(post)
    }


def design_group(post: Posterior, lives: Array | None = None) -> ArvizGroup:
    """The strengths behind the design table. For an average, each step of a chain takes a member by its weight."""
    lives = round_lives(post.data) if lives is None else lives
    pool = post.pool
    chains = post.sampling.chains
    steps = len(pool.weights) // chains
    sizes = np.array([len(part.theta) for part in pool.parts])
    shares = np.array([part.weight for part in pool.parts])
    member = np.random.default_rng(0).choice(len(sizes), chains * steps, p=shares / shares.sum())
    chosen = (np.cumsum(sizes) - sizes)[member] + np.arange(chains * steps) * sizes[member] // (chains * steps)
    variables = {}
    for name, p in (("R90_strength", 0.1), ("median_strength", 0.5)):
        question = post.ask("stress", p=p, cycles=lives)[1]
        variables[name] = post.in_user_units(question, pool.draws(question)[chosen]).reshape(chains, steps, -1)
    note = f"R90C90 is the 10% quantile of R90_strength. {terms_of(post.data)}"
    return ArvizGroup((*SAMPLE, "life"), variables, {"note": note}, {"life": lives})


def kept_groups(post: OneModel) -> dict[str, ArvizGroup]:
    """The groups that a saved file holds."""
    rows = specimen_rows(post.tests)
    attributes = {
        "stress_scale": post.scaling.stress,
        "cycles_scale": post.scaling.cycles,
        "relationship": post.relationship,
        "distribution": post.distribution,
    }
    if post.role:
        attributes["note"] = f"This is the {post.role}."
    shape = (post.chains.theta.shape[0], post.chains.theta.shape[1], len(rows))
    pointwise = Pointwise(shape, lambda some: post.pointwise(post.flat, rows[some]))
    groups = {
        "posterior": parameter_group(_parameters(post, post.chains.theta), attributes),
        "sample_stats": ArvizGroup(SAMPLE, post.chains.statistics),
        "log_likelihood": ArvizGroup((*SAMPLE, "specimen"), {"cycles": pointwise}),
        **data_groups(post.tests),
    }
    if (log_prior := post.log_prior()) is not None:
        groups["log_prior"] = ArvizGroup(SAMPLE, log_prior)
    return groups


def data_groups(data: SNData) -> dict[str, ArvizGroup]:
    rows = specimen_rows(data)
    constants = {name: getattr(data, name)[rows] for name in ("stress", "failed", "cycles_upper")}
    return {
        "observed_data": ArvizGroup(("specimen",), {"cycles": data.cycles[rows]}),
        "constant_data": ArvizGroup(("specimen",), constants),
    }


def _simulated_groups(post: OneModel) -> dict[str, ArvizGroup]:
    """The groups that are drawn afresh from the fit's seed, and so need not be saved."""
    seed = post.chains.seed
    groups = {"posterior_predictive": predictive_group(post.tests, post.chains.theta, post.simulator(None), (seed, 1))}
    if (drawn := post.prior_draws(PRIOR_DRAWS)) is not None:
        anchor = {"anchor": post.prior_anchor} if post.prior_anchor else {}
        groups["prior"] = parameter_group(_parameters(post, drawn[None]), anchor)
        groups["prior_predictive"] = predictive_group(post.tests, drawn[None], post.simulator(drawn), (seed, 2))
    return groups


def _parameters(post: OneModel, theta: Array) -> dict[str, Array]:
    scaled = {f"{name}_scaled": value for name, value in post.model.parameters(theta, "scaled").items()}
    usps = post.model.named(theta)
    plain = {name: value for name, value in post.model.parameters(theta, "original").items() if name not in usps}
    return {**usps, **scaled, **plain}


def predictive_group(data: SNData, theta: Array, simulate: Simulator, seed: tuple[int, int]) -> ArvizGroup:
    """Simulated lives as a test would record them: stopped like each row's own test, and never zero."""
    rows = specimen_rows(data)
    chains, draws, _ = theta.shape

    def lives(some: Array) -> Array:
        p = np.random.default_rng([*seed, some[0]]).uniform(1e-16, 1, (chains * draws, len(some)))
        return np.fmin(np.maximum(simulate(rows[some], p), 1e-6 * tested_cycles(data)[0]), stop_lives(data)[rows[some]])

    return ArvizGroup((*SAMPLE, "specimen"), {"cycles": Pointwise((chains, draws, len(rows)), lives)})
