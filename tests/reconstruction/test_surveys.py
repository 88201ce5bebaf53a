"""Mapping classes from points, and comparing maps."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from shapely import box
from sklearn import metrics

from gis_mrf import (
    GisMrfWarning,
    InputError,
    Raster,
    compare,
    interpolate,
    read_raster,
    write_raster,
)
from gis_mrf.reconstruction.methods.catalogue import METHODS
from tests.synthetic import UTM, patches

NAMES = np.array(["", "field", "town", "wood"])
TRUTH = Raster(patches((80, 80), smoothness=6), **UTM)
QUICK = {"method": "nearest", "validate": False}


def survey(count=400, seed=0):
    rng = np.random.default_rng(seed)
    rows, columns = 80 * rng.random((2, count))
    codes = TRUTH.values[rows.astype(int), columns.astype(int)]
    return gpd.GeoDataFrame(
        {"code": codes, "cover": NAMES[codes], "green": codes + rng.normal(0, 0.15, count)},
        geometry=gpd.points_from_xy(500_000 + 30 * columns, 4_000_000 - 30 * rows),
        crs=UTM["crs"],
        index=[f"p{n}" for n in rng.permutation(count)],
    )


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_every_method_maps_the_truth_about_as_well_as_it_says(method):
    result = interpolate(survey(), field="cover", like=TRUTH, method=method)
    real = np.mean(result.classes.values == TRUTH.values)
    assert result.classes.names == {1: "field", 2: "town", 3: "wood"}
    assert real > 0.8
    assert result.expected_accuracy == pytest.approx(real, abs=0.07)  # three standard errors
    assert result.validation.cells == 400


def test_the_nearest_point_equals_geopandas_and_keeps_the_targets_index():
    points, targets = survey(), survey(50, 1)
    result = interpolate(points, field="cover", at=targets.to_crs(4326), **QUICK)
    expected = targets[["geometry"]].sjoin_nearest(points).cover
    assert result.classes.to_dict() == expected.to_dict()
    assert result.probabilities.index.equals(targets.index)


def test_the_order_of_the_rows_does_not_matter():
    points, targets = survey(150), survey(30, 1)
    first, second = (interpolate(rows, field="code", at=targets) for rows in (points, points[::-1]))
    pd.testing.assert_frame_equal(first.probabilities, second.probabilities)


def test_a_field_as_covariate_helps_and_the_validation_knows():
    points, targets = survey(150), survey(500, 1)
    alone, helped = (
        interpolate(points, field="cover", at=targets, covariates=names)
        for names in ([], ["green"])
    )
    assert np.mean(helped.classes == targets.cover) > 0.95 > np.mean(alone.classes == targets.cover)
    assert helped.expected_accuracy > 0.92 > alone.expected_accuracy


def test_far_from_the_survey_only_the_proportions_are_left():
    points = survey()
    targets = survey(60, 1).translate(6000, 0).to_frame("geometry")
    with pytest.warns(GisMrfWarning, match="100% lie further from known sites"):
        result = interpolate(points, field="cover", at=targets, method="learned")
    shares = points.cover.value_counts(normalize=True)
    assert (result.classes == shares.idxmax()).all()
    assert result.expected_accuracy == pytest.approx(shares.max(), abs=0.1)


def test_twins_do_not_flatter_the_validation():
    points = survey(100)
    disputed = points[:1].assign(cover="wood" if points.cover.iloc[0] != "wood" else "town")
    with pytest.warns(GisMrfWarning, match="Merged 101 points.*at 1 place their classes differed"):
        twice = interpolate(pd.concat([disputed, points, points]), field="cover", at=points)
    once = interpolate(points, field="cover", at=points)
    assert twice.validation.accuracy == once.validation.accuracy < 0.9
    assert twice.classes.to_dict() == points.cover.to_dict()


def test_a_class_of_one_point_is_named_and_stays_possible():
    points = survey(200)
    points.iloc[0, 1] = "pond"
    beside = points[:1].translate(3, 3).to_frame("geometry")
    with pytest.warns(GisMrfWarning, match="Fewer than 5 points have the class 'pond'"):
        result = interpolate(points, field="cover", at=pd.concat([beside, survey(99, 1)]))
    pond = result.probabilities["pond"]
    assert pond.iloc[0] > 0.1 > 0.02 > pond.iloc[1:].median() > 0


def test_a_boundary_clips_and_realisations_keep_to_it():
    area = gpd.GeoDataFrame(geometry=[box(500_000, 3_998_800, 501_200, 4e6)], crs=UTM["crs"])
    triangle = area.set_geometry(area.difference(area.centroid.buffer(300)))
    result = interpolate(survey(), field="code", resolution=40, within=triangle.to_crs(4326))
    assert result.classes.transform.a == 40 and result.classes.crs == UTM["crs"]
    areas = result.areas(result.draw(0, realisations=3))
    assert areas.estimate.sum() == pytest.approx(triangle.area.sum(), rel=0.01)
    assert (result.draw(0).missing == result.classes.missing).all()


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@given(
    st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=14),
    st.sampled_from(["auto", *METHODS]),
)
def test_any_few_points_give_probabilities(rows, method):
    x, y, codes = np.transpose(rows)
    points = gpd.GeoDataFrame({"k": codes}, geometry=gpd.points_from_xy(x, y))
    at = gpd.GeoDataFrame(geometry=gpd.points_from_xy([x[0] + 0.5, x[0]], [y[0] + 0.25, y[0]]))
    result = interpolate(points, field="k", at=at, method=method)
    np.testing.assert_allclose(result.probabilities.sum(axis=1), 1, atol=1e-5)
    assert set(result.classes) <= set(codes) and result.entropy.iloc[1] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of resolution, like and at"),
        ({"resolution": 1e5}, "one cell would hold the whole area"),
        ({"resolution": 1e-4}, "Take larger cells"),
        ({"resolution": 50, "field": "green"}, "holds measurements"),
        ({"resolution": 50, "field": "kind"}, "no field 'kind'"),
        ({"resolution": 50, "covariates": ["green"]}, "known only at the points"),
        ({"at": survey(5), "covariates": ["cover"]}, "cannot help to predict itself"),
        ({"at": survey(5).set_crs(32632, allow_override=True)}, "far from the points"),
    ],
)
def test_what_cannot_be_interpolated(options, message):
    with pytest.raises(InputError, match=message):
        interpolate(survey(), **{"field": "cover", **options})


def test_jura_is_no_worse_than_the_nearest_point(cli, shared):
    points, grid = (shared / f"data/points/jura_{name}.csv" for name in ("prediction", "grid"))
    for field, floor in (("Rock", 0.654), ("Landuse", 0.641)):
        common = ["--field", field, "--x", "Xloc", "--y", "Yloc"]
        cli.json("interpolate", points, f"{field}.csv", "--at", grid, *common)
        table = pd.read_csv(f"{field}.csv")
        right = np.mean(table.predicted == table[field])
        assert right >= floor
        assert cli.json("compare", f"{field}.csv", grid, *common)["accuracy"] == pytest.approx(
            right
        )


def test_from_a_table_to_a_map_and_its_score(cli, samples):
    table, truth = samples / "olinda_survey.csv", samples / "olinda_classes.tif"
    common = ["--field", "cover", "--crs", "EPSG:31985"]
    extras = ["--entropy", "e.tif", "--areas", "a.csv", "--realisations", 3, "--report", "r.html"]
    values = cli.json("interpolate", table, "map.tif", "--resolution", 200, *common, *extras)
    assert set(read_raster("map.tif").names.values()) == set(pd.read_csv(table).cover)
    assert pd.read_csv("a.csv").estimate.tolist() == pytest.approx(
        [row["estimate"] for row in values["areas"]]
    )
    assert "data:image/png" in Path("r.html").read_text("utf-8")
    assert cli.json("compare", truth, table, *common, "--report", "c.html")["accuracy"] == 1
    assert "the output is a GeoTIFF" in cli.error(
        "interpolate", table, "o.gpkg", "--like", truth, *common
    )


def test_comparison_equals_scikit_learns():
    other = patches((80, 80), classes=4, smoothness=5)
    other[:10] = 0
    result = compare(Raster(other, nodata=0, **UTM), TRUTH)
    pairs = TRUTH.values[10:].ravel(), other[10:].ravel()
    assert (result.codes, result.skipped) == ([1, 2, 3, 4], 800)
    assert (result.confusion == metrics.confusion_matrix(*pairs)).all()
    assert result.adjusted_rand_index == pytest.approx(metrics.adjusted_rand_score(*pairs))
    np.testing.assert_allclose(result.precision, metrics.precision_score(*pairs, average=None))


def test_a_finer_reference_and_a_mask(cli):
    fine = np.kron(TRUTH.values, np.ones((3, 3), np.uint8))
    fine[:30] = 9
    transform = Affine(10, 0, 500_000, 0, -10, 4_000_000)
    write_raster("fine.tif", Raster(fine, transform=transform, crs=UTM["crs"]))
    write_raster("map.tif", TRUTH)
    write_raster("top.tif", Raster((np.indices((80, 80))[0] < 20).astype(np.uint8), **UTM))
    assert cli.json("compare", "map.tif", "fine.tif")["accuracy"] == 7 / 8
    assert cli.json("compare", "map.tif", "fine.tif", "--mask", "top.tif")["accuracy"] == 1 / 2


def test_maps_with_other_codes_match_by_their_class_names():
    """`interpolate` numbers text classes itself, so its codes are seldom those of a reference."""
    mapped = Raster([[1, 1, 2, 3]], names={1: "field", 2: "town", 3: "wood"})
    reference = Raster([[30, 30, 2, 1]], names={30: "Field", 2: "wood", 1: "wood"})
    with pytest.warns(GisMrfWarning, match="matched by their names"):
        assert compare(mapped, reference).accuracy == 0.75
