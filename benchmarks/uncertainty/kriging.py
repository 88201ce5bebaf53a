"""Kriging's intervals, expected errors and probabilities, at real values that it did not see."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import geopandas as gpd
import matplotlib.cbook
import numpy as np
import pandas as pd

import gis_mrf
from benchmarks.harness import real_data
from benchmarks.uncertainty.claims import Claim, watched

METALS = ("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")
#: Points and targets, each with the field z and perhaps a companion, other.
Job = tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]


class Run(NamedTuple):
    result: Any
    truth: np.ndarray
    warned: bool

    @property
    def coverage(self) -> float:
        errors = self.result.estimate - self.truth
        return 100 * float(np.mean(errors**2 <= 1.6449**2 * self.result.variance))

    @property
    def rmse(self) -> float:
        return float(np.mean((self.result.estimate - self.truth) ** 2)) ** 0.5


def table(name: str, x: str, y: str) -> gpd.GeoDataFrame:
    rows = pd.read_csv(real_data(name), sep="\t" if name.endswith("tsv") else ",")
    return gpd.GeoDataFrame(rows, geometry=gpd.points_from_xy(rows[x], rows[y]))


def cells(z: np.ndarray, other: np.ndarray | None = None) -> gpd.GeoDataFrame:
    """The middle 120 x 120."""
    rows, columns = np.indices((120, 120)).reshape(2, -1) + np.array(z.shape)[:, None] // 2 - 60
    fields = {"z": z[rows, columns], "other": (z if other is None else other)[rows, columns]}
    return gpd.GeoDataFrame(fields, geometry=gpd.points_from_xy(columns, rows))


def samples(layers: list[gpd.GeoDataFrame], *sizes: int) -> list[Job]:
    """Random points, and up to 1,000 of the rest as targets."""
    rng = np.random.default_rng(17)
    mixed = [(own.sample(frac=1, random_state=rng), size) for own in layers for size in sizes]
    return [(own[:size], own[size : size + 1000]) for own, size in mixed]


def run(jobs: list[Job], *, supplied: bool = True, **options: Any) -> list[Run]:
    runs = []
    for points, targets in jobs:
        at = targets if supplied else targets.geometry
        result, said = watched(gis_mrf.krige, points, field="z", at=at, **options)
        runs.append(Run(result, targets.z.to_numpy(), any("interval" in line for line in said)))
    return runs


def intervals(kind: str, data: str, runs: list[Run]) -> Claim:
    held, warned = np.array([[own.coverage, own.warned] for own in runs]).T
    off = (held < 85) | (held > 95)
    remark = (
        f"{held.min():.0f} to {held.max():.0f}%; warned in {warned[off].sum():.0f} of the {off.sum()} "
        f"runs off target, and {warned[~off].sum():.0f} of the other {(~off).sum()}"
    )
    data = f"{data}; {len(runs)} runs"
    return Claim("krige", f"90% interval, {kind}", data, 90, held.mean(), (85, 95), remark=remark)


def errors(kind: str, data: str, runs: list[Run]) -> Claim:
    checks = [(own.result.validation, own.rmse) for own in runs]
    expected, alone = 100 * np.array([[c.target_rmse / e, c.rmse / e] for c, e in checks]).T
    remark = f"{expected.min():.0f} to {expected.max():.0f}%; leaving out each point, {alone.mean():.0f}%"
    statement, data = f"Expected over real error, {kind}", f"{data}; {len(runs)} runs"
    return Claim("krige", statement, data, 100, expected.mean(), (85, 115), remark=remark)


def claims() -> Iterator[Claim]:
    known, new = (
        table(f"points/jura_{n}.csv", "Xloc", "Yloc") for n in ("prediction", "validation")
    )
    jura = [
        tuple(
            own.assign(z=f(own[m]), other=f(own["Ni" if m == "Zn" else "Zn"]))
            for own in (known, new)
        )
        for m in METALS
        for f in (np.positive, np.log)
    ]
    river = table("points/meuse.csv", "x", "y")
    meuse = [
        river.assign(z=f(river[m]), other=f(river["copper"]))
        for m in ("cadmium", "lead", "zinc")
        for f in (np.positive, np.log)
    ]
    wheat = [
        table(f"lattices/{name}_wheat.tsv", "col", "row").rename(columns={field: "z"})
        for name, field in (("wiebe", "yield"), ("mercer", "grain"))
    ]
    italy = gpd.read_file(real_data("points/lucas2018_italy.gpkg"))
    lucas = [
        italy.assign(z=italy[name], other=italy.ndvi_p50)
        for name in ("ndvi_summer", "red_median", "swir1_median")
    ]
    scenes = (
        "series/pennsylvania/2002-11-25",
        "labelled/baker_lake/image",
        "series/lazio/2018-09-28",
    )
    images = [
        cells(*gis_mrf.read_raster(real_data(f"{name}.tif")).bands[[2, 1]]) for name in scenes
    ]
    heights = [cells(matplotlib.cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"])]

    ordinary = {
        "Jura's 7 metals and their logs": run(jura),
        "Meuse's metals and their logs, 100 points": run(samples(meuse, 100, 100)),
        "Wheat yields, 100 and 300 plots": run(samples(wheat, 100, 100, 300, 300)),
        "LUCAS reflectances, 200 to 2,500 points": run(samples(lucas, 200, 800, 2500)),
        "Image bands and heights, 150 to 2,000 points": run(
            samples(images + heights, 150, 400, 2000)
        ),
    }
    for data, runs in ordinary.items():
        yield intervals("ordinary", data, runs)
    layers = meuse + wheat + lucas + images + heights
    for size in (30, 60):
        data = f"All but Jura, {size} points"
        yield intervals("ordinary", data, run(samples(layers, size, size, size)))
    mixed, data = jura[::3] + samples(meuse + lucas + images, 100), "Jura, Meuse, LUCAS, images"
    unsupplied = run(mixed, secondary="other", supplied=False)
    yield intervals("spherical by least squares", data, run(mixed, variogram="spherical"))
    yield intervals("anisotropic", data, run(mixed, anisotropy=True))
    yield intervals("simple", data, run(mixed, method="simple"))
    yield intervals("universal with a covariate", data, run(mixed, covariates="other"))
    yield intervals("cokriging", data, unsupplied)
    yield intervals("cokriging, secondary at targets", data, run(mixed, secondary="other"))
    deciles = run(mixed, method="indicator")
    yield intervals("indicator", data, deciles)

    chances, below = [], []
    for own in deciles:
        levels = [float(name.removeprefix("p_below_")) for name in own.result.probabilities]
        chances += own.result.probabilities.to_numpy().ravel().tolist()
        below += (own.truth[:, None] < levels).ravel().tolist()
    sure = np.maximum(chances, 1 - np.array(chances))
    right = (np.array(chances) > 0.5) == below
    stated, found = (100 * own[sure > 0.8].mean() for own in (sure, right))
    statement = "Chance of a threshold's likelier side, where over 80%"
    yield Claim("krige", statement, data, stated, found, (stated - 5, min(stated + 5, 100)))

    clustered, *others = ordinary.values()
    yield errors("ordinary", "Jura, which is clustered", clustered)
    yield errors(
        "ordinary", "Meuse, wheat, LUCAS, images", [own for runs in others for own in runs]
    )
    yield errors("cokriging", data, unsupplied)
