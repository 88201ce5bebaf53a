"""A small job for each tool, on made-up data: it shows that an installation works, and compiles it."""

import tempfile
from contextlib import chdir
from dataclasses import replace
from typing import Any

import numpy as np
from affine import Affine

import gis_mrf
from gis_mrf import io
from gis_mrf.core.deferred import gpd, shapely
from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools import ALGORITHMS
from gis_mrf.tools.framework.runner import run_tool

_SIDE, _CELL, _CRS = 72, 30, "EPSG:32632"
_MAP, _LAYER = {"output": "out.tif"}, {"output": "out.gpkg", "report": "out.html"}
_POINTS = {"points": "points.gpkg", **_MAP, "resolution": 90}
#: For each task that is tried, the data that its dialog asks for.
JOBS: dict[str, dict[str, Any]] = {
    "reconstruct_areas": {"input": "gaps.tif", **_MAP, "areas": "out.csv", "realisations": 2},
    "reconstruct_gaps": {
        "input": "gaps.tif",
        **_MAP,
        "covariate": ["image.tif"],
        "report": "out.html",
    },
    "interpolate_grid": {**_POINTS, "field": "cover"},
    "denoise_speckle": {"input": "map.tif", **_MAP},
    "compare_points": {"input": "map.tif", "reference": "points.gpkg", "field": "cover"},
    "transiogram_raster": {"input": "map.tif"},
    "cumulants_patterns": {"input": "map.tif"},
    "variogram_points": {"input": "points.gpkg", "field": "level"},
    "krige_grid": {**_POINTS, "field": "level"},
    "quantize_clara": {"input": "image.tif", **_MAP},
    "decloud_classes": {"input": "image.tif", **_MAP, "method": "icm"},
    "fit_raster": {"input": "map.tif", "model": "potts"},
    "simulate_classes": _MAP,
    "disaggregate_figures": {
        "fine": "units.gpkg",
        "coarse": "regions.gpkg",
        "value": ["jobs"],
        "covariate": ["people"],
        **_LAYER,
    },
    "robustness_irs": {"input": "units.gpkg", "first": "jobs", "second": "people", **_LAYER},
    "autocorrelation_layer": {"input": "units.gpkg", "field": "jobs", **_LAYER},
    "regress_layer": {
        "input": "units.gpkg",
        "response": "jobs",
        "covariate": ["people"],
        "model": "lag",
    },
}


def rehearse() -> None:
    """Raises the first error that a tool meets."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        _write_inputs()
        for index, (name, given) in enumerate(JOBS.items()):
            task = ALGORITHMS[name]
            arguments = {parameter.name: parameter.default for parameter in task.parameters} | given
            with stage(f"Trying {task.command}", index / len(JOBS), (index + 1) / len(JOBS)):
                pass
            with gis_mrf.progress(lambda label, fraction: None):
                run_tool(task, arguments, overwrite=True)


def _write_inputs() -> None:
    rng, (rows, columns) = np.random.default_rng(0), np.indices((_SIDE, _SIDE))
    level = np.sin(rows / 6) + np.cos(columns / 5 + rows / 9) + rng.normal(0, 0.2, rows.shape)
    cover = np.digitize(level, [-0.5, 0.5]).astype(np.uint8) + 1
    place = Affine(_CELL, 0, 0, 0, -_CELL, _SIDE * _CELL)
    grid = gis_mrf.Raster(cover, transform=place, crs=_CRS, nodata=0)
    gaps = (rows // 6 % 3 == 1) & (columns // 6 % 3 == 1)
    image = np.where(gaps, 240, 25 * cover) + rng.integers(1, 12, size=(3, _SIDE, _SIDE))
    io.write_raster("map.tif", grid)
    io.write_raster("gaps.tif", replace(grid, mask=gaps))
    io.write_raster("image.tif", replace(grid, values=image.astype(np.uint8)))

    row, column = np.divmod(rng.choice(_SIDE**2, 150, replace=False), _SIDE)
    places = gpd.points_from_xy((column + 0.5) * _CELL, (_SIDE - row - 0.5) * _CELL, crs=_CRS)
    fields = {"cover": cover[row, column], "level": level[row, column]}
    io.write_layer("points.gpkg", gpd.GeoDataFrame(fields, geometry=places))

    y, x = np.divmod(np.arange(64), 8)
    people = rng.uniform(100, 900, 64)
    counts = {"people": people, "jobs": people * np.exp(x / 20 + rng.normal(0, 0.1, 64))}
    units = gpd.GeoDataFrame(counts, geometry=shapely.box(x, y, x + 1, y + 1), crs=_CRS)
    io.write_layer("units.gpkg", units)
    io.write_layer(
        "regions.gpkg", units.dissolve(y // 2 * 4 + x // 2, "sum").reset_index(drop=True)
    )
