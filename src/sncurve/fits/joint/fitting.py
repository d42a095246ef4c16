"""Fitting a whole programme."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...arrays import Array, finite
from ...data.dataset import SNData, subset, verdict_on
from ...learnt.library import shipped
from ...messages import DataError, Note, Verdict, as_note, choice
from ...models import RelationshipLike
from ...models.likelihood import Fixed
from ...options import filled
from ...priors.defaults import normal_approximation
from ...priors.ranges import Prior, PriorLike, as_prior
from ...reading.interpreting import Reading, answered, call_of, interpreter
from ...reading.options import Column, Options
from ...reading.pooling import covariate_of, is_blank, is_measured, pooled
from ...reading.reader import condition_values, warned
from ...reading.sources import Input
from ...sampling.chains import sample_vector
from ...sampling.diagnostics import SamplerOptions, data_problems
from .conditions import GAMMA, Conditions, Factor, nominal_values, tidy
from .departures import with_bands
from .fit import JointFit
from .hierarchy import Hierarchy, LearntCurve
from .plain_shift import fit_plain_shift, shift_rejected
from .priors import NOT_FOR_LEARNT, hierarchy_under, prior_conflicts, suits_learnt

Columns = Column | Sequence[Column] | None
# With more series than this, the dense metric that sampling relies on grows too large.
MOST_SERIES = 60


def fit_programme(
    source: Input,
    read_options: Mapping[str, Any],
    wanted: list[tuple[str, Column]],
    relationship: RelationshipLike | None,
    distribution: str | None,
    departures: bool,
    fixed: Fixed | None,
    prior: PriorLike,
    sampling: SamplerOptions,
) -> JointFit:
    """Read a programme and fit it. `wanted` has the columns of its conditions, each with its option."""
    if fixed and "ratio" not in dict(wanted):
        raise DataError("`fixed=` is about the stress ratio. Name its column with `ratio=`.")
    options = filled(Options, read_options)
    stress_is = options.stress_is
    if fixed and set(fixed) != {GAMMA}:
        raise DataError(f"A joint fit can hold only Walker's exponent, as in `fixed={{'{GAMMA}': 0.5}}`.")
    if prior == "flat":
        raise DataError("A joint fit needs its priors. Leave `prior=` out, or give ranges.")
    wanted_prior = as_prior(prior, ())
    call = call_of(
        "fit_joint",
        source,
        relationship=relationship,
        distribution=distribution,
        stress_is=stress_is,
        fixed=fixed,
        **{option: [name for own, name in wanted if own == option] for option in ("covariates", "categories")},
        **{option: name for option, name in wanted if option in ("ratio", "batch")},
    )
    if not departures:
        call += ", departures=False"
    gamma = finite(GAMMA, fixed[GAMMA]) if fixed else None
    interpret = interpreter(source, wanted)

    def as_one_programme(given: Options) -> Reading:
        reading = interpret(given)
        own = _conditions(reading, wanted, source, stress_is or reading.data.stress_is, gamma)
        # A column that only repeats the conditions pools nothing.
        series, table = list(zip(own.cell_of, own.lot_of, strict=True)), reading.table
        spare = [i for i in reading.spare if len(set(zip(series, table.cells(i), strict=True))) > len(set(series))]
        reading = replace(reading, spare=spare)
        return replace(reading, data=reading.doubting(joint=True))

    reading = answered(as_one_programme, replace(options, stress_is=None), call)
    conditions = _conditions(reading, wanted, source, stress_is or reading.data.stress_is, gamma)
    data = warned(_stated(reading.data, stress_is))
    data = replace(data, notes=(*data.notes, *map(as_note, conditions.groupings())))
    joint = sample_joint(data, conditions, relationship, distribution, departures, sampling, wanted_prior)
    return replace(joint, verdict=joint.verdict + unmodelled_columns(joint, reading))


def _stated(data: SNData, stress_is: str | None) -> SNData:
    """Here the user's word outweighs the heading, since Walker's exponent shows up a wrong one."""
    if stress_is is None:
        return data
    notes = list(data.notes)
    if data.stress_is not in (None, stress_is):
        notes.append(
            choice("stress_is", f"{data.stress_label!r} is taken as the {stress_is}, whatever its heading says.")
        )
    return replace(data, notes=tuple(notes), stated={**data.stated, "stress_is": stress_is})


def _conditions(
    reading: Reading, wanted: list[tuple[str, Column]], source: Input, stress_is: str | None, gamma: float | None
) -> Conditions:
    table, factors = reading.table, {}
    as_categories = {
        column for (option, _), column in zip(wanted, reading.reserved, strict=True) if option == "categories"
    }
    for (option, given), column in zip(wanted, reading.reserved, strict=True):
        name = table.heading(column)
        if option == "covariates" and column in as_categories:
            continue
        if name in factors:
            raise DataError(f"{name!r} is given twice among the conditions. Give it one role.")
        if option == "covariates" and (own := _of_specimens(reading, column, covariate_of(table, given)[1])):
            factors[name] = own
            continue
        values = condition_values(table, column, reading.options.decimal, option in ("batch", "categories"))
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


def _of_specimens(reading: Reading, column: int, logged: bool) -> Factor | None:
    """The column as something that was measured on each specimen, unless it is a test condition."""
    table = reading.table
    if not (logged or is_measured(table, column)):
        return None
    filled = replace(table, rows=[row for row in table.rows if not is_blank(row.cells[column])])
    values = condition_values(filled, column, reading.options.decimal, labels=False)
    if any(isinstance(value, str) for value in values):
        raise DataError(f"{table.heading(column)!r} must hold numbers or blanks, but not all its cells do.")
    by_row = dict(zip((row.number for row in filled.rows), map(float, values), strict=True))
    return Factor(table.heading(column), "specimen", [by_row.get(row.number) for row in table.rows], logged=logged)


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
) -> JointFit:
    """The joint fit, with its verdict but no warning."""
    wanted = wanted or Prior()
    if relationship == "learnt" and not suits_learnt(wanted, conditions):
        raise DataError(NOT_FOR_LEARNT)
    is_learnt = relationship == "learnt" or (relationship is None and suits_learnt(wanted, conditions))
    learnt = LearntCurve(shipped(), distribution) if is_learnt else None
    ml = fit_plain_shift(data, conditions, "basquin" if learnt else relationship, distribution)
    hierarchy, start = hierarchy_under(data, conditions, ml, wanted, departures, learnt)
    doubts = prior_conflicts(hierarchy, wanted, departures)
    doubts += [] if departures else shift_rejected(data, conditions, ml)
    return replace(run_joint(hierarchy, start, tuple(doubts), sampling), wanted=wanted)


def refit_without(joint: JointFit, rows: Array) -> JointFit:
    """The same model, without the specimens in these rows."""
    kept = np.setdiff1d(np.arange(len(joint.data)), rows)
    conditions = joint.conditions.of_rows(kept)
    conditions.check()
    model = *joint.hierarchy.named_as, joint.departing
    return sample_joint(subset(joint.data, kept), conditions, *model, joint.chains.options, joint.wanted)


def run_joint(hierarchy: Hierarchy, start: np.ndarray, doubts: tuple[Note, ...], sampling: SamplerOptions) -> JointFit:
    """Sample from vertices of the box about the mode that is nearest to `start`."""
    ml = hierarchy.ml
    centre, covariance = normal_approximation(hierarchy, start[None])
    draws, of_sampler = sample_vector(hierarchy.source, hierarchy.stan_data(), hierarchy, centre, covariance, sampling)
    loglik = draws.statistics["lp"] - hierarchy.log_prior(draws.theta)
    if hierarchy.departures:  # a draw may then well fit better than the plain shift's maximum
        loglik = np.minimum(loglik, ml.loglik_scaled)
    # A stated range is meant to move the draws, and has a doubt of its own if the tests disagree.
    is_stated = any(marginal.source == "user" for marginal in hierarchy.prior)
    of_data = [] if is_stated or hierarchy.learnt else data_problems(ml, draws.theta[..., : hierarchy.common], loglik)
    problems = (*ml.problems, *of_data, *of_sampler)
    return JointFit(hierarchy, Verdict((*problems, *doubts)), draws)


def unmodelled_columns(joint: JointFit, reading: Reading) -> list[Note]:
    """Ask about any unused column that splits the tests once the conditions are allowed for."""
    told = {each.facts.get("column") for each in verdict_on(joint.data).doubts}
    found = pooled(reading.table, reading.spare, joint.hierarchy.ml.data, joint=True)
    return [each for each in found if "column" in each.facts and each.facts["column"] not in told]
