"""The fits of several series: a joint one, or one for each group."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.design import lives_inside
from ..data.dataset import SNData
from ..decisions.contrast import contrast
from ..decisions.haigh import HaighDiagram
from ..display import Block, label_of
from ..errors import DataError, warn
from ..kinds.average.record import AverageRecord
from ..kinds.joint.record import JointRecord
from ..kinds.joint.views import ConditionRecord, at_any_ratio, joint_groups, tested_views
from ..kinds.learnt.record import LearntRecord
from ..kinds.strain.record import StrainRecord
from ..ml.estimate import MLRecord
from ..notes import Message
from ..results import Saveable, record_of
from ..sampling.diagnostics import Diagnostics
from ..sampling.records import BayesRecord
from .fit import Fit
from .series import AverageFit, BayesFit, LearntFit, MLFit, StrainLifeFit, require_own, require_posterior


class JointFit(Saveable[JointRecord]):
    """A whole programme's fit, as `fit_joint` returns it. `at` gives the curve for one set of conditions."""

    @property
    def data(self) -> SNData:
        """All the tests."""
        return self._record.data

    @property
    def relationship(self) -> str:
        """The relationship's name."""
        return self._record.hierarchy.model.relationship.name

    @property
    def distribution(self) -> str:
        """The distribution's name."""
        return self._record.hierarchy.distribution

    @property
    def seed(self) -> int:
        """Reproduces the fit, on the same engine and versions."""
        return self._record.draws.seed

    @property
    def ml(self) -> MLFit:
        """The pre-fit: the plain shift, with no lots and no departures. Its curve is that of the average condition."""
        return MLFit(self._record.hierarchy.ml)

    @property
    def diagnostics(self) -> Diagnostics:
        """`.ok`, `.problems`, `.doubts` and `.attempts`."""
        return Diagnostics(self._record.checks)

    @property
    def ok(self) -> bool:
        """Whether the fit passed its checks."""
        return not self._record.verdict.problems

    @property
    def doubts(self) -> tuple[str, ...]:
        """What to look into before relying on the fit, as sentences."""
        return self._record.checks.verdict.doubts

    @property
    def prior(self) -> pd.DataFrame:
        """Every prior, defaults included: the common curve's, each effect's, and the sizes of the departures."""
        return self._record.prior_table()

    @property
    def effects(self) -> pd.DataFrame:
        """`walker_gamma`, the exponent of each `log(name)`, and each other effect as a percent change in strength.

        A number's effect is for one unit of it or, if its tested range is under 1, for the largest power of ten
        within that range. A category's is against its first value in sorted order. The scatter between lots is a
        standard deviation, in percent.
        """
        return self._record.effects()

    @property
    def series(self) -> dict[str, BayesFit]:
        """The fit at each tested set of conditions, by a label. With lots, each is for a new lot."""
        return {name: BayesFit(view) for name, view in tested_views(self._record).items()}

    @cached_property
    def idata(self) -> Any:
        """The fit in the installed ArviZ's own container, with the effects and the sizes of the departures."""
        from ..sampling.arviz_bridge import container

        return container(joint_groups(self._record))

    def at(self, conditions: Mapping[str, Any] | None = None, /, **named: Any) -> BayesFit:
        """The fit at one set of conditions, which answers like any other.

        Parameters
        ----------
        conditions : mapping, optional
            For headings that cannot be keywords.
        **named
            A value for each condition, by its column's heading. With no lot named, the answers are for a new lot,
            and so a reliability is a share of all specimens of all lots. What was measured on each specimen can be left
            out too, which answers for parts like those tested.

        Returns
        -------
        BayesFit
            Outside the region that the tested conditions span, it is not `ok`, and there is a warning.
        """
        view = ConditionRecord(self._record, self._record.conditions.setting({**(conditions or {}), **named}))
        for each in view.problems[len(self._record.verdict.problems) :]:
            warn(each)
        return BayesFit(view)

    def contrast(
        self, first: Mapping[str, Any], second: Mapping[str, Any], cycles: ArrayLike | None = None, level: float = 0.9
    ) -> pd.DataFrame:
        """By how many percent the median strength under `second` exceeds that under `first`.

        Parameters
        ----------
        first, second : mapping
            Conditions, as for `at`. What `second` leaves out is as in `first`.
        cycles : array_like, optional
            By default, a few round lives across the tests.
        level : float
            Level of the two-sided interval.

        Returns
        -------
        pandas.DataFrame
            `cycles`, `estimate`, `lower`, `upper`, and the `probability` that `second` is the stronger. Its `sentence`
            says in words which is the stronger. `sn.contrast` takes its arguments the other way round.
        """

        lives = lives_inside(self.data) if cycles is None else cycles
        before, after = self.at(first), self.at({**first, **second})
        names = after.data.series, before.data.series
        found = contrast(
            after, before, lives, level=level, names=(names[0], names[1] + " again" * (names[0] == names[1]))
        )
        medians = found[found["quantity"] == "median"].set_index("cycles").loc[np.ravel(lives)].reset_index()
        return found.showing(medians[["cycles", "estimate", "lower", "upper", "probability"]])

    def spectrum_life(self, spectrum: Any, *arguments: Any, at: Mapping[str, Any] | None = None, **options: Any) -> Any:
        """The life under service loads, with each cycle taken at its own stress ratio.

        Parameters
        ----------
        spectrum, *arguments, **options
            As in any other fit's `spectrum_life`.
        at : mapping, optional
            The other conditions, if the fit has any. The ratio is needed only for loads that give no means.

        Returns
        -------
        SpectrumLife
            Its `damage_outside_ratios` says how far it rests on Walker's rule alone.
        """
        return BayesFit(at_any_ratio(self._record, at or {})).spectrum_life(spectrum, *arguments, **options)

    def haigh(self, *arguments: Any, at: Mapping[str, Any] | None = None, **options: Any) -> HaighDiagram:
        """Haigh's diagram across the tested ratios. `at` has any other conditions; the rest is as for any fit."""
        return BayesFit(at_any_ratio(self._record, at or {})).haigh(*arguments, **options)


def at_conditions(fit: object, at: Mapping[str, Any] | None, task: str) -> BayesRecord:
    """The record of a Bayesian fit of one series, or of a joint fit at these conditions."""
    if isinstance(fit, JointFit):
        return record_of(fit.at(at))
    if at:
        raise DataError(f"`at=` is for a joint fit. Leave it out of {task}.")
    post = require_posterior(fit, task)
    return post if post.of_specimens is post else require_own(fit, task)


@dataclass(frozen=True, eq=False)
class Groups:
    """Each group's fit, and a row for every group."""

    seed: int
    fits: Mapping[Hashable, Fit]
    table: pd.DataFrame
    # The table's notes, with their remedies.
    notes: Mapping[Hashable, str]
    # The table's columns of design strengths.
    strengths: list[str]
    # The arguments of the call that repeats it, as they are typed.
    arguments: Sequence[str] = ()
    # The groups that are saved already, each as a file or its bytes. `fits` may then hold only the first few.
    saved: Mapping[Hashable, Path | bytes] = field(default_factory=dict)

    def blocks(self) -> Sequence[Block]:
        notes = [Message(f"{group}: ", self.notes[group]) for group in self.table.index if self.notes[group]]
        shown = self.table.drop(columns="note")
        # A strength that is not to be trusted is not shown.
        shown[self.strengths] = shown[self.strengths].where(shown["ok"], axis=0)
        return [shown.reset_index(allow_duplicates=True), *notes]


class GroupFits(Saveable[Groups], Mapping[Any, Fit]):
    """The result of `fit_groups`: a mapping from each group that could be fitted to its fit.

    `plot_curves` overlays them.
    """

    @property
    def ok(self) -> bool:
        """Whether every group has a fit that passed its checks."""
        return bool(self._record.table["ok"].all())

    @property
    def doubts(self) -> tuple[str, ...]:
        """The doubts about each group's fit, after its name."""
        return tuple(each.about(label_of(name)) for name, fit in self.items() for each in record_of(fit).doubts)

    @property
    def seed(self) -> int:
        """Reproduces every group."""
        return self._record.seed

    @property
    def table(self) -> pd.DataFrame:
        """A row for each group: its size, model, `ok`, design strengths, and a `note` on any trouble.

        For averages, the model is the leading one, and `models` says how many there are.
        """
        return self._record.table.copy()

    def __getitem__(self, group: Any) -> Fit:
        return self._record.fits[group]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._record.fits)

    def __len__(self) -> int:
        return len(self._record.fits)


_RESULTS: dict[type, Callable[[Any], Any]] = {
    MLRecord: MLFit,
    AverageRecord: AverageFit,
    LearntRecord: LearntFit,
    StrainRecord: StrainLifeFit,
    JointRecord: JointFit,
}


def public(record: object) -> Any:
    """The result that users get for a fit's record."""
    return _RESULTS.get(type(record), BayesFit)(record)
