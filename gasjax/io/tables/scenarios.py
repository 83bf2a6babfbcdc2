"""Scenarios, measurements and demand profiles: a row for each, and a column per node."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gasjax.errors import InputError, InputWarning, located, unknown
from gasjax.io.tables.table import MOST_VALUES, Source, Table, read_table
from gasjax.io.units import Unit, Units, spelled, table_flow_units, table_pressure_units
from gasjax.kernels.arrays import Reals
from gasjax.network.network import Network, column
from gasjax.network.nomination import Nomination

_FACTOR = ("factor", "load", "demand", "profile", "load factor", "demand factor")


def read_scenarios(
    source: Source,
    network: Network,
    *,
    unit: str | None = None,
    nomination: Nomination | None = None,
    demand_positive: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Supplies in kg/s from CSV, xlsx or a DataFrame, with a column for every node, in order.

    unit: of the columns whose heading states none, as in "sink_1 [1000 m³/h]".
    nomination: gives the supply of the nodes that have no column, which is otherwise 0.
    demand_positive: the table has what exits take as positive numbers.
    decimal, sheet: the decimal mark and the workbook's sheet, where the file leaves a doubt.
    """
    with located(_name(source)):
        table = read_table(source, network.node_ids, decimal=decimal, sheet=sheet)
        return _supplies(source, table, network, unit, nomination, demand_positive)


def read_measurements(
    source: Source,
    network: Network,
    *,
    unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Pressures in bar (absolute) at some nodes, with NaN for gaps; see `read_scenarios`."""
    with located(_name(source)):
        table = read_table(source, network.node_ids, gaps=True, decimal=decimal, sheet=sheet)
        factor, offset = _conversion(source, table, unit, table_pressure_units(), "bar")
        values = np.concatenate(table.chunks) * factor + offset
        for row, place in np.argwhere(values <= 0):
            name, bar = table.names[place], values[row, place]
            raise InputError(f"{name!r} has {bar:g} bar, which is no absolute pressure")
        return pd.DataFrame(values, _index(table, len(values)), pd.Index(table.names, name="node"))


def read_profile(
    source: Source,
    network: Network,
    nomination: Nomination,
    *,
    unit: str | None = None,
    demand_positive: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
) -> "pd.DataFrame | pd.Series[float]":
    """A `profile` for `schedule`: one column "factor", or supplies as in `read_scenarios`."""
    with located(_name(source)):
        names = [*network.node_ids, *_FACTOR]
        table = read_table(source, names, decimal=decimal, sheet=sheet)
        if not set(table.names) - set(network.node_ids):
            return _supplies(source, table, network, unit, nomination, demand_positive)
        if len(table.names) > 1:
            raise InputError("a profile has one column of factors, or else a column per node")
        shares = {"": Unit(1), "-": Unit(1), "1": Unit(1), "%": Unit(0.01)}
        values = np.concatenate(table.chunks)[:, 0] * _unit(table.units[0] or "", shares).factor
        return pd.Series(values, _index(table, len(values)), name="factor")


def read_quantities(
    source: Source, names: Iterable[str], *, decimal: str | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """The scenarios of a design, in the case's own units."""
    with located(_name(source)):
        table = read_table(source, names, decimal=decimal, sheet=sheet)
        for name, unit in zip(table.names, table.units, strict=True):
            if unit not in (None, "-", "%", "kg/s"):
                raise InputError(f"column {name!r}: give it in the case's unit, without {unit!r}")
        values = np.concatenate(table.chunks) / [100 if u == "%" else 1 for u in table.units]
        return pd.DataFrame(values, _index(table, len(values)), table.names)


def _name(source: Source) -> object:
    return "the DataFrame" if isinstance(source, pd.DataFrame) else source


def _index(table: Table, count: int) -> "pd.Index[str]":
    return pd.Index(range(count) if table.labels is None else table.labels, name="scenario")


def _unit(text: str, units: Units) -> Unit:
    by_spelling = {spelled(name): unit for name, unit in units.items()}
    if spelled(text) not in by_spelling:
        raise unknown("unit", text, list(units)[:8])
    return by_spelling[spelled(text)]


def _conversion(
    source: Source, table: Table, given: str | None, units: Units, default: str
) -> tuple[Reals, Reals]:
    stated = {_unit(text, units) for text in table.units if text}
    if given is None and not all(table.units):
        if stated - {units[default]}:
            name = table.names[[bool(text) for text in table.units].index(False)]
            raise InputError(f"the column {name!r} states no unit, though others do")
        if not isinstance(source, pd.DataFrame):
            message = f"{source}: numbers without a unit are read as {default}"
            warnings.warn(message, InputWarning, stacklevel=4)
    factor, offset = np.array([_unit(text or given or default, units) for text in table.units]).T
    return factor, offset


def _supplies(
    source: Source,
    table: Table,
    network: Network,
    unit: str | None,
    nomination: Nomination | None,
    demand_positive: bool,
) -> pd.DataFrame:
    units = table_flow_units(network.gas.norm_density, network.gas.calorific_value)
    factor = _conversion(source, table, unit, units, "kg/s")[0]
    nodes, count = [network.node_index(id) for id in table.names], sum(map(len, table.chunks))
    if nomination is not None and nomination.node_ids != network.node_ids:
        raise InputError("the nomination was made for a network with other nodes")
    if count * len(network.nodes) > MOST_VALUES:
        raise InputError(f"scenarios times nodes is over the limit of {MOST_VALUES:,}")
    base = np.zeros(len(network.nodes)) if nomination is None else nomination.supply
    is_exit = (column(network.nodes, "supply_max") <= 0) & (column(network.nodes, "supply_min") < 0)
    is_exit = (is_exit | (base < 0))[nodes]
    if demand_positive and not is_exit.any():
        raise InputError("demand is to be positive, but no column's node is known to be an exit")
    factor = np.where(is_exit & demand_positive, -factor, factor)
    supply, start = np.empty((count, len(base))), 0
    takes, gives = np.zeros((2, len(nodes)), bool)
    while table.chunks:  # Each is let go at once, as together they may fill half the memory.
        chunk = table.chunks.pop(0) * factor + 0.0
        takes, gives = takes | (chunk < 0).any(0), gives | (chunk > 0).any(0)
        supply[start : start + len(chunk)] = base
        supply[start : start + len(chunk), nodes] = chunk
        start += len(chunk)
    for place in np.flatnonzero(is_exit & gives & ~takes):
        raise InputError(
            f"{table.names[place]!r} is an exit, but would only feed in; supply is positive into "
            "the network, unless demand_positive (--demand-positive) is given"
        )
    return pd.DataFrame(
        supply, _index(table, count), pd.Index(network.node_ids, name="node"), copy=False
    )
