"""The Python that repeats an analysis."""

from collections.abc import Sequence
from dataclasses import asdict

from ..answers.record import Call
from ..data.dataset import SNData, file_name
from ..fits.several import GroupFits
from ..results import record_of
from .analysis import Analysis


def python_of(analysis: Analysis) -> list[str]:
    """Its lines, with every option that changes the answer. There are none if no single call gives the fit."""
    fit = analysis.fit
    if isinstance(fit, GroupFits):
        source = _source(next(iter(fit.values())).data) if fit else "table"
        lines = [_call("fit = sn.fit", source, record_of(fit).arguments)]
    elif fit is None or (call := record_of(fit).call) is None:
        return []
    elif call.reads:
        both = Call(call.function, {**(fit.data.read_options or {}), **call.arguments})
        lines = [_call(f"fit = sn.{call.function}", _source(fit.data), both.written)]
    else:
        lines = [_call(f"fit = sn.{call.function}", "data", call.written)]
        if fit.data.read_options is not None:
            lines.insert(
                0, _call("data = sn.read", _source(fit.data), Call("read", dict(fit.data.read_options)).written)
            )
    question = Call("report", {**asdict(analysis.basis), "cycles": analysis.cycles, "stress": analysis.stress})
    subject = f"fit.at({dict(analysis.at)!r})" if analysis.at else "fit"
    return [*lines, _call("sn.report", f"{subject}, 'report.html'", question.written)]


def _source(data: SNData) -> str:
    return repr(file_name(data)) if file_name(data) else "table"


def _call(start: str, first: str, arguments: Sequence[str]) -> str:
    return f"{start}({', '.join([first, *arguments])})"
