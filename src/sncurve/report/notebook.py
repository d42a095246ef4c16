"""Fits as a notebook shows them: the verdict, the design table and the curve, with the details folded away."""

from html import escape

from ..answers.design import Basis
from ..display import blocks_html
from ..drawing.figures import Picture, render
from ..fits.fit import Fit
from ..fits.series import MLFit
from ..fits.several import JointFit
from ..results import Result, notebook_html, record_of
from .analysis import Analysis
from .headline import Headline
from .programme import Programme


@notebook_html.register
def _series(fit: Fit) -> str:
    if isinstance(fit, MLFit) and (fit.status == "failed" or record_of(fit).from_programme):
        return blocks_html(record_of(fit).blocks())
    answer = Headline(fit, Basis())
    return _page(blocks_html([*answer.blocks(), *answer.verdict.assumptions]), answer.png, fit)


@notebook_html.register
def _programme(fit: JointFit) -> str:
    programme = Programme(Analysis(fit))
    return _page(blocks_html(programme.blocks()), render(programme.figure), fit)


def _page(answer: str, png: bytes, fit: Result) -> str:
    plot = Picture(png, "The tests, the median curve and the design curve.")
    details = f"<details><summary>The model and the checks</summary>{blocks_html(record_of(fit).blocks())}</details>"
    return f'{answer}<img src="{plot.uri}" alt="{escape(plot.caption)}" width="640">{details}'
