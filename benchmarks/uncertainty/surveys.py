"""Classes from real surveys, and from fair and unfair samples of real maps."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
from affine import Affine
from scipy import spatial

import gis_mrf
from benchmarks.harness import real_data
from benchmarks.survey_accuracy import BANDS
from benchmarks.uncertainty.claims import Claim, watched
from benchmarks.uncertainty.class_maps import MAPS, Run, class_map, rows
from gis_mrf.io.layers.reading import read_points

DESIGNS = ("at random", "in 20 clusters", "mostly on one side", "five times as dense in one class")
_SIDE, _STEP, _POINTS = 300, 5, 300


def claims() -> Iterator[Claim]:
    meuse, jura = (
        ("meuse", "meuse_grid", "x", "y"),
        ("jura_prediction", "jura_grid", "Xloc", "Yloc"),
    )
    runs = [_real(*meuse, "soil"), _real(*jura, "Rock"), _real(*jura, "Landuse")]
    yield from rows("interpolate", "Meuse's soil, Jura's rock and land use", runs, 5)
    runs = [_real(*meuse, "ffreq")]
    yield from rows("interpolate", "Meuse's flooding, surveyed most on the bank", runs, 5)
    yield from _lucas()
    for design in DESIGNS:
        runs = [_sampled(MAPS[seed % len(MAPS)], design, seed) for seed in range(2 * len(MAPS))]
        yield from rows("interpolate", f"{len(MAPS)} maps, {_POINTS} points {design}", runs, 5)


def _mapped(points: gpd.GeoDataFrame, field: str, truth: gis_mrf.Raster) -> Run:
    inside = ~truth.missing
    within = gis_mrf.Raster(inside.astype(np.uint8), transform=truth.transform)
    outcome = watched(gis_mrf.interpolate, points, field=field, like=truth, within=within)
    return Run.on_grid(*outcome, truth, inside, areas=True)


def _real(survey: str, grid: str, x: str, y: str, field: str) -> Run:
    points, nodes = (
        read_points(real_data(f"points/{name}.csv"), x=x, y=y, crs=None) for name in (survey, grid)
    )
    names = np.unique(nodes[field])
    points["code"] = 1 + np.searchsorted(names, points[field])
    places = nodes.get_coordinates().to_numpy()
    corner, step = places.min(axis=0), np.diff(np.unique(places[:, 0].round(6))).min()
    cells = np.rint((places - corner) / step).astype(int)[:, ::-1]
    values = np.zeros(cells.max(axis=0) + 1, np.uint8)
    values[tuple(cells.T)] = 1 + np.searchsorted(names, nodes[field])
    west, north = corner[0] - step / 2, corner[1] + (len(values) - 0.5) * step
    transform = Affine(step, 0, west, 0, -step, north)
    return _mapped(points, "code", gis_mrf.Raster(values[::-1], transform=transform, nodata=0))


def _sampled(name: str, design: str, seed: int) -> Run:
    """The map to predict has every fifth cell."""
    fine, rng = class_map(name, _SIDE, seed), np.random.default_rng(seed)
    cells, codes = np.argwhere(~fine.missing), fine.values[~fine.missing].astype(int)
    odds = [
        np.ones(len(cells)),
        spatial.KDTree(rng.choice(cells, 20)).query(cells)[0] < _SIDE / 30,
        np.exp(-7 * cells[:, 1] / _SIDE),
        np.where(codes == np.argsort(-np.bincount(codes))[1], 5, 1),
    ][DESIGNS.index(design)]
    taken = rng.choice(len(cells), _POINTS, replace=False, p=odds / odds.sum())
    down, across = (cells[taken] + rng.random((_POINTS, 2))).T
    points = gpd.GeoDataFrame({"code": codes[taken]}, geometry=gpd.points_from_xy(across, -down))
    values = fine.values[_STEP // 2 :: _STEP, _STEP // 2 :: _STEP]
    truth = gis_mrf.Raster(values, transform=Affine.scale(_STEP, -_STEP), nodata=fine.nodata)
    return _mapped(points, "code", truth)


def _lucas() -> Iterator[Claim]:
    """Some of Italy's points predict the others, with and without their covariates."""
    points = gpd.read_file(real_data("points/lucas2018_italy.gpkg"))
    places, rng = points.get_coordinates().to_numpy(), np.random.default_rng(0)
    distances = spatial.KDTree(rng.choice(places, 25)).query(places)[0]
    for words, order in (("at random", rng.random(len(points))), ("in 25 clusters", distances)):
        known, runs = order < np.quantile(order, 0.2), []
        for covariates in ([], BANDS):
            result, warnings = watched(
                gis_mrf.interpolate,
                points[known],
                field="LC",
                at=points[~known],
                covariates=covariates,
            )
            sure = result.probabilities.to_numpy().max(axis=1)
            right = (result.classes == points.LC[~known]).to_numpy(bool)
            runs.append(Run.of(result.expected_accuracy, sure, right, warnings))
        yield from rows("interpolate", f"LUCAS in Italy, from a fifth {words}", runs, 5)
