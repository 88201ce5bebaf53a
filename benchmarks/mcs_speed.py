"""MCS over all known cells, beside spMC's sim_mcs: 100 x 100 cells, 3 classes, 25% hidden."""

import numpy as np

import gis_mrf
from benchmarks.harness import run_r, timed, verdict
from gis_mrf.core.runtime.parallel import thread_count
from tests.synthetic import patches, with_gaps

truth = patches((100, 100))
gaps = np.random.default_rng(0).random(truth.shape) < 0.25
raster = with_gaps(truth, gaps)
model = gis_mrf.transiogram(raster).model
method = gis_mrf.MCS(neighbours="all", model=model)
ours, probabilities = timed(
    lambda: gis_mrf.reconstruct(raster, method=method, validate=False).probabilities, repeats=20
)
guess = probabilities.values[:, gaps].argmax(axis=0) + 1
print(f"gis-mrf: {ours * 1000:.1f} ms, error rate {np.mean(guess != truth[gaps]):.4f}")

peer = run_r(
    "spMC",
    f"""setCores({thread_count()})
    classes <- factor(known[, 3])
    model <- multi_tpfit(classes, known[, 1:2])
    model$prop[] <- shares
    for (axis in 1:2) model$coefficients[[axis]]$coefficients[] <- rates
    seconds <- system.time(out <- sim_mcs(model, classes, known[, 1:2], targets))[["elapsed"]]
    list(seconds = seconds, guess = as.integer(out$Prediction))""",
    known=np.column_stack([np.argwhere(~gaps), truth[~gaps]]),
    targets=np.argwhere(gaps),
    rates=model.rates,
    shares=model.proportions,
)
if peer:
    print(
        f"spMC: {peer['seconds']:.0f} s, error rate {np.mean(peer['guess'] != truth[gaps]):.4f}, "
        f"the same class in {np.mean(peer['guess'] == guess):.2%} of the gaps"
    )
    verdict("Times as fast", peer["seconds"] / ours, at_least=2000)
