"""What all plots share: axes, colours, labels, specimens and images. Users' text is never read as a formula."""

from __future__ import annotations

import base64
import io
import math
import textwrap
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .arrays import thinned
from .data.dataset import SNData, inspected, is_pass_or_fail, tested_cycles
from .data.terms import stress_title
from .messages import DataError, warn

# matplotlib is imported on first use, so at run time its types have stand-ins.
if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure, SubFigure
    from matplotlib.legend import Legend

    AnyFigure = Figure | SubFigure
else:
    Axes = AnyFigure = object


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


def legend(ax: Axes, entries: Entries, **options: Any) -> Legend:
    # Labels are set afterwards, since matplotlib hides one that starts with an underscore.
    box = ax.legend([handle for handle, _ in entries], ["-"] * len(entries), fontsize="small", **options)
    box.get_title().set(fontsize="small", multialignment="center", **as_text(options.get("title", "")))
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=_wrapped(label), **as_text(label))
    return box


def legend_beside(ax: Axes, entries: Entries, **options: Any) -> Legend:
    return legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **options)


def named_line(ax: Axes, x: Any, y: Any, name: str, ink: str, width: float, style: str = "-") -> tuple[Any, str]:
    """Draw a line, and give its entry in the legend."""
    return ax.plot(x, y, style, color=ink, lw=width)[0], name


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
        legend_beside(ax, entries, **options)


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


def log_axes(ax: Axes, x: str, x_limits: tuple[float, float], y: str, y_limits: tuple[float, float]) -> None:
    log_axis(ax, "x", x_limits)
    log_axis(ax, "y", y_limits)
    finish(ax, x, y)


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


class Picture(NamedTuple):
    png: bytes
    caption: str
    half: bool = False

    @property
    def uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def laid_out(draw: Callable[..., object], size: tuple[float, float], panels: int = 1) -> Any:
    """A figure with its layout settled, so that it can be rendered several times at no further cost."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import TightLayoutEngine

    figure = Figure(figsize=size, dpi=130, facecolor="white")
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    axes = add_panels(figure, panels)
    draw(ax=axes[0] if panels == 1 else axes)
    for ax in axes:
        _join_minor_ticks(ax)
    # A figure that has had a layout engine of its own is drawn twice whenever it is saved.
    TightLayoutEngine(pad=0.6).execute(figure)
    return figure


def _join_minor_ticks(ax: Any) -> None:
    """As markers on one line. Each tick is otherwise five objects, and they take half the time of a plot."""
    from matplotlib.markers import TICKDOWN, TICKLEFT
    from matplotlib.ticker import NullLocator

    style = {"ls": "", "ms": 2, "mew": 0.6, "color": "black", "clip_on": False, "scalex": False, "scaley": False}
    for axis, marker, order in ((ax.xaxis, TICKDOWN, 1), (ax.yaxis, TICKLEFT, -1)):
        low, high = sorted(axis.get_view_interval())
        if places := [each for each in axis.get_minorticklocs() if low <= each <= high]:
            axis.set_minor_locator(NullLocator())
            along = ax.get_xaxis_transform() if axis is ax.xaxis else ax.get_yaxis_transform()
            ax.plot(*(places, [0] * len(places))[::order], marker=marker, transform=along, **style)


def render(figure: Any, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    if kind == "png":
        from PIL import Image

        # A plot has few colours, and with a palette its file is a third of the size.
        figure.canvas.draw()
        pixels = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
        pixels.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(buffer, "png")
    else:
        figure.savefig(buffer, format=kind, metadata={"Creator": None, "Date": None})
    return buffer.getvalue()


def picture(draw: Callable[..., object], caption: str, size: tuple[float, float], panels: int = 1) -> Picture:
    return Picture(render(laid_out(draw, size, panels)), caption, half=size[0] < 6)


class SNAxes:
    """Axes with life on the horizontal one, unless `swapped`."""

    def __init__(self, ax: Axes, swapped: bool) -> None:
        self.ax, self.swapped = ax, swapped

    def ordered(self, cycles: Any, stress: Any) -> tuple[Any, Any]:
        return (stress, cycles) if self.swapped else (cycles, stress)

    def specimens(self, data: SNData, ink: str) -> list[tuple[Any, str]]:
        is_step = data.survived_share > 0
        frame = data.to_frame().assign(cycles_upper=data.cycles_upper, interval=inspected(data))[~is_step]
        rows = frame.groupby(["stress", "cycles", "cycles_upper", "failed", "interval"], as_index=False)["count"].sum()
        rows = rows.iloc[thinned(len(rows))]
        size = 26 if len(rows) < 80 else 14
        entries: list[tuple[Any, str]] = []
        if len(exact := rows[rows["failed"] & ~rows["interval"]]):
            spots = self.ordered(exact["cycles"], exact["stress"])
            area = size * np.sqrt(exact["count"])
            points = self.ax.scatter(*spots, s=area, color=ink, alpha=0.7, lw=0, zorder=3, rasterized=len(rows) > 500)
            entries.append((points, "Failure"))
            if len(rows) < 80:
                self._count(exact, data, ink, 0.004, -9)
        if len(spans := rows[rows["interval"]]):
            rule = self.ax.vlines if self.swapped else self.ax.hlines
            start = spans["cycles"].where(spans["cycles"] > 0, spans["cycles_upper"] / 1e6)
            bars = rule(spans["stress"], start, spans["cycles_upper"], color=ink, alpha=0.45, linewidth=1.5)
            marker = "_" if self.swapped else "|"
            ticks = self.ax.scatter(
                *self.ordered(spans["cycles_upper"], spans["stress"]), s=30, color=ink, marker=marker
            )
            entries.append(((bars, ticks), "Failed by this inspection"))
        if is_step.any():
            # Side by side, so that equal steps do not hide one another.
            lives = data.cycles_upper[is_step] * np.geomspace(0.9, 1.1, is_step.sum() + 2)[1:-1]
            broke, rule = data.stress[is_step], self.ax.hlines if self.swapped else self.ax.vlines
            bars = rule(lives, broke * data.survived_share[is_step], broke, color=ink, alpha=0.5, linewidth=1.5)
            entries.append(
                ((bars, self.ax.scatter(*self.ordered(lives, broke), s=12, color=ink)), "Failed in this step")
            )
        if len(runouts := rows[~rows["failed"]]):
            # They are hollow and large, so that a failure at the same place shows through.
            spots = self.ordered(runouts["cycles"], runouts["stress"])
            marker = "^" if self.swapped else ">"
            drawn = self.ax.scatter(*spots, s=2 * size + 25, marker=marker, facecolors="none", edgecolors=ink, zorder=4)
            entries.append((drawn, "Runout"))
            self._count(runouts, data, ink, 0.015, 11)
        return entries

    def _count(self, rows: pd.DataFrame, data: SNData, ink: str, reach: float, offset: int) -> None:
        """Write beside markers that cover one another how many specimens they stand for."""
        for cycles, stress, count in _clusters(rows, data, reach)[-30:]:
            place: dict[str, Any] = {"xy": self.ordered(cycles, stress), "xytext": self.ordered(offset, 0)}
            box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7}
            style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "fontsize": "small", "bbox": box}
            self.ax.annotate(str(count), textcoords="offset points", color=ink, zorder=2.5, **place, **style)

    def curve(self, table: pd.DataFrame, ink: str, width: float) -> Any:
        inside = ~table["outside"].to_numpy()
        # Each extrapolated stretch takes in the tested point next to it, so that the two styles join.
        beyond = np.convolve(~inside, [1, 1, 1], "same") > 0
        by_life = "strength" in table.attrs
        fill = self.ax.fill_between if by_life != self.swapped else self.ax.fill_betweenx
        handles = []
        for shown, style, alpha in ((inside, "-", 0.2), (beyond, "--", 0.08)):
            part = table[["cycles", "stress"]].where(pd.Series(shown), axis=0)
            drawn: list[Any] = self.ax.plot(*self.ordered(part["cycles"], part["stress"]), style, color=ink, lw=width)
            if "lower" in table:
                along = table["cycles" if by_life else "stress"]
                drawn.insert(0, fill(along, table["lower"], table["upper"], where=shown, color=ink, alpha=alpha, lw=0))
            handles.append(tuple(drawn))
        return handles[0]


def _clusters(rows: pd.DataFrame, data: SNData, reach: float) -> list[tuple[float, float, int]]:
    """Of markers within `reach` of one another, as a share of the tested ranges: the longest life, stress and count."""
    shortest, longest = tested_cycles(data)
    cycles, stress, count = (rows[name].to_numpy() for name in ("cycles", "stress", "count"))
    level = np.append(0, np.cumsum(np.diff(np.log(stress)) > reach * np.ptp(np.log(data.stress))))
    order = np.lexsort([cycles, level])
    apart = (np.diff(level[order]) != 0) | (np.diff(np.log(cycles[order])) > reach * np.log(longest / shortest))
    clusters = np.split(order, np.flatnonzero(apart) + 1)
    return [(cycles[own].max(), np.median(stress[own]), count[own].sum()) for own in clusters if count[own].sum() > 1]


def draw_outcomes(data: SNData, ax: Axes) -> list[tuple[Any, str]]:
    """Each test's stress and outcome, in the order of the file."""
    from matplotlib.ticker import MaxNLocator

    order = np.arange(1, len(data) + 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(ax, "Test, in the order of the file", stress_title(data))
    return [
        (ax.scatter(order[data.failed], data.stress[data.failed], 36, INK, marker="x", zorder=3), "Failure"),
        (ax.scatter(order[~data.failed], data.stress[~data.failed], 36, fc="white", ec=INK, zorder=3), "Runout"),
    ]


def draw_tests(data: SNData, ax: Axes) -> None:
    """The specimens alone, before any curve is fitted."""
    if is_pass_or_fail(data):
        clear_legend(ax, draw_outcomes(data, ax))
        return
    entries = SNAxes(ax, False).specimens(data, INK)
    lives, stresses = padded(*tested_cycles(data), 0.1), padded(data.stress.min(), data.stress.max(), 0.15)
    log_axes(ax, data.cycles_label, lives, stress_title(data), stresses)
    clear_legend(ax, entries)
