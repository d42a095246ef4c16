"""Axes, colours and labels that all the plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import DataError

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which survives colour blindness and grey printing.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#000000")
INK = "#333333"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def panels(given: Any, count: int, size: tuple[float, float]) -> list[Axes]:
    """The user's axes, or those of a new figure."""
    if given is not None:
        axes = list(np.ravel(given))
        if len(axes) < count:
            raise DataError(f"This plot has {count} panels, so ax= needs as many axes, not {len(axes)}.")
        return axes[:count]
    import matplotlib.pyplot as plt

    return add_panels(plt.figure(figsize=size, layout="constrained"), count)


def add_panels(figure: Figure, count: int) -> list[Axes]:
    """Axes in rows of up to three."""
    columns = 2 if count == 4 else min(count, 3)
    return [figure.add_subplot(-(-count // columns), columns, i + 1) for i in range(count)]


def single(given: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    return panels(given, 1, size)[0]


def finish(ax: Axes, x: str, y: str) -> None:
    """Label the axes. A `$` in a user's label is a dollar sign, not the start of a formula."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.grid(True, which="major", color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: Axes, entries: Sequence[tuple[Artist | tuple[Artist, ...], str]], **options: Any) -> None:
    # Labels are set afterwards, since matplotlib hides one that starts with an underscore.
    box = ax.legend([handle for handle, _ in entries], ["-"] * len(entries), fontsize="small", **options)
    box.get_title().set(fontsize="small", parse_math=False, multialignment="center")
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def log_axis(ax: Axes, which: str, limits: tuple[float, float]) -> None:
    """A log axis. Over a short range it gets plain, round numbers rather than powers of ten."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log", f"{which}lim": limits})
    axis, ratio = getattr(ax, f"{which}axis"), limits[1] / limits[0]
    if ratio < 12 or (ratio < 300 and limits[1] < 3e4):
        steps = (1, 2, 5) if ratio > 12 else (1, 1.5, 2, 3, 4, 6, 8)
        axis.set_major_locator(ticker.LogLocator(subs=steps) if ratio > 3.5 else ticker.MaxNLocator(7, steps=[1, 2, 5]))
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick(value)))
        axis.set_minor_locator(ticker.NullLocator())


def _tick(value: float) -> str:
    mantissa, _, exponent = f"{value:g}".partition("e")
    return rf"${mantissa}\times10^{{{int(exponent)}}}$" if exponent else mantissa


def padded(low: float, high: float, share: float = 0.06) -> tuple[float, float]:
    """Limits of a log axis with some room at each end."""
    room = max(high / low, 1.5) ** share
    return low / room, high * room
