"""Run a JAX function on NumPy arrays of Python objects that know arithmetic.

Such an object needs the operators, and methods `exp` and `log`. Arrays of plain numbers are
computed by JAX as usual, and only what the result depends on is computed at all.
"""

import operator
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

_CALLS = {
    "jit",
    "pjit",
    "closed_call",
    "core_call",
    "custom_jvp_call",
    "custom_vjp_call",
    "checkpoint",
    "remat2",
}
# These only move entries around. The value says how many of the first operands they move.
_MOVES = {
    **dict.fromkeys(("broadcast_in_dim", "reshape", "squeeze", "transpose", "rev", "tile"), 1),
    **dict.fromkeys(("slice", "gather", "dynamic_slice", "split", "unstack"), 1),
    **dict.fromkeys(("pad", "dynamic_update_slice"), 2),
    **dict.fromkeys(("concatenate", "stack"), 10**9),
}


class UnsupportedOperation(ValueError):
    """A function uses an operation that cannot be bounded. The message names it."""


def _method(name: str) -> Callable[[Any], Any]:
    return lambda x: getattr(np, name)(x) if isinstance(x, Real) else getattr(x, name)()


_exp, _log = _method("exp"), _method("log")
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "add_any": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "pow": operator.pow,
    "square": lambda x: x**2,
    "sqrt": lambda x: x**0.5,
    "rsqrt": lambda x: x**-0.5,
    "exp": _exp,
    "exp2": lambda x: 2.0**x,
    "expm1": lambda x: _exp(x) - 1,
    "log": _log,
    "log1p": lambda x: _log(x + 1),
}


def run_on_objects(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    maximum: Callable[[Any, Any], Any],
) -> list[Any]:
    """The leaves of `function(*arguments)`."""
    leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(arguments)]
    shapes = [
        jax.ShapeDtypeStruct(x.shape, float if x.dtype == object else x.dtype) for x in leaves
    ]
    closed = jax.make_jaxpr(function)(*jax.tree.unflatten(jax.tree.structure(arguments), shapes))
    operations = {
        **_ELEMENTWISE,
        "max": maximum,
        "min": lambda a, b: -maximum(-a, -b),
    }
    return _run(closed, leaves, operations)


def _run(closed: Any, inputs: list[Any], operations: Any) -> list[Any]:
    jaxpr, constants = getattr(closed, "jaxpr", closed), getattr(closed, "consts", ())
    known = dict(zip((*jaxpr.invars, *jaxpr.constvars), (*inputs, *constants), strict=True))

    def read(atom: Any) -> Any:
        dtype = atom.aval.dtype
        return np.asarray(atom.val, dtype) if isinstance(atom, Literal) else np.asarray(known[atom])

    needed = {atom for atom in jaxpr.outvars if not isinstance(atom, Literal)}
    live = []
    for equation in reversed(jaxpr.eqns):
        if needed.intersection(equation.outvars):
            live.append(equation)
            needed.update(atom for atom in equation.invars if not isinstance(atom, Literal))
    for equation in reversed(live):
        values = _apply(equation, [read(atom) for atom in equation.invars], operations)
        known.update(zip(equation.outvars, values, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _apply(equation: Any, operands: list[Any], operations: Any) -> list[Any]:
    name, settings = equation.primitive.name, equation.params
    if name in _CALLS:
        return _run(settings.get("jaxpr") or settings["call_jaxpr"], operands, operations)
    symbolic = [x.dtype == object for x in operands]
    if not any(symbolic):
        return _bind(equation, operands)
    if name in _MOVES and not any(symbolic[_MOVES[name] :]):
        return _move(equation, operands, range(min(_MOVES[name], len(operands))))
    if name == "scatter" and not symbolic[1]:
        return _move(equation, operands, (0, 2))
    if name == "select_n" and not symbolic[0]:
        return [np.choose(operands[0].astype(int), [x.astype(object) for x in operands[1:]])]
    if name == "copy" or (
        name == "convert_element_type" and np.dtype(settings["new_dtype"]) == float
    ):
        return operands
    if name == "dot_general":
        return [_dot(*operands, *settings["dimension_numbers"])]
    if name == "cumsum" and not settings["reverse"]:
        return [operands[0].cumsum(settings["axis"])]
    if name == "integer_pow":
        name, operands = "pow", [operands[0], np.array(float(settings["y"]))]
    reduced = {
        "reduce_sum": "add",
        "reduce_prod": "mul",
        "reduce_max": "max",
        "reduce_min": "min",
    }.get(name)
    if (operation := operations.get(reduced or name)) is None:
        raise UnsupportedOperation(f"the operation {name!r} cannot be bounded")
    each = np.frompyfunc(operation, 2 if reduced else len(operands), 1)
    if not reduced:
        return [np.asarray(each(*operands), object)]
    result = operands[0]
    for axis in sorted(settings["axes"], reverse=True):
        result = np.asarray(each.reduce(result, axis), object)
    return [result]


def _bind(equation: Any, operands: list[Any]) -> list[Any]:
    result = equation.primitive.bind(*operands, **equation.params)
    return [np.asarray(x) for x in (result if equation.primitive.multiple_results else [result])]


def _move(equation: Any, operands: list[Any], moved: Sequence[int]) -> list[Any]:
    """Let JAX move the entries' numbers, and look the objects up afterwards."""
    entries, numbered = [np.array([np.nan], object)], list(operands)
    for position in moved:
        first, operand = sum(map(len, entries)), operands[position]
        numbered[position] = np.arange(first, first + operand.size, dtype=float).reshape(
            operand.shape
        )
        entries.append(operand.astype(object).ravel())
    table = np.concatenate(entries)
    return [
        np.asarray(table[np.nan_to_num(x).astype(int)], object) for x in _bind(equation, numbered)
    ]


def _dot(left: Any, right: Any, summed: Any, batched: Any) -> Any:
    left_axes, right_axes = list(range(left.ndim)), list(range(left.ndim, left.ndim + right.ndim))
    for i, j in (*zip(*summed, strict=True), *zip(*batched, strict=True)):
        right_axes[j] = i
    free = [a for a in left_axes + right_axes if (a in left_axes) != (a in right_axes)]
    product = np.einsum(
        left.astype(object), left_axes, right.astype(object), right_axes, [*batched[0], *free]
    )
    return np.asarray(product, object)
