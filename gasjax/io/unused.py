"""How a reader says that it did not use a datum."""

import warnings
from collections.abc import Iterable

from gasjax.errors import InputWarning

_MOST_NAMED = 12


def warn(source: object, message: str) -> None:
    warnings.warn(f"{source}: {message}", InputWarning, stacklevel=3)


def report_harmless(source: object, data: Iterable[str]) -> None:
    """For data that no result depends on."""
    if names := _names(data):
        warn(source, f"not used, as no result depends on it: {'; '.join(names)}")


def report_unused(source: object, data: Iterable[str]) -> tuple[str, ...]:
    """For data that could change a result. What it returns belongs in `unused_data`."""
    if names := _names(data):
        warn(source, f"not used, so no optimum or infeasibility will be proven: {'; '.join(names)}")
    return names


def some_of(ids: Iterable[str], most: int = 3) -> str:
    """As in "a, b, c and 4 more"."""
    names = list(dict.fromkeys(ids))
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _names(data: Iterable[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(data))
    rest = [f"{len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
    return (*names[:_MOST_NAMED], *rest)
