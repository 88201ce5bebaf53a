"""The three experiments of Bee, Espa and Giuliani (2013): bias and RMSE, times 100.

Each case has 15 maps, as in the paper, or as many as the argument says. AMLE has the paper's
tolerance (9) and sample (200); its sweeps are measured. The MLE is exact on the narrow lattices.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

import benchmarks.harness  # noqa: F401 (silences the warnings)
import gis_mrf

MAPS = int(sys.argv[1]) if len(sys.argv) > 1 else 15
BETAS = (-0.4, -0.2, 0, 0.2, 0.4)
CASES = [
    *((1, (125, 12), {"interaction": beta}) for beta in BETAS),
    *((2, (64, 64), {"interaction": beta}) for beta in BETAS),
    *(
        (3, (12, 100), {"intercept": a, "interaction": b})
        for a, b in product((-0.3, 0, 0.3), (-0.3, -0.1, 0, 0.1, 0.3))
    ),
]

rng, rows = np.random.default_rng(0), []
for experiment, shape, truth in CASES:
    model = gis_mrf.Autologistic(intercept="intercept" in truth)
    methods = {"MPLE": {}, "AMLE": {"method": "amle", "tolerance": 9, "sample": 200}}
    methods["MLE"] = {"method": "exact" if min(shape) <= 12 else "mle"}
    for data in (
        gis_mrf.MarkovField(model, truth)
        .simulate(shape, realisations=MAPS, sweeps=2000, rng=rng)
        .values.bands
    ):
        for method, options in methods.items():
            found = model.fit(data, rng=rng, **options).parameters
            case = (experiment, truth.get("intercept", 0), truth["interaction"])
            rows += [(*case, name, method, 100 * (found[name] - truth[name])) for name in truth]

errors = pd.DataFrame(rows, columns=["experiment", "alpha", "beta", "parameter", "method", "error"])
for keys in (["experiment", "alpha", "beta", "parameter"], ["experiment", "parameter"]):
    table = errors.groupby([*keys, "method"]).error.agg(
        bias="mean", rmse=lambda e: np.sqrt(np.mean(e**2))
    )
    print(table.unstack().round(2).to_string(), end="\n\n")
