"""The HTML report."""

from collections.abc import Iterable, Sequence
from datetime import date
from importlib.resources import files
from os import PathLike
from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from ..analyses.average.record import Average
from ..analyses.sensitivity.study import Sensitivity
from ..answers.design import questioned
from ..answers.fit import require_fit
from ..answers.source import Source
from ..arrays import numbers
from ..atomic import write_atomically
from ..data.dataset import describe
from ..display import table_html
from ..errors import DataError
from ..faces import record_of
from ..ml.estimate import Estimate
from ..ml.ranking import Ranked, Ranking, outranked, rank_beside
from ..ml.result import MLFit
from ..sampling.posterior import BayesFit
from ..sampling.sample import Sampled
from ..version import __version__, software
from .figures import Picture
from .headline import Headline
from .sections import Section, sections


def report(
    fit: MLFit | BayesFit,
    path: str | PathLike[str],
    *,
    title: str = "S-N analysis",
    reliability: float = 0.9,
    confidence: float = 0.9,
    cycles: ArrayLike | None = None,
    stress: ArrayLike | None = None,
    ranking: Ranking | None = None,
    sensitivity: Sensitivity | None = None,
) -> Path:
    """Write one self-contained HTML file to hand to a reviewer. It makes no network request.

    Parameters
    ----------
    fit : MLFit, BayesFit or AverageFit
        If it is not to be trusted, the report says so at the top.
    path : path
        Replaced only once the new file is complete.
    title : str
        Shown as plain text.
    reliability, confidence : float
        Of the design curve.
    cycles, stress : array_like, optional
        Lives for the design table, and stresses at which to give design lives too.
    ranking : Ranking, optional
        The result of `fit_all`, if you have it. By default it is computed.
    sensitivity : Sensitivity, optional
        A study to include.

    Returns
    -------
    pathlib.Path
        The file.
    """
    source = require_fit(fit)
    if ranking is not None and ranking.best.data != fit.data:
        raise DataError("The ranking is of other data than the fit. Leave ranking= out to have it computed.")
    ranked = record_of(ranking) if ranking else ranking_for(source)
    lives, loads = (
        None if v is None else numbers(n, v).ravel().tolist() for n, v in (("cycles", cycles), ("stress", stress))
    )
    answer = Headline(fit, questioned(reliability, confidence), lives, loads, better_models(source, ranked))
    return write_atomically(path, page(answer, title, ranked, sensitivity))


def prefit_of(fit: Source) -> Estimate:
    ml = fit.lead.ml if isinstance(fit, Sampled) else fit
    assert isinstance(ml, Estimate)
    return ml


def ranking_for(fit: Source) -> Ranked | None:
    """The paper's models on the fit's data, without fitting any of them twice."""
    if isinstance(fit, Average):
        return rank_beside(fit.lead.ml, [each.ml for each in fit.candidates], with_own=False)
    return None if prefit_of(fit).borrowed else rank_beside(prefit_of(fit))


def better_models(fit: Source, ranking: Ranked | None) -> list[str]:
    """A sentence if the data strongly prefer a model that was not even considered."""
    considered = [each.ml.name for each in fit.candidates] if isinstance(fit, Average) else []
    # The default average has weighed the others itself, or has too few failures for their AIC to mean much.
    return [] if len(considered) >= 10 else outranked(prefit_of(fit), ranking)


def page(answer: Headline, title: str, ranking: Ranked | None, study: Sensitivity | None = None) -> bytes:
    """The report of one fit."""
    fit, ml, first = answer.source, prefit_of(answer.source), list[Section]()
    if ml.status != "failed":
        plot = Picture(answer.png, f"The tests, the median curve and the {answer.basis.name} design curve.")
        design = answer.design_blocks()
        first = [("S-N curve", [plot]), ("Design table", [*design[1:], *answer.life_blocks(), answer.limit_sentence()])]
    record = (
        {"seed": fit.seed, "engine": fit.lead.engine, **fit.lead.versions} if isinstance(fit, Sampled) else software()
    )
    method = "Bayesian" if fit.bayesian else "Maximum-likelihood"
    problems = answer.problems
    return write_page(
        title,
        f"{method} fit: {fit.name}{f' ({ml.role})' * ml.borrowed}. {describe(fit.data)[0]}",
        (answer.verdict, problems, answer.doubts),
        [
            *first,
            *([("Notes on the fit", answer.notes)] if answer.notes else []),
            *sections(answer, ml, ranking, study),
        ],
        record,
    )


def write_page(
    title: str, subject: str, verdict: tuple[str, Sequence[str], Sequence[str]], body: Iterable[Section], record: dict
) -> bytes:
    """A page with a verdict (its sentence, the problems and the doubts), the sections, and what made it."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["table"] = table_html
    environment.tests["picture"] = lambda block: isinstance(block, Picture)
    versions = pd.DataFrame({"item": list(record), "value": list(map(str, record.values()))})
    text = environment.from_string((files(__package__) / "template.html").read_text(encoding="utf-8")).render(
        title=title,
        subject=subject,
        stamp=f"{date.today()}, sncurve {__version__}" + (f", seed {record['seed']}" if "seed" in record else ""),
        verdict=verdict[0],
        problems=verdict[1],
        doubts=verdict[2],
        sections=[*body, ("Seed, engine and versions", [versions])],
    )
    return text.encode("utf-8", errors="replace")
