"""The request for a fit, which Python, the command line and the page all build. Its fields are named as flags are."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from os import PathLike
from typing import Any, Literal

from ..answers.tables import Basis
from ..arrays import several, whole
from ..data.dataset import SNData
from ..decisions import weld
from ..decisions.decision import BasisOptions, seed_option
from ..files.store import load
from ..fits.average import Members
from ..fits.joint.fitting import Columns
from ..fits.learnt import learnt_prior
from ..learnt.library import Library, chosen_library
from ..messages import DataError, Remedy
from ..models import RELATIONSHIPS
from ..models.distributions import DISTRIBUTIONS
from ..models.relationships.two_slope import HAIBACH
from ..options import check_values, command_line, declare, filled, flag_of, flag_words, given_in, options_of
from ..priors.ranges import PriorLike, as_prior
from ..reading.cells import typed_number, typed_pair, typed_range, typed_whole
from ..reading.options import Column, Options, column_option
from ..reading.sources import Upload
from ..report.analysis import PAPERS, Cover
from ..sampling.diagnostics import CHAINS, DRAWS, MOST_DRAWS, SamplerOptions
from ..sampling.engines import ENGINES
from ..studies.earlier import prior_from

Method = Literal["automatic", "learnt", "average", "one model", "maximum likelihood"]

CONDITION_OPTIONS = ("ratio", "covariates", "categories", "batch")
# The options that change no result.
HOW_TO_RUN = ("jobs", "scheduler", "resume")
_OTHER_CURVES = ("average", "weld", "best", "relationship", "prior_from")
# For each option, those that it cannot go with.
_EXCLUDES = {
    "learnt": _OTHER_CURVES,
    "library": (*_OTHER_CURVES, "fixed", *CONDITION_OPTIONS),
    "average": ("weld", "best", "fixed", *CONDITION_OPTIONS),
    "strain_life": ("learnt", "library", *_OTHER_CURVES, "distribution", "by", *CONDITION_OPTIONS),
    "weld": ("best", "relationship", "distribution", *CONDITION_OPTIONS),
    "by": ("prior_from",),
    "scheduler": ("jobs",),
    **dict.fromkeys(CONDITION_OPTIONS, ("by", "best", "prior_from")),
}
_EXCLUDES["modulus"] = _EXCLUDES["strain_life"]
# For each option, those of which it needs one.
_NEEDS = {
    **dict.fromkeys(HOW_TO_RUN, ("by",)),
    "prior_from": ("allowance",),
    "allowance": ("prior_from",),
    "at": CONDITION_OPTIONS,
    "departures": CONDITION_OPTIONS,
}


def _prior(text: str) -> str | float | tuple[str, tuple[float, float]]:
    if "=" in text:
        name, ends = typed_pair(text)
        return name, typed_range(ends)
    try:
        return text if text in ("wide", "flat") else typed_number(text)
    except DataError:
        raise DataError(
            "Give wide, flat, a width in standard errors, or a range such as fatigue_limit=240:300."
        ) from None


def _held(text: str) -> tuple[str, float | str]:
    name, value = typed_pair(text)
    return name, value if value == HAIBACH else typed_number(value)


MODEL = "the model (by default, sncurve chooses)"
_SEVERAL = "a fit for each group"
_TOGETHER = "one fit for several conditions"
_question = partial(declare, group="your question")
_model = partial(declare, group=MODEL)
_several = partial(column_option, group=_SEVERAL)
_joint = partial(column_option, group=_TOGETHER)
_cover = partial(declare, group="the report")


@dataclass(frozen=True, eq=False)
class FitRequest(BasisOptions):
    """Read this file in this way, fit that, and answer this question."""

    # Anything that the reader takes, tests that have been read, or a pre-fit.
    source: Any
    read_options: Mapping[str, Any] = field(default_factory=dict)

    design_cycles: Any = _question(
        "Lives for the table",
        "lives for the design table; --cycles N ... does the same",
        typed_number,
        shape="list",
        metavar="N",
        unit="life",
        hint="such as 1e5 2e6",
    )
    design_stress: Sequence[float] | None = _question(
        "Stresses for design lives", "stresses for design lives", typed_number, shape="list", metavar="S", unit="stress"
    )
    sensitivity: bool = _question(
        "Check the prior's effect", "say how far the answer depends on the prior", shape="switch"
    )

    learnt: bool = _model(
        "The learnt curve", "the learnt curve, even for a large series that departs from it", shape="switch"
    )
    average: bool = _model("My tests only", "average ten models, which rests on your tests alone", shape="switch")
    library: Any = _model("Library", "your own library for the learnt curve, from sncurve learn", metavar="FILE")
    weld: bool = _model("A weld class", "a weld's FAT class: slope 3, and R95C75 at 2e6 cycles", shape="switch")
    strain_life: bool = _model(
        "Strain-life", "fit the strain-life constants to tests under strain control", shape="switch"
    )
    modulus: float | None = _model(
        "Young's modulus",
        "for a strain-life fit: in MPa, or the unit of the stresses",
        typed_number,
        metavar="E",
        hint="such as 208000",
    )
    best: bool = _model("The best model", "fit only the best of the paper's 24 models by AIC", shape="switch")
    relationship: Any = _model(
        "Relationship", "fit one model: %(choices)s", choices=RELATIONSHIPS.keys(), metavar="NAME"
    )
    distribution: Any = _model(
        "Distribution", "fit one model: %(choices)s", choices=DISTRIBUTIONS.keys(), metavar="NAME"
    )
    fixed: Mapping[str, Any] | None = _model(
        "Held", "hold a parameter: beta1=-3", _held, shape="mapping", metavar="NAME=VALUE", default={}
    )
    # A prior, or as flags give it, a list in which each is "wide", "flat", a width, or a name with its range.
    prior: Any = _model(
        "Prior",
        "wide (default), flat, a width in standard errors, or a range such as beta1=-6:-3",
        _prior,
        shape="repeated",
        default=(),
    )
    prior_from: Any = _model("Earlier fit", "an earlier fit of similar material, as the prior", metavar="FIT.nc")
    allowance: float | None = _model(
        "Allowance", "by how much that material's strength may differ, such as 0.1", typed_number
    )
    engine: str = _model("Engine", "which Stan to run", choices=ENGINES, default="embedded")
    draws: int | None = _model(
        "Draws", "draws in each chain (default: 1000, or more if precision needs them)", typed_whole
    )
    chains: int = _model("Chains", "the number of chains", typed_whole, default=CHAINS)
    seed: int = seed_option(group=MODEL)

    by: Columns = _several("Compare groups by", "analyse each group on its own", shape="repeated", default=())
    jobs: int | None = declare(
        "Processes",
        "work on N groups at once (default: 1, or up to 4 when many groups are written)",
        typed_whole,
        metavar="N",
        group=_SEVERAL,
    )

    scheduler: str | None = declare(
        "Scheduler", "work on the Dask cluster at this address", metavar="ADDRESS", group=_SEVERAL
    )
    resume: bool = declare(
        "Resume", "skip the groups in --out whose tests and options are unchanged", shape="switch", group=_SEVERAL
    )
    ratio: Column | None = _joint("Stress ratio", "the column of stress ratios")
    covariates: Columns = _joint("Temperature or another number", "another condition", shape="repeated", default=())
    categories: Columns = _joint(
        "Other conditions", "a condition whose numbers are mere labels", shape="repeated", default=()
    )
    batch: Column | None = _joint("Lot", "the column of lots")
    departures: bool = declare(
        "Series may depart", "shift one curve, and no more", shape="switch", default=True, group=_TOGETHER
    )
    at: Mapping[str, str] = declare(
        "At",
        "a joint fit's condition to answer for",
        typed_pair,
        shape="mapping",
        metavar="COLUMN=VALUE",
        default={},
        group=_TOGETHER,
    )

    diagnostics: bool = _cover("Diagnostic report", "also write diagnostics.html, for a statistician", shape="switch")
    title: str | None = _cover("Title", "of the report", hint="S-N analysis")
    about: Mapping[str, str] = _cover(
        "About", "a field such as Customer=ACME", typed_pair, shape="mapping", metavar="KEY=VALUE", default={}
    )
    logo: Upload | None = _cover("Logo", "a PNG, JPEG or SVG picture", metavar="FILE")
    paper: str | None = _cover("Paper", "of a PDF: %(choices)s (default: a4)", choices=PAPERS, metavar="SIZE")
    # Further members of an average.
    extra: Members = ()
    # Whether to stop at the best fit by maximum likelihood, as a ranking does.
    pre_fit_only: bool = False

    @property
    def basis(self) -> Basis:
        return self.basis_or(weld.CLASS_BASIS if self.weld else Basis())

    @property
    def cover(self) -> Cover:
        title = f"S-N analysis of {self.source.name}" if isinstance(self.source, Upload) else Cover.title
        return Cover(self.title or title, self.about, self.logo and self.logo.content, paper=self.paper or Cover.paper)

    def opened(self) -> Any:
        """The source, ready to be read from its start."""
        return self.source.open() if isinstance(self.source, Upload) else self.source

    def sampling(self, progress: bool) -> SamplerOptions:
        return SamplerOptions(self.chains, self.draws or DRAWS, self.seed, self.engine, progress)

    @property
    def conditions(self) -> list[tuple[str, Column]]:
        """The columns of a joint fit's conditions, each with its option."""
        return [(option, name) for option in CONDITION_OPTIONS for name in several(getattr(self, option))]

    @property
    def method(self) -> Method:
        """How one series is fitted. "automatic" is the learnt curve, unless a large series departs from it."""
        if self.pre_fit_only:
            return "maximum likelihood"
        if self.learnt or self.library is not None:
            return "learnt"
        if self.average:
            return "average"
        prior = self.stated_prior(None)
        # A flat prior leaves most members of an average improper, so it means one model, as naming a model does.
        if self.weld or self.best or self.relationship or self.distribution or self.fixed or prior == "flat":
            return "one model"
        try:
            learnt_prior(prior)
        except DataError:
            return "average"
        return "automatic" if self.prior_from is None else "average"

    @cached_property
    def chosen_library(self) -> Library:
        return chosen_library(_loaded(self.library))

    def check(self) -> None:
        """Refuse options that do not go together."""
        check_values(self, "relationship", "distribution", "engine")
        given = given_in(self)
        for name in given:
            if clashing := [other for other in _EXCLUDES.get(name, ()) if other in given]:
                raise DataError(f"`{name}=` does not go with `{clashing[0]}=`. Drop one of the two.")
            if name in _NEEDS and not any(other in given for other in _NEEDS[name]):
                needed = " or ".join(f"`{other}=`" for other in _NEEDS[name])
                raise DataError(f"`{name}=` goes with {needed}. Add that, or leave it out.")
        if self.conditions and (self.design_stress or self.sensitivity) and not self.at:
            raise DataError("Design lives and a sensitivity study are for one set of conditions. Name it with `at=`.")
        if self.learnt and self.fixed and not self.conditions:
            raise DataError("`learnt=` does not go with `fixed=`. Drop one of the two.")
        if self.weld and set(self.fixed or {}) - {"beta1"}:
            raise DataError("`weld=` holds only the slope, as in `fixed={'beta1': -5}`.")
        whole("seed", self.seed, 0)
        whole("chains", self.chains, 1)
        if self.draws is not None:
            whole("draws", self.draws, 10, MOST_DRAWS)

    def stated_prior(self, data: SNData | None) -> PriorLike:
        parts = several(self.prior)
        base = next((each for each in reversed(parts) if not isinstance(each, tuple)), "wide")
        ranges: dict[str, Any] = dict(each for each in parts if isinstance(each, tuple))
        if self.prior_from is not None and self.allowance is not None and data is not None:
            ranges = {**prior_from(_loaded(self.prior_from), data, allowance=self.allowance).ranges, **ranges}
        if not ranges:
            return base
        if base == "flat":
            raise DataError("A flat prior says nothing of any parameter, so it cannot go with ranges. Drop one.")
        stated = as_prior(base, ())
        return replace(stated, ranges={**ranges, **stated.ranges})


def _loaded(given: Any) -> Any:
    return load(given) if isinstance(given, str | PathLike) else given


def in_flags(remedy: Remedy) -> str:
    """A remedy as the command line spells it."""
    if list(remedy.options.values()) == [None]:
        return flag_of(*remedy.options)
    return _in_prose(remedy.options)


def _in_prose(options: Mapping[str, Any]) -> str:
    """Headings and words are always quoted, so that they stand out in a sentence."""
    quote = '"' if os.name == "nt" else "'"
    words = flag_words(options, options_of(FitRequest))
    return " ".join(
        f"{quote}{word}{quote}" if word.isalpha() and word != "inf" else command_line([word]).removeprefix("sncurve ")
        for word in words
    )


def command_of(request: FitRequest) -> str:
    # How it was run changes no result, and the report shows its own title and fields.
    unsaid = (*HOW_TO_RUN, "title", "about", "logo", "paper")
    options = {name: value for name, value in given_in(request).items() if name not in unsaid}
    options |= {"seed": request.seed} | given_in(filled(Options, request.read_options))
    words = flag_words(options, options_of(FitRequest))
    return command_line(["fit", request.source.path or request.source.name, *words])
