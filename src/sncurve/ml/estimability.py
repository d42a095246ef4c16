"""Whether the data can support a model, and sentences that say how well."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from ..data.scaling import ScaledData
from ..messages import DataError, Note, remark
from ..models.likelihood import Likelihood
from ..models.relationship import Limit, least_squares
from .search import Peak, free_at, reachable_limits

# Half the 95% point of chi-square with one degree of freedom.
CLOSE = 1.92
# Log scatter below this is rounding in a table of computed lives; real tests scatter 100 times more.
LEAST_SCATTER = 1e-4
WEAK_TREND = (
    "The data do not establish that life falls as stress rises: the slope is within two standard "
    "errors of zero. Use the curve at the tested stresses only, and test a wider range."
)


def require_failures(data: ScaledData) -> None:
    """Refuse data with nothing to fit."""
    if not data.failed.any():
        raise DataError(
            "There is no failure in the data, so no S-N curve can be estimated: runouts only show that lives "
            "are longer than the tests. Check the status coding, or test at higher stresses."
        )


def check_design(likelihood: Likelihood) -> None:
    """Refuse data from which this model's free parameters cannot be estimated."""
    data, relationship = likelihood.data, likelihood.model.relationship
    stress, life, count = (column[data.failed] for column in (data.log_stress, data.log_life, data.count))
    free = int(likelihood.hold.free.sum())
    if stress.min() == stress.max() and not (relationship.specifies == "life" and free <= 2):
        raise DataError(
            "All failures are at one stress level, so the slope of the curve cannot be estimated. Add failures "
            "at another level, or hold the slope: relationship 'basquin' with `fixed={'beta1': -3}`."
        )
    if count.sum() < free:
        raise DataError(
            f"{count.sum():.0f} failures cannot estimate the {free} parameters of {relationship.name}. "
            "Fit a simpler relationship, or test more specimens to failure."
        )
    if life.min() == life.max() and free > 1:
        raise DataError(
            "All failures have the same life, so neither the slope nor the scatter can be estimated. "
            "Check that the cycles column is the right one, and that runouts are marked as such."
        )
    untouched = likelihood.hold.holds_nothing and not (data.sizes[2] or data.sizes[3])
    if untouched and least_squares(stress, life, count)[2] < LEAST_SCATTER:
        raise DataError(
            "The failures lie exactly on a straight line, so the scatter cannot be estimated. "
            "Use the individual test results, not points read from a fitted curve."
        )


def check_trend(line: Likelihood, peak: Peak | None) -> list[str]:
    """Refuse data whose straight-line fit rises, and remark on a fall that could be chance."""
    if peak is None or peak.covariance is None:
        return []
    longer = np.array([-1.0, 1.0, 0.0])
    gain = longer @ peak.theta
    error = np.sqrt(longer @ peak.covariance @ longer)
    if gain <= 1e-8:
        raise DataError(
            "Life does not fall as stress rises in these data (the Basquin slope is "
            f"{-gain / line.model.anchors.stress_span:+.3g}), so no S-N curve can be estimated. Check that "
            "the columns and the status coding are right, and that the stresses span a wide enough range."
        )
    if gain < 1.96 * error:
        return [WEAK_TREND]
    return []


def limit_tests(likelihood: Likelihood, peaks: list[Peak], best: Peak) -> list[tuple[str, float, int, float]]:
    """For each limit: its name, and the likelihood-ratio statistic, degrees of freedom and p-value."""
    tests = []
    for limit in reachable_limits(likelihood):
        heights = [peak.loglik for peak in peaks if peak.limit is limit and not peak.in_spike]
        if heights:
            statistic = 0.0 if limit is best.limit else max(2 * (best.loglik - max(heights)), 0.0)
            df = int(likelihood.hold.free.sum() - free_at(likelihood, limit).sum())
            tests.append((limit.name, statistic, df, float(chdtrc(df, statistic))))
    return tests


def _advice(limit: Limit) -> str:
    return limit.advice or f"Fit {limit.name} instead: it gives the same curve with fewer parameters."


def notes_on(likelihood: Likelihood, peaks: list[Peak], best: Peak) -> Iterator[Note]:
    """What a user should know about the chosen peak."""
    names = likelihood.model.names
    if best.limit:
        yield remark(
            "at_limit",
            f"The maximum is at the limiting model {best.limit.name} (likelihood-ratio statistic 0, p = 1), so "
            f"the data do not identify {' or '.join(best.limit.at)}. {_advice(best.limit)}",
        )
    for name, statistic, df, p in limit_tests(likelihood, peaks, best):
        if p > 0.05 and not best.limit:
            yield remark(
                "near_limit",
                f"The fit is statistically close to its limit {name} (likelihood-ratio statistic {statistic:.2f} on "
                f"{df} df, p = {p:.2f}). The two can differ beyond the data; compare them before extrapolating.",
            )
    for peak in peaks:
        gap = best.loglik - peak.loglik
        if peak.covariance is not None and peak.competes and 1e-3 < gap < CLOSE:
            place = f"at the limit {peak.limit.name}" if peak.limit else "elsewhere"
            text = f"There is a second, competing maximum {place}, only {gap:.2f} lower in log-likelihood."
            yield remark("rival_maximum", f"{text} Wald intervals ignore it; use likelihood or posterior intervals.")
            break
    for i, (_, upper) in likelihood.model.guards(best.theta).items():
        if np.isfinite(likelihood.wall[i]) and best.theta[i] > upper:
            yield remark(
                "near_spike",
                f"{names[i]} is so large that the curve is close to the spike, a cliff under the first failures. "
                "Do not use it at shorter lives than were tested, and compare it with another relationship.",
            )
    failures = likelihood.data.count[likelihood.data.failed].sum()
    if failures < 2 * (free := likelihood.hold.free.sum()):
        yield remark(
            "few_failures",
            f"Only {failures:.0f} failures support {free} parameters. With so few, AIC favours curves that follow "
            "the noise and ML intervals are too narrow; compare with a simpler relationship.",
        )
    higher = [peak for peak in peaks if peak.loglik > best.loglik + 0.01]
    if any(peak.in_spike for peak in higher):
        yield remark(
            "higher_in_spike",
            "The likelihood is higher in the spike, where the curve is a cliff under the first failure. That is "
            "an artefact of the model, so this is the best fit outside it. Check the residuals at short lives.",
        )
    elif higher:
        text = f"The likelihood keeps rising as {names[higher[0].weakest]} runs off to a degenerate curve."
        yield remark("degenerate", f"{text} This is the best regular fit; prefer a simpler relationship.")


def explain_failure(likelihood: Likelihood, peaks: list[Peak]) -> str:
    """Why no climb ended at a proper maximum."""
    model = likelihood.model
    if not peaks:
        return "The likelihood is zero or undefined at every starting point. Check the data and any held value."
    if peaks[0].in_spike:
        return "The likelihood has no maximum outside the spike. Fit another relationship."
    if scatter_vanishes(likelihood, peaks[0]):
        return (
            "The curve can pass exactly through failures, so the scatter cannot be estimated. "
            "Fit a simpler relationship, or test more specimens."
        )
    return (
        f"The data do not identify {model.names[peaks[0].weakest]}: the likelihood has no maximum along it. "
        "Fit a simpler relationship, hold it with `fixed=`, or test at more stress levels."
    )


def scatter_vanishes(likelihood: Likelihood, peak: Peak) -> bool:
    """Whether the fitted scatter has collapsed at some failure."""
    data, model = likelihood.data, likelihood.model
    at = (data.log_stress if model.relationship.specifies == "life" else data.log_life)[data.failed]
    log_sigma = model.relationship.log_sigma(model.named(peak.theta), at, model.anchors)
    return bool(np.min(log_sigma) < np.log(LEAST_SCATTER / 10))
