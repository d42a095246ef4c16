"""Figures as images, drawn where pyplot never hears of them, so that no window opens and none is left."""

import base64
import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .canvas import add_panels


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
