"""R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

ArviZ has these too, and the tests hold ours equal to its. But importing it takes longer than a whole analysis, and
its results and warnings hang on settings that belong to the user.
"""

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, is_constant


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
