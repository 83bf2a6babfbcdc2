"""Tables whose columns are a pandapipes network's sinks or sources, by their indices."""

from collections.abc import Sequence

import numpy as np

from gasjax.errors import InputError, unknown
from gasjax.io.unused import some_of, warn
from gasjax.kernels.arrays import Reals
from gasjax.network.contracts import Terminal
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination

_PREFIXES = {"sinks": "sink_", "sources": "source_"}


def terminals_by_heading(network: Network, columns: str) -> dict[str, Terminal]:
    """Under its index, and under its id."""
    if columns not in _PREFIXES:
        raise unknown("kind of columns", columns, ["nodes", *_PREFIXES])
    if not (found := _indexed(network, columns)):
        raise InputError(f"the network has no {columns} of its own, as one from pandapipes has")
    return found | {own.id: own for own in found.values()}


def supplies_of(
    flows: Reals, terminals: Sequence[Terminal], network: Network, nomination: Nomination | None
) -> Reals:
    """For rows of these terminals' flows in kg/s. The nomination gives those of all others."""
    if len(set(terminals)) < len(terminals):
        raise InputError("two columns stand for the same sink or source")
    if nomination is not None and nomination.node_ids != network.node_ids:
        raise InputError("the nomination was made for a network with other nodes")
    base = np.zeros(len(network.nodes)) if nomination is None else nomination.supply
    supply = np.tile(base, (len(flows), 1))
    for flow, own in zip(flows.T, terminals, strict=True):
        replaced = 0 if nomination is None else own.supply
        supply[:, network.node_index(own.node)] += own.factor * flow - replaced
    return supply


def warn_if_terminals_fit(source: object, headings: Sequence[str], network: Network) -> None:
    for kind in _PREFIXES:
        if _indexed(network, kind).keys() >= set(headings):
            hint = f'if they are {kind}, give columns="{kind}" (--columns {kind})'
            warn(source, f"the columns {some_of(headings)} are read as junctions; {hint}")
            return


def _indexed(network: Network, kind: str) -> dict[str, Terminal]:
    prefix = _PREFIXES[kind]
    return {t.id.removeprefix(prefix): t for t in network.terminals if t.id.startswith(prefix)}
