"""A file is what GDAL says it is, wherever it lies, and its CRS is kept."""

import gzip
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio

from gis_mrf import GisMrfWarning, Raster, read_raster, write_raster
from gis_mrf.io import is_vector, read_layer, write_layer
from tests.io.small_files import FORMATS, ROWS, class_map, copying, filling, plots
from tests.synthetic import UTM

pytestmark = pytest.mark.usefixtures("cli")
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +datum=WGS84"
ALBERS = "+proj=aea +lat_0=23 +lon_0=-96 +lat_1=29.5 +lat_2=45.5 +datum=WGS84"


def zipped(name, pattern):
    with zipfile.ZipFile(name, "w") as archive:
        archive.writestr("readme.txt", "made up")
        for path in Path().rglob("*"):
            if path.is_file() and path.match(pattern):
                archive.write(path, f"my data/{path.as_posix()}")
    return name


def saved(name, **options):
    plots().to_file(name, **options)
    return name


def gzipped(name):
    Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
    return f"{name}.gz"


def written(name):
    write_layer(name, plots())
    return name


LAYERS = {
    "KMZ": lambda: saved("a.kmz", driver="LIBKML"),
    "MapInfo": lambda: saved("a.tab"),
    "MIF": lambda: saved("a.mif"),
    "GeoJSON lines": lambda: saved("a.geojsonl"),
    "zipped MapInfo": lambda: saved("a.tab") and zipped("b.zip", "a.*"),
    "zipped geodatabase": lambda: (
        saved("a.gdb", driver="OpenFileGDB") and zipped("b.zip", "a.gdb/*")
    ),
    "zip of another name": lambda: saved("a.shp") and zipped("b!.download", "a.*"),
    "gzip": lambda: gzipped(saved("a.geojson")),
    "GeoJSON of another name": lambda: shutil.move(saved("a.geojson"), "a.tif"),
    "GeoJSON as text": lambda: shutil.move(saved("a.geojson"), "a.txt"),
    "Parquet of another name": lambda: shutil.move(written("a.parquet"), "a.pq"),
    "workbook of another name": lambda: shutil.move(written("a.xlsx"), "a.xlsm"),
    "zipped table": lambda: written("a.csv") and zipped("b.zip", "a.csv"),
}
RASTERS = {
    "zip": lambda: class_map("a.tif") and zipped("b.zip", "a.*"),
    "gzip": lambda: gzipped(class_map("a.asc", driver="AAIGrid")),
    "grid as text": lambda: class_map("a.txt", driver="AAIGrid"),
    "another name": lambda: class_map("a.json"),
}


@pytest.mark.parametrize("kind", LAYERS)
def test_a_layer_is_known_by_its_content(kind):
    name = LAYERS[kind]()
    assert is_vector(name)
    assert read_layer(name).v.astype(float).tolist() == plots().v.tolist()


@pytest.mark.parametrize("kind", RASTERS)
def test_and_so_is_a_raster(kind):
    name = RASTERS[kind]()
    assert not is_vector(name) and read_raster(name).missing.sum() == 4


@pytest.mark.parametrize("ending", FORMATS)
def test_signs_in_a_path_mean_nothing(ending):
    for folder in ("new!maps", "maps"):
        Path(folder).mkdir()
    write_layer(f"maps/a.{ending}", plots()[:3])
    for stem in ("new!maps/a", "maps/a;b", "maps/a!b #1 %20 {c}"):
        write_layer(f"{stem}.{ending}", plots())
        assert len(read_layer(f"{stem}.{ending}")) == ROWS
    assert len(read_layer(f"maps/a.{ending}")) == 3


def test_a_layer_that_cannot_be_there_is_not_ignored(cli):
    for name in ("a.csv", "a.parquet"):
        assert "has no layers" in cli.error(*copying(f"{written(name)}:plots", "out.csv"))


def test_signs_in_a_rasters_path_mean_nothing(cli):
    Path("a!b;c").mkdir()
    cli.json(*filling(shutil.move(class_map(), "a!b;c/m!;.tif"), "a!b;c/o!;.tif"))
    assert read_raster("a!b;c/o!;.tif").values.all()


@pytest.mark.parametrize("side", [12, 600])
@pytest.mark.parametrize("names", [{}, {1: "wood"}])
@pytest.mark.parametrize("crs", ["ESRI:54035", "+proj=eqearth +lon_0=11", ROTATED, "EPSG:3035"])
def test_a_raster_keeps_its_crs(crs, names, side, small_tiles):
    raster = Raster(np.ones((side, side), "u1"), transform=UTM["transform"], crs=crs, names=names)
    write_raster("out.tif", raster)
    with rasterio.open("out.tif") as dataset:
        assert dataset.crs == rasterio.CRS.from_user_input(crs)
    assert read_raster("out.tif").names == names
    assert names or crs != "EPSG:3035" or not Path("out.tif.aux.xml").exists()


@pytest.mark.filterwarnings("error::gis_mrf.GisMrfWarning")
@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "parquet"])
@pytest.mark.parametrize("crs", [ALBERS, "ESRI:54035", 3035])
def test_a_layer_keeps_its_crs(crs, ending):
    write_layer(f"out.{ending}", plots(crs))
    np.testing.assert_allclose(
        read_layer(f"out.{ending}").to_crs(crs).bounds, plots().bounds, atol=1e-3
    )


def test_or_a_warning_says_so():
    with pytest.warns(GisMrfWarning, match="cannot hold the CRS"):
        write_layer("out.shp", plots(ROTATED))
    with pytest.warns(GisMrfWarning, match="no CRS"):
        write_layer("out.geojson", plots(None))


def test_what_gdal_says_of_an_input_is_passed_on(cli):
    shutil.move(saved("a.gpkg"), "a.bak")
    assert "a.bak: GDAL warns" in cli.json(*copying("a.bak", "out.csv"))["warnings"][0]
    shutil.move(class_map("b.gpkg", driver="GPKG"), "b.bak")
    with pytest.warns(GisMrfWarning, match="b.bak: GDAL warns"):
        read_raster("b.bak")
