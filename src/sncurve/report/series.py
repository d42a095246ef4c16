"""The dossier of one series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

from ..answers.design import lives_inside
from ..data.dataset import SNData, introduce
from ..data.units import cycles_per_unit
from ..decisions.catalogue import decision_of
from ..decisions.decision import Finding
from ..drawing.figures import Picture
from ..fits.bayes import BayesFit
from ..fits.fit import Fit
from ..fits.ranking import Ranking, outranked, rank_beside
from ..notes import Note, Verdict
from ..version import software
from .appendix import appendix
from .dossier import Dossier
from .headline import NO_VALUES, Headline
from .sections import body, data_blocks, own_plots
from .writing import Document, Section

_IN_FULL = "For the residuals, the models and the sampler's figures, make the report of this group's fit.nc."


@dataclass(frozen=True, eq=False)
class SeriesDossier(Dossier):
    """The answer for one series, and the ranking that its model is checked against."""

    # Whether its report stops at the tests, as that of one group among many does.
    is_brief: bool = False

    @property
    def fit(self) -> Fit:
        return cast(Fit, self.analysis.fit)

    @cached_property
    def ranking(self) -> Ranking | None:
        return ranking_for(self.fit)

    @cached_property
    def answer(self) -> Headline:
        analysis = self.analysis
        leading = analysis.leading_finding(self.fit)
        # A leading finding is defined by its own curve, so it is no fault that another fits better.
        cautions = [] if leading else better_models(self.fit, self.ranking)
        return Headline(
            self.fit,
            analysis.basis,
            lives_with(leading, self.fit.data, analysis.cycles),
            analysis.stress,
            cautions,
            leading,
        )

    @cached_property
    def series(self) -> dict[str, Headline]:
        return {self.fit.data.series: self.answer}

    @cached_property
    def verdict(self) -> Verdict:
        return self.answer.verdict

    @cached_property
    def figure(self) -> Any:
        return None if self.answer.fit.failed else self.answer.figure

    def sections(self) -> list[Section]:
        return self.answer.sections() or [("No answer", [NO_VALUES])]

    def further_plots(self) -> list[Section]:
        return [] if self.answer.problems else list(own_plots(self.answer))

    def document(self) -> Document:
        answer, fit = self.answer, self.answer.fit
        caption = f"The tests, the median curve and the {answer.basis.name} design curve."
        of_tests = answer if fit.of_specimens is fit else replace(answer, fit=fit.of_specimens)
        made_by: Mapping[str, object] = software()
        if isinstance(fit, BayesFit):
            made_by = fit.lead.chains.made_by | {"seed": fit.sampling.seed}
        return Document(
            subject=" ".join(introduce(fit.data)),
            verdict=answer.verdict,
            plot=Picture(self.png, caption) if self.png else None,
            answer=self.sections(),
            assumptions=[fit.rests_on, *answer.verdict.assumptions],
            origin=fit.data.origin,
            made_by=made_by,
            body=[("The tests", [*data_blocks(fit.data), _IN_FULL])] if self.is_brief else body(of_tests),
            appendix=[] if self.is_brief else appendix(of_tests, self.ranking),
        )


def lives_with(leading: Finding | None, data: SNData, asked: Sequence[float] | None) -> Sequence[float] | None:
    """The lives of the design table, with that of a leading finding among them."""
    if not (life := leading and decision_of(leading).leading_life):
        return asked
    return sorted({*(asked or lives_inside(data).tolist()), life / cycles_per_unit(data.cycles_label)})


def ranking_for(fit: Fit) -> Ranking | None:
    """The paper's models on the fit's data, without fitting any of them twice."""
    if fit.from_programme or not fit.pre_fits:
        return None
    return rank_beside(fit.pre_fits[0], fit.pre_fits, with_own=not fit.member_blocks())


def better_models(fit: Fit, ranking: Ranking | None) -> list[Note]:
    """A sentence if the data strongly prefer a model that was not even considered."""
    # The default average has weighed the others itself, or has too few failures for their AIC to mean much.
    return outranked(fit.pre_fits[0], ranking) if 0 < len(fit.pre_fits) < 10 else []
