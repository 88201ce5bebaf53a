"""One small job for each tool, and the files that it reads."""

from pathlib import Path

import geopandas as gpd
import numpy as np

from gis_mrf import Raster, write_raster
from tests.lattice_regions import squares, totals
from tests.synthetic import UTM, gap_pattern, patches, with_gaps


def here(name):
    return str(Path(name).resolve())


def write_inputs():
    """Into the current folder. Returns the layer of units."""
    truth = patches((60, 70))
    legend = {"names": {1: "wood"}, "colours": {n: (40 * n, 200, 9, 255) for n in range(4)}}
    write_raster("map.tif", with_gaps(truth, gap_pattern("stripes", truth.shape), **UTM, **legend))
    write_raster("plain.tif", Raster(patches((60, 70), 2, 0.7), **UTM))
    write_raster("height.tif", Raster(np.random.default_rng(0).normal(size=truth.shape), **UTM))
    image = np.array([[10, 20, 70], [30, 80, 25], [240, 240, 240]], np.uint8)[truth - 1]
    write_raster("image.tif", Raster(np.moveaxis(image, -1, 0), **UTM))
    rows, columns = np.random.default_rng(0).integers(60, size=(2, 80))
    places = gpd.points_from_xy(500_015 + 30 * columns, 3_999_985 - 30 * rows, crs=UTM["crs"])
    gpd.GeoDataFrame({"cover": truth[rows, columns]}, geometry=places).to_file("survey.gpkg")
    units = squares(9, 12)
    units["truth"] = units.people * np.exp(0.3 * units.rate + 0.1 * np.sin(units.index))
    units.to_file("units.gpkg")
    gpd.GeoDataFrame(
        totals(units, units.truth), geometry=units.dissolve("region").geometry.values
    ).to_file("regions.gpkg")
    return units


CASES = {
    "reconstruct": {
        "input": "map.tif",
        "output": "o.tif",
        "entropy": "e.tif",
        "method": "icm",
        "class_weight": ["1=2", "2=1.5"],
        "band": 1,
        "beta": 1.25,
    },
    "interpolate": {
        "points": "survey.gpkg",
        "output": "o.tif",
        "field": "cover",
        "like": "map.tif",
        "covariate": ["height.tif"],
        "areas": "a.csv",
        "realisations": 2,
    },
    "compare": {"input": "map.tif", "reference": "survey.gpkg", "field": "cover"},
    "denoise": {"input": "plain.tif", "output": "o.tif", "error_rate": 0.3},
    "transiogram": {"input": "map.tif", "azimuth": [0, 22.5], "anisotropy": True},
    "cumulants": {"input": "plain.tif", "reference": "map.tif", "indicator": "1", "lags": 5},
    "variogram": {"input": "survey.gpkg", "field": "cover", "threshold": 2},
    "krige": {
        "points": "survey.gpkg",
        "output": "o.tif",
        "field": "cover",
        "like": "map.tif",
        "variance": "v.tif",
    },
    "quantize": {"input": "image.tif", "output": "o.tif", "colours": 2},
    "decloud": {
        "input": "image.tif",
        "output": "o.tif",
        "picture": "p.tif",
        "colours": 3,
        "palette": "t.csv",
    },
    "fit": {
        "input": "plain.tif",
        "model": "autologistic",
        "covariate_raster": ["height.tif"],
        "intercept": False,
        "conditional": "o.tif",
        "save": "m.json",
    },
    "simulate": {
        "output": "o.tif",
        "model": "potts",
        "classes": 3,
        "parameter": ["interaction=0.5"],
        "seed": 3,
        "rows": 20,
    },
    "disaggregate": {
        "fine": "units.gpkg",
        "coarse": "regions.gpkg",
        "output": "o.gpkg",
        "value": ["y"],
        "covariate": ["people", "rate"],
        "key": "region",
    },
    "autocorrelation": {"input": "height.tif", "hot_spots": "h.tif", "alternative": ["rook"]},
    "regress": {
        "input": "units.gpkg",
        "response": "truth",
        "covariate": ["people", "rate"],
        "model": "error",
        "output": "o.gpkg",
    },
    "robustness": {
        "input": "units.gpkg",
        "first": "truth",
        "second": "people",
        "weights": "rook",
        "output": "o.gpkg",
    },
}
