"""The connection to a Dask scheduler."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from gasjax.cli.failures import MachineError
from gasjax.cli.terminal import note
from gasjax.errors import InputError

_CONNECTING_SECONDS = 10


@contextmanager
def client_of(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask, which is gasjax's extra 'distributed'") from None
    # Dask logs tracebacks of its own when a cluster is lost; the error below says it once.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler {address}: no connection: {error}") from None
    with client:
        if not client.nthreads():
            note(f"waiting for a worker to join {address}")
        try:
            yield client
        except Exception as error:
            from_dask = type(error).__module__.startswith("distributed")
            if from_dask or isinstance(error, CancelledError) or client.status != "running":
                cause = str(error).partition("\n")[0] or "the connection was lost"
                raise MachineError(f"the cluster at {address} failed: {cause}") from None
            raise
