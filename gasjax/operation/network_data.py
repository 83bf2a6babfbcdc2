"""What the operation model needs to know of a network, whatever the nomination."""

from functools import cache, cached_property, lru_cache

import numpy as np

from gasjax.kernels.arrays import Indices, Reals
from gasjax.kernels.graphs import components
from gasjax.network.elements import Pipe, Resistor, ShortPipe, Valve
from gasjax.network.network import Network, arcs_of, column
from gasjax.network.physics import Physics
from gasjax.operation.model.flow_presolve import Bridges
from gasjax.readings.limits import Limits
from gasjax.readings.quantities import Quantities


class NetworkData(Quantities):
    def __init__(self, network: Network, physics: Physics) -> None:
        super().__init__(network, physics)
        count, resistors = len(network.nodes), arcs_of(network, Resistor)
        self.of_arcs = cache(self._of_arcs)
        self.of_nodes = cache(lambda name: column(network.nodes, name))
        self.drags = resistors[self.drag[resistors] > 0]
        self.fixed_losses = resistors[
            (self.of_arcs("pressure_loss")[resistors] > 0) & physics.losses
        ]
        pipe = self.pipe_data
        # Over the pipes. One of length 0 may have neither, or only the weight of its gas.
        self.has_friction = np.asarray(pipe.length + pipe.loss_coefficient * physics.losses) > 0
        self.has_drop = self.has_friction | (np.asarray(pipe.rise) != 0) & physics.heights
        lossy = np.concatenate([self.drags, self.fixed_losses, self.pipes[self.has_drop]])
        self.lossless = np.setdiff1d(arcs_of(network, Pipe, ShortPipe, Resistor), lossy)
        self.valves = arcs_of(network, Valve)
        self.non_return = np.flatnonzero(self.of_arcs("non_return", 0))
        self.has_modes = np.isin(np.arange(len(network.arcs)), [*self.valves, *self.machines])
        self.has_modes &= self.of_arcs("continuous", 0) == 0
        self.cluster = self.parts(self.lossless)
        self.part = self.parts(np.arange(len(network.arcs)))
        self.bridges = Bridges(count, self.tail, self.head)
        self.limits = Limits(self)

    def _of_arcs(self, name: str, default: float = np.nan) -> Reals:
        values = column(self.network.arcs, name, default)
        if name == "flow_min":
            values[self.non_return] = values[self.non_return].clip(0)
        return values

    def parts(self, arcs: Indices) -> Indices:
        """A label for each node, shared by those that these arcs connect."""
        return components(len(self.network.nodes), self.tail[arcs], self.head[arcs])

    def meshes(self, arcs: Indices) -> list[Indices]:
        """Those of these arcs that lie on loops of them, in connected groups."""
        bridges = Bridges(len(self.network.nodes), self.tail[arcs], self.head[arcs])
        arcs = np.delete(arcs, bridges.arcs)
        mesh = self.parts(arcs)[self.tail[arcs]]
        return [arcs[mesh == number] for number in np.unique(mesh)]

    @cached_property
    def resistance(self) -> Reals:
        """For each pipe the w of the simple model's drop w q|q|, in bar² at 1 kg/s."""
        return np.asarray(self.laws.pipe_drop(0.0, 0.0, 1.0, self.pipe_data, self.gas_state))

    @cached_property
    def weight(self) -> Reals:
        """For each pipe the s of the drop s (π_from + π_to) that its slope adds at a constant z."""
        return np.asarray(self.laws.pipe_drop(0.5, 0.5, 0.0, self.pipe_data, self.gas_state))


@lru_cache(maxsize=8)
def network_data(network: Network, physics: Physics) -> NetworkData:
    """Kept, so that what it has compiled serves the next call too."""
    return NetworkData(network, physics)
