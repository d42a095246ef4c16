"""Fitting a whole programme."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ...arrays import Array
from ...data.dataset import SNData, subset
from ...errors import DataError
from ...models import RelationshipLike
from ...notes import Note, Verdict, choice
from ...priors.mode import normal_approximation
from ...priors.ranges import Prior
from ...reading.interpreting import Reading
from ...reading.options import Column
from ...reading.sources import Input
from ...reading.splitting import condition_values
from ...sampling.diagnostics import data_problems
from ...sampling.draws import SamplerOptions
from ...sampling.program import source_with_curve
from ...sampling.vector import sample_vector
from .conditions import Conditions, Factor
from .hierarchy import Hierarchy
from .nominal import nominal_values, tidy
from .plain_shift import fit_plain_shift, shift_rejected
from .priors import hierarchy_under, prior_conflicts
from .record import JointRecord
from .sites import with_bands

Columns = Column | Sequence[Column] | None
# With more series than this, the dense metric that sampling relies on grows too large.
MOST_SERIES = 60


def with_stress_kind(data: SNData, stress_is: str | None) -> SNData:
    """Here the user's word outweighs the heading, since Walker's exponent shows up a wrong one."""
    if stress_is is None:
        return data
    notes = list(data.notes)
    if data.stress_is not in (None, stress_is):
        notes.append(
            choice("stress_is", f"{data.stress_label!r} is taken as the {stress_is}, whatever its heading says.")
        )
    return replace(data, notes=tuple(notes), stated={**data.stated, "stress_is": stress_is})


def conditions_of(
    reading: Reading, wanted: list[tuple[str, Column]], source: Input, stress_is: str | None, gamma: float | None
) -> Conditions:
    table, factors = reading.table, {}
    as_categories = {
        column for (option, _), column in zip(wanted, reading.reserved, strict=True) if option == "categories"
    }
    for (option, _), column in zip(wanted, reading.reserved, strict=True):
        name = table.heading(column)
        values = condition_values(table, column, reading.options.decimal, option in ("batch", "categories"))
        if option == "covariates" and column in as_categories:
            continue
        if name in factors:
            raise DataError(f"{name!r} is given twice among the conditions. Give it one role.")
        numeric = not isinstance(values[0], str)
        if option == "ratio" and not numeric:
            raise DataError(
                f"{name!r} must hold stress ratios, but not all are numbers. Treat it as a category, with "
                "`categories=`."
            )
        # A DataFrame says by its types which numbers are mere labels.
        labels = isinstance(source, pd.DataFrame) and name in source and not pd.api.types.is_numeric_dtype(source[name])
        if option == "ratio":
            factors[name] = _measured(name, "ratio", values)
        elif option == "batch":
            factors[name] = Factor(name, "lot", values)
        elif option == "covariates" and numeric and not labels:
            factors[name] = _measured(name, "number", values)
        else:
            factors[name] = Factor(name, "category", values)
    lot = next((factor for factor in factors.values() if factor.kind == "lot"), None)
    conditions = Conditions(tuple(factor for factor in factors.values() if factor is not lot), lot, stress_is, gamma)
    conditions.check()
    if (series := len(conditions.cells) + (len(lot.levels) if lot else 0)) > MOST_SERIES:
        raise DataError(
            f"There are {series} conditions and lots, and a joint fit takes {MOST_SERIES}. Select fewer with `where=`."
        )
    return with_bands(conditions)


def _measured(name: str, kind: Literal["ratio", "number"], values: Sequence[float]) -> Factor:
    nominal = nominal_values(values, kind == "ratio")
    recorded = [tidy(value) for value in values]
    return Factor(name, kind, nominal, None if nominal == recorded else recorded)


def sample_joint(
    data: SNData,
    conditions: Conditions,
    relationship: RelationshipLike | None,
    distribution: str | None,
    departures: bool,
    sampling: SamplerOptions,
    wanted: Prior | None = None,
) -> JointRecord:
    """The joint fit, with its verdict but no warning."""
    ml = fit_plain_shift(data, conditions, relationship, distribution)
    wanted = wanted or Prior()
    hierarchy, start = hierarchy_under(data, conditions, ml, wanted, departures)
    doubts = [
        *prior_conflicts(hierarchy, wanted, departures),
        *([] if departures else shift_rejected(data, conditions, ml)),
    ]
    return replace(run_joint(hierarchy, start, tuple(doubts), sampling), wanted=wanted)


def refit_without(joint: JointRecord, rows: Array) -> JointRecord:
    """The same model, without the specimens in these rows."""
    kept = np.setdiff1d(np.arange(len(joint.data)), rows)
    ml = joint.hierarchy.ml
    conditions = joint.conditions.of_rows(kept)
    conditions.check()
    return sample_joint(
        subset(joint.data, kept),
        conditions,
        ml.relationship,
        ml.distribution,
        joint.departing,
        joint.draws.options,
        joint.wanted,
    )


def run_joint(
    hierarchy: Hierarchy, start: np.ndarray, doubts: tuple[Note, ...], sampling: SamplerOptions
) -> JointRecord:
    """Sample from vertices of the box about the mode that is nearest to `start`."""
    ml = hierarchy.ml
    source = source_with_curve("joint.stan", ml.relationship)
    centre, covariance = normal_approximation(hierarchy, start[None])
    draws, of_sampler = sample_vector(source, hierarchy.stan_data(), hierarchy, centre, covariance, sampling)
    loglik = draws.statistics["lp"] - hierarchy.log_prior(draws.theta)
    if hierarchy.departures:  # a draw may then well fit better than the plain shift's maximum
        loglik = np.minimum(loglik, ml.loglik_scaled)
    # A stated range is meant to move the draws, and has a doubt of its own if the tests disagree.
    is_stated = any(marginal.source == "user" for marginal in hierarchy.prior)
    of_data = [] if is_stated else data_problems(ml, draws.theta[..., : hierarchy.common], loglik)
    problems = (*ml.problems, *of_data, *of_sampler)
    return JointRecord(hierarchy, Verdict((*problems, *doubts)), draws)
