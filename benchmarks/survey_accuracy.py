"""Classes from survey points: Jura against its true grid, and LUCAS by cross-validation."""

import geopandas as gpd
import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import KFold

import gis_mrf
from benchmarks.harness import once, real_data
from gis_mrf.core.text import table
from gis_mrf.io.layers.reading import read_points
from gis_mrf.reconstruction.methods.catalogue import METHODS

BANDS = ["ndvi_p50", "ndvi_summer", "ndvi_winter", "red_median", "nir_median", "swir1_median"]
SEEDS = range(5)


def jura() -> None:
    points, grid = (
        read_points(real_data(f"points/jura_{name}.csv"), x="Xloc", y="Yloc", crs=None)
        for name in ("prediction", "grid")
    )
    rows = []
    for method in ("auto", *METHODS):
        row = [method]
        for field in ("Rock", "Landuse"):
            runs = [
                once(gis_mrf.interpolate, points, field=field, at=grid, method=method, rng=seed)
                for seed in SEEDS
            ]
            right = [np.mean(result.classes == grid[field]) for _, result in runs]
            row += [np.mean(right), min(right)]
        rows.append([*row, np.median([seconds for seconds, _ in runs])])
    print("Jura: share of the 5,957 nodes right, over 5 seeds")
    print(table(("method", "rock", "worst", "land use", "worst", "seconds"), rows), flush=True)


def forest(train: gpd.GeoDataFrame, test: gpd.GeoDataFrame, fields: list[str]) -> np.ndarray:
    model = RandomForestClassifier(500, random_state=0, n_jobs=-1)
    return model.fit(train[fields], train.LC).predict(test[fields])


def ours(train: gpd.GeoDataFrame, test: gpd.GeoDataFrame, **options: object) -> np.ndarray:
    return gis_mrf.interpolate(train, field="LC", at=test, **options).classes.to_numpy()


def lucas() -> None:
    """The folds are outside each method, so that the choice that `auto` makes is tested too."""
    contenders = {
        "nearest point": (ours, {"method": "nearest", "validate": False}),
        "random forest, coordinates": (forest, {"fields": ["x", "y"]}),
        "auto": (ours, {}),
        "random forest, covariates": (forest, {"fields": BANDS}),
        "random forest, both": (forest, {"fields": [*BANDS, "x", "y"]}),
        "auto, covariates": (ours, {"covariates": BANDS}),
    }
    layers = [
        gpd.read_file(real_data(f"points/lucas2018_{name}.gpkg")) for name in ("veneto", "italy")
    ]
    rows = []
    for name, (predict, options) in contenders.items():
        rows.append([name])
        for points in layers:
            right = sum(
                np.sum(
                    predict(points.iloc[train], points.iloc[test], **options)
                    == points.LC.iloc[test]
                )
                for train, test in KFold(10, shuffle=True, random_state=0).split(points)
            )
            rows[-1].append(right / len(points))
    print("LUCAS: share right in ten folds")
    print(table(("method", "Veneto", "Italy"), rows))


if __name__ == "__main__":
    jura()
    lucas()
