"""Results as DataFrames, and as files for a spreadsheet."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from gasjax.errors import InputError
from gasjax.io.stored.printed import SCHEDULE_COLUMNS
from gasjax.io.tables.sheets import NO_OPENPYXL
from gasjax.kernels.circuit import Status
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.operation.result import Plan
from gasjax.planning.result import Design
from gasjax.readings.tables import element_tables, node_table
from gasjax.simulation.case import Case
from gasjax.simulation.state import State
from gasjax.storage.result import Schedule
from gasjax.studies.summary import Summary

Tables = dict[str, pd.DataFrame]

_FORMULA = re.compile(r"[\s]*[=+\-@]|[\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_SHEET_ROWS, _SHEET_COLUMNS = 2**20, 2**14


def to_frames(result: object) -> Tables:
    """The tables of a result, a network, a nomination or several results, by name.

    The last level of each index is the element's id. A run that found nothing has no tables.
    """
    match result:
        case State():
            return _of_state(result)
        case Plan():
            return {"nodes": result.nodes, "arcs": result.arcs} if result.has_solution else {}
        case Schedule():
            return _of_schedule(result) if result.tables else {}
        case Design():
            return {"scenarios": result.scenarios, **result.tables} if result.tables else {}
        case Summary():
            return {
                "nodes": result.pressure.add_prefix("pressure_").add_suffix("_bar"),
                "arcs": result.flow.add_prefix("flow_").add_suffix("_kg_s"),
                "violations": result.violations.reset_index("limit"),
            }
        case Network():
            return element_tables(result)
        case Case():
            return element_tables(result.network)
        case Nomination():
            columns = {k: v for k, v in vars(result).items() if isinstance(v, np.ndarray)}
            return {"nodes": node_table(Network(result.node_ids, ()), **columns)}
        case list() | tuple():
            return _of_several(dict(enumerate(result)))
        case dict():
            return _of_several(result)
    raise InputError(f"a {type(result).__name__} has no tables")


def _of_several(results: dict[Any, Any]) -> Tables:
    tables = {name: to_frames(result) for name, result in results.items()}
    outcomes = pd.DataFrame([_outcome(own) for own in results.values()], list(results))
    return {"runs": outcomes.rename_axis("run")} | {
        kind: pd.concat({k: own[kind] for k, own in tables.items() if kind in own}, names=["run"])
        for kind in dict.fromkeys(kind for own in tables.values() for kind in own)
    }


def _outcome(result: object) -> dict[str, Any]:
    if isinstance(result, State):
        return {"status": Status(int(result.status)).name.lower()} if not result.status.ndim else {}
    names = (
        ("name", "status", "objective", "bound")
        if isinstance(result, Plan | Schedule | Design)
        else ()
    )
    return {name: getattr(result, name) for name in names if hasattr(result, name)}


def _of_state(state: State) -> Tables:
    if not state.status.ndim:
        return {"nodes": state.nodes, "arcs": state.arcs}
    network, count = state._context.network, state.status.size
    pressure, flow, supply = (
        np.array(values).reshape(count, values.shape[-1])
        for values in (state.pressure, state.flow, state.supply)
    )
    unsolved = ~(pressure > 0).any(1)
    pressure[pressure == 0] = flow[unsolved] = supply[unsolved] = np.nan

    def long(name: str, ids: tuple[str, ...], **columns: Any) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([range(count), ids], names=["scenario", name])
        return pd.DataFrame({key: values.ravel() for key, values in columns.items()}, index)

    status = [Status(code).name.lower() for code in np.ravel(state.status)]
    return {
        "scenarios": pd.DataFrame({"status": status}).rename_axis("scenario"),
        "nodes": long("node", network.node_ids, pressure_bar=pressure, supply_kg_s=supply),
        "arcs": long("arc", network.arc_ids, flow_kg_s=flow),
    }


def _of_schedule(schedule: Schedule) -> Tables:
    tables = {}
    for group, columns in SCHEDULE_COLUMNS.items():
        whole = schedule.tables[next(iter(columns))]
        index = pd.MultiIndex.from_product(
            [whole.index, whole.columns], names=["period", group[:-1]]
        )
        cells = {
            key: schedule.tables[name].reindex(columns=whole.columns).to_numpy().ravel()
            for name, key in columns.items()
        }
        tables[group] = pd.DataFrame(cells, index)
    return tables


def spreadsheet(result: object, suffix: str) -> bytes:
    """An xlsx file has a sheet per table. In CSV they share one, whose column "table" tells."""
    if isinstance(result, pd.DataFrame | pd.Series):
        table = pd.DataFrame(result).reset_index()
        return _workbook({"table": table}) if suffix == ".xlsx" else _csv(table)
    tables = to_frames(result)
    if outcome := _outcome(result):
        tables = {"runs": pd.DataFrame([outcome]).rename_axis("run"), **tables}
    if suffix == ".xlsx":
        return _workbook({name: table.reset_index() for name, table in tables.items()})
    parts = {
        name: table.rename_axis([*table.index.names[:-1], "id"]).reset_index()
        for name, table in tables.items()
    }
    keys = dict.fromkeys(name for table in tables.values() for name in table.index.names[:-1])
    whole = pd.concat({k: v.astype(object) for k, v in parts.items()}, names=["table"])
    whole = whole.reset_index("table")
    first = ["table", *keys, "id"]
    return _csv(whole[[*first, *(name for name in whole if name not in first)]])


def _csv(table: pd.DataFrame) -> bytes:
    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    for name in table.columns[[dtype.kind not in "fib" for dtype in table.dtypes]]:
        table[name] = pd.Series([as_text(cell) for cell in table[name]], table.index, object)
    text = table.rename(columns=as_text).to_csv(index=False, lineterminator="\r\n")
    # Excel takes a file without the mark for Windows-1252.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _workbook(tables: Tables) -> bytes:
    try:
        import openpyxl
        from openpyxl.cell import WriteOnlyCell
    except ImportError:
        raise InputError(NO_OPENPYXL) from None
    if any(len(t) >= _SHEET_ROWS or t.shape[1] > _SHEET_COLUMNS for t in tables.values()):
        raise InputError("a table is too large for a sheet; write CSV")
    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            return None if np.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _CONTROL.sub(lambda found: repr(found[0])[1:-1], value))
        text.data_type = "s"
        return text

    for name, table in tables.items():
        sheet = book.create_sheet(name)
        for row in (tuple(table.columns), *table.astype(object).itertuples(index=False)):
            sheet.append([cell(sheet, value) for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()
