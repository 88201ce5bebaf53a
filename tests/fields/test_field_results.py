import json

import numpy as np
import pytest

from gis_mrf import Autologistic, GaussianField, MarkovField, Potts
from tests.synthetic import patches


def through_json(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


def titles(result):
    return [section.title for section in result.report_sections()]


def test_a_fit_and_its_check():
    fit = Autologistic(coding="zero-one").fit(patches((20, 20), 2, 0.6))
    values, check = through_json(fit), fit.check(simulations=19)
    assert values["parameters"] == fit.parameters
    assert (values["model"], values["coding"]) == ("autologistic", "zero-one")
    assert (values["classes"], values["site_count"]) == ([1, 2], 400)
    assert through_json(check) == {"observed": check.observed, "p_values": check.p_values}
    assert titles(fit) + titles(check) == ["Fit", "Check against simulations"]


def test_a_field_without_data_reports_its_sample_and_no_map():
    field = MarkovField(
        Potts(),
        {"interaction": 0.5},
        classes=["a", "b"],
        standard_errors={"interaction": np.nan},
        details={"sample": np.linspace(0, 1, 30)[:, None], "box": np.array([[0.0], [1.0]])},
    )
    values = through_json(field)
    assert values["standard_errors"] == {"interaction": None}
    assert values["details"] == {"box": [[0], [1]]}
    assert titles(field) == ["Fit", "ABC sample"]


def test_simulations():
    chain = MarkovField(Autologistic(), {}).simulate((10, 10), sweeps=4, rng=0)
    expected = {"sampler": "gibbs", "sweeps": 4, "trace": chain.trace.tolist()}
    assert through_json(chain) == {**expected, "correlations": None}
    assert titles(chain) == ["Result", "Convergence"]
    filtered = GaussianField("convolution", filter=[[1, 1]]).simulate((10, 10), rng=0)
    assert through_json(filtered)["correlations"] == [pytest.approx([1, 0.5])]
    assert titles(filtered) == ["Result", "Theoretical correlations"]
