"""Users' fields pass through untouched, or a warning names them."""

import csv
import datetime
import itertools
import json
import warnings
from decimal import Decimal
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import pytest
import shapely

from gis_mrf import GisMrfWarning
from gis_mrf.io import read_layer, read_units, write_layer
from tests.io.small_files import FORMATS, ROWS, copying, plots

pytestmark = pytest.mark.usefixtures("cli")
EAST = datetime.timezone(datetime.timedelta(hours=2))
#: For each field, its type and the values to draw from.
AWKWARD = {
    "cell": (pa.int64(), [617700169958293503, 2**63 - 1, -(2**53) - 1, None]),
    "postcode": (pa.int32(), [1001, 0, -7, None]),
    "real": (pa.float64(), [0.1 + 0.2, 1e-300, 1.5e300, 2.0, None]),
    "code": (pa.string(), ["1.10", "1.1", "2.50", None]),
    "padded": (pa.string(), ["007", "1e5", "+39", "12"]),
    "marks": (pa.string(), ["NA", "3", "n.d.", "-", None]),
    "text": (pa.string(), [" a ", "é\u00a0北", 'say "a, b"', "two\nlines", "[1]", "e\u0301", None]),
    "formula": (pa.string(), ["=1+1", "@home", "plain"]),
    "long": (pa.string(), ["é" * 200, "x"]),
    "datelike": (pa.string(), ["2020/01/02", "2020-01-03"]),
    "geometry": (pa.string(), ["POINT (1 2)", "none"]),
    "flag": (pa.bool_(), [True, False, None]),
    "day": (pa.date32(), [datetime.date(2020, 2, 29), datetime.date(1850, 1, 1), None]),
    "moment": (pa.timestamp("ms"), [datetime.datetime(2020, 1, 1, 10, 0, 1, 5000), None]),
    "zoned": (pa.timestamp("ms", "+02:00"), [datetime.datetime(2020, 1, 1, tzinfo=EAST), None]),
    "lines": (pa.list_(pa.int64()), [[1, 2], [2**60 + 1], [], None]),
    "blob": (pa.binary(), [b"\x00\xff", None]),
    "price": (pa.decimal128(25, 2), [Decimal("1.10"), Decimal("12345678901234567890.25"), None]),
}
#: What each format can be given, and must then hold without a warning.
TEXTS = {name for name, (kind, _) in AWKWARD.items() if kind == pa.string()}
HOLDS = {
    "parquet": AWKWARD.keys(),
    "gpkg": AWKWARD.keys() - {"price"},
    "geojson": AWKWARD.keys() - {"price", "blob"},
    "shp": TEXTS - {"long", "text"} | {"cell", "postcode", "flag", "day"},
    "xlsx": TEXTS | {"postcode", "flag", "moment"},
    "csv": TEXTS - {"formula"} | {"cell", "postcode", "real"},
}


def text(value):
    if isinstance(value, datetime.datetime) and value.timetz() == datetime.time():
        value = value.date()
    if isinstance(value, datetime.datetime):
        return value.isoformat(timespec="milliseconds" if value.microsecond else "seconds")
    return value if value is None else str(value).replace(":00.000+", ":00+")


def save(name, columns):
    """Without the library's writers."""
    shapes, rows = plots().geometry, list(zip(*columns.values(), strict=True))
    table = pa.table({key: pa.array(cells, AWKWARD[key][0]) for key, cells in columns.items()})
    table = table.append_column("shape", pa.array(shapes.to_wkb()))
    if name.endswith("csv"):
        with Path(name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([list(columns), *rows])
    elif name.endswith("xlsx"):
        book = openpyxl.Workbook()
        for row in (list(columns), *rows):
            book.active.append(row)
        for cell in itertools.chain(*book.active.rows):
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
        book.save(name)
    elif name.endswith("geojson"):
        features = [
            {
                "type": "Feature",
                "properties": dict(zip(columns, row, strict=True)),
                "geometry": shape,
            }
            for row, shape in zip(rows, map(shapely.geometry.mapping, shapes), strict=True)
        ]
        Path(name).write_text(
            json.dumps({"type": "FeatureCollection", "features": features}, default=text)
        )
    elif name.endswith("parquet"):
        about = {"shape": {"encoding": "WKB", "geometry_types": []}}
        geo = json.dumps({"version": "1.0.0", "primary_column": "shape", "columns": about})
        pyarrow.parquet.write_table(table.replace_schema_metadata({"geo": geo}), name)
    else:
        options = {"geometry_name": "shape", "geometry_type": "Polygon", "crs": "EPSG:32632"}
        pyogrio.write_arrow(table, name, **options)


def load(name):
    """Without the library's readers."""
    if name.endswith("csv"):
        with Path(name).open(encoding="utf-8-sig", newline="") as file:
            return {
                own[0]: [c or None for c in own[1:]] for own in zip(*csv.reader(file), strict=True)
            }
    if name.endswith("xlsx"):
        columns = openpyxl.load_workbook(name).active.iter_cols(values_only=True)
        return {own[0]: list(own[1:]) for own in columns}
    if name.endswith("geojson"):
        rows = [own["properties"] for own in json.loads(Path(name).read_bytes())["features"]]
        return {key: [row[key] for row in rows] for key in rows[0]}
    if name.endswith("parquet"):
        return pyarrow.parquet.read_table(name).to_pydict()
    options = {"ADJUST_TYPE": "YES"} if name.endswith("shp") else {}
    found, table = pyogrio.read_arrow(name, datetime_as_string=True, **options)
    columns = table.to_pydict()
    for key in np.array(found["fields"])[np.equal(found["ogr_subtypes"], "OFSTJSON")]:
        columns[key] = [cell and json.loads(cell) for cell in columns[key]]
    return columns


def agree(old, new):
    """A number or a time may be in text, if it is written out in full."""
    return old == new or text(old) == text(new)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("source", "output"), list(itertools.product(FORMATS, FORMATS)))
def test_each_value_comes_back_or_a_warning_names_its_field(source, output):
    rng = np.random.default_rng([FORMATS.index(source), FORMATS.index(output)])
    columns = {
        name: [values[n % len(values)] for n in rng.permutation(ROWS)]
        for name, (_, values) in (list(AWKWARD.items())[n] for n in rng.permutation(len(AWKWARD)))
        if name in HOLDS[source]
    }
    save(f"source.{source}", columns)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GisMrfWarning)
        table = read_layer(f"source.{source}")
        if not hasattr(table, "crs"):
            attributes = table.attrs
            table = gpd.GeoDataFrame(table.assign(place=plots().geometry.array), geometry="place")
            table.attrs = attributes
        write_layer(f"out.{output}", table)
    stored, said = load(f"out.{output}"), " ".join(str(own.message) for own in caught)
    assert [name for name in stored if name in columns] == list(columns)
    for name, cells in columns.items():
        whole = all(itertools.starmap(agree, zip(cells, stored[name], strict=True)))
        assert whole or (repr(name) in said and name not in HOLDS[output]), (
            name,
            stored[name],
            said,
        )
        assert name not in HOLDS[output] or repr(name) not in said


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "parquet"])
def test_shapes_keep_every_digit_and_their_heights(ending):
    shapes = [shapely.Point(0.1 + 0.2, 1e-7 / 3), shapely.Point(1 / 3, 2, 3), None]
    write_layer(f"out.{ending}", gpd.GeoDataFrame({"n": [1, 2, 3]}, geometry=shapes, crs=3035))
    assert read_layer(f"out.{ending}").geometry.to_wkb().tolist() == list(shapely.to_wkb(shapes))


def test_a_primary_key_is_a_field_and_stays_the_key(cli):
    plots(region=range(101, 113)).to_file("in.gpkg", layer_options={"FID": "region"})
    plots(fid=range(7, 19)).to_file("fid.gpkg")
    plots().to_file("plain.gpkg")
    for source, key, first in (("in", "region", 101), ("fid", "fid", 7)):
        cli.json(*copying(f"{source}.gpkg", f"{source}2.gpkg"))
        assert pyogrio.read_info(f"{source}2.gpkg")["fid_column"] == key
        assert pyogrio.read_dataframe(f"{source}2.gpkg", fid_as_index=True).index[0] == first
    for source, fields in (("fid", ["fid", "v"]), ("plain", ["v", "fitted"])):
        cli.json(*copying(f"{source}.gpkg", f"{source}.csv"))
        assert list(load(f"{source}.csv"))[:2] == fields
    plots(region=[101, 102], people=range(1, 13)).to_file("units.gpkg")
    plots(region=[101, 102])[:2].to_file("regions.gpkg", layer_options={"FID": "region"})
    options = "--key region --value v --covariate people --method pro-rata"
    cli.json("disaggregate", "units.gpkg", "regions.gpkg", "out.csv", *options.split())
    assert pd.read_csv("out.csv").groupby("region").estimate.sum().tolist() == pytest.approx(
        [0.5, 1.5]
    )


def test_the_ids_and_objects_of_geojson_features_are_kept(cli):
    document = json.loads(plots().to_json())
    for n, feature in enumerate(document["features"]):
        feature["id"], feature["properties"]["tags"] = 500 - n, {"lanes": "two" if n else 2}
    del document["crs"]
    Path("in.geojson").write_text(json.dumps(document))
    for name in ("out.geojson", "out.gpkg"):
        write_layer(name, read_layer("in.geojson"))
        assert load(name)["id"][:2] == [500, 499]
        assert load(name)["tags"][:2] == [{"lanes": 2}, {"lanes": "two"}]
    with pytest.warns(GisMrfWarning, match="'tags'"):
        write_layer("out.parquet", read_layer("in.geojson"))
    assert json.loads(load("out.parquet")["tags"][0]) == {"lanes": 2}


def test_only_the_fields_that_a_tool_uses_become_numbers(cli):
    rows = [f"{n},50;{n % 3};{n * n % 7},250;1.10;{'' if n else 1001};POINT" for n in range(ROWS)]
    Path("in.csv").write_text("\n".join(["x;y;v;code;post;geometry", *rows]))
    rows = [f"{n}.50,{n % 3},{n * n % 7}.250,1.10,{'' if n else 1001},POINT" for n in range(ROWS)]
    Path("in.txt").write_text("\n".join(["x,y,v,code,post,geometry", *rows]))

    def first(source, output):
        cli.json(*copying(source, output, "--overwrite"))
        return [load(output)[name][0] for name in ("x", "v", "code", "post", "geometry")]

    assert first("in.txt", "out.csv") == ["0.50", "0.250", "1.10", "1001", "POINT"]
    assert first("in.txt", "out.gpkg") == [0.5, 0.25, "1.10", 1001, "POINT"]
    assert pyogrio.read_info("out.gpkg")["dtypes"][4] == "int64"
    Path("in.csv").write_text(
        Path("in.csv").read_text().replace("1.10", "1,10").replace("0,50", "0,5")
    )
    assert first("in.csv", "out.csv") == ["0.5", "0.25", "1,10", "1001", "POINT"]
    assert read_units("in.csv", x=None, y=None, crs=None).geometry.x.iloc[0] == 0.5


def test_the_keys_1_1_and_1_10_are_two(cli):
    plots(code=["1.1", "1.10"], people=[1]).to_file("units.gpkg")
    Path("regions.csv").write_text("code,total\n1.10,60\n1.1,6\n")
    options = "--key code --value total --covariate people --method pro-rata"
    cli.json("disaggregate", "units.gpkg", "regions.csv", "out.csv", *options.split())
    assert pd.read_csv("out.csv").estimate[:2].tolist() == pytest.approx([1, 10])


def test_what_gdal_says_is_passed_on(cli):
    plots(note=["x" * 400]).to_file("in.gpkg")
    said = cli.json(*copying("in.gpkg", "out.shp"))["warnings"]
    assert ["GDAL warns" in own for own in said] == [True, False]
    assert "'note' as they are: a text of 400 letters became a text of 254 letters" in said[1]
