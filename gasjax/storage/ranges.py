"""The bounds of the storage model's supplies and flows, by period."""

import numpy as np

from gasjax.kernels.arrays import Indices, Reals
from gasjax.network.nomination import Nomination
from gasjax.operation.model.ranges import Range, flow_range
from gasjax.operation.network_data import NetworkData
from gasjax.storage.options import ScheduleOptions


def supply_ranges(nomination: Nomination, options: ScheduleOptions) -> Range:
    """By period and node: exits follow the profile, and entries are free up to their headroom."""
    supply = np.array(options.profile)
    if supply.ndim == 1:
        supply = np.where(
            nomination.supply < 0, np.outer(supply, nomination.supply), nomination.supply
        )
    demand = np.minimum(supply, 0)
    return Range(demand, demand + options.entry_headroom * np.maximum(supply, 0))


def ratio_ranges(net: NetworkData, options: ScheduleOptions) -> Range:
    """Outlet over inlet of each arc while it is on, by direction and arc."""
    low, high = net.ratio_min.copy(), net.ratio_max
    # A station that is never off idles instead, so only its own limit counts.
    least = np.where(net.of_arcs("can_close")[net.stations] > 0, options.ratio_min, 1)
    low[net.stations] = np.maximum(low[net.stations], least)
    in_bypass = (net.of_arcs("reverse_bypass", 0) > 0) & ~net.two_way
    return Range(*(np.array([end, np.where(in_bypass, 1, end)]) for end in (low, high)))


def flow_ranges(
    net: NetworkData, supply: Range, pressure: Range, fuel_shares: Reals
) -> tuple[Range, bool]:
    """By period and arc, and whether they are sure to cut off no schedule that matters.

    `supply` includes the stores. A running station burns between the two `fuel_shares` of its flow.
    """
    count, stations = supply.low.shape[1], net.stations
    inlets = np.append(net.tail[stations], net.head[stations])
    recycled = _most_recycled(net, supply.high.sum(1), fuel_shares[0])
    bounded = np.isfinite(recycled)
    # What a station can burn and what can flow bound each other.
    most_fuel = np.bincount(inlets, minlength=count) * np.maximum(supply.high, 0).sum(1).max()
    for _ in range(3):
        periods = [
            flow_range(net, Range(low - most_fuel, high), pressure, extra)
            for low, high, extra in zip(*supply, np.where(bounded, recycled, 0), strict=True)
        ]
        flow = Range(*np.transpose(periods, (1, 0, 2)))
        carried = np.hstack([flow.high[:, stations], -flow.low[:, stations]]).max(0).clip(0)
        most_fuel = np.bincount(inlets, fuel_shares[1] * carried, count)
    return flow, bool(bounded.all())


def _most_recycled(net: NetworkData, spare: Reals, least_share: float) -> Reals:
    """What stations can send round through control valves, if they burn all the `spare` gas.

    That can be of use, as it rids the network of gas. At a ratio near 1 it has no limit.
    """
    limits = np.maximum(net.of_arcs("flow_max"), -net.of_arcs("flow_min"))
    by_fuel = spare / least_share if least_share else np.inf
    return np.where(spare > 0, np.minimum(limits[_recycling_stations(net)].sum(), by_fuel), 0)


def _recycling_stations(net: NetworkData) -> Indices:
    regulators = np.setdiff1d(net.machines, net.stations)
    meshes = net.meshes(np.setdiff1d(np.arange(len(net.tail)), net.pipes))
    looped = [arc for mesh in meshes if np.isin(mesh, regulators).any() for arc in mesh]
    return net.stations[np.isin(net.stations, looped)]
