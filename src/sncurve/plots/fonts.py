"""Users' text in a plot: never read as a formula, and set in a font that has its letters."""

from functools import lru_cache
from typing import Any

from ..errors import warn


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
