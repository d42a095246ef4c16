"""The options of a life under service loads."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ..errors import DataError
from ..options import declare, options_of
from ..reading.loads.options import LoadOptions
from ..reading.options import READING, Options, stress_is_option, tested_ratio_option
from ..reading.typed import typed_number, typed_pair
from .decision import BasisOptions
from .mean_stress import RULES, typed_rule
from .miner import BEYOND_KNEE

_DUTY = "the duty"
_per_case = partial(declare, parse=typed_number, shape="list", metavar="N", group=_DUTY, hint="one for each file")


def _reading_option(text: str) -> tuple[str, Any]:
    name, value = typed_pair(text)
    if (declared := options_of(Options).get(name := name.replace("-", "_"))) is None:
        raise DataError(f"{name!r} is no option for reading tests.")
    return name, True if declared.shape == "switch" else declared.parse(value)


@dataclass(frozen=True, eq=False, kw_only=True)
class LifeOptions(LoadOptions, BasisOptions):
    """The loads, and how to judge them. The arguments of `spectrum_life` describe each field."""

    spectrum: Any = declare(
        "Loads", "each load case: a table of cycles, or a history", shape="files", metavar="LOADS", positional=True
    )
    damage_sum: float | None = declare(
        "Damage sum at failure",
        "the damage sum at which your parts fail",
        typed_number,
        metavar="D",
        hint="such as 0.5",
    )
    mean_stress: Any = declare(
        "Mean stress",
        "swt, none, goodman=STRENGTH, gerber=STRENGTH, morrow=COEFFICIENT, walker=GAMMA or fkm=M; a constant may be "
        "LOW:HIGH",
        typed_rule,
        metavar="RULE",
        shape="named",
        choices_of_name=RULES,
        hint="constant, such as 900 or 0.4 to 0.6",
    )
    stress_is: str | None = stress_is_option()
    tested_ratio: float | None = tested_ratio_option()
    target_cycles: float | None = declare(
        "Target life", "give the load factor for this design life", typed_number, metavar="N", unit="cycles"
    )
    beyond_knee: str = declare("Past a knee", "how flat the curve may become", choices=BEYOND_KNEE, default="haibach")
    spectrum_tests: Any = declare(
        "Your tests under these loads",
        "in the place of a damage sum, your tests under these loads: scale and cycles",
        shape="file",
        metavar="FILE",
    )
    spectrum_tests_read: Mapping[str, Any] | None = declare(
        "Reading those tests",
        "an option for reading those tests, such as runout_at=1e7",
        _reading_option,
        shape="mapping",
        metavar="NAME=VALUE",
        group=READING,
    )
    repeats: ArrayLike | None = _per_case("Repeats of each case", "how often each load case comes in a block")
    hours: ArrayLike | None = _per_case("Hours of each case", "or for how many hours")
    record_hours: ArrayLike | None = _per_case(
        "Hours that each file covers", "how many hours each file covers, if it has no times"
    )
    block_length: float | None = declare(
        "A block lasts", "how long a block is, in your own unit", typed_number, metavar="N", group=_DUTY
    )
    life_unit: str | None = declare(
        "In this unit", "that unit, such as km or flights", metavar="NAME", group=_DUTY, hint="such as km"
    )
    equivalent_slope: float | None = declare(
        "Slope for the equivalent load",
        "for the damage-equivalent load (default: the curve's)",
        typed_number,
        metavar="M",
        group=_DUTY,
    )
    equivalent_cycles: float | None = declare(
        "Cycles for the equivalent load",
        "for the damage-equivalent load (default: a block's)",
        typed_number,
        metavar="N",
        unit="cycles",
        group=_DUTY,
    )
