"""What the results give for JSON and for reports."""

import json

import pandas as pd
import pytest

from gis_mrf import disaggregate, robustness

UNITS = pd.DataFrame({"region": [*"aabb"], "people": [1, 3, 2, 2], "true": [20, 80, 30, 30]})


@pytest.mark.filterwarnings("ignore:The intervals")
def test_a_split_gives_its_models_and_errors():
    regions = pd.DataFrame({"region": [*"ab"], "gdp": [100, 60]})
    split = disaggregate(
        UNITS, regions, key="region", value="gdp", covariates="people", method="pro-rata"
    )
    values = json.loads(json.dumps(split.to_dict("true"), allow_nan=False))
    (model,) = values["models"]
    assert (model["method"], model["size"], model["weight"]) == ("pro-rata", "people", 1)
    assert values["parameters"] == model["parameters"] == split.parameters
    assert (values["missing"], values["weights"]) == (0, None)
    assert values["comparison"]["mae"] == pytest.approx(2.5)
    assert split.to_dict()["comparison"] is None
    assert "mean absolute error 2.5" in split.verdict("true")
    assert list(split.new_fields) == list(split.table.columns[3:])
    titles = [section.title for section in split.report_sections("true")]
    assert titles == ["gdp", "gdp against the true values"]


def test_robustness_gives_null_for_what_it_lacks():
    ranks = UNITS.assign(before=[1, 2, 3, 4], after=[4, 2, 3, 1])
    result = robustness(ranks, first="before", second="after", group="region", permutations=0)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == {
        "irs": 1.2,
        "irs_bounded": 1,
        "irs_distance": None,
        "moves": 2,
        "mean_shift": 3,
        "p_value": None,
        "p_value_local": None,
    }
    assert len(result.report_sections()[0].content) == 2
