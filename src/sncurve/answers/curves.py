"""What the answers ask of a fit, and running the checks on one."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import UnionType
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, numbers
from ..data.dataset import SNData, tested_cycles, verdict_on
from ..data.scaling import Scaling
from ..data.terms import fingerprint
from ..display import Block, Result, literal, member
from ..messages import DataError, Judged, Note, Verdict, joined, problem, warn
from ..models.model import Model
from .pool import Question, Unknown

# Rounding in a user's grid, or in a round trip through logs, should not count as leaving the data.
MARGIN = 1 + 1e-9
# A strength this many times above the highest tested stress, or below the lowest, is an extrapolation.
FAR = 1.5


# Where a class of the package is named in the text of an argument.
_OURS = re.compile(r"\b(?=(Prior|Range)\()")


class Call(NamedTuple):
    """A public function, and the arguments after the data that repeat a fit."""

    function: str
    arguments: dict[str, Any]
    # Whether the function reads the file itself, and so takes the options for reading.
    reads: bool = False

    @property
    def written(self) -> list[str]:
        """Each argument that has a value, as it is typed. A library is a variable of that name."""
        texts = {
            name: name if name == "library" else literal(value)
            for name, value in self.arguments.items()
            if value is not None
        }
        return [f"{name}={_OURS.sub('sn.', text)}" for name, text in texts.items()]


class Subject(Result):
    """What an analysis is about: the fit of one series, of a programme or of several groups.

    Attributes:
        findings: The answers that were saved with it, if it was loaded from a file.
    """

    public = "findings"
    findings: ClassVar[tuple[Any, ...]] = ()

    @abstractmethod
    def tests_by_fit(self) -> Sequence[SNData]:
        """The tests of each of its fits, as they were run."""

    @abstractmethod
    def fingerprints(self) -> set[str]:
        """Those of the findings that can be its own."""

    @abstractmethod
    def one_series(self, at: Mapping[str, Any] | None = None, group: str | None = None) -> Any:
        """The fit that answers for these conditions, or for this group."""

    def __getstate__(self) -> dict[str, Any]:
        """ArviZ's container is made again when it is wanted."""
        return {name: value for name, value in vars(self).items() if name != "idata"}


def refuse_choices(at: Mapping[str, Any] | None = None, group: str | None = None) -> None:
    if at:
        raise DataError("`at=` is for a joint fit, and this is none. Leave it out.")
    if group is not None:
        raise DataError("`group=` is for the fits of several groups, and this has none. Leave it out.")


class Curves(Subject, Judged):
    """What the answers ask of any fit: estimates and bounds of a strength, a life or a probability."""

    public = "data relationship distribution scaling"

    data: SNData
    # The model, or the leading one of several. Every `z` is on the scale of its distribution.
    model: Model
    # What to know about the fit, short of distrusting it.
    notes: tuple[str, ...]
    # Whether the bounds are quantiles of posterior draws.
    bayesian: ClassVar[bool] = True
    # Whether there is no curve at all, not even one to distrust.
    failed = False
    # Whether it is a joint fit's curve at one condition, and so rests on other tests than `data`; and that condition.
    from_programme = False
    condition: Mapping[str, Any] | None = None
    # Its place in a larger analysis, if it has one, to be said wherever it is shown.
    role = ""
    # The maximum-likelihood fits of these tests that it considered, its own or its leading model's first.
    pre_fits: Sequence[Any] = ()
    # What the coverage studies in docs/validation.md mean for a reader of its bounds.
    caveat = ""
    # The library of other series that it borrows from, if it does.
    borrows_from = ""

    relationship = member(str, "model.relationship.name", "The relationship's name.")
    distribution = member(str, "model.distribution.name", "The distribution's name.")
    scaling = member(Scaling, "model.scaling", "The divisors of stress and cycles behind the scaled parameters.")
    has_fatigue_limit = member(bool, "model.has_floor")
    all_tests = member(SNData, "data", "Every test that the fit rests on.")

    @abstractmethod
    def answer(self, question: Question, tails: Sequence[float], method: str | None = None) -> tuple[Array, Array]:
        """The estimate at each point, and a row of bounds for each tail probability."""

    def design_bound(self, question: Question, tail: float, method: str | None = None) -> Array:
        """A lower bound that holds as often as it says."""
        return self.answer(question, [tail], method)[1][0]

    @abstractmethod
    def plausible(self, rng: np.random.Generator) -> tuple[Model, Array]:
        """A model and its parameters to simulate from."""

    def typical(self) -> tuple[Model, Array, str] | None:
        """One curve that stands for the fit, if there is one: a model, its parameters, and a sentence on it."""
        return None

    @property
    def own_doubts(self) -> tuple[Note, ...]:
        """The doubts that the fit adds to those about its data."""
        return self.verdict.doubts

    @property
    def doubts(self) -> tuple[Note, ...]:
        return (*verdict_on(self.data).doubts, *self.own_doubts)

    @property
    def allowed(self) -> tuple[Note, ...]:
        """What its design values have been lowered for."""
        return self.verdict.of("allowance")

    @property
    def models(self) -> Sequence[Model]:
        """Every model that has a say in the answers."""
        return [self.model]

    @property
    def rests_on(self) -> str:
        """In a sentence, what kind of fit this is and whose tests it uses."""
        if self.from_programme:
            return f"The curve is the {self.role}, and rests on the whole programme. Its form is {self.name}."
        return f"The curve is a {'Bayesian' if self.bayesian else 'maximum-likelihood'} fit of one model: {self.name}."

    @property
    def call(self) -> Call | None:
        """The call that repeats it on its `data`, if one does."""
        return None

    def compact(self) -> Self:
        """The same fit, in a form that takes less room in an archive."""
        return self

    def own_sections(self, basis: Any) -> Sequence[tuple[str, Sequence[Block]]]:
        """What this kind of fit adds to the answer at a design basis, under headings."""
        return []

    def estimate_blocks(self) -> Sequence[Block]:
        """The posterior's parameters, if it has a posterior."""
        return []

    def member_blocks(self) -> Sequence[Block]:
        """The models that it pools, if it pools any."""
        return []

    @property
    def assumptions(self) -> tuple[Note, ...]:
        """What the fit takes on the user's word, or from tests other than these."""
        return ()

    @property
    def name(self) -> str:
        return f"{self.relationship}, {self.distribution}"

    @property
    def noun(self) -> str:
        """What a sentence calls it."""
        return f"{self.name} fit"

    @property
    def by_strength(self) -> bool:
        """Whether strength is a function of life, so that every life has one."""
        return self.model.relationship.specifies == "strength"

    @property
    def of_specimens(self) -> Any:
        """The fit of the tests as they were run. Only a part's is another."""
        return self

    def tests_by_fit(self) -> Sequence[SNData]:
        return [self.of_specimens.data]

    def fingerprints(self) -> set[str]:
        """A part's differs, so that it takes no answer that is the specimens'."""
        return {fingerprint(self.all_tests) + ("" if self.of_specimens is self else self.data.series)}

    def one_series(self, at: Mapping[str, Any] | None = None, group: str | None = None) -> Self:
        refuse_choices(at=at, group=group)
        return self

    @property
    def traced_points(self) -> int:
        """At how many lives to trace a curve. Where each point needs an integral for each draw, fewer must do."""
        return 50 if self.model.single_error else 16

    def ask(self, unknown: Unknown, **given: ArrayLike) -> tuple[dict[str, Array], Question]:
        """The user's `p`, `stress` and `cycles`, checked and broadcast, and the question that they put."""
        checked = {name: numbers(name, value, 1 if name == "p" else np.inf) for name, value in given.items()}
        try:
            inputs = dict(zip(checked, map(np.ravel, np.broadcast_arrays(*checked.values())), strict=True))
        except ValueError:
            shapes = " and ".join(f"{name} {value.shape}" for name, value in checked.items())
            raise DataError(f"The shapes of {shapes} do not broadcast. Give one value, or equally many.") from None
        size = len(next(iter(inputs.values())))
        return inputs, Question(
            unknown,
            inputs.get("p", np.full(size, 0.5)),
            np.log(inputs.get("stress", np.ones(size)) / self.scaling.stress),
            np.log(inputs.get("cycles", np.full(size, np.inf)) / self.scaling.cycles),
        )

    def estimate(self, unknown: Unknown, **given: ArrayLike) -> Array:
        """The same, answered in the user's units with no bounds."""
        question = self.ask(unknown, **given)[1]
        return self.in_user_units(question, self.answer(question, [])[0])

    def outside(self, inputs: dict[str, Array]) -> Array:
        """Which points lie outside the tested stresses or lives."""
        tested = {
            "stress": (self.data.stress.min(), self.data.stress.max()),
            "cycles": tested_cycles(self.data),
        }
        outside = np.zeros(len(next(iter(inputs.values()))), dtype=bool)
        for name in tested.keys() & inputs.keys():
            outside |= (inputs[name] * MARGIN < tested[name][0]) | (inputs[name] > tested[name][1] * MARGIN)
        return outside

    def far(self, strengths: Array) -> Array:
        """Which strengths lie far outside the tested stresses."""
        return (strengths * FAR < self.data.stress.min()) | (strengths > FAR * self.data.stress.max())

    def error(self, question: Question, probability: float) -> Array:
        """The Monte Carlo error of a bound on a log strength or a log life."""
        return np.zeros(len(question))

    def spread(self, question: Question, probability: float) -> Array | None:
        """The lowest and the highest bound that the models behind the fit give, if there are several."""
        return None

    def in_user_units(self, question: Question, answer: Array) -> Array:
        """Fractions, lives or stresses. A strength that a life model leaves undefined is NaN."""
        with np.errstate(all="ignore"):
            if question.unknown == "z":
                return self.model.distribution.cdf(answer)
            if question.unknown == "life":
                return np.exp(answer) * self.scaling.cycles
            return np.where(np.isfinite(answer) | self.by_strength, np.exp(answer) * self.scaling.stress, np.nan)


def warn_if_untrusted(fit: Any) -> None:
    """One warning with all of a fit's problems, if it has any."""
    if fit.problems:
        text = joined([f"Do not trust this {fit.noun}.", *fit.problems])
        warn(problem("untrusted", text, kinds=[each.kind for each in fit.problems]))


# What happens if a check finds something that could make a design value too high. "mere doubt" is only for what cannot.
Response = Literal["refused", "allowed for", "mere doubt"]
Finder = Callable[[Any], Iterable[Note]]


class Check(NamedTuple):
    """It runs on every record of the types that it `needs`."""

    needs: type | UnionType
    response: Response
    find: Finder


CHECKS: list[Check] = []


def check(needs: type | UnionType, response: Response) -> Callable[[Finder], Finder]:
    def listed(find: Finder) -> Finder:
        CHECKS.append(Check(needs, response, find))
        return find

    return listed


def checked(fit: object, verdict: Verdict) -> Verdict:
    """The verdict so far, and what the checks add. Of a fit that is refused, nothing more is worth saying."""
    for needs, response, find in CHECKS:
        if isinstance(fit, needs) and (response == "refused" or not verdict.problems):
            verdict += find(fit)
    return verdict
