import pandas as pd
import pytest
from pytest import approx

import gasjax as gj
from tests import made

pytestmark = pytest.mark.filterwarnings("always::gasjax.InputWarning")

SMALL = made.SAMPLES / "small.net", made.SAMPLES / "small.scn"
SIMPLE = "--model", "simple"
STORED = made.SAMPLES / "format_1"


def test_info_counts_what_a_file_holds(gasjax_command):
    (facts,) = gasjax_command("info", SMALL[0], "--json").documents
    assert [facts[key] for key in ("nodes", "entries", "exits", "loops")] == [6, 1, 2, 0]
    assert facts["pipe_length_km"] == 100
    assert "candidates" in gasjax_command("info", "sarawak").out


@pytest.mark.parametrize(
    "path", [*sorted(STORED.glob("*.json")), STORED / "sweep"], ids=lambda path: path.name
)
def test_info_describes_every_stored_file(path, gasjax_command):
    outcome = gasjax_command("info", path)
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.out.strip()


def test_a_converted_case_simulates_alike(gasjax_command, tmp_path):
    case = tmp_path / "case.json"
    assert gasjax_command("convert", SMALL[0], case, "--nomination", SMALL[1]).code == 0
    direct, converted = (
        gasjax_command("simulate", *files, *SIMPLE, "--json").documents[0]
        for files in (SMALL, [case])
    )
    assert converted["nodes"] == direct["nodes"]


def test_a_stored_plan_serves_as_controls_and_converts_to_tables(gasjax_command, tmp_path):
    plan, table = tmp_path / "plan.json", tmp_path / "plan.csv"
    gasjax_command("optimize", *SMALL, *SIMPLE, "--out", plan)
    (state,) = gasjax_command("simulate", SMALL[0], "--controls", plan, *SIMPLE, "--json").documents
    pressures = [node["pressure_bar"] for node in state["nodes"].values()]
    assert pressures == approx(gj.read(plan).pressure, abs=1e-4)
    gasjax_command("convert", plan, table)
    assert pd.read_csv(table)["pressure_bar"].dropna().tolist() == approx(pressures, abs=1e-4)


def test_a_table_of_scenarios_gives_a_summary_or_each_state(gasjax_command, tmp_path):
    (table := tmp_path / "days.csv").write_text(
        "day;Köln;works\nMon;30,5;20\nTue;600;20\n", "utf-8"
    )
    words = "simulate", SMALL[0], table, *SIMPLE, "--pressure", "well=50"
    words += "--demand-positive", "--flow-unit", "kg/s"
    assert "2 scenarios: 1 converged, 1 infeasible" in gasjax_command(*words).out
    monday, tuesday = gasjax_command(*words, "--json").documents
    assert (monday["nomination"], tuesday["status"]) == ("Mon", "infeasible")
    assert monday["nodes"]["well"]["supply_kg_s"] == approx(50.5)
    gasjax_command(*words, "--sweep", tmp_path / "run", "--out", tmp_path / "risk.json")
    assert gj.read(tmp_path / "run").summary().counts == gj.read(tmp_path / "risk.json").counts


@pytest.mark.parametrize(
    "words",
    [
        ("info", SMALL[0]),
        ("simulate", *SMALL, *SIMPLE),
        ("simulate", *SMALL, *SIMPLE, "--along", "well", "--along", "works"),
        ("simulate", *SMALL, *SIMPLE, "--view", "sensitivities"),
        ("simulate", *SMALL, SMALL[1], *SIMPLE),
        ("simulate", *SMALL, *SIMPLE, "--samples", 50, "--spread", 0.01),
        ("optimize", *SMALL, *SIMPLE, "--method", "global", "--view", "bounds"),
        ("schedule", "storage", "--profile", "0.7,1.25"),
        ("design", made.SAMPLES / "small.m"),
    ],
    ids=lambda words: " ".join(word for word in words if isinstance(word, str)),
)
def test_every_command_writes_and_draws(words, gasjax_command, tmp_path):
    out, plot = tmp_path / "out.json", tmp_path / "plot.png"
    assert gasjax_command(*words, "--out", out, "--plot", plot).code == 0
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert gj.read(out) is not None


def test_design_reports_the_npv_its_bound_and_what_is_built(gasjax_command, tmp_path):
    system, wanted = STORED / "production.json", made.design()
    wanted.scenarios.to_csv(table := tmp_path / "scenarios.csv")
    for scenarios in (3, table):
        (found,) = gasjax_command("design", system, "--scenarios", scenarios, "--json").documents
        assert (found["status"], found["built"]) == ("optimal", list(wanted.built))
        assert found["bound"] >= found["objective"] == approx(wanted.objective)
        assert len(found["scenarios"]) == 3
    assert gasjax_command("design", "sarawak", "--formulation", "II").code == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--out", "x.doc"), "unknown file type '.doc'"),
        (("--plot", "missing/x.png"), "cannot be written"),
        (("--plot", "x.png", "--view", "pie"), "unknown view"),
        (("--view", "map"), "need --plot"),
        (("--out", "network.json"), "would be overwritten"),
    ],
)
def test_slips_are_refused_before_the_work(words, cause, gasjax_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gj.write(made.network(), "network.json")
    outcome = gasjax_command("simulate", "network.json", SMALL[1], *words)
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert gj.read("network.json").arcs == made.network().arcs
    assert [file.name for file in tmp_path.iterdir()] == ["network.json"]


def test_a_missing_extra_is_named_before_the_work(gasjax_command, tmp_path, monkeypatch):
    monkeypatch.setattr("gasjax.cli.output.find_spec", lambda name: None)
    outcome = gasjax_command("optimize", "belgium", "--out", tmp_path / "plan.xlsx")
    assert (outcome.code, outcome.out) == (2, "")
    assert "extra 'excel'" in outcome.err
