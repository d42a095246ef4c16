"""A strength at a life, or a life at a stress."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..answers.tables import design_table, error_column, life_table, undefined_design
from ..data.terms import stress_unit_text
from ..display import life_text, precise_text, unit_of
from ..messages import DataError, Verdict
from ..reading.options import life_option, number_option
from ..sampling.posterior import Posterior
from .decision import BasisOptions, Decision, Finding


@dataclass(frozen=True, eq=False)
class ValueOptions(BasisOptions):
    """Where the curve is read."""

    cycles: Sequence[float] | None = life_option("Strength at this life", "the lives", shape="list", hint="2e6")
    stress: Sequence[float] | None = number_option("Life at this stress", "the stresses", shape="list", unit="stress")


def _read_off(fit: Posterior, point: ValueOptions) -> Finding:
    basis, data = point.basis, fit.data
    if not (point.cycles or point.stress):
        raise DataError("Type a life to get its strength, or a stress to get its life.")
    rows = []
    for row in design_table(fit, basis, point.cycles).to_dict("records") if point.cycles else ():
        texts = [precise_text(row[name], row[error_column(name)]) for name in (basis.name, "median")]
        rows.append((row, "strength", f"a life of {life_text(row['cycles'], 12)}", texts, stress_unit_text(data)))
    for row in life_table(fit, basis, point.stress).to_dict("records") if point.stress else ():
        texts = [precise_text(row[name], row[error_column(name)], is_life=True) for name in (basis.name, "median")]
        rows.append((row, "life", f"a stress of {row['stress']:.12g}", texts, unit_of(data.cycles_label)))
    sentences = [
        f"At {where}, the {basis.name} {quantity} is {design} and the median {median} [{unit}]"
        + (" (extrapolated)." if row["extrapolated"] else ".")
        for row, quantity, where, (design, median), unit in rows
    ]
    columns = ["quantity", "cycles", "stress", "median", basis.name, "extrapolated"]
    table = pd.DataFrame([row | {"quantity": quantity} for row, quantity, *_ in rows], columns=columns)
    return Finding(" ".join(sentences), [basis.meaning], table, Verdict(tuple(undefined_design(fit, basis))))


VALUE = Decision("value", "A strength or a life", ValueOptions, _read_off, button="Answer")
