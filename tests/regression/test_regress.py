"""Reference figures are from R's spdep 1.2 and spatialreg 1.2, on libpysal's Columbus."""

from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import pytest
import spreg
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gis_mrf import GisMrfWarning, InputError, Neighbourhood, regress
from gis_mrf.regression import likelihood
from tests.lattice_regions import autoregressive, squares

COLUMBUS = libpysal.examples.get_path("columbus.shp")
CRIME = {"response": "CRIME", "covariates": ["INC", "HOVAL"]}
#: Parameters, standard errors and the log-likelihood.
FROM_R = {
    "lag": (
        [45.60325, -1.048728, -0.266335, 0.423325],
        [7.257404, 0.307406, 0.089096, 0.11951],
        -182.67397,
    ),
    "error": (
        [60.27947, -0.957305, -0.304559, 0.546753],
        [5.365594, 0.334231, 0.092047, 0.138051],
        -183.74943,
    ),
    "both": (
        [47.91536, -1.042749, -0.279841, 0.369374, 0.146417],
        [9.985548, 0.328628, 0.090699, 0.196253, 0.301021],
        -182.55502,
    ),
    "cross-regressive": (
        [74.55343, -1.097390, -0.294390, -1.398746, 0.214841],
        [6.715641, 0.373831, 0.101659, 0.560125, 0.207921],
        -183.97060,
    ),
    "car": (
        [54.31392, -0.988286, -0.282197, 0.158900],
        [5.664471, 0.320755, 0.08941, 0.006816],
        -182.21977,
    ),
    "moving-average": (
        [59.13984, -0.904242, -0.290289, 0.818806],
        [5.069591, 0.313549, 0.087553, 0.298163],
        -183.32579,
    ),
    "autoregression": ([11.77114, 0.666396], [4.35142, 0.112435], -196.541322),
}


@pytest.fixture(scope="module")
def columbus():
    return gpd.read_file(COLUMBUS)


@pytest.fixture(scope="module")
def queen(columbus):
    return Neighbourhood(standardise=True).graph(columbus)


def numbers(mapping):
    return list(mapping.values())


@pytest.mark.parametrize("model", FROM_R)
def test_columbus_equals_spatialreg(columbus, model):
    covariates = [] if model == "autoregression" else CRIME["covariates"]
    fit = regress(columbus, response="CRIME", covariates=covariates, model=model)
    parameters, errors, log_likelihood = FROM_R[model]
    assert numbers(fit.parameters) == pytest.approx(parameters, abs=1e-4)
    assert numbers(fit.standard_errors) == pytest.approx(errors, rel=1e-3)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)


def test_tests_effects_and_residuals_equal_rs(columbus):
    fit = regress(columbus, **CRIME)
    names = ("lm_error", "lm_lag", "robust_lm_error", "robust_lm_lag")
    found = [fit.tests[name].value for name in names]
    assert found == pytest.approx([5.206214, 8.897999, 0.043906, 3.735691], abs=1e-5)
    assert fit.tests["moran"].p_value == pytest.approx(0.004521, abs=1e-6)
    assert (fit.model, fit.aic) == ("lag", pytest.approx(375.347944))
    assert fit.effects.loc["INC"].tolist()[:3] == pytest.approx(
        [-1.100895, -0.717683, -1.818579], 1e-5
    )
    assert fit.table.residual[:2].tolist() == pytest.approx([1.574427, -3.77611], abs=1e-5)


def test_effects_are_what_a_change_does_and_their_errors_follow_the_parameters(columbus, queen):
    fit, weights = regress(columbus, **CRIME, model="both"), queen.sparse.toarray()

    def effects(theta):
        change = theta[1] * np.linalg.inv(np.eye(49) - theta[3] * weights)
        return np.array([np.trace(change), change.sum() - np.trace(change), change.sum()]) / 49

    theta = np.array(numbers(fit.parameters))
    slopes = np.array([effects(theta + s) - effects(theta - s) for s in 1e-6 * np.eye(5)]) / 2e-6
    errors = np.sqrt(np.diag(slopes.T @ fit._fit.covariance @ slopes))
    assert fit.effects.loc["INC"].tolist() == pytest.approx([*effects(theta), *errors], rel=1e-5)
    cross = regress(columbus, **CRIME, model="cross-regressive")
    assert cross.effects.indirect.tolist() == pytest.approx([-1.398746, 0.214841], abs=1e-5)


def test_moments_equal_r_and_spreg(columbus, queen):
    lag = regress(columbus, **CRIME, model="lag", method="gmm")
    assert numbers(lag.parameters) == pytest.approx(
        [43.528473, -0.999276, -0.26565, 0.461487], 1e-5
    )
    assert numbers(lag.standard_errors) == pytest.approx(
        [7.834455, 0.455643, 0.174306, 0.144825], 1e-5
    )
    y, x = columbus[["CRIME"]].to_numpy(), columbus[CRIME["covariates"]].to_numpy()
    peers = {
        "error": spreg.GM_Error_Het(y, x, w=queen.to_W()),
        "both": spreg.GM_Combo_Het(y, x, w=queen.to_W(), w_lags=2),
    }
    for model, peer in peers.items():
        fit = regress(columbus, **CRIME, model=model, method="gmm")
        assert numbers(fit.parameters) == pytest.approx(peer.betas.ravel(), rel=1e-3)
        assert numbers(fit.standard_errors) == pytest.approx(peer.std_err, rel=1e-3)


@pytest.mark.filterwarnings("ignore:Method 'bounded'")
def test_chow_tests_equal_the_textbooks_formulas(columbus, queen):
    y, x = columbus[["CRIME"]].to_numpy(), columbus[CRIME["covariates"]].to_numpy()
    design, east = np.c_[np.ones(49), x], columbus[["EW"]].to_numpy()
    wider = spreg.ML_Error(y, np.c_[x, design * east], w=queen.to_W())
    filtered = np.eye(49) - float(np.squeeze(wider.lam)) * queen.sparse.toarray()
    restricted = np.linalg.lstsq(filtered @ design, filtered @ y)[1][0]
    fit = regress(columbus, **CRIME, model="error", regimes="EW")
    assert fit.tests["chow"].value == pytest.approx(restricted / wider.sig2.item() - 49, 1e-4)
    assert fit.regimes.iloc[0].tolist() == pytest.approx(wider.betas.ravel()[:3], rel=1e-4)

    def squares_left(rows):
        return np.linalg.lstsq(design[rows], y[rows])[1][0]

    apart = squares_left(columbus.EW == 0) + squares_left(columbus.EW == 1)
    f = (squares_left(slice(None)) - apart) / 3 / (apart / 43)
    test = regress(columbus, **CRIME, model="ols", regimes="EW").tests["chow"]
    assert [test.value, test.p_value] == pytest.approx([f, stats.f.sf(f, 3, 43)])


@pytest.mark.parametrize("model", ["lag", "error", "both"])
def test_probes_give_the_exact_standard_errors(monkeypatch, model):
    units = squares(24, 24)
    weights = Neighbourhood("nearest", standardise=True).graph(units).sparse
    data = autoregressive(weights, 0.6, 0.3, np.random.default_rng(0))
    options = {"response": "y", "covariates": "x", "weights": weights, "model": model}
    probed = regress(data, **options).standard_errors
    monkeypatch.setattr(likelihood, "_EXACT_UNITS", 1000)
    exact = regress(data, **options).standard_errors
    assert probed != exact and probed == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    ("truth", "rho", "lam", "rule", "lowest"),
    [
        ("ols", 0, 0, "florax", 0.83),  # two tests at 5% pass together in 90 to 95% of the cases
        ("lag", 0.5, 0, "florax", 0.95),
        ("error", 0, 0.6, "anselin-florax", 0.88),
        ("both", 0.5, 0.5, "anselin-florax", 0.2),  # the robust tests have little power here
    ],
)
def test_the_rules_find_the_true_model(truth, rho, lam, rule, lowest):
    weights, rng = (
        Neighbourhood("rook", standardise=True).graph(squares(15, 15)).sparse,
        np.random.default_rng(0),
    )
    options = {"response": "y", "covariates": "x", "weights": weights, "rule": rule}
    chosen = [
        regress(autoregressive(weights, rho, lam, rng), **options).model
        for _ in range(100 if truth == "ols" else 40)
    ]
    assert lowest <= chosen.count(truth) / len(chosen) <= (0.99 if truth == "ols" else 1)


@given(st.sampled_from([*FROM_R][:-1]), st.integers(-8, 8), st.integers(0, 99))
def test_units_and_the_order_of_rows_do_not_matter(columbus, model, power, seed):
    changed = columbus.assign(INC=(columbus.INC + 1000) * 10.0**power).set_index("NEIG")
    fit = regress(changed.sample(frac=1, random_state=seed), **CRIME, model=model)
    assert fit.parameters["INC"] * 10.0**power == pytest.approx(FROM_R[model][0][1], abs=1e-4)
    assert fit.standard_errors["HOVAL"] == pytest.approx(FROM_R[model][1][2], rel=1e-3)
    np.testing.assert_allclose(
        (fit.table.fitted + fit.table.residual)[changed.index], changed.CRIME
    )


def test_weights_that_are_not_standardised_and_islands(columbus):
    moved = columbus.set_geometry([columbus.geometry.translate(50, 0)[0], *columbus.geometry[1:]])
    with pytest.warns(GisMrfWarning, match="1 unit without neighbours"):
        weights = Neighbourhood().graph(moved).sparse
        fit = regress(moved, **CRIME, model="lag", weights=Neighbourhood(standardise=False))
    x = np.c_[np.ones(49), moved[CRIME["covariates"]]]

    def dense(rho):
        filtered = np.eye(49) - rho * weights.toarray()
        squares_left = np.linalg.lstsq(x, filtered @ moved.CRIME)[1][0]
        return np.linalg.slogdet(filtered)[1] - 24.5 * (np.log(2 * np.pi * squares_left / 49) + 1)

    assert fit.log_likelihood == pytest.approx(dense(fit.parameters["rho"]))
    assert fit.log_likelihood >= max(map(dense, np.linspace(-0.15, 0.15, 61)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": ["INC", "holes"]}, "'holes' has no value in 1 row"),
        ({"covariates": ["INC", "text"]}, "'text' must hold numbers, but it holds 'a'"),
        ({"covariates": ["one"]}, "'one' is constant"),
        ({"covariates": ["INC", "HOVAL", "sum"]}, "'sum' is a combination of 'INC', 'HOVAL'"),
        ({"covariates": ["CRIME"]}, "'CRIME' is the response"),
        ({"response": "one"}, "response 'one' is constant"),
        ({"response": "sum"}, "follows exactly from 'INC', 'HOVAL'"),
        ({"covariates": ["EW"], "regimes": "EW"}, "'EW' is constant in the regime"),
        ({"regimes": "NEIG"}, "at least 6 units in the regime"),
        ({"regimes": "one"}, "'one' must make 2 to"),
        ({"model": "car", "weights": "nearest"}, "needs symmetric weights"),
        ({"model": "car", "method": "gmm"}, "'ml' only"),
        ({"model": "autoregression"}, "has no covariates"),
        ({"model": "lag", "method": "gmm", "covariates": []}, "no instrument"),
    ],
)
def test_errors_name_the_columns(columbus, options, message):
    holes = columbus.OPEN.where(columbus.index != 3)
    layer = columbus.assign(holes=holes, text="a", one=7, sum=columbus.INC + columbus.HOVAL)
    with pytest.raises(InputError, match=message):
        regress(layer, **{**CRIME, **options})


def test_the_command(cli, columbus):
    covariates = ["--covariate", "inc", "--covariate", "HOVAL"]
    outputs = ["--output", "o.gpkg", "--report", "r.html", "--regimes", "EW"]
    values = cli.json("regress", COLUMBUS, "--response", "CRIME", *covariates, *outputs)
    assert list(values["parameters"]) == ["intercept", "INC", "HOVAL", "rho"]
    assert "lag test is the more significant" in Path("r.html").read_text("utf-8")
    assert gpd.read_file("o.gpkg").residual[0] == pytest.approx(1.574427, abs=1e-5)
    columbus.drop(columns="geometry").to_csv("points.csv")
    values = cli.json("regress", "points.csv", "--response", "CRIME", *covariates)
    assert values["weights"]["kind"] == "nearest"


@pytest.mark.parametrize("model", ["ols", "lag", "error", "car", "moving-average"])
def test_robust_errors_follow_unequal_variances(model):
    """Where the noise grows with the covariate, the slope's true error is about 1.7 times the usual."""
    units, rng, rows = squares(15, 15), np.random.default_rng(0), []
    weights = Neighbourhood("rook").graph(units).sparse
    for x, noise in rng.normal(size=(25, 2, 225)):
        table = units[["name"]].assign(x=1e6 * x, y=x * noise)
        fit = regress(table, response="y", covariates="x", model=model, weights=weights)
        rows.append((fit.standard_errors["x"], fit.robust_standard_errors["x"]))
    usual, robust = np.mean(rows, axis=0) / (1e-6 * np.sqrt(3 / 225))
    assert usual < 0.65 and 0.9 < robust < 1.3


def test_the_summary_names_a_covariate_that_only_the_usual_error_finds():
    """Nor is HOVAL significant by R's stsls with robust = TRUE, whose error is 0.174."""
    fit = regress(gpd.read_file(COLUMBUS), **CRIME, model="lag")
    assert fit.p_values["HOVAL"] < 0.01 and "'HOVAL' rests on the model" in fit.summary()
    assert 0.174 < fit.robust_standard_errors["HOVAL"] < 2 * 0.174
    assert fit.to_dict()["robust_standard_errors"] == fit.robust_standard_errors
