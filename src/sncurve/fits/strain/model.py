"""The strain-life model: its curve, its constants, its priors and its density, as in `stan/strain_life.stan`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from ...answers.curves import Curves
from ...answers.tables import Basis, design_strengths
from ...arrays import Array, as_lists, finite
from ...data.dataset import LEAST_PLASTIC, StrainTests, tested_cycles
from ...data.scaling import ScaledData, Scaling, scale
from ...learnt.curve import NORMAL
from ...messages import DataError
from ...models.likelihood import Censoring
from ...models.marginals import FLAT, Density, Marginal, marginal_data, ranged
from ...models.model import Model, find_anchors
from ...models.newton import maximise, stencil
from ...models.relationship import Anchors, Relationship, Values
from ...priors.ranges import Prior, Range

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


# The median of each quantity's size, and the SD of its logarithm. Stresses are over the modulus.
# Without stresses the constants come mostly from these, so they span welded and wrought steels and the alloys of
# aluminium, titanium and nickel. They are our choice, and docs/validation.md says how often their intervals hold.
DEFAULTS = {
    "sigma_f": (0.009, 0.8),
    "b": (0.1, 0.35),
    "epsilon_f": (0.3, 1.2),
    "c": (0.6, 0.25),
    "K": (0.007, 1.0),
    "n": (0.15, 0.5),
    "scatter": (0.1, 0.6),
    "stress_scatter": (0.03, 0.8),
    "cyclic_scatter": (0.03, 0.8),
}
Defaults = Mapping[str, Sequence[float]]
# The SD of the log of how much faster a curve falls outside the tested lives than its two lines do.
DEPARTURE = 0.5
# The coefficients vary so much between materials that their priors have the heavy tails of a Student-t.
_HEAVY_TAILS = {"sigma_f": 5.0, "epsilon_f": 5.0, "K": 5.0}


def strain_prior(given: Any) -> Prior:
    """The user's ranges, if they are ranges of the constants."""
    prior = given if isinstance(given, Prior) else Prior(given) if isinstance(given, Mapping) else Prior()
    is_ranges = prior == Prior(prior.ranges) and all(isinstance(each, Range) for each in prior.ranges.values())
    if not is_ranges or set(prior.ranges) - set(QUANTITIES[:7]) or (isinstance(given, str) and given != "wide"):
        raise DataError(
            f"A strain-life fit takes ranges for {', '.join(QUANTITIES[:7])}, as in `prior={{'b': (-0.12, -0.06)}}`."
        )
    return prior


def log_size(name: str, value: float, modulus: float) -> float:
    """A user's value of a quantity, as the Stan program takes it."""
    sign = SIGNS[QUANTITIES.index(name)]
    if sign * finite(name, value) <= 0:
        raise DataError(f"{name} must be {'positive' if sign > 0 else 'negative'}, but it is given as {value:g}.")
    return float(np.log(abs(value) / (modulus if name in ("sigma_f", "K") else 1)))


def strain_marginals(
    wanted: Prior, modulus: float, wider: float = 1.0, defaults: Defaults = DEFAULTS
) -> list[Marginal]:
    marginals = []
    for name, (median, spread) in defaults.items():
        if isinstance(stated := wanted.ranges.get(name), Range):
            lower, upper = sorted(log_size(name, end, modulus) for end in (stated.lower, stated.upper))
            marginals.append(ranged(lower, upper, stated.df, "user", "Given."))
            continue
        df = _HEAVY_TAILS.get(name)
        reach = wider * spread * (stdtrit(df, 0.995) if df else ndtri(0.995))
        marginals.append(ranged(np.log(median) - reach, np.log(median) + reach, df, note="The default."))
    return marginals


def held_logs(fixed: Mapping[str, Any], modulus: float) -> Array:
    """NaN for each quantity that is not held."""
    if unknown := [name for name in fixed if name not in CONSTANTS]:
        raise DataError(f"A strain-life fit cannot hold {unknown[0]!r}. It can hold {', '.join(CONSTANTS)}.")
    return np.array([log_size(name, fixed[name], modulus) if name in fixed else np.nan for name in QUANTITIES])


class StrainPosterior(Density):
    """`marginals` are the priors of the logs of `QUANTITIES`, and `held` has those logs that are held."""

    def __init__(self, tests: StrainTests, marginals: Sequence[Marginal], held: Array) -> None:
        self.tests, self.held_logs = tests, held
        self.data = scale(tests.data)
        self.curve = TwoLines(tests, self.data)
        self.model = Model(self.curve, NORMAL, find_anchors(self.data, NORMAL), self.data.scaling)
        self.is_held = np.isfinite(held)
        # Stresses say nothing of a line that no row lies on.
        self.unused = np.zeros(len(QUANTITIES), bool)
        self.unused[7] = not tests.on_elastic_line.any()
        self.unused[[4, 5, 8]] = not tests.on_cyclic_curve.any()
        self.marginals = [
            FLAT if off else each for each, off in zip(marginals, self.is_held | self.unused, strict=True)
        ]
        self.idle = self.is_held | self.unused
        self.idle[0], self.idle[2] = self.is_held[[0, 2]].any(), self.is_held[[0, 2]].all()
        super().__init__(len(QUANTITIES))
        self.rows = {
            "log_elastic": np.nan_to_num(np.log(tests.stresses / tests.modulus)),
            "row_run": np.log(np.where(tests.on_elastic_line, tests.data.cycles, 1) / self.data.scaling.cycles)
            - self.curve.reference,
            "plastic_run": np.log(np.where(tests.on_cyclic_curve, tests.plastic, 1)) - self.curve.log_plastic,
            "line_weight": 1.0 * tests.on_elastic_line * tests.data.count,
            "cyclic_weight": 1.0 * tests.on_cyclic_curve * tests.data.count,
        }

    def logs(self, sampled: Array) -> Array:
        """From what Stan samples to the logs of the quantities, with the held ones in their places."""
        theta = sampled.copy()
        exponents = [i for i in (1, 3, 5) if self.is_held[i]]
        theta[..., exponents] = self.held_logs[exponents]
        logs = self.curve.logs(theta)
        # With one coefficient held, the other follows from the ratio of the two lines.
        for own, other in ((0, 2), (2, 0)):
            if self.is_held[own]:
                logs[..., other] += self.held_logs[own] - logs[..., own]
        return np.where(self.is_held, self.held_logs, logs)

    def life_terms(self, theta: Array) -> Array:
        """One specimen's log-likelihood of its life, by row of `theta` and observation."""
        usp = {name: theta[:, [i]] for i, name in enumerate(self.curve.usps[:7])}
        elastic, plastic = self.curve.lines(usp, self.data.point_life)
        total = np.logaddexp(elastic, plastic)
        log_fall = np.logaddexp(usp["log_minus_b"] + elastic, usp["log_minus_c"] + plastic) - total
        z = (self.data.point_stress + self.curve.log_scale - total) * np.exp(-usp["log_sigma"])
        return Censoring(self.data, NORMAL).terms(z, (log_fall - usp["log_sigma"])[:, : self.data.sizes[0]])

    def stress_terms(self, theta: Array) -> Array:
        """The log-likelihood of each row's stress, on the elastic line and on the cyclic curve, up to a constant."""
        rows = self.rows
        elastic = theta[:, [0]] - np.logaddexp(0, theta[:, [2]]) - np.exp(theta[:, [1]]) * rows["row_run"]
        cyclic = theta[:, [4]] + np.exp(theta[:, [5]]) * rows["plastic_run"]
        lines = ((elastic, theta[:, [7]], rows["line_weight"]), (cyclic, theta[:, [8]], rows["cyclic_weight"]))
        terms = [
            -weight * (((rows["log_elastic"] - line) * np.exp(-log_sd)) ** 2 / 2 + log_sd)
            for line, log_sd, weight in lines
        ]
        return terms[0] + terms[1]

    def log_prior(self, logs: Array) -> Array:
        return np.sum([marginal.log_density(logs[..., i]) for i, marginal in enumerate(self.marginals)], axis=0)

    def value(self, sampled: Array) -> Array:
        flat = sampled.reshape(-1, len(QUANTITIES))
        with np.errstate(all="ignore"):
            logs = self.logs(flat)
            theta = self.curve.stable(logs)
            total = self.life_terms(theta) @ self.data.count + self.stress_terms(theta).sum(axis=1)
            total += self.log_prior(logs) - flat**2 @ self.idle / 2
        return np.where(np.isfinite(total), total, -np.inf).reshape(sampled.shape[:-1])

    def derivatives(self, sampled: Array) -> tuple[Array, Array, Array]:
        with np.errstate(all="ignore"):
            return stencil(len(QUANTITIES)).of_log_density(self.value, sampled)

    def peak(self) -> tuple[Array, Array]:
        """The mode, and a covariance about it."""
        starts = np.tile(self.curve.stable(np.log([median for median, _ in DEFAULTS.values()])), (3, 1))
        starts[:, 0] = self.curve.initial_values(self.data, self.model.anchors)["log_strain"]
        starts[:, 2] = [-2, 0, 2]
        found = maximise(self, np.where(self.idle, 0, starts), self.free)
        centre = found.theta[np.argmax(found.value)]
        curvature, axes = np.linalg.eigh(-self.derivatives(centre[None])[2][0])
        return centre, axes / np.maximum(curvature, 0.5) @ axes.T

    def completed(self, logs: Array, rng: np.random.Generator) -> Array:
        """The USPs of the curve. Without a cyclic curve of their own, K and n follow from compatibility."""
        logs = np.where(self.unused & ~self.is_held, compatible(logs), logs)
        logs[..., 7:] *= ~self.unused[7:]
        departure = rng.normal(0, DEPARTURE, (*logs.shape[:-1], 1))
        return np.concatenate([self.curve.stable(logs), departure], axis=-1)

    def stan_data(self) -> dict[str, Any]:
        data, curve = self.data, self.curve
        values = {
            "sizes": data.sizes,
            "count": data.count,
            "N": len(data.point_life),
            "log_strain": data.point_stress + curve.log_scale,
            "run": data.point_life - curve.reference,
            "log_jacobian": data.offset @ data.count,
            "log_reversals": curve.log_reversals,
            "M": len(self.tests.data),
            **self.rows,
            "log_plastic": curve.log_plastic,
            "is_held": self.is_held.astype(int),
            "held": np.nan_to_num(self.held_logs),
            **marginal_data(self.marginals),
            "idle": self.idle.astype(float),
        }
        return as_lists(values)
