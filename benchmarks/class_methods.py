"""Every method for classes on the same real maps under clouds, and on Jura; and realisations of channels."""

import sys

import numpy as np

import gis_mrf
from benchmarks.fill_accuracy import MAPS, middle
from benchmarks.harness import once, real_data
from gis_mrf.core.text import table
from gis_mrf.io.layers.reading import read_points
from gis_mrf.reconstruction.methods.catalogue import METHODS
from tests.synthetic import channels, gap_pattern, with_gaps

#: A sure method that is wrong would otherwise score infinity.
FLOOR = 1e-3


def scores(chances: np.ndarray, codes: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """The error rate and the log score, from a row of probabilities for each site."""
    own = (chances * (codes == truth[:, None])).sum(axis=1)
    return np.mean(codes[chances.argmax(axis=1)] != truth), -np.log(np.maximum(own, FLOOR)).mean()


def on_map(name: str, method: str) -> tuple[float, ...]:
    truth = middle(name, 300)
    gaps = gap_pattern("clouds", truth.shape) & ~truth.missing
    seconds, result = once(gis_mrf.reconstruct, truth, mask=gaps, method=method)
    return *scores(
        result.probabilities.values[:, gaps].T, result.codes, truth.values[gaps]
    ), seconds


def on_jura(field: str, method: str) -> tuple[float, ...]:
    points, grid = (
        read_points(real_data(f"points/jura_{name}.csv"), x="Xloc", y="Yloc", crs=None)
        for name in ("prediction", "grid")
    )
    seconds, result = once(gis_mrf.interpolate, points, field=field, at=grid, method=method)
    return *scores(result.probabilities.to_numpy(), result.codes, grid[field].to_numpy()), seconds


def realisations_of_channels() -> None:
    image, truth = channels((250, 250)), channels((150, 150), seed=1)
    gappy = with_gaps(truth, np.random.default_rng(0).random(truth.shape) > 0.01)
    maps = {"the truth": truth}
    for method in (
        gis_mrf.MultiplePoint(training_image=image),
        gis_mrf.TruncatedGaussian(anisotropy=True),
        gis_mrf.MCRF(anisotropy=True),
        gis_mrf.IndicatorKriging(anisotropy=True),
    ):
        maps[method.name] = gis_mrf.reconstruct(gappy, method=method, validate=False).draw(
            0, realisations=10
        )
    found = {
        name: gis_mrf.cumulants(own, indicator=2, reference=image) for name, own in maps.items()
    }
    rows = [
        (name, own.proportion, own.connectivity, *own.differences.values())
        for name, own in found.items()
    ]
    print(
        table(
            ("channels", "proportion", "connectivity", "third order off", "fourth order off"), rows
        )
    )


if __name__ == "__main__":
    rows = []
    for method in sys.argv[1:] or METHODS:
        on_jura("Rock", method), on_map(MAPS[2], method)  # compiles
        on_maps = np.mean([on_map(name, method) for name in MAPS], axis=0)
        rows.append(
            (method, *on_maps, *np.mean([on_jura(f, method) for f in ("Rock", "Landuse")], axis=0))
        )
    print(
        table(
            (
                "method",
                "maps: error",
                "log score",
                "seconds",
                "Jura: error",
                "log score",
                "seconds",
            ),
            rows,
        )
    )
    realisations_of_channels()
