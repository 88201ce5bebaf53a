"""The three experiments of Bee, Espa and Giuliani (2013): bias and RMSE, times 100.

Each case has 15 maps, as in the paper, or as many as the first argument says; further ones pick
experiments, from 1 to 3. AMLE has the paper's tolerance (9) and sample (200); its sweeps are measured.
The MLE is exact on the narrow lattices.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

import benchmarks.harness  # noqa: F401 (silences the warnings)
import gis_mrf

MAPS = int(sys.argv[1]) if len(sys.argv) > 1 else 15
ALPHA_KNOWN = [{"interaction": beta} for beta in (-0.4, -0.2, 0, 0.2, 0.4)]
BOTH_FREE = [
    {"intercept": alpha, "interaction": beta}
    for alpha, beta in product((-0.3, 0, 0.3), (-0.3, -0.1, 0, 0.1, 0.3))
]
EXPERIMENTS = {(125, 12): ALPHA_KNOWN, (12, 100): BOTH_FREE, (64, 64): ALPHA_KNOWN}


def errors(shape: tuple[int, int], truth: dict[str, float], rng: np.random.Generator) -> list:
    model = gis_mrf.Autologistic(intercept="intercept" in truth)
    methods = {"MPLE": {}, "AMLE": {"method": "amle", "tolerance": 9, "sample": 200}}
    methods["MLE"] = {"method": "exact" if min(shape) <= 12 else "mle"}
    maps = gis_mrf.MarkovField(model, truth).simulate(shape, realisations=MAPS, rng=rng).values
    case, rows = (truth.get("intercept", 0), truth["interaction"]), []
    for data, (method, options) in product(maps.bands, methods.items()):
        found = model.fit(data, rng=rng, **options).parameters
        rows += [(*case, name, method, 100 * (found[name] - truth[name])) for name in truth]
    return rows


for number in sys.argv[2:] or (1, 2, 3):
    shape, cases = list(EXPERIMENTS.items())[int(number) - 1]
    generator = np.random.default_rng(0)
    rows = [row for truth in cases for row in errors(shape, truth, generator)]
    frame = pd.DataFrame(rows, columns=["alpha", "beta", "parameter", "method", "error"])
    print(f"{shape[0]} x {shape[1]} cells, {MAPS} maps a case")
    for keys in (["alpha", "beta", "parameter"], ["parameter"]):
        table = frame.groupby([*keys, "method"]).error.agg(
            bias="mean", rmse=lambda e: np.sqrt(np.mean(e**2))
        )
        print(table.unstack().round(2).to_string(), end="\n\n", flush=True)
