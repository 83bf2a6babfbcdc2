"""An expanded network's operation as tables, and their check against the nonlinear model."""

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from gasjax.kernels.arrays import Reals
from gasjax.network.network import label
from gasjax.network.nomination import pressure_limits
from gasjax.operation.check import TOLERANCE
from gasjax.operation.circulation import least_flows
from gasjax.operation.model.variables import BAR2
from gasjax.planning.expansion.model import Mode, Operation, modes_of
from gasjax.readings.tables import arc_table, node_table


class CheckedExpansion(Operation):
    def _least_flows(self, x: Reals) -> Reals:
        """The operation is free, so the solver may leave any circulation, also through stations."""
        net, flow = self.net, x[self.flow]
        low, high = net.of_arcs("flow_min").copy(), net.of_arcs("flow_max").copy()
        lossless, machines = np.zeros((2, len(flow)), bool)
        risers = self.pipes[self.resistance[self.pipes] == 0]
        lossless[risers] = x[self.exists[risers]] > 0.5
        for arc, modes in self.modes.items():
            for mode in (mode for mode, binary in modes if x[binary] > 0.5):
                (machines if mode.name == "active" else lossless)[arc] = True
                if mode.direction:
                    ratio = (x[self.at_head[arc]] / x[self.at_tail[arc]]) ** (mode.direction / 2)
                    per_flow = self._power(1, ratio) if mode.power_max < inf else 0
                    most = mode.power_max / per_flow if per_flow > 0 else inf
                    least, most = sorted((0, mode.direction * most))
                    low[arc], high[arc] = max(low[arc], least), min(high[arc], most)
        return least_flows(net, flow, (low, high), lossless, machines)

    def tables(self, x: Reals) -> dict[str, pd.DataFrame]:
        network, net = self.case.network, self.net
        pressure, flow = np.sqrt(x[self.squared] * BAR2), self._least_flows(x)
        names = ["open" if x[binary] > 0.5 else "closed" for binary in self.exists]
        ratios, powers = {}, {}
        for arc, modes in self.modes.items():
            mode = next((mode for mode, binary in modes if x[binary] > 0.5), Mode("closed", 0))
            names[arc], id = mode.name, network.arc_ids[arc]
            if mode.name == "active":
                ratio = pressure[net.head[arc]] / pressure[net.tail[arc]]
                ratios[id] = ratio**mode.direction
                powers[id] = max(self._power(abs(flow[arc]), ratios[id]), 0)
        arcs = arc_table(network, flow, names, ratio=ratios, power_mw=powers)
        return {
            "nodes": node_table(network, pressure_bar=pressure, supply_kg_s=x[self.supply]),
            "arcs": arcs[x[self.exists] > 0.5],
        }

    def faults(self, tables: Mapping[str, pd.DataFrame]) -> list[str]:
        """What the tables break, judged in pressures and without the model's rows."""
        case, net, network = self.case, self.net, self.case.network
        pressure, supply = tables["nodes"].to_numpy().T
        flow = tables["arcs"]["flow_kg_s"].reindex(network.arc_ids, fill_value=0).to_numpy()
        balance = supply - np.bincount(net.tail, flow, len(supply))
        balance += np.bincount(net.head, flow, len(supply))
        least, most = pressure_limits(network, case.nomination)
        wanted = supply.clip(case.nomination.supply_min, case.nomination.supply_max)
        errors = np.abs([balance, pressure - pressure.clip(least, most), supply - wanted]).max(0)
        found = [label(network.nodes[node]) for node in np.flatnonzero(~(errors <= TOLERANCE))]
        for id, name in tables["arcs"]["mode"].items():
            arc = network.arc_index(str(id))
            ends = pressure[net.tail[arc]], pressure[net.head[arc]]
            if not self._error(arc, name, flow[arc], ends) <= TOLERANCE:
                found.append(label(network.arcs[arc]))
        return [f"{name} is outside its laws or limits" for name in found]

    def _error(self, arc: int, name: Any, flow: float, ends: tuple[float, float]) -> float:
        element = self.case.network.arcs[arc]
        errors = [ends[0] - ends[1], -flow] if arc in self.net.non_return else []
        if name == "closed":
            return max([abs(flow), *errors])
        errors += [element.flow_min - flow, flow - element.flow_max]
        if arc in self.pipes:
            drop = self.resistance[arc] * BAR2 * flow * abs(flow)
            drop += self.weight[arc] * (ends[0] ** 2 + ends[1] ** 2)
            return max(*errors, abs(ends[0] ** 2 - ends[1] ** 2 - drop) / sum(ends))

        def error_in(mode: Mode) -> float:
            inlet, outlet = ends[:: mode.direction or 1]
            excess = self._power(abs(flow), outlet / inlet) - mode.power_max
            ratios = mode.ratio_min * inlet - outlet, outlet - mode.ratio_max * inlet
            return max(-mode.direction * flow, excess, *ratios)

        return max(*errors, min(map(error_in, modes_of(self.case, element)[0])))
