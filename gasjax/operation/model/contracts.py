"""A nomination's contracts as arrays, and how a node's supply divides among them."""

from typing import NamedTuple

import numpy as np

from gasjax.kernels.arrays import Indices, Mask, Reals
from gasjax.network.network import Network, column
from gasjax.network.nomination import Nomination
from gasjax.operation.options import Options


class Contracts(NamedTuple):
    covers: Mask  # per node; the rest is per contract
    node: Indices
    low: Reals
    high: Reals
    price: Reals
    priority: Reals
    cost: Reals  # per kg/s, in what is minimised

    def limits_within(self, least: Reals, most: Reals) -> tuple[Reals, Reals]:
        """The contracts' limits, made finite by those of their nodes' supplies."""
        low, high = self.low.copy(), self.high.copy()
        for own in np.flatnonzero(np.isinf(high - low)):
            node = self.node[own]
            others = (self.node == node) & (np.arange(len(low)) != own)
            low[own] = max(low[own], least[node] - self.high[others].sum())
            high[own] = min(high[own], most[node] - self.low[others].sum())
        return low, high

    def divide(self, supply: Reals) -> Reals:
        """Each contract's part of its node's supply: the cheapest is raised first."""
        parts, high = self.limits_within(supply, supply)
        left = supply - np.bincount(self.node, parts, len(supply))
        for own in np.argsort(self.cost, kind="stable"):
            step = np.clip(left[self.node[own]], 0, max(high[own] - parts[own], 0))
            parts[own] += step
            left[self.node[own]] -= step
        return parts

    def load_shed(self, parts: Reals) -> float:
        counts = self.priority > 0
        return float(self.priority[counts] @ (parts - self.low)[counts])


def entries_of(network: Network, nomination: Nomination) -> Mask:
    """The nodes whose supply `free_supplies` sets free."""
    least, most = (column(network.nodes, f"supply_{side}") for side in ("min", "max"))
    idle = (nomination.supply_min == 0) & (most > 0) & np.isfinite(most) & (least >= 0)
    entries: Mask = (nomination.supply_max > 0) | idle
    return entries


def contracts_of(network: Network, nomination: Nomination, options: Options) -> Contracts:
    """Those at the nodes whose limits the options leave alone."""
    replaced = {plant.node for plant in options.plants}
    if options.free_supplies and nomination.contracts:
        replaced |= {network.node_ids[i] for i in np.flatnonzero(entries_of(network, nomination))}
    kept = [contract for contract in nomination.contracts if contract.node not in replaced]
    node = np.array([network.node_index(contract.node) for contract in kept], int)
    low, high, price, priority = (
        np.array([getattr(contract, name) for contract in kept], float)
        for name in ("supply_min", "supply_max", "price", "priority")
    )
    price = np.where(np.isnan(price), nomination.price[node], price)
    cost = options.cost("purchase") * price + options.cost("load-shed") * priority
    covers = np.bincount(node, minlength=len(network.nodes)) > 0
    return Contracts(covers, node, low, high, price, priority, cost)
