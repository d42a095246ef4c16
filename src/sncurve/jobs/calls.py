"""The calls that fit: `fit`, and those that name a method."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..answers.curves import warn_if_untrusted
from ..arrays import resolve_seed, several
from ..data.dataset import SNData
from ..files.store import with_findings
from ..fits.average import AverageFit, Members
from ..fits.bayes import BayesFit
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..fits.joint.fitting import Columns
from ..fits.learnt import LearntFit
from ..fits.ml import MLFit, fit_quietly
from ..fits.ranking import Ranking, rank
from ..fits.strain.fit import StrainLifeFit
from ..learnt.library import Library
from ..messages import DataError
from ..models import RelationshipLike
from ..models.likelihood import Fixed
from ..options import given_in, options_of
from ..priors.ranges import Prior, PriorLike
from ..reading.options import Column, Options
from ..reading.reader import as_data
from ..reading.sources import Input, Upload
from ..report.analysis import read_logo
from ..sampling.diagnostics import CHAINS, DRAWS
from .fitting import fitted
from .groups import fit_each_group
from .request import CONDITION_OPTIONS, FitRequest
from .running import Runner

# The arguments of the calls below that a request has under other names.
_IN_A_REQUEST = {"data": "source", "relationships": "relationship", "distributions": "distribution"}


def fit(source: SNData | Input, model: RelationshipLike | None = None, *, progress: bool = True, **options: Any) -> Any:
    """Fit fatigue tests. There is nothing that you have to choose.

    One series gets the learnt curve. If it is large and departs from that curve, the average of models answers, and
    says so.

    Args:
        source: The tests.
        model: `"learnt"`, `"average"`, or a relationship such as `"nishijima"`.
        progress: Whether to show a progress bar.
        **options: Those of `read`, and any flag of `sncurve fit` under its Python name. `by=` fits each group on its
            own; `ratio=`, `covariates=`, `categories=` and `batch=` fit a programme jointly; `modulus=` gives the
            strain-life constants; and `seed=` makes the fit repeatable.

    Returns:
        BayesFit, JointFit or GroupFits: With `ok` and `doubts`. There is one warning if it is not `ok`, and one for
        each doubt.

    Example:
        >>> found = fit(example("steel_like"), seed=1, progress=False)
        >>> found.ok, found.doubts
        (True, ())
    """
    if model in ("learnt", "average"):
        options[str(model)] = True
    elif model is not None:
        options["relationship"] = model
    elif options.get("distribution") and not options.keys() & {"relationship", "best", "average", *CONDITION_OPTIONS}:
        options["learnt"] = True
    if "logo" in options:
        options["logo"] = Upload("logo", read_logo(options["logo"]) or b"")
    request = _request(source=source, **options)
    return with_findings(Runner(request, progress, most_kept=np.inf).run().analysis)


def _arguments(local: Mapping[str, Any]) -> dict[str, Any]:
    """A call's own arguments, by the names that a request has for them."""
    given = {_IN_A_REQUEST.get(name, name): value for name, value in {**local, **local.get("read_options", {})}.items()}
    return {name: value for name, value in given.items() if name not in ("progress", "executor", "read_options")}


def _request(seed: int | None = None, **options: Any) -> FitRequest:
    """Each option goes to the fit or to the reader, whichever declares it."""
    of_reader, of_fit = options_of(Options), [each.name for each in fields(FitRequest)]
    if unknown := sorted(options.keys() - {*of_reader, *of_fit}):
        known = ", ".join(sorted([*of_reader, *options_of(FitRequest)]))
        raise DataError(f"Unknown option {unknown[0]!r}. The options are: {known}.")
    reading = {name: options.pop(name) for name in of_reader if name in options}
    return FitRequest(read_options=given_in(Options(**reading)), seed=resolve_seed(seed), **options)


def fit_learnt(
    data: SNData | Input,
    *,
    prior: PriorLike | None = None,
    library: Library | None = None,
    distribution: str | None = None,
    chains: int = CHAINS,
    draws: int = DRAWS,
    seed: int | None = None,
    engine: str = "embedded",
    progress: bool = True,
) -> LearntFit:
    """Fit a curve that knows from thousands of published series which slopes, bends and scatters occur.

    It is what `fit` gives, but for a large series that departs from it.
    It also answers for one stress level, and for tests that only passed or failed.

    Args:
        data: The tests. Lives are taken as cycles, unless their heading names thousands or millions.
        prior: A range for `beta1`, the mean slope of log life on log stress across the failures, or for `scatter`, the
            standard deviation of log strength. It narrows the library.
        library: One from `learn_library` or `load`. By default, the one that comes with the package.
        distribution ("lognormal", "loglogistic", "weibull"): The kind of scatter, if you know it, as for bearings. By
            default the tests and the library weigh the three.
        chains, draws, seed, engine, progress: As in `fit_bayes`.

    Returns:
        It answers like any fit. There is one warning if `diagnostics.ok` is false, and one for each doubt.

    Raises:
        DataError: If no specimen failed, or if all did and no life is known.

    Example:
        >>> fit_learnt(example("steel_like"), seed=1, progress=False).diagnostics.ok
        True
    """
    return fitted(_request(**_arguments(locals()), learnt=True), progress)


def fit_average(
    data: SNData | Input,
    relationships: Members | None = None,
    distributions: Sequence[str] | str | None = None,
    *,
    extra: Members = (),
    prior: PriorLike = "wide",
    chains: int = CHAINS,
    draws: int = DRAWS,
    seed: int | None = None,
    engine: str = "embedded",
    progress: bool = True,
) -> AverageFit:
    """Sample several models with Stan and pool them by weight. It rests on your tests alone.

    A dozen specimens cannot tell which curve is the true one. The average's bounds allow for that.

    Args:
        data: The tests.
        relationships, distributions: The members. By default five relationships, each lognormal and Weibull, and any
            other of the paper's models that ample data prefer decisively. A `(relationship, distribution)` pair names a
            single member.
        extra: Further members, such as your own relationships.
        prior: As in `fit_bayes`. A range for `fatigue_limit` leaves out the models that need not have one. `beta1` is a
            curved model's mean slope across the failures, and `sigma` means `scatter`.
        chains, seed, engine, progress: As in `fit_bayes`.
        draws: The members share about three times this many in each chain, in proportion to their weights.

    Returns:
        It answers like any fit. If `diagnostics.ok` is false, there is also one warning.

    Raises:
        DataError: If the data support no curve.

    Example:
        >>> fit_average(example("polynt_like"), seed=1, progress=False).diagnostics.ok
        True
    """
    return fitted(_request(**_arguments(locals()), average=True), progress)


def fit_bayes(
    data: SNData | Input | MLFit,
    relationship: RelationshipLike | None = None,
    distribution: str | None = None,
    *,
    prior: PriorLike = "wide",
    chains: int = CHAINS,
    draws: int = DRAWS,
    seed: int | None = None,
    engine: str = "embedded",
    progress: bool = True,
    fixed: Fixed | None = None,
) -> BayesFit:
    """Sample a model's posterior with Stan (Liu and Meeker 2024, section 2.2).

    Args:
        data: The tests, or a pre-fit to reuse.
        relationship, distribution: As in `fit_ml`. Whichever is left out is chosen by AIC.
        prior ("wide", "flat", float, mapping or Prior): `"wide"` is normal over the ML estimate ± 20 standard errors,
            guarded where that is unsafe. A number replaces the 20, and a mapping gives ranges of your own as `Prior`
            describes.
        chains, draws: The number of chains, and of draws in each. The sampler takes more draws if it needs them.
        seed: Reproduces the fit. If left out, one is drawn and kept as `seed`.
        engine ("embedded", "cmdstan"): Which Stan runs the program.
        progress: Whether to show a progress bar.
        fixed: As in `fit_ml`.

    Returns:
        If `diagnostics.ok` is false, there is also one warning that lists the problems.

    Raises:
        FitError: If the pre-fit failed, or the prior is flat and the fit is at a limit.

    Example:
        >>> fit_bayes(example("inconel_like"), seed=1, progress=False).diagnostics.ok
        True
    """
    return fitted(_request(**_arguments(locals()), best=True), progress)


def fit_ml(
    data: SNData | Input,
    relationship: RelationshipLike,
    distribution: str = "lognormal",
    *,
    fixed: Fixed | None = None,
) -> MLFit:
    """Fit one model by maximum likelihood (Liu and Meeker 2024, section 2.1).

    Args:
        data: The tests.
        relationship: `"basquin"`, `"box_cox"`, `"coffin_manson"`, `"coffin_manson_zes"`, `"nishijima"`,
            `"rectangular_hyperbola"`, `"box_cox_strength"`, `"two_slope"`, `"random_fatigue_limit"`, or your own.
        distribution ("lognormal", "weibull", "loglogistic", "frechet"): The scatter.
        fixed: Parameters to hold: any USP, a USP without its `log_` in your own units, Basquin's `beta1`, or
            `two_slope`'s `k_1`, `k_2` and `ND`. There, `k_2` may be `"haibach"`, for `2 k_1 - 1`.

    Returns:
        The best regular maximum or limit. If there is none, a fit with status `"failed"`, and a warning.

    Raises:
        DataError: If the data cannot support the model, such as when all failures are at one stress.

    Example:
        >>> fit_ml(example("inconel_like"), "nishijima", "lognormal").status
        'regular'
    """
    fit = fit_quietly(as_data(data), relationship, distribution, fixed)
    warn_if_untrusted(fit)
    return fit


def fit_all(
    data: SNData | Input,
    relationships: Sequence[RelationshipLike] | RelationshipLike | None = None,
    distributions: Sequence[str] | str | None = None,
    *,
    extra: Sequence[RelationshipLike] | RelationshipLike = (),
) -> Ranking:
    """Fit every pairing of relationship and distribution by maximum likelihood, and rank them by AIC.

    Args:
        data: The tests.
        relationships, distributions: By default the paper's six relationships and the four distributions. `"all"` is
            every built-in relationship.
        extra: Your own relationships, to rank beside those.

    Returns:
        A model that cannot be fitted stays as a row, with the reason.

    Raises:
        DataError: If no model can be fitted.

    Example:
        >>> fit_all(example("inconel_like")).best.relationship
        'nishijima'
    """
    ranking = rank(as_data(data), relationships, distributions, extra)
    warn_if_untrusted(ranking.best)
    return ranking


def fit_joint(
    source: Input,
    relationship: RelationshipLike | None = None,
    distribution: str | None = None,
    *,
    ratio: Column | None = None,
    stress_is: str | None = None,
    covariates: Columns = None,
    categories: Columns = None,
    batch: Column | None = None,
    departures: bool = True,
    fixed: Fixed | None = None,
    prior: PriorLike = "wide",
    chains: int = CHAINS,
    draws: int = DRAWS,
    seed: int | None = None,
    engine: str = "embedded",
    progress: bool = True,
    **read_options: Any,
) -> JointFit:
    """Fit several stress ratios, conditions and lots at once, so that each series borrows from the others.

    Args:
        source: As in `read`.
        relationship, distribution: By default the curve is the learnt one. Or name `basquin` or a built-in strength
            relationship, whose distribution is then chosen by AIC unless it is named too.
        ratio: The column of stress ratios, which must be below 1. They act through Walker's equivalent stress. Measured
            values that scatter about a nominal one are taken as that one, here and in `covariates`.
        stress_is ("amplitude", "range", "maximum"): What the stress column holds. With `ratio` it must be given, unless
            the heading says.
        covariates: Other conditions, which act on log strength: linearly if they are numbers, and else as categories.
            Something that was measured on each specimen may have blanks, and `"log(name)"` makes it act by a power.
        categories: Conditions to take as categories even though they are numbers.
        batch: The column of lots, which are taken as drawn at random from all lots.
        departures: Lets each series depart from the common curve in level, fall and scatter. False is the plain shift,
            which is then tested against separate fits.
        fixed: `{"walker_gamma": value}` holds Walker's exponent.
        prior: As in `fit_bayes`, with ranges for anything in the fit's `prior` table: `walker_gamma`; each effect and
            the scatter between lots, in percent, named as in `effects`; the sizes of the departures; and the curve at
            the average condition, by `scatter`, `beta1` and one strength.
        chains, draws, seed, engine, progress: As in `fit_bayes`.
        **read_options: Passed to `read`.

    Returns:
        With `.effects` and `.at(...)`. If `diagnostics.ok` is false, there is also one warning.

    Raises:
        DataError: If a condition has one value, a blank cell or a ratio of 1 or more, or is confounded with another.

    Example:
        >>> joint = fit_joint(example("alloy_like_programme"), ratio="R", batch="lot", seed=1, progress=False)
        >>> joint.at(R=0.3).ok
        True
    """
    if not any(map(several, (ratio, covariates, categories, batch))):
        raise DataError(
            "Name at least one condition, with `ratio=`, `covariates=` or `batch=`. For one series, use fit."
        )
    return fitted(_request(**_arguments(locals())), progress)


def fit_strain_life(
    source: Input,
    modulus: float | None = None,
    *,
    prior: Mapping[str, Any] | Prior | None = None,
    fixed: Mapping[str, float] | None = None,
    chains: int = CHAINS,
    draws: int = DRAWS,
    seed: int | None = None,
    engine: str = "embedded",
    progress: bool = True,
    **read_options: Any,
) -> StrainLifeFit:
    """Fit the strain-life constants to tests under strain control.

    Args:
        source: The total strain and the life of each test. A column of stress or of plastic strain is used too.
        modulus: Young's modulus, in the unit of the stresses.
        prior: A range in the place of a default, as in `{"b": (-0.12, -0.06)}`.
        fixed: Constants to hold, as in `{"b": -0.09}`.
        chains, draws, seed, engine, progress: As in `fit_bayes`.
        **read_options: As in `read`. Here `stress`, `stress_is` and `unit` are about the total strain, whose unit is
            `"%"`, `"mm/mm"`, `"mm/m"` or `"microstrain"`.

    Returns:
        It answers like any fit, and has `constants`.

    Example:
        >>> lcf = fit_strain_life(example("steel_like_strain"), 208_000, seed=1, progress=False)
        >>> list(lcf.constants.index)
        ['sigma_f', 'b', 'epsilon_f', 'c', 'K', 'n']
    """
    return fitted(_request(**_arguments(locals()), strain_life=True), progress)


def fit_groups(
    source: Input,
    by: Column | Sequence[Column],
    relationship: RelationshipLike | None = None,
    distribution: str | None = None,
    *,
    average: bool = False,
    learnt: bool = False,
    library: Library | None = None,
    prior: PriorLike = "wide",
    fixed: Fixed | None = None,
    design_cycles: ArrayLike | None = None,
    reliability: float = 0.9,
    confidence: float = 0.9,
    draws: int = DRAWS,
    seed: int | None = None,
    engine: str = "embedded",
    executor: Executor | None = None,
    progress: bool = True,
    **read_options: Any,
) -> GroupFits:
    """Analyse each material, temperature or stress ratio in one table on its own.

    Args:
        source: As in `read`.
        by: The columns that define the groups.
        relationship, distribution, prior, fixed, draws, engine, progress: As in `fit_bayes`. By default each group gets
            its own best model by AIC.
        average: True gives each group `fit_average`, over the given relationship or distribution if any.
        learnt: True gives each group `fit_learnt`.
        library: As in `fit_learnt`.
        design_cycles: Lives at which to tabulate the design strength. By default one round life that most groups reach.
        reliability, confidence: Of that strength.
        seed: Each group's seed comes from this and its name, so results depend on neither the executor nor the other
            groups.
        executor: Runs the groups: a process pool, say, or a Dask client's `get_executor()`.
        **read_options: Passed to `read`.

    Returns:
        A group that cannot be read or fitted stays as a row with the reason, and there is one warning.

    Example:
        >>> len(fit_groups(example("alloy_like_programme"), "R", ignore="lot", learnt=True, progress=False))
        3
    """
    request = _request(**_arguments(locals()), best=not (average or learnt or library))
    return fit_each_group(request, executor, progress)[0]
