"""Cells' areas on the ground, against geodesic polygons."""

import numpy as np
import pyproj
import pytest
from affine import Affine
from rasterio.transform import xy

from gis_mrf import Raster
from gis_mrf.core.rasters.ground import area_unit, cell_areas

FOOT = 1200 / 3937


@pytest.mark.parametrize(
    ("crs", "transform", "metres", "unit"),
    [
        (3857, Affine(2000, 0, 1e6, 0, -2000, 9e6), 1, "square metres"),
        (3857, Affine(900, 500, 1e6, 500, -900, -7e6), 1, "square metres"),
        (3413, Affine(2000, 0, -3e5, 0, -2000, 3e5), 1, "square metres"),  # over the pole
        (3832, Affine(1000, 0, 3.2e6, 0, -1000, 6e6), 1, "square metres"),  # over the date line
        (32632, Affine(1000, 0, 1.5e6, 0, -1000, 5e6), 1, "square metres"),  # far from its zone
        (2263, Affine(3000, 0, 1e6, 0, -3000, 4e6), FOOT, "square US survey feet"),
        (4326, Affine(0.02, 0, 10, 0, -0.01, 70), 1, "square metres"),
    ],
)
def test_cells_equal_their_geodesic_polygons(crs, transform, metres, unit):
    raster = Raster(np.ones((300, 400)), transform=transform, crs=f"EPSG:{crs}")
    areas, to_degrees = cell_areas(raster), pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    for row, column in [(0, 0), (299, 399), *np.random.default_rng(0).integers(300, size=(9, 2))]:
        corners = xy(
            transform, row + np.array([0, 0, 1, 1]), column + np.array([0, 1, 1, 0]), offset="ul"
        )
        real = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*to_degrees.transform(*corners))[0]
        assert areas[row, column] * metres**2 == pytest.approx(abs(real), rel=1e-4)
    assert area_unit(raster) == unit


def test_cells_in_degrees_add_up_to_the_earth():
    world = Raster(np.ones((180, 360)), transform=Affine(1, 0, -180, 0, -1, 90), crs="EPSG:4326")
    assert cell_areas(world).sum() == pytest.approx(510.0656e12, rel=1e-4)


def test_a_map_with_corners_off_the_earth():
    globe = "+proj=ortho +lat_0=0 +lon_0=0 +R=6371000"
    transform = Affine(1e5, 0, -7.05e6, 0, -1e5, 7.05e6)
    areas = cell_areas(Raster(np.ones((141, 141)), transform=transform, crs=globe))
    assert np.isfinite(areas).all()
    assert areas[70, 120] == pytest.approx(1e10 / np.sqrt(1 - (5 / 6.371) ** 2), rel=1e-3)


@pytest.mark.parametrize("crs", [None, "EPSG:32632", 'LOCAL_CS["site",UNIT["metre",1]]'])
def test_cells_keep_their_size_where_it_is_true_or_all_that_is_known(crs):
    raster = Raster(np.ones((3, 3)), transform=Affine(30, 0, 5e5, 0, -30, 4e6), crs=crs)
    assert (cell_areas(raster) == 900).all()
