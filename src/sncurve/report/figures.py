"""The report's figures, as images inside the page."""

import base64
import io
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..plots.canvas import add_panels
from ..sampling import arviz_bridge
from ..sampling.posterior import BayesFit

_CAPTIONS = {
    "trace": "Traces. The chains should cover one another, with no drift and no flat stretch.",
    "pair": "Pairs of stable parameters. Divergent transitions, if there are any, are highlighted.",
    "energy": "Energy. The two distributions should be about equally wide.",
}


class Picture(NamedTuple):
    uri: str
    caption: str
    half: bool = False


def _render(figure: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, bbox_inches="tight", facecolor="white", metadata={"Software": None})
    return buffer.getvalue()


def _uri(image: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(image).decode()


def png(draw: Callable[..., object], size: tuple[float, float], panels: int = 1) -> bytes:
    """A plot drawn on a figure that pyplot never hears of, so that no window opens and none is left."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    axes = add_panels(figure, panels)
    draw(ax=axes[0] if panels == 1 else axes)
    return _render(figure)


def picture(draw: Callable[..., object], caption: str, size: tuple[float, float], panels: int = 1) -> Picture:
    return Picture(_uri(png(draw, size, panels)), caption, half=size[0] < 6)


def arviz_pictures(post: BayesFit, names: list[str]) -> Iterator[Picture]:
    import matplotlib.pyplot as plt

    with plt.ioff():
        for kind, figure in arviz_bridge.diagnostic_figures(post.idata, names):
            try:
                figure.set_layout_engine("constrained")
                yield Picture(_uri(_render(figure)), _CAPTIONS[kind])
            finally:
                plt.close(figure)
