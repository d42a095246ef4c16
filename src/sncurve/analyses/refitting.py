"""Repeating a fit on other tests, with the same models, priors and settings."""

from ..data.dataset import SNData
from ..ml.fitting import fit_quietly
from ..ml.ranking import fit_each
from ..priors.defaults import plan
from ..sampling.chains import Sampled
from ..sampling.fitting import sample
from ..sampling.sample import Sample
from ..sampling.vector import SamplerOptions
from .average.fitting import average
from .average.record import Average
from .learnt.fitting import learnt
from .learnt.record import Learnt


def sampling_of(post: Sampled, seed: int) -> SamplerOptions:
    return SamplerOptions(len(post.lead.inits), post.lead.verdict.attempts[0].draws, seed, post.lead.engine, False)


def refit(post: Sampled, data: SNData) -> Sampled:
    """Raises a `DataError` or a `FitError` if these tests support no such fit."""
    if isinstance(post, Learnt):
        return learnt(data, post.library, post.wanted, sampling_of(post, post.seed))
    if isinstance(post, Average):
        pairs = [
            (each.ml.model.relationship, each.ml.model.distribution) for each in post.candidates if not each.barred
        ]
        return average([(ml, "") for ml in fit_each(data, pairs)], post.wanted, post.seed, post.settings, False)
    assert isinstance(post, Sample)
    ml = fit_quietly(data, post.model.relationship, post.distribution, post.ml.fixed)
    return sample(ml, post.wanted, plan(ml, post.wanted), *sampling_of(post, post.seed))
