"""Short displays for notebooks."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd


def html_of(
    thing: object, tables: Mapping[str, pd.DataFrame], lines: Sequence[str] = (), rows: int = 5
) -> str:
    """Its `repr`, some lines, and the first rows of each table. Names stay text."""
    parts = [f"<p><b>{escape(repr(thing)[1:-1])}</b></p>"]
    parts += [f"<p>{escape(line)}</p>" for line in lines[:rows]]
    for title, table in tables.items():
        if len(table):
            cut = f" ({rows} of {len(table):,})" if len(table) > rows else ""
            shown = table.head(rows).dropna(axis="columns", how="all")
            grid = shown.to_html(na_rep="", float_format="{:.5g}".format, border=0)
            parts.append(f"<p>{escape(title)}{cut}</p>{grid}")
    # The classes keep MathJax from reading dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
