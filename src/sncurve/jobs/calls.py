"""The calls that fit: `fit`, and those that name a method."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ..answers.design import checked_basis
from ..answers.record import warn_if_untrusted
from ..arrays import finite, resolve_seed, several, whole
from ..checks import examined
from ..data.dataset import SNData
from ..errors import DataError, warn
from ..fits.series import AverageFit, BayesFit, LearntFit, MLFit, Ranking, StrainLifeFit
from ..fits.several import GroupFits, JointFit
from ..kinds.average.fitting import Members, average, consider
from ..kinds.joint.checks import apart_in_programme, unmodelled_columns
from ..kinds.joint.conditions import GAMMA
from ..kinds.joint.fitting import Columns, conditions_of, sample_joint, with_stress_kind
from ..kinds.learnt.fitting import learnt, library_record
from ..kinds.learnt.stated import learnt_prior
from ..kinds.strain.fitting import strain_life
from ..kinds.strain.priors import strain_prior
from ..learnt.library import Library
from ..messages import joined
from ..ml.fitting import fit_quietly
from ..ml.ranking import rank
from ..models import RelationshipLike
from ..models.hold import Fixed
from ..notes import as_note
from ..priors.defaults import plan
from ..priors.ranges import Prior, PriorLike, as_prior
from ..reading.interpreting import answered, call_of, interpreter
from ..reading.options import Column, as_options
from ..reading.reader import as_data, warned
from ..reading.sources import Input
from ..reading.strains import read_strains
from ..sampling.draws import CHAINS, DRAWS, MOST_DRAWS, SamplerOptions
from ..sampling.fitting import sample, warn_of
from .groups import Batch
from .method import Method, MethodName, starting_fit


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

    Prefer it for a small series. It also answers for one stress level, and for tests that only passed or failed.

    Parameters
    ----------
    data : SNData, path or DataFrame
        The tests. Lives are taken as cycles, unless their heading names thousands or millions.
    prior : mapping or Prior, optional
        A range for `beta1`, the mean slope of log life on log stress across the failures, or for `scatter`, the
        standard deviation of log strength. It narrows the library.
    library : Library, optional
        One from `learn_library` or `load`. By default, the one that comes with the package.
    distribution : {"lognormal", "loglogistic", "weibull"}, optional
        The kind of scatter, if you know it, as for bearings. By default the tests and the library weigh the three.
    chains, draws, seed, engine, progress
        As in `fit_bayes`.

    Returns
    -------
    LearntFit
        It answers like any fit. There is one warning if `diagnostics.ok` is false, and one for each doubt.

    Raises
    ------
    DataError
        If no specimen failed, or if all did and no life is known.

    Examples
    --------
    >>> fit_learnt(example("steel_like"), seed=1, progress=False).diagnostics.ok
    True
    """
    sampling = SamplerOptions(chains, draws, resolve_seed(seed), engine, progress)
    fit = learnt(as_data(data), library_record(library), learnt_prior(prior), sampling, distribution)
    fit = examined(fit)
    warn_of(fit)
    return LearntFit(fit)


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

    Parameters
    ----------
    data : SNData, path or DataFrame
        The tests.
    relationships, distributions : sequence, optional
        The members. By default five relationships, each lognormal and Weibull, and any other of the paper's
        models that ample data prefer decisively. A `(relationship, distribution)` pair names a single member.
    extra : sequence, optional
        Further members, such as your own relationships.
    prior : optional
        As in `fit_bayes`. A range for `fatigue_limit` leaves out the models that need not have one. `beta1`
        is a curved model's mean slope across the failures, and `sigma` means `scatter`.
    chains, seed, engine, progress
        As in `fit_bayes`.
    draws : int
        The members share about three times this many in each chain, in proportion to their weights.

    Returns
    -------
    AverageFit
        It answers like any fit. If `diagnostics.ok` is false, there is also one warning.

    Raises
    ------
    DataError
        If the data support no curve.

    Examples
    --------
    >>> import sncurve as sn
    >>> fit_average(sn.read(sn.example("polynt_like")), seed=1, progress=False).diagnostics.ok
    True
    """
    sampling = SamplerOptions(
        whole("chains", chains, 1), whole("draws", draws, 10, MOST_DRAWS), resolve_seed(seed), engine, progress
    )
    considered = consider(as_data(data), relationships, distributions, extra)
    result = examined(average(considered, prior, sampling))
    warn_of(result)
    return AverageFit(result)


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

    Parameters
    ----------
    data : SNData, path, DataFrame or MLFit
        The tests, or a pre-fit to reuse.
    relationship, distribution : optional
        As in `fit_ml`. Whichever is left out is chosen by AIC.
    prior : {"wide", "flat"}, float, mapping or Prior
        `"wide"` is normal over the ML estimate ± 20 standard errors, guarded where that is unsafe. A number
        replaces the 20, and a mapping gives ranges of your own as `Prior` describes.
    chains, draws : int
        The number of chains, and of draws in each. The sampler takes more draws if it needs them.
    seed : int, optional
        Reproduces the fit. If left out, one is drawn and kept as `seed`.
    engine : {"embedded", "cmdstan"}
        Which Stan runs the program.
    progress : bool
        Whether to show a progress bar.
    fixed : mapping of str to float, optional
        As in `fit_ml`.

    Returns
    -------
    BayesFit
        If `diagnostics.ok` is false, there is also one warning that lists the problems.

    Raises
    ------
    FitError
        If the pre-fit failed, or the prior is flat and the fit is at a limit.

    Examples
    --------
    >>> import sncurve as sn
    >>> fit_bayes(sn.read(sn.example("inconel_like")), seed=1, progress=False).diagnostics.ok
    True
    """
    ml = starting_fit(data if isinstance(data, MLFit) else as_data(data), relationship, distribution, fixed)
    wanted = as_prior(prior, ml.model.names)
    post = sample(ml, wanted, plan(ml, wanted), SamplerOptions(chains, draws, resolve_seed(seed), engine, progress))
    post = examined(post)
    warn_of(post)
    return BayesFit(post)


def fit_ml(
    data: SNData | Input,
    relationship: RelationshipLike,
    distribution: str = "lognormal",
    *,
    fixed: Fixed | None = None,
) -> MLFit:
    """Fit one model by maximum likelihood (Liu and Meeker 2024, section 2.1).

    Parameters
    ----------
    data : SNData, path or DataFrame
        The tests.
    relationship : str or Relationship
        `"basquin"`, `"box_cox"`, `"coffin_manson"`, `"coffin_manson_zes"`, `"nishijima"`,
        `"rectangular_hyperbola"`, `"box_cox_strength"`, `"two_slope"`, `"random_fatigue_limit"`, or your own.
    distribution : {"lognormal", "weibull", "loglogistic", "frechet"}
        The scatter.
    fixed : mapping of str to float, optional
        Parameters to hold: any USP, a USP without its `log_` in your own units, Basquin's `beta1`, or
        `two_slope`'s `k_1`, `k_2` and `ND`. There, `k_2` may be `"haibach"`, for `2 k_1 - 1`.

    Returns
    -------
    MLFit
        The best regular maximum or limit. If there is none, a fit with status `"failed"`, and a warning.

    Raises
    ------
    DataError
        If the data cannot support the model, such as when all failures are at one stress.

    Examples
    --------
    >>> import sncurve as sn
    >>> fit_ml(sn.read(sn.example("inconel_like")), "nishijima", "lognormal").status
    'regular'
    """
    fit = fit_quietly(as_data(data), relationship, distribution, fixed)
    warn_if_untrusted(fit)
    return MLFit(fit)


def fit_all(
    data: SNData | Input,
    relationships: Sequence[RelationshipLike] | RelationshipLike | None = None,
    distributions: Sequence[str] | str | None = None,
    *,
    extra: Sequence[RelationshipLike] | RelationshipLike = (),
) -> Ranking:
    """Fit every pairing of relationship and distribution by maximum likelihood, and rank them by AIC.

    Parameters
    ----------
    data : SNData, path or DataFrame
        The tests.
    relationships, distributions : sequence, optional
        By default the paper's six relationships and the four distributions. `"all"` is every built-in relationship.
    extra : sequence of Relationship, optional
        Your own relationships, to rank beside those.

    Returns
    -------
    Ranking
        A model that cannot be fitted stays as a row, with the reason.

    Raises
    ------
    DataError
        If no model can be fitted.

    Examples
    --------
    >>> import sncurve as sn
    >>> fit_all(sn.read(sn.example("inconel_like"))).best.relationship
    'nishijima'
    """
    ranking = rank(as_data(data), relationships, distributions, extra)
    warn_if_untrusted(ranking.best)
    return Ranking(ranking)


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

    Parameters
    ----------
    source : path or DataFrame
        As in `read`.
    relationship, distribution : optional
        `basquin` or a built-in strength relationship. Whichever is left out is chosen by AIC from those that
        `fit_average` uses.
    ratio : str or int, optional
        The column of stress ratios, which must be below 1. They act through Walker's equivalent stress.
        Measured values that scatter about a nominal one are taken as that one, here and in `covariates`.
    stress_is : {"amplitude", "range", "maximum"}
        What the stress column holds. With `ratio` it must be given, unless the heading says.
    covariates : str, int or a list of them, optional
        Other conditions, which act on log strength: linearly if they are numbers, and else as categories.
    categories : str, int or a list of them, optional
        Conditions to take as categories even though they are numbers.
    batch : str or int, optional
        The column of lots, which are taken as drawn at random from all lots.
    departures : bool
        Lets each series depart from the common curve in level, fall and scatter. False is the plain shift, which
        is then tested against separate fits.
    fixed : mapping, optional
        `{"walker_gamma": value}` holds Walker's exponent.
    prior : optional
        As in `fit_bayes`, with ranges for anything in the fit's `prior` table: `walker_gamma`; each effect and the
        scatter between lots, in percent, named as in `effects`; the sizes of the departures; and the curve at the
        average condition, by `scatter`, `beta1` and one strength.
    chains, draws, seed, engine, progress
        As in `fit_bayes`.
    **read_options
        Passed to `read`.

    Returns
    -------
    JointFit
        With `.effects` and `.at(...)`. If `diagnostics.ok` is false, there is also one warning.

    Raises
    ------
    DataError
        If a condition has one value, a blank cell or a ratio of 1 or more, or is confounded with another.
    """
    kinds = {"ratio": ratio, "covariates": covariates, "categories": categories, "batch": batch}
    wanted = [(option, name) for option, names in kinds.items() for name in several(names)]
    if not wanted:
        raise DataError(
            "Name at least one condition, with `ratio=`, `covariates=` or `batch=`. For one series, use fit_average."
        )
    if fixed and ratio is None:
        raise DataError("`fixed=` is about the stress ratio. Name its column with `ratio=`.")
    as_options({"stress_is": stress_is})
    if fixed and set(fixed) != {GAMMA}:
        raise DataError(f"A joint fit can hold only Walker's exponent, as in `fixed={{'{GAMMA}': 0.5}}`.")
    if prior == "flat":
        raise DataError("A joint fit needs its priors. Leave `prior=` out, or give ranges.")
    wanted_prior = as_prior(prior, ())
    call = call_of(
        "fit_joint",
        source,
        relationship=relationship,
        distribution=distribution,
        stress_is=stress_is,
        fixed=fixed,
        **kinds,
    )
    if not departures:
        call += ", departures=False"
    reading = answered(interpreter(source, wanted), as_options(read_options), call)
    gamma = finite(GAMMA, fixed[GAMMA]) if fixed else None
    conditions = conditions_of(reading, wanted, source, stress_is or reading.data.stress_is, gamma)
    # A column that only repeats the conditions pools nothing.
    series = list(zip(conditions.cell_of, conditions.lot_of, strict=True))
    spare = [i for i in reading.spare if len(set(zip(series, reading.table.cells(i), strict=True))) > len(set(series))]
    reading = replace(reading, spare=spare)
    data = warned(with_stress_kind(reading.doubting(joint=True), stress_is))
    data = replace(data, notes=(*data.notes, *map(as_note, conditions.groupings())))
    sampling = SamplerOptions(chains, draws, resolve_seed(seed), engine, progress)
    joint = sample_joint(data, conditions, relationship, distribution, departures, sampling, wanted_prior)
    found = [*unmodelled_columns(joint, reading), *apart_in_programme(joint)]
    joint = replace(joint, verdict=joint.verdict + found)
    for doubt in joint.own_doubts:
        warn(doubt)
    if joint.verdict.problems:
        warn(joined([f"Do not trust this {joint.name} fit.", *joint.verdict.problems]))
    return JointFit(joint)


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

    Parameters
    ----------
    source : path or DataFrame
        The total strain and the life of each test. A column of stress or of plastic strain is used too.
    modulus : float
        Young's modulus, in the unit of the stresses.
    prior : mapping, optional
        A range in the place of a default, as in `{"b": (-0.12, -0.06)}`.
    fixed : mapping, optional
        Constants to hold, as in `{"b": -0.09}`.
    chains, draws, seed, engine, progress
        As in `fit_bayes`.
    **read_options
        As in `read`. Here `stress`, `stress_is` and `unit` are about the total strain, whose unit is `"%"`, `"mm/mm"`,
        `"mm/m"` or `"microstrain"`.

    Returns
    -------
    StrainLifeFit
        It answers like any fit, and has `constants`.
    """
    if isinstance(source, SNData):
        raise DataError("fit_strain_life reads the stresses too, so give it the file or the table itself.")
    tests = read_strains(source, modulus, as_options(read_options))
    sampling = SamplerOptions(chains, draws, resolve_seed(seed), engine, progress)
    fit = examined(strain_life(tests, strain_prior(prior), dict(fixed or {}), sampling))
    warn_of(fit)
    return StrainLifeFit(fit)


def fit_groups(
    source: Input,
    by: Column | Sequence[Column],
    relationship: RelationshipLike | None = None,
    distribution: str | None = None,
    *,
    bayes: bool = True,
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

    Parameters
    ----------
    source : path or pandas.DataFrame
        As in `read`.
    by : str, int or a list of them
        The columns that define the groups.
    relationship, distribution, prior, fixed, draws, engine, progress
        As in `fit_bayes`. By default each group gets its own best model by AIC.
    bayes : bool
        False stops at the maximum-likelihood fits.
    average : bool
        True gives each group `fit_average`, over the given relationship or distribution if any.
    learnt : bool
        True gives each group `fit_learnt`.
    library : Library, optional
        As in `fit_learnt`.
    design_cycles : array_like, optional
        Lives at which to tabulate the design strength. By default one round life that most groups reach.
    reliability, confidence : float
        Of that strength.
    seed : int, optional
        Each group's seed comes from this and its name, so results depend on neither the executor nor the
        other groups.
    executor : concurrent.futures.Executor, optional
        Runs the groups: a process pool, say, or a Dask client's `get_executor()`.
    **read_options
        Passed to `read`.

    Returns
    -------
    GroupFits
        A group that cannot be read or fitted stays as a row with the reason, and there is one warning.
    """
    asked: dict[MethodName, bool] = {"average": average, "learnt": learnt, "maximum likelihood": not bayes}
    kinds = [kind for kind, chosen in asked.items() if chosen]
    if len(kinds) > 1:
        raise DataError("average=True, learnt=True and bayes=False each choose another kind of fit. Give one of them.")
    method = Method(
        kinds[0] if kinds else "one model", relationship, distribution, fixed, prior, draws, engine, library
    )
    batch = Batch(
        source, by, read_options, method, checked_basis(reliability, confidence), design_cycles, resolve_seed(seed)
    )
    return batch.run(executor, progress)[0]
