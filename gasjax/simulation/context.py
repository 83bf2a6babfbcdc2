"""What all states of one simulator share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gasjax.controls import Setting
from gasjax.gauges import Gauges
from gasjax.kernels.topology import Topology
from gasjax.limits import Limits
from gasjax.network import Network
from gasjax.physics import Physics


class Recipe(NamedTuple):
    """What it takes to build a simulator again, in another process or from a file."""

    network: Network
    physics: Physics
    controls: dict[str, Setting]
    pressure_nodes: tuple[str, ...]
    switchable: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Context:
    recipe: Recipe
    settings: list[Setting]
    topology: Topology

    @property
    def network(self) -> Network:
        return self.recipe.network

    @property
    def physics(self) -> Physics:
        return self.recipe.physics

    @cached_property
    def gauges(self) -> Gauges:
        return Gauges(self.network, self.physics)

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.gauges)
