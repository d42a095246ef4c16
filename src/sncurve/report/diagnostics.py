"""The diagnostic report: what a statistician would look at in ArviZ, made from the same groups as `idata`."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..answers.tables import lives_inside
from ..arrays import Array, thinned
from ..atomic import write_atomically
from ..data.dataset import SNData, introduce, specimen_names, specimen_rows, stop_lives
from ..decisions.catalogue import SENSITIVITY
from ..display import counted, life_text, listed
from ..drawing import picture
from ..fits.bayes import BayesFit, at_conditions
from ..fits.joint.fit import JointFit
from ..plots.posterior import (
    Named,
    a_few,
    free_usps,
    plot_before_and_after,
    plot_energy,
    plot_pairs,
    plot_pareto_k,
    plot_ranks,
    plot_replicated,
    replicated,
)
from ..sampling.datasets import ArvizGroup, Pointwise, all_groups, design_group
from ..sampling.diagnostics import MAX_R_HAT, Diagnostics, Draws, summarise
from ..sampling.reweighting import HIGH_K, without_each
from ..studies.sensitivity import prior_sensitivity
from .analysis import Analysis, analysis_of, finding_of
from .dossier import finding_blocks
from .writing import Document, Section, write_page

_REPLICATES, _MOST_SPECIMENS = 400, 2000


def diagnostic_report(fit: Any, path: str | PathLike[str], *, at: Mapping[str, Any] | None = None) -> Path:
    """Write the checks of a fit as one HTML file, each with a sentence on what it shows for this fit.

    They are ranks, energy, pairs with divergences, prior against posterior, a predictive check that respects
    censoring, leave-one-out cross-validation with Pareto k, and the prior sensitivity table.

    Args:
        fit (BayesFit or JointFit): Any fit with draws. For an average, the chains are those of its leading model, and
            the design strengths and the sensitivity those of the whole.
        path: Replaced only once the new file is complete.
        at: For a joint fit, the conditions of the design strengths. By default, the first that were tested.

    Example:
        >>> line = fit_bayes(example("steel_like"), "basquin", "lognormal", seed=1, progress=False)
        >>> diagnostic_report(line, "diagnostics.html").name
        'diagnostics.html'
    """
    analysis = analysis_of(fit)
    return write_atomically(path, diagnostic_page(replace(analysis, at=at or analysis.at)))


def diagnostic_page(analysis: Analysis) -> bytes:
    fit = analysis.fit
    if isinstance(fit, JointFit):
        post = fit.at(analysis.at) if analysis.at else next(iter(fit.series.values()))
        groups, data, draws, checks = fit.groups() | fit.simulated_groups(), fit.data, fit.chains, fit.diagnostics
        names = [*(name for name in fit.hierarchy.common_names if not name.startswith("shift_")), *fit.effect_names]
    else:
        # A part has no chains but those of its specimens.
        post = at_conditions(getattr(fit, "of_specimens", fit), analysis.at, "The diagnostic report")
        groups, data, draws, checks = all_groups(post), post.lead.tests, post.lead.chains, post.diagnostics
        names = list(free_usps(post.lead))
    posterior = cast(Named, groups["posterior"].variables)
    shown = a_few({name: posterior[name] for name in names if name in posterior})
    sections = [
        _ranks(shown, post, checks),
        _energy(draws),
        _pairs(shown, draws),
        *_before_and_after(shown, groups),
        _predictive(data, groups),
        _leave_one_out(data, groups),
        _sensitivity(analysis, post),
    ]
    subject = f"{' '.join(introduce(data))} {post.rests_on}"
    if len(post.members) > 1:
        subject += f" The chains are those of its leading model, {post.lead.name}."
    document = Document(subject, checks.verdict, None, [], [], data.origin, draws.made_by, sections, is_signed=False)
    return write_page(document, replace(analysis.cover, title=f"Diagnostics: {analysis.cover.title}"))


def _ranks(shown: Named, post: BayesFit, checks: Diagnostics) -> Section:
    design = design_group(post, lives_inside(post.data))
    strengths = cast(Array, design.variables["R90_strength"])
    of_design = {f"R90 at {life_text(life)}": strengths[..., i] for i, life in enumerate(design.coordinates["life"])}
    table = summarise({**shown, **of_design}, 0.9).drop(columns=["mean", "sd"])
    r_hat = table["r_hat"].max()
    sentence = (
        f"The chains {'agree' if r_hat < MAX_R_HAT else 'do not quite agree'}: the largest R-hat here is {r_hat:.3f}, "
        f"and the fewest effective draws are {table[['ess_bulk', 'ess_tail']].min(axis=None):.0f}. {checks.sentence} "
        f"The R90 rows are the strengths that are signed, for {post.data.series}."
    )
    draw = partial(plot_ranks, {**shown, **of_design})
    plot = picture(draw, "Each chain's ranks should be level.", (8.0, 1 + 0.45 * len(table)))
    return "Ranks", [sentence, plot, table]


def _energy(draws: Draws) -> Section:
    least = draws.attempts[-1].bfmi
    reach = "can reach the tails of the posterior" if least > 0.3 else "may miss the tails of the posterior"
    draw = partial(plot_energy, draws.statistics["energy"])
    plot = picture(draw, "The two should be about equally wide.", (6.0, 3.2))
    return "Energy", [f"The lowest E-BFMI is {least:.2f}, against a limit of 0.3, so the sampler {reach}.", plot]


def _pairs(shown: Named, draws: Draws) -> Section:
    diverging = draws.statistics["diverging"]
    sentence = f"{counted(int(diverging.sum()), 'draw')} of {diverging.size} diverged"
    sentence += (
        ", so the orange places are not explored well." if diverging.any() else ", so no region was out of reach."
    )
    if len(shown) < 2:
        return "Pairs and divergences", [sentence]
    correlation = np.corrcoef([values.ravel() for values in shown.values()])
    first, second = np.unravel_index(np.argmax(np.abs(np.triu(correlation, 1))), correlation.shape)
    names = list(shown)
    sentence += (
        f" The strongest correlation is {correlation[first, second]:.2f}, of {names[first]} with {names[second]}."
    )
    plot = picture(partial(plot_pairs, shown, diverging), "Divergences are orange.", (6.2, 5.6))
    return "Pairs and divergences", [sentence, plot]


def _before_and_after(shown: Named, groups: Mapping[str, ArvizGroup]) -> list[Section]:
    if "prior" not in groups:
        return []
    prior = cast(Named, groups["prior"].variables)

    def width(values: Array) -> float:
        return float(np.ptp(np.nanquantile(values, [0.16, 0.84])))

    kept = {name: width(values) / width(prior[name]) for name, values in shown.items()}
    led = [name for name, share in kept.items() if share > 0.5]
    sentence = f"The prior has much of the say in {', '.join(led)}, where the tests narrow it by less than half."
    if not led:
        sentence = "The tests narrow every prior here by more than half, so they decide."
    size = (8.5, 2.3 * math.ceil(len(shown) / 3))
    plot = picture(partial(plot_before_and_after, prior, shown), "Each is scaled to a peak of 1.", size, len(shown))
    return [("Prior against posterior", [f"{sentence} {groups['prior'].attrs.get('anchor', '')}".strip(), plot])]


def _some(data: SNData, groups: Mapping[str, ArvizGroup], name: str) -> tuple[Array, Array]:
    """The rows of some specimens, and a group's values for them, with a row for each draw."""
    specimens = np.arange(data.count.sum())[:_MOST_SPECIMENS]
    values = cast(Pointwise, groups[name].variables["cycles"]).of(specimens)
    return specimen_rows(data)[specimens], values.reshape(-1, len(specimens))


def _predictive(data: SNData, groups: Mapping[str, ArvizGroup]) -> Section:
    rows, lives = _some(data, groups, "posterior_predictive")
    lives = lives[thinned(len(lives), _REPLICATES)]
    found = replicated(data, lives, rows)
    slack = 1 / len(rows)
    inside = ((found.seen[0] <= found.band[1] + slack) & (found.seen[1] >= found.band[0] - slack)).mean()
    fewest, most = np.quantile((lives >= stop_lives(data)[rows]).sum(axis=1), [0.025, 0.975])
    sentence = (
        f"Replicates are stopped as the tests were. The tests lie in their band over {inside:.0%} of the lives, so the "
        f"model {'reproduces' if inside > 0.9 else 'does not reproduce'} them. Replicates have {fewest:.0f} to "
        f"{most:.0f} runouts, "
        f"and the tests {(~data.failed[rows]).sum()}."
    )
    plot = picture(partial(plot_replicated, found, data.cycles_label), "The tests should lie in the band.", (7.0, 3.6))
    return "Predictive check", [sentence, plot]


def _leave_one_out(data: SNData, groups: Mapping[str, ArvizGroup]) -> Section:
    rows, terms = _some(data, groups, "log_likelihood")
    _, predicted, k = without_each(terms.T)
    high = np.array(specimen_names(data))[rows][k > HIGH_K]
    sentence = (
        f"Each of {len(rows)} specimens is predicted from the others, with an elpd of {predicted.sum():.1f} (SE "
        f"{np.sqrt(len(rows)) * predicted.std():.1f})."
    )
    if len(high):
        sentence += f" Pareto k is above {HIGH_K} for specimen {listed(high.tolist())}."
        sentence += " The fit leans on those, so that sum is rough."
    else:
        sentence += f" Every Pareto k is below {HIGH_K}, so the sum is reliable, and no one specimen rules the fit."
    plot = picture(partial(plot_pareto_k, k), "Each should lie below the line.", (7.0, 3.0))
    return "Leave-one-out cross-validation (LOO)", [sentence, plot]


def _sensitivity(analysis: Analysis, post: BayesFit) -> Section:
    """The study that was kept with the analysis, or else a new one."""
    kept = [each for each in analysis.findings if each.decision == SENSITIVITY.name and post.data.series in each.series]
    if not kept:
        study = prior_sensitivity(post, cycles=analysis.cycles, progress=False, **asdict(analysis.basis))
        kept = [finding_of(study, None)]
    return "Prior sensitivity", finding_blocks(kept[0])
