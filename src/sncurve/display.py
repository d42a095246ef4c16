"""One description of a result, shown as text in a terminal and as HTML in a notebook."""

import textwrap
from collections.abc import Sequence
from html import escape
from typing import TypeAlias

import pandas as pd

Block: TypeAlias = str | pd.DataFrame


def number(value: float) -> str:
    """Four significant digits, except that everyday lives and stresses are written out."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.4g}"


_FORMATS = {
    "loglik": "{:.2f}",
    "aic": "{:.2f}",
    "delta_aic": "{:.2f}",
    "elpd": "{:.2f}",
    "weight": "{:.2f}",
    "r_hat": "{:.3f}",
    "ess_bulk": "{:.0f}",
    "ess_tail": "{:.0f}",
}


def _formatted(table: pd.DataFrame) -> pd.DataFrame:
    def cell(column: str, value: object) -> object:
        if value is None or (isinstance(value, float) and pd.isna(value)):
            return "-"
        return _FORMATS.get(column, "{}").format(value if column in _FORMATS else _plain(value))

    return pd.DataFrame({c: [cell(c, v) for v in table[c]] for c in table.columns}, index=table.index)


def _plain(value: object) -> object:
    return number(value) if isinstance(value, float) else value


def table_text(table: pd.DataFrame) -> str:
    """A table for a terminal. An index without a name is a mere row count, and is left out."""
    return str(_formatted(table).to_string(index=table.index.name is not None, index_names=False))


def table_html(table: pd.DataFrame) -> str:
    """A table as HTML, with all text escaped."""
    with pd.option_context("display.max_colwidth", None):
        shown = _formatted(table)
        return str(shown.to_html(index=table.index.name is not None, index_names=False, border=0))


def blocks_text(blocks: Sequence[Block]) -> str:
    """Paragraphs and tables for a terminal."""
    return "\n".join(textwrap.fill(b, 100) if isinstance(b, str) else table_text(b) for b in blocks)


def blocks_html(blocks: Sequence[Block]) -> str:
    """Paragraphs and tables for a notebook."""
    parts = (f"<p>{escape(b)}</p>" if isinstance(b, str) else table_html(b) for b in blocks)
    # These classes keep MathJax from typesetting a "$" in a user's label.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
