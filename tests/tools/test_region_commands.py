from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from scipy.special import expit

import gis_mrf
from tests.lattice_regions import squares, totals

OPTIONS = ["--key", "region", "--value", "y", "--covariate", "people", "--covariate", "rate"]


@pytest.fixture
def units(cli):
    layer = squares(9, 12).sample(frac=1, random_state=0).reset_index(drop=True)
    layer["truth"] = layer.people * np.exp(0.3 * layer.rate + 0.1 * np.sin(layer.index))
    layer.to_file("data.gpkg", layer="units")
    totals(layer, layer.truth).assign(z=lambda t: t.y**1.1).to_csv(
        "regions.csv", sep=";", decimal=",", index=False
    )
    return layer


def expected(units, **options):
    regions = totals(units, units.truth)
    return gis_mrf.disaggregate(
        units, regions, key="region", value="y", covariates=["people", "rate"], **options
    )


@pytest.mark.parametrize("name", ["out.gpkg", "out.shp", "out.geojson", "out.csv", "out.xlsx"])
def test_the_output_keeps_rows_and_fields(cli, units, name):
    values = cli.json("disaggregate", "data.gpkg", "regions.csv", name, *OPTIONS)
    written = {".csv": pd.read_csv, ".xlsx": pd.read_excel}.get(Path(name).suffix, gpd.read_file)(
        name
    )
    result = expected(units)
    fields = list(result.table.columns.drop("geometry"))
    pd.testing.assert_frame_equal(
        written[fields], result.table[fields], check_dtype=False, check_frame_type=False
    )
    assert values["parameters"] == pytest.approx(result.parameters)
    assert sum(model["weight"] for model in values["models"]) == pytest.approx(1)


def test_neighbourhood_options_reach_the_method(cli, units):
    options = [
        "--method",
        "chow-lin",
        "--weights",
        "inverse-distance",
        "--distance",
        2,
        "--power",
        2,
    ]
    values = cli.json(
        "disaggregate",
        "data.gpkg",
        "regions.csv",
        "a.csv",
        *OPTIONS,
        *options,
        "--standardise",
        "none",
    )
    rule = gis_mrf.Neighbourhood("inverse-distance", distance=2, power=2, standardise=False)
    assert values["parameters"] == pytest.approx(
        expected(units, method="chow-lin", weights=rule).parameters, rel=1e-4
    )
    gis_mrf.Neighbourhood("rook").graph(units.set_index("name").sort_index()).to_gal("rook.gal")
    options = [
        "--method",
        "chow-lin",
        "--rho",
        0.3,
        "--weights-file",
        "rook.gal",
        "--weights-field",
        "name",
    ]
    values = cli.json("disaggregate", "data.gpkg", "regions.csv", "b.csv", *OPTIONS, *options)
    assert values["parameters"] == pytest.approx(
        expected(units, method="chow-lin", rho=0.3, weights="rook").parameters
    )


def test_several_values_with_truth_and_a_report(cli, units):
    more = ["--value", "z", "--truth", "truth", "--truth", "truth", "--report", "r.html"]
    values = cli.json("disaggregate", "data.gpkg", "regions.csv", "out.gpkg", *OPTIONS, *more)
    written = gpd.read_file("out.gpkg")
    for name in ("y", "z"):
        error = 100 * np.mean(np.abs(written[f"{name}_estimate"] / units.truth - 1))
        assert values["by_value"][name]["comparison"]["mape"] == pytest.approx(error)
    assert Path("r.html").read_text("utf-8").count("<img") == 6


def test_bounds_parts_and_kind_reach_the_method(cli, units):
    units = units.assign(young=(units.people * expit(units.rate)).round(), **{"2020": units.people})
    units.drop(columns="geometry").to_csv("units.csv", index=False)
    parts = units.assign(old=units.people - units.young).groupby("region")[["young", "old"]].sum()
    parts.to_csv("parts.csv")
    options = ["--key", "region", "--value", "young", "--value", "old", "--covariate", "rate"]
    options += ["--parts-of", "people", "--minimum", "20", "--maximum", "2020", "--kind", "amounts"]
    values = cli.json("disaggregate", "units.csv", "parts.csv", "out.csv", *options)
    written = pd.read_csv("out.csv")
    np.testing.assert_allclose(written.young_estimate + written.old_estimate, units.people)
    assert written.young_lower.min() >= 20
    given = [values[name] for name in ("kind", "minimum", "maximum", "parts_of")]
    assert given == ["amounts", 20, "2020", "people"]


def test_a_geopackage_keeps_its_other_layers(cli, units):
    command = ["disaggregate", "data.gpkg:units", "regions.csv"]
    cli.json(*command, "data.gpkg:split", *OPTIONS)
    assert "already has a layer 'split'" in cli.error(*command, "data.gpkg:split", *OPTIONS)
    assert "already exists" in cli.error(*command, "data.gpkg", *OPTIONS)
    assert "layers 'units', 'split'" in cli.error(
        "disaggregate", "data.gpkg", "regions.csv", "o.csv", *OPTIONS
    )
    cli.json(*command, "data.gpkg", *OPTIONS, "--overwrite")
    assert sorted(pyogrio.list_layers("data.gpkg")[:, 0]) == ["data", "split", "units"]
    assert gpd.read_file("data.gpkg", layer="units").equals(
        units[[*units.columns.drop("geometry"), "geometry"]]
    )


def test_awkward_field_names_lose_nothing(cli, units):
    odd = {"fid": units.index[::-1] % 7, "estimate": 1, "popolazione_à": 2, "popolazione_è": 3}
    units.assign(**odd).to_file("odd.geojson")
    for name, kept in (
        ("o.gpkg", list(odd)),
        ("o.shp", ["fid", "estimate", "popolazion", "popolazi_2"]),
    ):
        values = cli.json("disaggregate", "odd.geojson", "regions.csv", name, *OPTIONS)
        written = gpd.read_file(name)
        assert written[kept].to_numpy().tolist() == pd.DataFrame(odd).to_numpy().tolist()
        np.testing.assert_allclose(written.estimate_2, expected(units).estimate)
        assert "called 'estimate_2'" in values["warnings"][0]
    assert "popolazione_è to popolazi_2" in values["warnings"][1]


def test_robustness(cli, units):
    options = ["--first", "truth", "--second", "people", "--group", "region"]
    values = cli.json(
        "robustness", "data.gpkg", *options, "--output", "moves.gpkg", "--report", "r.html"
    )
    result = gis_mrf.robustness(units, first="truth", second="people", group="region")
    assert [values[name] for name in ("irs", "irs_bounded", "moves")] == [
        result.irs,
        result.irs_bounded,
        result.moves,
    ]
    assert gpd.read_file("moves.gpkg").is_move.sum() == result.moves > 0
    assert "no field 'nothing'" in cli.error(
        "robustness", "data.gpkg", *options, "--first", "nothing"
    )
