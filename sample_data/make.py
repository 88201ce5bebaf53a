"""Derive the sample files from the Landsat 7 scene that the R package stars ships.

python sample_data/make.py path/to/L7_ETMs.tif
"""

import sys
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.features import rasterize
from rasterio.transform import array_bounds, xy
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

import gis_mrf

HERE = Path(__file__).parent
LEGEND = {
    10: ("Water", (70, 130, 190, 255)),
    20: ("Dense vegetation", (35, 110, 55, 255)),
    30: ("Sparse vegetation", (150, 195, 105, 255)),
    40: ("Built-up", (200, 105, 90, 255)),
    50: ("Bare or bright", (240, 220, 160, 255)),
}


def classify(scene: gis_mrf.Raster) -> gis_mrf.Raster:
    """Five clusters, named by their rank in the mid-infrared, and cleaned of speckle."""
    clusters = gis_mrf.quantize(scene, colours=len(LEGEND))
    codes = np.array(list(LEGEND), np.uint8)[np.argsort(np.argsort(clusters.palette[:, 5]))]
    noisy = replace(
        clusters.classes,
        values=codes[clusters.classes.values - 1],
        names={code: name for code, (name, _) in LEGEND.items()},
        colours={0: (0, 0, 0, 0)} | {code: colour for code, (_, colour) in LEGEND.items()},
    )
    return gis_mrf.denoise(noisy, beta=1.0, error_rate=0.2).classes


def districts(
    scene: gis_mrf.Raster, classes: gis_mrf.Raster, rng: np.random.Generator
) -> gpd.GeoDataFrame:
    """Random polygons in regions, with their real land cover and made-up jobs."""
    frame = shapely.box(*array_bounds(*scene.shape, scene.transform))

    def polygons(count: int) -> gpd.GeoSeries:
        seeds = shapely.multipoints(rng.uniform(frame.bounds[:2], frame.bounds[2:], (count, 2)))
        shapes = gpd.GeoSeries(
            shapely.voronoi_polygons(seeds, extend_to=frame).geoms, crs=scene.crs
        )
        return shapes.clip(frame).set_precision(1).sort_index()

    shapes = polygons(170)
    numbers = rasterize(
        zip(shapes, shapes.index, strict=True), scene.shape, transform=scene.transform
    )
    cells = pd.crosstab(numbers.ravel(), classes.values.ravel())
    hectares = (cells * abs(scene.transform.determinant) / 1e4).round(1) + 0.1
    layer = gpd.GeoDataFrame(
        {"built_ha": hectares[40] + hectares[50], "green_ha": hectares[20] + hectares[30]},
        geometry=shapes,
    )
    layer = layer[cells[10] < 0.6 * cells.sum(axis=1)].round(1).reset_index(drop=True)
    centres = layer.centroid.get_coordinates().to_numpy()
    region = KMeans(24, n_init=3, random_state=0).fit_predict(centres)
    luck = np.linalg.cholesky(np.exp(-cdist(centres, centres) / 2000)) @ rng.normal(size=len(layer))
    layer["jobs"] = (
        ((14 * layer.built_ha + layer.green_ha) * np.exp(0.3 * luck)).round().astype(int)
    )
    layer.insert(0, "region", [f"R{n + 1:02}" for n in region])
    layer.insert(0, "district", [f"D{n + 1:03}" for n in layer.index])
    return layer


def main(source: str) -> None:
    rng = np.random.default_rng(0)
    scene = gis_mrf.read_raster(source)
    classes = classify(scene)
    field = gaussian_filter(rng.normal(size=scene.shape), 6, mode="wrap")
    cover = np.clip((field - np.quantile(field, 0.84)) / (0.2 * field.std()), 0, 1)
    cloudy = (1 - cover) * scene.values[[2, 1, 0, 3]] + cover * 250
    rasters = {
        "classes": classes,
        "classes_gaps": replace(classes, mask=cover > 0),
        "image_clouds": replace(
            scene,
            values=cloudy.round().astype(np.uint8),
            band_names=("red", "green", "blue", "nir"),
        ),
    }
    for name, raster in rasters.items():
        gis_mrf.write_raster(HERE / f"olinda_{name}.tif", raster, overwrite=True)
    rows, columns = np.divmod(rng.choice(field.size, 600, replace=False), field.shape[1])
    east, north = np.round(xy(scene.transform, rows, columns)).astype(int)
    names = [classes.names[code] for code in classes.values[rows, columns]]
    bands = {"nir": scene.values[3, rows, columns], "red": scene.values[2, rows, columns]}
    survey = pd.DataFrame({"x": east, "y": north, "cover": names} | bands)
    survey.to_csv(HERE / "olinda_survey.csv", index=False)
    layer = districts(scene, classes, rng)
    layer.to_file(HERE / "olinda_districts.geojson", COORDINATE_PRECISION=0)
    layer.groupby("region").jobs.sum().to_csv(HERE / "olinda_regions.csv")


if __name__ == "__main__":
    main(sys.argv[1])
