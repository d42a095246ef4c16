"""What the average does about a series with few failures. docs/validation.md has the evidence."""

from dataclasses import replace

import numpy as np

from ...data.dataset import tested_cycles
from ...ml.estimate import MLRecord
from ...models.relationships.basquin import Basquin
from ...notes import Note, note
from ...priors.ranges import Prior, Range
from ...sampling.records import BayesRecord
from ..learnt.trend import offering_learnt

# A curve needs this many more failures than parameters, or it follows their noise and leaves too little scatter.
SPARE = 2
# With no more failures than this, the straight line is the only one of the usual curves that is left.
FEW = 5
# So few failures can line up by chance. The prior of the line's scatter of log life is then centred on twice what they
# show, or on the second number if that is more, and its range reaches a factor of the third either way.
_TIMES, _LEAST, _REACH = 2.0, 0.4, 7.85
# A bound has collapsed if it lies this many times below its estimate.
_COLLAPSED = 2.0
SCATTERS = ("scatter", "sigma", "log_sigma")


def too_flexible(ml: MLRecord) -> str:
    """Why a curve has too many parameters for these tests, if it has."""
    if isinstance(ml.model.relationship, Basquin) or ml.data.n_failures >= ml.n_parameters + SPARE:
        return ""
    return f"With {ml.data.n_failures} failures, a curve with so many parameters would follow their noise."


def is_line_through_few(ml: MLRecord) -> bool:
    return isinstance(ml.model.relationship, Basquin) and ml.data.n_failures <= FEW


def cautious(ml: MLRecord, prior: Prior) -> Prior:
    """The line's prior, widened so that a few failures which happen to line up cannot narrow it."""
    failures = ml.data.n_failures
    sigma = float(np.exp(ml.theta[-1]))
    centre = max(_TIMES * sigma * np.sqrt(failures / (failures - 2)), _LEAST / ml.model.distribution.sd)
    ranges = dict(prior.ranges)
    if not any(name in ranges for name in SCATTERS):
        ranges["log_sigma"] = Range(np.log(centre / _REACH), np.log(centre * _REACH))
    return replace(prior, ranges=ranges, width=prior.width * centre / sigma)


def collapse_advice(fit: BayesRecord) -> list[Note]:
    """An offer of the learnt curve, if the design curve falls to almost nothing inside the tests."""
    question = fit.ask("stress", p=0.1, cycles=np.geomspace(*tested_cycles(fit.data), 5))[1]
    estimate, (bound,) = fit.answer(question, [0.1])
    if not (estimate - bound > np.log(_COLLAPSED)).any():
        return []
    cause = "At some tested lives the design values fall to very little, because the tests alone hardly fix the slope."
    offer = offering_learnt(cause, fit.data)
    return [note("remark" if offer is cause else "advice", "collapsed", offer)]
