"""Made-up units and regions, and the textbook's dense formulas for them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.linalg import spsolve


def squares(rows, columns, block=(3, 3), seed=0):
    """Unit squares in rectangular regions, with a size `people` and a `rate` of either sign."""
    rng = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(rows * columns), columns)
    fields = {
        "name": [f"u{n}" for n in range(len(row))],
        "region": [f"r{r}-{c}" for r, c in zip(row // block[0], column // block[1], strict=True)],
        "people": rng.lognormal(8, 0.9, len(row)).round(),
        "rate": rng.normal(size=len(row)),
    }
    return gpd.GeoDataFrame(
        fields, geometry=shapely.box(column, row, column + 1, row + 1), crs=3035
    )


def totals(units, values, key="region"):
    return units[[key]].assign(y=values).groupby(key, as_index=False).sum()


def dense_chow_lin(figures, aggregator, design, weights, rho, scales=1.0):
    """The log-likelihood, β, the estimates, and their standard errors if ρ is known."""
    inverse = np.linalg.inv(np.eye(len(design)) - rho * weights)
    z, sigma = inverse @ design, (inverse * scales**2) @ inverse.T
    cross = sigma @ aggregator.T
    precision, regional = np.linalg.inv(aggregator @ cross), aggregator @ z
    beta_covariance = np.linalg.inv(regional.T @ precision @ regional)
    beta = beta_covariance @ regional.T @ precision @ figures
    residuals, count = figures - regional @ beta, len(figures)
    squares = residuals @ precision @ residuals
    log_likelihood = np.linalg.slogdet(precision)[1] - count * (
        np.log(2 * np.pi * squares / count) + 1
    )
    gain = cross @ precision
    leftover = z - gain @ regional
    variance = (
        np.diag(sigma)
        - (gain * cross).sum(axis=1)
        + (leftover @ beta_covariance * leftover).sum(axis=1)
    )
    errors = np.sqrt(np.maximum(variance, 0) * squares / (count - len(beta)))
    return log_likelihood / 2, beta, z @ beta + gain @ residuals, errors


def autoregressive(weights, rho, lam, rng):
    """A table of x, and of y = ρWy + 1 + x + u with u = λWu + ε."""
    x, noise = rng.normal(size=(2, weights.shape[0]))

    def spread(strength, values):
        return spsolve((sparse.eye_array(len(x)) - strength * weights).tocsc(), values)

    return pd.DataFrame({"x": x, "y": spread(rho, 1 + x + spread(lam, noise))})
