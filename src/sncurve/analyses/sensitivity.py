"""How much the answers depend on the prior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..answers.design import round_lives
from ..answers.draws import quantiles
from ..arrays import Array, fraction, is_constant, numbers, resolve_seed
from ..data.dataset import tested_cycles
from ..display import Block
from ..errors import DataError, FitError
from ..faces import Face
from ..priors.defaults import plan
from ..priors.ranges import Prior, PriorLike, as_prior
from ..sampling import arviz_bridge
from ..sampling.diagnostics import sampler_problems, spike_share
from ..sampling.fitting import sample
from ..sampling.posterior import BayesFit, require_posterior
from ..sampling.sample import Sample
from ..tasks import run_all

# A shift counts if it exceeds this many posterior SDs by more than twice its Monte Carlo error.
MATERIAL_SHIFT = 0.2
# So does a posterior that is this many times wider or narrower.
MATERIAL_RATIO = 1.5
_GUARDS = {"narrower guards": 0.6, "wider guards": 1.6}
_COLUMNS = [
    "prior",
    "quantity",
    "kind",
    "baseline",
    "value",
    "shift_sd",
    "mcse_sd",
    "shift_percent",
    "mcse_percent",
    "sd_ratio",
    "flagged",
    "note",
]
_KINDS = {
    "parameter": "The parameters",
    "inside": "Design strengths inside the data",
    "extrapolated": "Extrapolated design strengths",
}


@dataclass(frozen=True, eq=False)
class Study:
    """The shifts under each prior, and what they amount to."""

    verdict: str
    table: pd.DataFrame

    def blocks(self) -> Sequence[Block]:
        rows = [
            group.loc[group["shift_sd"].abs().fillna(0).idxmax()]
            for _, group in self.table.dropna(subset="quantity").groupby(["prior", "kind"], sort=False)
        ]
        largest = pd.DataFrame(rows, columns=["prior", "quantity", "shift_sd", "mcse_sd", "shift_percent", "flagged"])
        notes = self.table.drop_duplicates("prior").query("note != ''")
        shown: list[Block] = ["The largest shift of each kind:", largest.round(2)] if rows else []
        return [self.verdict, *shown, *(f"{row.prior}: {row.note}" for row in notes.itertuples())]


class Sensitivity(Face[Study]):
    """The result of `prior_sensitivity`."""

    @property
    def verdict(self) -> str:
        """The finding, in words."""
        return self._record.verdict

    @property
    def table(self) -> pd.DataFrame:
        """A row for each prior and quantity, or a single one with a `note` for a prior that gave no sample.

        `shift_sd` and `shift_percent` stand beside their Monte Carlo errors. `kind` is `"parameter"`,
        `"inside"` or `"extrapolated"`, and `flagged` marks a material change.
        """
        return self._record.table.copy()

    @property
    def sensitive(self) -> bool:
        """Whether any prior changed any quantity materially."""
        return bool(self._record.table["flagged"].any())


class _Measure(NamedTuple):
    """One quantity under one prior. A design strength's spread and error are those of its logarithm."""

    kind: str
    value: float
    sd: float
    error: float


def prior_sensitivity(
    post: BayesFit,
    priors: Mapping[str, PriorLike] | Sequence[PriorLike] | None = None,
    *,
    cycles: ArrayLike | None = None,
    reliability: float = 0.9,
    confidence: float = 0.9,
    seed: int | None = None,
    progress: bool = True,
) -> Sensitivity:
    """Refit under other priors, and measure how far the parameters and the design strengths move.

    Parameters
    ----------
    post : BayesFit
        The baseline. Its pre-fit is reused.
    priors : mapping or sequence, optional
        Anything that `fit_bayes` takes as `prior`, by label. By default: flat, widths of 10, 20 and 40
        standard errors, Student-t, narrower and wider guards if any were used, and the default prior if the
        baseline has ranges of your own.
    cycles : array_like, optional
        Lives for the design strengths. By default three inside the data and two beyond.
    reliability, confidence : float
        Of the design strengths.
    seed : int, optional
        By default, that of `post`.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Sensitivity
        With `.table`, `.verdict` and `.sensitive`; `plot_sensitivity` draws it.
    """
    base = require_posterior(post, "prior_sensitivity")
    given = _standard_priors(base) if priors is None else _named(priors)
    wanted = {str(label): as_prior(prior, base.model.names) for label, prior in given.items()}
    lives = _default_lives(base) if cycles is None else numbers("cycles", cycles).ravel()
    measure = partial(
        _measure,
        lives=lives,
        reliability=fraction("reliability", reliability),
        confidence=fraction("confidence", confidence),
    )
    baseline = measure(base)
    seeds = np.random.default_rng([base.seed if seed is None else resolve_seed(seed), 1]).integers(
        2**31, size=len(wanted)
    )

    def rows(label: str, prior: Prior, seed: int) -> list[dict[str, object]]:
        refit, note = _refit(base, prior, seed)
        if refit is None:
            return [{"prior": label, "flagged": False, "note": note}]
        measures = measure(refit)
        return [{"prior": label, "quantity": q, **_shift(baseline[q], measures[q]), "note": note} for q in baseline]

    tasks = [partial(rows, label, prior, int(s)) for (label, prior), s in zip(wanted.items(), seeds, strict=True)]
    results = run_all(tasks, None, "Priors" if progress else None)
    table = pd.DataFrame([row for result in results for row in result], columns=_COLUMNS)
    stretched = [label for label, prior in wanted.items() if prior.guard != base.wanted.guard]
    return Sensitivity(Study(_verdict(base, table, stretched), table))


def _standard_priors(post: Sample) -> dict[str, PriorLike]:
    own = post.wanted
    informed = any(choice != "flat" for choice in own.ranges.values())
    base = own if informed else replace(own, ranges={})
    priors: dict[str, PriorLike] = {"default": Prior()} if informed else {}
    priors["flat"] = "flat"
    priors |= {f"{width} SE": replace(base, width=width) for width in (10, 20, 40)}
    priors["Student-t"] = replace(base, df=4)
    if any(marginal.source == "guarded" for marginal in post.prior):
        priors |= {label: replace(base, guard=base.guard * factor) for label, factor in _GUARDS.items()}
    return priors


def _named(priors: Mapping[str, PriorLike] | Sequence[PriorLike]) -> Mapping[str, PriorLike]:
    if not isinstance(priors, Mapping | list | tuple) or not priors:
        raise DataError("priors must be a list of priors, or a mapping from labels to priors, and not empty.")
    if isinstance(priors, Mapping):
        return priors
    return {p if isinstance(p, str) else f"prior {i}": p for i, p in enumerate(priors, start=1)}


def _default_lives(post: Sample) -> Array:
    *inside, beyond = round_lives(post.data)
    inside = inside or [tested_cycles(post.data)[1]]
    return np.unique([inside[0], inside[len(inside) // 2], inside[-1], beyond, 100 * beyond])


def _refit(post: Sample, prior: Prior, seed: int) -> tuple[Sample | None, str]:
    try:
        setup = plan(post.ml, prior)
        if setup.doubts:
            return None, f"Not sampled. {setup.doubts[0]}"
        chains, draws = len(post.inits), post.verdict.attempts[0].draws
        refit = sample(post.ml, prior, setup, chains, draws, seed, post.engine, progress=False)
    except FitError as error:
        return None, f"Not sampled. {error}"
    # A prior that fights the data still samples well, and its shifts are just what is being looked for.
    strayed = spike_share(post.ml, refit.theta) > 0.05
    if strayed or sampler_problems(refit.verdict.attempts[-1]):
        return None, f"Failed to sample. {' '.join(refit.verdict.problems)}"
    return refit, " ".join(refit.verdict.problems)


def _measure(post: Sample, lives: Array, reliability: float, confidence: float) -> dict[str, _Measure]:
    def of(kind: str, draws: Array, probability: float) -> _Measure:
        # Half the central 68%, since near a limit a parameter's variance is ruled by a few draws.
        value, low, high = quantiles(draws.reshape(-1, 1), [probability, ndtr(-1), ndtr(1)])[:, 0]
        bounded = np.nan_to_num(draws, nan=-1e300, posinf=1e300, neginf=-1e300).reshape(post.theta.shape[:2])
        with np.errstate(invalid="ignore"):
            return _Measure(kind, value, (high - low) / 2, arviz_bridge.quantile_error(bounded, probability))

    parameters = post.model.parameters(post.theta, "original")
    measures = {name: of("parameter", draws, 0.5) for name, draws in parameters.items() if not is_constant(draws)}
    inputs, question = post.ask("stress", p=1 - reliability, cycles=lives)
    strengths = question.answer(post.model, post.flat[:, None, :]) + np.log(post.scaling.stress)
    for life, draws, outside in zip(lives, strengths.T, post.outside(inputs), strict=True):
        name = f"R{100 * reliability:g}C{100 * confidence:g} at {life:g}"
        measures[name] = of("extrapolated" if outside else "inside", draws, 1 - confidence)
    return measures


def _shift(before: _Measure, after: _Measure) -> dict[str, object]:
    with np.errstate(all="ignore"):
        shift, error = np.subtract(after.value, before.value), np.hypot(before.error, after.error)
        ratio = np.divide(after.sd, before.sd)
        if before.kind == "parameter":
            values, percent = (before.value, after.value), 100 * np.array([shift, error]) / abs(before.value)
        else:
            values, percent = (
                tuple(np.exp([before.value, after.value])),
                100 * np.array([np.expm1(shift), error]),
            )
        moved = (abs(shift) - 2 * error) / before.sd > MATERIAL_SHIFT
        return {
            "kind": before.kind,
            "baseline": values[0],
            "value": values[1],
            "shift_sd": shift / before.sd,
            "mcse_sd": error / before.sd,
            "shift_percent": percent[0],
            "mcse_percent": percent[1],
            "sd_ratio": ratio,
            "flagged": bool(moved or abs(np.log(ratio)) > np.log(MATERIAL_RATIO)),
        }


def _verdict(post: Sample, table: pd.DataFrame, stretched: list[str]) -> str:
    sampled, flagged = table.dropna(subset="quantity"), table[table["flagged"]]
    sentences = [] if not post.problems else ["The baseline fit is itself not to be trusted."]
    if sampled.empty:
        return " ".join([*sentences, "No verdict: none of the other priors gave a sample."])
    if flagged.empty:
        sentences.append(
            f"Insensitive: no prior moved a parameter or a design strength by more than {MATERIAL_SHIFT} posterior "
            "SD beyond Monte Carlo error."
        )
    else:
        sentences.append("Sensitive to the prior.")
        for kind, subject in _KINDS.items():
            rows = flagged[flagged["kind"] == kind]
            if len(rows):
                worst = rows.loc[rows["shift_sd"].abs().fillna(0).idxmax()]
                sentences.append(
                    f"{subject} depend on it: under {worst['prior']!r}, {worst['quantity']} moves by "
                    f"{worst['shift_sd']:+.2f} SD ({worst['shift_percent']:+.3g}%), and its SD is "
                    f"{worst['sd_ratio']:.2g} times as large."
                )
            elif (sampled["kind"] == kind).any():
                sentences.append(f"{subject} do not.")
        if (flagged["prior"].isin(stretched) & (flagged["kind"] == "extrapolated")).any():
            sentences.append(
                "The guards matter to the extrapolated answers, which therefore rest on the prior rather than on the "
                "data. Test at longer lives, or use the most conservative value."
            )
    if missing := [label for label in table["prior"].unique() if label not in set(sampled["prior"])]:
        sentences.append(f"No sample under: {', '.join(missing)}.")
    return " ".join(sentences)
