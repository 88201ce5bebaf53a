"""MCRF, indicator kriging and BME against their formulas, written out for one target at a time."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import minimize

import gis_mrf
from gis_mrf import BME, MCRF, MCS, IndicatorKriging, MarkovChain, Raster
from gis_mrf.reconstruction.domains.neighbours import KnownCells, KnownPoints
from tests.synthetic import small_maps

SHARES = np.array([0.5, 0.3, 0.2])
FLOWS = np.array([[0, 0.06, 0.02], [0.06, 0, 0.05], [0.02, 0.05, 0]])
RATES = (FLOWS - np.diag(FLOWS.sum(axis=1))) / SHARES[:, None]
MODEL = MarkovChain(SHARES, RATES)


def transitions(a, b):
    return expm(np.hypot(*(a - b)) * RATES)


def nearest(places, target, count):
    return np.argsort(np.hypot(*(places - target).T))[:count]


def mcs(places, labels, target):
    used = nearest(places, target, 3)
    return SHARES * np.prod([transitions(target, places[i])[:, labels[i]] for i in used], axis=0)


def mcrf(places, labels, target):
    order = nearest(places, target, None)
    quadrants = (places[order] > target) @ [1, 2]
    first, *others = order[np.sort(np.unique(quadrants, return_index=True)[1])]
    factors = [transitions(target, places[i])[:, labels[i]] for i in others]
    return transitions(places[first], target)[labels[first]] * np.prod(factors, axis=0)


def kriging(places, labels, target):
    used, estimates = nearest(places, target, 6), []
    for k, share in enumerate(SHARES):
        system = np.ones((7, 8))
        system[6, 6] = 0
        for row, a in enumerate(places[used]):
            ends = [*places[used], target]
            system[row, [*range(6), 7]] = [share * (transitions(a, b)[k, k] - share) for b in ends]
        estimates.append(np.linalg.solve(system[:, :7], system[:, 7])[:6] @ (labels[used] == k))
    return np.maximum(estimates, 0)


def bme(places, labels, target):
    """By the dual problem: a log-linear law with a term for each pair."""
    used = nearest(places, target, 3)
    sites, states = [*places[used], target], np.indices((3,) * 4).reshape(4, -1)
    pairs = list(combinations(range(4), 2))
    terms = np.hstack([np.eye(9)[3 * states[a] + states[b]] for a, b in pairs])
    wanted = np.ravel([SHARES[:, None] * transitions(sites[a], sites[b]) for a, b in pairs])

    def dual(weights):
        law = np.exp(terms @ weights)
        return law.sum() - wanted @ weights, terms.T @ law - wanted

    found = minimize(dual, np.zeros(len(wanted)), jac=True, method="BFGS", tol=1e-10).x
    return np.exp(terms @ found).reshape((3,) * 4)[tuple(labels[used])]


@pytest.mark.parametrize(
    ("method", "formula", "tolerance"),
    [
        (MCS(neighbours=3, model=MODEL), mcs, 1e-4),
        (MCRF(model=MODEL), mcrf, 1e-4),
        (IndicatorKriging(neighbours=6, model=MODEL), kriging, 1e-4),
        (BME(neighbours=3, model=MODEL), bme, 3e-3),
    ],
)
def test_probabilities_follow_the_formula(method, formula, tolerance):
    rng = np.random.default_rng(0)
    places, labels = 10 * rng.random((30, 2)), rng.permutation(30) % 3
    targets = 2 + 6 * rng.random((12, 2))
    points = gpd.GeoDataFrame({"k": labels}, geometry=gpd.points_from_xy(*places.T))
    at = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*targets.T))
    found = gis_mrf.interpolate(points, field="k", at=at, method=method, validate=False)
    expected = np.array([formula(places, labels, target) for target in targets])
    expected /= expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(found.probabilities, expected, atol=tolerance)


def test_indicator_kriging_is_the_same_on_a_grid_as_at_its_centres():
    values = np.random.default_rng(0).choice(4, (7, 8), p=[0.8, 0.08, 0.06, 0.06])
    method = IndicatorKriging(neighbours=int(np.count_nonzero(values)), model=MODEL)
    rows, columns = np.indices(values.shape).reshape(2, -1)
    cells = gpd.GeoDataFrame({"k": values.ravel()}, geometry=gpd.points_from_xy(columns, -rows))
    on_grid = gis_mrf.reconstruct(Raster(values, nodata=0), method=method, validate=False)
    with pytest.warns(gis_mrf.GisMrfWarning, match="Fewer than 5"):
        at_points = gis_mrf.interpolate(
            cells[cells.k > 0], field="k", at=cells, method=method, validate=False
        )
    np.testing.assert_allclose(
        on_grid.probabilities.values.reshape(3, -1).T, at_points.probabilities, atol=1e-4
    )


@given(small_maps(8), st.booleans())
def test_quadrant_search_finds_the_nearest_on_each_side(values, as_points):
    labels = values.astype(np.int16) - 1
    places = np.indices(labels.shape).reshape(2, -1).T
    search = KnownCells(labels, np.eye(2))
    if as_points:
        search = KnownPoints(labels.ravel(), places.astype(float))
    gaps = np.flatnonzero(labels < 0)
    found = search.around(gaps)
    for n, gap in enumerate(gaps):
        a, b = (places[labels.ravel() >= 0] - places[gap]).T
        sides = [(a < 0) & (b >= 0), (a >= 0) & (b > 0), (a > 0) & (b <= 0), (a <= 0) & (b < 0)]
        wanted = sorted((a * a + b * b)[side].min() for side in sides if side.any())
        got = found.squared_distances[n, : found.sizes[n]].tolist()
        # A side whose nearest site is far behind many others may be left out.
        assert got == pytest.approx(wanted[: len(got)]) and (len(a) > 12 or len(got) == len(wanted))
