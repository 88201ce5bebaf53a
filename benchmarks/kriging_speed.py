"""Ordinary kriging from 5,000 points to a million cells with 32 neighbours, beside gstat and PyKrige."""

from importlib.util import find_spec

import geopandas as gpd
import numpy as np
from affine import Affine

import gis_mrf
from benchmarks.harness import once, run_r, timed, verdict

SIDE, NEIGHBOURS = 1000, 32
rng = np.random.default_rng(0)
x, y = rng.uniform(0, SIDE, (2, 5000))
z = np.sin(x / 40) * np.cos(y / 60) + 0.2 * rng.normal(size=len(x))
points = gpd.GeoDataFrame({"z": z}, geometry=gpd.points_from_xy(x, y))
grid = gis_mrf.Raster(np.zeros((SIDE, SIDE)), transform=Affine(1, 0, 0, 0, -1, SIDE))
model = gis_mrf.VariogramModel("spherical", partial_sill=0.3, range=120, nugget=0.04)
seconds, result = timed(
    lambda: gis_mrf.krige(points, field="z", like=grid, variogram=model, neighbours=NEIGHBOURS)
)
print(f"gis-mrf, with its cross-validation: {seconds:.2f} s")
ours, times = result.estimate.values[::-1], []

if found := run_r(
    "gstat",
    f"""known <- setNames(as.data.frame(points), c('x', 'y', 'z'))
    cells <- expand.grid(x = 1:{SIDE} - 0.5, y = 1:{SIDE} - 0.5)
    model <- vgm(0.3, 'Sph', 120, 0.04)
    time <- system.time(k <- krige(z ~ 1, ~ x + y, known, cells, model, nmax = {NEIGHBOURS}))
    list(seconds = time[['elapsed']], values = k$var1.pred[1:50000])""",
    points=np.column_stack([x, y, z]),
):
    times.append(found["seconds"])
    difference = np.abs(ours.ravel()[:50_000] - found["values"]).max()
    print(f"gstat: {found['seconds']:.1f} s; the estimates differ by up to {difference:.1g}")

if find_spec("pykrige"):
    from pykrige.ok import OrdinaryKriging

    parameters = {"psill": 0.3, "range": 120, "nugget": 0.04}
    peer = OrdinaryKriging(x, y, z, "spherical", parameters)
    centres = np.arange(SIDE) + 0.5
    own, (values, _) = once(
        peer.execute, "grid", centres, centres, backend="C", n_closest_points=NEIGHBOURS
    )
    times.append(own)
    print(f"PyKrige: {own:.1f} s; the estimates differ by up to {np.abs(ours - values).max():.1g}")
else:
    print("PyKrige is not installed, so there is no ratio to it.")
if times:
    verdict("Speed over the faster peer's", min(times) / seconds, at_least=2)
