import io
import zipfile
from dataclasses import replace
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import gasjax as gj
from benchmarks.cases import gaslib
from gasjax.io.stored.inputs import case_document
from gasjax.io.tables.sheets import filled, numbered, with_rows
from gasjax.network.contracts import Terminal
from tests import made
from tests.support import needs_data

NODES = """Node,Type,Height [m],p min [bar],Demand [kg/h],Pressure [bar]
Gate,entry,10,,,4.5
Mühle,junction,12.5,,,
Farm,exit,20,2.5,1800,
"""
PIPES = """Pipe,From,To,Length [km],Diameter [mm]
a,Gate,Mühle,1.5,250
b,Mühle,Farm,0.25,125
"""
WANTED = (
    (
        gj.Node("Gate", height=10, supply_min=0),
        gj.Node("Mühle", height=12.5, supply_min=0, supply_max=0),
        gj.Node("Farm", height=20, pressure_min=2.5, supply_max=0),
    ),
    (
        gj.Pipe("a", "Gate", "Mühle", length=1500, diameter=0.25),
        gj.Pipe("b", "Mühle", "Farm", length=250, diameter=0.125),
    ),
)


@pytest.fixture
def read(tmp_path):
    def case(encoding="utf-8", **tables):
        for name, text in ({"nodes": NODES, "pipes": PIPES} | tables).items():
            if text:
                (tmp_path / f"{name}.csv").write_bytes(text.encode(encoding))
        return gj.read_case(tmp_path)

    return case


def assert_wanted(case):
    assert (case.network.nodes, case.network.arcs) == WANTED
    assert case.pressure_nodes == {"Gate": 4.5}
    assert case.nomination.supply == approx([0.5, 0, -0.5])


@pytest.mark.parametrize(
    "change",
    [
        str,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
        lambda text: "Our grid, as of May\n\n" + text.replace("\n", "\n,,\n"),
        lambda text: text.replace(line := text.partition("\n")[0], line.upper()),
        lambda text: text.replace(" [", "_").replace("]", ""),
        lambda text: text.replace("Node", "name").replace("Pipe", "ID").replace("To", "to_node"),
        lambda text: text.replace("p min", "Minimum pressure").replace("Height", "elevation"),
        lambda text: text.replace("a,Gate,Mühle", "a, GATE ,mühle"),
        lambda text: text.replace("Length [km],Diameter [mm]", "Length,Diameter\n,,,km,[mm]"),
    ],
)
def test_tables_as_people_save_them(change, read):
    assert_wanted(read(nodes=change(NODES), pipes=change(PIPES)))


def test_encodings(read):
    assert_wanted(read("utf-16"))
    with pytest.warns(gj.InputWarning, match="Windows-1252"):
        assert_wanted(read("cp1252"))


def test_workbooks_and_dataframes(tmp_path):
    frames = {"Nodes": pd.read_csv(io.StringIO(NODES)), "PIPES": pd.read_csv(io.StringIO(PIPES))}
    assert_wanted(gj.read_case(frames))
    assert_wanted(gj.read_case({k: t.set_index(t.columns[0]) for k, t in frames.items()}))
    with pd.ExcelWriter(path := tmp_path / "grid.xlsx") as book:
        for name, table in frames.items():
            table.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
    assert_wanted(gj.read_case(path))
    assert gj.read_nomination(path, gj.read_network(path)).supply[2] == approx(-0.5)


def test_pipes_alone_with_numbers_as_ids():
    pipes = pd.DataFrame({"from": [1, 2], "to": [2.0, 3.5], "length [mile]": 1, "D [in]": 10})
    network = gj.read_network({"pipes": pipes})
    assert (network.node_ids, network.arc_ids) == (("1", "2", "3.5"), ("pipe_1", "pipe_2"))
    assert (network.arcs[0].length, network.arcs[0].diameter) == approx((1609.344, 0.254))


def test_machines_valves_and_the_gas(read):
    case = read(
        valves="id,from,to,status,non return\nv,Gate,Farm,Closed,yes\n",
        regulators="id,from,to,set pressure [barg],p in min [barg]\nr,Gate,Farm,2,3\n",
        gas="property,value,unit\nTemperature,50,°F\nrelative density,0.6,\n",
    )
    arcs = {arc.id: arc for arc in case.network.arcs}
    assert (arcs["v"].non_return, case.controls["v"]) == (True, "closed")
    # The air loses 0.12 mbar in each metre.
    assert case.controls["r"].value == approx(3.01325 - 20 * 1.2e-4, abs=1e-5)
    assert arcs["r"].pressure_in_min == approx(4.01325 - 10 * 1.2e-4, abs=1e-5)
    assert (case.network.gas.temperature, case.network.gas.molar_mass) == approx((283.15, 17.37882))


@pytest.mark.parametrize(
    ("tables", "remark"),
    [
        (
            {"pipes": PIPES.replace("\n", ",Material\n", 1).replace("0\n", "0,PE\n")},
            "used: Material",
        ),
        ({"nodes": NODES + "Barn\n"}, "no arc reaches Barn"),
        ({"notes": "none\n"}, "tables that are not used: notes.csv"),
        ({"pipes": PIPES.replace("[mm]", "[m]")}, "pipe 'a' is 250 m wide"),
        ({"pipes": PIPES.replace(" [km]", "")}, "it reads length in m"),
        ({"nodes": NODES.replace("Pressure [bar]", "Pressure [mbar]")}, "gauge pressure is meant"),
        ({"nodes": NODES.replace("exit", "dairy")}, "not used: dairy"),
        ({"gas": "temperature [K]\n15\n"}, "the gas is at 15 K"),
    ],
)
def test_what_is_unused_or_implausible_is_reported(tables, remark, read):
    with pytest.warns(gj.InputWarning, match=remark):
        assert len(read(**tables).network.arcs) == 2


def test_implausible_sizes_are_named_in_other_formats(sample, tmp_path):
    wide = replace(WANTED[1][0], diameter=300)
    gj.write(gj.Network(WANTED[0], [wide]), path := tmp_path / "wide.json")
    for reader in (gj.read, gj.read_network):
        with pytest.warns(gj.InputWarning, match="pipe 'a' is 300 m wide"):
            reader(path)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"pipes": "from,to,length,diameter\n"}, "list no pipe"),
        ({"pipes": None}, "no table called 'pipes'; found: nodes.csv"),
        ({"pipes": PIPES.replace("Diameter", "Size")}, "no column for 'diameter'"),
        ({"pipes": PIPES.replace("e,Farm", "e,Fram")}, "pipes: row 3: unknown node 'Fram'"),
        ({"pipes": PIPES.replace("0.25", "")}, "row 3: pipe 'b': length is missing"),
        ({"pipes": PIPES.replace("0.25", "long")}, r"row 3, column 'Length \[km\]'"),
        ({"pipes": PIPES.replace("0.25", "0,25")}, "row 3.*under no heading"),
        ({"pipes": PIPES.replace("km", "bar")}, "Length.*unknown unit 'bar'"),
        ({"pipes": PIPES.replace("Pipe,", "L [m],")}, "both .* mean length"),
        ({"pipes": "from;to;l [m];d [m]\nGate;Farm;1.500;1\n"}, "--decimal"),
        ({"nodes": NODES.replace("1800", "-1800")}, "'Farm' is an exit, but it gives"),
        ({"nodes": NODES + "Farm,exit\n"}, "row 5.*duplicate"),
        ({"nodes": NODES + "Total,,,,1800\n"}, "'Total' is no node"),
    ],
)
def test_what_is_wrong_is_named(tables, cause, read):
    with pytest.raises(gj.InputError, match=cause):
        read(**tables)


def test_limits_apply(read, monkeypatch, tmp_path):
    monkeypatch.setattr("gasjax.io.tables.sheets.MOST_ROWS", 3)
    with pytest.raises(gj.InputError, match=r"nodes\.csv: the table is over the limit"):
        read()
    with zipfile.ZipFile(path := tmp_path / "odd.xlsx", "w") as archive:
        archive.writestr("_rels/.rels", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    with pytest.raises(gj.InputError, match="entity declarations are refused"):
        gj.read_network(path)


@pytest.mark.parametrize("target", ["case.xlsx", "case.csv", "folder"])
def test_written_tables_read_back_whole(target, tmp_path):
    network, nomination = gj.example("belgium")
    odd = made.renamed("Köln", "=1+1")
    controls = {"station": gj.RemotePressure("gate", 44), "regulator": gj.FlowRate(3)}
    cases = [
        gj.Case(network, nomination=nomination),
        gj.Case(odd, pressure_nodes={"well": 50}, controls=controls, physics=gj.Physics.simple()),
    ]
    in_order = [WANTED[1][0], gj.Valve("v", "Gate", "Farm"), gj.ControlValve("r", "Gate", "Farm")]
    for case in (*cases, gj.Case(gj.Network(WANTED[0], in_order))):
        gj.write(case, tmp_path / target)
        assert case_document(gj.read_case(tmp_path / target)) == case_document(case)


@needs_data
@pytest.mark.parametrize("wrap", [gj.Case, lambda network: network])
def test_equipment_and_decisions_read_back(wrap, tmp_path):
    network = gaslib("582", compressors=True, decisions=True)[0]
    gj.write(wrap(network), tmp_path / "582")
    assert gj.read_network(tmp_path / "582") == network


def test_the_tables_of_the_first_release_are_read(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "old.xlsx") as book:
        for name, table in gj.to_frames(made.network()).items():
            table.to_excel(book, sheet_name=name)
    with pytest.warns(gj.InputWarning, match="no table 'gas'"):
        found = gj.read_network(path)
    assert found.arcs == made.network().arcs
    assert found.node_ids == made.network().node_ids


@pytest.mark.parametrize("plain_bytes", [0, 10**6])
def test_cells_are_read_as_openpyxl_reads_them(plain_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr("gasjax.io.tables.workbook.MAX_PLAIN_BYTES", plain_bytes)
    book = openpyxl.Workbook()
    book.active.append(["a & <b>", None, " ü ", 7, -2.5, 1e-9, 0.1 + 0.2, True, "#REF!"])
    book.active["AB4"], book.active["B4"] = datetime(2030, 1, 2, 6), datetime(2030, 1, 2)
    book.active["C4"].number_format = "0.00"
    book.save(path := tmp_path / "cells.xlsx")
    wanted = filled(numbered(openpyxl.load_workbook(path).active.values))
    for row, other in zip(with_rows(path, None, list), wanted, strict=True):
        assert (row.number, row.cells + [""] * (28 - len(row.cells))) == other[:2]


def test_formulas_without_values_are_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["works [kg/s]"], [-5], ["=A2*2"], ["=A2*3"]):
        book.active.append(row)
    book.save(path := tmp_path / "days.xlsx")
    with pytest.raises(gj.InputError, match=r"no stored value: A3 \(=A2\*2\), A4"):
        gj.read_scenarios(path, made.network())


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("Node;Demand [t/h]\nKöln;36\nworks;7,2\n", ["days"]),
        ("Node,Demand\n,t/h\nKöln,36\nworks,7.2\n", ["days"]),
        ("Winter\nwho,May [t/h],June [t/h]\nKöln,-36,-36\nworks,-7.2,-7.2\n", ["May", "June"]),
        ("day,node,load [t/h]\n1,Köln,36\n1,works,7.2\n2,works,7.2\n2,Köln,36\n", ["1", "2"]),
        ("date,hour,Köln [t/h],works [t/h]\n2030-01-02,6,-36,-7.2\n", ["2030-01-02 6"]),
    ],
)
def test_scenarios_in_other_shapes(text, labels, tmp_path):
    (path := tmp_path / "days.csv").write_text(text, "utf-8")
    found = gj.read_scenarios(path, made.network())
    assert list(found.index) == labels
    assert found[["Köln", "works"]].to_numpy().ravel() == approx([-10, -2] * len(labels))


def test_a_pandapipes_profile_is_read_as_sinks_when_asked():
    sinks = [
        Terminal("sink_0", "2", supply=-1, factor=-1),
        Terminal("sink_1", "2", supply=-4, factor=-2),
    ]
    network = gj.Network("012", [], terminals=sinks)
    own, profile = gj.Nomination(network, {"2": -5}), pd.DataFrame({1: [3.0, 0.5]})
    found = gj.read_scenarios(profile, network, nomination=own, columns="sinks")
    assert found.to_numpy().tolist() == [[0, 0, -7], [0, 0, -2]]
    assert gj.read_scenarios(profile.add_prefix("sink_"), network, nomination=own).equals(found)
    with pytest.warns(gj.InputWarning, match="also sinks.*--columns"):
        assert gj.read_scenarios(profile, network)["1"].tolist() == [3, 0.5]
    assert gj.read_scenarios(profile, network, columns="nodes")["1"].tolist() == [3, 0.5]


def test_an_unused_limit_withholds_proofs(read):
    with pytest.warns(gj.InputWarning, match="not used"):
        network = read(nodes=NODES.replace("p min", "MOP")).network
    assert "MOP [bar]" in network.unused_data[0]


def test_a_column_of_remarks_is_reported(tmp_path):
    (path := tmp_path / "days.csv").write_text("day,works [kg/s],Note\nMon,-2,checked\nTue,-3,\n")
    with pytest.warns(gj.InputWarning, match="not used: Note"):
        assert gj.read_scenarios(path, made.network())["works"].tolist() == [-2, -3]
