import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from scipy import ndimage, optimize, sparse, special, stats
from sklearn.linear_model import LogisticRegression

from gis_mrf import (
    AutoBinomial,
    Autologistic,
    AutoNormal,
    DerinElliott,
    GisMrfWarning,
    InputError,
    MarkovField,
    Neighbourhood,
    Potts,
)
from gis_mrf.fields.laws.partition import log_partition
from tests.enumeration import all_states, grid_weights, log_probabilities, log_weights
from tests.lattice_regions import squares
from tests.synthetic import patches

pytestmark = pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")


@pytest.fixture(scope="module")
def wiebe(shared):
    plots = pd.read_csv(shared / "data/lattices/wiebe_wheat.tsv", sep="\t")
    return (
        plots.pivot(index="row", columns="col", values="yield").to_numpy() > plots["yield"].mean()
    )


WIEBE = {"torus": (0.37197, 0.01187), "free": (0.39086, 0.01268)}


@pytest.mark.parametrize("edges", WIEBE)
@pytest.mark.parametrize(
    ("method", "tolerance"), [("exact", 1e-5), ("mle", 0.002), ("amle", 0.005)]
)
def test_wiebes_wheat(wiebe, edges, method, tolerance):
    fit = Autologistic(intercept=False).fit(wiebe, edges=edges, method=method)
    found = fit.parameters["interaction"], fit.standard_errors["interaction"]
    assert found == pytest.approx(WIEBE[edges], abs=tolerance)


def test_wiebes_wheat_by_mple_and_with_an_intercept(wiebe):
    assert Autologistic(intercept=False).fit(wiebe).parameters["interaction"] == pytest.approx(
        0.37628, abs=1e-5
    )
    fit = Autologistic().fit(wiebe, method="exact")
    assert fit.parameters == pytest.approx(
        {"intercept": -0.00243, "interaction": 0.39055}, abs=1e-5
    )
    assert fit.log_likelihood == pytest.approx(-715.617, abs=1e-3)


@pytest.mark.parametrize(
    ("beta", "expected"), [(0, 0.73), (1 / 3, 0.88), (1, 0.98), (-1 / 3, 0.50)]
)
def test_the_worked_example_of_cefis_and_espa(beta, expected):
    field = MarkovField(Autologistic(coding="zero-one"), {"intercept": 1, "interaction": beta})
    probabilities = field.conditional(np.array([[0, 1, 0], [1, 0, 1], [0, 0, 0]]))
    assert probabilities.values[1, 1, 1] == pytest.approx(expected, abs=0.005)


MODELS = {
    "plus-minus": (Autologistic(), 2, "rook"),
    "zero-one": (Autologistic(coding="zero-one"), 2, "order-3"),
    "centred": (Autologistic(coding="centred"), 2, "rook"),
    "binomial": (AutoBinomial(trials=2), 3, "bishop"),
    "potts": (Potts(), 3, "queen"),
    "pairs": (Potts(pairs=True), 3, "rook"),
    "cliques": (DerinElliott(), 2, "queen"),
}


@given(
    st.sampled_from(list(MODELS)),
    st.sampled_from([(2, 4), (4, 2), (3, 3)]),
    st.integers(0, 999),
    st.booleans(),
)
def test_the_recursion_equals_enumeration(name, shape, seed, as_graph):
    (model, classes, stencil), rng = MODELS[name], np.random.default_rng(seed)
    data = rng.integers(classes, size=shape).astype(float)
    data.flat[seed % 8] = np.nan if seed % 2 else 0
    weights, kept = grid_weights(shape, stencil), ~np.isnan(data.ravel())
    z = rng.normal(size=shape)
    field = MarkovField(
        model,
        {},
        classes=range(classes),
        neighbourhood=sparse.csr_array(weights) if as_graph else stencil,
    )
    form = np.ravel if as_graph else np.array
    law = field._data(form(data), None, {"z": form(z)} if name in list(MODELS)[:4] else None).law
    theta = rng.normal(0, 0.5, len(law.names))
    family, states = law.family_at(theta), np.full((5, data.size), -1, np.int8)
    table, picked = family.tables(theta), rng.integers(classes ** kept.sum(), size=5)
    states[:, kept] = all_states(kept.sum(), classes)[picked]
    found = (family.tallies(states) * table).sum(axis=(1, 2)) - log_partition(law.sites, family)(
        family, table
    )
    parameters = dict(zip(law.names, theta, strict=True))
    expected = log_probabilities(
        model, parameters, classes, weights[kept][:, kept], z.ravel()[kept]
    )
    np.testing.assert_allclose(found, expected[picked], atol=1e-9)


@pytest.mark.parametrize("shape", [(3, 3), (3, 4), (4, 4), (5, 3)])
@pytest.mark.parametrize("beta", [-0.9, -0.3, 0, 0.2, 0.4407, 0.9])
@pytest.mark.parametrize("intercept", [False, True], ids=["kaufman", "recursion"])
def test_the_torus_equals_enumeration(shape, beta, intercept):
    field = MarkovField(Autologistic(intercept=intercept), {"interaction": beta}, edges="torus")
    law = field._data(np.zeros(shape)).law
    family = law.family_at(field._theta(law))
    exponents = log_weights(
        field.model,
        field.parameters,
        all_states(np.prod(shape), 2),
        grid_weights(shape, torus=True),
    )
    assert log_partition(law.sites, family)(
        family, family.tables(field._theta(law))
    ) == pytest.approx(special.logsumexp(exponents))


@pytest.mark.parametrize("name", MODELS)
def test_mple_maximises_the_product_of_conditionals(name):
    (model, classes, stencil), rng = MODELS[name], np.random.default_rng(1)
    data, z = rng.integers(classes, size=(5, 6)), rng.normal(size=(5, 6))
    fit = model.fit(data, stencil, covariates={"z": z} if name in list(MODELS)[:4] else None)
    changed = np.tile(data.ravel(), (30, classes, 1))
    changed[np.arange(30), :, np.arange(30)] = np.arange(classes)

    def conditionals(theta):
        parameters = dict(zip(fit.parameters, theta, strict=True))
        logs = log_weights(
            model, parameters, changed.reshape(-1, 30), grid_weights((5, 6), stencil), z.ravel()
        )
        return special.softmax(logs.reshape(30, classes), axis=1)

    theta = np.array(list(fit.parameters.values()))
    slope = optimize.approx_fprime(
        theta, lambda t: np.log(conditionals(t)[np.arange(30), data.ravel()]).sum(), 1e-7
    )
    np.testing.assert_allclose(slope, 0, atol=1e-3)
    np.testing.assert_allclose(
        fit.conditional().values.reshape(classes, -1).T, conditionals(theta), atol=1e-6
    )


@pytest.mark.parametrize("edges", ["free", "torus"])
def test_mple_by_direction_with_a_trend(edges):
    s = 2.0 * (patches((300, 400), 2, 0.8) - 1) - 1
    fit = Autologistic(interactions="direction", trend=1).fit(s, edges=edges)

    def around(values, axis):
        padded = np.pad(
            values,
            [(1, 1), (1, 1)] + [(0, 0)] * (values.ndim - 2),
            "wrap" if edges == "torus" else "constant",
        )
        return (np.roll(padded, 1, axis) + np.roll(padded, -1, axis))[1:-1, 1:-1]

    x, y = np.meshgrid(np.linspace(-1, 1, 400), np.linspace(1, -1, 300))
    terms = 2 * np.stack([s * s, x, y, around(s, 1), around(s, 0)], axis=-1)
    rows = terms.reshape(-1, 5)
    logit = LogisticRegression(
        C=np.inf, fit_intercept=False, solver="newton-cholesky", tol=1e-10
    ).fit(rows, s.ravel())
    assert list(fit.parameters) == [
        "intercept",
        "trend_x",
        "trend_y",
        "interaction_east_west",
        "interaction_north_south",
    ]
    np.testing.assert_allclose(list(fit.parameters.values()), logit.coef_[0], atol=1e-6)


@pytest.mark.parametrize("method", ["mle", "amle"])
@pytest.mark.parametrize(
    "truth",
    [
        MarkovField(Autologistic(coding="centred"), {"intercept": -0.5, "interaction": 0.8}),
        MarkovField(Potts(), {"weight_1": 0.1, "interaction": 0.7}, classes=range(3)),
        MarkovField(AutoNormal(), {"intercept": 5, "interaction": 0.2, "variance": 2}),
    ],
    ids=lambda truth: truth.model.name,
)
def test_simulation_methods_find_the_exact_estimate(truth, method):
    data = truth.simulate((60, 5), rng=0).values
    exact, fit = (truth.model.fit(data, method=m) for m in ("exact", method))
    for name, error in exact.standard_errors.items():
        assert fit.parameters[name] == pytest.approx(
            exact.parameters[name], abs=error * (0.1 if method == "mle" else 0.45)
        )
        assert fit.standard_errors[name] == pytest.approx(error, rel=0.25)


def test_mle_settles_past_the_phase_transition():
    """Two solid blocks: simulations are nearly of one class, and only their mixture fits."""
    data = np.repeat([[0] * 12 + [1] * 24], 36, axis=0)
    data[5, 20], data[20, 3], data[30, 30] = 0, 1, 0
    fit = Autologistic().fit(data, method="mle")
    # The phases have odds exp(2 α n), and must average to the map's share of ones.
    ones = data.mean()
    expected = np.log(ones / (1 - ones)) / (2 * data.size)
    assert fit.parameters["interaction"] > 0.5
    assert fit.parameters["intercept"] == pytest.approx(
        expected, abs=0.2 * fit.standard_errors["intercept"]
    )
    assert fit.standard_errors["intercept"] == pytest.approx(1 / data.size, rel=0.25)


def test_a_given_tolerance_is_in_the_papers_counts():
    """With no neighbours' effect to fit, counts of like pairs along a line are binomial."""
    line = np.cumsum(np.random.default_rng(0).random((1, 201)) < 0.3, axis=1) % 2
    fit = Autologistic(intercept=False).fit(
        line, method="amle", tolerance=0.5, sample=1000, sweeps=40
    )
    like, (low, high) = np.sum(line[0, 1:] == line[0, :-1]), fit.details["box"][:, 0]
    assert fit.parameters["interaction"] == pytest.approx(special.logit(like / 200) / 2, abs=0.02)
    chance = stats.binom.pmf(like, 200, special.expit(2 * np.linspace(low, high, 999))).mean()
    assert 1000 / fit.details["simulations"] == pytest.approx(chance, rel=0.12)


def test_past_the_phase_transition_amle_moves_its_box_and_warns():
    data = patches((150, 10), 2, 1.2)
    exact = Autologistic(intercept=False).fit(data, method="exact").parameters["interaction"]
    with pytest.warns(GisMrfWarning) as caught:
        fit = Autologistic(intercept=False).fit(data, method="amle")
    said = " ".join(str(each.message) for each in caught)
    assert "box was moved" in said and "do not trust AMLE" in said
    assert fit.parameters["interaction"] == pytest.approx(exact, abs=0.01)


@pytest.mark.filterwarnings("error::gis_mrf.GisMrfWarning")
def test_amle_is_silent_short_of_the_phase_transition():
    data = MarkovField(Autologistic(), {"interaction": 0.3}).simulate((40, 10), rng=0).values
    fit = Autologistic(intercept=False).fit(data, method="amle", sweeps=20)
    assert fit.parameters["interaction"] == pytest.approx(0.3, abs=0.08)


def centred_loss(theta, y, design, links):
    own = design @ theta[:-1]
    logits = own + theta[-1] * (links @ (y - special.expit(own)))
    return np.sum(np.logaddexp(0, logits) - y * logits)


@pytest.mark.parametrize("seed", range(8))
def test_the_centred_coding_finds_the_highest_of_its_peaks(seed):
    rng = np.random.default_rng(seed)
    x, other = (ndimage.gaussian_filter(rng.normal(size=(24, 24)), width) for width in (4, 2))
    x = x / x.std() + 5 * (seed % 2)
    y = x - x.mean() + other / other.std() + 0.6 * rng.normal(size=x.shape) > rng.uniform(-1, 1)
    found = Autologistic(coding="centred").fit(y, covariates={"x": x}).parameters
    links = sparse.csr_array(grid_weights(y.shape))
    given = y.ravel(), np.c_[np.ones(y.size), x.ravel() - x.mean()], links
    starts = rng.uniform([-4, -2, 0.5], [4, 2, 2], (12, 3))
    best = min(optimize.minimize(centred_loss, start, given).fun for start in starts)
    ours = np.array([found["intercept"] + found["x"] * x.mean(), found["x"], found["interaction"]])
    assert centred_loss(ours, *given) < best + 1e-4


def test_a_rival_peak_draws_a_warning():
    """On a torus, a map beside its negative is explained alike by a low and by a high mean."""
    half = patches((20, 20), 2, 1.0) - 1
    with pytest.warns(GisMrfWarning, match="second estimate fits nearly as well, with 'intercept'"):
        fit = Autologistic(coding="centred").fit(np.hstack([half, 1 - half]), edges="torus")
    assert fit.parameters["interaction"] > 1


def test_hydrocotyle_has_its_published_estimates_and_bootstrap(shared):
    cells = pd.read_csv(shared / "data/lattices/hydrocotyle.csv")
    present, *others = (
        cells.pivot(index="Y", columns="X", values=name).to_numpy(float)
        for name in ("obs", "altitude", "temperature")
    )
    covariates = dict(zip(("altitude", "temperature"), others, strict=True))
    centred = Autologistic(coding="centred").fit(present, covariates=covariates).parameters
    assert list(centred.values()) == pytest.approx([-2.28987, -0.16016, 0.06343, 1.50641], abs=1e-4)
    errors = Autologistic().fit(present, covariates=covariates, bootstrap=200).standard_errors
    assert list(errors.values()) == pytest.approx([0.319, 0.015, 0.0361, 0.018], rel=0.17)


def test_car_on_columbus_matches_spatialreg():
    columbus = gpd.read_file(libpysal.examples.get_path("columbus.shp"))
    fit = AutoNormal().fit(columbus, field="CRIME", covariates=["INC", "HOVAL"], method="mle")
    expected = {
        "intercept": 54.31392,
        "INC": -0.988286,
        "HOVAL": -0.282197,
        "interaction": 0.158900,
    }
    assert {name: fit.parameters[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-182.21977, abs=1e-4)


def test_polygons_give_what_their_grid_gives_in_any_order():
    data = patches((12, 15), 2, 0.8)
    units = squares(12, 15).assign(sick=np.array(["no", "yes"])[data.ravel() - 1]).set_index("name")
    expected = Autologistic().fit(data, covariates={"rate": units.rate.to_numpy().reshape(12, 15)})
    graph, shuffled = Graph.build_contiguity(units), units.sample(frac=1, random_state=0)
    for fit in (
        Autologistic().fit(shuffled["sick"], graph, covariates=units[["rate"]]),
        Autologistic().fit(units["sick"].to_numpy(), graph.to_W(), covariates={"rate": units.rate}),
        Autologistic().fit(shuffled, "rook", field="sick", covariates=["rate"]),
    ):
        assert fit.parameters == pytest.approx(expected.parameters)
        assert fit.standard_errors == pytest.approx(expected.standard_errors, rel=0.35)
        np.testing.assert_allclose(
            fit.conditional().p_yes[units.index], expected.conditional().values[1].ravel(), 1e-5
        )
        assert set(fit.simulate(rng=0).values.simulated) == {"no", "yes"}


def test_the_check_passes_a_right_model_and_fails_a_wrong_one():
    right = MarkovField(Autologistic(), {"interaction": 0.3}).simulate((60, 60), rng=1).values
    assert min(Autologistic().fit(right, method="mle").check().p_values.values()) > 0.02
    smooth = Autologistic().fit(patches((60, 60), 2, 1), method="mle").check()
    assert (
        smooth.p_values["one_site_patches"] == 0.01
        and "one_site_patches" in smooth.summary().splitlines()[0]
    )
    skewed = (
        AutoNormal().fit(np.random.default_rng(0).exponential(size=(30, 30)), method="mle").check()
    )
    assert skewed.p_values["skewness"] == 0.01


NOISE, UNITS = patches((20, 20), 2, 0.6), squares(20, 20)


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        (Autologistic(), np.ones((9, 9)), {}, "constant map"),
        (AutoNormal(), np.ones((9, 9)), {}, "constant"),
        (AutoBinomial(), np.full((9, 9), np.nan), {}, "No site has a value"),
        (Autologistic(), np.indices((8, 8)).sum(axis=0) % 2, {}, "'interaction'.*separation"),
        (
            Autologistic(),
            np.repeat([[0] * 5 + [1] * 5], 10, axis=0),
            {"method": "amle"},
            "separation",
        ),
        (Autologistic(), NOISE, {"covariates": {"leak": NOISE * 1e4}}, "'leak'.*separation"),
        (Autologistic(), NOISE, {"covariates": {"flat": NOISE * 0 + 3}}, "'flat' is constant"),
        (Autologistic(), patches(), {}, r"two classes; there are 3 \(1, 2, 3\)"),
        (Autologistic(), UNITS, {"field": "rate"}, "measurements"),
        (
            Autologistic(),
            UNITS.rate > 0,
            {"neighbourhood": Graph.build_contiguity(UNITS).transform("r")},
            "not symmetric",
        ),
        (
            AutoNormal(),
            UNITS,
            {"field": "rate", "neighbourhood": Neighbourhood("nearest")},
            "not symmetric",
        ),
        (Autologistic(), UNITS.rate > 0, {}, "need a libpysal graph"),
        (
            Autologistic(),
            NOISE,
            {
                "method": "amle",
                "tolerance": 1e-9,
                "covariates": {"z": UNITS.rate.to_numpy().reshape(20, 20)},
            },
            "accepted 0 of",
        ),
        (Autologistic(), patches((40, 40), 2, 0.6), {"method": "exact"}, "too wide"),
        (Autologistic(), NOISE[:2], {"edges": "torus"}, "at least 3 rows"),
        (Autologistic(), NOISE, {"sample": 100}, "belongs to the method 'amle'"),
        (Autologistic(), NOISE, {"bootstrap": 5}, "bootstrap must be"),
        (Autologistic(), NOISE, {"bootstrap": 99, "method": "mle"}, "belongs to the method 'mple'"),
        (Potts(trend=1), NOISE, {}, "no covariates"),
        (AutoBinomial(trials=1), NOISE, {}, "at most 1; got 2"),
    ],
)
def test_errors(model, data, options, message):
    with pytest.raises(InputError, match=message):
        model.fit(data, **options)
