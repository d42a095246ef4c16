"""One block of service loads, as cycles."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Array, positive
from ..display import Block, blocks_html, blocks_text, life_text, number
from ..errors import DataError
from ..notes import choice, doubt


@dataclass(frozen=True, eq=False, repr=False)
class Loads:
    """The result of `read_loads`. Print it to see what was understood.

    Attributes:
        amplitude, count (numpy.ndarray): Of each cycle, or of each level of a table.
        mean (numpy.ndarray or None): None if the loads give no means.
        given_as (str or None): `"amplitude"`, unless a table gives only maxima (`"maximum"`) or does not say (None).
            `amplitude` then has its numbers as they stand, and they are taken in the terms of the tests.
        unit (str or None): As the heading names it.
        scale (float): By which the numbers have been multiplied.
        hours (float or None): How long the block lasts, if the file shows that.
        notes (tuple of str): How the loads were read.
        origin (str): The file, with its checksum.
    """

    amplitude: Array
    count: Array
    mean: Array | None = None
    given_as: str | None = "amplitude"
    unit: str | None = None
    scale: float = 1.0
    hours: float | None = None
    notes: tuple[str, ...] = ()
    origin: str = ""

    @property
    def cycles(self) -> float:
        """The number of cycles in the block."""
        return float(self.count.sum())

    @property
    def table(self) -> pd.DataFrame:
        """`amplitude`, `mean` and `count`."""
        means = np.nan if self.mean is None else self.mean
        return pd.DataFrame({"amplitude": self.amplitude, "mean": means, "count": self.count})

    def equivalent_load(self, slope: float, cycles: float | None = None) -> float:
        """The constant amplitude that does the same damage on a line of this `slope`, whatever the means.

        It does so in the given number of `cycles`, which is by default that of the block.
        """
        top = self.amplitude.max()
        damage = self.count @ (self.amplitude / top) ** positive("slope", slope)
        return float(top * (damage / (self.cycles if cycles is None else positive("cycles", cycles))) ** (1 / slope))

    def __repr__(self) -> str:
        return blocks_text(describe_loads(self))

    def _repr_html_(self) -> str:
        return blocks_html(describe_loads(self))


def describe_loads(loads: Loads) -> list[Block]:
    unit = f" {loads.unit}" if loads.unit and loads.scale == 1 else ""
    what = {"amplitude": "Amplitudes", "maximum": "Maxima", None: "Stresses, in the terms of the tests,"}[
        loads.given_as
    ]
    summary = (
        f"A block is {life_text(loads.cycles, 12)} cycles. {what} run up to {number(loads.amplitude.max())}{unit}."
    )
    if loads.mean is None:
        summary += " There are no means."
    else:
        summary += f" Means run from {number(loads.mean.min())} to {number(loads.mean.max())}{unit}."
    largest = loads.table.nlargest(8, "amplitude").dropna(axis=1)
    return [summary, *loads.notes, "The largest cycles:", largest]


def scaled(loads: Loads, factor: float) -> Loads:
    """A negative factor turns the means over, as for a gauge on the other face."""
    if factor == 1:
        return loads
    mean = None if loads.mean is None else factor * loads.mean
    return replace(loads, amplitude=abs(factor) * loads.amplitude, mean=mean, scale=factor * loads.scale)


def gated(loads: Loads, gate: float | None, slope: float = 5.0) -> Loads:
    """Without the cycles whose range is below `gate`, and with a note on what they were."""
    if gate is None:
        return loads
    if loads.given_as != "amplitude":
        raise DataError("`gate=` is a range, so say what the table's stress is, with `spectrum_is=`.")
    kept = 2 * loads.amplitude >= positive("gate", gate)
    if not kept.any():
        raise DataError(
            f"`gate={gate:g}` drops every cycle: the largest range is {2 * loads.amplitude.max():.4g}. Lower it."
        )
    damage = loads.count * (loads.amplitude / loads.amplitude.max()) ** slope
    dropped = float(loads.count[~kept].sum())
    share = float(damage[~kept].sum() / damage.sum())
    text = (
        f"The gate drops {life_text(dropped, 12)} of {life_text(loads.cycles, 12)} cycles, those with a range below "
        f"{gate:g}. On a line of slope {slope:.3g} they would do {share:.1%} of the damage."
    )
    told = doubt("gate", f"{text} Lower `gate=`.") if share > 0.05 else choice("gate", text)
    mean = None if loads.mean is None else loads.mean[kept]
    return replace(
        loads, amplitude=loads.amplitude[kept], count=loads.count[kept], mean=mean, notes=(*loads.notes, told)
    )
