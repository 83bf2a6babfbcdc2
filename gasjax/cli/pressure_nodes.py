"""Which nodes hold their pressure in `gasjax simulate`."""

from pathlib import Path

import numpy as np

from gasjax.cli.terminal import note, say
from gasjax.errors import InputError
from gasjax.io.stored.controls import ControlsFile, read_controls_file
from gasjax.io.tables.network import TabulatedCase
from gasjax.kernels.arrays import Reals
from gasjax.kernels.graphs import components
from gasjax.network.controls import OutletPressure
from gasjax.network.network import column, ends, label
from gasjax.network.nomination import Nomination, pressure_limits
from gasjax.simulation.case import Case

Pressures = dict[str, float]


class BoundaryConditions:
    """The command line comes first, then the controls file, and then the network's own file."""

    def __init__(self, case: Case, pressures: Pressures, controls: Path | None) -> None:
        self.network = network = case.network
        file = read_controls_file(controls, network) if controls else ControlsFile({}, {}, {})
        self.controls, self.supply = case.controls | file.controls, file.supply
        self._free = np.zeros(len(network.nodes), bool)  # nodes that give whatever is needed
        if isinstance(case, TabulatedCase):
            if case.nomination:
                self._free = case.nomination.supply_min < case.nomination.supply_max
            regulating = {arc.id: getattr(arc, "pressure_set", None) for arc in network.arcs}
            by_itself = {id: OutletPressure(bar) for id, bar in regulating.items() if bar}
            self.controls = by_itself | self.controls
        tail, head = ends(network)
        is_open = np.array([self.controls.get(id) != "closed" for id in network.arc_ids], bool)
        self._part = components(len(network.nodes), tail[is_open], head[is_open])
        self.chosen: Pressures = {}
        for held in (pressures, file.pressure_nodes, case.pressure_nodes):
            covered = {self._part[network.node_index(id)] for id in self.chosen}
            self.chosen |= {
                id: bar
                for id, bar in held.items()
                if self._part[network.node_index(id)] not in covered
            }

    def planned(self) -> Nomination:
        return Nomination(self.network, self.supply, name="plan")

    def held_for(self, nomination: Nomination) -> Pressures:
        """Unless some are chosen, the largest entry of each part, at its upper bound."""
        if self.chosen:
            return self.chosen
        network = self.network
        capacity = column(network.nodes, "supply_max")
        upper = pressure_limits(network, nomination)[1]
        order = np.lexsort((-np.where(np.isfinite(capacity), capacity, 0), -nomination.supply))
        is_entry = (nomination.supply > 0) | (capacity > 0) & (
            column(network.nodes, "supply_min") >= 0
        )
        entries = order[is_entry[order]]
        largest = np.sort(entries[np.unique(self._part[entries], return_index=True)[1]])
        if not len(largest):
            raise InputError("there is no entry to hold at a pressure; give --pressure NODE=BAR")
        for node in largest[np.isinf(upper[largest])]:
            raise InputError(
                f"{label(network.nodes[node])} has no upper bound; give --pressure NODE=BAR"
            )
        return {network.node_ids[node]: float(upper[node]) for node in largest}

    def warn_of_signs(self, file: str, supplies: Reals) -> None:
        """For a table's rows, in which demand may have been written as positive."""
        others = ~np.isin(self.network.node_ids, list(self.chosen))
        if self.chosen and (supplies.min(0) >= 0)[others].all() and supplies.max(0)[others].any():
            note(
                f"warning: {file}: no node takes gas, so the pressure node "
                f"{', '.join(self.chosen)} swallows all of it; if these are demands, give "
                "--demand-positive"
            )

    def imbalances(self, held: Pressures, supplies: Reals) -> Reals:
        """By scenario, what the held nodes give beyond the supply that is stated for them."""
        nodes = [self.network.node_index(id) for id in held]
        is_stated = supplies[:, nodes].any(1) & ~self._free[nodes].any()
        found: Reals = np.where(is_stated, -supplies.sum(1), 0.0)
        return found

    def announce(self, held: list[Pressures], as_json: bool) -> None:
        if not self.chosen:
            ids = dict.fromkeys(id for nodes in held for id in nodes)
            (note if as_json else say)(
                "No --pressure given, so the largest entry is held at its upper bound: "
                + ", ".join(ids)
            )
