"""The paper's stress test for a relationship, as a tool."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array, resolve_seed, whole
from ..data.dataset import SNData, tested_cycles
from ..data.scaling import Scaling, scale
from ..display import Block, Result
from ..fits.ml import Fitter, MLFit, fit_quietly
from ..fits.one_model import MOST_EFFORT
from ..messages import DataError, EngineError, FitError, Judged, Verdict, problem
from ..models import RelationshipLike, get_relationship
from ..models.distributions import DISTRIBUTIONS
from ..models.likelihood import Likelihood
from ..models.marginals import ranged
from ..models.relationship import Relationship
from ..priors.defaults import PosteriorDensity
from ..priors.model_prior import ModelPrior
from ..reading.reader import example, read
from ..sampling.engines import check_parameters
from ..sampling.program import stan_data, stan_source

_POINTS = 12


@dataclass(frozen=True, eq=False, repr=False)
class RelationshipCheck(Result, Judged):
    """The result of `check_relationship`.

    Attributes:
        table: Whether each check `passed`.
        convergence: The share of simulated data sets whose fit was `regular`, at a `limit`, or `failed`.
        correlations: The median, over the regular simulated fits, of the estimated correlations between the USPs.
    """

    public = "table convergence correlations"

    verdict: Verdict
    table: pd.DataFrame
    convergence: pd.Series
    correlations: pd.DataFrame

    def blocks(self) -> Sequence[Block]:
        rates = ", ".join(f"{share:.0%} {status}" for status, share in self.convergence.items())
        closing = f"Fits to simulated data: {rates}. Median correlations between the USPs:"
        return [self.table, *self.problems, closing, self.correlations.round(2)]


def check_relationship(
    relationship: RelationshipLike,
    data: SNData | None = None,
    distribution: str = "lognormal",
    *,
    simulations: int = 100,
    seed: int | None = 0,
) -> RelationshipCheck:
    """Test a relationship's Python class and Stan program (Liu and Meeker 2024, section 2.1, step 12).

    It checks that the curve falls, that its slope and inverse belong to it, that unscaling is right, and
    that Stan's log density and gradient equal Python's. It then refits simulated tests. Of two
    parameterisations, prefer the one with fewer failures and lower correlations.

    Args:
        relationship: What to check.
        data: Typical tests. The checks are made around their fit. By default, a bundled example.
        distribution: For that fit and the simulations. Stan is checked with all four.
        simulations: How many data sets to simulate.
        seed: Makes the result repeatable.

    Returns:
        With `.ok`, `.problems`, `.convergence` and `.correlations`.

    Example:
        >>> check_relationship("basquin", simulations=5).ok
        True
    """
    curve = get_relationship(relationship)
    rng = np.random.default_rng(resolve_seed(seed))
    fit = fit_quietly(read(example("inconel_like")) if data is None else data, curve, distribution, None)
    if fit.failed:
        start = curve.initial_values(fit.likelihood.data, fit.model.anchors)
        first = start[0] if isinstance(start, Sequence) else start
        centre = np.array([first[name] for name in curve.usps], dtype=float)
        spread = np.full(len(curve.usps), 0.05)
    else:
        centre = fit.theta
        spread = np.minimum(fit.errors, 0.3)
    theta = centre + spread * rng.uniform(-1, 1, (_POINTS, len(centre)))
    checks: dict[str, Callable[[], str | None]] = {
        "the curve falls": lambda: _check_curve(fit, theta),
        "the data can be fitted": lambda: fit.notes[0] if fit.failed else None,
        "unscaling is right": lambda: _check_unscaling(fit),
        "Stan agrees with Python": lambda: _check_stan(fit, theta),
    }
    with np.errstate(all="ignore"):
        found = {name: check() for name, check in checks.items()}
    table = pd.DataFrame({"passed": [not text for text in found.values()]}, index=pd.Index(found, name="check"))
    rates, correlations = _simulate(fit, 0 if fit.failed else whole("simulations", simulations, 1), rng)
    verdict = Verdict(tuple(problem("relationship", text) for text in found.values() if text))
    return RelationshipCheck(verdict, table, rates, correlations)


def _check_curve(fit: MLFit, theta: Array) -> str | None:
    model, anchors = fit.model, fit.model.anchors
    curve = model.relationship
    usp = model.named(theta[:, None, :])
    is_life = curve.specifies == "life"
    if is_life:
        at = np.linspace(anchors.stress_low, anchors.stress_high)
    else:
        at = np.linspace(anchors.life_low, anchors.life_high)
    height, slope = curve.curve_and_slope(usp, at, anchors)
    if not (np.isfinite(height).all() and (np.diff(height) < 0).all()):
        return "The curve is not finite and falling across the data. Check the signs in curve."
    expected = Relationship.curve_and_slope(curve, usp, at[1:-1], anchors)
    same_height = np.allclose(height[:, 1:-1], expected[0])
    same_slope = np.allclose(slope[:, 1:-1], expected[1], rtol=1e-3, atol=1e-7)
    if not (same_height and same_slope):
        return "curve_and_slope does not give curve and its derivative. Correct it, or delete it to use the default."
    log_sigma = curve.log_sigma(usp, at, anchors) + np.zeros_like(height)
    if not is_life and np.ptp(log_sigma, axis=1).max() > 0:
        return "A strength model's sigma must not vary with life. Make it constant, or specify life instead."
    z = np.array(0.1)
    back = curve.inverse(usp, height + z * np.exp(log_sigma), z, anchors)
    if not np.allclose(back[:, 1:-1], at[1:-1], atol=1e-5):
        return "inverse does not undo curve + z * sigma. Correct it, or delete it to use the default."
    return None


def _check_unscaling(fit: MLFit) -> str | None:
    """Parameters in the user's units cannot depend on the divisors, and divisors of 1 change nothing."""
    if fit.failed:
        return "Unscaling cannot be checked without a fit."
    model = fit.model
    ours = fit.summary()
    other = Scaling(model.scaling.stress * 1.7, model.scaling.cycles / 6)
    refit = Fitter(fit.data, model.distribution, scale(fit.data, other)).fit(model.relationship, {})
    if refit.failed or abs(refit.loglik - fit.loglik) > 1e-3:
        return "The fit changes with the divisors that scale the data. Use anchors; do not assume their values."
    scaled = model.parameters(fit.theta, "scaled")
    unchanged = model.relationship.unscale(scaled, Scaling(1.0, 1.0))
    gap = (refit.summary()["estimate"] - ours["estimate"]).abs()
    wrong = [
        name
        for name in ours.index[np.isfinite(ours["se"])]
        if not gap[name] <= 0.01 * ours["se"][name] or not np.isclose(unchanged[name], scaled.get(name, np.nan))
    ]
    if wrong:
        return f"The unscaled {' and '.join(wrong)} depend on how the data are scaled. Correct unscale or traditional."
    return None


def _check_stan(fit: MLFit, theta: Array) -> str | None:
    from ..sampling.engines.embedded import build

    curve = fit.model.relationship
    prior = ModelPrior(ranged(v - 3, v + 4, 5 if i % 2 else None) for i, v in enumerate(theta[0]))
    for data in (fit.data, _with_inspections(fit.data)):
        for distribution in DISTRIBUTIONS.values():
            likelihood = Likelihood(scale(data), curve, distribution)
            value, gradient, _ = PosteriorDensity(likelihood, prior).derivatives(theta)
            sane = value > -1e8
            try:
                program = build(stan_source(curve), stan_data(likelihood, prior, MOST_EFFORT))
                check_parameters(curve.usps, program.constrained_names)
                stan = [program.log_prob_grad(point) for point in theta[sane]]
            except (EngineError, RuntimeError) as error:
                return str(error)
            for (stan_value, stan_gradient), ours, slope in zip(stan, value[sane], gradient[sane], strict=True):
                if not np.isclose(stan_value, ours, rtol=1e-8, atol=1e-5):
                    return (
                        f"Stan's log density is {stan_value:.6g} but Python's is {ours:.6g} ({distribution.name}), so "
                        "the program and the class are not the same model. Compare their formulas term by term."
                    )
                if not np.allclose(stan_gradient, slope, rtol=0, atol=1e-3 * (1 + np.abs(slope).max())):
                    return f"Stan's gradient differs from Python's ({distribution.name}). Look for a kink or a 0 / 0."
    return None


def _with_inspections(data: SNData) -> SNData:
    """The same tests with every kind of censoring among them."""
    turn = np.arange(len(data)) % 4
    exact = data.cycles == data.cycles_upper
    cycles = np.where(exact, data.cycles * np.array([1, 1, 0.8, 0])[turn], data.cycles)
    return SNData(
        data.stress,
        cycles,
        count=data.count,
        cycles_upper=np.where(exact & (turn == 1), np.inf, data.cycles_upper),
    )


def _simulate(fit: MLFit, simulations: int, rng: np.random.Generator) -> tuple[pd.Series, pd.DataFrame]:
    names = list(fit.model.names)
    statuses = []
    correlations = []
    stop = tested_cycles(fit.data)[1] * (1 if fit.data.n_runouts else 10)
    for seed in rng.integers(2**31, size=simulations).tolist():
        try:
            tests = fit.simulate(runout_at=stop, seed=seed)
            refit = fit_quietly(tests, fit.model.relationship, fit.distribution, None)
        except (DataError, FitError):
            statuses.append("failed")
            continue
        statuses.append(refit.status)
        if refit.status == "regular":
            correlations.append(refit.usp_covariance / np.outer(refit.errors, refit.errors))
    rates = pd.Series({s: statuses.count(s) / max(simulations, 1) for s in ("regular", "limit", "failed")})
    median = np.median(correlations, axis=0) if correlations else np.nan
    return rates, pd.DataFrame(median, index=pd.Index(names, name="parameter"), columns=names)
