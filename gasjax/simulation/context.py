"""What all states of one simulator share."""

from dataclasses import dataclass
from functools import cached_property

from gasjax.controls import Setting
from gasjax.gauges import Gauges
from gasjax.kernels.topology import Topology
from gasjax.limits import Limits
from gasjax.network import Network
from gasjax.physics import Physics


@dataclass(frozen=True, eq=False, repr=False)
class Context:
    network: Network
    physics: Physics
    settings: list[Setting]
    topology: Topology

    @cached_property
    def gauges(self) -> Gauges:
        return Gauges(self.network, self.physics)

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.gauges)
