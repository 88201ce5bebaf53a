from itertools import permutations

import esda
import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.ndimage import gaussian_filter

from gis_mrf import InputError, Neighbourhood, Raster, autocorrelation, read_raster, write_raster
from tests.lattice_regions import squares
from tests.synthetic import UTM, patches

COLUMBUS = libpysal.examples.get_path("columbus.shp")
ALONE = {"alternatives": []}


@pytest.fixture(scope="module")
def columbus():
    return gpd.read_file(COLUMBUS)


def test_columbus_equals_esda_and_spdep(columbus):
    result, graph = autocorrelation(columbus, field="CRIME"), Neighbourhood().graph(columbus)
    moran, geary, g = result.statistics.values()
    assert [moran.value, geary.value] == pytest.approx([0.500189, 0.540528], abs=1e-6)
    assert moran.z == pytest.approx(esda.Moran(columbus.CRIME, graph, permutations=0).z_rand)
    assert geary.z == pytest.approx(esda.Geary(columbus.CRIME, graph, permutations=0).z_rand)
    peer = esda.G(columbus.CRIME, graph, permutations=0)
    assert [g.value, g.z, g.p_value] == pytest.approx([peer.G, peer.z_norm, 2 * peer.p_norm])
    # esda divides by n - 1, and Anselin and spdep by n.
    local = esda.Moran_Local(columbus.CRIME, graph, permutations=0).Is * 49 / 48
    np.testing.assert_allclose(result.local.local_moran, local)
    assert result.local.local_g[:3].tolist() == pytest.approx(
        [-1.43278, -1.340008, -0.771999], 1e-5
    )
    np.testing.assert_allclose(
        result.local.p_adjusted, stats.false_discovery_control(result.local.p_value)
    )
    rook = autocorrelation(columbus, field="CRIME", weights="rook", **ALONE)
    assert rook.comparison.items() < result.comparison.items()


def test_join_counts_equal_spdeps(columbus):
    layer = columbus.assign(band=np.array([*"abc"])[np.digitize(columbus.CRIME, [25, 45])])
    result = autocorrelation(layer, field="band")
    found = [*result.joins.values(), result.statistics["unlike_joins"]]
    assert [each.value for each in found] == [17, 21, 23, 57]
    assert [each.z for each in found] == pytest.approx(
        [2.233678, 0.520458, 5.109469, -4.598884], 1e-5
    )


@given(st.integers(0, 10_000))
def test_moments_and_local_tests_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    weights = rng.random((6, 6)) * (rng.random((6, 6)) < 0.5) + np.roll(np.eye(6), 1, axis=1)
    np.fill_diagonal(weights, 0)
    x = rng.permutation([0.0, 1, 1, 2, 5, rng.uniform(0, 9)])
    rule = Neighbourhood(sparse.csr_array(weights), standardise=False)
    options = {"weights": rule, "correction": "none", **ALONE}
    result, every = (
        autocorrelation(pd.DataFrame({"x": x}), field="x", **options),
        np.array([*permutations(x)]),
    )
    z = every - x.mean()
    totals = {
        "moran": np.einsum("pi,ij,pj->p", z, weights, z),
        "geary": ((every[:, :, None] - every[:, None]) ** 2 * weights).sum(axis=(1, 2)),
        "getis_ord": np.einsum("pi,ij,pj->p", every, weights > 0, every),
    }
    for name, values in totals.items():
        assert result.statistics[name].z == pytest.approx(stats.zscore(values)[0], abs=1e-7)
    for site in range(6):
        lags, own = every[every[:, site] == x[site]] @ weights[site], weights[site] @ x
        exact = 2 * min(np.mean(lags <= own + 1e-9), np.mean(lags >= own - 1e-9), 0.5)
        assert result.local.p_value[site] == pytest.approx(exact, abs=0.045)


@pytest.mark.parametrize("kind", ["numbers", "classes"])
@pytest.mark.parametrize(
    "weights", ["rook", Neighbourhood("distance-band", distance=2.1, standardise=False)]
)
@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
def test_a_raster_with_holes_equals_its_cells_as_polygons(kind, weights):
    values = patches((20, 25), classes=4, smoothness=1.5).astype(float)
    values[np.random.default_rng(0).random(values.shape) < 0.3] = np.nan
    layer = squares(20, 25).assign(x=values.ravel()).dropna()
    options = {"kind": kind, "weights": weights, **ALONE}
    cells, units = autocorrelation(values, **options), autocorrelation(layer, field="x", **options)
    for name, statistic in cells.statistics.items():
        assert vars(statistic) == pytest.approx(vars(units.statistics[name]))
    for name, raster in cells.local.items():
        if not raster.names:
            slack = 0.05 if name.startswith("p_") and kind == "numbers" else 1e-5
            np.testing.assert_allclose(
                raster.values[~np.isnan(values)], units.local[name], atol=slack
            )


def test_the_correction_keeps_noise_quiet_and_finds_a_planted_spot():
    noise = np.random.default_rng(0).lognormal(size=(80, 80))
    plain = autocorrelation(noise, correction="none", **ALONE).clusters
    assert 1 - plain["not significant"] / noise.size == pytest.approx(0.05, abs=0.015)
    assert autocorrelation(noise, **ALONE).clusters["not significant"] > 0.998 * noise.size
    noise[20:30, 40:50] += 15
    found = autocorrelation(noise, **ALONE).local
    for name, label in (("cluster", "high-high"), ("hot_spot", "hot")):
        assert {found[name].names[code] for code in found[name].values[21:29, 41:49].flat} == {
            label
        }


def test_the_order_of_the_rows_does_not_matter(columbus):
    first, second = (
        autocorrelation(rows, field="CRIME", **ALONE) for rows in (columbus, columbus[::-1])
    )
    pd.testing.assert_frame_equal(first.local, second.local.sort_index())


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (squares(3, 3), {}, "Name the field"),
        (squares(3, 3).assign(one=2), {"field": "one"}, "'one' is constant"),
        (squares(3, 3), {"field": "name"}, "'name' has 9 distinct values"),
        (squares(3, 3).assign(x=[*"12345678", "n/a"]), {"field": "x"}, "'x' must hold numbers"),
        (squares(1, 3), {"field": "rate"}, "at least 4 units"),
        (np.eye(5), {"weights": "nearest"}, "A raster's neighbourhood"),
        (np.ones((2, 5, 5)), {}, "2 bands"),
        (
            np.diag([1.0, 2, 3, 4]) + np.where(np.eye(4), 0, np.nan),
            {"weights": "rook"},
            "No cell has",
        ),
    ],
)
def test_what_cannot_be_tested(data, options, message):
    with pytest.raises(InputError, match=message):
        autocorrelation(data, **options)


def test_the_command(cli):
    outputs = ["--output", "o.gpkg", "--report", "r.html", "--alternative", "nearest:3"]
    values = cli.json("autocorrelation", COLUMBUS, "--field", "CRIME", *outputs)
    assert values["moran"] == pytest.approx(0.500189, abs=1e-6) and len(values["comparison"]) == 2
    assert gpd.read_file("o.gpkg").cluster.value_counts().to_dict() == values["clusters"]
    surface = gaussian_filter(np.random.default_rng(0).normal(size=(40, 40)), 2)
    write_raster("in.tif", Raster(surface, **UTM))
    outputs = ["--output", "c.tif", "--hot-spots", "h.tif", "--statistics", "s.tif"]
    values = cli.json("autocorrelation", "in.tif", *outputs, "--report", "s.html")
    assert "getis_ord" not in values and read_raster("h.tif").names[2] == "hot"
    assert np.mean(read_raster("s.tif").bands[0]) == pytest.approx(values["moran"], rel=1e-5)
    assert "must be a GeoTIFF" in cli.error("autocorrelation", "in.tif", "--output", "x.gpkg")


def test_join_counts_call_their_weights_binary():
    units = squares(4, 4).assign(side=list("aabb") * 4)
    for data, field in ((units, "side"), (np.array([[1, 1, 2, 2]] * 4), None)):
        found = autocorrelation(data, field=field, kind="classes", weights="rook")
        assert found.statistics["unlike_joins"].value == 4
        assert "binary rook weights" in found.summary() and "standardised" not in found.summary()
