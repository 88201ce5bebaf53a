import json
from dataclasses import fields
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gis_mrf
from gis_mrf import (
    Autologistic,
    InputError,
    Raster,
    read_model,
    read_raster,
    write_model,
    write_raster,
)
from tests.lattice_regions import squares
from tests.synthetic import UTM, patches

VERSION_1 = Path(__file__).parents[1] / "saved_models" / "version_1.json"


def test_simulate_fit_save_and_simulate_again(cli):
    options = [
        "--model",
        "potts",
        "--classes",
        3,
        "--parameter",
        "interaction=0.7",
        "--rows",
        40,
        "--columns",
        60,
    ]
    first = cli.json("simulate", "a.tif", *options, "--report", "a.html")
    cli.json("simulate", "b.tif", *options, "--seed", first["seed"])
    np.testing.assert_array_equal(read_raster("a.tif"), read_raster("b.tif"))
    cli.json("simulate", "a.tif", *options, "--seed", 1, "--overwrite")
    outputs = ["--save", "m.json", "--conditional", "p.tif", "--report", "f.html"]
    fit = cli.json(
        "fit",
        "a.tif",
        "--model",
        "potts",
        "--method",
        "amle",
        "--no-intercept",
        "--check",
        *outputs,
    )
    assert fit["parameters"]["interaction"] == pytest.approx(
        0.7, abs=3 * fit["standard_errors"]["interaction"]
    )
    assert read_raster("p.tif").band_names == ("p_1", "p_2", "p_3")
    assert "ABC sample" in Path("f.html").read_text("utf-8") and len(fit["check"]["p_values"]) == 5
    again = cli.json(
        "simulate", "c.tif", "--model-file", "m.json", "--realisations", 2, "--seed", 5
    )
    assert again["parameters"] == fit["parameters"]
    np.testing.assert_array_equal(
        read_raster("c.tif"),
        read_model("m.json").simulate((100, 100), realisations=2, rng=5).values,
    )


def test_a_raster_with_a_covariate_and_holes_filled_by_simulation(cli):
    values, height = patches((50, 40), 2, 0.7) * 10, np.random.default_rng(0).normal(size=(50, 40))
    values[10:20, 10:20] = 0
    write_raster("map.tif", Raster(values, nodata=0, **UTM))
    write_raster("height.tif", Raster(height, **UTM))
    covariate = ["--covariate-raster", "height.tif"]
    fit = cli.json(
        "fit",
        "map.tif",
        "--model",
        "autologistic",
        "--coding",
        "centred",
        "--stencil",
        "queen",
        *covariate,
        "--save",
        "m.json",
    )
    expected = Autologistic(coding="centred").fit(
        read_raster("map.tif"), "queen", covariates={"height": height}
    )
    assert fit["parameters"] == pytest.approx(expected.parameters)
    assert (fit["coding"], fit["classes"], fit["site_count"]) == ("centred", [10, 20], 1900)
    assert "'height'" in cli.error(
        "simulate", "out.tif", "--model-file", "m.json", "--like", "map.tif"
    )
    cli.json(
        "simulate",
        "out.tif",
        "--model-file",
        "m.json",
        "--like",
        "map.tif",
        "--conditional",
        *covariate,
    )
    filled = read_raster("out.tif")
    assert (
        (filled.values == values)[values > 0].all()
        and not filled.missing.any()
        and filled.crs == UTM["crs"]
    )


def test_polygons(cli):
    units = squares(14, 14)
    units.to_file("units.gpkg")
    options = [
        "--model",
        "auto-normal",
        "--parameter",
        "interaction=0.1",
        "--parameter",
        "rate=2",
        "--seed",
        0,
    ]
    cli.json("simulate", "drawn.gpkg", *options, "--like", "units.gpkg", "--report", "a.html")
    options = [
        "--field",
        "simulated",
        "--covariate",
        "rate",
        "--conditional",
        "out.gpkg",
        "--report",
        "r.html",
        "--overwrite",
    ]
    fit = cli.json("fit", "drawn.gpkg", "--model", "auto-normal", "--method", "mle", *options)
    assert fit["parameters"]["rate"] == pytest.approx(2, abs=0.25)
    assert gpd.read_file("out.gpkg")[["mean", "simulated"]].corr().iloc[0, 1] > 0.8
    cli.json(
        "fit",
        "drawn.gpkg",
        "--model",
        "autologistic",
        "--threshold",
        "median",
        "--weights",
        "rook",
        "--save",
        "m.json",
        *options,
    )
    cli.json("simulate", "again.csv", "--model-file", "m.json", "--like", "units.gpkg")
    assert np.mean(pd.read_csv("again.csv").simulated == (units.rate > 0)) > 0.7


def test_a_table_of_plots_is_a_grid(cli, shared):
    table = [
        shared / "data/lattices/wiebe_wheat.tsv",
        "--x",
        "col",
        "--y",
        "row",
        "--field",
        "yield",
        "--threshold",
        "mean",
    ]
    fit = cli.json(
        "fit",
        *table,
        "--model",
        "autologistic",
        "--method",
        "exact",
        "--edges",
        "torus",
        "--no-intercept",
    )
    assert fit["parameters"] == pytest.approx({"interaction": 0.37197}, abs=1e-5)


def test_a_table_with_text_classes_and_absent_plots(cli):
    values = patches((15, 12), 2, 0.7).astype(float)
    values[3, 4:7] = np.nan
    rows, columns = np.nonzero(values > 0)
    plots = pd.DataFrame(
        {"x": 2.5 * columns, "y": -rows, "ill": np.where(values[rows, columns] == 2, "Y", "N")}
    )
    plots.sample(frac=1, random_state=0).to_csv("plots.csv", index=False)
    fit = cli.json(
        "fit",
        "plots.csv",
        "--field",
        "ill",
        "--model",
        "autologistic",
        "--interactions",
        "direction",
    )
    assert fit["parameters"] == pytest.approx(
        Autologistic(interactions="direction").fit(values).parameters
    )
    pd.concat([plots, plots[:1]]).to_csv("twice.csv", index=False)
    assert "share a cell" in cli.error("fit", "twice.csv", "--field", "ill", "--model", "potts")
    options = ["--field", "ill", "--model", "autologistic", "--conditional", "out.csv"]
    cli.json("fit", "plots.csv", *options)
    written = pd.read_csv("out.csv").sort_values(["y", "x"], ascending=[False, True])
    expected = Autologistic().fit(values).conditional().values[1, rows, columns]
    np.testing.assert_allclose(written.p_1, expected, rtol=1e-5)


def test_a_fit_keeps_its_default_neighbours_on_other_sites():
    values = patches((9, 9), 2, 0.7)
    fit, units = Autologistic().fit(values), squares(9, 9).assign(cover=values.ravel())
    on_polygons = fit.conditional(units, field="cover").p_2
    np.testing.assert_allclose(on_polygons, fit.conditional().values[1].ravel(), rtol=1e-5)


def test_gaussian_fields(cli):
    values = cli.json(
        "simulate",
        "a.tif",
        "--model",
        "convolution",
        "--filter",
        "directional",
        "--seed",
        2,
        "--report",
        "r.html",
    )
    expected = gis_mrf.GaussianField("convolution", filter="directional").simulate(
        (100, 100), rng=2
    )
    np.testing.assert_array_equal(read_raster("a.tif"), expected.values)
    assert values["correlations"][0][1] == pytest.approx(0.918, abs=0.002)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either --model or --model-file"),
        (["--model", "potts"], "--classes"),
        (["--model", "potts", "--classes", 3, "--coding", "centred"], "--coding does not apply"),
        (
            ["--model", "autologistic", "--parameter", "beta=1"],
            "'intercept', 'interaction', and not 'beta'",
        ),
        (["--model", "autologistic", "--parameter", "0.4"], "as in interaction=0.4"),
        (["--model", "autologistic", "--rows", 0], "rows must be"),
        (["--model", "autologistic", "--rows", 10**7], "GB of memory"),
        (["--model", "sar", "--parameter", "rho=0.5", "--sweeps", 5], "takes only"),
        (["--model", "auto-normal", "--sampler", "perfect"], "takes no sampler"),
    ],
)
def test_simulate_errors(cli, arguments, message):
    assert message in cli.error("simulate", "out.tif", *arguments)


def test_a_saved_model_comes_back_whole(tmp_path):
    units = squares(8, 8).assign(side=np.array(["é", "b"])[patches((8, 8), 2, 0.6).ravel() - 1])
    rule = gis_mrf.Neighbourhood("distance-band", distance=1.1)
    fit = Autologistic(coding="zero-one").fit(
        units, rule, field="side", covariates=["rate"], method="amle", sample=50
    )
    write_model(tmp_path / "m.json", fit)
    back = read_model(tmp_path / "m.json")
    for item in fields(fit):
        if item.name != "_observed":
            np.testing.assert_equal(getattr(back, item.name), getattr(fit, item.name))
    pd.testing.assert_frame_equal(back.conditional(units, field="side"), fit.conditional())


def test_format_version_1_opens():
    field = read_model(VERSION_1)
    assert field.model == Autologistic(coding="centred", interactions="order")
    assert (field.classes, field.neighbourhood, field.edges) == ([10, 20], "queen", "torus")
    assert field.parameters == {
        "intercept": -0.2,
        "interaction_order_1": 0.5,
        "interaction_order_2": 0.1,
    }
    assert np.isnan(field.standard_errors["intercept"]) and field.details["sample"].shape == (2, 3)


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@pytest.mark.parametrize("key", json.loads(VERSION_1.read_bytes()))
@given(JUNK)
def test_a_damaged_model_works_or_gives_a_clear_error(tmp_path_factory, key, junk):
    path = tmp_path_factory.mktemp("fuzz") / "m.json"
    path.write_text(json.dumps({**json.loads(VERSION_1.read_bytes()), key: junk}))
    try:
        assert read_model(path).simulate((5, 5), sweeps=1).values.shape == (5, 5)
    except InputError as error:
        assert "\n" not in str(error)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "m.json").write_text(json.dumps({"format": "gis-mrf-model", "version": 99}))
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        read_model(tmp_path / "m.json")
