"""Variograms and kriging, against R's gstat 2.1-0, the textbook equations and known truths."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.spatial.distance import cdist, pdist
from scipy.stats import multivariate_normal

import gis_mrf
from gis_mrf import GisMrfWarning, InputError, Raster, VariogramModel, krige, read_raster, variogram
from gis_mrf.geostatistics.kriging.systems import KrigingSystem
from gis_mrf.geostatistics.searching import lowest
from gis_mrf.geostatistics.variograms.coregionalising import coregionalise
from gis_mrf.geostatistics.variograms.likelihood import _Chain
from gis_mrf.geostatistics.variograms.models import MODELS, SHAPES
from gis_mrf.io.layers.reading import read_points
from tests.synthetic import UTM


def model(name="spherical", partial_sill=70, range=1.4, nugget=10, **more):
    return VariogramModel(name, partial_sill=partial_sill, range=range, nugget=nugget, **more)


def layer(places, crs=None, **fields):
    return gpd.GeoDataFrame(fields, geometry=gpd.points_from_xy(*places.T), crs=crs)


def field(truth, count=900, seed=0, columns=1):
    """Gaussian values with a bounded variogram, at random places in a square of side 10."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 10, (count, 2))
    plane = places @ truth._plane * truth.range
    root = np.linalg.cholesky(truth.nugget + truth.partial_sill - truth(cdist(plane, plane)))
    return places, (root @ rng.normal(size=(count, columns))).squeeze()


@pytest.fixture(scope="module")
def jura(shared):
    return [
        read_points(shared / f"data/points/jura_{name}.csv", x="Xloc", y="Yloc", crs=None)
        for name in ("prediction", "validation")
    ]


# The options, then gstat's estimates and variances of nickel at the first three validation points.
GSTAT = [
    ({}, [8.931544, 22.897171, 24.588160, 20.516171, 23.920177, 35.399606]),
    ({"mean": 20}, [8.9266719, 22.8784997, 24.2416260, 20.5161376, 23.9196882, 35.2312691]),
    ({"trend": 1}, [8.9266639, 22.8751984, 24.6234994, 20.5162190, 23.9217377, 35.8857107]),
    (
        {"covariates": "Co"},
        [13.7230978, 26.1655691, 25.7664898, 20.7146066, 24.0125056, 35.4116068],
    ),
    ({"neighbours": 16}, [8.7872647, 22.8078010, 24.8875384, 20.6841703, 24.1947573, 36.3910891]),
    (
        {"neighbours": 20, "trend": 1},
        [8.6757406, 22.6172801, 26.8021223, 20.6459112, 24.1804996, 40.4038582],
    ),
    (
        {"variogram": model("exponential", range=0.6)},
        [8.6345048, 23.3274460, 24.0402265, 25.4138288, 30.3012194, 43.1182946],
    ),
    (
        {"variogram": model("gaussian", range=0.6)},
        [9.1837586, 22.1264967, 24.9299921, 11.2430838, 11.8526654, 22.4698798],
    ),
    (
        {"variogram": model("matern", range=0.4, shape=1.3), "neighbours": 16},
        [8.8334341, 23.0076553, 25.4587731, 13.7166499, 15.9589665, 26.3080929],
    ),
    (
        {"variogram": model("linear", 50, 1), "neighbours": 16},
        [8.9329220, 22.2986115, 24.7863496, 17.4142558, 19.7106270, 28.5264195],
    ),
    (
        {"variogram": model("power", 50, 1, shape=0.7)},
        [8.9002361, 22.6601492, 24.3017587, 23.8993082, 27.0754352, 36.5282013],
    ),
]


@pytest.mark.parametrize(("options", "expected"), GSTAT)
def test_kriging_agrees_with_gstat(jura, options, expected):
    result = krige(jura[0], field="Ni", at=jura[1][:3], **{"variogram": model()} | options)
    np.testing.assert_allclose([*result.estimate, *result.variance], expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("neighbours", [None, 259])
def test_cokriging_agrees_with_gstat(jura, neighbours):
    places, variables = np.tile(jura[0].get_coordinates(), (2, 1)), np.repeat([0, 1], 259)
    sills = np.array([[[10, 1], [1, 2]], [[70, 20], [20, 12]]], float)
    values = np.r_[jura[0].Ni, jura[0].Co]
    system = KrigingSystem(
        model(), sills, places, variables, values, np.eye(2)[variables], neighbours
    )
    found = system.predict(jura[1].get_coordinates().to_numpy()[:3], np.eye(2)[[0, 0, 0]])
    expected = [8.7290658, 23.0078669, 24.7508421, 20.4623840, 23.8564226, 35.2464841]
    np.testing.assert_allclose(found.ravel(), expected, rtol=0, atol=1e-6)


def test_the_variogram_its_fit_and_cross_validation_agree_with_gstat(jura):
    result = variogram(
        jura[0], field="Ni", model="spherical", lags=10, max_distance=2, azimuths=[45]
    )
    around, northeast = result.empirical
    assert around.counts[[0, 1, 9]].tolist() == [454, 922, 2118] and northeast.counts[
        :3
    ].tolist() == [105, 146, 328]
    assert around.semivariances[[0, 1, 9]] == pytest.approx([15.24437357, 38.01860651, 68.36358187])
    assert around.distances[0] == pytest.approx(0.08644120794)
    assert result.parameters == pytest.approx(
        {"nugget": 7.97626, "partial_sill": 74.85415, "range": 1.289766}, rel=1e-3
    )
    assert krige(
        jura[0], field="Ni", at=jura[1], variogram=model()
    ).validation.rmse == pytest.approx(5.164757377)


def test_metals_known_at_the_targets_help_to_predict_cadmium(jura):
    points, targets = jura
    alone, helped = (
        np.abs(krige(points, field="Cd", at=targets, **options).estimate - targets.Cd).mean()
        for options in ({}, {"secondary": ["Ni", "Zn"]})
    )
    assert helped < 0.92 * alone


@given(st.sampled_from(MODELS), st.integers(0, 2), st.sampled_from([0, 0.3]), st.integers(0, 99))
def test_both_solvers_give_the_textbook_equations(name, trend, nugget, seed):
    rng, shape = np.random.default_rng(seed), {"shape": 1.4} if name in SHAPES else {}
    own = model(name, 2, 0.5, nugget or 0.01 * (name == "gaussian"), azimuth=30, ratio=0.5, **shape)
    places, z = rng.random((14, 2)), rng.normal(size=14)
    targets = np.r_[rng.random((3, 2)), places[:1]]
    turned = np.r_[places, targets] @ np.array([[np.sqrt(3), 0.5], [-1, np.sqrt(3) / 2]])
    x, y = np.r_[places, targets].T
    terms = np.column_stack([x**0, x, y, x * x, x * y, y * y][: (1, 3, 6)[trend]])
    sides = np.hstack([own(cdist(turned, turned[:14])), terms])
    weights = np.linalg.solve(
        np.r_[sides[:14], np.pad(terms[:14].T, ((0, 0), (0, len(terms.T))))], sides[14:].T
    )
    for neighbours in ("all", 14):
        found = krige(
            layer(places, z=z),
            field="z",
            at=layer(targets),
            variogram=own,
            trend=trend,
            neighbours=neighbours,
        )
        np.testing.assert_allclose(found.estimate, z @ weights[:14], atol=1e-6)
        np.testing.assert_allclose(
            found.variance, np.sum(weights * sides[14:].T, axis=0), atol=1e-6
        )
        assert found.estimate[3] == pytest.approx(z[0], abs=1e-6)


@pytest.mark.parametrize("neighbours", ["all", 8])
def test_cross_validation_is_kriging_without_each_point(neighbours):
    places, z = field(model(), 30)
    points, options = (
        layer(places, z=z),
        {"field": "z", "variogram": model(), "neighbours": neighbours},
    )
    check = krige(points, at=points, **options).validation
    for index in (0, 17):
        alone = krige(points.drop(index), at=points.iloc[[index]], **options)
        assert [check.estimate[index], check.variance[index]] == pytest.approx(
            [alone.estimate[index], alone.variance[index]]
        )


@pytest.mark.parametrize("neighbours", ["all", 8])
@pytest.mark.parametrize("supplied", [False, True])
def test_a_hidden_point_keeps_only_the_secondary_values_that_targets_have(neighbours, supplied):
    places, z = field(model(), 60, columns=2)
    points = layer(places, z=z[:, 0], other=z @ [1, 0.2])
    targets = points[:5] if supplied else layer(places[:5] + 0.01)
    options = {"field": "z", "secondary": "other", "variogram": model(), "neighbours": neighbours}
    result = krige(points, at=targets, **options)
    system, check = result._model.system, result.validation
    for index in (0, 17):
        kept = np.delete(np.arange(120), [index] if supplied else [index, 60 + index])
        parts = ("coordinates", "variables", "values", "drift")
        rest = replace(system, **{name: getattr(system, name)[kept] for name in parts})
        expected = rest.predict(places[[index]], system.drift[:1]).ravel()
        assert [check.estimate[index], check.variance[index]] == pytest.approx(expected)
    assert (check.rmse < 0.4 * z[:, 0].std()) == supplied


def test_cokriging_and_its_validation_agree_with_gstat_on_meuse(shared):
    points, grid = (
        read_points(shared / f"data/points/{name}.csv", x="x", y="y", crs=None)
        for name in ("meuse", "meuse_grid")
    )
    points = points.assign(z=np.log(points.zinc), other=np.log(points.lead))
    options = {"field": "z", "secondary": "other", "variogram": "spherical", "range": 900}
    mapped, supplied = (krige(points, at=at, **options) for at in (grid, points))
    assert mapped.estimate.iloc[[0, 499]].tolist() == pytest.approx([6.50222469, 6.45522053])
    assert mapped.validation.rmse == pytest.approx(0.39544809)  # gstat.cv, remove.all = TRUE
    assert supplied.validation.rmse == pytest.approx(0.13868144)


@pytest.mark.parametrize("options", [{"method": "simple"}, {"thresholds": [-3, 4]}])
def test_a_hidden_value_leaves_the_mean_and_the_distribution_too(options):
    places, z = field(model(), 30)
    points, options = layer(places, z=z), {"field": "z", "variogram": model(), **options}
    check, index = krige(points, at=points, **options).validation, z.argmax()
    alone = krige(points.drop(index), at=points.iloc[[index]], **options)
    assert [check.estimate[index], check.variance[index]] == pytest.approx(
        [alone.estimate[index], alone.variance[index]]
    )


@pytest.mark.parametrize("neighbours", ["all", 8])
def test_hiding_several_sites_is_kriging_without_them(neighbours):
    places, z = field(model(), 30)
    points, options = layer(places, z=z), {"field": "z", "variogram": model(), "trend": 1}
    fitted = krige(points, at=points, neighbours=neighbours, **options)._model
    hidden = np.array([[4, 9, 2, 20], [7, -1, 3, -1]])
    for row, found in zip(hidden, fitted.cross_validate(hidden).T, strict=True):
        rest = points.drop(row[row >= 0])
        alone = krige(rest, at=points.iloc[row[:1]], neighbours=neighbours, **options)
        assert found == pytest.approx([alone.estimate.item(), alone.variance.item()])


@pytest.mark.parametrize("neighbours", ["all", 16])
def test_clustered_points_state_the_error_at_the_targets(neighbours):
    places, z = field(model("exponential", 1, 1, 0.3), 550)
    copies = places[:150].repeat(3, axis=0) + np.random.default_rng(0).normal(0, 1e-3, (450, 2))
    points, targets = layer(copies, z=z[:150].repeat(3)), layer(places[150:])
    with pytest.warns(GisMrfWarning, match="closer to each other"):
        result = krige(points, field="z", at=targets, neighbours=neighbours)
    errors, check = result.estimate - z[150:], result.validation
    assert check.rmse < 0.5 * errors.std()
    assert check.target_rmse == pytest.approx(errors.std(), rel=0.15)
    assert np.mean(errors**2 < 1.645**2 * result.variance) > 0.8


def test_a_rare_class_as_a_covariate_spoils_neither_validation_nor_far_targets():
    places, z = field(model(), 60)
    rare, options = np.arange(60) == 0, {"field": "z", "covariates": "rare", "variogram": model()}
    points = layer(places, z=z + 100 * rare, rare=1.0 * rare)
    check = krige(points, at=points, **options).validation
    assert np.isnan(check.estimate).tolist() == rare.tolist() and check.rmse < 10
    far = points.iloc[[cdist(places[:1], places).argmax()]].assign(rare=1.0)
    assert (krige(points, at=far, neighbours=8, **options).estimate - far.z).item() > 80


def smooth_readings(count, seed):
    rng = np.random.default_rng(seed)
    places = rng.random((count, 2))
    surface = np.exp(places[:, 0]) * np.sin(5 * places[:, 1])
    return layer(places, z=surface + rng.normal(0, 0.05, count))


@pytest.mark.parametrize("name", ["auto", "matern"])
def test_noise_on_a_smooth_surface_becomes_the_nugget(name):
    targets, held, nuggets = smooth_readings(400, 99), [], []
    for seed in range(4):
        result = krige(smooth_readings(80, seed), field="z", at=targets, variogram=name)
        held.append(np.mean((result.estimate - targets.z) ** 2 < 1.645**2 * result.variance))
        nuggets.append(result.variogram.nugget)
    assert min(held) > 0.8 and np.mean(held) == pytest.approx(0.9, abs=0.04)
    assert np.mean(nuggets) == pytest.approx(0.05**2, rel=0.3)


@pytest.mark.parametrize("name", ["exponential", "power"])
def test_the_chain_of_errors_is_the_restricted_likelihood(name):
    """With so few points each has all the earlier ones, and the two differ by a constant."""
    places, z = field(model(), 15)
    drift = np.c_[np.ones(15), places[:, 0]]
    chain, differences = _Chain.of(places, z, drift), []
    basis = null_space(chain.drift.T)
    for nugget, range_ in [(1, 1), (30, 2), (5, 9)]:
        own = model(name, 70, range_, nugget, shape=1.3 if name == "power" else None)
        law = multivariate_normal(cov=-basis.T @ own(cdist(chain.places, chain.places)) @ basis)
        losses = chain.losses(own, {"nugget": nugget})[0]
        differences.append(losses.sum() + law.logpdf(basis.T @ chain.values))
    assert np.ptp(differences) < 1e-8


@pytest.mark.parametrize("shape", [1.5, 2.5])
@pytest.mark.parametrize("neighbours", ["all", 12])
def test_the_short_forms_of_matern_are_the_general_one(shape, neighbours):
    places, z = field(model(), 30)
    options = {"field": "z", "at": layer(places + 0.3), "neighbours": neighbours}
    short, general = (
        krige(layer(places, z=z), variogram=model("matern", shape=own), **options).estimate
        for own in (shape, shape + 1e-9)
    )
    np.testing.assert_allclose(short, general, atol=1e-6)


def test_the_automatic_sill_stays_near_the_variance_on_meuse(shared):
    """The likelihood alone takes six times that."""
    points = read_points(shared / "data/points/meuse.csv", x="x", y="y", crs=None)
    found = variogram(points.assign(z=np.log(points.zinc)), field="z")
    assert found.model(1500) < 2 * np.log(points.zinc).var() and found.misfit < 0.25


def test_the_automatic_model_ignores_row_order_and_units_and_is_that_of_variogram():
    places, z = field(model(), 90)
    points = layer(np.r_[places, places[:5]], z=np.r_[z, z[:5] + 1])
    found = krige(points, field="z", at=points).variogram
    assert variogram(points[::-1], field="z").parameters == pytest.approx(found.parameters)
    moved = points.assign(z=1e-6 * points.z + 1, geometry=points.scale(1e3, 1e3, origin=(-50, 9)))
    other = variogram(moved, field="z").model
    assert 1e12 * other([500, 2000]) == pytest.approx(found([0.5, 2]), rel=0.01)


@pytest.mark.parametrize(
    ("name", "fixed"),
    [
        ("matern", {"nugget": 0}),
        ("matern", {"nugget": 7, "range": 0.5}),
        ("spherical", {"partial_sill": 60}),
        ("gaussian", {"partial_sill": 60, "nugget": 9, "range": 1}),
        ("power", {}),
        ("linear", {}),
    ],
)
def test_the_likelihood_holds_what_is_given(name, fixed):
    places, z = field(model(range=3), 60)
    points = layer(places, z=z)
    result = krige(points, field="z", at=points, variogram=name, anisotropy=True, **fixed)
    assert result.variogram.name == name and fixed.items() <= result.parameters.items()
    assert result.validation.rmse < z.std()


@pytest.mark.parametrize("secondary", [(), "copy"])
def test_a_surface_without_any_noise_stays_solvable(secondary):
    places = np.random.default_rng(0).random((200, 2))
    z = places @ [1, 2]
    points = layer(places, z=z, copy=2 * z + 1)
    result = krige(points, field="z", at=layer(places[:3] + 0.01), secondary=secondary)
    np.testing.assert_allclose(result.estimate, z[:3] + 0.03, atol=1e-3)


def test_an_ellipse_is_seldom_found_where_there_is_none():
    places, z = field(model("exponential", 1, 1, 0.1), 80, columns=10)
    results = [variogram(layer(places, z=own), field="z", anisotropy=True) for own in z.T]
    assert sum("No direction stands out" in result.summary() for result in results) >= 8


def test_the_search_finds_a_narrow_minimum_beside_a_wide_one():
    def loss(x):
        return -np.exp(-((x[0] - 2) ** 2)) - 2 * np.exp(-((x[0] - 7.3) ** 2) / 0.05)

    assert lowest(loss, [np.arange(11)], 1e-6)[0] == pytest.approx([7.3], abs=1e-3)


@pytest.mark.parametrize("name", ["auto", "spherical"])
def test_a_secondary_field_without_noise_does_not_explain_the_noise(name):
    places, common = field(model("matern", 1, 1, 1e-8, shape=2.5), 500)
    z = common + np.random.default_rng(1).normal(0, 0.5, 500)
    points = layer(places, z=z, other=common)
    result = krige(points[:150], field="z", at=points[150:], secondary="other", variogram=name)
    errors = result.estimate - z[150:]
    assert errors.std() < 0.56
    assert np.mean(errors**2 < 1.645**2 * result.variance) == pytest.approx(0.9, abs=0.06)


def test_the_likeliest_sills_recover_the_truth_from_fields_with_gaps():
    places, structured = field(model("exponential", 1, 1, 0), 700, columns=3)
    rng, mixed = np.random.default_rng(1), np.array([[1, 0, 0], [0.8, 0.6, 0], [-0.5, 0, 0.9]])
    noisy = 0.6 * np.array([[1, 0, 0], [-0.6, 0.8, 0], [0, 0.6, 0.8]])
    values = structured @ mixed.T + rng.normal(size=(700, 3)) @ noisy.T
    values[rng.random((700, 3)) < 0.1] = np.nan
    nugget, sill = coregionalise(places, values, model("exponential", 1, 1, 0.36), True)
    np.testing.assert_allclose(nugget, noisy @ noisy.T, atol=0.1)
    np.testing.assert_allclose(sill, mixed @ mixed.T, atol=0.25)


@pytest.mark.parametrize(
    ("scale", "skewed", "message"),
    [
        (1, False, None),
        (0.3, False, "too small: in"),
        (4, False, "too wide"),
        (1, True, "are high"),
    ],
)
def test_intervals_that_validation_contradicts_bring_a_warning(scale, skewed, message, recwarn):
    places, z = field(model(range=4), 400)
    own = "auto" if skewed else model("spherical", 70 * scale, 4, 10 * scale)
    east = places[:, 0] > 7.5
    points = layer(places, z=z + skewed * east * np.random.default_rng(1).normal(60, 12, 400))
    krige(points[:300], field="z", at=points[300:], variogram=own)
    assert [message in str(w.message) for w in recwarn] == [True] * bool(message)


def test_a_polygon_target_is_said_to_be_one_point():
    places, z = field(model(), 60)
    targets = gpd.GeoSeries([shapely.box(2, 2, 6, 6), shapely.Point(4, 4), None])
    with pytest.warns(GisMrfWarning) as caught:
        result = krige(layer(places, z=z), field="z", at=targets, variogram=model())
    assert result.variance[0] == result.variance[1]
    assert "1 target with an area" in str(caught[-1].message)


def test_summaries_say_what_was_used():
    places, z = field(model(), 60, columns=2)
    points = layer(places, z=np.where(np.arange(60) < 50, z[:, 0], np.nan), other=z.sum(axis=1))
    targets = layer(places[:3] + 0.1, other=[1, None, 2])
    for options, parts in [
        ({"neighbours": 99}, ["from all 50 points", "Variogram, as given"]),
        ({"trend": 2}, ["degree 2", "Variogram of the residuals"]),
        ({"thresholds": [-1, 0, 1]}, ["Thresholds: -1, 0, 1.", "of being below 0,"]),
        ({"secondary": "other"}, ["'other' in 62 places; 2 of 3 targets supply"]),
        ({"variogram": "linear"}, ["by least squares", "never levels off"]),
    ]:
        text = krige(points, field="z", at=targets, **{"variogram": model()} | options).summary()
        assert all(part in text for part in parts), text
    twice = variogram(pd.concat([points, points[:4]]), field="other", threshold=0).summary()
    assert "of being below 0, fitted to 64 points in 60 places by likelihood" in twice
    cells = np.random.default_rng(0).random((150, 150))
    assert "a random 20,000 of 22,500 cells" in variogram(cells, max_distance=4).summary()


def test_the_variogram_is_half_the_mean_squared_difference():
    places, z = field(model(), 80)
    for options, values in (({}, z), ({"threshold": 0}, z < 0)):
        found = variogram(
            layer(places, z=z), field="z", lags=4, max_distance=4, **options
        ).empirical[0]
        lag, squares = np.ceil(pdist(places)), pdist(values[:, None].astype(float)) ** 2
        assert found.semivariances == pytest.approx(
            [squares[lag == n].mean() / 2 for n in (1, 2, 3, 4)]
        )
    classes = variogram(
        layer(places, c=np.where(z < 0, "Wood", "field")),
        field="c",
        indicator="wood",
        lags=4,
        max_distance=4,
    )
    assert classes.empirical[0].semivariances == pytest.approx(found.semivariances)


def test_a_fit_recovers_an_anisotropic_truth_and_honest_intervals():
    truth = model("exponential", 4, 0.8, 0.5, azimuth=60, ratio=0.35)
    places, z = field(truth, 2000)
    result = krige(
        layer(places[:1500], z=z[:1500]),
        field="z",
        at=layer(places[1500:]),
        variogram="exponential",
        anisotropy=True,
    )
    found = result.variogram
    assert (found.azimuth, found.ratio) == (
        pytest.approx(60, abs=10),
        pytest.approx(0.35, abs=0.15),
    )
    assert found.partial_sill + found.nugget == pytest.approx(4.5, rel=0.2)
    held = np.abs(result.estimate - z[1500:]) < 1.645 * np.sqrt(result.variance)
    assert (
        held.mean() == pytest.approx(0.9, abs=0.04)
        and result.validation.rmse < result.validation.baseline
    )


def test_cokriging_learns_from_a_field_that_is_measured_more_densely():
    places, (common, own) = (lambda p, z: (p, z.T))(
        *field(model("exponential", 1, 1, 0.05), columns=2)
    )
    z = 0.9 * common + 0.4 * own
    points = layer(
        places[:700], z=np.where(np.arange(700) < 150, z[:700], np.nan), other=1e4 * common[:700]
    )
    helped = krige(points, field="z", at=layer(places[700:]), secondary="other")
    alone = krige(points[:150], field="z", at=layer(places[700:]))
    errors = [np.mean((result.estimate - z[700:]) ** 2) for result in (helped, alone)]
    assert errors[0] < 0.8 * errors[1]
    assert helped.variance.mean() == pytest.approx(errors[0], rel=0.35)


def test_indicator_kriging_gives_ordered_and_calibrated_probabilities():
    places, z = field(model("exponential", 1, 1, 0.05))
    z, levels = np.exp(z), [0.5, 1, 2]
    result = krige(
        layer(places[:450], z=z[:450]), field="z", at=layer(places[450:]), thresholds=levels
    )
    below, truth = result.probabilities.to_numpy(), z[450:, None] < levels
    assert list(result.probabilities) == ["p_below_0.5", "p_below_1", "p_below_2"]
    assert (np.diff(below, prepend=0, append=1) >= 0).all()
    assert np.mean((below - truth) ** 2) < 0.7 * truth.var(axis=0).mean()
    assert truth[below > 0.7].mean() == pytest.approx(below[below > 0.7].mean(), abs=0.04)
    assert result.estimate.mean() == pytest.approx(z[450:].mean(), rel=0.12)


def test_a_grid_with_a_covariate_and_a_boundary_by_tiles_and_at_once(monkeypatch):
    rng, west, north = np.random.default_rng(0), 500_000, 4_000_000
    height = Raster(rng.normal(size=(40, 50)), **UTM)
    rows, columns = np.divmod(rng.choice(2000, 60, replace=False), 50)
    places = np.column_stack([west + 15 + 30 * columns, north - 15 - 30 * rows])
    points = layer(places, UTM["crs"], z=5 + 3 * height.values[rows, columns]).to_crs(4326)
    area = gpd.GeoSeries([shapely.box(west, north - 600, west + 1500, north)], crs=UTM["crs"])
    for tile in (1024, 16):
        monkeypatch.setattr("gis_mrf.core.rasters.windows.TILE", tile)
        result = krige(
            points,
            field="z",
            like=height,
            covariates=[height],
            within=area,
            variogram=model(range=300),
            neighbours=9,
        )
        np.testing.assert_allclose(
            result.estimate.values[:20], 5 + 3 * height.values[:20], atol=1e-4
        )
        assert (
            np.isnan(result.variance.values[20:]).all()
            and result.estimate.transform == UTM["transform"]
        )
        result.plot()


def test_twins_are_averaged_and_rows_without_a_value_reported():
    points = layer(np.array([[0, 0], [0, 0], [1, 0], [0, 1], [1, 1]]), z=[1, 3, 5, 7, None])
    with pytest.warns(GisMrfWarning) as caught:
        assert krige(points, field="z", at=points[:1], variogram=model()).estimate[
            0
        ] == pytest.approx(2)
    assert [str(w.message).split(" point")[0] for w in caught] == ["Left out 1", "Averaged 1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"field": "same"}, "constant"),
        ({"field": "text"}, "must hold numbers"),
        ({"range": 2}, "Name the variogram model"),
        ({"variogram": "spherical", "range": 0}, "range must be"),
        ({"variogram": "spherical", "shape": 1}, "Only matern and power"),
        ({"variogram": model(), "nugget": 1}, "is complete"),
        ({"variogram": model("gaussian", range=50, nugget=0)}, "Add a small nugget"),
        ({"variogram": "linear", "mean": 0}, "with a sill"),
        ({"method": "ordinary", "trend": 1}, "belongs to the method 'universal'"),
        ({"method": "cokriging"}, "needs secondary"),
        ({"secondary": ["same"]}, "that vary"),
        ({"covariates": ["same"]}, "'same' is constant"),
        ({"covariates": ["Z"]}, "predict itself"),
        ({"trend": 2, "neighbours": 4}, "need more points or neighbours"),
        ({"thresholds": [1e9]}, "on both sides"),
        ({"neighbours": "many"}, "neighbours"),
        ({"at": layer(np.array([[5e5, 4e6]]))}, "far from the points"),
    ],
)
def test_bad_input_is_named(options, message):
    places, z = field(model(), 60)
    points = layer(places, z=z, same=[1.0] * 60, text=["a"] * 60)
    with pytest.raises(InputError, match=message):
        krige(points, **{"field": "z", "at": points} | options)


def test_the_commands(cli):
    places, z = field(model(), 120)
    pd.DataFrame({"east": places[:, 0], "north": places[:, 1], "z": z}).to_csv("p.csv", index=False)
    common = ["--field", "z", "--x", "east", "--y", "north"]
    given = ["--variogram", "spherical", "--partial-sill", 70, "--range", 1.4, "--nugget", 10]
    found = cli.json(
        "krige", "p.csv", "out.csv", "--at", "p.csv", *common, *given, "--report", "at.html"
    )
    assert found["parameters"] == {"partial_sill": 70, "range": 1.4, "nugget": 10}
    table = pd.read_csv("out.csv")
    assert list(table) == ["east", "north", "z", "estimate", "variance"]
    np.testing.assert_allclose(table.estimate, z, atol=1e-8)
    outputs = ["e.tif", "--variance", "v.tif", "--probabilities", "b.tif", "--report", "grid.html"]
    assert (
        cli.json("krige", "p.csv", *outputs, "--resolution", 0.5, "--threshold", 0, *common)[
            "method"
        ]
        == "indicator"
    )
    expected = krige(layer(places, z=z), field="z", resolution=0.5, thresholds=[0])
    np.testing.assert_allclose(
        read_raster("b.tif").values, expected.probabilities.values, atol=1e-5
    )
    np.testing.assert_allclose(read_raster("v.tif").values, expected.variance.values, rtol=1e-4)
    fitted = cli.json("variogram", "e.tif", "--azimuth", 90, "--report", "v.html")
    assert fitted["parameters"] == gis_mrf.variogram(read_raster("e.tif")).parameters
    assert "indicator kriging" in cli.error(
        "krige", "p.csv", "x.tif", "--resolution", 1, "--probabilities", "y.tif", *common
    )
