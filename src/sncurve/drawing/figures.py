"""Figures as images, drawn where pyplot never hears of them, so that no window opens and none is left."""

import base64
import io
from collections.abc import Callable
from typing import Any, NamedTuple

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
    # A figure that has had a layout engine of its own is drawn twice whenever it is saved.
    TightLayoutEngine(pad=0.6).execute(figure)
    return figure


def render(figure: Any, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    if kind == "png":
        figure.canvas.print_png(buffer, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    else:
        figure.savefig(buffer, format=kind, metadata={"Creator": None, "Date": None})
    return buffer.getvalue()


def picture(draw: Callable[..., object], caption: str, size: tuple[float, float], panels: int = 1) -> Picture:
    return Picture(render(laid_out(draw, size, panels)), caption, half=size[0] < 6)
