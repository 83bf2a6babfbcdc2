"""Work on a `concurrent.futures.Executor`, or on a Dask client."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, Protocol, TypeVar

from gasjax.algorithms.batch import usable_cores

Outcome = TypeVar("Outcome")


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor: ...


Pool = Executor | DaskClient
"""Where work can be sent."""


def executor_of(given: Pool) -> Executor:
    # Dask would otherwise take calls with equal arguments for one.
    executor = given.get_executor(pure=False) if hasattr(given, "get_executor") else given
    if not hasattr(executor, "submit"):
        raise TypeError(f"executor should be an Executor or a Dask client, not {given!r:.60}")
    return executor


def map_in_order(
    given: Pool | None, work: Callable[..., Outcome], tasks: Iterable[tuple[Any, ...]]
) -> Iterator[Outcome]:
    """With only as many tasks under way as keep the workers busy, so that memory stays bounded."""
    if given is None:
        yield from (work(*task) for task in tasks)
        return
    executor, waiting = executor_of(given), deque[Future[Outcome]]()
    try:
        for task in tasks:
            waiting.append(executor.submit(work, *task))
            threads = (
                sum(given.nthreads().values()) if hasattr(given, "nthreads") else usable_cores()
            )
            while len(waiting) > 2 * max(threads, 1):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
