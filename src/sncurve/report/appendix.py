"""The appendix of a report: the models, the parameters, the priors and the sampler."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ..answers.design_equation import curve_formula
from ..display import Block
from ..drawing.figures import Picture, picture
from ..errors import FitError
from ..fits.bayes import BayesFit
from ..fits.fit import Fit
from ..fits.ml import MLFit
from ..fits.ranking import Ranking
from ..plots.priors import plot_prior_posterior, plot_prior_predictive
from .headline import Headline
from .writing import Code, Section


def appendix(answer: Headline, ranking: Ranking | None) -> Iterator[Section]:
    fit = answer.fit
    if remarks := answer.verdict.of("remark"):
        yield "Notes on the fit", remarks
    if not answer.problems:
        yield from _equation(answer)
    if members := fit.member_blocks():
        intro = "Each model is weighted by how well it fits for its size. The design values come from all of them."
        yield "Models in the average", [intro, *members]
    if ranking:
        intro = "The models of Liu and Meeker (2024) by AIC; lower is better."
        if members:
            intro += " In a small series the first place is largely luck, which is why the average does not bet on it."
        yield "Model ranking", [intro, *ranking.blocks()]
    if not fit.failed:
        yield "Estimates", _estimates(fit)
    if not isinstance(fit, BayesFit):
        return
    if fit.from_programme:
        yield "Sampler diagnostics", [fit.diagnostics.sentence]
        return
    yield "Priors", _priors(fit)
    yield "Sampler diagnostics", _sampler(fit)


def _equation(answer: Headline) -> Iterator[Section]:
    try:
        written = curve_formula(answer.fit)
    except FitError:
        return
    given = "N" if written.left == "S" else "S"
    blocks = [Code(written.text), answer.within_tests(written.note), f"In a spreadsheet, with {given} in A2:"]
    yield "Equation of the median curve", [*blocks, Code(written.spreadsheet("A2"))]


def _estimates(fit: Fit) -> list[Block]:
    blocks = list(fit.estimate_blocks())
    for ml in fit.pre_fits[:1]:
        blocks += identified(ml)
        if ml.against_limits:
            blocks += ["Likelihood-ratio tests against the limiting models:", ml.limit_tests]
    return blocks


def identified(ml: MLFit) -> list[Block]:
    """A maximum-likelihood fit, with words in the place of the parameters that the tests do not identify."""
    table = ml.summary()
    known = np.isfinite(table["se"])
    blocks = [ml.blocks()[0], table[known]]
    if not known.all():
        blocks.append(
            f"The tests do not identify {', '.join(table.index[~known])}: the best curve is the limiting one, "
            f"{ml.limit}, which very different values of them all give. The curve itself is well defined."
        )
    return blocks


def _priors(fit: BayesFit) -> list[Block | Picture]:
    lead = fit.lead
    blocks: list[Block | Picture] = [lead.prior_sentence, lead.prior_table()]
    if lead.given_priors:
        draw, panels = partial(plot_prior_posterior, fit.of_specimens), int(lead.free.sum())
        caption = "Priors and posteriors, scaled to a peak of 1. A level prior has no say."
        blocks.append(picture(draw, caption, (8.5, 2.2 * math.ceil(panels / 3)), panels))
    if lead.states_curves:
        blocks.append(picture(partial(plot_prior_predictive, fit), "Curves that the prior allows.", (7.5, 4.0)))
    return blocks


def _sampler(post: BayesFit) -> list[Block]:
    checks = ["draws", "r_hat", "ess_bulk", "ess_tail", "divergences", "bfmi"]
    rows = [member.diagnostics.attempts[checks].tail(1).set_axis([member.name]) for member, _ in post.members]
    return [
        "The curves were drawn by independent random walks, called chains. They agree if R-hat is below 1.01, there "
        "are enough draws if both effective sample sizes (ESS) exceed 400, and no curve was out of reach if there "
        "are no divergences and E-BFMI exceeds 0.3.",
        pd.concat(rows).rename_axis("model"),
        "The diagnostic report has plots of the chains, the prior and simulated tests, and a cross-validation.",
    ]
