"""What the operation model needs to know of a network, whatever the nomination."""

from functools import cache, cached_property, lru_cache
from typing import Any

import jax
import numpy as np

from gasjax.elements import Resistor, ShortPipe, Valve
from gasjax.gauges import Gauges
from gasjax.kernels.arrays import Indices, Reals
from gasjax.kernels.graphs import components
from gasjax.kernels.laws import PipeData
from gasjax.limits import Limits
from gasjax.models.bounds import Bridges
from gasjax.network import Network, arcs_of, column
from gasjax.physics import Physics


class Survey(Gauges):
    def __init__(self, network: Network, physics: Physics) -> None:
        super().__init__(network, physics)
        count, resistors = len(network.nodes), arcs_of(network, Resistor)
        self.of_arcs = cache(lambda name, default=np.nan: column(network.arcs, name, default))
        self.of_nodes = cache(lambda name: column(network.nodes, name))
        self.drags = resistors[self.drag[resistors] > 0]
        self.fixed_losses = resistors[
            (self.of_arcs("pressure_loss")[resistors] > 0) & physics.losses
        ]
        lossy = np.concatenate([self.drags, self.fixed_losses])
        self.lossless = np.setdiff1d(arcs_of(network, ShortPipe, Resistor), lossy)
        self.valves = arcs_of(network, Valve)
        self.can_close = np.isin(np.arange(len(network.arcs)), [*self.valves, *self.machines])
        self.can_close &= self.of_arcs("continuous", 0) == 0
        self.cluster = self.parts(self.lossless)
        self.part = self.parts(np.arange(len(network.arcs)))
        self.bridges = Bridges(count, self.tail, self.head)
        self.limits = Limits(self)

    def parts(self, arcs: Indices) -> Indices:
        """A label for each node, shared by those that these arcs connect."""
        return components(len(self.network.nodes), self.tail[arcs], self.head[arcs])

    @cached_property
    def resistance(self) -> Reals:
        """For each pipe the w of the simple model's drop w q|q|, in bar² at 1 kg/s."""
        return np.asarray(self.laws.pipe_drop(1.0, 1.0, 1.0, self.pipe_data, self.gas_state))

    @cached_property
    def pipe_envelope(self) -> tuple[Reals, Reals]:
        """For each pipe w and s, such that its drop at a flow q > 0 is at least w q² − s p_max².

        Where the laws vary, they are sampled, and the figures get a wide margin.
        """
        squared = np.linspace(1, 250, 12)[:, None, None] ** 2
        flow = np.concatenate([[0], np.geomspace(1e-2, 1e5, 15)])[:, None]

        @jax.jit
        def drops(pipe: PipeData) -> Any:
            return self.laws.pipe_drop(squared, squared, flow, pipe, self.gas_state) + 0 * squared

        drop: Any = np.asarray(drops(self.pipe_data))
        resistance = (drop[:, 1:] - drop[:, :1]) / flow[1:] ** 2
        least, most = resistance.min((0, 1)), resistance.max((0, 1))
        margin = np.where(most > least * (1 + 1e-12), 0.7, 1 - 1e-9)
        return margin * least, 1.5 * np.abs(drop[:, 0] / squared[:, 0]).max(0)


@lru_cache(maxsize=8)
def survey_of(network: Network, physics: Physics) -> Survey:
    """Kept, so that what it has compiled serves the next call too."""
    return Survey(network, physics)
