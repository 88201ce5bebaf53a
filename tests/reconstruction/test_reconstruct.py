import numpy as np
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy
from sklearn import metrics

import gis_mrf
from gis_mrf import MCS, GisMrfWarning, InputError, Raster, reconstruct
from gis_mrf.reconstruction.validation.agreement import Agreement
from tests.synthetic import UTM, calibration_error, gap_pattern, patches, small_maps, with_gaps

METHODS = ["auto", "icm", "mcs", "mcrf", "indicator-kriging", "bme", "nearest"]
METHODS += [MCS(neighbours="all"), MCS(anisotropy=True)]


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@given(small_maps(7), st.sampled_from(METHODS))
def test_any_map_is_filled_with_its_own_classes(values, method):
    codes = np.array([-9999, -5, 0, 70_000], np.int32)[values]
    result = reconstruct(Raster(codes, nodata=-9999), method=method)
    filled, p = result.classes.values, result.probabilities.bands
    assert filled.dtype == np.int32
    assert (filled[values > 0] == codes[values > 0]).all()
    assert set(filled.ravel()) == set(codes[values > 0])
    np.testing.assert_allclose(p.sum(axis=0), 1, atol=1e-5)
    chosen = np.take_along_axis(p, np.searchsorted(result.codes, filled)[None], axis=0)
    np.testing.assert_array_equal(chosen[0], p.max(axis=0))
    np.testing.assert_allclose(result.entropy, entropy(p, base=max(len(p), 2)), atol=1e-5)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=40))
def test_agreement_equals_scikit_learns(pairs):
    truth, guess = np.array(pairs).T
    agreement = Agreement.of(truth, guess, 4)
    assert agreement.accuracy == pytest.approx(metrics.accuracy_score(truth, guess))
    assert agreement.adjusted_rand_index == pytest.approx(metrics.adjusted_rand_score(truth, guess))
    assert (agreement.confusion == metrics.confusion_matrix(truth, guess, labels=range(4))).all()


@pytest.mark.parametrize(
    ("pattern", "side"), [("scattered", 300), ("stripes", 300), ("clouds", 800), ("survey", 800)]
)
def test_validation_foretells_the_real_accuracy(pattern, side):
    truth = patches((side, side))
    gaps = gap_pattern(pattern, truth.shape)
    result = reconstruct(with_gaps(truth, gaps))
    baseline = reconstruct(with_gaps(truth, gaps), method="nearest", validate=False)
    noise = np.sqrt(0.25 / result.validation.cells)
    assert noise < (0.02 if side == 300 else 0.01)
    for check, filled in ((result.validation, result), (result.validation.baseline, baseline)):
        real = (filled.classes.values == truth)[gaps].mean()
        assert check.accuracy == pytest.approx(real, abs=max(0.03, 2.5 * noise))
    accuracies = [agreement.accuracy for _, agreement in result.validation.candidates]
    assert result.validation.accuracy == max(accuracies) >= result.validation.baseline.accuracy
    assert str(result.method) in result.summary()


def test_validation_admits_when_the_gaps_are_deeper_than_anything_it_can_hide():
    values = np.zeros((30, 300), np.uint8)
    values[:, :20] = patches((30, 20))
    with pytest.warns(GisMrfWarning) as caught:
        assert reconstruct(Raster(values, nodata=0)).validation.coverage < 0.3
    assert "validation may misjudge" in str(caught[0].message)


def test_the_result_does_not_depend_on_threads(monkeypatch):
    truth = patches((900, 900))
    raster = with_gaps(truth, gap_pattern("clouds", truth.shape))
    results = []
    for threads in ("1", "5"):
        monkeypatch.setenv("GIS_MRF_THREADS", threads)
        results.append(reconstruct(raster, method="icm", rng=3))
    np.testing.assert_array_equal(results[0].classes, results[1].classes)
    np.testing.assert_array_equal(*(result.validation.confusion for result in results))


def test_mask_and_within_decide_what_is_filled():
    raster = Raster([[1, 9, 0, 1, 0, 0]], nodata=0)
    options = {"method": "nearest", "validate": False}
    masked = reconstruct(raster, mask=[[0, 1, 0, 0, 1, 0]], **options)
    assert masked.classes.values.tolist() == [[1, 1, 0, 1, 1, 0]]
    assert np.isnan(masked.entropy.values[0, [2, 5]]).all()
    assert "Left 2 cells outside" in masked.summary()
    inside = reconstruct(raster, within=[[0, 0, 0, 1, 1, 0]], **options)
    assert inside.classes.values.tolist() == [[1, 9, 0, 1, 1, 0]]


@pytest.mark.parametrize(
    "gappy", [np.array([[4, np.nan, np.nan, 7]]), np.ma.masked_equal([[4, 0, 0, 7]], 0)]
)
def test_plain_and_masked_arrays(gappy):
    result = reconstruct(gappy, method="nearest", validate=False)
    assert result.classes.values.tolist() == [[4, 4, 7, 7]]
    assert not result.classes.missing.any()


def test_distance_is_measured_on_the_ground():
    values = np.array([[0, 0, 1], [2, 0, 0]])  # at 70° north a degree of longitude is a third
    polar = Raster(values, nodata=0, transform=Affine(0.01, 0, 10, 0, -0.01, 70), crs="EPSG:4326")
    for raster, expected in ((polar, 1), (Raster(values, nodata=0, **UTM), 2)):
        assert (
            reconstruct(raster, method="nearest", validate=False).classes.values[0, 0] == expected
        )


def test_nothing_to_fill():
    with pytest.warns(GisMrfWarning, match="nothing to fill: no cell is nodata"):
        result = reconstruct(patches())
    np.testing.assert_array_equal(result.classes, patches())
    assert not result.entropy.values.any()


@pytest.mark.parametrize("method", METHODS)
def test_one_class_and_a_class_of_one_cell(method):
    gaps = gap_pattern("clouds", (60, 60))
    result = reconstruct(with_gaps(np.full(gaps.shape, 5), gaps), method=method)
    assert (result.classes.values == 5).all() and not result.entropy.values.any()
    truth = patches(gaps.shape, smoothness=6)
    truth[tuple(np.argwhere(~gaps)[0])] = 99
    result = reconstruct(with_gaps(truth, gaps), method=method)
    assert 1 <= np.sum(result.classes.values == 99) < 30
    assert np.isfinite(result.probabilities.values).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.full((4, 4), np.nan), "No cell has a known class"),
        ([[1.0, 2.5]], "whole numbers, but a cell holds 2.5.*quantize"),
        ([[1.0, -3.4e38]], "Is it the nodata value"),
        (np.arange(1000).reshape(10, 100), "1,000 distinct values"),
        (np.add.outer(np.arange(100), np.arange(100)).astype(np.uint8), "looks continuous"),
        (np.ones((3, 4, 4)), "one band; this has 3"),
        (["a", "b"], "real numbers"),
    ],
)
def test_what_is_not_a_class_map(values, message):
    with pytest.raises(InputError, match=message):
        reconstruct(values)


def test_many_classes_are_not_taken_for_a_surface():
    values = np.kron(np.random.default_rng(0).integers(1, 120, (30, 30)), np.ones((2, 2), int))
    values[0, 0] = 0
    result = reconstruct(Raster(values, nodata=0), method="icm", validate=False)
    assert result.classes.values[0, 0] == values[1, 1]


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.ones((2, 3)), "2 x 3 cells, not 3 x 3"),
        (Raster(np.eye(3), transform=UTM["transform"], crs="EPSG:32632"), "CRS differs"),
        (Raster(np.eye(3), transform=Affine(30, 0, 500_015, 0, -30, 4e6)), "0.5 cells away"),
    ],
)
def test_a_mask_on_another_grid(mask, message):
    with pytest.raises(InputError, match=f"mask is on another grid.*{message}"):
        reconstruct(Raster(np.ones((3, 3)), **UTM), mask=mask)


def test_progress_rises_and_can_cancel():
    raster = with_gaps(patches(), gap_pattern("clouds", (120, 120)))
    seen = []
    with gis_mrf.progress(lambda label, fraction: seen.append(fraction)):
        reconstruct(raster)
    assert seen == sorted(seen) and seen[-1] == pytest.approx(1) and len(set(seen)) > 20

    def stop(label, fraction):
        if fraction > 0.2:
            raise gis_mrf.Cancelled

    with pytest.raises(gis_mrf.Cancelled), gis_mrf.progress(stop):
        reconstruct(raster)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("augusta_nlcd_2011", "stripes"),
        ("kansas_cdl_2021", "clouds"),
        ("swiss_corine_2012", "survey"),
    ],
)
def test_the_default_beats_the_nearest_cell_on_real_maps(shared, name, pattern):
    source = gis_mrf.read_raster(shared / f"data/maps/{name}.tif")
    source = Raster(source.values[:300, :300], nodata=source.nodata)
    gaps = gap_pattern(pattern, source.shape) & ~source.missing
    results = [reconstruct(source, mask=gaps, method=method) for method in ("auto", "nearest")]
    ours, theirs = ((result.classes.values == source.values)[gaps] for result in results)
    assert np.sum(~ours) < 0.92 * np.sum(~theirs)
    assert calibration_error(results[0].probabilities.values.max(axis=0)[gaps], ours) < 0.04
