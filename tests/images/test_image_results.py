"""What the results give for JSON and for reports."""

import json

import numpy as np

from gis_mrf import decloud, quantize


def test_a_quantization_gives_its_palette():
    result = quantize([[10, 11, 12, 200, 201, 205]], colours=2)
    values = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert values == {"palette": [[11], [201]], "counts": [3, 3], "mean_distance": 7 / 6}
    (table,) = result.report_sections()[1].content
    assert table.header == ("colour", "look", "cells", "band 1")
    assert [row[2:] for row in table.rows] == [(3, 11), (3, 201)]


def test_a_declouding_gives_both_steps():
    image = np.full((3, 20, 20), 40, np.uint8)
    image[2, :, 10:] = 120
    image[:, 8:11, 2:5] = 250
    result = decloud(image, colours=3, method="nearest")
    values = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert values["groups"] == {"1": "class 1", "2": "class 2", "3": "cloud"}
    assert (values["counts"], values["filled"], values["method"]) == ([191, 200, 9], 25, "nearest")
    assert result.palette_table().iloc[2].tolist() == [3, "cloud", 9, 250, 250, 250]
    titles = [section.title for section in result.report_sections()]
    assert (titles[:2], titles[-1]) == (["Result", "Palette"], "Classes")
