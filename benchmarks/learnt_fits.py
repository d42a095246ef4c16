"""Learnt fits for the studies: libraries that never saw a series' study, and quick posteriors."""

import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np
from build_library import build
from shared import Series, kept, published_series

import sncurve as sn
from sncurve.answers.allowances import allowances
from sncurve.answers.pool import Part, Pool
from sncurve.checks import early_failures, limit_scatters
from sncurve.fits.learnt import learnt, posterior_of
from sncurve.learnt.density import approximate
from sncurve.learnt.early_failures import find_early_failures
from sncurve.learnt.library import Library, giving_way
from sncurve.messages import Verdict
from sncurve.sampling.diagnostics import SamplerOptions
from sncurve.sampling.posterior import Posterior


def fold_of(series: Series) -> int:
    return zlib.crc32(series.study.encode()) % 2


@cache
def library_without(fold: int) -> Library:
    """A library built as the shipped one is, from the other half of the studies."""
    return kept(f"learnt/library without {fold}", lambda: build(s for s in published_series() if fold_of(s) != fold))


def quick_learnt(data: sn.SNData, library: Library, seed: int = 0, draws: int = 2000) -> Pool:
    """What `fit_learnt` gives. Only the few series with weak parts need Stan."""
    if find_early_failures(data):
        return with_allowances(data, learnt(data, library, sn.Prior(), SamplerOptions(4, 500, seed, "embedded")).pool)
    return with_allowances(data, one_population(data, giving_way(library), seed, draws))


def one_population(data: sn.SNData, library: Library, seed: int = 0, draws: int = 2000) -> Pool:
    """The posterior by importance sampling, in the place of Stan. `learnt_study.py agreement` compares the two."""
    posterior = posterior_of(data, library, sn.Prior(), 1.0)
    rng = np.random.default_rng(seed)
    theta = rng.permutation(approximate(posterior, 3 * draws, rng).resampled(draws, rng))
    return Pool((Part(posterior.model, posterior.with_errors(theta, rng)),))


@dataclass(frozen=True, eq=False)
class QuickFit(Posterior):
    """What a decision needs of a fit, with draws by importance sampling in the place of Stan's."""

    data: sn.SNData
    drawn: Pool
    problems = notes = own_doubts = ()
    verdict, wanted = Verdict(), sn.Prior()
    typical = blocks = members = None

    @property
    def own_pool(self) -> Pool:
        return self.drawn


def with_allowances(data: sn.SNData, pool: Pool) -> Pool:
    """The draws with what the checks would allow for."""
    fit = QuickFit(data, pool)
    verdict = Verdict((*early_failures(fit), *limit_scatters(fit)))
    return pool.adjusted(*allowances(verdict, data, fit.scaling))
