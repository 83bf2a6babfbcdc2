"""Finite bounds on all nonlinear terms, which every relaxation needs."""

from dataclasses import replace

import numpy as np

from gasjax.algorithms.budget import Budget
from gasjax.algorithms.highs import LinearProgram
from gasjax.algorithms.relax.factored import Factored
from gasjax.algorithms.relax.propagation import propagate
from gasjax.algorithms.relax.tightening import extremes


class UnboundedVariable(ValueError):
    """A variable in a nonlinear term has no finite bounds, stated or implied."""


def bounded(factored: Factored) -> LinearProgram | None:
    """The program with finite bounds on all nonlinear terms; `None` if it has no point."""
    program = factored.program
    curves = factored.curves
    needed = np.unique(np.concatenate([curves.argument, curves.result, factored.products.ravel()]))
    for last_try in (False, True):
        if (box := propagate(factored, program)) is None:
            return None
        program = replace(program, lower=box.lower, upper=box.upper)
        if not len(unbounded := needed[~(np.maximum(-box.lower, box.upper)[needed] < 1e14)]):
            return program
        if not last_try:
            if (box := extremes(program, unbounded, Budget())) is None:
                return None
            program = replace(program, lower=box.lower, upper=box.upper)
    variable = int(unbounded[0])
    own = factored.sources(variable)
    culprits = [v for v in own if not np.isfinite(program.upper[v] - program.lower[v])]
    if culprits:
        raise UnboundedVariable(
            f"variable {culprits[0]} is in a nonlinear term, so it needs finite bounds"
        )
    raise UnboundedVariable(
        f"a term in variable {own[0]} grows without bound between the variable's bounds, "
        "as a quotient or logarithm does near zero"
    )
