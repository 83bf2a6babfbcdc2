"""A typed cell as the text that a CSV file would hold."""

import datetime
from typing import Any

import pandas as pd


def text_of(cell: Any) -> str:
    """A fraction gets an exponent, so that no decimal mark makes it ambiguous."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        text = repr(float(cell)).removesuffix(".0") if cell == cell else ""
        return f"{text}e0" if "." in text and "e" not in text else text
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return str(cell)
