"""A newcomer's spreadsheet, and what the commands say about it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gasjax as gj
from benchmarks.cases import DATA
from gasjax.io.json_text import to_json
from gasjax.io.stored.printed import plan_document
from tests import made
from tests.support import needs_data

pytestmark = pytest.mark.filterwarnings("always::gasjax.InputWarning")

SIMPLE = "--model", "simple"
HELD = "--pressure", "Gate=4barg"
NODES = {
    "name": ["Gate", "Farm"],
    "type": ["entry", "exit"],
    "p min [barg]": [None, 3.9],
    "p max [barg]": [4, 4],
    "demand [m3/h]": [None, 900],
}
PIPES = {"id": ["lane"], "from": "Gate", "to": "Farm", "length [km]": 2, "diameter [mm]": 100}


def farm_pressure(cubic_metres):
    """In bar, by Weymouth's equation with Nikuradse's friction."""
    friction, flow = (2 * np.log10(0.1 / 5e-5) + 1.138) ** -2, cubic_metres * 0.805 / 3600
    drop = friction * 2000 * 0.9 * 8314.46 / 18 * 288.15 * 16 / (np.pi**2 * 0.1**5) * flow**2
    return np.sqrt(5.01325**2 - drop / 1e10)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def workbook(**tables):
        with pd.ExcelWriter("farm.xlsx") as book:
            for name, columns in ({"nodes": NODES, "pipes": PIPES} | tables).items():
                pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)
        return "farm.xlsx"

    return workbook


def test_a_workbook_runs_as_it_is_and_in_its_own_units(write, gasjax_command):
    code, out, err = gasjax_command("simulate", write(), *HELD, *SIMPLE, "--out", "out.xlsx")
    assert (code, err) == (0, "")
    assert "with Gate at 4 barg" in out
    shown = re.search(r"Farm +([\d.]+) +-900\.0", out)
    assert float(shown[1]) + 1.01325 == approx(farm_pressure(900), abs=3e-4)
    stored = pd.read_excel("out.xlsx", None)
    assert stored["runs"]["run"].tolist() == ["farm"]
    assert stored["violations"][["element", "limit"]].to_numpy().tolist() == [
        ["Farm", "pressure_min"]
    ]


def test_units_are_for_tables_and_not_for_json(write, gasjax_command):
    words = "simulate", write(nodes=NODES | {"supply [m3/h]": [1000, None]}), *HELD, *SIMPLE
    words += "--units", "bar", "--units", "mbarg,kg/h"
    outcome = gasjax_command(*words, "--json", "--out", "out.xlsx")
    assert "--units is given 2 times; the last, mbarg,kg/h, counts" in outcome.err
    (state,) = outcome.documents
    assert state["nodes"]["Gate"]["pressure_bar"] == approx(5.01325)
    assert state["imbalance_kg_s"] == {"Gate": approx(-100 * 0.805 / 3600)}
    stored = pd.read_excel("out.xlsx", None)
    assert stored["nodes"].loc[0, ["pressure [mbarg]", "supply [kg/h]"]].tolist() == approx(
        [4000, 724.5]
    )
    assert "below what was nominated" in stored["runs"]["finding"][0]


def test_a_failing_day_is_named_with_its_cause(write, gasjax_command, tmp_path):
    write()
    (tmp_path / "days.csv").write_text("day,Farm [m3/h]\nMon,100\nTue,9000\nWed,900\n")
    words = "simulate", "farm.xlsx", "days.csv", *HELD, *SIMPLE, "--demand-positive"
    code, out, _ = gasjax_command(*words, "--summary", "--out", "out.xlsx")
    assert code == 1
    assert re.search(r"Tue is infeasible: .*pipe 'lane', at a flow of 9000 m3/h.*--pressure", out)
    assert "limits are broken in Wed" in out
    assert "nominated" not in out
    days = pd.read_excel("out.xlsx", "scenarios", index_col=0)
    assert days["within_limits"].to_dict() == {"Mon": True, "Tue": False, "Wed": False}


def test_a_summary_says_how_far_the_balance_is_from_the_nomination(write, gasjax_command, tmp_path):
    (tmp_path / "days.csv").write_text("day,Gate [kg/h],Farm [kg/h]\nMon,100,-100\nTue,90,-120\n")
    network = write(nodes={"id": NODES["name"]})
    out = gasjax_command("simulate", network, "days.csv", *HELD, *SIMPLE).out
    assert re.search("Gate .* 30 kg/h above what was nominated, at worst in Tue", out)


def test_positive_demands_on_a_network_without_types(write, gasjax_command, tmp_path):
    (tmp_path / "peak.csv").write_text("scenario,Farm [m3/h]\npeak,900\n")
    words = "simulate", write(nodes={"id": NODES["name"]}), "peak.csv", *HELD, *SIMPLE, "--json"
    assert re.search("Gate swallows all.*--demand-positive", gasjax_command(*words).err)
    outcome = gasjax_command(*words, "--demand-positive")
    assert outcome.documents[0]["nodes"]["Farm"]["pressure_bar"] == approx(farm_pressure(900), 1e-4)
    assert (outcome.err, outcome.documents[0]["imbalance_kg_s"]) == ("", {})


def test_failed_plans_schedules_and_designs_give_a_lead(write, gasjax_command, tmp_path):
    out = gasjax_command("optimize", write(), *SIMPLE).out
    assert re.search(r"--soft-limits.*would have to give.*(Farm|Gate) +pressure_m", out, re.DOTALL)
    out = gasjax_command("schedule", "farm.xlsx", "--profile", "0.2,1.5").out
    assert re.search("period 2 takes 1350 m3/h.*at most 1170 m3/h.*--entry-headroom", out)
    twins = PIPES | {"id": ["lane", "twin"]}
    write(pipes=twins, candidates={"pipe": ["twin"], "cost": [7]})
    (found,) = gasjax_command("design", "farm.xlsx", "--json").documents
    assert farm_pressure(900) < 4.91325 < farm_pressure(450)
    assert (found["built"], found["objective"]) == (["twin"], approx(7))
    (tmp_path / "loads.csv").write_text("scenario,load\nmild,0.9\ncold,1\nice,3\n")
    assert (
        "serves scenario ice"
        in gasjax_command("design", "farm.xlsx", "--scenarios", "loads.csv").out
    )


def test_a_printed_plan_is_recognised(gasjax_command, tmp_path):
    (path := tmp_path / "plan.json").write_text(to_json(plan_document(made.plan())))
    described, refused = gasjax_command("info", path), gasjax_command("simulate", path)
    assert (described.code, refused.code) == (0, 2)
    for text in (described.out, refused.err):
        assert re.search("a plan.*optimize --json.*--controls", text)


def test_convert_writes_a_template(gasjax_command, tmp_path):
    assert gasjax_command("convert", "belgium", tmp_path / "tables").code == 0
    network, nomination = gj.example("belgium")
    found = gj.read_case(tmp_path / "tables")
    assert (found.network, list(found.nomination.supply)) == (network, list(nomination.supply))
    overwriting = gasjax_command(
        "info", tmp_path / "tables", "--out", tmp_path / "tables/pipes.csv"
    )
    assert "would be overwritten" in overwriting.err


@needs_data
def test_a_station_off_its_diagram_is_a_broken_limit(gasjax_command, tmp_path):
    folder = DATA / "gaslib/GasLib-11"
    equipped = gj.read_network(folder / "GasLib-11.net", compressors=folder / "GasLib-11.cs")
    station = next(arc for arc in equipped.arcs if arc.id == equipped.station_ids[0])
    network = gj.Network(["a", "b"], [replace(station, from_node="a", to_node="b", fuel_node=None)])
    trickle = gj.Nomination(network, {"b": -0.5})
    controls = {station.id: gj.Ratio(1.3)}
    case = gj.Case(network, nomination=trickle, controls=controls, pressure_nodes={"a": 45})
    gj.write(case, tmp_path / "case.json")
    (state,) = gasjax_command("simulate", tmp_path / "case.json", *SIMPLE, "--json").documents
    assert (station.id, "surge_margin_min") in [
        (v["element"], v["limit"]) for v in state["violations"]
    ]
