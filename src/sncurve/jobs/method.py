"""Which fit to run on one series."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..answers.design import Basis
from ..arrays import whole
from ..checks import examined
from ..data.dataset import SNData
from ..errors import DataError
from ..fits.fit import Fit
from ..fits.series import MLFit
from ..fits.several import public
from ..kinds.average.fitting import average, consider
from ..kinds.learnt.fitting import learnt, library_record
from ..kinds.learnt.stated import learnt_prior
from ..kinds.precision import precise
from ..learnt.library import Library, scattering_as
from ..ml.estimate import MLRecord
from ..ml.fitting import fit_quietly
from ..ml.ranking import rank
from ..models import RelationshipLike, get_relationship
from ..models.distributions import get_distribution
from ..models.hold import Fixed
from ..priors.defaults import plan
from ..priors.ranges import PriorLike, as_prior
from ..results import record_of
from ..sampling.draws import CHAINS, DRAWS, MOST_DRAWS, SamplerOptions
from ..sampling.engines import get_engine
from ..sampling.fitting import sample
from ..sampling.records import BayesRecord

MethodName = Literal["average", "learnt", "one model", "maximum likelihood"]

_UNUSED: dict[MethodName, tuple[str, ...]] = {
    "average": ("fixed", "library"),
    "learnt": ("relationship", "fixed"),
    "one model": ("library",),
    "maximum likelihood": ("prior", "draws", "engine", "library"),
}
_NOUNS = {
    "average": "an average",
    "learnt": "the learnt curve",
    "one model": "one model",
    "maximum likelihood": "bayes=False",
}


@dataclass(frozen=True)
class Method:
    """A kind of fit, with its settings. With no `draws`, a fit of the tests alone takes as many as it needs."""

    kind: MethodName
    relationship: RelationshipLike | None = None
    distribution: str | None = None
    fixed: Fixed | None = None
    prior: PriorLike = "wide"
    draws: int | None = DRAWS
    engine: str = "embedded"
    library: Library | None = None

    def check(self) -> None:
        """Refuse a mistake that would otherwise fail every series, one by one."""
        if self.kind == "learnt":
            learnt_prior(self.prior)
            scattering_as(library_record(self.library), self.distribution)
        elif self.relationship == "all":
            as_prior(self.prior, ())
        else:
            as_prior(self.prior, () if self.relationship is None else get_relationship(self.relationship).usps)
        get_distribution(self.distribution or "lognormal")
        if self.draws is not None:
            whole("draws", self.draws, 10, MOST_DRAWS)
        for name in _UNUSED[self.kind]:
            if getattr(self, name) not in (getattr(Method, name), {}):
                raise DataError(f"`{name}=` has no meaning for {_NOUNS[self.kind]}. Leave it out.")
        if self.kind != "maximum likelihood":
            get_engine(self.engine).versions()

    def fit(self, data: SNData, seed: int, basis: Basis, cycles: ArrayLike | None, progress: bool) -> Fit:
        """The fit, with its verdict but no warning. `basis` and `cycles` say which values must be precise."""
        if self.kind == "maximum likelihood":
            return MLFit(starting_fit(data, self.relationship, self.distribution, self.fixed))
        if self.kind == "learnt":
            sampling = SamplerOptions(CHAINS, self.draws or DRAWS, seed, self.engine, progress)
            fit: BayesRecord = learnt(
                data, library_record(self.library), learnt_prior(self.prior), sampling, self.distribution
            )
        else:
            with_draws = self._sampler(data, seed, progress)
            fit = precise(with_draws, basis, cycles) if self.draws is None else with_draws(self.draws)
        return public(examined(fit))

    def _sampler(self, data: SNData, seed: int, progress: bool) -> Callable[[int], BayesRecord]:
        """The fit as a function of the number of draws."""
        options = partial(SamplerOptions, CHAINS, seed=seed, engine=self.engine, progress=progress)
        if self.kind == "average":
            considered = consider(data, self.relationship, self.distribution)
            return lambda draws: average(considered, self.prior, options(draws))
        ml = starting_fit(data, self.relationship, self.distribution, self.fixed)
        wanted = as_prior(self.prior, ml.model.names)
        setup = plan(ml, wanted)
        return lambda draws: sample(ml, wanted, setup, options(draws))

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of `fit_groups` that ask for it."""
        kinds: dict[str, dict[str, Any]] = {
            "average": {"average": True},
            "learnt": {"learnt": True},
            "maximum likelihood": {"bayes": False},
        }
        settings = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        given = {name: value for name, value in settings.items() if value not in (getattr(Method, name), {})}
        return kinds.get(self.kind, {}) | given


def starting_fit(
    data: SNData | MLFit,
    relationship: RelationshipLike | None,
    distribution: str | None,
    fixed: Fixed | None,
) -> MLRecord:
    """The ML fit that `fit_bayes` starts from."""
    if not isinstance(data, MLFit):
        if relationship is not None and distribution is not None:
            return fit_quietly(data, relationship, distribution, fixed)
        return rank(data, relationship, distribution, fixed=fixed).best
    if relationship is not None or distribution is not None or fixed is not None:
        raise DataError("A pre-fit already has its model. To change it, pass its .data instead.")
    if record_of(data).from_programme:
        raise DataError(
            "This is part of a joint fit, and rests on the whole programme. Its posterior is joint.at(...). To fit one "
            "series alone, read its rows with `where=` and pass those."
        )
    return record_of(data)
