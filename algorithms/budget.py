"""When a run has to stop: at its time limit, or at Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Budget:
    """A deadline. A part of a budget also ends when the whole does."""

    def __init__(self, seconds: float | None = None, *, within: "Budget | None" = None) -> None:
        if seconds is not None and not seconds >= 0:
            raise ValueError(f"time_limit should be a number of seconds, but is {seconds}")
        self._start = time.monotonic()
        self._deadline: float = self._start + (math.inf if seconds is None else seconds)
        self._interrupt: threading.Event = within._interrupt if within else threading.Event()
        if within:
            self._deadline = min(self._deadline, within._deadline)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._deadline - time.monotonic())

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def spent(self) -> bool:
        return self.remaining == 0

    def __reduce__(self) -> tuple[Any, ...]:
        """In another process, only the deadline holds."""
        return _until, (time.time() + self.remaining,)

    def part(self, seconds: float) -> "Budget":
        return Budget(seconds, within=self)

    @contextmanager
    def ended_by_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C ends the budget, so the best point is returned; a second one raises."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: object) -> None:
            self._interrupt.set()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _until(wall_time: float) -> Budget:
    return Budget(max(0.0, wall_time - time.time()))
