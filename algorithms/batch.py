"""Solve many problems of one shape: HiGHS in parallel threads, and JAX once for all of them."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np

from gasjax.algorithms.arrays import Reals
from gasjax.algorithms.functions import Kernel, evaluate_blocks

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@partial(jax.jit, static_argnums=0)
def evaluate_batch(functions: tuple[Any, ...], data: Any, x: jax.Array) -> jax.Array:
    values: jax.Array = jax.vmap(partial(evaluate_blocks, functions, True))(data, x)
    return values


class _Gathering:
    """A kernel at which threads wait for each other, for as long as that leaves no core idle."""

    def __init__(self, width: int, cores: int) -> None:
        self._width, self._cores = width, cores
        self._core = threading.Semaphore(cores)
        self._lock = threading.Lock()
        self._busy = 0
        self._waiting: list[tuple[Any, Any, Future[Reals]]] = []

    def run(self, work: Callable[[Item, Kernel], Outcome], item: Item) -> Outcome:
        with self._lock:
            self._busy += 1
        self._core.acquire()
        try:
            return work(item, self)
        finally:
            self._pause(None)

    def __call__(self, functions: tuple[Any, ...], derivatives: bool, data: Any, x: Reals) -> Reals:
        leaves, structure = jax.tree.flatten((data, x))
        answer: Future[Reals] = Future()
        self._pause(((functions, structure, tuple(map(np.shape, leaves))), leaves, answer))
        try:
            return answer.result()
        finally:
            self._core.acquire()

    def _pause(self, request: tuple[Any, Any, Future[Reals]] | None) -> None:
        with self._lock:
            self._waiting += [request] if request else []
            self._busy -= 1
            due = self._waiting if self._busy < self._cores else []
            if due:
                self._waiting, self._busy = [], self._busy + len(due)
        for shape in {shape for shape, _, _ in due}:
            self._answer(
                shape[0],
                shape[1],
                [(leaves, answer) for other, leaves, answer in due if other == shape],
            )
        self._core.release()

    def _answer(
        self, functions: Any, structure: Any, requests: list[tuple[Any, Future[Reals]]]
    ) -> None:
        # Filled up to one width, so that there is one compilation.
        rows = [leaves for leaves, _ in requests] + [requests[0][0]] * (self._width - len(requests))
        try:
            stacked = jax.tree.unflatten(
                structure, [np.array(leaf) for leaf in zip(*rows, strict=True)]
            )
            values = np.asarray(evaluate_batch(functions, *stacked))
        except Exception as error:
            for _, answer in requests:
                answer.set_exception(error)
        else:
            for (_, answer), own in zip(requests, values, strict=False):
                answer.set_result(own)


def map_batched(
    work: Callable[[Item, Kernel], Outcome],
    items: Sequence[Item],
    width: int,
    *,
    padded: bool = False,
) -> Iterator[Outcome]:
    """`work(item, kernel)` for each item in order, with `width` of them under way at a time.

    With `padded`, fewer items still fill the width, so that later calls share the compilation.
    """
    width = width if padded else min(width, len(items))
    if width <= 1:
        yield from (work(item, evaluate_blocks) for item in items)
        return
    pool = ThreadPoolExecutor(width)
    try:
        yield from pool.map(partial(_Gathering(width, usable_cores()).run, work), items)
    finally:
        pool.shutdown(cancel_futures=True)
