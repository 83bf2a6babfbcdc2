"""States and plans as JSON documents."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from gasjax.models.marginals import MarginalCosts
from gasjax.models.timetable import Schedule
from gasjax.plan import Plan
from gasjax.simulation.diagnosis import Diagnosis

_ALWAYS = ("pressure_bar", "supply_kg_s", "flow_kg_s")


def state_document(diagnosis: Diagnosis, nodes: pd.DataFrame, arcs: pd.DataFrame) -> dict[str, Any]:
    found = asdict(diagnosis)
    found["unserved_kg_s"], found["reverse_flow_kg_s"] = (
        found.pop("unserved"),
        found.pop("reverse_flow"),
    )
    message = "; ".join(diagnosis.findings)
    return {
        **found,
        "objective": None,
        "bound": None,
        "message": message,
        "nodes": by_id(nodes),
        "arcs": by_id(arcs),
    }


def plan_document(plan: Plan) -> dict[str, Any]:
    solved = plan.has_solution
    return {
        "status": plan.status,
        "nomination": plan.name,
        "objective": plan.objective,
        "bound": plan.bound,
        "seconds": plan.seconds,
        "message": plan.message,
        "terms": plan.terms,
        "pressure_residual_bar": plan.pressure_residual,
        "flow_residual_kg_s": plan.flow_residual,
        "violations": [asdict(violation) for violation in plan.violations],
        "pressure_nodes": plan.pressure_nodes if solved else {},
        "configurations": plan.configurations if solved else {},
        "nodes": by_id(plan.nodes) if solved else {},
        "arcs": by_id(plan.arcs) if solved else {},
    }


def schedule_document(schedule: Schedule) -> dict[str, Any]:
    groups = {
        "nodes": {"pressure": "pressure_bar", "supply": "supply_kg_s"},
        "arcs": {"flow": "flow_kg_s", "mode": "mode", "fuel": "fuel_kg_s"},
        "stores": {
            "level": "level_kg",
            "injection": "injection_kg_s",
            "withdrawal": "withdrawal_kg_s",
        },
    }
    periods = [
        {
            group: by_id(
                pd.DataFrame({key: schedule.tables[name].loc[period] for name, key in keys.items()})
            )
            for group, keys in groups.items()
        }
        for period in (schedule.flow.index if schedule.tables else ())
    ]
    summary = ("status", "objective", "bound", "gap", "seconds", "message")
    return {name: getattr(schedule, name) for name in summary} | {"periods": periods}


def marginals_document(costs: MarginalCosts) -> dict[str, Any]:
    return {
        "demand": costs.demand.to_dict(),
        "limits": costs.limits.reset_index().to_dict("records"),
    }


def by_id(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Values that do not apply to an element are left out."""
    names = [str(name) for name in table.columns]
    rows = zip(*(table[name].tolist() for name in names), strict=True)
    return {
        id: {
            k: v
            for k, v in zip(names, row, strict=True)
            if k in _ALWAYS or (v is not None and v == v)
        }
        for id, row in zip(table.index, rows, strict=True)
    }
