"""A fit for each group of tests."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..answers.curves import Subject, refuse_choices
from ..data.dataset import SNData
from ..display import Block, label_of, listed
from ..messages import DataError, Message
from .fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class GroupFits(Subject, Mapping[Any, Fit]):
    """The result of `fit_groups`: a mapping from each group that could be fitted to its fit.

    `plot_curves` overlays them.

    Attributes:
        seed: Reproduces every group.
    """

    public = "ok doubts seed table"

    seed: int
    fits: Mapping[Hashable, Fit]
    rows: pd.DataFrame
    # The table's notes, with their remedies.
    notes: Mapping[Hashable, str]
    # The table's columns of design strengths.
    strengths: list[str]
    # The arguments of the call that repeats it, as they are typed.
    arguments: Sequence[str] = ()
    # The groups that are saved already, each as a file or its bytes. `fits` may then hold only the first few.
    saved: Mapping[Hashable, Path | bytes] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether every group has a fit that passed its checks."""
        return bool(self.rows["ok"].all())

    @property
    def doubts(self) -> tuple[str, ...]:
        """The doubts about each group's fit, after its name."""
        return tuple(each.about(label_of(name)) for name, fit in self.items() for each in fit.doubts)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each group: its size, model, `ok`, design strengths, and a `note` on any trouble.

        For averages, the model is the leading one, and `models` says how many there are.
        """
        return self.rows.copy()

    def blocks(self) -> Sequence[Block]:
        notes = [Message(f"{group}: ", self.notes[group]) for group in self.rows.index if self.notes[group]]
        shown = self.rows.drop(columns="note")
        # A strength that is not to be trusted is not shown.
        shown[self.strengths] = shown[self.strengths].where(shown["ok"], axis=0)
        return [shown.reset_index(allow_duplicates=True), *notes]

    def tests_by_fit(self) -> Sequence[SNData]:
        return [fit.data for fit in self.values()]

    def fingerprints(self) -> set[str]:
        return {each for fit in self.values() for each in fit.fingerprints()}

    def one_series(self, at: Mapping[str, Any] | None = None, group: str | None = None) -> Fit:
        refuse_choices(at=at)
        names = {label_of(name): name for name in self}
        if group not in names:
            raise DataError(f"These are several groups. Name one with `group=`: {listed(list(names), 20)}.")
        return self[names[group]]

    def __getitem__(self, group: Any) -> Fit:
        return self.fits[group]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)
