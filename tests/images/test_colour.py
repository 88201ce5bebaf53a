import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.utils.estimator_checks import parametrize_with_checks

import gis_mrf
from gis_mrf import CLARA, GisMrfWarning, InputError, Raster, decloud, quantize
from tests.synthetic import UTM, gap_pattern, patches

GROUND = np.array([[10, 20, 70], [30, 80, 25], [120, 85, 40]])


@parametrize_with_checks([CLARA(3, n_sampling_iter=2, random_state=0)])
def test_clara_is_a_scikit_learn_estimator(estimator, check):
    check(estimator)


@given(
    arrays(np.int64, st.tuples(st.integers(4, 14), st.integers(1, 3)), elements=st.integers(0, 20)),
    st.integers(1, 4),
    st.sampled_from(["euclidean", "manhattan"]),
)
def test_no_swap_improves_the_medoids(rows, count, metric):
    model = CLARA(count, metric=metric, random_state=0).fit(rows)
    distances = cdist(rows, rows, metric.replace("manhattan", "cityblock"))
    medoids = model.medoid_indices_.tolist()
    assert model.inertia_ == pytest.approx(distances[medoids].min(axis=0).sum())
    np.testing.assert_allclose(model.transform(rows), distances[:, medoids])
    np.testing.assert_allclose(
        distances[range(len(rows)), model.medoid_indices_[model.labels_]].sum(), model.inertia_
    )
    for leaving in range(count):
        for joining in range(len(rows)):
            swapped = [*medoids[:leaving], joining, *medoids[leaving + 1 :]]
            assert distances[swapped].min(axis=0).sum() >= model.inertia_ - 1e-9


def test_bahamas_is_as_close_as_rs_best(shared):
    result = quantize(gis_mrf.read_raster(shared / "data/images/bahamas_landsat7_rgb.tif"))
    assert result.counts.sum() == 382_405
    assert result.mean_distance <= 10.14


def scene(truth, clouds=None):
    image = GROUND[truth - 1] + np.random.default_rng(0).integers(-3, 4, (*truth.shape, 3))
    if clouds is not None:
        image[clouds] += 240 - GROUND[truth[clouds] - 1]
    return np.moveaxis(image, -1, 0).astype(np.uint8)


@pytest.mark.parametrize(
    "convert",
    [
        lambda v: v,
        lambda v: v.astype(np.uint16) * 200,
        lambda v: np.vstack([v, v, v]) / np.float32(255),
    ],
)
@pytest.mark.parametrize("clusterer", [None, KMeans(3, n_init=3), AgglomerativeClustering(3)])
def test_quantize_recovers_the_colours_in_any_type(convert, clusterer):
    truth = patches((40, 40))
    result = quantize(convert(scene(truth)), colours=3, clusterer=clusterer)
    np.testing.assert_array_equal(result.classes, truth)
    assert [np.argmax(result.classes.colours[code][:3]) for code in (1, 2, 3)] == [2, 1, 0]


def test_cells_that_lack_a_band_and_black_margins_are_nodata():
    image = scene(patches((40, 40))).astype(float)
    image[:, :5] = 0
    image[:, 20, 20] = 0
    image[1, 30, 30] = np.nan
    with pytest.warns(GisMrfWarning, match="200 cells at the edge"):
        result = quantize(Raster(image, **UTM), colours=4)
    assert result.classes.missing.sum() == 201 and result.classes.values[20, 20] == 1
    assert "Left 201 cells" in result.summary()


def test_quantize_limits():
    with pytest.warns(GisMrfWarning, match="only 2 distinct colours"):
        assert quantize([[5, 5, 9, 9]], colours=3).classes.values.tolist() == [[1, 1, 2, 2]]
    with pytest.raises(InputError, match=r"colours .* at most 255; got 300"):
        quantize([[1]], colours=300)
    with pytest.raises(InputError, match="noise"):
        quantize([[1, 50, 100]], clusterer=DBSCAN())


@pytest.fixture(scope="module")
def cloudy():
    truth = patches((150, 150), smoothness=12)
    clouds = gap_pattern("clouds", truth.shape)
    return truth, clouds, scene(truth, clouds)


def test_decloud_finds_the_clouds_and_the_classes_under_them(cloudy):
    truth, clouds, image = cloudy
    result = decloud(image, classes=3, buffer=0)
    np.testing.assert_array_equal(result.reconstruction.filled, clouds)
    np.testing.assert_array_equal(result.classes.values[~clouds], truth[~clouds])
    assert np.mean(result.classes.values[clouds] == truth[clouds]) > 0.8
    np.testing.assert_array_equal(result.picture.values[:, ~clouds], image[:, ~clouds])
    np.testing.assert_allclose(
        result.picture.values[:, clouds].T, GROUND[result.classes.values[clouds] - 1], atol=2
    )


def test_decloud_by_mask_by_named_colours_and_by_table(cloudy):
    truth, clouds, image = cloudy
    masked = decloud(image, colours=3, mask=clouds)
    assert "cloud" not in masked.groups.values()
    np.testing.assert_array_equal(masked.reconstruction.filled, clouds)
    named = decloud(image, colours=4, cloud_colours=[1, 4], buffer=0)
    np.testing.assert_array_equal(named.reconstruction.filled, clouds | (truth == 1))
    grouped = decloud(image, colours=4, groups={1: "sea", 2: "land", 3: "land", 4: "Cloud"})
    assert grouped.classes.names == {1: "sea", 2: "land"}
    clear = ~grouped.reconstruction.filled
    np.testing.assert_array_equal(grouped.classes.values[clear], np.minimum(truth, 2)[clear])


def test_decloud_fills_holes_but_not_the_margin(cloudy):
    image = cloudy[2].copy()
    image[:, :10] = image[:, 70:72, 70:72] = 0
    result = decloud(Raster(image, nodata=0))
    assert result.classes.missing.sum() == result.picture.missing.sum() == 1500


def test_a_clear_image_is_left_alone(cloudy):
    image = scene(cloudy[0])
    with pytest.warns(GisMrfWarning, match="No colour looks like cloud"):
        np.testing.assert_array_equal(decloud(image).picture, image)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {1: "a", 2: "b"}}, "no class for colour 3, 4"),
        ({"cloud_colours": [5]}, "colour 5, but the palette runs from 1 to 4"),
        ({"cloud_colours": [1, 2, 3, 4]}, "cover the whole scene"),
        ({"mask": np.ones((150, 150))}, "covers the whole scene"),
        ({"rgb": [1, 2, 4]}, "at most 3; got 4"),
    ],
)
def test_decloud_errors(cloudy, options, message):
    with pytest.raises(InputError, match=message):
        decloud(cloudy[2], colours=4, **options)


def test_clouds_found_by_colour_are_clouds_in_landsats_own_mask(shared):
    folder = shared / "data/images"
    mask = gis_mrf.read_raster(folder / "colombia_landsat8_cloudmask.tif").values
    with pytest.warns(GisMrfWarning, match="little better than chance"):
        found = decloud(
            gis_mrf.read_raster(folder / "colombia_landsat8_rgbn.tif")
        ).reconstruction.filled
    assert np.mean(mask[found] == 1) > 0.9 and np.mean(found[mask == 1]) > 0.75
