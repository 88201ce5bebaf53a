import itertools

import geopandas as gpd
import numpy as np
import pytest
from affine import Affine
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.linalg import expm

import gis_mrf
from gis_mrf import MarkovChain, Raster, transiogram
from gis_mrf.geostatistics.transiograms import fitting
from gis_mrf.geostatistics.transiograms.models import SHAPES, PairCurves
from gis_mrf.geostatistics.transiograms.pairs import GridPairs, Lags, PointPairs
from gis_mrf.io.layers.reading import read_points
from tests.synthetic import patches, small_maps

SHARES = np.array([0.5, 0.3, 0.2])
FLUX = np.array([[0, 0.03, 0.005], [0.03, 0, 0.015], [0.005, 0.015, 0]])
RATES = (FLUX - np.diag(FLUX.sum(axis=1))) / SHARES[:, None]


def as_points(values, size=1.0, **options):
    rows, columns = np.nonzero(values)
    geometry = gpd.points_from_xy(size * columns, -size * rows)
    return gpd.GeoDataFrame({"cover": values[rows, columns]}, geometry=geometry, **options)


def exact_lags(curves, distances):
    counts = 1e9 * SHARES[:, None] * np.array([curves(h) for h in distances])
    return Lags(None, distances, counts)


@given(small_maps(7), st.sampled_from([None, 0.0, 45.0, 100.0, 270.0]))
def test_counts_equal_a_loop_over_all_pairs(values, azimuth):
    assume(np.count_nonzero(values) > 1)
    edges, labels = np.array([1.2, 2.5, 4.4]), values.astype(np.int16) - 1
    cells = np.argwhere(values)
    expected = np.zeros((3, 3, 3), int)
    for tail, head in itertools.permutations(cells, 2):
        down, across = head - tail
        turn = (np.degrees(np.arctan2(across, -down)) - (azimuth or 0) + 180) % 360 - 180
        if np.hypot(down, across) <= 4.4 and (azimuth is None or abs(turn) <= 22.5):
            lag = np.searchsorted(edges, np.hypot(down, across))
            expected[lag, labels[tuple(tail)], labels[tuple(head)]] += 1
    steps = np.array([[0.0, -1.0], [1.0, 0.0]])
    for pairs in (GridPairs.of(labels, 3, steps), PointPairs(labels[values > 0], 3, cells @ steps)):
        np.testing.assert_array_equal(
            pairs.count(edges, azimuth).counts, expected[expected.any((1, 2))]
        )


@pytest.fixture(scope="module")
def chain():
    """One row of 300,000 cells, drawn from the Markov chain at unit steps."""
    steps, state, states = expm(RATES).cumsum(axis=1), 0, []
    for chance in np.random.default_rng(0).random(300_000):
        state = int(np.searchsorted(steps[state], chance))
        states.append(state + 1)
    return np.array([states])


@pytest.mark.parametrize(
    ("fit", "rates"),  # mean lengths see the chain's first whole step, not its derivative
    [("least-squares", RATES), ("mean-length", expm(RATES) - np.eye(3))],
)
def test_recovers_the_rates_of_a_known_chain(chain, fit, rates):
    result = transiogram(chain, fit=fit)
    np.testing.assert_allclose(result.proportions, SHARES, atol=0.01)
    np.testing.assert_allclose(result.model.rates, rates, atol=0.004)
    runs = [(code, len(list(run))) for code, run in itertools.groupby(chain[0])]
    lengths = [np.mean([n for code, n in runs if code == wanted]) for wanted in (1, 2, 3)]
    np.testing.assert_allclose(result.mean_lengths, lengths, rtol=1e-3)
    there = [expm(h * result.model.rates)[k, k] for k, h in enumerate(result.ranges)]
    np.testing.assert_allclose(there, 0.05 + 0.95 * result.proportions, atol=1e-4)


def test_least_squares_is_exact_on_exact_curves():
    lags = exact_lags(lambda h: expm(h * RATES), np.geomspace(2, 40, 10))
    np.testing.assert_allclose(
        fitting._fit_chain(lags, SHARES, "least-squares").rates, RATES, atol=1e-4
    )


def test_maximum_entropy_keeps_mean_lengths_and_prefers_no_neighbour():
    values = patches(classes=4) ** 2 % 7 + patches(seed=1) // 3
    result = transiogram(values, fit="maximum-entropy")
    flux = result.proportions[:, None] * result.model.rates
    np.testing.assert_allclose(-1 / np.diag(result.model.rates), result.mean_lengths, rtol=0.02)
    np.testing.assert_allclose(flux.sum(axis=0), 0, atol=1e-12)
    assert flux[0, 1] * flux[2, 3] == pytest.approx(flux[0, 3] * flux[2, 1])


PRINTED = {  # p_ii = 1 - (1 - p_i) g and p_ij = p_j g, at range 10 and wavelength 16
    "linear": lambda h: min(h / 10, 1),
    "spherical": lambda h: 1.5 * h / 10 - 0.5 * (h / 10) ** 3 if h < 10 else 1,
    "exponential": lambda h: 1 - np.exp(-3 * h / 10),
    "gaussian": lambda h: 1 - np.exp(-3 * (h / 10) ** 2),
    "cosine-exponential": lambda h: 1 - np.exp(-3 * h / 10) * np.cos(2 * np.pi * h / 16),
    "cosine-gaussian": lambda h: 1 - np.exp(-3 * (h / 10) ** 2) * np.cos(2 * np.pi * h / 16),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_six_curves_follow_their_formulas_and_are_recovered(shape):
    def curves(h):
        return np.eye(3) + (SHARES - np.eye(3)) * PRINTED[shape](h)

    distances = np.geomspace(0.5, 30, 20)
    wavelength = np.full((3, 3), 16 if "cosine" in shape else np.inf)
    model = PairCurves(SHARES, shape, np.full((3, 3), 10), wavelength)
    np.testing.assert_allclose(
        model.probabilities(distances), [curves(h) for h in distances], atol=1e-9
    )
    fitted = fitting._fit_curves(exact_lags(curves, distances), SHARES, shape)
    np.testing.assert_allclose(fitted.ranges, 10, rtol=0.02)
    np.testing.assert_allclose(fitted.wavelengths, wavelength, rtol=0.02)


def test_waves_fit_as_closely_as_a_dense_search_on_jura(shared):
    points = read_points(shared / "data/points/jura_prediction.csv", x="Xloc", y="Yloc", crs=None)
    pairs = PointPairs(points.Rock.factorize()[0], 5, points.get_coordinates().to_numpy())
    fitted, lags = fitting.fit_model(pairs, "cosine-exponential")
    h, start = lags.distances[:, None, None], np.eye(5)

    def errors(range_, wavelength):
        left = np.exp(-3 * h / range_) * np.cos(2 * np.pi * h / wavelength)
        curves = fitted.proportions + (start - fitted.proportions) * left
        return np.sum(fitting._weights(lags) * (curves - np.nan_to_num(lags.probabilities)) ** 2, 0)

    grid = itertools.product(np.geomspace(0.1, 20, 25), np.geomspace(4 * h.min(), 40, 200))
    best = np.min([errors(*node) for node in grid], axis=0)
    assert errors(fitted.ranges, fitted.wavelengths).sum() < 1.001 * best.sum()


@pytest.mark.parametrize("model", fitting.MODELS)
def test_every_model_is_a_transition_matrix_that_follows_the_data(model):
    result = transiogram(patches((150, 150)), model=model)
    p = result.model.probabilities(np.linspace(0, 80, 30))
    np.testing.assert_allclose(p.sum(axis=2), 1)
    np.testing.assert_allclose(p[0], np.eye(3), atol=1e-9)
    assert p.min() >= 0 and result.misfit < 0.05


def test_a_defective_rate_matrix():
    rates = np.array([[-1.0, 1, 0], [0, -1, 1], [0, 0, 0]])
    np.testing.assert_allclose(MarkovChain(SHARES, rates).probabilities([2.0])[0], expm(2 * rates))


@pytest.mark.parametrize(("turn", "azimuth"), [(0, 90), (30, 60), (-60, 150)])
def test_finds_the_direction_and_ratio_of_long_patches(turn, azimuth):
    long = patches((600, 600), smoothness=(2, 5))
    values = ndimage.rotate(long, turn, order=0, reshape=False)[100:500, 100:500]
    ellipse = transiogram(values, anisotropy=True).model.anisotropy
    assert ellipse.azimuth == pytest.approx(azimuth, abs=4)
    assert ellipse.ratio == pytest.approx(0.4, abs=0.06)


def test_round_patches_stay_round_also_among_few_points():
    values = patches((300, 300), smoothness=8)
    assert transiogram(values, anisotropy=True).model.anisotropy.ratio > 0.88
    few = as_points(values).sample(300, random_state=0)
    assert transiogram(few, field="cover", anisotropy=True).model.anisotropy.ratio > 0.65


def test_degrees_are_measured_in_metres():
    values = patches((40, 40))
    plain = transiogram(values).mean_lengths
    grid = Raster(values, transform=Affine.scale(0.001, -0.001), crs="EPSG:4326")
    for result in (
        transiogram(grid),
        transiogram(as_points(values, 0.001, crs=4326), field="cover"),
    ):
        assert result.unit == "metre"
        np.testing.assert_allclose(result.mean_lengths, 111 * plain, rtol=0.01)


def test_one_class_has_no_length_and_no_range():
    result = transiogram(np.ones((9, 9)))
    assert (
        result.proportions.tolist() == [1] and np.isnan([result.mean_lengths, result.ranges]).all()
    )


def test_the_plot_has_a_panel_for_each_pair():
    result = transiogram(patches(classes=4), azimuths=[0, 90])
    assert len(result.plot().axes) == 16
    panel = result.plot(classes=[2, 4]).axes[1]
    np.testing.assert_array_equal(
        panel.lines[0].get_ydata(), result.empirical[1].probabilities[:, 1, 3]
    )


def test_points_that_cannot_be_used():
    points = as_points(patches((10, 10)))
    with pytest.raises(gis_mrf.InputError, match=r"no field 'rock'.*'cover'"):
        transiogram(points, field="rock")
    with pytest.raises(gis_mrf.InputError, match="measurements"):
        transiogram(points.assign(cover=points.cover / 7), field="cover")
    with pytest.raises(gis_mrf.InputError, match="Points are needed; got 'Polygon'"):
        transiogram(points.assign(geometry=points.buffer(1)), field="cover")
    with pytest.warns(gis_mrf.GisMrfWarning, match="Left out 1 point"):
        transiogram(points.assign(cover=points.cover.where(points.index > 0)), field="cover")
