"""Covariates that have nothing to do with a map, and how often a fit calls them significant."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.uncertainty.claims import Claim, watched

#: The covariates' smoothness, over the map's width: from patchy to little more than a gradient.
WIDTHS = (0.03, 0.06, 0.12, 0.25)


def smooth(places: np.ndarray, run: int) -> np.ndarray:
    """A nearly Gaussian field with a Gaussian covariance, as a sum of random waves."""
    rng = np.random.default_rng(run)
    width = WIDTHS[run % len(WIDTHS)] * np.sqrt(2 * np.ptp(places, axis=0).prod())
    waves = places @ rng.normal(size=(2, 100)) / width + rng.uniform(0, 2 * np.pi, 100)
    values = np.cos(waves).sum(axis=1)
    return (values - values.mean()) / values.std()


def false_alarms(
    tool: str, what: str, data: str, places: np.ndarray, fit: Callable[[Any], Any], runs: int
) -> Claim:
    """`fit` takes the values of the covariate, and names it "x"."""
    found, warned = np.zeros((2, runs), bool)
    for run in range(runs):
        result, said = watched(fit, smooth(places, run))
        found[run] = result.p_values["x"] < 0.05
        warned[run] = any(re.search("significance of .*'x'", t) for t in [*said, result.summary()])
    remark = f"{100 * np.mean(found & ~warned):.3g}% without a caution" * bool(any(found & warned))
    statement = f"An unrelated covariate is significant: {what}"
    return Claim(
        tool, statement, f"{data}, {runs} runs", 5, 100 * found.mean(), (0, 10), remark=remark
    )
