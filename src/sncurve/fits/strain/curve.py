"""The strain-life curve, in stable parameters and in the constants that engineers hand on."""

from collections.abc import Mapping

import numpy as np

from ...answers.curves import Curves
from ...answers.tables import Basis, design_strengths
from ...arrays import Array
from ...data.dataset import LEAST_PLASTIC, StrainTests, tested_cycles
from ...data.scaling import ScaledData, Scaling
from ...models.relationship import Anchors, Relationship, Values

CONSTANTS = ("sigma_f", "b", "epsilon_f", "c", "K", "n")
# The quantities whose logarithms have priors, in the order of the Stan program.
QUANTITIES = (*CONSTANTS, "scatter", "stress_scatter", "cyclic_scatter")
SIGNS = np.array([1, -1, 1, -1, 1, 1, 1, 1, 1])


class TwoLines(Relationship):
    """`stan/strain_life.stan` describes the first nine USPs.

    The last is no parameter of the likelihood. Outside the tested lives nothing shows that the two lines go on as
    they are, so there each draw's curve falls `exp(departure)` times as fast.
    """

    name = "strain-life"
    specifies = "strength"
    usps = (
        "log_strain",
        "log_minus_b",
        "log_plastic_share",
        "log_minus_c",
        "log_cyclic",
        "log_n",
        "log_sigma",
        "log_stress_scatter",
        "log_cyclic_scatter",
        "departure",
    )

    def __init__(self, tests: StrainTests, data: ScaledData) -> None:
        self.reference = float(np.median(data.log_life[data.failed]))
        self.log_reversals = self.reference + float(np.log(2 * data.scaling.cycles))
        self.log_scale = float(np.log(data.scaling.stress))
        self.tested = np.log(np.array(tested_cycles(tests.data)) / data.scaling.cycles)
        plastic = tests.plastic[tests.on_cyclic_curve]
        self.log_plastic = float(np.log(plastic).mean() if len(plastic) else np.log(0.005))
        # What turns the exponential of each of `logs` into the quantity itself.
        self.factors = np.array([tests.modulus, 1, 1, 1, tests.modulus, 1, 1, 1, 1]) * SIGNS

    def lines(self, usp: Values, at: Array) -> tuple[Array, Array]:
        """The logs of the elastic and the plastic strain."""
        elastic = usp["log_strain"] - np.logaddexp(0, usp["log_plastic_share"])
        run = at - self.reference
        plastic = elastic + usp["log_plastic_share"]
        return elastic - np.exp(usp["log_minus_b"]) * run, plastic - np.exp(usp["log_minus_c"]) * run

    def curve(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        inside = np.logaddexp(*self.lines(usp, np.clip(at, *self.tested)))
        return inside + np.exp(usp["departure"]) * (np.logaddexp(*self.lines(usp, at)) - inside) - self.log_scale

    def logs(self, theta: Array) -> Array:
        """The logs of the sizes of `QUANTITIES`, with stresses over the modulus."""
        logs = theta[..., : len(QUANTITIES)].copy()
        elastic = theta[..., 0] - np.logaddexp(0, theta[..., 2])
        logs[..., 0] = elastic + np.exp(theta[..., 1]) * self.log_reversals
        logs[..., 2] = elastic + theta[..., 2] + np.exp(theta[..., 3]) * self.log_reversals
        logs[..., 4] = theta[..., 4] - np.exp(theta[..., 5]) * self.log_plastic
        return logs

    def stable(self, logs: Array) -> Array:
        """The inverse of `logs`."""
        theta = logs.copy()
        elastic = logs[..., 0] - np.exp(logs[..., 1]) * self.log_reversals
        plastic = logs[..., 2] - np.exp(logs[..., 3]) * self.log_reversals
        theta[..., 0], theta[..., 2] = np.logaddexp(elastic, plastic), plastic - elastic
        theta[..., 4] = logs[..., 4] + np.exp(logs[..., 5]) * self.log_plastic
        return theta

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Mapping[str, float]:
        return {"log_strain": float(np.median(data.log_stress)) + self.log_scale}

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        logs = self.logs(np.stack(np.broadcast_arrays(*(usp[name] for name in self.usps)), axis=-1))
        # Rounded so that a held constant comes back as the constant that it is.
        values = self.factors * np.exp(logs.round(12))
        named = {name: values[..., i] for i, name in enumerate(QUANTITIES[:7])}
        log_transition = (logs[..., 2] - logs[..., 0]) / (named["b"] - named["c"])
        return named | {"transition_reversals": np.exp(np.clip(log_transition, -50, 50))}

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        return tp


def compatible(logs: Array) -> Array:
    """The same, with the K and the n that follow from the other four constants."""
    found = logs.copy()
    found[..., 5] = logs[..., 1] - logs[..., 3]
    found[..., 4] = logs[..., 0] - np.exp(found[..., 5]) * logs[..., 2]
    return found


# The logs of how much less the elastic line of a design set may be lowered than the plastic one.
_TILTS = np.linspace(-2, 0.7, 109)

_STEEPER = np.linspace(0, 0.15, 31)


def least_squares(tests: StrainTests) -> dict[str, float]:
    """The customary straight lines through the logarithms of the failures. They need stresses."""
    found = dict.fromkeys(CONSTANTS, np.nan)
    reversals, on_line = 2 * tests.data.cycles, tests.on_elastic_line
    is_plastic = tests.plastic > LEAST_PLASTIC
    lines = {
        ("sigma_f", "b"): (reversals, tests.stresses, on_line),
        ("epsilon_f", "c"): (reversals, tests.plastic, on_line & is_plastic),
        ("K", "n"): (tests.plastic, tests.stresses, is_plastic),
    }
    for (coefficient, exponent), (x, y, rows) in lines.items():
        if len(np.unique(x[rows])) > 1:
            slope, intercept = np.polyfit(np.log(x[rows]), np.log(y[rows]), 1, w=np.sqrt(tests.data.count[rows]))
            found |= {coefficient: float(np.exp(intercept)), exponent: float(slope)}
    return found


def strain_lines(constants: Mapping[str, float], modulus: float, reversals: Array) -> tuple[Array, Array]:
    """The elastic and the plastic strain amplitude."""
    elastic = constants["sigma_f"] / modulus * reversals ** constants["b"]
    return elastic, constants["epsilon_f"] * reversals ** constants["c"]


def design_set(
    fit: Curves, median: Mapping[str, float], modulus: float, basis: Basis, longest: float
) -> dict[str, float]:
    """The median set with both coefficients lowered, so that its curve lies under the design curve to `longest`.

    Past the tests the design curve falls faster, so for those lives the elastic line may be steeper too.
    """
    first, last = tested_cycles(fit.data)
    lives = np.geomspace(first, longest, 120)
    bound = design_strengths(fit, basis, lives)
    elastic, plastic = strain_lines(median, modulus, 2 * lives)
    tilt, steeper = (each.reshape(-1, 1) for each in np.meshgrid(_TILTS, _STEEPER if longest > last else [0.0]))
    gaps = np.log(bound / (np.exp(tilt) * (lives / first) ** -steeper * elastic + plastic))
    best = np.argmin(gaps[:, lives <= 1.001 * last].mean(axis=1) - gaps.min(axis=1))
    # The slight extra covers the lives between those that were looked at.
    factor = 0.999 * float(np.exp(gaps[best].min()))
    return {
        **median,
        "sigma_f": factor * (np.exp(tilt[best]) * (2 * first) ** steeper[best]).item() * median["sigma_f"],
        "b": median["b"] - steeper[best].item(),
        "epsilon_f": factor * median["epsilon_f"],
    }
