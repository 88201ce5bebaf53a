"""The Gaussian and multiple-point methods for classes, and the cumulants that judge their realisations."""

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist
from scipy.special import ndtr, softmax
from scipy.stats import multivariate_normal

import gis_mrf
from gis_mrf import InputError, MultiplePoint, Plurigaussian, Raster, TruncatedGaussian, cumulants
from gis_mrf.reconstruction.methods import patterns
from gis_mrf.reconstruction.methods.gaussian import contact_rules, glmm, latent
from gis_mrf.reconstruction.methods.gaussian.plurigaussian import pair_probabilities
from tests.synthetic import channels, gap_pattern, patches, small_maps, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
OFFSETS = np.array([[0.3, 0.1], [-0.2, 0.4], [0.1, -0.5], [0.6, 0.5]])


def prior_draws(power, *shape):
    """At OFFSETS and, last, at the origin."""
    places = np.r_[OFFSETS, [[0, 0]]]
    root = np.linalg.cholesky(np.exp(-(cdist(places, places) ** power)))
    return np.random.default_rng(0).normal(size=(*shape, 5)) @ root.T


def facies(shape=(150, 150), seed=0):
    """The rule 1 | 2 3 | 4, from smooth fields."""
    rng = np.random.default_rng(seed)
    first, second = (
        f / f.std()
        for f in (gaussian_filter(rng.normal(size=shape), s, mode="wrap") for s in (3, 2))
    )
    return np.select([first < -0.6, first > 0.7, second < 0.2], [1, 4, 2], 3).astype(np.uint8)


def transitions(values, lag):
    counts = np.zeros((values.max(), values.max()))
    for a, b in ((values[lag:], values[:-lag]), (values[:, lag:], values[:, :-lag])):
        np.add.at(counts, (a - 1, b - 1), 1)
    return (counts + counts.T) / (2 * counts.sum())


def test_pair_probabilities_are_those_of_a_bivariate_normal():
    bounds = np.array([[-9, -0.5], [-0.5, 0.8], [0.8, 9]])
    for rho, found in zip(
        (0.1, 0.97), pair_probabilities(bounds, np.array([0.1, 0.97])), strict=True
    ):
        law = multivariate_normal(cov=[[1, rho], [rho, 1]])
        expected = [
            [law.cdf([a[1], b[1]], lower_limit=[a[0], b[0]]) for b in bounds] for a in bounds
        ]
        np.testing.assert_allclose(found, expected, atol=2e-5)


def test_propagation_and_simulation_match_rejection_sampling():
    bounds, draws = (
        np.array([[0.2, 9], [-0.5, 0.2], [0.2, 9], [-9, -0.5]]),
        prior_draws(1.3, 1_000_000),
    )
    kept = draws[((bounds[:, 0] < draws[:, :4]) & (draws[:, :4] < bounds[:, 1])).all(axis=1), 4]
    assert latent.propagate(OFFSETS[None], bounds[None], 1.3)[:, 0] == pytest.approx(
        [kept.mean(), kept.std()], abs=0.03
    )
    # Copies far apart are independent, so one chain gives many draws.
    shifts = 100 * np.arange(3000)[:, None, None]
    places = np.r_[(OFFSETS + shifts).reshape(-1, 2), np.tile(shifts[:, 0], 2)]
    cascade = latent.Cascade(places, latent.predecessors(places), 1.3)
    drawn = cascade.draw(np.tile(bounds, (3000, 1)), np.random.default_rng(0))[-3000:]
    assert [drawn.mean(), drawn.std()] == pytest.approx([kept.mean(), kept.std()], abs=0.04)


def test_laplace_is_close_to_the_exact_posterior_of_the_glmm():
    sigma, shares, labels = 1.5, np.array([0.5, 0.3, 0.2]), np.array([1, 1, 0, 1], np.int16)
    levels = np.sqrt(1 + np.pi * sigma**2 / 4) * np.log(shares)
    chances = softmax(levels[:, None] + sigma * prior_draws(1, 200_000, 3), axis=1)
    exact = np.average(chances[..., 4], axis=0, weights=chances[:, labels, range(4)].prod(axis=1))
    np.testing.assert_allclose(
        glmm.laplace(labels[None], OFFSETS[None], shares, sigma)[0], exact, atol=0.05
    )
    np.testing.assert_allclose(
        glmm.laplace(labels[None], 1e3 * OFFSETS[None], shares, sigma)[0], shares, atol=1e-5
    )


@given(
    st.permutations(range(5)),
    st.sets(st.integers(1, 4)),
    st.lists(st.integers(1, 99), min_size=5, max_size=5),
)
def test_any_rule_gives_each_class_its_proportion(order, breaks, sizes):
    shares, strips = np.array(sizes) / sum(sizes), np.split(np.array(order), sorted(breaks))
    found = np.diff(ndtr(contact_rules.rectangles(strips, shares)))[..., 0].prod(axis=0)
    np.testing.assert_allclose(found, shares, atol=1e-9)


def test_plurigaussian_finds_the_rule_and_its_realisations_are_like_the_truth():
    truth, gaps = facies((200, 200)), np.zeros((200, 200), bool)
    gaps[:, 100:] = True
    result = gis_mrf.reconstruct(with_gaps(truth, gaps), method="plurigaussian", validate=False)
    strips = [set(strip) for strip in contact_rules.parse_rule(result.parameters["rule"])]
    assert strips in ([{1}, {2, 3}, {4}], [{4}, {2, 3}, {1}])
    draws = result.draw(0, realisations=8).values
    assert (draws[:, ~gaps] == truth[~gaps]).all()
    for lag in (1, 3, 10):
        found = np.array([transitions(draw[:, 100:], lag) for draw in draws])
        # The known half is itself one realisation, as far from the model as the others are.
        assert (
            np.abs(found.mean(axis=0) - transitions(truth[:, :100], lag))
            < 3 * found.std(axis=0) + 0.003
        ).all()
    assert max(transitions(draw, 1)[0, 3] for draw in draws) < 2e-4
    assert (draws[:, :, 100] == truth[:, 99]).mean() == pytest.approx(
        (truth[:, 98] == truth[:, 99]).mean(), abs=0.08
    )


def test_truncated_gaussian_keeps_the_order_given_and_works_by_zones():
    truth = np.array([0, 7, 3, 3, 5], np.uint8)[facies((80, 80))]
    gaps, zones = gap_pattern("clouds", truth.shape), np.repeat([[1] * 40 + [2] * 40], 80, axis=0)
    result = gis_mrf.reconstruct(
        with_gaps(truth, gaps), method=TruncatedGaussian(rule="7 3 5"), zones=zones
    )
    assert result.parameters["rule"] == "7 | 3 | 5"
    assert result.validation.accuracy > result.validation.baseline.accuracy
    draw = result.draw(0).values
    assert (draw[~gaps] == truth[~gaps]).all() and transitions(draw[:, :40], 1)[4, 6] < 1e-3
    assert (draw == truth)[gaps].mean() > 0.55


@pytest.mark.parametrize(
    "method", ["glmm", "plurigaussian", "truncated-gaussian", "multiple-point"]
)
def test_the_methods_map_a_survey_and_draw_from_it(method):
    truth, rng = patches((60, 60), smoothness=6), np.random.default_rng(0)
    rows, columns = np.divmod(rng.choice(truth.size, 400, replace=False), 60)
    points = gpd.GeoDataFrame(
        {"c": 10 * truth[rows, columns]}, geometry=gpd.points_from_xy(columns + 0.5, 59.5 - rows)
    )
    if method == "multiple-point":
        method = MultiplePoint(training_image=10 * patches((150, 150), smoothness=6, seed=5))
    result = gis_mrf.interpolate(points, field="c", resolution=1, method=method)
    right = (result.classes.values == 10 * truth).mean()
    assert right > 0.86 and result.expected_accuracy == pytest.approx(right, abs=0.06)
    draw = result.draw(0).values
    assert (draw[rows, columns] == points.c).all() and (draw == 10 * truth).mean() > 0.7


def test_class_weights_go_by_the_codes_of_a_survey():
    x = np.arange(40.0)
    points = gpd.GeoDataFrame(
        {"c": np.where(x < 20, 10, 20)}, geometry=gpd.points_from_xy(x, x % 7)
    )
    method = gis_mrf.ICM(order=1, beta=0.1, class_weights={20: 1e3})
    found = gis_mrf.interpolate(
        points, field="c", at=points.translate(0, 3), method=method, validate=False
    )
    assert (found.classes == 20).mean() > 0.9


@given(
    small_maps(),
    st.lists(st.tuples(st.integers(-3, 3), st.integers(-70, 70), st.integers(0, 2)), max_size=3),
    st.integers(1, 6),
)
def test_bit_counts_are_those_of_a_search_through_the_image(tile, event, fewest):
    image = np.tile(tile.astype(np.int16) - 1, (2, 15))
    padded, matches = np.pad(image, 70, constant_values=-1), image >= 0
    for down, across, label in event:
        if (image == label).any():
            narrowed = matches & (
                np.roll(padded, (-down, -across), (0, 1))[70:-70, 70:-70] == label
            )
            if narrowed.sum() < fewest:
                break
            matches = narrowed
    table = np.array(event, np.int32).reshape(1, -1, 3)
    arguments = (
        np.array([len(event)], np.int32),
        table[..., 2].astype(np.int16),
        table[..., :2].copy(),
    )
    found = patterns.frequencies(patterns.Patterns.of(image, 3), *arguments, fewest)
    assert found[0].tolist() == np.bincount(image[matches], minlength=3).tolist()


def test_multiple_points_keep_channels_that_two_point_methods_break():
    image, truth = channels((250, 250)), channels((120, 120), seed=1)
    gaps = np.random.default_rng(0).random(truth.shape) > 0.01
    methods = {
        "multiple": MultiplePoint(training_image=image),
        "gaussian": TruncatedGaussian(anisotropy=True),
        "chain": gis_mrf.MCRF(anisotropy=True),
    }
    draws = {
        name: gis_mrf.reconstruct(with_gaps(truth, gaps), method=method, validate=False).draw(
            0, realisations=6
        )
        for name, method in methods.items()
    }
    found = {
        name: cumulants(own, indicator=2, reference=image, lags=12) for name, own in draws.items()
    }
    assert all((own.values[:, ~gaps] == truth[~gaps]).all() for own in draws.values())
    for other in ("gaussian", "chain"):
        assert found["multiple"].connectivity > 2 * found[other].connectivity
        assert found["multiple"].differences["third"] < found[other].differences["third"]
    for lag in (1, 3, 10):
        each = np.array([transitions(draw, lag) for draw in draws["multiple"].values])
        assert (
            np.abs(each.mean(axis=0) - transitions(image, lag)) < 3 * each.std(axis=0) + 0.003
        ).all()


def test_cumulants_follow_their_definition_and_vanish_for_noise():
    values = patches((30, 40), 2, 1.5)
    found, z = cumulants(values, indicator=2, lags=3), (values == 2) - (values == 2).mean()
    o, a, b, ab = z[:-2, :-3], z[2:, :-3], z[:-2, 3:], z[2:, 3:]
    pairs = (
        np.mean(z[2:] * z[:-2]) ** 2
        + np.mean(z[:, 3:] * z[:, :-3]) ** 2
        + np.mean(o * ab) * np.mean(a * b)
    )
    assert [found.third[2, 3], found.fourth[2, 3]] == pytest.approx(
        [np.mean(o * a * b), np.mean(o * a * b * ab) - pairs]
    )
    noise = cumulants(np.random.default_rng(0).random((300, 300)) < 0.3, lags=3)
    assert noise.third[0, 0] == pytest.approx(0.3 * 0.7 * 0.4, abs=0.002)
    assert np.abs([noise.third[1:, 1:], noise.fourth[1:, 1:]]).max() < 0.002
    holed = cumulants(Raster(np.pad(values, 5), nodata=0), indicator=2, lags=3)
    np.testing.assert_allclose([holed.third, holed.fourth], [found.third, found.fourth], atol=1e-12)


def test_bad_rules_and_training_images_are_named():
    gappy = with_gaps(facies((30, 30)), np.eye(30, dtype=bool))
    for method, message in [
        (lambda: Plurigaussian(rule="1 || 2"), "as in '1 | 2 3 | 4'"),
        (lambda: Plurigaussian(rule="1 | 2 2 | 3 4"), "each of the classes 1, 2, 3, 4 once"),
        (lambda: MultiplePoint(training_image=[[7, 8]]), "need the same codes"),
        (
            lambda: MultiplePoint(training_image=[[0.5, 1]]),
            "The training image: Class codes are whole",
        ),
    ]:
        with pytest.raises(InputError) as caught:
            gis_mrf.reconstruct(gappy, method=method())
        assert message in str(caught.value)


def test_the_commands(cli):
    truth = channels((60, 60), seed=1)
    gis_mrf.write_raster("image.tif", channels((100, 100)))
    gis_mrf.write_raster("map.tif", with_gaps(truth, gap_pattern("clouds", truth.shape)))
    options = ["--method", "multiple-point", "--training-image", "image.tif", "--grids", 3]
    found = cli.json(
        "reconstruct", "map.tif", "out.tif", *options, "--draw", "d.tif", "--realisations", 2
    )
    assert found["settings"] == {"training_image": "given", "neighbours": 40, "grids": 3}
    compared = cli.json(
        "cumulants", "d.tif", "--reference", "image.tif", "--lags", 8, "--report", "c.html"
    )
    assert compared["code"] == 2 and compared["differences"]["third"] < 0.5
    assert "needs --method truncated-gaussian or plurigaussian" in cli.error(
        "reconstruct", "map.tif", "x.tif", "--rule", "1 2"
    )
