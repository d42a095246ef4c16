"""All that one tab of the page holds. It never changes, so an earlier one is an Undo."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..decisions.catalogue import DECISIONS
from ..errors import DataError
from ..jobs.request import FitRequest, command_of
from ..uploads import Upload
from .fields import QUESTIONS
from .form import DEFAULTS, request_from_form
from .preview import Preview
from .results import Reply, ShownFit


@dataclass(frozen=True, eq=False)
class State:
    form: Mapping[str, str] = field(default_factory=lambda: dict(DEFAULTS))
    upload: Upload | None = None
    read_options: Mapping[str, Any] = field(default_factory=dict)
    # The options of the file's other sheets and tables, until one is chosen again.
    of_sheets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    preview: Preview | None = None
    result: ShownFit | None = None
    # What `choices` were when the result was made or opened.
    fitted_as: str = ""
    answers: tuple[Reply, ...] = ()
    files: Mapping[str, Upload] = field(default_factory=dict)
    logo: Upload | None = None

    def job(self) -> FitRequest:
        if self.upload is None or self.preview is None:
            raise DataError("Open a file of tests first.")
        return request_from_form(self.form, self.upload, self.read_options, self.preview.cycles_in_a_life)

    @property
    def choices(self) -> str:
        """Everything that a fit would depend on, as one text."""
        try:
            job = self.job()
        except DataError:
            return "no job"
        return f"{zlib.crc32(job.source.content)} {command_of(job)}"

    @property
    def stale(self) -> bool:
        """Whether the choices have changed since the fit that is shown."""
        return self.result is not None and self.choices != self.fitted_as

    def asked(self, question: str) -> dict[str, str]:
        """What an answer would depend on, besides the fit or the tests."""
        about = {name: self.form[name] for name in ("subject", "at") if DECISIONS[question].takes == "fit"}
        return QUESTIONS[question].filled(self.form, self.files) | about

    @property
    def outdated(self) -> list[int]:
        """The positions of the answers that are for other values than their panels now hold."""
        return [
            i
            for i, each in enumerate(self.answers)
            if each.asked is not None and each.asked != self.asked(each.finding.decision)
        ]

    @property
    def is_empty(self) -> bool:
        return not (self.upload or self.result or self.answers)
