"""From a request to its fit. Every fit starts here."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..answers.curves import warn_if_untrusted
from ..answers.tables import CUSTOMARY, Basis, lives_inside
from ..checks import examined
from ..data.dataset import SNData, subset
from ..decisions import weld
from ..fits.average import average, consider
from ..fits.bayes import BayesFit
from ..fits.joint.fit import JointFit
from ..fits.joint.fitting import fit_programme
from ..fits.learnt import LearntFit, learnt, learnt_prior
from ..fits.ml import MLFit, fit_quietly
from ..fits.one_model import sample
from ..fits.ranking import rank
from ..fits.strain.fit import strain_life
from ..fits.strain.model import strain_prior
from ..learnt.library import scattering_as
from ..messages import DataError, FitError, note, warn_each
from ..models import get_relationship
from ..models.distributions import get_distribution
from ..options import filled
from ..priors.defaults import plan
from ..priors.ranges import as_prior
from ..reading.options import Options
from ..reading.reader import read
from ..reading.strains import read_strains
from ..sampling.diagnostics import DRAWS, SamplerOptions
from ..sampling.engines import get_engine
from ..sampling.program import own_source
from .request import FitRequest

# A series has to have so many failures before the average can answer in the place of the learnt curve.
_LARGE = 30
# A series of several times so many specimens is first judged on a sample of this size.
_SAMPLE = 10_000
_DEPARTURES = ("misfit", "uneven_scatter", "library_moves_median")


# The Monte Carlo error to aim for, and how far above it is near enough.
TARGET, SLACK = 0.005, 1.3


# What is affordable: this many times the usual draws, and this many draws times specimens.
MOST_FACTOR, MOST_WORK = 4.0, 400_000


def fitted(request: FitRequest, progress: bool) -> Any:
    """The public fit of one series or of a programme, after a warning for each thing that is wrong with it."""
    request.check()
    source, sampling, prior = request.opened(), request.sampling(progress), request.stated_prior(None)
    fit: BayesFit | JointFit
    if request.conditions:
        model = "learnt" if request.learnt else request.relationship, request.distribution, request.departures
        fit = examined(
            fit_programme(source, request.read_options, request.conditions, *model, request.fixed, prior, sampling)
        )
    elif request.strain_life or request.modulus is not None:
        if isinstance(source, SNData):
            raise DataError("A strain-life fit reads the stresses too, so give it the file or the table itself.")
        tests = read_strains(source, request.modulus, filled(Options, request.read_options))
        fit = examined(strain_life(tests, strain_prior(prior), dict(request.fixed or {}), sampling))
    elif isinstance(source, SNData | MLFit):
        if request.read_options:
            raise DataError(
                f"These tests have been read already, so `{next(iter(request.read_options))}=` is too late."
            )
        fit = series_fit(request, source, progress)
    else:
        if request.method in ("automatic", "learnt"):
            get_engine(request.engine).prepare(own_source("learnt.stan"))
        fit = series_fit(request, read(source, **request.read_options), progress)
    warn_of(fit)
    return fit


def check_method(request: FitRequest) -> None:
    """Refuse a mistake that would otherwise fail every series of an archive, one by one."""
    prior, curve = request.stated_prior(None), request.relationship
    if request.method == "learnt":
        learnt_prior(prior)
        scattering_as(request.chosen_library, request.distribution)
    else:
        as_prior(prior, () if curve in (None, "all") else get_relationship(curve).usps)
    get_distribution(request.distribution or "lognormal")
    if not request.pre_fit_only:
        get_engine(request.engine).versions()


def series_fit(request: FitRequest, tests: SNData | MLFit, progress: bool) -> Any:
    """The record of one series' fit, with its verdict but no warning."""
    data = tests.data if isinstance(tests, MLFit) else tests
    method, sampling, prior = request.method, request.sampling(progress), request.stated_prior(data)
    if method == "learnt":
        return examined(learnt(data, request.chosen_library, learnt_prior(prior), sampling, request.distribution))
    if method == "automatic":
        return _chosen(request, data, progress)
    with_draws: Callable[[SamplerOptions], BayesFit]
    if method == "average":
        with_draws = partial(average, consider(data, request.relationship, request.distribution, request.extra), prior)
    else:
        ml = _pre_fit(request, tests)
        if method == "maximum likelihood":
            return ml
        wanted = as_prior(prior, ml.model.names)
        with_draws = partial(sample, ml, wanted, plan(ml, wanted))
    first = with_draws(sampling)
    factor = 1 if request.draws else _more_draws(first, request.basis, request.design_cycles)
    return examined(first if factor == 1 else with_draws(sampling._replace(draws=factor * DRAWS)))


def _chosen(request: FitRequest, data: SNData, progress: bool) -> BayesFit:
    """The average answers for a large series that the learnt curve cannot follow. For a small one it is of no use."""
    learnt_from = partial(series_fit, replace(request, learnt=True), progress=progress)
    # Where a sample of a huge series already departs, the learnt curve of the whole would be minutes wasted.
    if len(data) > 4 * _SAMPLE:
        rows = np.sort(np.random.default_rng(0).choice(len(data), _SAMPLE, replace=False))
        with suppress(DataError, FitError):
            if _departs(learnt_from(subset(data, rows))):
                return _average_instead(request, data, progress) or learnt_from(data)
    fit = learnt_from(data)
    return (_departs(fit) and _average_instead(request, data, progress)) or fit


def _departs(fit: LearntFit) -> bool:
    return fit.data.n_failures >= _LARGE and any(map(fit.verdict.has, _DEPARTURES))


def _average_instead(request: FitRequest, data: SNData, progress: bool) -> BayesFit | None:
    try:
        own = series_fit(replace(request, average=True), data, progress)
    except (DataError, FitError):
        return None
    text = (
        f"These {data.n_failures} failures depart from the learnt curve and are enough to stand alone, so the "
        "average of models answers."
    )
    told = [note("advice", "average_answers", text)]
    return None if own.problems else replace(own, verdict=own.verdict + told)


def _pre_fit(request: FitRequest, tests: SNData | MLFit) -> MLFit:
    """The maximum-likelihood fit that one model's chains start from."""
    relationship, distribution, fixed = request.relationship, request.distribution, request.fixed
    if request.weld:
        relationship, distribution, fixed = "basquin", "lognormal", {"beta1": -weld.SLOPE, **(fixed or {})}
    if not isinstance(tests, MLFit):
        if relationship is not None and distribution is not None:
            return fit_quietly(tests, relationship, distribution, fixed)
        return rank(tests, relationship, distribution, fixed=fixed).best
    if relationship is not None or distribution is not None or fixed:
        raise DataError("A pre-fit already has its model. To change it, pass its .data instead.")
    if tests.from_programme:
        raise DataError(
            "This is part of a joint fit, and rests on the whole programme. Its posterior is joint.at(...). To fit one "
            "series alone, read its rows with `where=` and pass those."
        )
    return tests


def _more_draws(first: BayesFit, basis: Basis, cycles: ArrayLike | None) -> int:
    """How many times the usual draws it takes for the design values inside the tests not to depend on the seed."""
    # Where each answer needs an integral for each draw, more draws would take minutes.
    if first.problems or not first.model.single_error:
        return 1
    lives = np.ravel(lives_inside(first.data) if cycles is None else cycles)
    inside = lives[~first.outside({"cycles": lives})]
    lives = inside if len(inside) else lives
    errors = [
        first.error(first.ask("stress", p=1 - b.reliability, cycles=lives)[1], 1 - b.confidence)
        for b in {basis, *CUSTOMARY}
    ]
    error = np.nan_to_num(errors, posinf=0.0).max()
    factor = min((error / TARGET) ** 2, MOST_FACTOR, MOST_WORK / DRAWS / len(first.data))
    return 1 if factor < SLACK**2 else int(np.ceil(factor))


def warn_of(fit: BayesFit | JointFit) -> None:
    """One warning if the fit is not to be trusted, and one for each doubt that it raises."""
    warn_if_untrusted(fit)
    warn_each(fit.own_doubts)
