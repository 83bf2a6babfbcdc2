"""Tables whose columns are a file's own sinks or sources, as in pandapipes' profiles."""

import numpy as np

from gasjax.errors import InputError, unknown
from gasjax.io.tables.headings import Table
from gasjax.io.unused import some_of, warn
from gasjax.kernels.arrays import Reals
from gasjax.network.contracts import Terminal
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination

_KINDS = ("sinks", "sources")


def column_names(network: Network, columns: str | None) -> list[str]:
    if columns is None:
        return [*network.node_ids, *(own.id for own in network.terminals)]
    if columns == "nodes":
        return list(network.node_ids)
    if columns not in _KINDS:
        raise unknown("kind of columns", columns, ("nodes", *_KINDS))
    if not (found := _by_index(network, columns)):
        raise InputError(f"the network's file has no {columns}")
    return list(found)


def _by_index(network: Network, kind: str) -> dict[str, Terminal]:
    prefix = f"{kind.removesuffix('s')}_"
    return {t.id.removeprefix(prefix): t for t in network.terminals if t.id.startswith(prefix)}


def terminals_of(
    place: object, table: Table, network: Network, columns: str | None
) -> list[Terminal]:
    """One for each column; none if the columns are nodes."""
    names = set(table.names)
    if columns in _KINDS:
        by_name = _by_index(network, columns)
    elif names <= set(network.node_ids):
        fitting = [kind for kind in _KINDS if names <= _by_index(network, kind).keys()]
        if fitting and columns is None:
            warn(
                place,
                f"the columns {some_of(table.names)} are read as junctions, but they are also "
                f"{' and '.join(fitting)}; say which, as in --columns {fitting[0]} or nodes",
            )
        return []
    elif not names <= (by_name := {own.id: own for own in network.terminals}).keys():
        raise InputError("some columns are nodes, and others are sinks or sources")
    return [by_name[name] for name in table.names]


def at_nodes(
    table: Table,
    terminals: list[Terminal],
    factors: Reals,
    network: Network,
    nomination: Nomination | None,
) -> Table:
    """Supplies in kg/s. A node's other sinks and sources keep their part of the nomination."""
    nodes = list(dict.fromkeys(own.node for own in terminals))
    places = {node: place for place, node in enumerate(nodes)}
    flows = np.concatenate(table.chunks) * factors
    supply = np.zeros((len(flows), len(nodes)))
    if nomination is not None:
        supply += nomination.supply[[network.node_index(node) for node in nodes]]
    for own, flow in zip(terminals, flows.T, strict=True):
        # A heading such as "demand" has made the flow a supply already.
        factor = abs(own.factor) if table.signed else own.factor
        supply[:, places[own.node]] += factor * flow - own.supply * (nomination is not None)
    return table._replace(names=nodes, chunks=[supply], signed=True)
