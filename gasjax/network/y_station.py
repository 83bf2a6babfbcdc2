"""Stations at a junction that can compress from any of its branches into any other."""

from dataclasses import replace

from gasjax.errors import located
from gasjax.network.elements import Arc, CompressorStation, ControlValve
from gasjax.network.network import Network


def with_y_station(network: Network, node: str, *, triplication: bool = False) -> Network:
    """The network with a Y-shaped station at `node`, as in González Rueda et al. (2019).

    Each arc that ends there is led in through two continuous stations in series that face each
    other (duplication). That needs no integer variable, but throttling costs power. Triplication
    adds a two-way control valve to each branch, which throttles for free.
    """
    with located("Y-shaped station"):
        centre = network.nodes[network.node_index(node)]
    nodes, arcs, added = list(network.nodes), list(network.arcs), list[Arc]()

    def inner(name: str) -> str:
        nodes.append(replace(centre, id=name, supply_min=0.0, supply_max=0.0))
        return name

    for position, arc in enumerate(network.arcs):
        if node not in (arc.from_node, arc.to_node):
            continue
        branch = f"{node}/{arc.id}"
        port, middle = inner(f"{branch}/port"), inner(f"{branch}/middle")
        arcs[position] = (
            replace(arc, from_node=port) if arc.from_node == node else replace(arc, to_node=port)
        )
        if triplication:
            outer, port = port, inner(f"{branch}/inner")
            added.append(ControlValve(f"{branch}/valve", outer, port, two_way=True))
        added.append(CompressorStation(f"{branch}/in", port, middle, continuous=True))
        added.append(CompressorStation(f"{branch}/out", node, middle, continuous=True))
    return replace(network, nodes=tuple(nodes), arcs=(*arcs, *added))
