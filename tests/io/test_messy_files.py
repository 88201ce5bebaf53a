"""Files as people save them give the clean file's result, or a message that names the cause."""

import datetime
import io
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st

import gis_mrf
from gis_mrf import GisMrfWarning, InputError, read_raster
from gis_mrf.io.layers.reading import read_layer
from gis_mrf.io.layers.writing import write_layer
from tests.lattice_regions import squares
from tests.synthetic import UTM, gap_pattern, patches

pytestmark = pytest.mark.filterwarnings(
    "ignore:::rasterio", "ignore:::pyogrio", "ignore::rasterio.errors.NotGeoreferencedWarning"
)
KEYS = ["NA", "Forlì", "Valle d’Aosta", "001", "2", "Reggio Emilia"]
SPLIT = ["--key", "città", "--value", "gdp", "--covariate", "people", "--method", "chow-lin"]


@pytest.fixture
def units(cli):
    layer = squares(6, 9).drop(columns="rate")
    layer.insert(0, "città", np.array(KEYS)[pd.factorize(layer.pop("region"))[0]])
    layer.geometry = layer.scale(1000, 1000, origin=(0, 0)).translate(4.4e6, 2.4e6)
    layer.to_file("units.gpkg")
    figures(layer).to_csv("regions.csv", index=False)
    return layer


def figures(units):
    sums = units.groupby("città", sort=False).people.sum()
    return pd.DataFrame(
        {"città": sums.index, "gdp": (sums * np.linspace(1, 2, 6) + 0.25).round(2).to_numpy()}
    )


def split(cli, fine="units.gpkg", coarse="regions.csv", options=SPLIT):
    cli.json("disaggregate", fine, coarse, "out.csv", *options, "--overwrite")
    return pd.read_csv("out.csv").set_index("name").estimate.sort_index()


def shapefile(layer, without=(), **options):
    layer.to_file("units.shp", **options)
    for suffix in without:
        Path("units" + suffix).unlink(missing_ok=True)
    return "units.shp"


def zipped(layer):
    shapefile(layer)
    with zipfile.ZipFile("units.zip", "w") as archive:
        for path in map(Path, ("units.shp", "units.shx", "units.dbf", "units.prj", "units.cpg")):
            archive.write(path, f"my data/{path}")
            archive.writestr(f"__MACOSX/my data/._{path}", "junk")
    return "units.zip"


def with_a_cut_name(layer):
    """As GDAL writes it on Windows."""
    table = Path(shapefile(layer)).with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace("città".encode(), b"citt\xc3\0", 1))
    return "units.shp"


def saved(units, name, **options):
    (units.to_parquet if name.endswith("parquet") else units.to_file)(name, **options)
    return name


def with_a_bow_tie(layer):
    west, south, east, north = layer.geometry[0].bounds
    loop = [(west, south), (west - 50, south - 20), (west - 20, south - 50), (west, south)]
    layer = layer.copy()
    layer.loc[0, "geometry"] = shapely.Polygon([*loop, (east, south), (east, north), (west, north)])
    return layer


LAYERS = {
    "shapefile": shapefile,
    "no prj or cpg": lambda u: shapefile(u, (".prj", ".cpg")),
    "windows without cpg": lambda u: shapefile(u, (".cpg",), encoding="cp1252"),
    "wrong cpg": lambda u: (shapefile(u, encoding="cp1252"), Path("units.cpg").write_text("UTF-8"))[
        0
    ],
    "half of the last letter of a name": with_a_cut_name,
    "zipped in a folder": zipped,
    "geojson in degrees": lambda u: saved(u.to_crs(4326), "u.geojson"),
    "geoparquet": lambda u: saved(u.rename_geometry("shape").set_index("name"), "u.parquet"),
    "one of two layers": lambda u: saved(u, "units.gpkg", layer="more") + ":more",
    "3-D and shuffled": lambda u: saved(
        u.set_geometry(u.force_3d(7)).sample(frac=1, random_state=0), "u.gpkg"
    ),
    "invalid": lambda u: saved(with_a_bow_tie(u), "u.gpkg"),
}


@pytest.mark.parametrize("kind", LAYERS)
def test_layers(cli, units, kind):
    clean = split(cli)
    pd.testing.assert_series_equal(split(cli, LAYERS[kind](units)), clean, rtol=1e-6)
    assert set(pd.read_csv("out.csv", keep_default_na=False, dtype=str)["città"]) == set(KEYS)


def test_a_shapefile_is_written_with_whole_names(cli, units):
    cli.json("disaggregate", "units.gpkg", "regions.csv", "out.shp", *SPLIT)
    assert Path("out.dbf").read_bytes()[32:43].rstrip(b"\0").decode() == "città"
    assert set(gpd.read_file("out.shp")["città"]) == set(KEYS)


def test_regions_in_another_crs_join_by_overlap(cli, units):
    units.dissolve("città")[["geometry"]].merge(figures(units), on="città").to_crs(4326).to_file(
        "r.gpkg"
    )
    pd.testing.assert_series_equal(
        split(cli, coarse="r.gpkg", options=SPLIT[2:]), split(cli), rtol=1e-6
    )


@pytest.mark.parametrize("name", ["messy.csv", "messy.xlsx"])
def test_a_statistical_offices_table(cli, units, name):
    keys, gdp = (
        ["NA", "FORLI", "Valle d'Aosta ", "1", "2.0", "Reggio\u00a0Emilia"],
        figures(units).gdp,
    )

    def typed(number):
        return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))

    rows = [
        ["GDP by region"],
        [],
        ["CITTÀ", "Gdp", "Jobs"],
        *([k, typed(x), ":"] for k, x in zip(keys[::-1], gdp[::-1], strict=True)),
    ]
    rows += [["Totale", typed(gdp.sum()), "n.d."], [], ["Fonte: nessuna"]]
    Path("messy.csv").write_bytes("\r\n".join(map(";".join, rows)).encode("cp1252"))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["XFD100000"].number_format = "0.0"
    book.create_sheet("empty")
    book.save("messy.xlsx")
    pd.testing.assert_series_equal(split(cli, coarse=name), split(cli), rtol=1e-6)


def test_a_table_of_points_with_a_total_and_marks_for_missing(cli):
    rows = [f"{n},{n % 5},{n // 5},{'wood' if n < 12 else 'field'}" for n in range(25)]
    Path("clean.csv").write_text("\n".join(["id,x,y,cover", *rows]))
    Path("messy.csv").write_text("\n".join(["id,X,Y,Cover", *rows, "25,9,9,n.d.", "Total,,,26"]))
    clean, messy = (
        cli.json("transiogram", name, "--field", "cover") for name in ("clean.csv", "messy.csv")
    )
    assert [w.split()[-1] for w in messy.pop("warnings")] == ["total.", "class."]
    assert messy.items() <= clean.items()
    Path("typed.csv").write_text(Path("clean.csv").read_text().replace("wood", "Wood", 1))
    assert (
        "'Wood' and 'wood'"
        in cli.json("transiogram", "typed.csv", "--field", "cover")["warnings"][0]
    )
    Path("marks.csv").write_text(Path("clean.csv").read_text().replace("\n3,", "\n-9999,"))
    assert (
        "holds -9999"
        in cli.json("variogram", "marks.csv", "--field", "id", "--max-distance", 5)["warnings"][0]
    )


@pytest.mark.parametrize(
    "content", ["Москва".encode("cp1251"), "Forlì,".encode() + "Cantù".encode("cp1252")]
)
def test_an_unknown_code_page_is_not_guessed(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(b"a,b\n1," + content)
    with pytest.raises(InputError, match=r"line 2\. Save it as UTF-8"):
        read_layer(tmp_path / "t.csv")


def test_layers_that_cannot_be_used_say_why(cli, units):
    def why(name):
        return cli.error("disaggregate", name, "regions.csv", "o.csv", *SPLIT)

    units.set_geometry([None, shapely.Polygon(), *units.geometry[2:]], crs=units.crs).to_file(
        "holes.gpkg"
    )
    assert "'u0', 'u1'" in why("holes.gpkg")
    assert "has the layers 'units', 'more'" in why(saved(units, "units.gpkg", layer="more"))
    assert "no features" in why(saved(units[:0], "none.gpkg"))
    assert "shx" in why(shapefile(units, (".shx",)))
    for name in ("junk.parquet", "junk.zip", "junk.xlsx", "junk.gpkg"):
        Path(name).write_text("junk")
        assert f"Cannot read {name}" in why(name)


@pytest.mark.parametrize("name", ["o.gpkg", "o.geojson", "o.parquet", "o.shp", "o.xlsx", "o.csv"])
def test_fields_keep_their_types(tmp_path, name):
    fields = {
        "code": pd.array([7, None], "Int64"),
        "day": pd.array([datetime.date(2020, 2, 29), None], "date32[pyarrow]"),
        "time": pd.to_datetime(["2020-01-01T10:00Z"] * 2),
        "text": ["a\x07b", None],
    }
    gpd.GeoDataFrame(fields, geometry=shapely.points([(0, 0), (1, 1)]), crs=3035).to_file(
        tmp_path / "i.gpkg", use_arrow=True
    )
    write_layer(tmp_path / name, read_layer(tmp_path / "i.gpkg"))
    table = read_layer(tmp_path / name)
    assert (
        table.code.iloc[0] == 7
        and str(table.day.iloc[0]).startswith("2020-02-29")
        and table.code.isna().iloc[1]
    )
    if name in ("o.gpkg", "o.geojson", "o.shp"):
        assert [kind[:3] for kind in pyogrio.read_info(tmp_path / name)["dtypes"]][:2] == [
            "int",
            "dat",
        ]
        assert str(table.day.iloc[0]) == "2020-02-29"


def _workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["a", "b"], ["x", 1.5], ["y", datetime.date(2020, 1, 1)]):
        book.active.append(row)
    book.save(content)
    with zipfile.ZipFile(content) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "Props" not in name}


PARTS = _workbook()


@pytest.mark.filterwarnings("ignore")
@given(
    st.sampled_from([n for n in PARTS if "theme" not in n]),
    st.floats(0, 1),
    st.sampled_from([b"", b"9", b"<", b'"', b"A", b"-"]),
)
def test_a_damaged_workbook_gives_a_table_or_a_clear_error(tmp_path_factory, part, place, junk):
    path, at = tmp_path_factory.mktemp("fuzz") / "t.xlsx", int(place * len(PARTS[part]))
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in PARTS.items():
            archive.writestr(name, data[:at] + junk + data[at + 1 :] if name == part else data)
    try:
        assert len(read_layer(path)) > 0
    except InputError as error:
        assert "t.xlsx" in str(error)


TRUTH, GAPS = patches((40, 50)), gap_pattern("stripes", (40, 50))


def save(values, name="map.tif", mask=None, **profile):
    values = np.reshape(values, (-1, *TRUTH.shape))
    size = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(name, "w", dtype=values.dtype, **size, **UTM | profile) as dataset:
        dataset.write(values)
        if mask is not None:
            dataset.write_mask(mask)
    return name


def marked(mark, dtype):
    return np.where(GAPS, mark, TRUTH.astype(dtype)).astype(dtype)


RASTERS = {
    "255": lambda: [save(marked(255, "u1"), nodata=255)],
    "-9999": lambda: [save(marked(-9999, "i2"), nodata=-9999)],
    "NaN among floats": lambda: [save(marked(np.nan, "f4"))],
    "a rounded least float": lambda: [save(marked(np.finfo("f4").min, "f4"), nodata=-3.402e38)],
    "no tag": lambda: [save(marked(-9999, "i4")), "--nodata", -9999],
    "mask band": lambda: [save(TRUTH, mask=~GAPS)],
    "alpha band": lambda: [save(np.array([TRUTH, 255 * ~GAPS], "u1"), alpha="yes")],
    "no CRS": lambda: [save(marked(0, "u1"), nodata=0, crs=None)],
    "south up": lambda: [save(marked(0, "u1"), nodata=0, transform=Affine(30, 0, 0, 0, 30, 0))],
    "rotated": lambda: [save(marked(0, "u1"), nodata=0, transform=Affine(24, 18, 0, 18, -24, 0))],
    "PNG": lambda: [
        save(np.array([TRUTH, 255 * ~GAPS], "u1"), "map.png", crs=None, transform=None)
    ],
    "ASCII grid": lambda: [save(marked(-9999, "i4"), "map.asc", driver="AAIGrid", nodata=-9999)],
    "GeoPackage": lambda: [save(marked(-9999, "f4"), "map.gpkg", driver="GPKG"), "--nodata", -9999],
}


@pytest.mark.parametrize("kind", RASTERS)
def test_rasters(cli, kind):
    source, *options = RASTERS[kind]()
    clean = gis_mrf.reconstruct(
        gis_mrf.Raster(TRUTH, mask=GAPS), method="icm", validate=False
    ).classes
    cli.json("reconstruct", source, "out.tif", *options, "--method", "icm", "--no-validate")
    with rasterio.open("out.tif") as out, rasterio.open(source) as given:
        np.testing.assert_array_equal(out.read(1, masked=True).filled(0), clean.values)
        assert (out.transform, out.crs, out.dtypes[0]) == (
            given.transform,
            given.crs,
            given.dtypes[0],
        )
    assert cli.json("transiogram", source, *options)["proportions"] == pytest.approx(
        np.bincount(TRUTH[~GAPS])[1:] / (~GAPS).sum()
    )


def test_a_photograph_is_reduced_but_is_no_class_map(cli):
    save(
        np.array([[10, 200, 90], [200, 30, 90], [20, 20, 240]], "u1")[:, TRUTH - 1],
        "photo.jpg",
        quality=95,
    )
    assert "quantize" in cli.error("reconstruct", "photo.jpg", "out.tif")
    cli.json("quantize", "photo.jpg", "out.tif", "--colours", 3)
    assert gis_mrf.compare(read_raster("out.tif"), TRUTH).adjusted_rand_index > 0.9


def test_scaled_bands_are_read_in_their_units_and_an_untagged_mark_is_reported(cli):
    with rasterio.open(save(marked(-9999, "i2"), nodata=-9999), "r+") as dataset:
        dataset.scales, dataset.offsets = [0.5], [10]
    np.testing.assert_array_equal(
        read_raster("map.tif").values, np.where(GAPS, np.nan, 10 + TRUTH / 2)
    )
    with pytest.warns(GisMrfWarning, match="holds -9999 but has no nodata value"):
        read_raster(save(marked(-9999, "f4")))


def test_what_is_too_large_is_refused_before_it_is_read(cli, units, monkeypatch):
    def empty(name, side):
        band = '<VRTRasterBand dataType="Byte" band="1"/>'
        Path(name).write_text(
            f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">{band}</VRTDataset>'
        )
        return name

    assert "the limit is 500,000,000,000" in cli.error(
        "reconstruct", empty("world.vrt", 10**6), "o.tif"
    )
    large = empty("large.vrt", 500_000)
    for command in (
        ["reconstruct", large, "o.tif", "--draw", "d.tif"],
        ["denoise", large, "o.tif"],
        ["compare", large, large],
        ["autocorrelation", large],
        ["cumulants", large],
        ["fit", large, "--model", "potts", "--method", "mle"],
        ["simulate", "o.tif", "--model", "autologistic", "--like", large],
    ):
        assert "GB of memory" in cli.error(*command)
    assert "up to 256" in cli.error("reconstruct", save(np.arange(2000, dtype="u2")), "o.tif")
    monkeypatch.setattr("gis_mrf.io.layers.vector_files.MOST_ROWS", 50)
    assert "54 features, and the limit is 50" in cli.error(
        "robustness", "units.gpkg", "--first", "a", "--second", "b"
    )
