import json

import numpy as np
import pytest

from gis_mrf import autocorrelation, regress
from tests.lattice_regions import squares


def through_json(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


def test_autocorrelation():
    board = np.indices((8, 8)).sum(axis=0) % 2
    result = autocorrelation(board, kind="numbers", weights="rook", permutations=9999)
    values = through_json(result)
    assert values["moran"] == values["statistics"]["moran"]["value"] == pytest.approx(-1)
    assert values["p_value"] == result.statistics["moran"].p_value
    assert (values["joins"], sum(values["clusters"].values())) == ({}, 64)
    assert [section.title for section in result.report_sections()] == ["Result", "Maps"]


def test_regression():
    noise = np.random.default_rng(0).normal(size=36)
    layer = squares(6, 6).assign(y=noise, side=np.repeat(["north", "south"], 18))
    fit = regress(layer, response="y", covariates=["rate"], model="ols", regimes="side")
    values = through_json(fit)
    assert (values["model"], values["parameters"]) == ("ols", fit.parameters)
    assert values["effects"]["rate"]["direct"] == pytest.approx(fit.parameters["rate"])
    assert values["tests"]["chow"]["p_value"] == fit.tests["chow"].p_value
    assert (list(values["regimes"]), values["weights"]["kind"]) == (["north", "south"], "queen")
    assert [section.title for section in fit.report_sections()] == ["Result", "Maps"]
