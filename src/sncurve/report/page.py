"""What the report says, in the order that a reviewer needs it."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.resources import files
from os import PathLike
from pathlib import Path

import pandas as pd

from ..analyses.comparison import compare
from ..analyses.sensitivity import Sensitivity
from ..answers.design import design_caution, design_table
from ..answers.fit import require_fit
from ..atomic import write_atomically
from ..data.dataset import describe
from ..display import Block, table_html
from ..errors import DataError, SNCurveWarning
from ..faces import record_of
from ..ml.estimate import Estimate
from ..ml.ranking import Ranked, Ranking, outranked, rank_beside
from ..ml.result import MLFit
from ..plots.curves import plot_curves
from ..plots.posterior import plot_predictive, plot_prior_posterior, plot_sensitivity
from ..plots.residuals import plot_probability, plot_residuals
from ..sampling import arviz_bridge
from ..sampling.posterior import BayesFit
from ..version import software
from .figures import Picture, arviz_pictures, picture

Section = tuple[str, Sequence[Block | Picture]]
_LISTED_ROWS = 400


def report(
    fit: MLFit | BayesFit,
    path: str | PathLike[str],
    *,
    title: str = "S-N analysis",
    ranking: Ranking | None = None,
    sensitivity: Sensitivity | None = None,
) -> Path:
    """Write one self-contained HTML file to hand to a reviewer. It makes no network request.

    Parameters
    ----------
    fit : MLFit or BayesFit
        If it is not to be trusted, the report says so at the top.
    path : path
        Replaced only once the new file is complete.
    title : str
        Shown as plain text.
    ranking : Ranking, optional
        The result of `fit_all`, if you have it. By default it is computed.
    sensitivity : Sensitivity, optional
        A study to include.

    Returns
    -------
    pathlib.Path
        The file.
    """
    from jinja2 import Environment, StrictUndefined

    source = require_fit(fit)
    ml = record_of(fit.ml if isinstance(fit, BayesFit) else fit)
    if ranking is not None and ranking.best.data != fit.data:
        raise DataError("The ranking is of other data than the fit. Leave ranking= out to have it computed.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SNCurveWarning)  # the page itself says what is undefined
        ranked = record_of(ranking) if ranking else rank_beside(ml)
        sections = list(_sections(fit, ml, ranked, sensitivity))
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["table"] = table_html
    environment.tests["picture"] = lambda block: isinstance(block, Picture)
    page = environment.from_string((files(__package__) / "template.html").read_text(encoding="utf-8")).render(
        title=title,
        model=source.name,
        method="Bayesian" if isinstance(fit, BayesFit) else "Maximum-likelihood",
        specimens=describe(fit.data)[0],
        problems=source.problems,
        notes=[note for note in (*ml.notes, *outranked(ml, ranked)) if note not in source.problems],
        sections=sections,
    )
    return write_atomically(path, page.encode("utf-8", errors="replace"))


def _sections(
    fit: MLFit | BayesFit, ml: Estimate, ranking: Ranked | None, study: Sensitivity | None
) -> Iterator[Section]:
    fitted = ml.status != "failed"
    if fitted:
        yield (
            "S-N curve",
            [picture(partial(plot_curves, fit), "The tests, with fitted quantile curves.", (7.5, 4.8))],
        )
        yield "Design table", _design(fit)
    yield "Data as read", _data(fit)
    yield (
        "Model ranking",
        ["By AIC; lower is better.", *ranking.blocks()] if ranking else ["None can be fitted."],
    )
    if fitted:
        tests = ["Likelihood-ratio tests against the limiting models:", ml.limit_table()] if ml.limit_tests else []
        yield "Estimates", [*(record_of(fit).blocks()[:2] if isinstance(fit, BayesFit) else []), *ml.blocks(), *tests]
    if isinstance(fit, BayesFit):
        yield from _bayesian(fit)
    if fitted:
        yield "Residuals", _residuals(fit)
    if study is not None:
        shifts = picture(partial(plot_sensitivity, study), "Shifts, with two Monte Carlo errors.", (8.5, 5.5))
        yield "Prior sensitivity", [study.verdict, shifts, *record_of(study).blocks()[1:]]
    record = {"seed": fit.seed, "engine": fit.engine, **fit.versions} if isinstance(fit, BayesFit) else software()
    yield (
        "Seed, engine and versions",
        [pd.DataFrame({"item": list(record), "value": list(map(str, record.values()))})],
    )


def _design(fit: MLFit | BayesFit) -> list[Block]:
    table = design_table(record_of(fit))
    basis = "from the posterior draws" if isinstance(fit, BayesFit) else "by likelihood ratio"
    undefined = " A dash marks a strength that this model leaves undefined." * bool(table.isna().any(axis=None))
    return [
        f"{fit.data.stress_label} against {fit.data.cycles_label}. R90C90 is the one-sided 90% lower bound, "
        f"{basis}, on what 90% of specimens survive; R90C95 is the B-basis value and R99C95 the A-basis value."
        + undefined,
        table,
        design_caution(record_of(fit)),
    ]


def _data(fit: MLFit | BayesFit) -> list[Block]:
    rows = fit.data.to_frame().head(_LISTED_ROWS)
    rows["failed"] = rows["failed"].map({True: "failure", False: "runout"})
    # In full, so that a reviewer can check them against the test records.
    rows = rows.map(lambda value: f"{value:.12g}" if isinstance(value, float) else value)
    rows = rows.rename(columns={"failed": "status"})
    rows.attrs["fold"] = "The rows" if len(rows) == len(fit.data) else f"The first {_LISTED_ROWS} rows"
    return [*describe(fit.data), rows]


def _bayesian(post: BayesFit) -> Iterator[Section]:
    names = record_of(post).ml.likelihood.free_names
    size = (8.5, 2.4 * -(-len(names) // 3))
    yield (
        "Priors",
        [
            "Each range runs from the 0.005 to the 0.995 quantile of a stable parameter of the scaled data.",
            post.prior,
            picture(
                partial(plot_prior_posterior, post),
                "Priors and posteriors, scaled to a peak of 1.",
                size,
                len(names),
            ),
        ],
    )
    yield (
        "Sampler diagnostics",
        [
            *record_of(post).verdict.blocks(),
            post.diagnostics.attempts,
            "ArviZ's summary of the stable parameters:",
            arviz_bridge.summary(post.idata, names),
            *arviz_pictures(post, names),
        ],
    )
    loo = compare([post])
    table = loo.table[["elpd", "se", "p_loo", "high_k"]]
    yield "Leave-one-out cross-validation (LOO)", [table, *record_of(loo).blocks()[1:]]


def _residuals(fit: MLFit | BayesFit) -> list[Picture]:
    size = (4.9, 3.6)
    pictures = [
        picture(partial(plot_residuals, fit, "stress"), "Against stress. There should be no trend.", size),
        picture(partial(plot_residuals, fit, "life"), "Against the fitted life.", size),
        picture(partial(plot_probability, fit), "Probability plot. The points should follow the line.", size),
    ]
    if isinstance(fit, BayesFit):
        pictures.append(picture(partial(plot_predictive, fit), "Posterior predictive check.", (7.5, 4.0)))
    return pictures
