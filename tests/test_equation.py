"""`equation()`, by evaluating what it writes."""

import math

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

import sncurve as sn
from sncurve.models import RELATIONSHIPS


def evaluate(text, value):
    functions = {"exp": math.exp, "ln": math.log, "sqrt": math.sqrt}
    return eval(text.split("=")[1].lower().replace("^", "**"), functions | dict.fromkeys(["s", "n", "b7"], value))


def miss(fit, p):
    equation, method = fit.equation(p), {"method": "wald"} if isinstance(fit, sn.MLFit) else {}
    MathTextParser("agg").parse(f"${equation.latex}$")
    if equation.text.startswith("N"):
        given = np.quantile(fit.data.stress[fit.data.failed], [0.1, 0.9])
        expected = fit.life_quantile(p, given, **method)["estimate"]
    else:
        given = np.quantile(fit.data.cycles[fit.data.failed], [0.1, 0.9])
        expected = fit.strength_quantile(p, given, **method)["estimate"]
    found = [[evaluate(text, value) for value in given] for text in (equation.text, equation.spreadsheet("B7"))]
    return np.abs(np.array([*found, equation(given)]) / expected.to_numpy() - 1).max()


@pytest.mark.parametrize("name", RELATIONSHIPS)
@pytest.mark.parametrize("units", [(1, 1), (4e8, 1e3)])
def test_the_text_and_the_formula_give_the_fitted_curve(small, name, units):
    ml = sn.fit_ml(sn.SNData(small.stress * units[0], small.cycles * units[1], small.failed), name, "weibull")
    if name == "random_fatigue_limit":
        assert miss(ml, 0.5) < 0.02
        assert ("no closed form" in ml.equation().note) == (ml.status != "limit")
    else:
        assert max(miss(ml, 0.5), miss(ml, 0.1)) < 5e-4


def test_a_posteriors_equation_follows_its_median(post, average):
    assert max(miss(post, 0.5), miss(average.best, 0.5)) < 0.01
    assert average.equation().text == average.best.equation().text


def test_a_fit_at_a_limit_is_written_as_the_limit(ranked):
    ml = ranked("laminate_panel")["nishijima", "lognormal"]
    assert "rectangular_hyperbola" in ml.equation().note
    assert miss(ml, 0.5) < 5e-4
