"""Filling real class maps, small and large; filling under clouds; and cleaning."""

from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy import ndimage, spatial

import gis_mrf
from benchmarks.harness import real_data
from benchmarks.uncertainty.claims import Claim, watched
from benchmarks.uncertainty.class_maps import MAPS, Run, class_map, rows
from tests.synthetic import gap_pattern

PATTERNS = {
    "scattered": "half the cells scattered",
    "stripes": "stripes",
    "clouds": "clouds",
    "survey": "1% known",
}


def claims() -> Iterator[Claim]:
    for pattern, words in PATTERNS.items():
        runs = []
        for seed, name in enumerate(MAPS * 3):
            truth = class_map(name, 200, seed)
            runs.append(_filled(truth, gap_pattern(pattern, truth.shape, seed), areas=True))
        yield from rows("reconstruct", f"{len(runs)} crops of {len(MAPS)} maps, {words}", runs, 2)
    yield from _large()
    yield from rows("decloud", "3 images, clouds laid over clear land", list(_declouded()), 3)
    yield from _denoised()


def _filled(truth: gis_mrf.Raster, gaps: np.ndarray, *, areas: bool) -> Run:
    gaps = gaps & ~truth.missing
    return Run.on_grid(*watched(gis_mrf.reconstruct, truth, mask=gaps), truth, gaps, areas=areas)


def _large() -> Iterator[Claim]:
    """Two unlike maps side by side. Tiles of half the usual side make that a large one."""
    halves = [gis_mrf.read_raster(real_data(name)).values for name in MAPS[1:3]]
    truth = gis_mrf.Raster(np.hstack(halves), nodata=0)
    for words, width in (("clouds", 7), ("gaps hundreds of cells wide", 70)):
        runs = []
        for seed in range(2):
            noise = np.random.default_rng(seed).normal(size=np.floor_divide(truth.shape, 5))
            field = ndimage.zoom(ndimage.gaussian_filter(noise, width / 5, mode="wrap"), 5, order=1)
            with patch("gis_mrf.core.rasters.windows.TILE", 512):
                runs.append(_filled(truth, field > np.quantile(field, 0.75), areas=False))
        yield from rows("reconstruct", f"2 million cells by tiles, {words}", runs, 3)


def _declouded() -> Iterator[Run]:
    """The truth is the class of the palette's nearest colour to what was covered."""
    for seed, name in enumerate(("raleigh", "baker_lake", "rondonia")):
        image = gis_mrf.read_raster(real_data(f"labelled/{name}/image.tif"))
        clouds = gap_pattern("clouds", image.shape, seed) & ~image.missing
        result, warnings = watched(gis_mrf.decloud, image, mask=clouds)
        codes = {name: code for code, name in result.classes.names.items()}
        classes = np.array([codes[name] for name in result.groups.values()])
        nearest = spatial.KDTree(result.quantization.palette).query(image.bands[:, clouds].T)[1]
        filled = result.reconstruction
        sure = filled.probabilities.values.max(axis=0)[clouds]
        right = result.classes.values[clouds] == classes[nearest]
        yield Run.of(filled.expected_accuracy, sure, right, warnings)


def _denoised() -> Iterator[Claim]:
    for rate in (0.1, 0.3):
        runs, rates = [], []
        for seed, name in enumerate(MAPS):
            truth, rng = class_map(name, 200, seed), np.random.default_rng(seed)
            cells, values = ~truth.missing, truth.values.copy()
            codes, labels = np.unique(values[cells], return_inverse=True)
            moves = rng.integers(1, len(codes), len(labels)) * (rng.random(len(labels)) < rate)
            values[cells] = codes[(labels + moves) % len(codes)]
            result, warnings = watched(gis_mrf.denoise, replace(truth, values=values))
            sure = result.probabilities.values.max(axis=0)[cells]
            right = (result.classes.values == truth.values)[cells]
            runs.append(Run.of(sure.mean(), sure, right, warnings))
            rates.append(100 * result.parameters["error_rate"])
        data, stated = f"{len(runs)} maps, {rate:.0%} made wrong at random", float(np.mean(rates))
        for row in rows("denoise", data, runs, 3):
            yield replace(row, statement="Mean probability of the class given")
        yield Claim("denoise", "Error rate", data, stated, 100 * rate, (stated - 3, stated + 3))
