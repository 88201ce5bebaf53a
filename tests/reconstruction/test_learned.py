"""The learned field, with its calibration, covariates, zones and realisations."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
from affine import Affine
from rasterio.warp import calculate_default_transform, reproject
from scipy.ndimage import gaussian_filter
from scipy.special import expit, logit
from shapely import box

import gis_mrf
from gis_mrf import MCS, GisMrfWarning, InputError, MarkovChain, Raster, reconstruct
from gis_mrf.reconstruction.methods.learned import network
from gis_mrf.reconstruction.validation.calibration import Calibration
from tests.synthetic import UTM, calibration_error, gap_pattern, patches, with_gaps

QUICK = {"method": "nearest", "validate": False}


def accuracy(result, truth):
    return (result.classes.values == truth)[result.filled].mean()


@pytest.mark.parametrize("exhaustive", [True, False])
def test_the_gradient_equals_finite_differences(exhaustive):
    rng = np.random.default_rng(0)
    flat, slope = rng.normal(0, 0.2, network.Network.size(5)), np.zeros(network.Network.size(5))
    batch = network.Examples(rng.normal(size=(9, 3, 5)), rng.integers(4 - exhaustive, size=9))
    network.gradient(network.Network.of(flat, 5), batch, exhaustive, network.Network.of(slope, 5))

    def loss(weights):
        scores = network.Network.of(weights, 5).forward(batch.features.reshape(-1, 5))[0]
        odds = np.c_[np.exp(scores).reshape(9, 3), np.full(9, 1 - exhaustive)]
        return -np.log(odds[np.arange(9), batch.answers] / odds.sum(axis=1)).mean()

    for direction in rng.normal(size=(5, len(flat))):
        change = loss(flat + 1e-7 * direction) - loss(flat - 1e-7 * direction)
        assert slope @ direction == pytest.approx(change / 2e-7, abs=1e-4)


def test_calibration_undoes_a_known_overconfidence():
    rng = np.random.default_rng(0)
    chance, depth = rng.uniform(0.4, 0.99, 50_000), rng.uniform(1, 10, 50_000)
    claimed = expit(2 * logit(chance) + np.log(depth))
    fitted = Calibration.fit(claimed, depth, rng.random(50_000) < chance, np.ones(50_000), 50_000)
    np.testing.assert_allclose(fitted.confidence(claimed, depth), chance, atol=0.03)


def test_it_learns_to_carry_roads_through_gaps():
    truth = np.ones((150, 150), np.uint8)
    rng = np.random.default_rng(0)
    truth[rng.random(150) < 0.12], truth[:, rng.random(150) < 0.12] = 2, 2
    raster = with_gaps(truth, gap_pattern("clouds", truth.shape))
    result = reconstruct(raster)
    assert result.method.name == "learned"
    assert accuracy(result, truth) > 0.97 > 0.85 > accuracy(reconstruct(raster, **QUICK), truth)


def test_noise_is_not_learned():
    truth = np.random.default_rng(0).integers(1, 4, (60, 60))
    with pytest.warns(GisMrfWarning, match="little better than chance"):
        result = reconstruct(with_gaps(truth, gap_pattern("scattered", truth.shape)))
    assert result.expected_accuracy == pytest.approx(1 / 3, abs=0.04)
    assert result.entropy.values[result.filled].mean() > 0.97


@pytest.fixture(scope="module")
def cloudy():
    truth = patches((160, 160), classes=4, smoothness=2)
    gaps = gap_pattern("clouds", truth.shape)
    return truth, gaps, reconstruct(with_gaps(truth, gaps, **UTM))


def test_probabilities_are_as_sure_as_they_are_right(cloudy):
    truth, gaps, result = cloudy
    claimed, right = result.probabilities.values.max(axis=0), result.classes.values == truth
    assert calibration_error(claimed[gaps], right[gaps]) < 0.05
    assert result.expected_accuracy == pytest.approx(claimed[gaps].mean(), abs=0.005)


def test_realisations_have_patches_like_the_truth(cloudy):
    truth, gaps, result = cloudy
    draws = result.draw(0, realisations=6)

    def boundaries(values):
        return (values[:, 1:] != values[:, :-1])[gaps[:, 1:] & gaps[:, :-1]].mean()

    assert (draws.bands[:, ~gaps] == truth[~gaps]).all()
    assert (draws.bands[0] != draws.bands[1])[gaps].mean() > 0.3
    assert 0.8 < np.mean([boundaries(band) for band in draws.bands]) / boundaries(truth) < 1.35
    np.testing.assert_array_equal(result.draw(0), draws.bands[0])
    areas, real = result.areas(draws), 900 * np.bincount(truth.ravel())[1:]
    assert areas.estimate.sum() == pytest.approx(real.sum()) == areas.mapped.sum()
    assert (areas.upper - areas.lower < 0.2 * real).all()


def test_nine_in_ten_area_intervals_hold_the_truth(quick_learning):
    """One map cannot show a rate, so it counts over the classes of twelve."""
    errors = []
    for seed in range(12):
        truth = patches((64, 64), classes=5, smoothness=2, seed=seed)
        raster = with_gaps(truth, gap_pattern("stripes", truth.shape))
        result = reconstruct(raster, method="learned", validate=False, rng=seed)
        areas = result.areas(result.draw(seed, realisations=10))
        error = np.bincount(truth.ravel())[1:] - areas.estimate
        margin = np.where(error > 0, areas.upper, areas.lower) - areas.estimate
        errors += list(error / margin)
    # Of 60 right intervals 54 hold the truth on average, and fewer than 48 once in 170 times.
    assert np.count_nonzero(np.array(errors) <= 1) >= 48
    # Nor are they needlessly wide: halved, about 37 would still hold it, give or take 4.
    assert np.count_nonzero(np.array(errors) <= 0.5) <= 46


def test_draws_along_a_line_are_a_markov_bridge():
    """In one dimension the two quadrant neighbours are all that matters, so the law is exact."""
    from scipy.linalg import expm

    rates = np.array([[-0.3, 0.3], [0.3, -0.3]])
    line = Raster([[1, 0, 0, 0, 2]], nodata=0)
    method = gis_mrf.MCRF(model=MarkovChain([0.5, 0.5], rates))
    draws = reconstruct(line, method=method, validate=False).draw(0, realisations=1500).bands[:, 0]
    states, step = np.indices((2, 2, 2)).reshape(3, -1), expm(rates)
    law = step[0, states[0]] * step[states[0], states[1]] * step[states[1], states[2]]
    law *= step[states[2], 1]
    seen = np.bincount((draws[:, 1:4] - 1) @ [4, 2, 1], minlength=8) / len(draws)
    np.testing.assert_allclose(seen, law / law.sum(), atol=0.035)


def test_a_surface_in_another_crs_with_gaps_of_its_own():
    height = gaussian_filter(np.random.default_rng(0).normal(size=(100, 100)), 3)
    truth = np.digitize(height, np.quantile(height, [0.3, 0.7])) + 1
    gaps = gap_pattern("clouds", truth.shape)
    height[:, :20] = np.nan
    bounds = (500_000, 3_997_000, 503_000, 4_000_000)
    transform, width, rows = calculate_default_transform(UTM["crs"], "EPSG:4326", 200, 200, *bounds)
    warped = np.full((rows, width), np.nan)
    places = {"src_transform": UTM["transform"], "dst_transform": transform}
    reproject(height, warped, src_crs=UTM["crs"], dst_crs="EPSG:4326", dst_nodata=np.nan, **places)
    layer = Raster(warped, transform=transform, crs="EPSG:4326")
    with pytest.warns(GisMrfWarning, match="'height' has no value at"):
        result = reconstruct(with_gaps(truth, gaps, **UTM), covariates={"height": layer})
    right, doubt = result.classes.values == truth, result.entropy.values
    assert result.covariates == {"height": "numbers"}
    assert right[:, 22:][gaps[:, 22:]].mean() > 0.95
    assert doubt[:, :18][gaps[:, :18]].mean() > 2 * doubt[:, 22:][gaps[:, 22:]].mean()


def test_an_earlier_date_with_other_codes_beats_both_its_copy_and_the_map_alone():
    truth, gaps = patches((110, 110), 4), gap_pattern("clouds", (110, 110))
    changed = np.random.default_rng(5).random(truth.shape) < 0.25
    before = np.where(changed, truth % 4 + 1, truth)
    raster = with_gaps(truth, gaps)
    helped = reconstruct(raster, covariates=Raster(np.array([0, 70, 10, 90, 30])[before]))
    assert helped.covariates == {"covariate 1": "classes"}
    assert accuracy(helped, truth) > 0.9 > 0.8 > (before == truth)[gaps].mean()
    assert accuracy(reconstruct(raster, method="icm"), truth) < 0.8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "icm"}, "Covariates need the method 'auto' or 'learned'"),
        ({"covariates": ["dem.tif"]}, "must be a raster"),
        ({"covariates": np.ones((5, 5))}, "cannot be aligned"),
        ({"covariates": Raster(np.eye(9), transform=Affine.scale(30, -30))}, "has no value where"),
    ],
)
@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
def test_covariates_that_cannot_serve(options, message):
    raster = with_gaps(patches((20, 20)), gap_pattern("stripes", (20, 20)), **UTM)
    with pytest.raises(InputError, match=message):
        reconstruct(raster, **{"covariates": replace(raster, nodata=None), **options})


@pytest.mark.parametrize("method", ["auto", "icm", "mcrf", "bme", MCS(neighbours=4), "nearest"])
def test_no_donor_crosses_a_zone(method):
    """The gap touches only class 2, but lies in the zone of class 1."""
    truth = np.where(np.arange(40) < 20, 1, 2) * np.ones((40, 1), int)
    gaps = (np.arange(40) >= 12) & (np.arange(40) < 20) & np.ones((40, 1), bool)
    halves = [box(500_000 + left, 3_998_000, 500_600 + left, 4_000_000) for left in (0, 600)]
    zones = gpd.GeoDataFrame(geometry=halves, crs=UTM["crs"]).to_crs(4326)
    raster = with_gaps(truth, gaps, **UTM)
    result = reconstruct(raster, method=method, zones=zones, validate=False)
    assert accuracy(result, truth) == 1 and accuracy(reconstruct(raster, **QUICK), truth) == 0.5


def test_a_zone_without_known_cells_is_left_and_reported():
    with pytest.warns(GisMrfWarning, match="Left 2 cells without a class, in zones"):
        result = reconstruct(
            Raster([[1, 0, 0, 0, 0, 2]], nodata=0), zones=[[5, 5, 6, 6, 7, 7]], **QUICK
        )
    assert result.classes.values.tolist() == [[1, 1, 0, 0, 2, 2]]


def test_learning_and_drawing_do_not_depend_on_threads(monkeypatch):
    truth = patches((70, 70))
    raster, found = with_gaps(truth, gap_pattern("stripes", truth.shape)), []
    for threads in ("1", "3"):
        monkeypatch.setenv("GIS_MRF_THREADS", threads)
        result = reconstruct(raster, rng=3)
        found.append([*result.probabilities.bands, *result.draw(1, realisations=2).bands])
    np.testing.assert_array_equal(*found)


@pytest.mark.filterwarnings("ignore:The reference is on another grid")
def test_sao_tome_gains_from_the_year_before(shared):
    before, truth = (
        gis_mrf.read_raster(shared / f"data/maps/saotome_worldcover_{year}.tif")
        for year in (2020, 2021)
    )
    truth = replace(truth, values=truth.values[:300, :300])
    gaps = gap_pattern("clouds", truth.shape) & ~truth.missing
    alone, helped = (
        accuracy(reconstruct(truth, mask=gaps, covariates=layers), truth.values)
        for layers in ([], [before])
    )
    assert helped > max(alone, gis_mrf.compare(truth, before, mask=gaps).accuracy)
