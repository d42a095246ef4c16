"""The quick posteriors that the studies of the average weigh. They are kept, so that no weighting needs a refit."""

import zlib
from typing import NamedTuple

import numpy as np
from shared import corpus, kept
from shortcut import Quick, quick_fits

import sncurve as sn
from sncurve.data.dataset import subset
from sncurve.fits.ranking import rank

CURVES = ("basquin", "box_cox_strength", "coffin_manson_zes", "nishijima", "rectangular_hyperbola")
SPLITS = ("a random quarter", "the lowest stresses")


class Fits(NamedTuple):
    """The candidates' posteriors, and which is the best of the paper's 24 by AIC, if that was asked."""

    members: dict[tuple[str, str], Quick]
    best: tuple[str, str] | None


def fits_of(key: str, data: sn.SNData, with_best: bool = True) -> Fits | None:
    """None if the data support no curve."""

    def compute() -> Fits | None:
        try:
            candidates = rank(data, CURVES, ["lognormal", "weibull"]).fits
            best = [rank(data, None, None).best] if with_best else []
        except sn.DataError:
            return None
        members = quick_fits([*candidates, *best], zlib.crc32(key.encode()))
        return Fits(members, (best[0].relationship, best[0].distribution) if best else None)

    return kept(key, compute)


def scored_series() -> dict[str, sn.SNData]:
    """The series of ten or more specimens that keep their runouts."""
    return {name: data for name, data in corpus().items() if len(data) >= 10 and not name.startswith("am2022")}


def split(name: str, data: sn.SNData, how: str, repeat: int = 0) -> tuple[sn.SNData, sn.SNData]:
    """The specimens to fit, and those left out. Four repeats leave out each random quarter in turn."""
    if how == SPLITS[0]:
        out = np.random.default_rng(zlib.crc32(name.encode())).permutation(len(data)) % 4 == repeat
    elif how == "the highest stresses":
        out = data.stress >= np.percentile(data.stress, 78) / 1.02
    else:
        out = data.stress <= 1.02 * np.percentile(data.stress, 22)
    if out.all():
        out = data.stress == data.stress.min()
    fitted, left = (sn.SNData(data.stress[rows], data.cycles[rows], data.failed[rows]) for rows in (~out, out))
    return fitted, left


def keep_few(name: str, data: sn.SNData, size: int, failures_only: bool) -> tuple[sn.SNData, sn.SNData]:
    """So many specimens at random, or so many failures, and the rest."""
    order = np.random.default_rng([zlib.crc32(name.encode()), size]).permutation(len(data))
    chosen = (order[data.failed[order]] if failures_only else order)[:size]
    kept_rows = np.isin(np.arange(len(data)), chosen)
    return subset(data, kept_rows), subset(data, ~kept_rows)
