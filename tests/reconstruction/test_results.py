"""Results as JSON values and as sections of a report."""

import json

import geopandas as gpd
import numpy as np
import pytest

import gis_mrf
from tests.synthetic import UTM, gap_pattern, patches, with_gaps


def through_json(values):
    return json.loads(json.dumps(values, allow_nan=False))


def titles(sections):
    return [section.title for section in sections]


def test_a_reconstruction_with_and_without_its_areas():
    truth, gaps = patches((40, 40)), gap_pattern("stripes", (40, 40))
    result = gis_mrf.reconstruct(with_gaps(truth, gaps, **UTM), method=gis_mrf.MCS(neighbours=2))
    areas = result.areas(result.draw(0, realisations=3))
    values = through_json(result.to_dict(areas))
    assert (values["method"], values["settings"]["neighbours"]) == ("mcs", 2)
    assert (values["filled"], values["codes"]) == (gaps.sum(), np.unique(truth).tolist())
    assert values["validation"]["baseline"]["accuracy"] == result.validation.baseline.accuracy
    assert sum(row["mapped"] for row in values.pop("areas")) == 900 * truth.size
    assert values.pop("area_unit") == "square metres"
    assert values == result.to_dict()
    assert titles(result.report_sections(areas)) == ["Result", "Validation", "Classes", "Areas"]
    assert result.area_summary(areas).startswith(
        "Areas in square metres on the ground, with 90% intervals:"
    )


@pytest.mark.parametrize("on_grid", [True, False])
def test_an_interpolation_names_its_classes_on_a_grid(on_grid):
    x, y = np.random.default_rng(0).random((2, 40))
    cover = {"cover": np.where(x < 0.5, "field", "wood")}
    points = gpd.GeoDataFrame(cover, geometry=gpd.points_from_xy(x, y))
    where = {"resolution": 0.25} if on_grid else {"at": points}
    result = gis_mrf.interpolate(points, field="cover", method="nearest", validate=False, **where)
    values = through_json(result.to_dict())
    assert values["validation"] is None
    assert values["codes"] == ([1, 2] if on_grid else ["field", "wood"])
    assert values.get("names") == ({"1": "field", "2": "wood"} if on_grid else None)
    assert titles(result.report_sections()) == ["Result", *["Classes"] * on_grid]


def test_a_denoising():
    result = gis_mrf.denoise([[1, 1, 1], [1, 2, 1], [1, 1, 1]], beta=1.0, error_rate=0.1)
    parameters = {"beta": 1.0, "error_rate": 0.1}
    assert through_json(result.to_dict()) == {
        "codes": [1, 2],
        "changed": 1,
        "parameters": parameters,
    }
    assert titles(result.report_sections()) == ["Result"]


def test_a_comparison_gives_null_for_a_class_that_was_never_mapped():
    result = gis_mrf.compare([[1, 1, 1, np.nan]], [[1, 1, 2, 2]])
    values = through_json(result.to_dict())
    assert (values["compared"], values["skipped"], values["precision"]) == (3, 1, [2 / 3, None])
    assert titles(result.report_sections()) == ["Agreement"]
