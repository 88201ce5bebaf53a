"""Maximum likelihood with standard errors on the 3,085 US counties; and at 100,000 units.

Every program gets the same ready-made weights. spreg is timed with the faster of its methods.
"""

import contextlib
import io
import warnings
from functools import partial

import geopandas as gpd
import numpy as np
import spreg

import gis_mrf
from benchmarks.harness import once, peak_gigabytes, real_data, run_r, timed, verdict
from tests.lattice_regions import autoregressive, squares

COVARIATES = ["RD90", "PS90", "UE90", "DV90", "MA90"]
IN_R = """
links <- Matrix::sparseMatrix(W[, 1] + 1, W[, 2] + 1, x = 1)
w <- spdep::nb2listw(spdep::mat2listw(links)$neighbours); d <- data.frame(D)
lapply(list(lag = lagsarlm, error = errorsarlm), function(f) {
  exact <- f(V1 ~ ., d, w)
  list(errors = c(exact$rest.se, exact$rho.se, exact$lambda.se),
       seconds = median(replicate(5, system.time(f(V1 ~ ., d, w, method = "Matrix"))[[3]])))
})"""


def counties() -> None:
    units = gpd.read_file(real_data("areas/us_counties_ncovr.gpkg"))
    graph = gis_mrf.Neighbourhood(standardise=True).graph(units)
    data = units[["HR90", *COVARIATES]].to_numpy()
    in_r = run_r("spatialreg", IN_R, W=np.transpose(graph.sparse.nonzero()), D=data)
    options = {"response": "HR90", "covariates": COVARIATES, "weights": graph}
    for model, peer in (("lag", spreg.ML_Lag), ("error", spreg.ML_Error)):
        ours, fit = timed(partial(gis_mrf.regress, units, model=model, **options), 9)
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            theirs = min(
                once(peer, data[:, :1], data[:, 1:], graph.to_W(), method=method)[0]
                for method in ("lu", "ord")
            )
        print(f"{model}: {ours:.3f} s; spreg {theirs:.1f} s")
        verdict("Times as fast as spreg", theirs / ours, at_least=10)
        if in_r:
            ratios = np.divide(list(fit.standard_errors.values()), in_r[model]["errors"])
            print(
                f"Standard errors within {np.abs(ratios - 1).max():.1e} of spatialreg's exact ones"
            )
            print(f"spatialreg's sparse method: {in_r[model]['seconds']:.2f} s")
            verdict("Times as fast as spatialreg", in_r[model]["seconds"] / ours, at_least=1)


def large() -> None:
    units = squares(250, 400)
    weights = gis_mrf.Neighbourhood(standardise=True).graph(units).sparse
    units[["x", "y"]] = autoregressive(weights, 0.6, 0, np.random.default_rng(1))
    for model in ("lag", "error", "both"):
        seconds, fit = once(gis_mrf.regress, units, response="y", covariates="x", model=model)
        print(f"{len(units):,} units, {model}, with the weights: {seconds:.0f} s; {fit.parameters}")


if __name__ == "__main__":
    counties()
    verdict("Peak memory, GB", peak_gigabytes(large), at_most=2)
