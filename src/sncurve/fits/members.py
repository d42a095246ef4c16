"""The members of an average: which they are, their weights, and sampling each. docs/validation.md has the evidence."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from ..answers.allowances import SCATTERS
from ..arrays import Array
from ..data.dataset import SNData, tested_cycles
from ..messages import FitError, Note, note
from ..models import PAPER
from ..models.relationships.basquin import Basquin
from ..priors.defaults import Plan, plan, posterior_mode
from ..priors.model_prior import CHORD, is_quantity, refusal
from ..priors.ranges import Prior, Range, RangeLike
from ..sampling.diagnostics import SamplerOptions
from .bayes import BayesFit
from .ml import MLFit
from .one_model import ModelFit, sample
from .ranking import fit_each, pairings
from .trend import offering_learnt

RELATIONSHIPS = ("basquin", "box_cox_strength", "coffin_manson_zes", "nishijima", "rectangular_hyperbola")
DISTRIBUTIONS = ("lognormal", "weibull")
# Each model's odds before the tests. Three of the curves level off and would outvote the one straight line, and
# Nishijima contains the rectangular hyperbola. Weibull's long lower tail costs much strength where it is not true.
ODDS = {"basquin": 2.0, "rectangular_hyperbola": 0.25, "weibull": 0.4}
# Even a small weight protects the far tail, so only a model with less than this is not sampled.
NEGLIGIBLE = 0.002
# Any other of the paper's models joins if there are this many failures, and its AIC is this far below every member's.
AMPLE, DECISIVE = 30, 10.0


def weigh(fits: Sequence[MLFit], penalties: Array | float = 0.0) -> Array:
    """Weights that sum to 1. `penalties` are added to the AICs, and an infinite one leaves its model out."""
    scores = np.array([np.inf if fit.failed else fit.aic for fit in fits]) + penalties
    curve, scatter = np.array([[ODDS.get(fit.relationship, 1.0), ODDS.get(fit.distribution, 1.0)] for fit in fits]).T
    weights = updated(fits, curve * scatter / (_same_curve(fits) @ scatter), -scores / 2)
    weights[weights < NEGLIGIBLE] = 0.0
    return weights / weights.sum()


def updated(fits: Sequence[MLFit], weights: Array, evidence: Array) -> Array:
    """The weights after `evidence`, a log-likelihood for each model.

    Among one curve's distributions it counts in full, since every specimen shows the scatter. Among curves it is
    discounted: none is true, and many tests at short lives would pick one for reasons that say nothing of long ones.
    """
    same = _same_curve(fits)
    power = 2 / np.clip(fits[0].data.count.sum() / 3, 4, 9)
    of_curve = logsumexp(np.where(same, np.log(weights) + evidence, -np.inf), axis=1) - np.log(same @ weights)
    return softmax(np.log(weights) + evidence - (1 - power) * np.where(np.isfinite(of_curve), of_curve, 0.0))


def _same_curve(fits: Sequence[MLFit]) -> Array:
    return np.array([[one.relationship == other.relationship for other in fits] for one in fits])


def outsiders(data: SNData, members: Sequence[MLFit]) -> list[tuple[MLFit, str]]:
    """The models beyond the usual ones that ample data are asked about, each with why it stays out, if it does."""
    usable = [fit.aic for fit in members if fit.status != "failed"]
    if data.n_failures < AMPLE or not usable:
        return []
    taken = {(fit.relationship, fit.distribution) for fit in members}
    others = [pair for pair in pairings([*PAPER, *RELATIONSHIPS], None) if (pair[0].name, pair[1].name) not in taken]
    return [(fit, _objection(fit, min(usable))) for fit in fit_each(data, others)]


def _objection(fit: MLFit, best: float) -> str:
    if fit.failed:
        return fit.notes[0]
    if fit.aic > best - DECISIVE:
        return "Not one of the usual models, and the data do not prefer it decisively."
    shortest, longest = tested_cycles(fit.data)
    question = fit.ask("stress", p=[[0.01], [0.5]], cycles=np.geomspace(shortest, 10 * longest, 9))[1]
    if not np.isfinite(fit.answer(question, [0.001], "wald")[1]).all():
        return "It fits well, but its curves turn back, which leaves design strengths undefined."
    return ""


# A curve needs this many more failures than parameters, or it follows their noise and leaves too little scatter.
SPARE = 2
# With no more failures than this, the straight line is the only one of the usual curves that is left.
FEW = 5
# So few failures can line up by chance. The prior of the line's scatter of log life is then centred on twice what they
# show, or on the second number if that is more, and its range reaches a factor of the third either way.
_TIMES, _LEAST, _REACH = 2.0, 0.4, 7.85
# A bound has collapsed if it lies this many times below its estimate.
_COLLAPSED = 2.0


def too_flexible(ml: MLFit) -> str:
    """Why a curve has too many parameters for these tests, if it has."""
    if isinstance(ml.model.relationship, Basquin) or ml.data.n_failures >= ml.n_parameters + SPARE:
        return ""
    return f"With {ml.data.n_failures} failures, a curve with so many parameters would follow their noise."


def is_line_through_few(ml: MLFit) -> bool:
    return isinstance(ml.model.relationship, Basquin) and ml.data.n_failures <= FEW


def cautious(ml: MLFit, prior: Prior) -> Prior:
    """The line's prior, widened so that a few failures which happen to line up cannot narrow it."""
    failures = ml.data.n_failures
    sigma = float(np.exp(ml.theta[-1]))
    centre = max(_TIMES * sigma * np.sqrt(failures / (failures - 2)), _LEAST / ml.model.distribution.sd)
    ranges = dict(prior.ranges)
    if not any(name in ranges for name in SCATTERS):
        ranges["log_sigma"] = Range(np.log(centre / _REACH), np.log(centre * _REACH))
    return replace(prior, ranges=ranges, width=prior.width * centre / sigma)


def collapse_advice(fit: BayesFit) -> list[Note]:
    """An offer of the learnt curve, if the design curve falls to almost nothing inside the tests."""
    question = fit.ask("stress", p=0.1, cycles=np.geomspace(*tested_cycles(fit.data), 5))[1]
    estimate, (bound,) = fit.answer(question, [0.1])
    if not (estimate - bound > np.log(_COLLAPSED)).any():
        return []
    cause = "At some tested lives the design values fall to very little, because the tests alone hardly fix the slope."
    offer = offering_learnt(cause, fit.data)
    return [note("remark" if offer is cause else "advice", "collapsed", offer)]


# The members share this many times the draws of a single fit, and each gets at least the second share.
TOTAL_DRAWS, LEAST_DRAWS = 3.0, 0.6
# With more rows than this, the bounds are so narrow that fewer draws pin them down, and each draw is dear.
_MANY_ROWS = 500


def own_prior(ml: MLFit, wanted: Prior) -> Prior:
    """The average's prior as one member takes it. A range for a USP that it lacks does not concern it."""
    model = ml.model
    ranges = dict[str, RangeLike]()
    for name, choice in wanted.ranges.items():
        if name == "sigma" and isinstance(choice, Range) and not refusal(model, "scatter"):
            # Each member's sigma is its own, so in an average the name stands for the one scatter that they share.
            name = "scatter"
        if model.usp_from_user(name, 1.0) or is_quantity(name):
            ranges[CHORD if name == "beta1" and ml.by_strength else name] = choice
    prior = replace(wanted, ranges=ranges)
    return cautious(ml, prior) if is_line_through_few(ml) else prior


def objection(ml: MLFit, wanted: Prior) -> str:
    """Why a model cannot be a member under this prior, if it cannot."""
    if ml.failed:
        return ml.notes[0]
    stated = [name for name in own_prior(ml, wanted).ranges if not ml.model.usp_from_user(name, 1.0)]
    for name in stated:
        if why := refusal(ml.model, name):
            return why
    return ""


def member_plan(ml: MLFit, wanted: Prior) -> Plan:
    prior = own_prior(ml, wanted)
    setup = plan(ml, prior)
    if setup.problems:
        raise FitError(setup.problems[0])
    if not is_line_through_few(ml):
        return setup
    centre, covariance = posterior_mode(ml, setup.prior)
    return replace(setup, centre=centre, covariance=covariance, overrules=True)


def sample_member(ml: MLFit, wanted: Prior, weight: float, sampling: SamplerOptions, once: bool = False) -> ModelFit:
    """The member's posterior. Its seed comes from its name, so it does not depend on which others there are."""
    own_seed = int(np.random.default_rng([sampling.seed, zlib.crc32(ml.name.encode())]).integers(2**31))
    own, draws = sampling._replace(seed=own_seed, progress=False), sampling.draws
    setup, prior = member_plan(ml, wanted), own_prior(ml, wanted)
    fewer = min(_MANY_ROWS / len(ml.data), 1)
    by_weight = fewer * TOTAL_DRAWS * weight
    least = max(fewer, 2 / 3) * LEAST_DRAWS
    share = max(int(draws * max(by_weight, least)), 10)
    post = sample(ml, prior, setup, own._replace(draws=share), once)
    if own_problems(post) and share < 2 * draws and not once:
        longer = sample(ml, prior, setup, own._replace(draws=2 * draws))
        attempts = post.chains.attempts + longer.chains.attempts
        return replace(longer, chains=replace(longer.chains, attempts=attempts))
    return post


def own_problems(post: ModelFit) -> list[str]:
    """A member's problems, apart from doubts about the data that all members share."""
    return [problem for problem in post.problems if problem not in post.ml.problems]
