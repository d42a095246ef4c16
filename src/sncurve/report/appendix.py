"""The appendix of a report: the models, the parameters, the priors and the sampler."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ..analyses.average.record import Average
from ..analyses.comparison import compare
from ..analyses.learnt.record import Learnt
from ..answers.source import Source
from ..decisions.design_equation import curve_formula
from ..display import Block
from ..errors import FitError
from ..faces import record_of
from ..ml.estimate import Estimate
from ..ml.ranking import Ranked
from ..plots.chains import plot_energy, plot_pairs, plot_traces
from ..plots.priors import plot_prior_posterior, plot_prior_predictive
from ..sampling.chains import Sampled
from ..sampling.posterior import BayesFit
from ..sampling.sample import OwnTests, maximum_behind
from .figures import Picture, picture
from .headline import Headline
from .sections import MOST_LEFT_OUT
from .writing import Code, Section


def appendix(answer: Headline, ranking: Ranked | None) -> Iterator[Section]:
    fit = answer.source
    ml = maximum_behind(fit)
    fitted = not (ml and ml.status == "failed")
    if answer.notes:
        yield "Notes on the fit", answer.notes
    if fitted and not answer.problems:
        yield from _equation(answer)
    if isinstance(fit, Average):
        intro = "Each model is weighted by how well it fits for its size. The design values come from all of them."
        yield "Models in the average", [intro, *fit.membership()]
    if ranking:
        intro = "The models of Liu and Meeker (2024) by AIC; lower is better."
        if isinstance(fit, Average):
            intro += " In a small series the first place is largely luck, which is why the average does not bet on it."
        yield "Model ranking", [intro, *ranking.blocks()]
    if fitted:
        yield "Estimates", _estimates(fit, ml)
    if not isinstance(fit, Sampled):
        return
    if fit.from_programme:
        yield "Sampler diagnostics", [fit.verdict.blocks()[0]]
        return
    yield "Priors", _library(answer, fit) if isinstance(fit, Learnt) else _priors(answer)
    yield "Sampler diagnostics", _sampler(fit)
    if len(fit.data) <= MOST_LEFT_OUT:
        loo = record_of(compare([BayesFit(fit.lead)]))
        intro = "How well the model predicts each specimen from the others. A higher elpd is better."
        yield "Leave-one-out cross-validation (LOO)", [intro, loo.table[["elpd", "se", "p_loo", "high_k"]]]


def _equation(answer: Headline) -> Iterator[Section]:
    try:
        written = curve_formula(answer.source)
    except FitError:
        return
    given = "N" if written.left == "S" else "S"
    blocks = [Code(written.text), answer.within_tests(written.note), f"In a spreadsheet, with {given} in A2:"]
    yield "Equation of the median curve", [*blocks, Code(written.spreadsheet("A2"))]


def _estimates(fit: Source, ml: Estimate | None) -> list[Block]:
    blocks: list[Block] = []
    if isinstance(fit, Learnt):
        blocks += fit.blocks()[:3]
    elif isinstance(fit, Sampled):
        blocks += [fit.lead.sampling_sentence(), fit.lead.brief_summary()]
    if ml is None:
        return blocks
    blocks += identified(ml)
    if ml.limit_tests:
        blocks += ["Likelihood-ratio tests against the limiting models:", ml.limit_table()]
    return blocks


def identified(ml: Estimate) -> list[Block]:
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


def _library(answer: Headline, fit: Learnt) -> list[Block | Picture]:
    assert isinstance(answer.fit, BayesFit)
    return [
        f"The prior is {fit.library.title}. {fit.borrowing} Before the tests, each quantity was taken to lie in its "
        "range below with 99% probability.",
        fit.prior_table(),
        picture(
            partial(plot_prior_posterior, answer.fit),
            "The library and the posterior, scaled to a peak of 1.",
            (8.5, 2.4),
            2,
        ),
    ]


def _priors(answer: Headline) -> list[Block | Picture]:
    assert isinstance(answer.source, OwnTests)
    lead = answer.source.lead
    post, panels = BayesFit(lead), len(lead.ml.likelihood.free_names)
    blocks: list[Block | Picture] = [
        f"A prior says which curves were thought possible before the tests. For {lead.name}, each parameter was taken "
        "to lie in its range below with 99% probability. The default ranges are so wide that the tests decide, except "
        "where a guard keeps the curve from shapes that the tests cannot tell apart.",
        post.prior,
    ]
    if any(marginal.source == "user" for marginal in lead.prior):
        caption = "Priors and posteriors, scaled to a peak of 1. A level prior has no say."
        blocks.append(picture(partial(plot_prior_posterior, post), caption, (8.5, 2.2 * math.ceil(panels / 3)), panels))
    if isinstance(answer.fit, BayesFit) and lead.prior.stated and lead.prior.proper:
        blocks.append(picture(partial(plot_prior_predictive, answer.fit), "Curves that the prior allows.", (7.5, 4.0)))
    return blocks


def _sampler(post: Sampled) -> list[Block | Picture]:
    lead, checks = post.lead, ["draws", "r_hat", "ess_bulk", "ess_tail", "divergences", "bfmi"]
    rows = [member.verdict.table()[checks].tail(1).set_axis([member.name]) for member, _ in post.members]
    blocks: list[Block | Picture] = [
        "The curves were drawn by independent random walks, called chains. They agree if R-hat is below 1.01, there "
        "are enough draws if both effective sample sizes (ESS) exceed 400, and no curve was out of reach if there "
        "are no divergences and E-BFMI exceeds 0.3.",
        pd.concat(rows).rename_axis("model"),
        picture(partial(plot_traces, lead), f"The chains of {lead.name}. They should cover one another.", (7.5, 3.2)),
    ]
    if lead.free.sum() > 1:
        blocks.append(
            picture(partial(plot_pairs, lead), "Pairs of parameters. Any divergences are orange.", (4.9, 4.2))
        )
    if lead.problems:
        blocks.append(picture(partial(plot_energy, lead), "The two should be about equally wide.", (4.9, 4.2)))
    return blocks
