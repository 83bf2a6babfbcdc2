"""Notice when a user's function has changed, because it reads a value from outside itself."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np

from gasjax.algorithms.batch import evaluate_batch
from gasjax.algorithms.black_box import BlackBox
from gasjax.algorithms.functions import evaluate_blocks
from gasjax.algorithms.problem import Block

_SEEN: WeakKeyDictionary[Any, dict[str, bytes]] = WeakKeyDictionary()


def fingerprint(block: Block) -> bytes:
    """A digest of the operations and constants that its function has now."""
    if isinstance(block.function, BlackBox) or not len(block.variables):
        return b""
    # JAX would answer from its cache if it had seen the function itself.
    traced = jax.make_jaxpr(lambda x, own: block.function(x, own))(*_first_element(block))
    found = hashlib.sha256(str(traced).encode())
    for constant in traced.consts:
        found.update(np.asarray(constant).tobytes())
    return found.digest()


def drop_outdated_compilations(blocks: Iterable[Block]) -> None:
    """Otherwise points would be judged by the function as it was, and bounded as it is."""
    for block in blocks:
        seen: dict[str, bytes] = {}
        with suppress(TypeError):  # Not every callable can be referred to weakly.
            seen = _SEEN.setdefault(block.function, seen)
        shapes = str(jax.tree.map(np.shape, (block.variables, block.parameters)))
        if seen.setdefault(shapes, now := fingerprint(block)) != now:
            seen[shapes] = now
            for compiled in (evaluate_blocks, evaluate_batch):
                compiled.clear_cache()  # type: ignore[attr-defined]


def _first_element(block: Block) -> tuple[Any, Any]:
    return np.zeros(block.variables.shape[1]), jax.tree.map(lambda p: p[0], block.parameters)
