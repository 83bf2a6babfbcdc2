"""A made-up line with a store, to be scheduled over a day.

The well cannot cover the peaks, so the store has to help. The town's pressure holds by itself at
night, with the valve round the station open; by day the station has to run.
"""

from gasjax.network.elements import CompressorStation, Node, Pipe, Valve
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.storage.options import Store

STORES = (
    Store(
        "cavern",
        "junction",
        level_max=4e5,
        initial_level=2e5,
        injection_max=15,
        withdrawal_max=15,
        withdrawal_cost=0.01,
    ),
)
ENTRY_HEADROOM = 1.15


def storage() -> tuple[Network, Nomination]:
    places = {
        "well": (0, 0),
        "suction": (4, 0),
        "discharge": (5, 0),
        "junction": (10, 0),
        "town": (12, 1),
        "works": (12, -1),
    }
    limits = {"well": (40, 60), "town": (46, 70)}
    nodes = [
        Node(
            name,
            pressure_min=limits.get(name, (30, 70))[0],
            pressure_max=limits.get(name, (30, 70))[1],
            x=x,
            y=y,
        )
        for name, (x, y) in places.items()
    ]
    arcs = [
        Pipe("feeder", "well", "suction", length=40e3, diameter=0.6),
        CompressorStation("station", "suction", "discharge"),
        Valve("bypass", "suction", "discharge"),
        Pipe("trunk", "discharge", "junction", length=50e3, diameter=0.6),
        Pipe("town line", "junction", "town", length=20e3, diameter=0.5),
        Pipe("works line", "junction", "works", length=20e3, diameter=0.4),
    ]
    network = Network(nodes, arcs, name="Storage")
    return network, Nomination(network, {"well": 75, "town": -50, "works": -25}, name="storage")
