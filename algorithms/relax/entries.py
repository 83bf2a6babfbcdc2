"""The entries of an array while a JAX function runs on objects, and arithmetic on single ones.

An entry is a number, an object that stands for a value, a `Conditional` or a `Refused`. The last
two travel with their entry, so they have no effect if the function discards it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gasjax.algorithms.relax.origins import current_origin


class CannotBound(Exception):
    """Raised by the arithmetic of an object, with the reason."""


@dataclass(frozen=True, eq=False)
class Refused:
    """An entry that cannot be bounded. So is everything that is computed from it."""

    message: str

    @staticmethod
    def here(reason: str = "") -> "Refused":
        message = f"{current_origin.get().description} cannot be bounded"
        return Refused(f"{message}: {reason}" if reason else message)


@dataclass(frozen=True, eq=False)
class Conditional:
    """`value` where all `conditions` hold, and NaN elsewhere."""

    value: Any
    conditions: frozenset[Any]


def unconditional(entry: Any) -> tuple[Any, frozenset[Any]]:
    if isinstance(entry, Conditional):
        return entry.value, entry.conditions
    return entry, frozenset()


@dataclass(frozen=True)
class Operation:
    """A function of entries: `on_objects` if any is an object, and else NumPy's `on_numbers`."""

    on_objects: Callable[..., Any]
    on_numbers: Callable[..., Any]

    @np.errstate(all="ignore")
    def __call__(self, *arrays: Any) -> Any:
        return np.asarray(np.frompyfunc(self._on_entries, len(arrays), 1)(*arrays), object)

    def _on_entries(self, *entries: Any) -> Any:
        values, conditions = [], frozenset[Any]()
        for entry in entries:
            if isinstance(entry, Refused):
                return entry
            if isinstance(entry, Conditional):
                entry, conditions = entry.value, conditions | entry.conditions
            values.append(entry)
        try:
            if all(isinstance(value, Real) for value in values):
                result = float(self.on_numbers(*map(float, values)))
            else:
                result = self.on_objects(*values)
        except CannotBound as reason:
            return Refused.here(str(reason))
        if not conditions:
            return result
        value, own = unconditional(result)
        return Conditional(value, conditions | own)
