import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import gasjax as gj
from tests import made

CLEAN = "scenario,well,Köln,works\nmild,1080.5,-1060.25,-20.25\ncold,90,-70,-20\n"
WANTED = [[1080.5, 0, 0, 0, -1060.25, -20.25], [90, 0, 0, 0, -70, -20]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def scenarios(tmp_path):
    def read(text, encoding="utf-8", **options):
        (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return gj.read_scenarios(path, made.network(), **{"unit": "kg/s"} | options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        GERMAN.replace("1080", "1.080").replace("1060", "1.060"),
        GERMAN.replace("1080", "1\xa0080"),
        "sep=;\n" + GERMAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("1080.5", '"1,080.5"'),
        CLEAN.replace("-", "−"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,,,\n"),
        "Winter study,,,\n\n" + CLEAN,
        "Exported 2026-01-05\nby the planning office, with care\n" + CLEAN,
        CLEAN.replace("Köln", " KÖLN ").replace("well", "Well"),
        CLEAN.replace("Köln", "Ko\u0308ln"),
        CLEAN.replace("scenario", ""),
        "works,Scenario,well,Köln\n-20.25,mild,1080.5,-1060.25\n-20,cold,90,-70\n",
        CLEAN.replace("works\n", "works\n,kg/s,kg/s,kg/s\n"),
        CLEAN.replace("well", "well [kg/s]").replace("works", "works (kg/s)"),
    ],
)
def test_a_table_as_people_save_it_reads_as_a_clean_one(text, scenarios):
    table = scenarios(text)
    assert (table.to_numpy().tolist(), list(table.index)) == (WANTED, ["mild", "cold"])
    assert tuple(table.columns) == made.network().node_ids


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_unicode_encodings(encoding, scenarios):
    assert scenarios(GERMAN, encoding).to_numpy().tolist() == WANTED


def test_windows_1252_is_read_with_a_warning(scenarios):
    with pytest.warns(gj.InputWarning, match="Windows-1252"):
        assert scenarios(GERMAN, "cp1252").to_numpy().tolist() == WANTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("well;works\n1.080;-20\n", "row 2, column 'well'.*decimal mark or a thousands"),
        ("well;works\n1,5;-20\n2.25;-20\n", "row 3, column 'well'.*decimal mark"),
        (CLEAN.replace("-70", ""), "row 3, column 'Köln': there is no value"),
        (CLEAN.replace("-70", "#REF!"), "row 3, column 'Köln': '#REF!' is not a number"),
        (CLEAN.replace("-70", "inf"), "row 3.*not a finite number"),
        (CLEAN.replace("-70", "-7_0"), "row 3.*not a number"),
        (CLEAN.replace("-70", "-70,5"), "row 3.*under no heading"),
        (CLEAN.replace("works", "wrks"), "unknown column 'wrks'"),
        (CLEAN.replace("works", "WELL"), "two columns for 'well'"),
        (CLEAN.replace("works", "works [furlongs]"), "unknown unit 'furlongs'"),
        (CLEAN.replace("-", ""), "'Köln' is an exit, but would only feed in"),
        (CLEAN + "Total,1170.5,-1130.25,-40.25\n", "row 4 is a 'Total'"),
        ("wel,works\n20,-20\n", "unknown column 'wel'"),
        ("1,2,3\n4,5,6\n", "no headings"),
        ("well,works\n", "no row under the headings"),
        ("\n\n", "empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, cause, scenarios):
    with pytest.raises(gj.InputError, match=f"table.csv.*{cause}"):
        scenarios(text)


def test_options_settle_doubts(scenarios):
    assert scenarios("well;works\n1.080;-20\n", decimal=",")["well"][0] == 1080
    assert scenarios(CLEAN.replace("-", ""), demand_positive=True).to_numpy().tolist() == WANTED
    rest = scenarios("works\n-5\n", nomination=made.nomination()).to_numpy()[0]
    assert rest.tolist() == approx([80, 0, 0, 0, -60, -5])


def test_units_come_from_the_heading_or_the_option(scenarios):
    table = scenarios("well [1000 m³/h],Köln in t/h,works\n360,-36,-7200\n", unit="Nm3/h")
    assert table.loc[0, ["well", "Köln", "works"]].tolist() == approx([80, -10, -1.6])
    with pytest.warns(gj.InputWarning, match="read as kg/s"):
        scenarios(CLEAN, unit=None)
    with pytest.raises(gj.InputError, match="'works' states no unit"):
        scenarios("well [t/h],works\n1,-1\n", unit=None)


def test_workbooks_and_dataframes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Winter study"])
    for row in (["scenario", "well", "Köln", "works"], ["mild", 1080.5, -1060.25, "-20.25"]):
        book.active.append([None, *row])
    book.active.append([None, "cold", 90, -70, -20])
    book.save(path := tmp_path / "table.xlsx")
    table = gj.read_scenarios(path, made.network(), unit="kg/s")
    assert table.to_numpy().tolist() == WANTED
    again = gj.read_scenarios(table[["works", "Köln", "well"]], made.network())
    pd.testing.assert_frame_equal(again, table)
    book.create_sheet("notes").append(["none"])
    book.save(path)
    with pytest.raises(gj.InputError, match="choose one of its sheets"):
        gj.read_scenarios(path, made.network(), unit="kg/s")
    assert gj.read_scenarios(path, made.network(), unit="kg/s", sheet="Sheet").equals(table)


def test_measurements_have_gaps_and_gauge_pressures(tmp_path):
    (path := tmp_path / "gauges.csv").write_text("time;gate [barg];works [MPa]\n1;50;\n2;n/a;1,6\n")
    found = gj.read_measurements(path, made.network())
    np.testing.assert_allclose(found, [[51.01325, np.nan], [np.nan, 16]])


def test_a_profile_is_factors_or_supplies(tmp_path):
    case = made.network(), made.nomination()
    (path := tmp_path / "day.csv").write_text("hour,Load [%]\n1,70\n2,125\n")
    assert gj.read_profile(path, *case).tolist() == approx([0.7, 1.25])
    path.write_text("hour,works [kg/s]\n1,-10\n2,-30\n")
    assert gj.read_profile(path, *case)[["Köln", "works"]].to_numpy().ravel() == approx(
        [-60, -10, -60, -30]
    )


def test_gaslib_archives_are_read_in_place(tmp_path, gasjax_command):
    with zipfile.ZipFile(path := tmp_path / "Small.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(made.SAMPLES / "small.net", "Small/small.net")
        archive.writestr("__MACOSX/Small/._small.net", "")
        for name in ("a", "b"):
            archive.write(made.SAMPLES / "small.scn", f"Small/days/{name}.scn")
    assert gj.read_network(path).arcs == made.network().arcs
    found = gj.read_nomination(path / "Small/days/b.scn", made.network())
    assert found.supply.tolist() == made.nomination().supply.tolist()
    with pytest.raises(gj.InputError, match=r"holds 2 \.scn files; name one"):
        gj.read_nomination(path, made.network())
    outcome = gasjax_command("simulate", path, "--model", "simple", "--json")
    assert [state["nomination"] for state in outcome.documents] == ["a", "b"]
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(gj.InputError, match="cut off"):
        gj.read_network(path)


def test_files_past_the_limits_are_refused(tmp_path, scenarios):
    with zipfile.ZipFile(path := tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("large.net", bytes(65 * 2**20))
    with pytest.raises(gj.InputError, match="size limit of 64 MiB"):
        gj.read_network(path)
    for name, read in (("x.csv", gj.read_scenarios), ("x.json", gj.read_nomination)):
        with (tmp_path / name).open("wb") as file:
            file.truncate(2**31 + 1)
        with pytest.raises(gj.InputError, match="size limit"):
            read(tmp_path / name, made.network())
    with pytest.raises(gj.InputError, match="a line is over the limit"):
        scenarios("well," * 2**20)
    (path := tmp_path / "deep.net").write_text("<a>" * 100 + "</a>" * 100)
    with pytest.raises(gj.InputError, match="nested too deeply"):
        gj.read_network(path)
