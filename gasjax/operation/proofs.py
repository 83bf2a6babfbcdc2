"""A result proves nothing about a file of which a datum that matters went unused."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")


def without_proof(outcome: Outcome, reason: str) -> Outcome:
    """A solver's result, plan, schedule or design, without its verdict and its bounds."""
    own: Any = outcome
    found = "" if own.objective is not None else f"{own.message}; but "
    stripped: Outcome = replace(
        own,
        status="no_solution" if own.objective is None else "feasible",
        message=f"{found}nothing is proven, as {reason}",
        bound=None,
        history=tuple(step._replace(bound=None) for step in own.history),
    )
    return stripped


def in_spite_of(outcome: Outcome, unused_data: Iterable[str]) -> Outcome:
    names = "; ".join(dict.fromkeys(unused_data))
    return without_proof(outcome, f"the model leaves out {names}") if names else outcome
