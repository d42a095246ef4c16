"""What a user may tell the learnt curve about its slope and its scatter."""

from ...errors import DataError
from ...models.marginals import FLAT, Marginal
from ...priors.quantities import stated_marginal
from ...priors.ranges import Prior, PriorLike, Range, as_prior

_NAMES = {"beta1": 0, "scatter": 1, "sigma": 1}
_WAY = "such as `prior={'beta1': (-4, -2.5), 'scatter': (0.03, 0.08)}`"


def learnt_prior(given: PriorLike | None) -> Prior:
    """The user's prior, if the learnt curve can take it."""
    prior = Prior() if given is None else as_prior(given, ("log_sigma",))
    if prior != Prior(prior.ranges) or not all(isinstance(choice, Range) for choice in prior.ranges.values()):
        raise DataError(
            f"The library is the learnt curve's prior. You can add a range for the slope or the scatter, {_WAY}."
        )
    if unknown := [name for name in prior.ranges if name not in _NAMES]:
        raise DataError(f"The learnt curve takes no prior on {unknown[0]}. State the slope or the scatter, {_WAY}.")
    if {"scatter", "sigma"} <= set(prior.ranges):
        raise DataError("scatter and sigma are the same quantity here. Give one of them.")
    return prior


def marginals_of(prior: Prior) -> list[Marginal]:
    """The priors of beta1 and of log sigma."""
    marginals = [FLAT, FLAT]
    for name, choice in prior.ranges.items():
        assert isinstance(choice, Range)
        marginals[_NAMES[name]] = stated_marginal(name, choice, None if name == "beta1" else 1.0)
    return marginals
