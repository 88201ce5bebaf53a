"""GeoPackages and workbooks take a new layer or sheet, and lose nothing else."""

import datetime
import os
import sqlite3
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import openpyxl
import pandas as pd
import pyogrio
import pytest
from openpyxl.chart import BarChart, Reference

from gis_mrf import read_raster
from gis_mrf.io import read_layer, write_layer
from gis_mrf.io.publishing.staging import transaction
from tests.io.small_files import ROWS, class_map, copying, plots

pytestmark = pytest.mark.usefixtures("cli")
ALBERS = "+proj=aea +lat_0=23 +lon_0=-96 +lat_1=29.5 +lat_2={} +datum=WGS84"


def query(file, statement):
    with closing(sqlite3.connect(file)) as database:
        return [row[0] for row in database.execute(statement)]


def layers(file):
    assert query(file, "PRAGMA integrity_check") == ["ok"]
    assert query(file, "PRAGMA foreign_key_check") == []
    return query(file, "SELECT table_name FROM gpkg_contents ORDER BY 1")


def other_program(first, then):
    """It runs some statements on a.gpkg, waits for a line, and runs one more."""
    code = "import sqlite3, sys; c = sqlite3.connect('a.gpkg', isolation_level=None)"
    code += f"; [c.execute(s).fetchall() for s in {first!r}]; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-c", f"{code}; c.execute({then!r})"], **pipes)
    process.stdout.readline()
    return process


def test_a_program_that_has_the_file_open_keeps_its_edits(cli):
    plots().to_file("a.gpkg", layer="one")
    other = other_program(
        ["PRAGMA journal_mode=WAL", "CREATE TABLE edits(n)", "INSERT INTO edits VALUES (1)"],
        "INSERT INTO edits VALUES (2)",
    )
    cli.json(*copying("a.gpkg:one", "a.gpkg:result"))
    other.communicate(b"\n")
    assert layers("a.gpkg") == ["one", "result"]
    assert query("a.gpkg", "SELECT n FROM edits") == [1, 2]


def test_a_locked_file_is_refused(cli, monkeypatch):
    monkeypatch.setattr("gis_mrf.io.publishing.geopackages._PATIENCE", 0.05)
    plots().to_file("a.gpkg", layer="one")
    other = other_program(["BEGIN IMMEDIATE"], "COMMIT")
    status, _, message = cli.run(*copying("a.gpkg:one", "a.gpkg:result"))
    other.communicate(b"\n")
    assert status == 1 and "another program has locked it" in message
    assert layers("a.gpkg") == ["one"]


@pytest.mark.parametrize("file", ["a.gpkg", "a.xlsx"])
def test_runs_at_once_all_add_their_part(file):
    ready = threading.Barrier(3)

    def run(name):
        with transaction(overwrite=False):
            write_layer(f"{file}:{name}", plots(name=[name]))
            ready.wait(60)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(run, "xyz"))
    assert [read_layer(f"{file}:{name}").name.iloc[0] for name in "xyz"] == list("xyz")
    assert [own.name for own in Path().iterdir()] == [file]


def test_added_layers_have_their_own_crs_and_a_working_index():
    systems = [ALBERS.format(45), ALBERS.format(40), 3035, ALBERS.format(40), "ESRI:54035"]
    systems += ["+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +datum=WGS84", 4979]
    names = [f'it\'s "{n}"; --' for n in range(len(systems))]
    for name, crs in zip(names, systems, strict=True):
        write_layer(f"a.gpkg:{name}", plots(crs, tags=[[1]]))
    assert layers("a.gpkg") == names
    numbers = query("a.gpkg", "SELECT srs_id FROM gpkg_geometry_columns ORDER BY table_name")
    assert numbers[1] == numbers[3] != numbers[0]
    for name, crs, number in zip(names, systems, numbers, strict=True):
        assert read_layer(f"a.gpkg:{name}").crs.equals(crs, ignore_axis_order=True)
        table = name.replace('"', '""')
        assert query("a.gpkg", f'SELECT geom FROM "{table}"')[0][4:8] == number.to_bytes(
            4, "little"
        )
    pyogrio.write_dataframe(plots(3035)[:1], "a.gpkg", layer=names[2], append=True)
    info = pyogrio.read_info("a.gpkg", layer=names[2])
    assert info["features"] == ROWS + 1 and info["capabilities"]["fast_spatial_filter"]
    assert len(gpd.read_file("a.gpkg", layer=names[2], bbox=(5e5, 5e6, 5e5 + 9, 5e6 + 9))) == 2


def test_a_layer_is_replaced_in_any_case_but_only_when_asked(cli):
    plots().to_file("a.gpkg", layer="in")
    plots().to_file("a.gpkg", layer="Result")
    assert "already has a layer 'result'" in cli.error(*copying("a.gpkg:in", "a.gpkg:result"))
    assert "the input a.gpkg:in" in cli.error(*copying("a.gpkg:in", "a.gpkg:IN", "--overwrite"))
    cli.json(*copying("a.gpkg:in", "a.gpkg:result", "--overwrite"))
    assert layers("a.gpkg") == ["in", "result"] and "fitted" in read_layer("a.gpkg:result")


def test_a_raster_in_the_file_stays(cli):
    class_map("a.gpkg", driver="GPKG", RASTER_TABLE="cover")
    plots().to_file("in.gpkg")
    assert "is a raster" in cli.error(*copying("in.gpkg", "a.gpkg:cover", "--overwrite"))
    cli.json(*copying("in.gpkg", "a.gpkg:result"))
    assert layers("a.gpkg") == ["cover", "result"] and read_raster("a.gpkg:cover").shape == (12, 12)


def test_a_layer_gets_a_name_that_gdal_allows(cli):
    plots().to_file("in.gpkg")
    cli.json(*copying("in.gpkg", "(new) result.gpkg"))
    assert layers("(new) result.gpkg") == ["layer_(new) result"]
    assert "cannot begin with 'gpkg'" in cli.error(*copying("in.gpkg", "in.gpkg:gpkg_contents"))


def test_without_sqlite3_only_a_file_of_that_one_layer_is_replaced(cli, monkeypatch):
    monkeypatch.setattr("gis_mrf.io.publishing.geopackages.can_add", lambda: False)
    plots().to_file("in.gpkg")
    for _ in range(2):
        cli.json(*copying("in.gpkg", "out.gpkg", "--overwrite"))
    assert "lacks sqlite3" in cli.error(*copying("in.gpkg", "out.gpkg:more"))


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
@pytest.mark.parametrize("file", ["a.gpkg", "a.xlsx"])
def test_a_container_keeps_its_mode(file):
    write_layer(f"{file}:one", plots())
    Path(file).chmod(0o660)
    write_layer(f"{file}:two", plots())
    assert Path(file).stat().st_mode & 0o777 == 0o660


@pytest.mark.parametrize("file", ["a.gpkg", "a.xlsx"])
def test_nothing_is_added_to_a_file_of_another_kind(cli, file):
    plots().to_file("in.gpkg")
    Path(file).write_text("a week of work")
    assert "of another kind" in cli.error(*copying("in.gpkg", f"{file}:new", "--overwrite"))


def parts(file):
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_workbook_keeps_its_sheets_charts_and_computed_values(cli):
    book = openpyxl.Workbook()
    data, notes, chart = book.active, book.create_sheet("Notes"), BarChart()
    data.title, day = "Data", datetime.date(2020, 2, 29)
    for row in [("x", "y", "v", "day"), *((n, n % 3, n * n % 7, day) for n in range(ROWS))]:
        data.append(row)
    notes["A1"] = "=1+1"
    chart.add_data(Reference(data, 3, 1, 3, 5))
    notes.add_chart(chart)
    book.save("book.xlsx")
    before = parts("book.xlsx")
    cli.json(*copying("book.xlsx:Data", "book.xlsx:Results"))
    assert "already has a sheet" in cli.error(*copying("book.xlsx:Data", "book.xlsx:results"))
    assert "the input" in cli.error(*copying("book.xlsx:Data", "book.xlsx:data", "--overwrite"))
    assert "31 letters" in cli.error(*copying("book.xlsx:Data", "book.xlsx:a/b"))
    for output in ("book.xlsx:results", "book.xlsx"):
        cli.json(*copying("book.xlsx:Data", output, "--overwrite"))
    after = parts("book.xlsx")
    lists = {
        "[Content_Types].xml",
        "xl/workbook.xml",
        "xl/_rels/workbook.xml.rels",
        "xl/styles.xml",
    }
    assert {name for name in before if after[name] != before[name]} == lists
    sheets = pd.read_excel("book.xlsx", sheet_name=None)
    assert list(sheets) == ["Data", "Notes", "Results", "Sheet1"]
    pd.testing.assert_frame_equal(sheets["Results"].iloc[:, :4], sheets["Data"])
