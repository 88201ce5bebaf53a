"""CLARA with 20 colours on the Bahamas image, beside R's clara and scikit-learn-extra's.

scikit-learn-extra needs numpy 1; set SKLEARN_EXTRA_PYTHON to the interpreter that has it.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import gis_mrf
from benchmarks.harness import real_data, run_r, timed, verdict

EXTRA = """
import sys, time, numpy
from sklearn_extra.cluster import CLARA
rows = numpy.load(sys.argv[1])
for options in ({}, {"n_sampling": 1000, "n_sampling_iter": 50}):
    start = time.perf_counter()
    model = CLARA(20, random_state=0, **options).fit(rows)
    seconds = time.perf_counter() - start
    distance = model.transform(rows).min(axis=1).mean()
    print(f"scikit-learn-extra {options or 'defaults'}: {seconds:.2f} s, distance {distance:.2f}")
"""

image = gis_mrf.read_raster(real_data("images/bahamas_landsat7_rgb.tif"))
rows = image.bands[:, ~image.missing].T.astype(float)
runs = [timed(lambda s=s: gis_mrf.CLARA(20, random_state=s).fit(rows), 1) for s in range(10)]
ours = np.median([seconds for seconds, _ in runs])
distances = [model.inertia_ / len(rows) for _, model in runs]
print(f"gis-mrf: {ours:.2f} s, distance {np.mean(distances):.2f} over 10 seeds")
verdict("The worst seed's mean distance", max(distances), at_most=10.14)

peer = run_r(
    "cluster",
    """set.seed(1)
    seconds <- system.time(
      fit <- clara(rows, 20, samples = 50, sampsize = 1000, rngR = TRUE))[["elapsed"]]
    list(seconds = seconds, distance = fit$objective)""",
    rows=rows,
)
if peer:
    print(f"R, 50 samples of 1,000: {peer['seconds']:.1f} s, distance {peer['distance']:.2f}")
    verdict("Times as fast", peer["seconds"] / ours, at_least=50)

if python := os.environ.get("SKLEARN_EXTRA_PYTHON"):
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "rows.npy"), rows)
        subprocess.run([python, "-W", "ignore", "-c", EXTRA, Path(folder, "rows.npy")], check=True)
else:
    print("SKLEARN_EXTRA_PYTHON is not set, so scikit-learn-extra is left out.")
