"""Finite bounds on all nonlinear terms, which every relaxation needs."""

from dataclasses import replace

import numpy as np

from gasjax.algorithms.arrays import HUGE, Box, Indices
from gasjax.algorithms.budget import Budget
from gasjax.algorithms.builder import ProblemBuilder
from gasjax.algorithms.linear_program import LinearProgram
from gasjax.algorithms.relax.factored import Factored
from gasjax.algorithms.relax.propagation import propagate
from gasjax.algorithms.relax.scaling import scaled
from gasjax.algorithms.relax.tightening import extremes

_WIDE = 1e14  # A bound beyond this is worth an LP, as the rows may imply a far better one.


class UnboundedVariable(ValueError):
    """A variable in a nonlinear term has no finite bounds, stated or implied."""


def bounded(factored: Factored) -> LinearProgram | None:
    """The program with finite bounds on all nonlinear terms; `None` if it has no point."""
    program, curves = factored.program, factored.curves
    needed = np.unique(np.concatenate([curves.argument, curves.result, factored.products.ravel()]))
    for last_try in (False, True):
        if (box := propagate(factored, program)) is None:
            return None
        program = replace(program, lower=box.lower, upper=box.upper)
        size = np.maximum(-box.lower, box.upper)
        if (size[needed] < _WIDE).all():
            return program
        if not last_try:
            if (box := _by_rows(factored, program, needed[size[needed] >= _WIDE])) is None:
                return None
            program = replace(program, lower=box.lower, upper=box.upper)
    for variable in needed[size[needed] >= HUGE / 10]:
        raise UnboundedVariable(_why_unbounded(factored, program, int(variable)))
    return program


def _by_rows(factored: Factored, program: LinearProgram, variables: Indices) -> Box | None:
    """The box of the linear rows, which take a bound that is too wide to work with for none."""
    builder = ProblemBuilder()
    builder.variables(
        np.where(program.lower > -_WIDE, np.minimum(program.lower, _WIDE), -np.inf),
        np.where(program.upper < _WIDE, np.maximum(program.upper, -_WIDE), np.inf),
    )
    linear, scale, shift = scaled(program, builder.build(), factored.roles)
    if (box := extremes(linear, variables, Budget())) is None:
        return None
    return Box(*(np.clip(shift + scale * end, program.lower, program.upper) for end in box))


def _why_unbounded(factored: Factored, program: LinearProgram, variable: int) -> str:
    own = factored.sources(variable)
    size = np.maximum(-program.lower, program.upper)
    if variable < factored.own_count:
        variable = next(v for v in factored.definitions if variable in factored.sources(v))
    origin = factored.origins[variable]
    for culprit in own:
        if size[culprit] == np.inf:
            return f"variable {culprit} is in a nonlinear term, {origin}, so it needs finite bounds"
    return (
        f"{origin} grows without bound, or overflows, between the bounds of variable {own[0]}, "
        "as a quotient or logarithm does near zero"
    )
