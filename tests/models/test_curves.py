"""The curves against the paper's literal formulas, at 120 digits."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sncurve as sn
from sncurve.models import RELATIONSHIPS

mp.mp.dps = 120
ANCHORS = sn.Anchors(-8.0, -0.5, -1.1, 0.0, 0.2, -0.3665)
LOW, HIGH = mp.mpf(ANCHORS.life_low), mp.mpf(ANCHORS.life_high)
LIVES = np.array([-8.3, -8.0, -6.0, -3.3, -0.5, 0.0, 6.0])


def coffin_manson(log_s_low, log_delta, qlogis_p, log_delta_slopes):
    s_low, s_high = mp.exp(log_s_low), mp.exp(log_s_low + mp.exp(log_delta))
    n_low, n_high = 2 * mp.exp(LOW), 2 * mp.exp(HIGH)
    kappa = mp.log(s_low / s_high) / (HIGH - LOW)
    b, c = kappa / (1 + mp.exp(-qlogis_p)), kappa - mp.exp(log_delta_slopes)
    a_pl = (s_low / n_high**b - s_high / n_low**b) / (n_high ** (c - b) - n_low ** (c - b))
    a_el = s_high / n_low**b - n_low ** (c - b) * a_pl
    tp = {"A_el": a_el, "A_pl": a_pl, "b": b, "c": c}
    return tp, lambda x: mp.log(a_el * (2 * mp.exp(x)) ** b + a_pl * (2 * mp.exp(x)) ** c)


def nishijima(low, log_delta, qlogis_p, log_delta_low_e):
    high, e = low + mp.exp(log_delta), low - mp.exp(log_delta_low_e)
    upper, lower = (high + low) / 2, 2 * (low - e) * (high - e) / (low + high - 2 * e) + e
    middle = upper - (upper - lower) / (1 + mp.exp(-qlogis_p))
    points = [(HIGH, low), ((LOW + HIGH) / 2, middle), (LOW, high)]
    a, b, c = mp.lu_solve(mp.matrix([[-x, 1, 1 / (s - e)] for x, s in points]), mp.matrix([s for _, s in points]))
    return {
        "A": a,
        "B": b,
        "C": c,
        "E": e,
    }, lambda x: (-a * x + b + e + mp.sqrt((a * x - b + e) ** 2 + 4 * c)) / 2


def named(relationship, *values):
    return dict(zip(relationship.usps, map(np.float64, values), strict=True))


@pytest.mark.parametrize("literal", [coffin_manson, nishijima])
@pytest.mark.parametrize("qlogis_p", [-40, -25, -10, -2, 0, 3, 12, 20, 30, 40])
@pytest.mark.parametrize("shape", [-4.0, -1.0, 1.5])
def test_curve_slope_and_parameters(literal, qlogis_p, shape):
    relationship = RELATIONSHIPS[literal.__name__]
    usp = named(relationship, -1.2, 0.1, qlogis_p, shape, -2)
    tp, curve = literal(*map(mp.mpf, (-1.2, 0.1, qlogis_p, shape)))
    height, slope = relationship.curve_and_slope(usp, LIVES, ANCHORS)
    np.testing.assert_allclose(height, [float(curve(mp.mpf(x))) for x in LIVES], rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(slope, [float(mp.diff(curve, mp.mpf(x))) for x in LIVES], rtol=1e-10)
    ours = relationship.traditional(usp, ANCHORS)
    np.testing.assert_allclose([ours[name] for name in tp], list(map(float, tp.values())), rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "literal", "far"),
    [("coffin_manson_zes", coffin_manson, -100), ("rectangular_hyperbola", nishijima, 100)],
)
def test_limits_are_the_literal_limits(name, literal, far):
    curve = literal(*map(mp.mpf, (-1.2, 0.1, far, -1)))[1]
    ours = RELATIONSHIPS[name].curve(named(RELATIONSHIPS[name], -1.2, 0.1, -1, -2), LIVES, ANCHORS)
    np.testing.assert_allclose(ours, [float(curve(mp.mpf(x))) for x in LIVES], atol=1e-12)


@pytest.mark.parametrize("power", [-6, -1e-9, 0, 1e-13, 2])
def test_box_cox_passes_through_its_medians_for_any_power(power):
    box_cox, stress = RELATIONSHIPS["box_cox"], np.array([0.0, -0.4, -1.1])
    usp = named(box_cox, -1.5, -0.4, power, -7, -1)
    tp = {name: mp.mpf(float(value)) for name, value in box_cox.traditional(usp, ANCHORS).items()}
    nu = [mp.expm1(tp["lambda"] * s) / tp["lambda"] if power else s for s in stress]
    location = np.array([float(tp["beta0"] + tp["beta1"] * value) for value in nu])
    sigma = np.exp(float(tp["beta0_sigma"]) + float(tp["beta1_sigma"]) * stress)
    np.testing.assert_allclose(box_cox.curve(usp, stress, ANCHORS), location, atol=1e-12)
    np.testing.assert_allclose((location + ANCHORS.error_median * sigma)[[0, 2]], [-7, -1], atol=1e-12)


@pytest.mark.parametrize("name", ["coffin_manson", "coffin_manson_zes", "nishijima", "rectangular_hyperbola"])
@given(st.floats(-2, 1), st.floats(-6, 6), st.floats(-3, 0.5), st.floats(-8, 0), st.floats(-2, 2))
def test_closed_and_numerical_inverses_undo_the_curve(name, drop, qlogis_p, shape, life, z):
    relationship = RELATIONSHIPS[name]
    values = {"log_s_low": -1, "log_delta_high_low": drop, "qlogis_p": qlogis_p, "log_sigma": -2}
    usp = {usp: np.array([values.get(usp, shape)], dtype=float) for usp in relationship.usps}
    value = relationship.curve(usp, np.array(life), ANCHORS) + z * np.exp(-2)
    for inverse in (type(relationship).inverse, sn.Relationship.inverse):
        assert inverse(relationship, usp, value, np.array(z), ANCHORS) == pytest.approx(life, abs=1e-3)
