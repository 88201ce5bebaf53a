"""Attribute tables reach the output, however they were stored."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyogrio
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gis_mrf import GisMrfWarning, Raster, read_raster, write_raster

MAP = Raster(np.array([[11, 11, 0, 42], [11, 90, 42, 42]], "i4"), nodata=0)
TABLE = pd.DataFrame(
    {
        "VALUE": [90, 11, 42],
        "COUNT": [1, 3, 3],
        "LAND": ["Marais", "Eau <douce>", "Forêt"],
        "GROUP": ["wet", "wet", "007"],
        "CARBON": [80.5, np.nan, 120.25],
        "RED": [51, 0, 255],
        "GREEN": [102, 0, 204],
        "BLUE": [153, 255, 0],
    }
)


def beside_in_xml(table, usages=(), binning=""):
    usages, kinds = dict(usages), {"i": 0, "f": 1, "O": 2}
    fields = "".join(
        f'<FieldDefn index="{n}"><Name>{title}</Name><Type>{kinds[table[title].dtype.kind]}</Type>'
        f"<Usage>{usages.get(title, 0)}</Usage></FieldDefn>"
        for n, title in enumerate(table)
    )
    rows = "".join(
        f'<Row index="{n}">{"".join(f"<F>{cell}</F>".replace("<d", "&lt;d") for cell in row)}</Row>'
        for n, *row in table.itertuples()
    )
    Path("map.tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1"><GDALRasterAttributeTable {binning}>{fields}{rows}'
        "</GDALRasterAttributeTable></PAMRasterBand></PAMDataset>",
        "utf-8",
    )


def beside_in_dbase(table, encoding="utf-8"):
    pyogrio.write_dataframe(table, "map.tif.vat.dbf", driver="ESRI Shapefile", encoding=encoding)
    Path("map.tif.vat.cpg").unlink()


@pytest.fixture
def saved(cli):
    write_raster("map.tif", MAP)


@pytest.mark.parametrize(
    "store",
    [
        beside_in_xml,
        lambda table: beside_in_xml(table.assign(TOP=table.VALUE), {"VALUE": 3, "TOP": 4}),
        beside_in_dbase,
        lambda table: beside_in_dbase(table, "cp1252"),
        lambda table: beside_in_dbase(table.assign(**table[["RED", "GREEN", "BLUE"]] / 255)),
    ],
    ids=["GDAL", "minimum and maximum", "ArcGIS", "Windows-1252", "colours as fractions"],
)
def test_an_attribute_table_reaches_the_output(cli, saved, store):
    store(TABLE)
    cli.json("reconstruct", "map.tif", "out.tif", "--method", "nearest")
    out = read_raster("out.tif")
    assert out.names == {90: "Marais", 11: "Eau <douce>", 42: "Forêt"}
    assert out.colours == {90: (51, 102, 153, 255), 11: (0, 0, 255, 255), 42: (255, 204, 0, 255)}
    assert out.attributes == {
        "LAND": out.names,
        "GROUP": {90: "wet", 11: "wet", 42: "007"},
        "CARBON": {90: 80.5, 42: 120.25},
    }
    titles = [name.text for name in ElementTree.parse("out.tif.aux.xml").iter("Name")]
    assert titles == ["Value", "LAND", "GROUP", "CARBON", "Red", "Green", "Blue"]


@pytest.mark.parametrize(
    ("usages", "binning", "names"),
    [
        ({"FROM": 3, "TO": 4}, "", {}),
        ({}, 'Row0Min="10" BinSize="40"', {}),
        ({}, 'Row0Min="10" BinSize="1"', {10: "low", 11: "high"}),
        ({}, "", {0: "low", 1: "high"}),
    ],
)
def test_a_row_about_a_range_of_values_names_no_class(saved, usages, binning, names):
    table = pd.DataFrame({"FROM": [10, 50], "TO": [50, 90], "LEVEL": ["low", "high"]})
    beside_in_xml(table, usages, binning)
    assert read_raster("map.tif").names == names


def test_a_table_that_cannot_be_used_is_reported(saved):
    beside_in_dbase(TABLE.drop(columns="VALUE"))
    with pytest.warns(GisMrfWarning, match="no column of numbers named Value"):
        assert not read_raster("map.tif").names
    Path("map.tif.vat.dbf").write_bytes(b"not a table")
    with pytest.warns(GisMrfWarning, match=r"left out\. Cannot read map\.tif\.vat\.dbf"):
        np.testing.assert_array_equal(read_raster("map.tif").values, MAP.values)


def by_code(cells):
    return st.dictionaries(st.sampled_from([-3, 11, 42, 90]), cells, min_size=1)


WORDS = st.text("aZ0é森<>&\"'= ", min_size=1, max_size=6).filter(lambda word: word == word.strip())
COLUMNS = by_code(WORDS) | by_code(st.integers(-(10**12), 10**12)) | by_code(st.just(0.125))


@given(by_code(WORDS), st.dictionaries(WORDS | st.sampled_from(["Value", "Alpha", "Red"]), COLUMNS))
def test_attributes_come_back_as_written(tmp_path_factory, names, attributes):
    path = tmp_path_factory.mktemp("legend") / "map.tif"
    write_raster(path, replace(MAP, names=names, attributes=attributes))
    back = read_raster(path)
    assert (back.names, back.attributes) == (names, attributes)


def test_classes_without_a_name_are_told_apart_in_the_table_and_stay_nameless(tmp_path):
    write_raster(tmp_path / "map.tif", Raster(np.array([[1, 2, 3]], np.uint8), names={1: "wood"}))
    rows = ElementTree.parse(tmp_path / "map.tif.aux.xml").iter("Row")
    assert [row[1].text for row in rows] == ["wood", "2", "3"]
    again = read_raster(tmp_path / "map.tif")
    assert again.names == {1: "wood"} and not again.attributes
