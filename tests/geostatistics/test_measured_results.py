"""What the results give for JSON and for reports."""

import json

import geopandas as gpd
import numpy as np
import pytest

from gis_mrf import VariogramModel, cumulants, krige, transiogram, variogram

STRIPES = np.tile([[1], [2], [2], [2]], (10, 40))


def through_json(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


def titles(result):
    return [section.title for section in result.report_sections()]


def test_a_variogram_gives_its_curves():
    slope = np.tile(np.arange(30.0), (30, 1))
    result = variogram(slope, model="power", azimuths=[90], lags=3, max_distance=3.0)
    values = through_json(result)
    assert (values["model"], values["site_count"], values["unit"]) == ("power", 900, "cell")
    assert [curve["azimuth"] for curve in values["empirical"]] == [None, 90]
    assert values["empirical"][1]["semivariances"][:2] == [0.5, 2.0]
    assert titles(result) == ["Variogram"]


@pytest.mark.parametrize("validate", [True, False])
def test_kriging_gives_its_validation(validate):
    line = gpd.GeoDataFrame({"z": [1, 3, 9]}, geometry=gpd.points_from_xy([0, 2, 3], [0] * 3))
    model = VariogramModel("linear", partial_sill=1, range=1)
    result = krige(line, field="z", at=line, variogram=model, validate=validate)
    values = through_json(result)
    assert (values["method"], values["variogram"]) == ("ordinary", "linear")
    assert values["parameters"] == {"partial_sill": 1, "range": 1, "nugget": 0}
    if validate:  # each point from the others gives 3, 19/3 and 3
        assert values["validation"]["bias"] == pytest.approx((2 + 10 / 3 - 6) / 3)
    else:
        assert values["validation"] is None
    assert titles(result) == ["Result", "Variogram", *["Validation"] * validate]


def test_a_transiogram_gives_null_for_what_it_cannot_measure():
    result = transiogram(np.ones((20, 20), int))
    values = through_json(result)
    assert (values["classes"], values["model"]) == ([1], "markov-chain")
    assert (values["proportions"], values["mean_lengths"]) == ([1], [None])
    assert values["parameters"]["anisotropy"] == {"azimuth": 0, "ratio": 1}
    assert titles(result) == ["Classes", "Transiograms"]


def test_cumulants_give_their_reference():
    result = cumulants(STRIPES, reference=STRIPES, lags=4)
    values = through_json(result)
    assert (values["code"], values["proportion"], values["connectivity"]) == (1, 0.25, 0.1)
    assert values["third"] == values["reference"]["third"] == result.third.tolist()
    assert values["differences"] == {"third": 0, "fourth": 0}
    assert titles(result) == ["Patterns"]
