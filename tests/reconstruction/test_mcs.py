import json

import numpy as np
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import gis_mrf
from gis_mrf import MCS, MarkovChain, Raster
from gis_mrf.geostatistics.anisotropy import Anisotropy
from gis_mrf.reconstruction.domains.neighbours import KnownCells
from tests.synthetic import gap_pattern, patches, small_maps, with_gaps

SHARES = np.array([0.5, 0.3, 0.2])
RATES = np.array([[-0.2, 0.15, 0.05], [0.1, -0.4, 0.3], [0.35, 0.1, -0.45]])


def direct_product(values, distance, neighbours=None):
    """The formula as printed, one gap and one known cell at a time."""
    known = np.argwhere(values > 0)
    result = []
    for gap in np.argwhere(values == 0):
        used = known
        if neighbours:
            squares = ((known - gap) ** 2).sum(axis=1)
            used = known[squares <= np.sort(squares)[neighbours - 1]]
        p = SHARES.copy()
        for cell in used:
            p *= expm(distance(*(cell - gap)) * RATES)[:, values[tuple(cell)] - 1]
            p /= p.sum()
        result.append(p)
    return np.array(result)


def gap_probabilities(raster, **settings):
    result = gis_mrf.reconstruct(raster, method=MCS(**settings), validate=False)
    return result.probabilities.values[:, result.filled].T


@pytest.fixture
def sparse():
    return np.random.default_rng(0).choice(4, size=(9, 13), p=[0.7, 0.1, 0.1, 0.1])


def test_matches_spmc(shared):
    case = json.loads((shared / "reference/spmc_mcs.json").read_text())
    values = np.zeros((12, 12), int)
    for point in case["known"]:
        values[point["y"], point["x"]] = point["class"]
    method = MCS(neighbours="all", model=MarkovChain(case["proportions"], case["rates"]))
    result = gis_mrf.reconstruct(Raster(values, nodata=0), method=method, validate=False)
    x, y = np.transpose(case["targets"])
    np.testing.assert_allclose(
        result.probabilities.values[:, y, x].T, case["probabilities"], 0, 1e-6
    )


def test_fft_equals_the_direct_product_on_oblong_cells(sparse):
    raster = Raster(sparse, nodata=0, transform=Affine.scale(2, -0.5))
    found = gap_probabilities(raster, neighbours="all", model=MarkovChain(SHARES, RATES))
    expected = direct_product(sparse, lambda down, across: np.hypot(0.5 * down, 2 * across))
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("neighbours", ["all", 1, 4])
def test_anisotropy_shortens_lags_along_its_azimuth(sparse, neighbours):
    model = MarkovChain(SHARES, RATES, anisotropy=Anisotropy(45, 0.5))
    found = gap_probabilities(Raster(sparse, nodata=0), neighbours=neighbours, model=model)

    def distance(down, across):  # north-east is up and to the right
        return np.hypot(across - down, 2 * (across + down)) / np.sqrt(2)

    expected = direct_product(sparse, distance, None if neighbours == "all" else neighbours)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_long_lags_are_interpolated_closely():
    values = np.zeros((3, 150), int)
    values[:, 0] = 1, 2, 3
    raster = Raster(values, nodata=0, transform=Affine.scale(0.05, -0.05))
    found = gap_probabilities(raster, neighbours=3, model=MarkovChain(SHARES, RATES))
    expected = direct_product(values, lambda *lag: 0.05 * np.hypot(*lag))
    np.testing.assert_allclose(found, expected, atol=1e-4)


@given(small_maps(12), st.integers(1, 5), st.sampled_from([1.0, 0.5, 3.0]), st.randoms())
def test_search_finds_the_nearest_cells_and_their_ties(values, count, height, random):
    labels = values.astype(np.int16) - 1
    cells = np.array(random.sample(range(labels.size), labels.size))
    found = KnownCells(labels, np.array([[0, -height], [1, 0]])).nearest(cells, count)
    known = np.argwhere(labels >= 0)
    for n, cell in enumerate(cells):
        offsets = known - divmod(cell, labels.shape[1])
        squares = ((offsets * [height, 1]) ** 2).sum(axis=1)
        wanted = offsets[squares <= np.sort(squares)[:count][-1]]
        got = found.offsets[n, : found.sizes[n]]
        assert sorted(got.tolist()) == sorted(wanted.tolist())
        at = got + divmod(cell, labels.shape[1])
        assert found.labels[n, : len(got)].tolist() == labels[tuple(at.T)].tolist()


@pytest.mark.parametrize("model", ["markov-chain", "spherical", "cosine-gaussian", "empirical"])
def test_fitted_models_fill_about_as_well_as_the_nearest_cell(model):
    truth = patches()
    raster = with_gaps(truth, gap_pattern("scattered", truth.shape))
    errors = [
        np.sum(gis_mrf.reconstruct(raster, method=method, validate=False).classes.values != truth)
        for method in (MCS(neighbours=3, model=model), "nearest")
    ]
    assert errors[0] < errors[1]


def test_bad_settings_are_named():
    with pytest.raises(gis_mrf.InputError, match=r"neighbours.*got 'most'"):
        MCS(neighbours="most")
    with pytest.raises(gis_mrf.InputError, match="sum to 0"):
        MarkovChain(SHARES, np.abs(RATES))
    with pytest.raises(gis_mrf.InputError, match="3 classes and the map 2"):
        gap_probabilities(Raster([[1, 0, 2]], nodata=0), model=MarkovChain(SHARES, RATES))
