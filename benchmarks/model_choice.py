"""How often `regress` chooses each model, on 400 units whose true model is known."""

from collections import Counter

import numpy as np

import benchmarks.harness  # noqa: F401 (silences the warnings)
import gis_mrf
from gis_mrf.core.text import table
from tests.lattice_regions import autoregressive, squares

RUNS = 500
TRUTHS = {"ols": (0, 0), "lag": (0.4, 0), "error": (0, 0.4), "both": (0.4, 0.4)}

weights = gis_mrf.Neighbourhood("rook", standardise=True).graph(squares(20, 20)).sparse
rng, rows = np.random.default_rng(0), []
for truth, parameters in TRUTHS.items():
    tables = [autoregressive(weights, *parameters, rng) for _ in range(RUNS)]
    for rule in ("florax", "anselin-florax"):
        options = {"response": "y", "covariates": "x", "weights": weights, "rule": rule}
        chosen = Counter(gis_mrf.regress(data, **options).model for data in tables)
        rows.append((truth, rule, *(chosen[model] / RUNS for model in TRUTHS)))
print(table(("truth", "rule", *TRUTHS), rows))
