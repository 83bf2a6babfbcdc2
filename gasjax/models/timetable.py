"""The result of scheduling several periods, and its check against the nonlinear model."""

from dataclasses import KW_ONLY, dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd

from gasjax.algorithms.result import Iteration
from gasjax.display import html_of
from gasjax.errors import InputError
from gasjax.gauges import Reading
from gasjax.kernels.arrays import Mask, Reals
from gasjax.kernels.laws import shaft_power
from gasjax.models.check import TOLERANCE
from gasjax.models.circulation import least_flows
from gasjax.models.frame import BAR2
from gasjax.models.storage import StorageModel
from gasjax.models.storage_ranges import supply_ranges
from gasjax.nomination import Nomination, pressure_limits

TABLES = ("pressure", "supply", "flow", "mode", "fuel", "level", "injection", "withdrawal")


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """How to run a network period by period, checked; with the statuses of a `Plan`.

    Its tables have a row per period and a column per id: `pressure` (bar) and `supply` by node,
    `flow` by arc, `mode` by valve and machine, `fuel` by station, and `level` (kg, at the period's
    end), `injection` and `withdrawal` by store. Rates are in kg/s.
    """

    _: KW_ONLY
    status: str
    message: str
    objective: float | None = None
    bound: float | None = None
    seconds: float = 0.0
    history: tuple[Iteration, ...] = ()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def gap(self) -> float | None:
        """How much better than the objective the optimum could be, as a share of it."""
        if self.objective is None or self.bound is None:
            return None
        return 1 - self.bound / self.objective if self.objective > 1e-6 else 0.0

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in TABLES:
            raise AttributeError(name)
        if not self.tables:
            raise InputError(f"there is no schedule ({self.status}): {self.message}")
        return self.tables[name]

    def _repr_html_(self) -> str:
        return html_of(self, {"Periods": period_totals(self)} if self.tables else {}, rows=24)

    def __repr__(self) -> str:
        if self.objective is None:
            return f"<Schedule: {self.status}; {self.message}>"
        gap = "" if self.gap is None else f", gap {self.gap:.2%}"
        return f"<Schedule: {self.status}, objective {self.objective:.6g}{gap}>"


def period_totals(found: Schedule) -> pd.DataFrame:
    totals = {
        "demand_kg_s": -found.supply.clip(upper=0).sum(axis=1),
        "entries_kg_s": found.supply.clip(lower=0).sum(axis=1),
        "from_stores_kg_s": (found.withdrawal - found.injection).sum(axis=1),
        "stored_kg": found.level.sum(axis=1),
        "fuel_kg_s": found.fuel.sum(axis=1),
        "running": [
            ", ".join(modes.index[modes != "closed"]) for _, modes in found.mode.iterrows()
        ],
    }
    return pd.DataFrame(totals)


def tables_of(model: StorageModel, x: Reals) -> dict[str, pd.DataFrame]:
    """Fuel and levels are worked out anew from the pressures and flows."""
    survey, options, network = model.survey, model.options, model.survey.network
    pressure, flow, on = (
        np.sqrt(BAR2 * x[model.squared]),
        x[model.flow],
        x[model.running].sum(0) > 0.5,
    )
    flow[:, model.switches] *= on
    flow = np.array(
        [_least_flows(model, *period) for period in zip(flow, pressure, on, strict=True)]
    )
    mode = np.where(
        on, np.where(np.isin(model.switches, survey.valves), "open", "active"), "closed"
    )
    ends = pressure[:, [survey.tail[survey.stations], survey.head[survey.stations]]]
    head = survey.laws.head(
        1.0, (ends.max(1) / ends.min(1)) ** 2, survey.physics.exponent, survey.gas_state
    )
    power = shaft_power(np.abs(flow[:, survey.stations]), head, survey.physics.efficiency)
    injection, withdrawal = x[model.injection], x[model.withdrawal]
    stored = options.period * (model.of_stores("efficiency") * injection - withdrawal).cumsum(0)
    stores = [store.id for store in options.stores]
    columns = {
        "pressure": (pressure, network.node_ids),
        "supply": (x[model.supply], network.node_ids),
        "flow": (flow, network.arc_ids),
        "mode": (mode, [network.arc_ids[arc] for arc in model.switches]),
        "fuel": (survey.fuel_for(power / survey.physics.drive_efficiency), network.station_ids),
        "level": (model.of_stores("initial_level") + stored, stores),
        "injection": (injection, stores),
        "withdrawal": (withdrawal, stores),
    }
    periods = pd.RangeIndex(1, model.periods + 1, name="period")
    return {
        name: pd.DataFrame(np.asarray(values), periods, list(ids))
        for name, (values, ids) in columns.items()
    }


def _least_flows(model: StorageModel, flow: Reals, pressure: Reals, on: Mask) -> Reals:
    """For one period. Stations that burn fuel keep their flows, as the balances depend on it."""
    survey, arcs = model.survey, np.arange(len(flow))
    rise, is_on = pressure[survey.head] - pressure[survey.tail], np.isin(arcs, model.switches[on])
    lossless = np.isin(arcs, survey.lossless) | is_on & np.isin(arcs, survey.valves)
    level = np.abs(rise) < 1e-9
    machines = is_on & ~lossless & (level | ~np.isin(arcs, survey.stations))
    low = np.maximum(
        survey.of_arcs("flow_min"), np.where(machines & ~level & (rise < 0), 0, -np.inf)
    )
    high = np.minimum(
        survey.of_arcs("flow_max"), np.where(machines & ~level & (rise > 0), 0, np.inf)
    )
    return least_flows(survey, flow, (low, high), lossless, machines)


def faults_of(
    model: StorageModel, nomination: Nomination, tables: dict[str, pd.DataFrame]
) -> list[str]:
    """The rules that the tables break."""
    survey, options, switches = model.survey, model.options, model.switches
    pressure, supply, flow, mode, fuel, level, injection, withdrawal = (
        tables[name].to_numpy() for name in TABLES
    )
    closed = np.zeros(flow.shape, bool)
    closed[:, switches] = mode == "closed"
    reading = Reading(pressure, flow, closed, closed, {})  # type: ignore[arg-type]
    tail, head = pressure[:, survey.tail], pressure[:, survey.head]
    law = tail - head - np.asarray(survey.read("drop", reading)) / (tail + head)
    law[:, survey.machines] = 0

    left = supply - np.asarray(survey.read("supply", reading))
    np.add.at(left.T, model.sites, (withdrawal - injection).T)
    for end, burns in ((survey.tail, flow >= 0), (survey.head, flow < 0)):
        np.add.at(left.T, end[survey.stations], -(fuel * burns[:, survey.stations]).T)

    is_station = np.isin(np.arange(flow.shape[1]), survey.stations)
    # Without flow, a machine faces whichever way its pressures say.
    forwards = np.where(np.abs(flow) > TOLERANCE, flow > 0, (head >= tail) == is_station)
    inlet, outlet = np.where(forwards, tail, head), np.where(forwards, head, tail)
    running = ~closed & np.isin(np.arange(flow.shape[1]), survey.machines)
    ratios = np.where(is_station, [[options.ratio_min], [survey.physics.ratio_max]], [[0.0], [1.0]])

    def outside(values: Reals, low: Reals | float, high: Reals | float) -> Reals:
        return np.maximum(low - values, values - high)

    errors = {
        "a pipe or valve law": np.abs(law) * ~closed,
        "a balance": np.abs(left),
        "a pressure limit": outside(pressure, *pressure_limits(survey.network, nomination)),
        "a supply limit": outside(supply, *supply_ranges(nomination, options)),
        "a flow limit": outside(flow, survey.of_arcs("flow_min"), survey.of_arcs("flow_max"))[
            ~closed
        ],
        "a ratio limit": outside(outlet, ratios[0] * inlet, ratios[1] * inlet)[running],
        "an inlet limit": (survey.of_arcs("pressure_in_min") - inlet)[running],
        "an outlet limit": (outlet - survey.of_arcs("pressure_out_max"))[running],
        "a store's level": outside(
            level, model.of_stores("level_min"), model.of_stores("level_max")
        )
        / options.period,
        "a closing level": np.abs(level[-1] - model.of_stores("final_level")) / options.period,
    }
    faults = [
        f"{name} is off by {error.max():.2g}"
        for name, error in errors.items()
        if not (error <= TOLERANCE).all()
    ]
    for id, modes in tables["mode"].items():
        spells = [(is_off, len(list(spell))) for is_off, spell in groupby(modes == "closed")]
        for is_off, length in spells[spells[0][0] : -1]:
            if length < (options.min_down if is_off else options.min_up):
                faults.append(f"{id} switches too soon")
    return faults


def objective_of(model: StorageModel, tables: dict[str, pd.DataFrame]) -> float:
    survey, options = model.survey, model.options
    if options.objective == "g2":
        squared = tables["pressure"].to_numpy() ** 2
        lift = squared[:, survey.head[survey.stations]] - squared[:, survey.tail[survey.stations]]
        return float(
            options.lift_cost * np.abs(lift).sum()
            + options.lift_change_cost * np.abs(np.diff(lift, axis=0)).sum()
        )
    cost = options.fuel_cost * options.period * tables["fuel"].to_numpy().sum()
    if options.objective == "g1":
        running = (tables["mode"][list(survey.network.station_ids)] != "closed").to_numpy()
        cost += options.start_cost * (np.diff(running * 1, axis=0, prepend=0) > 0).sum()
        cost += (
            options.period
            * (tables["withdrawal"].to_numpy() * model.of_stores("withdrawal_cost")).sum()
        )
    return float(cost)
