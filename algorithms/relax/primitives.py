"""What JAX's primitives do to arrays of objects.

To support another one, add it to `ELEMENTWISE`, to `_MOVES`, or with a rule to `RULES`. A rule
must honour each of the primitive's parameters, or raise `CannotBound`.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from numbers import Real
from typing import Any

import jax
import numpy as np

from gasjax.algorithms.relax.entries import CannotBound, Operation, unconditional

ELEMENTWISE = {
    "add": Operation(operator.add, np.add),
    "add_any": Operation(operator.add, np.add),
    "sub": Operation(operator.sub, np.subtract),
    "mul": Operation(operator.mul, np.multiply),
    "div": Operation(operator.truediv, np.divide),
    "neg": Operation(operator.neg, np.negative),
    "abs": Operation(abs, np.abs),
    "pow": Operation(operator.pow, np.power),
    "square": Operation(lambda x: x**2, np.square),
    "sqrt": Operation(lambda x: x**0.5, np.sqrt),
    "rsqrt": Operation(lambda x: x**-0.5, lambda x: 1 / np.sqrt(x)),
    "exp": Operation(lambda x: x.exp(), np.exp),
    "exp2": Operation(lambda x: 2.0**x, np.exp2),
    "expm1": Operation(lambda x: x.exp() - 1, np.expm1),
    "log": Operation(lambda x: x.log(), np.log),
    "log1p": Operation(lambda x: (x + 1).log(), np.log1p),
}
# These only move entries around: those of the operands that the slice picks. The rest are indices.
_MOVES = {
    **dict.fromkeys(("broadcast_in_dim", "reshape", "squeeze", "transpose", "rev"), slice(1)),
    **dict.fromkeys(("tile", "slice", "gather", "dynamic_slice", "split", "unstack"), slice(1)),
    **dict.fromkeys(("pad", "dynamic_update_slice"), slice(2)),
    **dict.fromkeys(("concatenate", "stack"), slice(None)),
    "scatter": slice(0, 3, 2),
}
_NEUTRAL = {"add": 0.0, "mul": 1.0, "max": -np.inf, "min": np.inf}


class Truths(np.ndarray[Any, Any]):
    """Numbers that were made from booleans. XLA may turn a product with them into a selection."""


@dataclass(frozen=True)
class Step:
    """One equation, with at least one array of objects among its `operands`."""

    equation: Any
    operands: Sequence[Any]
    operations: dict[str, Operation]  # `ELEMENTWISE`, with "max" and "min"

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.equation.params)


def bind(equation: Any, operands: Sequence[Any], **changes: Any) -> list[Any]:
    """Let JAX run the equation on numbers."""
    result = equation.primitive.bind(*map(np.asarray, operands), **{**equation.params, **changes})
    return [np.asarray(x) for x in (result if equation.primitive.multiple_results else [result])]


def _elementwise(name: str, step: Step) -> list[Any]:
    return [step.operations[name](*step.operands)]


def _times(step: Step, left: Any, right: Any) -> Any:
    product = step.operations["mul"](np.asarray(left), np.asarray(right))
    for factor in (left, right):
        if isinstance(factor, Truths):  # False times NaN may be 0.
            product = np.where(factor == 0, 0.0, product)
    return product


def _power(step: Step) -> list[Any]:
    """NaN to the power of 0 is 1, as is 1 to the power of NaN: neither needs its conditions."""

    def freed(entry: Any, other: Any, harmless: float) -> Any:
        other = unconditional(other)[0]
        return entry if isinstance(other, Real) and other != harmless else unconditional(entry)[0]

    base, exponent = (*step.operands, step.parameters.get("y"))[:2]
    each = np.frompyfunc(freed, 3, 1)
    return [step.operations["pow"](each(base, exponent, 0), each(exponent, base, 1))]


def _clamp(step: Step) -> list[Any]:
    low, x, high = step.operands
    return [step.operations["min"](step.operations["max"](x, low), high)]


def _select(step: Step) -> list[Any]:
    which, *cases = step.operands
    if which.dtype == object:
        raise CannotBound("its choice depends on a variable")
    chosen = np.choose(which.astype(int), [x.astype(object) for x in cases], mode="clip")
    return [np.asarray(chosen, object)]


def _move(moved: slice, step: Step) -> list[Any]:
    """Let JAX move the entries' numbers, and look the objects up afterwards."""
    if step.parameters.get("update_jaxpr") is not None:
        raise CannotBound("it applies a function to the entries that it picks")
    # Number 0 is what a gather puts in place of an entry that lies out of range.
    fill = step.parameters.get("fill_value")
    entries, numbered = [np.array([np.nan if fill is None else fill], object)], list(step.operands)
    for position in range(len(numbered))[moved]:
        first, operand = sum(map(len, entries)), np.asarray(numbered[position])
        numbers = np.arange(first, first + operand.size, dtype=float)
        numbered[position] = numbers.reshape(operand.shape)
        entries.append(operand.astype(object).ravel())
    if any(operand.dtype == object for operand in numbered):
        raise CannotBound("its index depends on a variable")
    table, changes = np.concatenate(entries), {} if fill is None else {"fill_value": 0.0}
    return [
        np.asarray(table[np.nan_to_num(x).astype(int)], object)
        for x in bind(step.equation, numbered, **changes)
    ]


def _fold(name: str, step: Step, array: Any, axes: Sequence[int]) -> Any:
    for axis in sorted(axes, reverse=True):
        parts = np.moveaxis(array, axis, 0)
        if len(parts):
            array = reduce(step.operations[name], (parts[i, ...] for i in range(len(parts))))
        else:
            array = np.full(parts.shape[1:], _NEUTRAL[name], object)
    return array


def _reduction(name: str, step: Step) -> list[Any]:
    return [_fold(name, step, step.operands[0], step.parameters["axes"])]


def _cumulation(name: str, step: Step) -> list[Any]:
    result = step.operands[0].copy()
    parts = np.moveaxis(result, step.parameters["axis"], 0)
    parts = parts[::-1] if step.parameters["reverse"] else parts
    for i in range(1, len(parts)):
        parts[i, ...] = step.operations[name](parts[i - 1, ...], parts[i, ...])
    return [result]


def _dot(step: Step) -> list[Any]:
    precision = step.parameters["precision"]
    if not (precision is None or isinstance(precision, tuple | jax.lax.Precision)):
        raise CannotBound("its algorithm may round to fewer digits than float64 has")
    summed, batched = step.parameters["dimension_numbers"]
    left, right = step.operands
    left_free, right_free = (
        [axis for axis in range(x.ndim) if axis not in (*summed[side], *batched[side])]
        for side, x in enumerate((left, right))
    )
    # Both get the axes: batch, left's free ones, right's free ones, summed.
    start = len(batched[0]) + len(left_free)
    end = start + len(right_free)
    left = left.transpose(*batched[0], *left_free, *summed[0])
    right = right.transpose(*batched[1], *right_free, *summed[1])
    left = np.expand_dims(left, tuple(range(start, end)))
    right = np.expand_dims(right, tuple(range(len(batched[1]), start)))
    return [_fold("add", step, _times(step, left, right), range(end, end + len(summed[0])))]


RULES: dict[str, Callable[[Step], list[Any]]] = {
    **{name: partial(_elementwise, name) for name in (*ELEMENTWISE, "max", "min")},
    **{name: partial(_move, moved) for name, moved in _MOVES.items()},
    **dict.fromkeys(("copy", "convert_element_type"), lambda step: list(step.operands)),
    **dict.fromkeys(("pow", "integer_pow"), _power),
    "mul": lambda step: [_times(step, *step.operands)],
    "clamp": _clamp,
    "select_n": _select,
    "dot_general": _dot,
    "reduce_sum": partial(_reduction, "add"),
    "reduce_prod": partial(_reduction, "mul"),
    "reduce_max": partial(_reduction, "max"),
    "reduce_min": partial(_reduction, "min"),
    "cumsum": partial(_cumulation, "add"),
}
