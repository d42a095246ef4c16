"""Specimens that stand apart in a programme."""

from dataclasses import replace

import numpy as np

from ...answers.pool import Part
from ...arrays import Array
from ...data.dataset import SNData, specimen_names, subset
from ...learnt.apart import EarlyFailures, apart_doubt, find_early_failures, weak_parts
from ...notes import Note
from .fit import JointFit

# A series with fewer failures than this is judged together with the whole programme.
_ENOUGH = 6


def apart_in_programme(joint: JointFit) -> list[Note]:
    """A doubt for each series in which specimens stand apart."""
    conditions = joint.conditions
    keys = np.column_stack([conditions.cell_of, conditions.lot_of])
    series = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    failures = np.bincount(series, joint.data.failed)
    is_large = (failures >= _ENOUGH) & (not any(factor.continuous for factor in conditions.factors))
    looks = [np.flatnonzero(series == each) for each in np.flatnonzero(is_large)]
    if not is_large.all():
        looks.append(np.arange(conditions.rows))
    found = []
    for rows in looks:
        tests = subset(_named(joint.hierarchy.ml.data), rows)
        apart = find_early_failures(tests, len(looks))
        if apart and (len(rows) < conditions.rows or len(looks) == 1 or not is_large[series[apart.rows]].all()):
            found.append((rows, apart))
    return [each for rows, apart in found for each in _notes(joint, rows, apart)]


def _named(data: SNData) -> SNData:
    return replace(data, specimens=tuple(specimen_names(data)))


def _notes(joint: JointFit, rows: Array, apart: EarlyFailures) -> list[Note]:
    """A doubt, for the condition of the first such specimen, and an allowance, which holds at every condition."""
    conditions, row = joint.conditions, rows[apart.rows[0]]
    setting = {factor.name: factor.values[row] for factor in conditions.with_lot if factor.kind != "specimen"}
    # The specimens were judged at the average condition, and are named by their own stresses.
    own = joint.data.stress[row] / joint.hierarchy.ml.data.stress[row]
    scaling = apart.others.model.scaling
    model = replace(apart.others.model, scaling=replace(scaling, stress=own * scaling.stress))
    tests = subset(_named(joint.data), rows)
    moved = apart._replace(others=Part(model, apart.others.theta))
    allowed = weak_parts(apart, subset(joint.hierarchy.ml.data, rows))
    return [each.about(conditions.describe(setting)) for each in (apart_doubt(moved, tests), allowed)]
