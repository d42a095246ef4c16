"""Whether the tests agree with the library, and whether the curve can follow them."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from ...answers.record import FitRecord
from ...arrays import Array
from ...data.dataset import SNData, is_pass_or_fail, tested_cycles
from ...data.scaling import ScaledData
from ...data.terms import looks_scaled
from ...display import life_text, number
from ...errors import SNCurveError
from ...learnt.approximation import approximate
from ...learnt.curve import NORMAL
from ...learnt.density import LearntPosterior
from ...messages import AVERAGE, Message
from ...ml.ranking import rank
from ...ml.search import choose, find_peaks
from ...models.likelihood import Likelihood
from ...models.relationships.basquin import Basquin
from ...notes import Note, Verdict, doubt, problem
from ...priors.mode import prior_conflict

# Over a narrower range of stress than this factor, even a real slope would hardly show.
_WIDE_ENOUGH = 1.1
# A slope or a scatter is foreign to the library if fewer than this share of its curves are as extreme.
_FOREIGN = 0.002
# The curve does not follow the tests if their misfit would arise this seldom by chance.
_MISFIT = 0.002
# With so many failures the library should not move the median by this much.
_MANY, _NOTICEABLE = 100, 0.025
# A scatter is wide if this share of the library's curves have less.
_WIDE = 0.93
# A limit is sharp if no failure comes within this factor of the stop count. It scatters widely if runouts and failures
# overlap by so many of the curve's own standard deviations.
_GAP, _OVERLAP = 3.0, 1.0
_MOST_BANDS, _LEAST_IN_A_BAND = 8, 3
_OWN_TESTS = Message("compare it with ", AVERAGE, ", which rests on your tests alone.")


def trend_verdict(data: SNData, scaled: ScaledData) -> Verdict:
    """Problems and doubts, if life does not fall with stress as it does in every curve of the library."""
    if is_pass_or_fail(data):
        failing, lasting = (
            np.average(data.stress[rows], weights=data.count[rows]) for rows in (data.failed, ~data.failed)
        )
        if failing >= lasting:
            return Verdict()
        text = (
            "The failures are at lower stresses than the runouts, on the whole, so these tests contradict every "
            "fatigue curve. Check the status coding."
        )
        return Verdict((problem("no_trend", text),))
    failures = data.n_failures
    if failures < 2 or data.stress.max() < _WIDE_ENOUGH * data.stress.min():
        return Verdict()
    slope, error = _line_slope(scaled)
    if slope > 1.96 * error:
        return Verdict()
    check = "Check the columns, the units and the status coding, and that these tests are one series."
    if failures >= 5 and (slope <= 0 or slope + 2 * error < 1):
        text = (
            "Life does not fall as stress rises in these tests, and it does in every curve of the library. So the "
            f"curve shown is the library's, not theirs. {check}"
        )
        return Verdict((problem("no_trend", text),))
    text = f"The tests do not show that life falls as stress rises, so the slope is the library's. {check}"
    return Verdict((doubt("weak_trend", text),))


def _line_slope(data: ScaledData) -> tuple[float, float]:
    """The k of a straight line through the tests, and its standard error."""
    stress, life = data.log_stress[data.failed], data.log_life[data.failed]
    if np.ptp(stress) == 0:
        # Failures at one level can only be contradicted by a runout above them that outlasts them all.
        contrary = (~data.failed & (data.log_stress > stress[0]) & (data.log_life > life.max())).any()
        return (-1.0 if contrary else np.inf), 0.0
    line = Likelihood(data, Basquin(), NORMAL)
    peak = choose(find_peaks(line), [])
    if peak is None or peak.covariance is None:  # the failures lie exactly on a line
        return -float(np.polyfit(stress, life, 1)[0]), 1e-6
    towards = np.array([-1.0, 1.0, 0.0]) / line.model.anchors.stress_span
    return float(towards @ peak.theta), float(np.sqrt(towards @ peak.covariance @ towards))


def unit_doubts(data: SNData) -> Iterator[Note]:
    if looks_scaled(data):
        shortest, longest = map(life_text, tested_cycles(data))
        yield doubt(
            "lives_unit",
            f"The lives run only from {shortest} to {longest}, so they may be in thousands or millions, and the "
            "library is about real cycles. If they are, read the file with `lives='kilocycles'` or "
            "`lives='megacycles'`. If they are cycles, say so with `lives='cycles'`.",
        )


def library_features(posterior: LearntPosterior, rng: np.random.Generator) -> Array:
    """Draws of log k and log sigma from the library alone."""
    return log_features(posterior, posterior.library_draws(4000, rng))


def log_features(posterior: LearntPosterior, theta: Array) -> Array:
    """The log of the mean k across the tests, and log sigma, in columns."""
    beta1, log_sigma = posterior.features(theta).T
    return np.column_stack([np.log(-beta1), log_sigma])


def foreign_doubts(before: Array, after: Array) -> Iterator[Note]:
    """A doubt for the slope or the scatter, if the library's curves hardly ever have the fitted one."""
    names = ("slope k", "scatter of log strength")
    for name, library, fitted in zip(names, before.T, np.median(after, axis=0), strict=True):
        if not _FOREIGN < (library < fitted).mean() < 1 - _FOREIGN:
            low, high = np.exp(np.quantile(library, [0.025, 0.975]))
            yield doubt(
                "unlike_library",
                f"The {name} is about {np.exp(fitted):.2g}, and nearly all of the library's curves have {low:.2g} to "
                f"{high:.2g}. So the library may not suit these tests. Check their units, and ",
                _OWN_TESTS,
            )


def wide_scatter_doubts(fit: FitRecord, before: Array, after: Array) -> Iterator[Note]:
    """A doubt where the library holds the scatter down: of the whole series, or of its fatigue limit."""
    log_sigma = np.median(after[:, 1])
    sigma, data = float(np.exp(log_sigma)), fit.data
    if _WIDE < (before[:, 1] < log_sigma).mean() < 1 - _FOREIGN:
        yield doubt(
            "wide_scatter",
            f"These tests scatter by {sigma:.0%} in strength, more than nearly all of the library's series. The "
            f"library "
            "pulls that down, so the bounds may be too high. If such scatter is usual, as for bearings, state it with "
            "`prior=` and `distribution=`, or ",
            _OWN_TESTS,
            scatter=sigma,
        )
    elif data.n_runouts and not is_pass_or_fail(data):
        lasted, broke = data.stress[~data.failed].max(), data.stress[data.failed].min()
        longest = data.cycles[~data.failed & (data.stress == lasted)].max()
        # Only a failure well short of the runouts shows that the specimens differ in their limits.
        is_sharp = data.cycles_upper[data.failed].max() < longest / _GAP
        if is_sharp and np.log(lasted / broke) > _OVERLAP * sigma:
            yield doubt(
                "limit_scatter",
                f"A specimen ran out at {number(lasted)} while another failed at {number(broke)}, and none failed near "
                "the stop count. So the fatigue limit is sharp, and scatters more than the finite lives do. The learnt "
                "curve has one scatter for both, so near the limit its bounds may be too high. Test more specimens "
                "there.",
            )


def stated_doubts(posterior: LearntPosterior, rng: np.random.Generator) -> Iterator[Note]:
    """A doubt if the tests and the library, on their own, lie far from a stated range."""
    if not any(marginal.proper for marginal in posterior.stated):
        return
    unstated = LearntPosterior(posterior.likelihood.data, posterior.model, posterior.library)
    features = unstated.features(approximate(unstated, 3000, rng).resampled(1000, rng))
    for name, marginal, values in zip(("beta1", "scatter"), posterior.stated, features.T, strict=True):
        above = ndtr((values - marginal.centre) / marginal.scale).mean()
        if marginal.proper and not 0.005 < above < 0.995:
            yield prior_conflict(name)


def misfit_doubts(posterior: LearntPosterior, theta: Array, rng: np.random.Generator) -> Iterator[Note]:
    """A doubt if the residuals in some bands of stress are off centre, or are not scattered like the others.

    At a posterior draw, the residuals of a right model are standard normal (Johnson 2007). A censored one is drawn
    from the range that it is known to lie in.
    """
    data = posterior.likelihood.data
    rows = np.repeat(np.arange(len(data.count)), data.count.astype(int))
    size = min(len(rows) // _LEAST_IN_A_BAND, _MOST_BANDS)
    cuts = np.quantile(data.log_stress[rows], np.linspace(0, 1, size + 1)[1:-1], method="lower")
    band = np.unique(np.searchsorted(cuts, data.log_stress[rows]), return_inverse=True)[1]
    if not band.any():
        return
    member = (band[:, None] == np.arange(band.max() + 1)).astype(float)
    counts = member.sum(axis=0)
    scores = _residuals(posterior, theta[:: max(len(theta) // 40, 1)], rows, rng)
    off_centre = chdtrc(len(counts), ((scores @ member) ** 2 / counts).sum(axis=1))
    spreads = ndtri(np.clip(chdtrc(counts, scores**2 @ member), 1e-12, 1 - 1e-12))
    uneven = chdtrc(len(counts), (spreads**2).sum(axis=1))
    if np.median(off_centre) < _MISFIT:
        yield doubt(
            "misfit",
            "The curve cannot follow the tests: at some stresses they lie to one side of it. See the residuals, and ",
            _OWN_TESTS,
        )
    elif np.median(uneven) < _MISFIT:
        yield doubt(
            "uneven_scatter",
            "The scatter of strength changes along the curve, and the learnt curve has only one. So its bounds are too "
            "narrow where the scatter is widest. See the residuals, and ",
            _OWN_TESTS,
        )


def large_series_doubts(fit: FitRecord) -> Iterator[Note]:
    """A doubt if many tests, fitted on their own, give another median curve over the middle of their lives."""
    data = fit.data
    if data.n_failures < _MANY or is_pass_or_fail(data):
        return
    try:
        own = rank(data, None, None).best
    except SNCurveError:
        return
    failures = np.repeat(data.cycles_upper[data.failed], data.count[data.failed])
    shortest, longest = np.quantile(failures, [0.1, 0.9])
    lives = np.geomspace(shortest, longest, 25)
    ours, theirs = (each.answer(each.ask("stress", p=0.5, cycles=lives)[1], [])[0] for each in (fit, own))
    gaps = np.nan_to_num(np.abs(np.expm1(ours - theirs)))
    if gaps.max() > _NOTICEABLE and not own.problems:
        yield doubt(
            "library_moves_median",
            f"These tests are enough to stand alone, and their best curve ({own.relationship}) has a median that "
            f"differs from this one by {gaps.max():.1%} near {life_text(lives[gaps.argmax()], 2)}. See the "
            "residuals, and ",
            _OWN_TESTS,
        )


def _residuals(posterior: LearntPosterior, theta: Array, rows: Array, rng: np.random.Generator) -> Array:
    """A normal score for each draw and specimen."""
    data, kinds = posterior.likelihood.data, posterior.likelihood.kinds[0]
    with np.errstate(all="ignore"):
        share = ndtr(posterior.model.z(theta[:, None, :], data.point_stress, data.point_life))
    low = share[:, : len(data.count)].copy()
    high = share[:, : len(data.count)].copy()
    high[:, kinds.runout] = 1.0
    low[:, kinds.left] = 0.0
    high[:, kinds.start] = share[:, kinds.end]
    return ndtri(np.clip(rng.uniform(low[:, rows], np.maximum(low, high)[:, rows]), 1e-12, 1 - 1e-12))
