"""Data and independent formulas that several test files use."""

from contextlib import contextmanager
from itertools import product

import numpy as np
import pytest
from scenarios import ERRORS, RELATIONSHIPS

import sncurve as sn
from sncurve.messages import Note

MODELS = list(product(RELATIONSHIPS, ERRORS))


def straight(n=30, sigma=0.4, slope=-5.0, seed=0, stop=np.inf):
    """Simulated Basquin, lognormal tests at five stresses."""
    stress = np.resize([400.0, 340, 290, 240, 200], n)
    life = 1e6 * (stress / 200) ** slope * np.exp(sigma * np.random.default_rng(seed).normal(size=n))
    return sn.SNData(stress, np.minimum(life, stop), life < stop)


def inspected(data, ratio=2.0):
    """The same tests, with two failures in three seen only at inspections, the earliest at the first."""
    end = ratio ** np.ceil(np.log(data.cycles) / np.log(ratio))
    hidden = data.failed & (np.arange(len(data)) % 3 > 0)
    start = np.where(end == end[hidden].min(), 0, end / ratio)
    return sn.SNData(
        data.stress,
        np.where(hidden, start, data.cycles),
        data.failed,
        data.count,
        np.where(hidden, end, np.nan),
    )


def textbook_z(relationship, tp, stress, cycles):
    """The standardised error, from the traditional parameters in the user's units."""
    s, x = np.log(stress), np.log(cycles)
    if relationship == "basquin":
        return (x - tp["beta0"] - tp["beta1"] * s) / tp["sigma"]
    if relationship == "box_cox":
        location = tp["beta0"] + tp["beta1"] * (stress ** tp["lambda"] - 1) / tp["lambda"]
        return (x - location) / np.exp(tp["beta0_sigma"] + tp["beta1_sigma"] * s)
    if relationship == "nishijima":
        line = tp["B"] - tp["A"] * x
        strength = (line + tp["E"] + np.sqrt((line - tp["E"]) ** 2 + 4 * tp["C"])) / 2
    elif relationship == "rectangular_hyperbola":
        strength = tp["E"] + tp["C"] / (x - tp["B"])
    else:
        strength = np.log(tp["A_el"] * (2 * cycles) ** tp.get("b", 0) + tp["A_pl"] * (2 * cycles) ** tp["c"])
    return (s - strength) / tp["sigma"]


def textbook_pointwise(relationship, distribution, tp, data):
    """Each row's log-likelihood in the user's units, with SciPy's distributions and a numerical slope."""
    error, step = ERRORS[distribution], 1e-5

    def z(cycles):
        with np.errstate(all="ignore"):
            return textbook_z(relationship, tp, data.stress, cycles)

    lower = np.where(data.cycles > 0, z(data.cycles), -np.inf)
    upper = np.where(data.failed, z(data.cycles_upper), np.inf)
    with np.errstate(all="ignore"):
        rate = (z(data.cycles * np.exp(step)) - z(data.cycles * np.exp(-step))) / (2 * step * data.cycles)
        exact = error.logpdf(lower) + np.log(rate)
        return np.where(data.cycles == data.cycles_upper, exact, np.log(error.sf(lower) - error.sf(upper)))


def kinds(notes):
    """Of notes, or of their records in a command's JSON."""
    return {each["kind"] if isinstance(each, dict) else each.kind for each in notes}


@contextmanager
def warns_of(kind):
    """A warning of a note of this kind, or of a fit that such a problem makes untrusted."""
    with pytest.warns(sn.SNCurveWarning) as caught:
        yield caught
    notes = [each.message.args[0] for each in caught if isinstance(each.message.args[0], Note)]
    assert kind in kinds(notes).union(*(each.facts.get("kinds", ()) for each in notes))
