"""SCP and Ipopt on the Hock-Schittkowski problems, as sif2jax transcribes them.

By the rule of Still and Westerlund, a problem is solved if the point is feasible to 1e-3 and its
objective is at most 2 % (of max(|f*|, 1)) above the known optimum.
"""

import importlib
import importlib.util
import sys
import types
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.harness import main, table
from gasjax.algorithms import solve
from gasjax.algorithms.functions import Functions
from gasjax.algorithms.minimization import problem_of

METHODS = ("scp", "scp-plain")


@cache
def _modules():
    """Module names by problem number. Empty packages stand in for those that take minutes."""
    root = Path(importlib.util.find_spec("sif2jax").origin).parent
    paths = [path for path in root.glob("cutest/*/hs*.py") if path.stem[2:].isdigit()]

    def name(path):
        return ".".join(path.relative_to(root.parent).with_suffix("").parts)

    for folder in {root, root / "cutest", *(path.parent for path in paths)}:
        sys.modules[name(folder)] = types.ModuleType(name(folder))
        sys.modules[name(folder)].__path__ = [str(folder)]
    return {int(path.stem[2:]): name(path) for path in paths if int(path.stem[2:]) < 120}


def load(number):
    """The problem, and its known least objective or None."""
    source = getattr(importlib.import_module(_modules()[number]), f"HS{number}")()

    def constraints(kind, sign):
        if hasattr(source, "constraint") and source.constraint(source.y0)[kind] is not None:
            return lambda x: (
                sign
                * jnp.concatenate(
                    [jnp.ravel(c) for c in jax.tree.leaves(source.constraint(x)[kind])]
                )
            )
        return None

    lower, upper = getattr(source, "bounds", None) or (None, None)
    problem = problem_of(
        lambda x: source.objective(x, source.args),
        source.y0,
        lower,
        upper,
        constraints(0, 1),
        constraints(1, -1),
        None,
    )
    best = source.expected_objective_value
    return problem, None if best is None else float(best)


def is_solved(problem, x, best):
    if x is None:
        return False
    values = Functions(problem).values(x)
    return bool(
        problem.violation(values.rows).max(initial=0) <= 1e-3
        and values.objective - best <= 0.02 * max(abs(best), 1)
    )


def ipopt(problem):
    """The point, and the number of gradient evaluations. Like SCP, it gets first derivatives."""
    import ipyopt

    functions, (rows, columns), count = Functions(problem), problem.matrix.shape, [0]

    def into(function):
        def fill(x, out):
            out[:] = function(x)
            return out

        return fill

    def gradient(x):
        count[0] += 1
        return functions.linearise(x).gradient

    solver = ipyopt.Problem(
        *(columns, problem.lower, problem.upper, rows, problem.row_lower, problem.row_upper),
        tuple(np.indices((rows, columns)).reshape(2, -1)),
        (np.zeros(0, int), np.zeros(0, int)),
        lambda x: functions.values(x).objective,
        into(gradient),
        into(lambda x: functions.values(x).rows),
        into(lambda x: functions.linearise(x).jacobian.toarray().ravel()),
        ipopt_options={"print_level": 0, "sb": "yes", "hessian_approximation": "limited-memory"},
    )
    return solver.solve(problem.start.copy())[0], count[0]


def compare(methods):
    counts = {name: {} for name in (*methods.split(","), "Ipopt")}
    for number in sorted(_modules()):
        try:
            problem, best = load(number)
        except NotImplementedError:
            continue
        if best is None:
            continue
        Functions(problem).linearise(problem.start)  # Compiling is not to eat the time limit.
        Functions(problem).values(problem.start)
        for name, by_problem in counts.items():
            if name == "Ipopt":
                x, gradients = ipopt(problem)
            else:
                result = solve(problem, method=name, tolerance=1e-6, time_limit=3)
                x, gradients = result.x, result.gradient_evaluations
            by_problem[number] = gradients if is_solved(problem, x, best) else np.inf
    numbers = np.array(list(counts["Ipopt"]))
    work = np.array([list(by_problem.values()) for by_problem in counts.values()])
    factors = (1, 2, 4, 8, 32)
    row = table("method", f"solved of {len(numbers)}", *(f"within {f}×" for f in factors), "missed")
    for name, own in zip(counts, work, strict=True):
        within = (int((np.isfinite(own) & (own <= f * work.min(0))).sum()) for f in factors)
        row(name, np.isfinite(own).sum(), *within, " ".join(map(str, numbers[np.isinf(own)])))


if __name__ == "__main__":
    main(__doc__, [compare], methods=",".join(METHODS))
