"""A sampler's draws, and whether they can be trusted. R-hat and ESS are those of Vehtari and others (2021)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from ..answers.pool import quantiles
from ..arrays import Array, fraction, is_constant
from ..display import Block, Result
from ..messages import Judged, Note, Verdict, problem
from ..ml.estimate import Maximum
from .engines import Run, Settings


def convergence(draws: Array) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of draws by chain; NaN for a constant."""
    with np.errstate(all="ignore"):
        if is_constant(draws) or np.isnan(draws).any():
            return np.nan, np.nan, np.nan
        halves = _split(draws)
        scores = _normal_scores(halves)
        folded = _normal_scores(np.abs(halves - np.median(halves)))
        r_hat = max(_r_hat(scores), _r_hat(folded)) if len(draws) > 1 else np.nan
        tail = min(effective_size(halves <= edge) for edge in np.quantile(draws, [0.05, 0.95]))
        return float(r_hat), effective_size(scores), tail


def effective_size(chains: Array) -> float:
    """How many independent draws the chains are worth for a mean, by Geyer's initial monotone sequence."""
    length = chains.shape[1]
    if chains.min() == chains.max():
        return float(chains.size)
    means = chains.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(chains - means, 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:length] / length
    total = covariance[0] + (means.var(ddof=1) if len(chains) > 1 else 0.0)
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / total
    correlation[0] = 1.0
    pairs = correlation[: 2 * ((length - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    end = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0.0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + end
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    _, where, tied = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(tied) - (tied - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[where].reshape(draws.shape)


def _r_hat(chains: Array) -> float:
    length = chains.shape[1]
    return np.sqrt(chains.mean(axis=1).var(ddof=1) / chains.var(axis=1, ddof=1).mean() + (length - 1) / length)


MAX_R_HAT = 1.01
MIN_ESS = 400
MIN_BFMI = 0.3
# Shares of the draws.
MAX_SATURATED = 0.01
MAX_STRAYS = 0.001
# A draw whose log-likelihood beats the regular maximum by this much has found something irregular.
ABOVE_MAXIMUM = 1.0


class Attempt(NamedTuple):
    """One run of the sampler: its settings, and the worst value of each check."""

    warmup: int
    draws: int
    adapt_delta: float | None
    step_size: float
    max_depth: int
    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    bfmi: float
    saturated: float

    @property
    def mixed(self) -> bool:
        return self.r_hat < MAX_R_HAT and self.ess_bulk > MIN_ESS and self.ess_tail > MIN_ESS


@dataclass(frozen=True, repr=False)
class Diagnostics(Result, Judged):
    """The verdict on a Bayesian fit, and the runs of the sampler that led to it."""

    public = "attempts"

    verdict: Verdict
    runs: tuple[Attempt, ...]

    @property
    def attempts(self) -> pd.DataFrame:
        """Each run of the sampler, with its settings and checks. One with no warm-up lengthens the one before."""
        return pd.DataFrame(self.runs, index=pd.RangeIndex(1, len(self.runs) + 1, name="attempt"))

    @property
    def sentence(self) -> str:
        last = self.runs[-1]
        return (
            f"Diagnostics: {self.verdict.word}. R-hat {last.r_hat:.3f}, bulk ESS {last.ess_bulk:.0f}, tail ESS "
            f"{last.ess_tail:.0f}, {last.divergences} divergences, E-BFMI {last.bfmi:.2f}, on attempt "
            f"{len(self.runs)}."
        )

    def blocks(self) -> Sequence[Block]:
        return [self.sentence, *self.verdict.labelled()]


def measure(run: Run, free: Array, settings: Settings) -> Attempt:
    """The sampler's own checks, over the free USPs."""
    r_hat, bulk, tail = np.array([convergence(run.theta[..., i]) for i in np.flatnonzero(free)]).T
    energy = run.statistics["energy"]
    with np.errstate(all="ignore"):
        bfmi = (np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1, ddof=1)
    return Attempt(
        settings.warmup,
        run.theta.shape[1],
        settings.adapt_delta,
        float(run.statistics["step_size"].mean()),
        settings.max_depth,
        float(r_hat.max()),
        float(bulk.min()),
        float(tail.min()),
        int(run.statistics["diverging"].sum()),
        float(bfmi.min()),
        float((run.statistics["tree_depth"] >= settings.max_depth).mean()),
    )


def sampler_problems(attempt: Attempt) -> list[Note]:
    """What another run with more careful settings might cure. A check that cannot be computed has failed."""
    simpler = "Fit a simpler relationship, or give the shape parameters an informative prior."
    disagree = (
        f"The chains disagree (R-hat {attempt.r_hat:.3f}; it must be below {MAX_R_HAT}). Use four chains or more with "
        f"more draws, {simpler.lower()}"
    )
    if np.isnan(attempt.r_hat):
        disagree = "R-hat cannot be computed, which takes two or more chains that move. Use the default chains=4."
    checks = {
        "r_hat": (attempt.r_hat < MAX_R_HAT, disagree),
        "effective_draws": (
            attempt.ess_bulk > MIN_ESS and attempt.ess_tail > MIN_ESS,
            f"There are too few effective draws (bulk ESS {attempt.ess_bulk:.0f}, tail ESS {attempt.ess_tail:.0f}; "
            f"both must exceed {MIN_ESS}). Raise `draws=`.",
        ),
        "divergences": (
            not attempt.divergences,
            f"{attempt.divergences} transitions diverged, so part of the posterior may be missing. {simpler}",
        ),
        "energy": (
            attempt.bfmi > MIN_BFMI,
            f"The tails were poorly explored (E-BFMI {attempt.bfmi:.2f}; it must exceed {MIN_BFMI}). {simpler}",
        ),
        "tree_depth": (
            attempt.saturated <= MAX_SATURATED,
            f"{attempt.saturated:.0%} of the transitions hit the maximum tree depth, a sign of a ridge or a plateau. "
            f"{simpler}",
        ),
    }
    return [problem(kind, text) for kind, (passes, text) in checks.items() if not passes]


def spike_share(ml: Maximum, theta: Array) -> float:
    """The share of the draws that lie in the spike."""
    return float((theta > ml.likelihood.wall).any(axis=-1).mean())


def data_problems(ml: Maximum, theta: Array, loglik: Array) -> Iterator[Note]:
    """Chains can agree perfectly with one another and still not describe the data."""
    in_spike = spike_share(ml, theta)
    above = (loglik > ml.loglik_scaled + ABOVE_MAXIMUM).mean()
    if in_spike > MAX_STRAYS:
        yield problem(
            "spike",
            f"{in_spike:.1%} of the draws are in the spike, where the curve is a cliff under the first failure. "
            "Fit another relationship, or use a prior that stops short of it.",
        )
    elif above > MAX_STRAYS:
        yield problem(
            "above_maximum",
            f"{above:.1%} of the draws have a higher likelihood than the regular maximum, so the chains have found "
            "a degenerate curve. Fit a simpler relationship.",
        )
    # Twice the shortfall is about chi-square, so a typical draw this far out is not from the likelihood.
    shortfall = ml.loglik_scaled - np.median(loglik, axis=1).min()
    if not 2 * shortfall < chdtri(ml.n_parameters, 0.001):
        yield problem(
            "draws_miss_data",
            f"The draws do not agree with the data: their log-likelihood is typically {shortfall:.1f} below the "
            "maximum. If you gave a prior, check its units and widen it; otherwise fit a simpler relationship.",
        )


def program_problems(stan: Array, python: Array, integrates: bool = False) -> list[Note]:
    """Predictions come from the Python curve, so the draws are only good if Stan sampled the same one."""
    if np.allclose(stan, python, rtol=1e-7, atol=1e-5):
        return []
    gap = f"The Stan program's log density differs from Python's by up to {np.abs(stan - python).max():.3g}"
    remedy = "so they are not the same model. Run sncurve.check_relationship, and correct one of them."
    if integrates:
        remedy = (
            "even with the finest integration. Use another relationship, or check your own with check_relationship."
        )
    return [problem("program_differs", f"{gap}, {remedy}")]


CHAINS, DRAWS = 4, 1000
# More draws in a chain than this would only fill the memory.
MOST_DRAWS = 10_000_000


class SamplerOptions(NamedTuple):
    """How to run the sampler."""

    chains: int
    draws: int
    seed: int
    engine: str
    progress: bool = False

    @property
    def arguments(self) -> dict[str, Any]:
        """What repeats the run, as arguments of a public function. The usual chains and engine go unsaid."""
        chains = None if self.chains == CHAINS else self.chains
        engine = None if self.engine == "embedded" else self.engine
        return {"chains": chains, "draws": self.draws, "seed": self.seed, "engine": engine}


@dataclass(frozen=True, eq=False)
class Draws:
    """One model's chains, and how they came about."""

    # By chain, draw and parameter.
    theta: Array
    statistics: Mapping[str, Array]
    inits: Array
    attempts: tuple[Attempt, ...]
    seed: int
    engine: str
    versions: Mapping[str, str]

    @property
    def flat(self) -> Array:
        """Chain after chain."""
        return self.theta.reshape(-1, self.theta.shape[-1])

    @property
    def options(self) -> SamplerOptions:
        """As they were asked for, before any retry."""
        return SamplerOptions(len(self.inits), self.attempts[0].draws, self.seed, self.engine)

    @property
    def made_by(self) -> dict[str, object]:
        return {"seed": self.seed, "engine": self.engine, **self.versions}


def summarise(draws: Mapping[str, Array], level: float) -> pd.DataFrame:
    """A row of summaries and convergence checks for each quantity's draws by chain."""
    tail = (1 - fraction("level", level)) / 2
    rows = {}
    with np.errstate(all="ignore"):
        for name, values in draws.items():
            median, lower, upper = quantiles(values.reshape(-1, 1), [0.5, tail, 1 - tail])[:, 0]
            rows[name] = (median, values.mean(), values.std(ddof=1), lower, upper, *convergence(values))
    columns = ["estimate", "mean", "sd", "lower", "upper", "r_hat", "ess_bulk", "ess_tail"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")
