"""Running a sensitivity study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...answers.design import checked_basis, round_lives
from ...arrays import numbers, resolve_seed
from ...display import Block
from ...errors import DataError, FitError
from ...fits.series import BayesFit
from ...fits.several import JointFit, at_conditions
from ...kinds.catalogue import kind_of
from ...kinds.variants import Variant
from ...messages import message_of
from ...priors.ranges import PriorLike
from ...results import Result
from ...sampling.records import BayesRecord
from ...tasks import run_all
from .shifts import measures, shift
from .verdict import beside, verdict

_COLUMNS = [
    *("prior", "quantity", "kind", "baseline", "value", "shift_sd", "mcse_sd", "shift_percent", "mcse_percent"),
    *("sd_ratio", "flagged", "note", "cycles", "refitted"),
]


@dataclass(frozen=True, eq=False)
class Study:
    """The shifts under each prior, and what they amount to."""

    verdict: str
    sensitive: bool
    table: pd.DataFrame
    fit: BayesRecord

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


class Sensitivity(Result[Study]):
    """The result of `prior_sensitivity`."""

    @property
    def verdict(self) -> str:
        """The finding about the design values, in words."""
        return self._record.verdict

    @property
    def sensitive(self) -> bool:
        """Whether some prior moved a design value that the verdict is about by more than 2%."""
        return self._record.sensitive

    @property
    def table(self) -> pd.DataFrame:
        """A row for each prior and quantity, or a single one with a `note` for a prior that gave no sample.

        `shift_sd` and `shift_percent` stand beside their Monte Carlo errors. `kind` is `"parameter"`,
        `"inside"` or `"extrapolated"`, and `flagged` marks a material change.
        """
        return self._record.table.copy()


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

    Parameters
    ----------
    post : BayesFit or JointFit
        The baseline: any fit with draws.
    priors : mapping or sequence, optional
        Anything that `fit_bayes` takes as `prior`, by label. By default: flat (for a single model), widths of 10,
        20 and 40 standard errors, Student-t, narrower and wider guards if any were used, and the default prior
        if the baseline has ranges of your own. For a learnt curve: the library widened, with the average beside it.
        For a joint fit: each prior changed in turn, so that the table shows which one matters.
    cycles : array_like, optional
        Lives for the design strengths. By default those of the design table, and the verdict is then about
        the ones inside the tests.
    reliability, confidence : float
        Of the design strengths.
    seed : int, optional
        By default, that of `post`.
    progress : bool
        Whether to show a progress bar.
    at : mapping, optional
        The conditions of a joint fit, as for its `at`.

    Returns
    -------
    Sensitivity
        With `.table`, `.verdict` and `.sensitive`; `plot_sensitivity` draws it.
    """
    base = at_conditions(post, at, "prior_sensitivity")
    basis = checked_basis(reliability, confidence)
    variants, stretched, alone = kind_of(base).alternatives(base, None if priors is None else _named(priors))
    lives = round_lives(base.data) if cycles is None else numbers("cycles", cycles).ravel()
    baseline = measures(base, Variant(base.pool, base.pool.weights), basis, lives)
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
    return Sensitivity(Study(sentences, sensitive, table, base))


def _named(priors: object) -> Mapping[str, PriorLike]:
    if not isinstance(priors, Mapping | list | tuple) or not priors:
        raise DataError("priors must be a list of priors, or a mapping from labels to priors, and not empty.")
    if isinstance(priors, Mapping):
        return {str(label): prior for label, prior in priors.items()}
    return {p if isinstance(p, str) else f"prior {i}": p for i, p in enumerate(priors, start=1)}
