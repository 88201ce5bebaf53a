import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from libpysal import examples
from libpysal.graph import Graph
from sklearn.cluster import KMeans

from gis_mrf import GisMrfWarning, InputError, Neighbourhood, Raster, disaggregate
from gis_mrf.disaggregation.models.log_linear import REGIONAL_SHARE
from gis_mrf.disaggregation.solving import METHODS
from tests.lattice_regions import dense_chow_lin, squares, totals

UNITS = squares(12, 15)
QUEEN = Graph.build_contiguity(UNITS, rook=False).transform("r").sparse.tocsr()
MEMBERS = pd.get_dummies(UNITS.region).to_numpy(float).T
DESIGN = np.column_stack([np.ones(len(UNITS)), UNITS.people, UNITS.rate])


def split(values, units=UNITS, regions=None, **options):
    regions = totals(units, values) if regions is None else regions
    options = {"key": "region", "value": "y", "covariates": ["people", "rate"], **options}
    return disaggregate(units, regions, **options)


def lag_process(rho, rng, scales=1000.0, intercept=5000):
    shocks = DESIGN @ [intercept, 2, 800] + scales * rng.normal(size=len(UNITS))
    return np.linalg.solve(np.eye(len(UNITS)) - rho * QUEEN.toarray(), shocks)


def log_process(rng):
    regional = MEMBERS.T @ rng.normal(size=len(MEMBERS)) * REGIONAL_SHARE**0.5
    noise = 0.15 * (regional + rng.normal(size=len(UNITS)))
    return np.exp(1 + 1.05 * np.log(UNITS.people) + 0.2 * UNITS.rate + noise).to_numpy()


@pytest.fixture(scope="module")
def italy(shared):
    file = shared / "data/areas/italy_provinces.gpkg"
    layers = [gpd.read_file(file, layer=name) for name in ("provinces", "regions")]
    common = {"value": "gdp_2019", "covariates": ["pop_2021", "persons_employed_2019"]}
    return lambda **options: disaggregate(*layers, **{"key": "nuts2", **common, **options})


def test_italy_matches_the_reference(italy):
    result = italy(method="chow-lin")
    assert result.parameters["rho"] == pytest.approx(-0.02052, abs=1e-5)
    assert result.fits[0][0].log_likelihood == pytest.approx(-209.1805, abs=1e-4)
    by_name = result.table.set_index("name").estimate
    # The last digit of rho moves Torino by 0.1.
    assert by_name[["Torino", "Vercelli"]].tolist() == pytest.approx([78_616.0, 4_808.9], abs=0.1)
    assert result.compare("gdp_2019")["mape"] == pytest.approx(10.9, abs=0.05)
    for size, error in (("pop_2021", 13.4), (None, 8.85)):
        assert italy(method="pro-rata", size=size).compare("gdp_2019")["mape"] == pytest.approx(
            error, abs=0.05
        )


def test_italys_default_beats_pro_rata_with_or_without_the_key(italy):
    result = italy()
    assert result.compare("gdp_2019")["mape"] <= 7.5
    np.testing.assert_allclose(italy(key=None).estimate, result.estimate)


@pytest.mark.parametrize(
    ("method", "rho", "kind"),
    [
        ("classical-chow-lin", 0, None),
        ("chow-lin", 0.7, "queen"),
        ("chow-lin", -0.4, "nearest"),
        ("scaled-chow-lin", 0.5, "rook"),
    ],
)
def test_equals_the_dense_formulas(method, rho, kind):
    y = lag_process(0.5, np.random.default_rng(0))
    rule = Neighbourhood(kind or "queen", standardise=True)
    result = split(y, method=method, **({"rho": rho, "weights": rule} if kind else {}))
    scaled = method.startswith("scaled")
    scales, design = (UNITS.people.to_numpy(), DESIGN[:, 1:]) if scaled else (1.0, DESIGN)
    expected = dense_chow_lin(
        MEMBERS @ y, MEMBERS, design, rule.graph(UNITS).sparse.toarray(), rho, scales
    )
    table, fit = result.table, result.fits[0][0]
    found = (
        fit.log_likelihood,
        list(fit.parameters.values())[: 3 - scaled],
        table.estimate,
        table.std_error,
    )
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-7)
    assert fit.aic == pytest.approx(2 * (4 - scaled) - 2 * expected[0])
    if not rho:  # the classical gain shares each region's residual equally
        np.testing.assert_allclose(table.gain, table.groupby("region").gain.transform("mean"))


def test_regional_rho_is_spregs_lag_model_of_the_regions():
    spreg = pytest.importorskip("spreg")
    y = lag_process(0.6, np.random.default_rng(1))
    regions = Graph.build_contiguity(UNITS.dissolve("region"), rook=False).transform("r").to_W()
    peer = spreg.ML_Lag((MEMBERS @ y)[:, None], MEMBERS @ DESIGN[:, 1:], regions)
    assert split(y, method="chow-lin", rho="regional").parameters["rho"] == pytest.approx(
        peer.rho, abs=1e-5
    )


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@pytest.mark.parametrize(
    ("method", "process"),
    [
        ("chow-lin", lambda rng: lag_process(0.5, rng)),
        ("classical-chow-lin", lambda rng: lag_process(0, rng)),
        ("scaled-chow-lin", lambda rng: lag_process(0.3, rng, 0.4 * UNITS.people, 0)),
        ("log-linear", log_process),
        ("auto", log_process),
        ("auto", lambda rng: lag_process(0.5, rng)),
    ],
)
def test_intervals_cover_in_simulation(method, process):
    """The intervals are made for real data, and may be wide here. Chow-Lin's own errors are exact."""
    rng, covered, within = np.random.default_rng(0), [], []
    for _ in range(25):
        y = process(rng)
        table = split(y, method=method, weights=QUEEN).table
        covered.append(((table.lower <= y) & (y <= table.upper)).mean())
        within.append((np.abs(table.estimate - y) <= 1.74 * table.std_error).mean())
    assert 0.8 <= np.mean(covered) <= 0.98
    assert not method.endswith("chow-lin") or 0.85 <= np.mean(within) <= 0.95


def test_rho_is_on_the_highest_hill():
    """With six regions, the likelihood has a broad hill near 0.4 and a higher one near 0.97."""
    units = gpd.read_file(examples.get_path("G_utm.shp"))
    places = units.centroid.get_coordinates()
    units["region"] = KMeans(6, n_init=1, random_state=0).fit_predict(places)
    weights = Neighbourhood(standardise=True).graph(units).sparse
    members = pd.get_dummies(units.region).to_numpy(float).T * units.TotPop90.to_numpy()
    members /= members.sum(axis=1, keepdims=True)
    figures, design = members @ units.PctEld, np.column_stack([np.ones(159), units.PctRural])
    grid = np.r_[np.linspace(-0.99, 0.9, 22), np.linspace(0.91, 0.99, 17)]
    heights = [dense_chow_lin(figures, members, design, weights.toarray(), r)[0] for r in grid]
    options = {"aggregation": "mean", "mean_weight": "TotPop90", "covariates": "PctRural"}
    regions = pd.DataFrame({"region": range(6), "y": figures})
    with pytest.warns(GisMrfWarning, match="only 6 regions"):
        result = split(None, units, regions, method="chow-lin", **options)
    assert result.parameters["rho"] == pytest.approx(grid[np.argmax(heights)], abs=0.005)
    assert result.parameters["rho"] > 0.9


@pytest.mark.filterwarnings("ignore:.*came out negative")
def test_rho_at_its_limit_draws_a_warning():
    y = 50 + np.linalg.solve(np.eye(180) - 0.99999 * QUEEN.toarray(), UNITS.rate - 0.5)
    with pytest.warns(GisMrfWarning, match="rho ran to 0.995"):
        split(y, method="chow-lin")


def test_coefficients_and_their_errors_in_simulation():
    rng = np.random.default_rng(0)
    fits = [split(lag_process(0.5, rng), method="chow-lin", weights=QUEEN) for _ in range(60)]
    for name, value in {"rho": 0.5, "people": 2, "rate": 800}.items():
        estimates, errors = np.array(
            [(f.parameters[name], f.standard_errors[name]) for f in fits]
        ).T
        assert abs(estimates.mean() - value) < errors.mean() / 2
        assert 0.7 < estimates.std() / errors.mean() < 1.3


def test_log_linear_finds_the_elasticities_once_many_regions_outweigh_its_prior():
    units = squares(90, 90)
    noise = np.random.default_rng(1).normal(0, 0.1, len(units))
    result = split(
        units.people**1.1 * np.exp(1 + 0.2 * units.rate + noise), units, method="log-linear"
    )
    assert result.parameters == pytest.approx(
        {"intercept": 1, "people": 1.1, "rate": 0.2}, rel=0.08
    )
    assert result.parameters["people"] == pytest.approx(
        1.1, abs=3 * result.standard_errors["people"]
    )


@pytest.mark.parametrize(
    ("process", "wanted"),
    [(log_process, "log-linear"), (lambda rng: lag_process(0.6, rng, 100), "chow-lin")],
)
def test_auto_recognises_the_kind_of_process(process, wanted):
    result = split(process(np.random.default_rng(0)))
    assert result.fits[0][0].method == wanted and wanted in result.summary()


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@given(
    st.sampled_from(METHODS),
    st.sampled_from([("sum", None), ("mean", None), ("mean", "people")]),
    st.lists(st.sampled_from([0, 1e-3, 1, 7, 500, 1e9]), min_size=9, max_size=9).filter(
        lambda x: x[0] and x[1]
    ),
    st.integers(0, 50),
)
def test_estimates_add_up_whatever_the_order(method, aggregation, figures, seed):
    if method == "scaled-chow-lin" and aggregation == ("mean", None):
        method = "chow-lin"
    units = squares(7, 7, seed=seed)  # the last region has one unit
    units.loc[seed % 30, "people"] = 0
    regions = pd.DataFrame({"region": units.region.unique(), "y": figures})
    options = {"method": method, "aggregation": aggregation[0], "mean_weight": aggregation[1]}
    table = split(None, units, regions, **options).table
    weight = units.people if aggregation[1] else pd.Series(1, units.index)
    sums = (table.estimate * weight).groupby(units.region).sum()
    found = sums if aggregation[0] == "sum" else sums / weight.groupby(units.region).sum()
    rounding = 1e-15 * table.estimate.abs().groupby(units.region).sum()
    assert (np.abs(found - figures) <= 1e-9 * np.array(figures) + rounding).all()
    assert table.iloc[-1][["estimate", "std_error"]].tolist() == [figures[-1], 0]
    slack = 1e-9 * max(figures)
    assert ((table.lower <= table.estimate + slack) & (table.estimate <= table.upper + slack)).all()
    assert method.endswith("chow-lin") or (table.lower >= 0).all() & (table.estimate >= 0).all()
    shuffled = split(None, units.sample(frac=1, random_state=0), regions[::-1], **options).estimate
    np.testing.assert_allclose(
        shuffled.sort_index(), table.estimate, rtol=1e-3, atol=1e-5 * max(figures)
    )


def test_the_published_method_warns_of_negative_estimates_and_the_default_has_none():
    y = UNITS.people.to_numpy() ** 2
    with pytest.warns(GisMrfWarning, match="came out negative"):
        assert split(y, method="chow-lin").estimate.min() < 0
    assert split(y).estimate.min() > 0


def test_negative_figures_are_split_by_additive_models():
    y = 3 * UNITS.rate.to_numpy() + np.random.default_rng(0).normal(0, 0.1, len(UNITS))
    assert np.corrcoef(split(y).estimate, y)[0, 1] > 0.99
    with pytest.raises(InputError, match="negative figures of 'r"):
        split(y, method="log-linear")


def test_several_values_and_a_missing_figure():
    y = log_process(np.random.default_rng(0))
    regions = totals(UNITS, y).assign(twice=lambda table: 2 * table.y.where(table.index > 0))
    with pytest.warns(GisMrfWarning, match="'twice' is missing for 'r0-0'"):
        results = split(None, regions=regions, value=["y", "twice"])
    np.testing.assert_array_equal(results["y"].estimate, split(y).estimate)
    added = results["twice"].table.drop(columns=UNITS.columns)
    assert added.isna().eq(UNITS.region == "r0-0", axis=0).all(axis=None)


@pytest.mark.filterwarnings("ignore:The intervals")
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([1, 2], ["002", "001"]),
        ([1.0, 2.0], ["2", "1.0"]),
        (["Forlì", "L’Aquila"], ["l'aquila ", "FORLI"]),
        (["1.11", "11.1"], ["11.1 ", "1.11"]),
    ],
)
def test_keys_as_people_type_them(ours, theirs):
    units = pd.DataFrame({"region": ours * 2, "people": [1, 1, 3, 4]})
    regions = pd.DataFrame({"Code": [*theirs, "Total"], "y": [50, 8, 58]})
    with pytest.warns(GisMrfWarning, match="'Total', which is a total"):
        result = split(
            None, units, regions, coarse_key="code", covariates="people", method="pro-rata"
        )
    assert result.estimate.tolist() == pytest.approx([2, 10, 6, 40])


def test_overlap_across_crs_and_with_rough_borders():
    units = UNITS.set_geometry(UNITS.scale(1000, 1000, origin=(0, 0)).translate(4e6, 3e6))
    y = log_process(np.random.default_rng(0))
    regions = units.assign(y=y).dissolve("region", {"y": "sum"})
    regions = regions.set_geometry(regions.translate(30, -20)).to_crs(4326)
    np.testing.assert_allclose(split(None, units, regions, key=None).estimate, split(y).estimate)


def test_skipping_unmatched_keys_leaves_missing_values():
    regions = totals(UNITS, UNITS.people * np.exp(UNITS.rate / 9)).replace("r0-0", "elsewhere")
    with pytest.raises(InputError, match=r"1 region \('elsewhere'\).*9 units \('r0-0'\)"):
        split(None, regions=regions)
    with pytest.warns(GisMrfWarning, match="Skipped"):
        result = split(None, regions=regions, unmatched="skip")
    assert result.estimate.isna().tolist() == (UNITS.region == "r0-0").tolist()


@pytest.mark.parametrize(
    ("units", "options", "message"),
    [
        (
            UNITS,
            {"regions": totals(UNITS, 1).iloc[[0, *range(20)]]},
            "more than one row for 'r0-0'",
        ),
        (
            UNITS.assign(rate=UNITS.rate.where(UNITS.index != 7)),
            {},
            r"'rate' has no value in 1 row \('u7'\)",
        ),
        (UNITS, {"covariates": ["name"]}, "'name' must hold numbers"),
        (UNITS, {"covariates": ["jobs"]}, "no field 'jobs'"),
        (UNITS.assign(rate=3), {}, "'rate' is constant"),
        (
            UNITS.assign(rate=2 * UNITS.people + 1),
            {},
            "'rate' is a combination of 'intercept', 'people'",
        ),
        (UNITS.assign(rate=UNITS.index % 3), {}, "'rate' is constant over the regions"),
        (UNITS.iloc[:12], {}, "Too few regions.*at least 5.*there are 4"),
        (Raster(np.ones((3, 3))), {"regions": totals(UNITS, 1)}, "got Raster.*points or polygons"),
        (UNITS, {"size": "rate"}, "'rate' must be positive"),
        (UNITS, {"method": "chow-lin", "rho": 1.2}, "rho must lie within"),
        (UNITS, {"method": "pro-rata", "rho": 0.2}, "rho belongs to"),
        (
            pd.DataFrame(UNITS.drop(columns="geometry")),
            {"method": "chow-lin"},
            "needs a layer with geometry",
        ),
    ],
)
def test_errors_name_the_keys_or_columns(units, options, message):
    with pytest.raises(InputError, match=message):
        split(UNITS.people, units, **options)
