"""How a linear program ends. Each ending is its own type, with only what is known in that case."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasjax.algorithms.arrays import Reals


class Duals(NamedTuple):
    """The objective's derivatives by the bounds."""

    rows: Reals
    columns: Reals


class Incumbent(NamedTuple):
    """A feasible point, with no claim that it is the best."""

    x: Reals
    objective: float


@dataclass(frozen=True, eq=False)
class Solved:
    """Finished. `bound` is proven, and a MILP has no duals."""

    x: Reals
    objective: float
    bound: float
    duals: Duals | None = None


@dataclass(frozen=True)
class Infeasible:
    """Finished, with the proof that there is no point."""


@dataclass(frozen=True)
class Unbounded:
    """Finished: the objective falls without end."""


@dataclass(frozen=True, eq=False)
class Stopped:
    """A limit came first. A MILP may have got some way."""

    incumbent: Incumbent | None = None
    bound_so_far: float = -np.inf


@dataclass(frozen=True)
class Failed:
    """HiGHS gave up, and nothing is known."""


Unfinished = Stopped | Failed
Outcome = Solved | Infeasible | Unbounded | Unfinished


def proven_bound(outcome: Outcome) -> float:
    """No point has a lower objective. Only a proof of infeasibility makes this +∞."""
    match outcome:
        case Solved(bound=bound) | Stopped(bound_so_far=bound):
            return bound
        case Infeasible():
            return np.inf
    return -np.inf


def incumbent_of(outcome: Outcome) -> Incumbent | None:
    """A point to go on from. That there is none proves nothing."""
    match outcome:
        case Solved(x=x, objective=objective):
            return Incumbent(x, objective)
        case Stopped(incumbent=incumbent):
            return incumbent
    return None
