"""What is stated about a result must be so: its accuracy, its areas and its counts; or there is a warning."""

import warnings
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import gis_mrf
from gis_mrf import GisMrfWarning, Raster, interpolate, reconstruct
from gis_mrf.reconstruction.methods.method import predict
from gis_mrf.reconstruction.validation.calibration import Calibration
from gis_mrf.reconstruction.validation.trial import Trial
from tests.synthetic import gap_pattern, patches, with_gaps

pytestmark = pytest.mark.usefixtures("quick_learning")
CELLS = np.argwhere(np.ones((120, 120)))


def points_at(cells, truth, **fields):
    return gpd.GeoDataFrame(
        {"k": truth[tuple(cells.T)], **fields}, geometry=gpd.points_from_xy(*cells.T)
    )


def surveyed(truth, odds, seed=0, count=300):
    """Points drawn with the odds of each cell, and targets all over."""
    taken = np.random.default_rng(seed).choice(len(CELLS), count, False, odds / odds.sum())
    return points_at(CELLS[taken], truth), points_at(CELLS[::7], truth)


def said(*arguments, **options):
    """The result of `interpolate`, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = interpolate(*arguments, field="k", **options)
    return result, " ".join(str(own.message) for own in caught)


def test_clustered_points_are_validated_as_far_apart_as_the_targets_lie():
    misses = []
    for seed in range(6):
        truth, rng = patches((120, 120), smoothness=3, seed=seed), np.random.default_rng(seed)
        near = KDTree(rng.choice(CELLS, 25)).query(CELLS)[0] < 3
        points, targets = surveyed(truth, near, seed)
        result, text = said(points, at=targets, method="nearest")
        assert "do not cover the map evenly" in text and result.validation.cells == 300
        misses.append(result.expected_accuracy - np.mean(result.classes == targets.k))
    assert abs(np.mean(misses)) < 0.07


def test_a_favoured_class_is_named_and_weighted_down():
    truth = patches((120, 120), smoothness=7)
    points, targets = surveyed(truth, np.where(truth.ravel() == 2, 5, 1))
    result, text = said(points, at=targets)
    assert "do not represent the map" in text and "have the class 2," in text
    assert "learned" not in [method.name for method, _ in result.validation.candidates]
    share = result.validation.confusion[1].sum() / 300
    nearest = targets[["geometry"]].sjoin_nearest(points).k
    assert share == pytest.approx(np.mean(nearest == 2), abs=0.04)
    assert share < np.mean(points.k == 2) - 0.1


@pytest.mark.parametrize("seed", range(4))
def test_a_fair_survey_draws_no_warning_nor_does_mapping_a_part_of_it(seed):
    truth = patches((120, 120), smoothness=7, seed=seed)
    points, targets = surveyed(truth, np.ones(len(CELLS)), seed)
    assert said(points, at=targets, method="nearest")[1] == ""
    assert "represent" not in said(points, at=targets.cx[:30, :30], method="nearest")[1]


def test_covariates_unlike_the_targets_are_named():
    layers, rng = (
        surveyed(patches((120, 120)), np.ones(len(CELLS)), count=150),
        np.random.default_rng(0),
    )
    for layer, shift in zip(layers, (0, 1), strict=True):
        layer["same"], layer["height"] = rng.normal([[0], [shift]], 1, (2, len(layer)))
        layer["soil"] = rng.choice(["clay", "sand"], len(layer), p=np.roll([0.8, 0.2], shift))
    names = ["same", "height", "soil"]
    text = said(layers[0], at=layers[1], covariates=names, validate=False)[1]
    assert "'height'" in text and "'soil'" in text and "'same'" not in text


def test_few_points_draw_a_warning_with_the_margin():
    points, targets = surveyed(patches((120, 120), smoothness=9), np.ones(len(CELLS)), count=28)
    assert "points off" in said(points, at=targets, method="nearest")[1]


def test_the_luck_of_the_best_of_equals_is_the_mean_of_their_maximum():
    gaps = gap_pattern("scattered", (100, 100))
    result = reconstruct(with_gaps(patches((100, 100)), gaps), method="nearest", validate=False)
    trial, rng = Trial.of(result._maps.domain), np.random.default_rng(0)
    tosses = rng.random((20, len(trial.truth), 4)) < 0.5
    error = 0.5 * np.linalg.norm(trial.weights) / trial.site_count
    assert np.sqrt(trial.variance(tosses[0])) == pytest.approx([error] * 4, rel=0.1)
    # The highest of four standard normals has the mean 1.03, of which a bootstrap sees most.
    assert 0.6 < np.mean([trial.luck(own, 0) for own in tosses]) / error < 1.1
    assert trial.luck(tosses[0] | [True, False, False, False], 0) == pytest.approx(0, abs=1e-12)


@given(st.integers(2, 9), st.floats(-4, 4), st.integers(0, 99))
def test_calibration_keeps_the_likeliest_class_however_unsure_it_makes_it(classes, shift, seed):
    raw = np.random.default_rng(seed).dirichlet(np.full(classes, 0.2), 30)
    calibration, depth = Calibration(np.array([shift, 0.3, 0]), (1, 2)), np.ones(30)
    found = calibration.adjusted(raw, raw.argmax(axis=1), depth, np.full(classes, 1 / classes))
    np.testing.assert_allclose(found.sum(axis=1), 1, atol=1e-5)
    np.testing.assert_array_equal(found.argmax(axis=1), raw.argmax(axis=1))
    wanted = np.maximum(calibration.confidence(raw.max(axis=1), depth), 1 / classes)
    np.testing.assert_allclose(found.max(axis=1), wanted, atol=1e-3)


@pytest.mark.parametrize("validate", [True, False])
def test_hidden_cells_correct_the_areas_of_a_method_that_loses_a_rare_class(validate):
    truth = np.where(np.random.default_rng(0).random((90, 90)) < 0.15, 2, 1)
    raster = with_gaps(truth, gap_pattern("scattered", truth.shape))
    method = gis_mrf.ICM(order=2, start="vote", beta=3.0)
    with pytest.warns(GisMrfWarning, match="little better than chance"):
        result = reconstruct(raster, method=method, validate=validate)
        rare = result.areas(np.array([result.classes.values] * 30)).iloc[1]
    real, summed = np.sum(truth == 2), result.probabilities.values[1].sum()
    assert rare.lower < real < rare.upper
    assert abs(rare.estimate - real) < 0.65 * abs(summed - real)


def test_areas_in_web_mercator_are_on_the_ground():
    truth, at_60_north = patches((40, 40)), Affine(20, 0, 0, 0, -20, 8.4e6)
    raster = with_gaps(truth, np.eye(40, dtype=bool), transform=at_60_north, crs="EPSG:3857")
    result = reconstruct(raster, method="nearest")
    areas = result.areas(result.draw(0, realisations=3))
    np.testing.assert_allclose(areas.estimate, 100 * np.bincount(truth.ravel())[1:], rtol=0.02)


def test_the_summary_counts_methods_and_each_hidden_cell_once():
    gaps = np.zeros((30, 30), bool)
    gaps[9:21, 9:21] = True
    result = reconstruct(with_gaps(patches((30, 30)), gaps))
    check, holdouts = result.validation, Trial.of(result._maps.domain).holdouts
    guessed = np.concatenate([own.cells for own in holdouts])
    assert 0.8 * len(set(guessed)) < check.cells <= len(set(guessed)) <= 756 < len(guessed)
    assert check.confusion.sum() == pytest.approx(check.cells)
    assert f"the most accurate of 4 methods in {len(check.candidates)} settings" in result.summary()


def test_targets_in_the_place_of_points_count_as_right():
    points, targets = surveyed(patches((120, 120), smoothness=2), np.ones(len(CELLS)))
    result = said(points, at=pd.concat([points, targets[:30]]), method="nearest")[0]
    assert result.expected_accuracy > 300 / 330


def test_the_expected_accuracy_of_a_large_map_counts_all_its_parts(small_tiles, monkeypatch):
    """One panel cannot stand for an easy and a hard half."""
    monkeypatch.setattr("gis_mrf.reconstruction.tiling.mosaic._PANELS", 1)
    truth = np.hstack([patches((520, 260), smoothness=width) for width in (1, 12)])
    gaps = gap_pattern("stripes", truth.shape)
    result = reconstruct(with_gaps(truth, gaps), method="learned")
    sure = result.probabilities.values.max(axis=0)[gaps].mean()
    assert result.expected_accuracy == pytest.approx(sure, abs=0.015)


def test_denoise_warns_that_much_noise_makes_it_too_sure():
    truth, rng = patches((60, 60), smoothness=6), np.random.default_rng(0)
    noisy = np.where(rng.random(truth.shape) < 0.45, rng.integers(1, 4, truth.shape), truth)
    with pytest.warns(GisMrfWarning, match="probabilities are too sure"):
        gis_mrf.denoise(Raster(noisy))


def test_a_zone_that_a_window_cuts_off_from_its_known_cells_is_not_predicted():
    values = np.array([[0, 0, 2, 2, 2, 2, 1, 1, 1, 0, 1, 1]] * 12, np.uint8)
    filled = gis_mrf.reconstruct(gis_mrf.Raster(values, nodata=0), method="icm", validate=False)
    zones = (np.indices(values.shape)[1] > 1).astype(np.int32)
    domain = replace(filled._whole.domain, zones=zones)
    predictor, known_counts = filled.method.learn(domain), []

    def counting(part):
        known_counts.append(part.known_count)
        return predictor(part)

    assert predict(counting, domain).probabilities(np.array([9])).argmax() == 0
    assert known_counts == [108]
