"""What all states of one simulator share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gasjax.kernels.topology import Topology
from gasjax.network.controls import Setting
from gasjax.network.network import Network
from gasjax.network.physics import Physics
from gasjax.readings.limits import Limits
from gasjax.readings.quantities import Quantities


class SimulatorSetup(NamedTuple):
    """What it takes to build a simulator again, in another process or from a file."""

    network: Network
    physics: Physics
    controls: dict[str, Setting]
    pressure_nodes: tuple[str, ...]
    switchable: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Context:
    setup: SimulatorSetup
    settings: list[Setting]
    topology: Topology

    @property
    def network(self) -> Network:
        return self.setup.network

    @property
    def physics(self) -> Physics:
        return self.setup.physics

    @cached_property
    def quantities(self) -> Quantities:
        return Quantities(self.network, self.physics)

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.quantities)
