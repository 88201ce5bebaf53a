import numpy as np
import pytest
import rasterio
from affine import Affine

from gis_mrf import GisMrfWarning, InputError, OutputError, Raster, read_raster, write_raster
from tests.synthetic import UTM, patches

LEGEND = {"names": {1: "Forêt <b>", 3: "=water"}, "colours": {1: (1, 2, 3, 255), 3: (9, 8, 7, 255)}}


def save(path, bands, **profile):
    count, height, width = bands.shape
    profile = {"driver": "GTiff", **UTM, **profile}
    with rasterio.open(
        path, "w", count=count, height=height, width=width, dtype=bands.dtype, **profile
    ) as file:
        file.write(bands)
    return path


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("uint8", 255), ("uint16", None), ("int16", -9999), ("float32", np.nan)]
)
def test_a_raster_comes_back_whole(tmp_path, dtype, nodata):
    mask = np.eye(20, dtype=bool)
    place = {"transform": Affine(20, 5, 1000, 4, 30, 2000), "crs": "EPSG:3035"}
    raster = Raster(
        patches((20, 20)).astype(dtype),
        nodata=nodata,
        mask=mask,
        tags={"by": "é"},
        **place,
        **LEGEND,
    )
    write_raster(tmp_path / "a é.tif", raster)
    back = read_raster(tmp_path / "a é.tif")
    assert (back.values.dtype, back.transform, back.crs) == (dtype, raster.transform, raster.crs)
    np.testing.assert_equal(back.nodata, nodata)
    np.testing.assert_array_equal(back.missing, mask)
    np.testing.assert_array_equal(back.values[~mask], raster.values[~mask])
    assert back.names == raster.names and back.tags["by"] == "é"
    assert {code: back.colours[code] for code in (1, 3)} == raster.colours


def test_overwriting_is_asked_for_and_drops_the_old_legend(tmp_path):
    path = tmp_path / "map.tif"
    write_raster(path, Raster(np.ones((2, 2), np.uint8), **LEGEND))
    with pytest.raises(OutputError, match="already exists"):
        write_raster(path, Raster([[2]]))
    assert read_raster(path).names == LEGEND["names"]
    write_raster(path, Raster([[2]]), overwrite=True)
    assert read_raster(path).names == {} and list(tmp_path.iterdir()) == [path]


def test_alpha_is_a_mask_but_infrared_marked_as_alpha_is_data(tmp_path):
    bands = np.random.default_rng(0).integers(1, 200, (4, 8, 8), dtype=np.uint8)
    with pytest.warns(GisMrfWarning, match="read as data"):
        assert len(read_raster(save(tmp_path / "rgbn.tif", bands)).bands) == 4
    bands[3] = 255 * (1 - np.eye(8))
    image = read_raster(save(tmp_path / "rgba.png", bands, driver="PNG"))
    assert len(image.bands) == 3
    np.testing.assert_array_equal(image.missing, np.eye(8))


def test_a_given_nodata_value_adds_to_the_files_own(tmp_path):
    path = save(tmp_path / "a.tif", np.array([[[0, 1, 255]]], np.uint8), nodata=255)
    assert read_raster(path, nodata=0).missing.tolist() == [[True, False, True]]
    with pytest.raises(InputError, match="uint8 values, so -9999 cannot"):
        read_raster(path, nodata=-9999)


@pytest.mark.parametrize("kept", [0, 5, 100, 0.5])
def test_a_damaged_file(tmp_path, kept):
    path = save(tmp_path / "cut.tif", patches((300, 300))[None])
    data = path.read_bytes()
    path.write_bytes(data[: kept if kept % 1 == 0 else len(data) // 2])
    with pytest.raises(InputError, match=r"Cannot read .*cut\.tif.*damaged"):
        read_raster(path)
