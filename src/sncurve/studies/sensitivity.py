"""A prior sensitivity study: how far each quantity moves under other priors, and what that amounts to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..answers.pool import weighted_quantiles
from ..answers.tables import Basis, checked_basis, round_lives
from ..arrays import Array, is_constant, numbers, resolve_seed
from ..decisions.catalogue import MATERIAL_PERCENT
from ..display import Block, Result, life_text, unit_of
from ..fits.bayes import BayesFit, at_conditions
from ..fits.joint.fit import JointFit
from ..messages import DataError, FitError, message_of
from ..priors.ranges import PriorLike
from ..tasks import run_all
from .alternatives import Variant, alternatives

# So does a parameter that moves by this many posterior SDs beyond twice its error, or whose SD changes by this factor.
MATERIAL_SHIFT, MATERIAL_RATIO = 0.2, 1.5
_FOLDS = 12


class Measure(NamedTuple):
    """One quantity under one prior, and the same from each stretch of the chains. A strength is a logarithm here."""

    kind: str
    life: float
    value: float
    sd: float
    folds: Array


def measures(post: BayesFit, variant: Variant, basis: Basis, lives: Array) -> dict[str, Measure]:
    """The design strengths and, for a single model, the parameters' medians."""
    parts = variant.pool.parts
    fold = np.concatenate([np.arange(len(part.theta)) * _FOLDS // len(part.theta) for part in parts])

    def of(kind: str, life: float, draws: Array, probability: float) -> Measure:
        column = draws[:, None]
        order = np.argsort(column.T)
        # The SD is half the central 68%, since near a limit a parameter's variance is ruled by a few draws.
        value, low, high = weighted_quantiles(column, variant.weights, [probability, ndtr(-1), ndtr(1)], order)[:, 0]
        others = (variant.weights * (fold != i) for i in range(_FOLDS))
        folds = [weighted_quantiles(column, rest / rest.sum(), [probability], order).item() for rest in others]
        with np.errstate(invalid="ignore"):
            return Measure(kind, life, value, (high - low) / 2, np.array(folds))

    found = {}
    if len(post.members) == len(parts) == 1 and parts[0].model.names == post.model.names:
        parameters = parts[0].model.parameters(parts[0].theta, "original")
        found = {name: of("parameter", np.nan, d, 0.5) for name, d in parameters.items() if not is_constant(d)}
    inputs, question = post.ask("stress", p=1 - basis.reliability, cycles=lives)
    strengths = variant.pool.draws(question) + np.log(post.scaling.stress)
    for life, draws, outside in zip(lives, strengths.T, post.outside(inputs), strict=True):
        kind = "extrapolated" if outside else "inside"
        found[f"{basis.name} at {life:g}"] = of(kind, life, draws, 1 - basis.confidence)
    return found


def shift(before: Measure, after: Measure) -> dict[str, object]:
    """A row of the study's table. The error is the jackknife's, so what the two samples share cancels in it."""
    with np.errstate(all="ignore"):
        change = np.subtract(after.value, before.value)
        error = np.sqrt((_FOLDS - 1) * np.var(after.folds - before.folds))
        ratio = np.divide(after.sd, before.sd)
        if before.kind == "parameter":
            values = np.array([before.value, after.value])
            percent = 100 * np.array([change, error]) / abs(before.value)
            shifted = (abs(change) - 2 * error) / before.sd > MATERIAL_SHIFT
            rescaled = abs(np.log(ratio)) > np.log(MATERIAL_RATIO)
            moved = shifted or rescaled
        else:
            values = np.exp([before.value, after.value])
            percent = 100 * np.array([np.expm1(change), error])
            moved = abs(percent[0]) > MATERIAL_PERCENT
        return {
            "kind": before.kind,
            "baseline": values[0],
            "value": values[1],
            "shift_sd": change / before.sd,
            "mcse_sd": error / before.sd,
            "shift_percent": percent[0],
            "mcse_percent": percent[1],
            "sd_ratio": ratio,
            "flagged": bool(moved),
            "cycles": before.life,
        }


# A shift within this many Monte Carlo errors of the threshold, plus a little, could fall either way with another seed.
_ERRORS, _LITTLE = 2.5, 0.3


def verdict(
    post: BayesFit, table: pd.DataFrame, basis: Basis, asked: bool, stretched: Sequence[str]
) -> tuple[str, bool]:
    """The sentences, and whether the design values depend on the prior.

    It is about the lives that the user asked for, or else about those inside the tests.
    """
    design = table[table["cycles"].notna()]
    sentences = ["The baseline fit is itself not to be trusted."] if post.problems else []
    if design.empty:
        return " ".join([*sentences, "There is no verdict, because none of the other priors gave a sample."]), False
    inside = design[design["kind"] == "inside"]
    judged = design if asked or inside.empty else inside
    lives = " to ".join(dict.fromkeys(map(life_text, (judged["cycles"].min(), judged["cycles"].max()))))
    subject = f"the {basis.name} strength at {lives} [{unit_of(post.data.cycles_label)}]"
    size = judged["shift_percent"].abs()
    margin = _ERRORS * judged["mcse_percent"] + _LITTLE
    if size.isna().any():
        sentences.append(f"There is no verdict, because {subject} is undefined under some priors.")
    elif (size - margin > MATERIAL_PERCENT).any():
        sentences.append(
            f"Sensitive to the prior: {subject} moves by more than {MATERIAL_PERCENT:g}%. {_largest(judged)}"
        )
    elif (size + margin < MATERIAL_PERCENT).all():
        sentences.append(
            f"Insensitive to the prior: no prior that was tried moves {subject} by more than {MATERIAL_PERCENT:g}%."
        )
    else:
        sentences.append(
            f"The result is borderline: within Monte Carlo error, the prior may or may not move {subject} by "
            f"{MATERIAL_PERCENT:g}%. {_largest(judged)}"
        )
    beyond = design[(design["kind"] == "extrapolated") & design["flagged"]]
    if asked and beyond["prior"].isin(stretched).any():
        sentences.append(
            "The guards matter to the extrapolated answers, which therefore rest on the prior rather than on the "
            "data. Test at longer lives, or use the most conservative value."
        )
    if missing := [label for label in table["prior"].unique() if label not in set(design["prior"])]:
        sentences.append(f"There is no posterior to compare under {' or '.join(map(repr, missing))}.")
    return " ".join(sentences), bool(judged["flagged"].any())


def beside(rows: pd.DataFrame, basis: Basis) -> str:
    """How the average, which rests on the tests alone, compares with the learnt curve."""
    shifts = rows["shift_percent"][rows["kind"] == "inside"].dropna()
    if shifts.empty:
        return str(rows["note"].iloc[0])
    span = " to ".join(dict.fromkeys(f"{shift:+.0f}%" for shift in (shifts.min(), shifts.max())))
    return f"Inside the tests, the average, which borrows nothing, differs in {basis.name} by {span}."


def _largest(rows: pd.DataFrame) -> str:
    row = rows.loc[rows["shift_percent"].abs().idxmax()]
    way = "rises" if row["shift_percent"] > 0 else "falls"
    percent = abs(row["shift_percent"])
    size = f"{percent:.1f}%" if percent < 3 else f"{percent:.0f}%"
    return f"It moves most under {row['prior']!r}, where at {life_text(row['cycles'])} it {way} by about {size}."


_COLUMNS = [
    *("prior", "quantity", "kind", "baseline", "value", "shift_sd", "mcse_sd", "shift_percent", "mcse_percent"),
    *("sd_ratio", "flagged", "note", "cycles", "refitted"),
]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """The result of `prior_sensitivity`.

    Attributes:
        verdict: The finding about the design values, in words.
        sensitive: Whether some prior moved a design value that the verdict is about by more than 2%.
    """

    public = "verdict sensitive table"

    verdict: str
    sensitive: bool
    rows: pd.DataFrame
    fit: BayesFit

    @property
    def table(self) -> pd.DataFrame:
        """A row for each prior and quantity, or a single one with a `note` for a prior that gave no sample.

        `shift_sd` and `shift_percent` stand beside their Monte Carlo errors. `kind` is `"parameter"`, `"inside"` or
        `"extrapolated"`, and `flagged` marks a material change.
        """
        return self.rows.copy()

    def as_record(self) -> dict[str, object]:
        """For JSON."""
        return {"verdict": self.verdict, "sensitive": self.sensitive, "table": self.table}

    def blocks(self) -> Sequence[Block]:
        rows = [
            group.loc[group["shift_percent"].abs().fillna(0).idxmax()]
            for _, group in self.table.dropna(subset="cycles").groupby(["prior", "kind"], sort=False)
        ]
        largest = pd.DataFrame(rows, columns=["prior", "quantity", "kind", "shift_percent", "mcse_percent"])
        notes = self.table.drop_duplicates("prior").query("note != ''")
        shown: list[Block] = ["The largest shift inside the tests and beyond them:", largest.round(1)] if rows else []
        return [self.verdict, *shown, *(f"{row.prior}: {row.note}" for row in notes.itertuples())]


def prior_sensitivity(
    post: BayesFit | JointFit,
    priors: Mapping[str, PriorLike] | Sequence[PriorLike] | None = None,
    *,
    cycles: ArrayLike | None = None,
    reliability: float = 0.9,
    confidence: float = 0.9,
    seed: int | None = None,
    progress: bool = True,
    at: Mapping[str, Any] | None = None,
) -> Sensitivity:
    """Measure how far the design strengths, and a single model's parameters, move under other priors.

    The draws are reweighted to each prior. A model is sampled again only where that would be unreliable.

    Args:
        post: The baseline: any fit with draws.
        priors: Anything that `fit_bayes` takes as `prior`, by label. By default: flat (for a single model), widths of
            10, 20 and 40 standard errors, Student-t, narrower and wider guards if any were used, and the default prior
            if the baseline has ranges of your own. For a learnt curve: the library widened, with the average beside it.
            For a joint fit: each prior changed in turn, so that the table shows which one matters.
        cycles: Lives for the design strengths. By default those of the design table, and the verdict is then about the
            ones inside the tests.
        reliability, confidence: Of the design strengths.
        seed: By default, that of `post`.
        progress: Whether to show a progress bar.
        at: The conditions of a joint fit, as for its `at`.

    Returns:
        With `.table`, `.verdict` and `.sensitive`; `plot_sensitivity` draws it.

    Example:
        >>> line = fit_bayes(example("steel_like"), "basquin", "lognormal", seed=1, progress=False)
        >>> study = prior_sensitivity(line, cycles=1e6, progress=False)
    """
    base = at_conditions(post, at, "prior_sensitivity")
    basis = checked_basis(reliability, confidence)
    variants, stretched, alone = alternatives(base, None if priors is None else _named(priors))
    lives = round_lives(base.data) if cycles is None else numbers("cycles", cycles).ravel()
    baseline = measures(base, Variant(base.own_pool, base.own_pool.weights), basis, lives)
    rng = np.random.default_rng([base.sampling.seed if seed is None else resolve_seed(seed), 1])

    def rows(label: str, seed: int) -> list[dict[str, object]]:
        try:
            other = variants[label](seed)
        except FitError as error:
            return [{"prior": label, "flagged": False, "note": message_of(error), "refitted": False}]
        found = measures(base, other, basis, lives)
        shared = {"note": other.note, "refitted": other.refitted}
        return [
            {"prior": label, "quantity": q, **shift(baseline[q], found[q]), **shared} for q in baseline if q in found
        ]

    tasks = [partial(rows, label, int(rng.integers(2**31))) for label in variants]
    results = run_all(tasks, None, "Priors" if progress else None)
    table = pd.DataFrame([row for result in results for row in result], columns=_COLUMNS)
    sentences, sensitive = verdict(base, table[table["prior"] != alone], basis, cycles is not None, stretched)
    if alone:
        sentences += f" {beside(table[table['prior'] == alone], basis)}"
    return Sensitivity(sentences, sensitive, table, base)


def _named(priors: object) -> Mapping[str, PriorLike]:
    if not isinstance(priors, Mapping | list | tuple) or not priors:
        raise DataError("priors must be a list of priors, or a mapping from labels to priors, and not empty.")
    if isinstance(priors, Mapping):
        return {str(label): prior for label, prior in priors.items()}
    return {p if isinstance(p, str) else f"prior {i}": p for i, p in enumerate(priors, start=1)}
