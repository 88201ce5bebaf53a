import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from sklearn.linear_model import LogisticRegression

import gis_mrf
from gis_mrf import ICM, Raster
from tests.synthetic import gap_pattern, patches, small_maps, with_gaps

REACH = {1: 1, 2: 2, 3: 4}  # the largest squared distance of a neighbour


def neighbour_counts(values, codes, order):
    squares = (np.mgrid[-2:3, -2:3] ** 2).sum(axis=0)
    footprint = ((squares > 0) & (squares <= REACH[order])).astype(int)
    return np.array(
        [ndimage.convolve((values == c) * 1, footprint, mode="constant") for c in codes]
    )


def noisy(truth, rate, seed=0):
    rng, count = np.random.default_rng(seed), truth.max()
    return (
        truth - 1 + (rng.random(truth.shape) < rate) * rng.integers(1, count, truth.shape)
    ) % count + 1


@given(small_maps(), st.integers(1, 3), st.sampled_from(["vote", "nearest"]), st.floats(0.2, 5))
def test_every_gap_ends_at_its_conditional_mode(values, order, start, weight):
    codes = np.unique(values[values > 0])
    method = ICM(order=order, beta=0.7, start=start, class_weights={codes[0]: weight})
    result = gis_mrf.reconstruct(Raster(values, nodata=0), method=method, validate=False)
    odds = np.exp(0.7 * neighbour_counts(result.classes.values, codes, order))
    odds[0] *= weight
    expected = (odds / odds.sum(axis=0))[:, values == 0]
    np.testing.assert_allclose(result.probabilities.bands[:, values == 0], expected, atol=1e-5)
    taken = np.searchsorted(codes, result.classes.values[values == 0])
    np.testing.assert_allclose(expected[taken, np.arange(len(taken))], expected.max(axis=0))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_beta_equals_a_logistic_regression_on_whole_neighbourhoods(order):
    values = noisy(patches(classes=2), 0.1)
    values[50:60, 50:60] = 0
    result = gis_mrf.reconstruct(Raster(values, nodata=0), method=ICM(order=order), validate=False)
    counts = neighbour_counts(values, [1, 2], order)
    whole = (counts.sum(axis=0) == 4 * order) & (values > 0)
    logit = LogisticRegression(C=np.inf, fit_intercept=False, tol=1e-8)
    logit.fit((counts[1] - counts[0])[whole][:, None], values[whole])
    assert result.parameters["beta"] == pytest.approx(logit.coef_[0, 0], abs=1e-3)


@pytest.mark.parametrize("pattern", ["scattered", "stripes"])
def test_fills_better_than_the_nearest_cell(pattern):
    truth = patches((200, 200))
    raster = with_gaps(truth, gap_pattern(pattern, truth.shape))
    icm, nearest = (
        np.sum(gis_mrf.reconstruct(raster, method=method).classes.values != truth)
        for method in ("icm", "nearest")
    )
    assert icm < 0.97 * nearest


@pytest.mark.parametrize(("classes", "rate"), [(2, 0.1), (4, 0.25)])
def test_denoise_finds_the_error_rate_and_removes_most_errors(classes, rate):
    truth = patches(classes=classes, smoothness=4)
    result = gis_mrf.denoise(noisy(truth, rate))
    assert result.parameters["error_rate"] == pytest.approx(rate, abs=0.02)
    assert np.mean(result.classes.values != truth) < rate / 4
    assert result.changed.mean() == pytest.approx(rate, abs=0.03)


def test_denoise_probabilities_are_besags():
    observed = noisy(patches((30, 30)), 0.2)
    observed[3, 4] = 0
    result = gis_mrf.denoise(Raster(observed, nodata=0), beta=0.9, error_rate=0.2)
    codes = np.array([1, 2, 3])
    odds = np.exp(0.9 * neighbour_counts(result.classes.values, codes, 2))
    odds *= np.where(observed == codes[:, None, None], 0.8, 0.1)
    expected = np.where(observed > 0, odds / odds.sum(axis=0), np.nan)
    np.testing.assert_allclose(result.probabilities.values, expected, atol=1e-5)
    assert result.classes.values[3, 4] == 0


def test_denoise_leaves_a_clean_map_alone_and_says_so():
    truth = patches(smoothness=6)
    with pytest.warns(gis_mrf.GisMrfWarning, match="No cell was changed"):
        np.testing.assert_array_equal(gis_mrf.denoise(truth).classes, truth)


def test_bad_settings_are_named():
    with pytest.raises(gis_mrf.InputError, match="order must be one of 1, 2, 3; got 4"):
        ICM(order=4)
    with pytest.raises(gis_mrf.InputError, match=r"error_rate .* below 0\.5; got 10"):
        gis_mrf.denoise([[1, 2]], error_rate=10)
    with pytest.raises(gis_mrf.InputError, match="weight for class 7"):
        gis_mrf.denoise([[1, 2]], class_weights={7: 2})
