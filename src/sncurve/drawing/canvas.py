"""Axes, colours and labels that all the plots share. Users' text is never read as a formula."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..display import shortened
from ..errors import DataError, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend


def as_text(text: str) -> dict[str, Any]:
    """The properties of a matplotlib `Text` that shows this as written."""
    properties: dict[str, Any] = {"parse_math": False, "usetex": False}
    if text.isascii():
        return properties
    from matplotlib import font_manager, rcParams

    missing = _missing(font_manager.findfont(font_manager.FontProperties()), frozenset(text) - set("\n\t"))
    families = list(rcParams["font.family"])
    while missing and (found := _best_font(missing)):
        families.append(found[0])
        missing = found[1]
    if missing:
        warn(
            f"No installed font has the letters {''.join(sorted(missing)[:8])!r}, so the plot shows boxes for them. "
            "Install one that does, such as Noto Sans CJK, and delete matplotlib's font cache."
        )
    return properties | {"fontfamily": families}


def _missing(path: str, letters: frozenset[str]) -> frozenset[str]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return letters
    return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))


@lru_cache(maxsize=64)
def _best_font(letters: frozenset[str]) -> tuple[str, frozenset[str]] | None:
    """The installed family with the most of these letters, and those that it lacks."""
    from matplotlib.font_manager import fontManager

    # matplotlib's Last Resort font has a box for every letter.
    fonts = {font.name: font.fname for font in fontManager.ttflist if "Last Resort" not in font.name}
    lacking = {name: _missing(path, letters) for name, path in fonts.items()}
    best = min(lacking, key=lambda name: (len(lacking[name]), "Sans" not in name, name))
    return (best, lacking[best]) if lacking[best] != letters else None


Entries = Sequence[tuple[Any, str]]
# Okabe and Ito's palette, which survives colour blindness and grey printing.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#000000")
INK = "#333333"
_LABEL_WIDTH = 32


def colour(index: int) -> str:
    """Once the palette is used up, it comes again in lighter tints."""
    turn, place = divmod(index, len(COLOURS))
    channels = [int(COLOURS[place][i : i + 2], 16) for i in (1, 3, 5)]
    return "#" + "".join(f"{round(255 - (255 - each) * 0.5 ** (turn % 3)):02X}" for each in channels)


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
    return [figure.add_subplot(math.ceil(count / columns), columns, i + 1) for i in range(count)]


def single(given: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    return panels(given, 1, size)[0]


def finish(ax: Axes, x: str, y: str) -> None:
    """Label the axes. A `$` in a user's label is a dollar sign, not the start of a formula."""
    ax.set_xlabel(x, **as_text(x))
    ax.set_ylabel(y, **as_text(y))
    ax.grid(True, which="major", color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def name_series(ax: Axes, name: str) -> None:
    text = shortened(f"Series: {name}", 90)
    ax.set_title(text, loc="left", fontsize="small", color=INK, **as_text(text))


def legend(ax: Axes, entries: Entries, **options: Any) -> Legend:
    # Labels are set afterwards, since matplotlib hides one that starts with an underscore.
    box = ax.legend([handle for handle, _ in entries], ["-"] * len(entries), fontsize="small", **options)
    box.get_title().set(fontsize="small", multialignment="center", **as_text(options.get("title", "")))
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=_wrapped(label), **as_text(label))
    return box


def _wrapped(label: str) -> str:
    """At most three short lines. A longer label loses its middle, since names often differ only at the end."""
    if len(label) <= 1.5 * _LABEL_WIDTH:
        return label
    lines = textwrap.wrap(label, _LABEL_WIDTH)
    return "\n".join(lines if len(lines) <= 3 else [lines[0], f"{lines[1]} …", f"… {label[-_LABEL_WIDTH:]}"])


def clear_legend(ax: Axes, entries: Entries, **options: Any) -> None:
    """A legend in the corner where it hides no point and the least line; beside the axes if there is none."""
    box = legend(ax, entries, loc="upper right", **options)
    width, height = np.array(box.get_window_extent().size) / ax.get_window_extent().size + 0.05
    to_axes = (ax.transData + ax.transAxes.inverted()).transform
    points = [c.get_offsets() for c in ax.collections if hasattr(c, "get_sizes") and len(c.get_sizes())]
    lines = [line.get_xydata() for line in ax.lines]

    def hidden(groups: Sequence[Any], corner: str) -> int:
        with np.errstate(all="ignore"):
            x, y = to_axes(np.vstack([np.empty((0, 2)), *groups])).T
        x = 1 - x if "right" in corner else x
        y = 1 - y if "upper" in corner else y
        return int(((x > -0.02) & (x < width) & (y > -0.02) & (y < height)).sum())

    corners = [c for c in ("upper right", "lower left", "upper left", "lower right") if not hidden(points, c)]
    best: Any = min(corners, key=lambda corner: hidden(lines, corner), default=None)
    if best and hidden(lines, best) <= 3:
        box.set_loc(best)
    else:
        legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **options)


def log_axis(ax: Axes, which: str, limits: tuple[float, float]) -> None:
    """A log axis. Over a short range it gets plain, round numbers rather than powers of ten."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log", f"{which}lim": limits})
    axis = getattr(ax, f"{which}axis")
    ratio = limits[1] / limits[0]
    decades = np.floor(np.log10(limits[1])) - np.ceil(np.log10(limits[0])) + 1
    if ratio < 12 or decades < 2 or (ratio < 300 and limits[1] < 3e4):
        # Long numbers side by side need more room than numbers one above the other.
        sparse = which == "x" and not 0.01 <= limits[0] < limits[1] < 3e3
        steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 6, 8)
        if sparse and ratio > 30:
            steps = (1, 3)
        elif sparse or ratio > 12:
            steps = (1, 2, 5)
        even = ticker.MaxNLocator(4 if sparse else 6, steps=[1, 2, 5])
        axis.set_major_locator(ticker.LogLocator(subs=steps) if ratio > 3.5 else even)
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick(value, limits[1] >= 1e6)))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _power(round(np.log10(value)))))
        axis.set_minor_formatter(ticker.NullFormatter())


def _power(exponent: int) -> str:
    # Superscript letters, since matplotlib's formula parser takes longer to start than a plot takes to draw.
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _tick(value: float, as_power: bool) -> str:
    mantissa, _, exponent = (f"{value:.4e}" if as_power else f"{value:g}").partition("e")
    return f"{float(mantissa):g}×{_power(int(exponent))}" if exponent else mantissa


def padded(low: float, high: float, share: float = 0.06) -> tuple[float, float]:
    """Limits of a log axis with some room at each end."""
    room = max(high / low, 1.5) ** share
    return low / room, high * room
