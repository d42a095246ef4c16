"""Every check of a fit, in the order in which they run. Each says what it needs, and how it responds.

Put one question to a new check: if what it finds comes true, is a design value too high? If so it must refuse, or the
fit must allow for it. A fact that the user has and we lack is asked for before any fit, by the reader.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from .answers.allowances import SCATTERS, WIDER_SCATTER, for_a_limit
from .answers.curves import check, checked
from .answers.pool import Part, Question
from .answers.tables import middle_scatter
from .arrays import Array, thinned
from .data.dataset import SNData, is_pass_or_fail, last_cycles, specimen_names, specimen_rows, subset, tested_cycles
from .data.scaling import scale
from .data.terms import looks_scaled
from .display import life_text, listed
from .fits.average import AverageFit
from .fits.bayes import BayesFit
from .fits.fit import Fit
from .fits.joint.fit import JointFit
from .fits.learnt import LearntFit
from .fits.members import FEW
from .fits.ranking import rank
from .fits.strain.fit import StrainLifeFit
from .fits.trend import trend_verdict
from .learnt.density import LearntPosterior, approximate
from .learnt.early_failures import EarlyFailures, early_failure_doubt, find_early_failures, weak_parts, without_rows
from .messages import AVERAGE, LEARNT, Message, Note, SNCurveError, allowance, doubt, problem
from .models.likelihood import Censoring
from .priors.defaults import prior_conflict
from .reading.headers import names_strain

# A series with fewer failures than this is judged together with the whole programme.
_ENOUGH = 6


def early_failures_in_programme(joint: JointFit) -> list[Note]:
    """A doubt for each series in which specimens stand apart."""
    conditions = joint.conditions
    keys = np.column_stack([conditions.cell_of, conditions.lot_of])
    series = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    failures = np.bincount(series, joint.data.failed)
    is_large = (failures >= _ENOUGH) & (not any(factor.continuous for factor in conditions.factors))
    looks = [np.flatnonzero(series == each) for each in np.flatnonzero(is_large)]
    if not is_large.all():
        looks.append(np.arange(conditions.rows))
    found = []
    for rows in looks:
        tests = subset(_named(joint.hierarchy.ml.data), rows)
        outliers = find_early_failures(tests, len(looks))
        if outliers and (len(rows) < conditions.rows or len(looks) == 1 or not is_large[series[outliers.rows]].all()):
            found.append((rows, outliers))
    return [each for rows, outliers in found for each in _notes(joint, rows, outliers)]


def _named(data: SNData) -> SNData:
    return replace(data, specimens=tuple(specimen_names(data)))


def _notes(joint: JointFit, rows: Array, outliers: EarlyFailures) -> list[Note]:
    """A doubt, for the condition of the first such specimen, and an allowance, which holds at every condition."""
    conditions, row = joint.conditions, rows[outliers.rows[0]]
    setting = {factor.name: factor.values[row] for factor in conditions.with_lot if factor.kind != "specimen"}
    # The specimens were judged at the average condition, and are named by their own stresses.
    own = joint.data.stress[row] / joint.hierarchy.ml.data.stress[row]
    scaling = outliers.others.model.scaling
    model = replace(outliers.others.model, scaling=replace(scaling, stress=own * scaling.stress))
    tests = subset(_named(joint.data), rows)
    moved = outliers._replace(others=Part(model, outliers.others.theta))
    allowed = weak_parts(outliers, subset(joint.hierarchy.ml.data, rows))
    return [each.about(conditions.describe(setting)) for each in (early_failure_doubt(moved, tests), allowed)]


# A slope or a scatter is foreign to the library if fewer than this share of its curves are as extreme.
_FOREIGN = 0.002
# The curve does not follow the tests if their misfit would arise this seldom by chance.
_MISFIT = 0.005
# With so many failures the library should not move the median by this much.
_MANY, _NOTICEABLE = 100, 0.025
_MOST_BANDS, _LEAST_IN_A_BAND, _DRAWS_JUDGED = 8, 3, 40
_OWN_TESTS = Message("compare it with ", AVERAGE, ", which rests on your tests alone.")

# No published series has a top level so many times the next.
_SLIP = 5.0
# About one published series in a hundred has a scatter of strength under this.
_RARE_SCATTER = 0.01

# No metal's elastic line starts outside these strains.
_PHYSICAL = (0.0007, 0.04)
# Or its plastic line above this one.
_MOST_DUCTILE = 10.0


# Nor is its plastic strain still the larger after so many reversals.
_LATEST_TRANSITION = 1e7


@check(LearntFit | StrainLifeFit, "refused")
def life_falls(fit: BayesFit) -> Sequence[Note]:
    """A curve that borrows its slope would fall even through tests that do not."""
    return trend_verdict(fit.data, scale(fit.data)).notes


@check(Fit, "refused")
def lone_high_stress(fit: Fit) -> Iterator[Note]:
    """A stress far above all others, with no life to match, tilts the curve and makes it too high at some lives."""
    data = fit.data
    levels, lives = np.unique(data.stress), last_cycles(data)
    if len(levels) < 3 or (rise := levels[-1] / levels[-2]) < _SLIP:
        return
    lone = data.stress == levels[-1]
    # Life falls at least as these powers of a strain and of a stress.
    least_slope = 1.0 if names_strain(data.stress_label) else 2.5
    if rise**least_slope * lives[lone].min() > np.median(lives[data.stress == levels[-2]]):
        names = np.array(specimen_names(data))[lone].tolist()
        text = (
            f"Specimen {listed(names)} ran at {levels[-1]:.6g}, which is {rise:.2g} times any other stress, and lasted "
            "too long for that. Check that number and its unit. Correct it with `edits=`, or use `leave_out=`."
        )
        yield problem("lone_stress", text, specimens=names)


@check(LearntFit | StrainLifeFit, "mere doubt")
def unit_of_life(fit: BayesFit) -> Iterator[Note]:
    """Thousands that are taken for cycles make every life too short, which is safe."""
    if looks_scaled(data := fit.data):
        shortest, longest = map(life_text, tested_cycles(data))
        yield doubt(
            "lives_unit",
            f"The lives run only from {shortest} to {longest}, so they may be in thousands or millions, and the "
            "library is about real cycles. If they are, read the file with `lives='kilocycles'` or "
            "`lives='megacycles'`. If they are cycles, say so with `lives='cycles'`.",
        )


@check(LearntFit, "allowed for")
def unlike_the_library(fit: Any) -> Iterator[Note]:
    """A doubt for the slope or the scatter, if the library's curves hardly ever have the fitted one."""
    before, after = fit.features
    names = ("slope k", "scatter of log strength")
    for name, library, fitted in zip(names, before.T, np.median(after, axis=0), strict=True):
        if not _FOREIGN < (library < fitted).mean() < 1 - _FOREIGN:
            low, high = np.exp(np.quantile(library, [0.025, 0.975]))
            yield doubt(
                "unlike_library",
                f"The {name} is about {np.exp(fitted):.2g}, and nearly all of the library's curves have {low:.2g} to "
                f"{high:.2g}. So it has given way to the tests, and the bounds are wider. Check the units, and ",
                _OWN_TESTS,
            )


@check(LearntFit | AverageFit, "allowed for")
def limit_scatters(fit: BayesFit) -> list[Note]:
    """Where tests outlast every failure the curve levels off, and a limit may scatter more than finite lives do."""
    return for_a_limit(fit.data, fit.wanted.ranges, middle_scatter(fit)) if fit.data.n_runouts else []


@check(LearntFit, "mere doubt")
def stated_ranges_hold(fit: LearntFit) -> Iterator[Note]:
    """A doubt if the tests and the library, on their own, lie far from a stated range."""
    posterior, rng = fit.posterior, np.random.default_rng([fit.chains.seed, 6])
    if not any(marginal.proper for marginal in posterior.stated):
        return
    outliers = find_early_failures(fit.data)
    sound = scale(without_rows(fit.data, outliers.rows) if outliers else fit.data, fit.scaling)
    unstated = LearntPosterior(sound, posterior.model, posterior.library)
    features = unstated.features(approximate(unstated, 3000, rng).resampled(1000, rng))
    for name, marginal, values in zip(("beta1", "scatter"), posterior.stated, features.T, strict=True):
        above = ndtr((values - marginal.centre) / marginal.scale).mean()
        if marginal.proper and not 0.005 < above < 0.995:
            yield prior_conflict(name)


@check(LearntFit | AverageFit | StrainLifeFit | JointFit, "allowed for")
def curve_follows_tests(fit: BayesFit | JointFit) -> Iterator[Note]:
    """Whether the residuals in some bands of stress are off centre, or are not scattered like the others."""
    if isinstance(fit, JointFit) and not fit.hierarchy.learnt:
        return  # A named relationship is taken as true, in a programme as in one series.
    stress, scores = _programme_residuals(fit) if isinstance(fit, JointFit) else _residuals(fit)
    size = min(len(stress) // _LEAST_IN_A_BAND, _MOST_BANDS)
    if size < 2:
        return
    cuts = np.quantile(stress, np.linspace(0, 1, size + 1)[1:-1], method="lower")
    band = np.unique(np.searchsorted(cuts, stress), return_inverse=True)[1]
    if not band.any():
        return
    member = (band[:, None] == np.arange(band.max() + 1)).astype(float)
    counts = member.sum(axis=0)
    means, squares = scores @ member / counts, scores**2 @ member / counts
    spreads = ndtri(np.clip(chdtrc(counts, counts * squares), 1e-12, 1 - 1e-12))
    advice = Message("See the residuals, and ", _OWN_TESTS) if isinstance(fit, LearntFit) else "See the residuals."
    if np.median(chdtrc(len(counts), means**2 @ counts)) < _MISFIT:
        text = "The curve cannot follow the tests: at some stresses they lie to one side of it. "
        yield doubt("misfit", text, advice)
    elif np.median(chdtrc(len(counts), (spreads**2).sum(axis=1))) < _MISFIT:
        yield doubt("uneven_scatter", "The scatter of strength changes along the curve. ", advice)
    else:
        return
    # How far below the median each band's weakest tenth begins, over how far it should. A band's scatter rests on
    # few tests, so it is taken one standard error higher.
    scatters = np.sqrt(np.maximum(squares - means**2, 0)) * (1 + (2 * counts) ** -0.5)
    reach = scatters + means / ndtri(0.1)
    if (factor := float(np.median(reach, axis=0).max())) > 1:
        text = f"The design values allow for {factor:.2g} times the fitted scatter, as where the tests fit worst."
        yield allowance(WIDER_SCATTER, text, factor=factor)


def _residuals(fit: BayesFit) -> tuple[Array, Array]:
    """Each specimen's log stress, and its normal score under some draws."""
    data = scale(fit.data, fit.scaling)
    rows = np.repeat(np.arange(len(data.count)), data.count.astype(int))
    pool, kinds = fit.own_pool.thinned(_DRAWS_JUDGED), Censoring(data, fit.model.distribution)
    z = pool.draws(Question("z", data.point_life, data.point_stress, data.point_life))[pool.evenly(_DRAWS_JUDGED)]
    share = np.nan_to_num(pool.distribution.cdf(z))
    low, high = share[:, : len(data.count)].copy(), share[:, : len(data.count)].copy()
    high[:, kinds.runout] = 1.0
    low[:, kinds.left] = 0.0
    high[:, kinds.start] = share[:, kinds.end]
    return data.log_stress[rows], _scores(low[:, rows], high[:, rows], fit.seed)


def _programme_residuals(joint: JointFit) -> tuple[Array, Array]:
    """The same, at the average condition. A specimen that lacks a measurement has no one curve, and is passed over."""
    data, hierarchy, rows = joint.data, joint.hierarchy, specimen_rows(joint.data)
    rows = rows[~joint.conditions.unknown_variances[rows].any(axis=1)]
    theta, model = joint.chains.flat[thinned(len(joint.chains.flat), _DRAWS_JUDGED)], hierarchy.model

    def share_failed(stress: Array, cycles: Array) -> Array:
        life = np.log(np.clip(cycles[rows] / model.scaling.cycles, 1e-30, 1e30))
        question = Question("z", life, np.log(stress[rows] / model.scaling.stress), life)
        share = np.nan_to_num(model.distribution.cdf(hierarchy.on_own_curves(theta, rows, question)))
        return np.select([cycles[rows] == 0, np.isinf(cycles[rows])], [0.0, 1.0], share)

    is_step = data.survived_share > 0
    survived = (
        data.stress * np.where(is_step, data.survived_share, 1),
        np.where(is_step, data.cycles_upper, data.cycles),
    )
    scores = _scores(share_failed(*survived), share_failed(data.stress, data.cycles_upper), joint.seed)
    return np.log(hierarchy.ml.data.stress[rows]), scores


def _scores(low: Array, high: Array, seed: int) -> Array:
    """Normal scores, each drawn from the fractions failed that it is known to lie between.

    Those of a right model are standard normal (Johnson 2007).
    """
    drawn = np.random.default_rng([seed, 7]).uniform(low, np.maximum(low, high))
    return ndtri(np.clip(drawn, 1e-12, 1 - 1e-12))


@check(LearntFit, "mere doubt")
def large_series(fit: Fit) -> Iterator[Note]:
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
    ours, theirs = (each.estimate("stress", p=0.5, cycles=lives) for each in (fit, own))
    gaps = np.nan_to_num(np.abs(ours / theirs - 1))
    if gaps.max() > _NOTICEABLE and not own.problems:
        yield doubt(
            "library_moves_median",
            f"These tests are enough to stand alone, and their best curve ({own.relationship}) has a median that "
            f"differs from this one by {gaps.max():.1%} near {life_text(lives[gaps.argmax()], 2)}. See the "
            "residuals, and ",
            _OWN_TESTS,
        )


@check(StrainLifeFit, "refused")
def strains_are_possible(fit: StrainLifeFit) -> Iterator[Note]:
    elastic, plastic = fit.median_set["sigma_f"] / fit.strains.modulus, fit.median_set["epsilon_f"]
    if elastic > _PHYSICAL[1] or plastic > _MOST_DUCTILE:
        yield problem(
            "unphysical",
            f"sigma_f / E is {elastic:.2g} and epsilon_f is {plastic:.2g}, more than any metal bears. Check the unit "
            "of the strains, which `unit=` states, and the modulus.",
        )


@check(StrainLifeFit, "mere doubt")
def like_a_metal(fit: StrainLifeFit) -> Iterator[Note]:
    """Constants that are too low for a metal, or a scatter that two lines do not explain and the bounds take in."""
    data, median = fit.data, fit.median_set
    check = "Check the columns and the units, and that these tests are one series."
    if data.stress.max() < 1.1 * data.stress.min():
        yield doubt("weak_trend", f"The tests are at about one strain, so the exponents are the prior's. {check}")
    if (elastic := median["sigma_f"] / fit.strains.modulus) < _PHYSICAL[0]:
        yield doubt("unphysical", f"sigma_f / E is only {elastic:.2g}, unlike any metal. {check}")
    elif fit.strains.on_elastic_line.any() and fit.transition[0] > _LATEST_TRANSITION:
        text = (
            "By these stresses the strain is mostly plastic even at the longest lives, unlike any metal. Check that "
            "the modulus is in the unit of the stresses."
        )
        yield doubt("unphysical", text)
    if (scatter := np.exp(np.median(fit.logs[:, 6]))) > 0.35:
        yield doubt(
            "misfit",
            f"The strains scatter by {scatter:.0%} about the curve, so its two lines may not describe them. See the "
            f"residuals. {check}",
        )
    if fit.strains.on_elastic_line.sum() > 2 and (scatter := np.exp(np.median(fit.logs[:, 7]))) > 0.15:
        yield doubt(
            "misfit",
            f"The stresses scatter by {scatter:.0%} about the elastic line. Check them, the modulus, and whatever is "
            f"held.",
        )


@check(AverageFit, "allowed for")
def scatter_is_shown(fit: BayesFit) -> list[Note]:
    """A doubt if the tests cannot show their own scatter, or show less than real series do."""
    data = fit.data
    if any(name in fit.wanted.ranges for name in SCATTERS):
        return []
    # A runout shows a little of the scatter too, so five failures are enough beside one.
    if data.n_failures < FEW or data.count.sum() <= FEW:
        cause = f"{data.n_failures} failures are too few to show their own scatter, so the design values are rough."
    elif (scatter := middle_scatter(fit)) < _RARE_SCATTER:
        cause = (
            f"The strengths scatter by only {scatter:.1%}, which is less than nearly all real series show. Check that "
            "these are single test results, and not means or points from a curve."
        )
    else:
        return []
    stated = ", which knows the usual scatter, or state yours, as in `prior={'scatter': (0.03, 0.08)}`."
    return [doubt("scatter_unknown", cause, " Use ", LEARNT, stated)]


@check(Fit, "allowed for")
def early_failures(fit: Fit) -> list[Note]:
    outliers = find_early_failures(fit.data)
    return [early_failure_doubt(outliers, fit.data), weak_parts(outliers, fit.data)] if outliers else []


check(JointFit, "allowed for")(early_failures_in_programme)


def examined(fit: Any) -> Any:
    """The fit with what the checks add to its verdict, which is then saved with it."""
    return replace(fit, verdict=checked(fit, fit.verdict))
