"""What every Bayesian fit offers, and the fit of a part, which any of them gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.curves import Subject, warn_if_untrusted
from ..answers.part import PartFactors, PartOptions
from ..answers.pool import Pool, Unknown, batches, even_shares
from ..arrays import Array, positive, several
from ..data.dataset import SNData, renamed
from ..decisions.decision import require_draws
from ..decisions.modes import fit_of_mode
from ..display import Block, member, range_text
from ..messages import DataError, Note, assumption
from ..models.model import Model
from ..options import given_in
from ..reading.headers import says
from ..reading.vocabulary import any_of
from ..sampling.datasets import all_groups
from ..sampling.diagnostics import SamplerOptions, summarise
from ..sampling.posterior import Posterior
from .fit import Fit
from .ml import MLFit

# A factor beyond these is a slip, such as a percentage.
_USUAL = (0.01, 5.0)
# The factors that handbooks give as divisors.
_DIVIDES = any_of(r"k ?[tf]|scf|notch|concentration|kerb\w*|safety|sf|fos|sicherheit\w*|gamma|γ\w*|knock ?down|scatter")


class BayesFit(Fit, Posterior):
    """A posterior sample, as `fit_bayes` returns it."""

    ml = member(MLFit, "lead.pre_fit", "The pre-fit.")
    seed = member(int, "sampling.seed", "Reproduces the fit, on the same engine and versions.")
    engine = member(str, "lead.chains.engine", "Which Stan ran it.")

    @property
    def prior(self) -> pd.DataFrame:
        """Each USP's `family`, its 0.005 and 0.995 quantiles `lower` and `upper`, and a `note` on why."""
        return self.lead.prior_table()

    @property
    def inits(self) -> pd.DataFrame:
        """Where each chain started, in USPs."""
        inits = self.lead.chains.inits
        names = list(self.model.names[: inits.shape[1]])
        return pd.DataFrame(inits.copy(), index=pd.RangeIndex(len(inits), name="chain"), columns=names)

    @property
    def versions(self) -> Mapping[str, str]:
        """The software that made the draws."""
        return MappingProxyType(self.lead.chains.versions)

    @cached_property
    def idata(self) -> Any:
        """The fit in the installed ArviZ's own container.

        `posterior` holds the USPs, the traditional parameters in the user's units, and those of the scaled data
        (suffix `_scaled`). A parameter that is held is among its attributes. `log_likelihood` and the predictive
        groups have a column for each specimen. If the prior is flat in anything, the attribute `anchor` of `prior`
        says where its draws come from. `predictions` has `R90_strength` and `median_strength` at round lives, which for
        an average are those of all its members.
        """
        from ..sampling.arviz_bridge import container

        return container(all_groups(self))

    def draws(self, space: str = "scaled") -> pd.DataFrame:
        """The posterior draws, chain after chain.

        Args:
            space ("scaled", "usp", "original"): Traditional parameters of the scaled data, the stable parameters, or
                the user's units.

        Returns:
            A row for each draw and a column for each parameter.
        """
        return pd.DataFrame(dict(self.model.parameters(self.lead.flat, space)), copy=True)

    def summary(self, space: str = "original", level: float = 0.95) -> pd.DataFrame:
        """Posterior summaries and convergence checks.

        Args:
            space ("original", "scaled", "usp"): As in `draws`.
            level: Level of the equal-tailed intervals.

        Returns:
            `estimate` (the median), `mean`, `sd`, `lower`, `upper`, `r_hat`, `ess_bulk` and `ess_tail`.
        """
        table = summarise(self.lead.model.parameters(self.lead.chains.theta, space), level)
        return table.rename_axis(columns=self.lead.role or None)

    def for_part(
        self, notch: Any = None, factors: Mapping[str, Any] | None = None, size_ratio: float | None = None
    ) -> "BayesFit":
        """The fit for a part, which answers, plots, exports and saves like any other.

        Args:
            notch (float or (float, float)): The fatigue notch factor. It divides the strength, so the part's stresses
                are nominal ones.
            factors: Named factors that multiply the strength, as in `{"surface": (0.8, 0.9)}`. A range is an
                uncertainty.
            size_ratio: The part's highly stressed volume over a specimen's. The part fails with the weakest of so many.

        Returns:
            Its `summary`, `draws`, `prior` and `ml` are those of the specimens.
        """
        return for_part(self, PartOptions(notch, factors or {}, size_ratio))

    def mode(self, name: str) -> "BayesFit":
        """The curve of one failure mode, for tests that were read with `modes=`. Other failures count as runouts.

        Args:
            name: The mode, as the file has it.

        Returns:
            It lies above the curve of failure by any mode, which is the one to design to.
        """
        found = fit_of_mode(self, name)
        warn_if_untrusted(found)
        return found

    def strength_draws(self, p: ArrayLike, cycles: ArrayLike) -> pd.DataFrame:
        """Draws of the stress at which a fraction `p` of specimens fails within `cycles`, to carry into your own sums.

        Args:
            p, cycles: The fraction failed, and the life. They broadcast.

        Returns:
            A column for each life, and a row for each equally weighted draw. The 10% quantile of a column with `p =
            0.1` is R90C90. An average's index says which `member` each draw is from.
        """
        return _answer_draws(self, "stress", p, "cycles", cycles)

    def life_draws(self, p: ArrayLike, stress: ArrayLike) -> pd.DataFrame:
        """Draws of the life by which a fraction `p` of specimens has failed under `stress`.

        Args:
            p, stress: The fraction failed, and the stress. They broadcast.

        Returns:
            As for `strength_draws`, and with the same curve in each row. A life is `inf` below a draw's fatigue limit.
        """
        return _answer_draws(self, "life", p, "stress", stress)


def _answer_draws(post: BayesFit, unknown: Unknown, p: ArrayLike, name: str, values: ArrayLike) -> pd.DataFrame:
    inputs, question = post.ask(unknown, p=p, **{name: values})
    pool = post.pool
    chosen = pool.evenly(len(pool.weights))
    draws = np.hstack([pool.draws(question[some])[chosen] for some in batches(len(question))])
    index = pd.RangeIndex(len(chosen), name="draw")
    if post.member_blocks():
        members = np.repeat([member.name for member, _ in post.members], [len(part.theta) for part in pool.parts])
        index = pd.MultiIndex.from_arrays([index, members[chosen]], names=["draw", "member"])
    columns = pd.MultiIndex.from_frame(pd.DataFrame(inputs)) if np.ndim(p) else pd.Index(inputs[name], name=name)
    # A curve that rises has no strength. It counts against a design value, so here it counts as none.
    return pd.DataFrame(np.nan_to_num(post.in_user_units(question, draws), posinf=np.inf), index, columns)


def require_own(fit: object, task: str) -> BayesFit:
    """A Bayesian fit that rests on its own data and prior, and not on the rest of a programme."""
    post = require_draws(fit, task)
    if post.of_specimens is not post:
        raise DataError(f"{task} is about the tests, so give it the fit of the specimens and not that of a part.")
    if post.from_programme:
        raise DataError(f"{task} needs a fit of one series, but this is one condition of a joint fit. Fit it alone.")
    return post


def at_conditions(fit: object, at: Mapping[str, Any] | None, task: str) -> BayesFit:
    """A Bayesian fit of the specimens of one series, or a joint fit at these conditions."""
    post = require_draws(fit.one_series(at) if isinstance(fit, Subject) and not isinstance(fit, Mapping) else fit, task)
    return post if post.of_specimens is post else require_own(post, task)


@dataclass(frozen=True, eq=False, repr=False)
class PartFit(BayesFit):
    """A fit of specimens, carried over to a part. Its `data` are the tests at the part's typical strength."""

    public = ""

    specimens: BayesFit
    notch: Sequence[float] | None = None
    factors: Mapping[str, Sequence[float]] = field(default_factory=dict)
    size_ratio: float | None = None

    of_specimens = member(BayesFit, "specimens")
    own_pool = member(Pool, "pool")
    members = member(list, "specimens.members")
    sampling = member(SamplerOptions, "specimens.sampling")
    own_doubts = member(tuple, "specimens.own_doubts")
    name = member(str, "specimens.name")
    distribution = member(str, "specimens.distribution")
    all_tests = member(SNData, "specimens.all_tests")
    by_strength = member(bool, "specimens.by_strength")
    has_fatigue_limit = member(bool, "specimens.has_fatigue_limit")
    tested_ratios = member(list, "specimens.tested_ratios")

    def __post_init__(self) -> None:
        own = self.specimens
        data = own.data
        if self.in_words:
            typical = np.exp(np.median(self._shifts))
            data = renamed(replace(data, stress=typical * data.stress), f"{data.series}, for a part ({self.in_words})")
        vars(self).update(data=data, notes=own.notes, wanted=own.wanted, verdict=own.verdict)

    @cached_property
    def _shifts(self) -> Array:
        ranges = np.array([self.notch or (1, 1), *self.factors.values()], dtype=float)
        # The first rows of these belong to the allowances.
        values = ranges[:, :1] + np.diff(ranges) * even_shares(4 + len(ranges))[4:]
        return np.log(values[1:]).sum(axis=0) - np.log(values[0])

    @property
    def in_words(self) -> str:
        named = {"notch": self.notch, **self.factors, "size ratio": self.size_ratio and [self.size_ratio]}
        return ", ".join(f"{name} {range_text(ends)}" for name, ends in named.items() if ends)

    @cached_property
    def pool(self) -> Pool:
        return self.specimens.pool.adjusted(PartFactors(self._shifts, max(self.size_ratio or 1, 1)))

    @property
    def assumptions(self) -> tuple[Note, ...]:
        told = [f"The strength is multiplied by {range_text(ends)} for {name}." for name, ends in self.factors.items()]
        if self.notch:
            told.append(
                f"The strength is divided by a notch factor of {range_text(self.notch)} at every life, so the "
                "stresses are nominal ones."
            )
        if np.ptp(self._shifts):
            told.append("The design values allow for any factor in its range.")
        if self.size_ratio:
            told.append(
                f"A part is the weakest of {self.size_ratio:g} specimens. That is only the statistical share of the "
                "effect of size; state the rest as a factor."
                if self.size_ratio > 1
                else "A part that is no larger than the specimens gets no credit for that."
            )
        return (*(assumption("part", text) for text in told), *self.specimens.assumptions)

    @property
    def noun(self) -> str:
        return f"{self.specimens.noun} for a part"

    @property
    def rests_on(self) -> str:
        return f"{self.specimens.rests_on} The tests are drawn at the part's strength."

    def at_ratio(self, ratio: float) -> BayesFit:
        return replace(self, specimens=cast(BayesFit, self.specimens.at_ratio(ratio)))

    def plausible(self, rng: np.random.Generator) -> tuple[Model, Array]:
        raise DataError("A part has no tests of its own. Simulate from the fit of the specimens.")

    def blocks(self) -> Sequence[Block]:
        return [*(each for each in self.assumptions if each.kind == "part"), *self.specimens.blocks()]


def for_part(fit: BayesFit, asked: PartOptions) -> PartFit:
    """A part of a part takes further factors, but none that it has."""
    part = fit if isinstance(fit, PartFit) else PartFit(fit)
    if not isinstance(asked.factor, Mapping):
        raise DataError("Name each factor, as in {'surface': (0.8, 0.9), 'temperature': 0.95}.")
    if not given_in(asked):
        raise DataError("Give a notch factor, a named factor or a size ratio.")
    factors = {str(name): _ends(f"the factor {name!r}", value) for name, value in asked.factor.items()}
    notch = None if asked.notch is None else _ends("`notch=`", asked.notch)
    size = None if asked.size_ratio is None else positive("size_ratio", asked.size_ratio)
    names = [name.casefold() for name in (*part.factors, *factors)]
    names += ["notch" for each in (part.notch, notch) if each]
    names += ["size ratio" for each in (part.size_ratio, size) if each]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(f"The {twice[0]} factor would be applied twice. Start again from the fit of the specimens.")
    if notch and notch[0] < 1:
        raise DataError(f"A notch factor divides the strength, so it is at least 1. Did you mean {1 / notch[0]:.3g}?")
    if odd := [name for name, ends in factors.items() if not _USUAL[0] < ends[0] <= ends[1] < _USUAL[1]]:
        raise DataError(f"The factor {odd[0]!r} multiplies the strength, so give it as a number such as 0.85.")
    for name, ends in factors.items():
        if ends[1] > 1 and says(name, _DIVIDES):
            raise DataError(
                f"A factor multiplies the strength, so {name!r} would raise it. To divide by it, give it as "
                f"{1 / ends[1]:.3g}, or as `notch=`."
            )
    return PartFit(part.specimens, notch or part.notch, {**part.factors, **factors}, size or part.size_ratio)


def _ends(name: str, given: Any) -> tuple[float, float]:
    ends = [positive(name, end) for end in several(given)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise DataError(f"Give {name} as one number, or as a low and a high one.")
    return ends[0], ends[-1]
