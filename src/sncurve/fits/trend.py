"""Whether life falls with stress, as the library takes it to, and offering the learnt curve where it does."""

import numpy as np

from ..data.dataset import SNData, is_pass_or_fail
from ..data.scaling import ScaledData, scale
from ..learnt.curve import NORMAL
from ..messages import LEARNT, Message, Verdict, doubt, problem
from ..ml.search import choose, find_peaks
from ..models.likelihood import Likelihood
from ..models.relationships.basquin import Basquin

# Over a narrower range of stress than this factor, even a real slope would hardly show.
_WIDE_ENOUGH = 1.1


def would_help(data: SNData) -> bool:
    """Whether the learnt curve can be fitted to these tests, and is not contradicted by them."""
    if not data.n_failures or (is_pass_or_fail(data) and not data.n_runouts):
        return False
    return not trend_verdict(data, scale(data)).problems


def offering_learnt(message: str, data: SNData) -> str:
    """The message, followed by the offer if that would help."""
    if not would_help(data):
        return message
    return Message(message, " To borrow the slope and the scatter from published series, use ", LEARNT, ".")


def trend_verdict(data: SNData, scaled: ScaledData) -> Verdict:
    """Problems and doubts, if life does not fall with stress as it does in every curve of the library."""
    if is_pass_or_fail(data):
        failing, lasting = (
            np.average(data.stress[rows], weights=data.count[rows]) for rows in (data.failed, ~data.failed)
        )
        if failing >= lasting:
            return Verdict()
        text = (
            "The failures are at lower stresses than the runouts, on the whole, so these tests contradict every "
            "fatigue curve. Check the status coding."
        )
        return Verdict((problem("no_trend", text),))
    # The strengths of step tests are all at one life, and can neither show a slope nor contradict one.
    if (data.survived_share > 0).sum() > data.failed.sum() / 3:
        return Verdict()
    failures = data.n_failures
    if failures < 2 or data.stress.max() < _WIDE_ENOUGH * data.stress.min():
        return Verdict()
    slope, error = _line_slope(scaled)
    if slope > 1.96 * error:
        return Verdict()
    check = "Check the columns, the units and the status coding, and that these tests are one series."
    if failures >= 5 and (slope <= 0 or slope + 2 * error < 1):
        text = (
            "Life does not fall as stress rises in these tests, as it does in every fatigue curve. So the "
            f"curve shown is the prior's, not theirs. {check}"
        )
        return Verdict((problem("no_trend", text),))
    text = f"The tests do not show that life falls as stress rises, so the slope is the prior's. {check}"
    return Verdict((doubt("weak_trend", text),))


def _line_slope(data: ScaledData) -> tuple[float, float]:
    """The k of a straight line through the tests, and its standard error."""
    stress, life = data.log_stress[data.failed], data.log_life[data.failed]
    if np.ptp(stress) == 0:
        # Failures at one level can only be contradicted by a runout above them that outlasts them all.
        contrary = (~data.failed & (data.log_stress > stress[0]) & (data.log_life > life.max())).any()
        return (-1.0 if contrary else np.inf), 0.0
    line = Likelihood(data, Basquin(), NORMAL)
    peak = choose(find_peaks(line), [])
    if peak is None or peak.covariance is None:  # the failures lie exactly on a line
        return -float(np.polyfit(stress, life, 1)[0]), 1e-6
    towards = np.array([-1.0, 1.0, 0.0]) / line.model.anchors.stress_span
    return float(towards @ peak.theta), float(np.sqrt(towards @ peak.covariance @ towards))
