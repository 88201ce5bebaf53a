"""Comparing data with simulations of a model, in features that the fit did not aim at."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import matplotlib
from gis_mrf.core.text import Summarised, attributes, listing
from gis_mrf.fields.lattice.sites import Sites
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.samplers.replicating import Replicator
from gis_mrf.reporting.sections import Section, Table


@dataclass(frozen=True, eq=False, repr=False)
class FitCheck(Summarised):
    """Data beside simulations of a field: the result of `MarkovField.check`.

    The features of classes are the shares `like_neighbours`, `commonest_class` and `largest_patch`, and
    the counts `patches` and `one_site_patches`. Those of numbers are `standard_deviation`,
    `neighbour_correlation`, `skewness`, `kurtosis` and the `largest_step` between neighbours.

    Attributes
    ----------
    observed : dict of str to float
        Each feature in the data.
    simulated : dict of str to array
        Each feature in every simulation.
    p_values : dict of str to float
        Two-sided: 2 (1 + m) / (1 + n), at most 1, where m of the n simulations are as far out as the
        data on its nearer side.

    Examples
    --------
    >>> import gis_mrf
    >>> blocks = [[0] * 5 + [1] * 5] * 10
    >>> check = gis_mrf.MarkovField(gis_mrf.Autologistic(), {}).check(blocks)
    >>> check.observed["patches"], check.simulated["patches"].shape
    (2, (199,))
    """

    observed: dict[str, float]
    simulated: dict[str, Array]

    @property
    def p_values(self) -> dict[str, float]:
        """Two-sided: how often a simulation is as extreme."""
        found = {}
        for name, values in self.simulated.items():
            tail = min(np.sum(values <= self.observed[name]), np.sum(values >= self.observed[name]))
            found[name] = min(1.0, 2 * (1 + int(tail)) / (1 + len(values)))
        return found

    def summary(self) -> str:
        """Describe the result in text.

        Returns
        -------
        str
            The features beside their simulated ranges, and which of them the model misses.
        """
        return f"{self._verdict()}\n{self._table()}"

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for numbers that are not finite.

        Returns
        -------
        dict
            `observed` and `p_values`.
        """
        return attributes(self, "observed", "p_values")

    def report_sections(self) -> list[Section]:
        """Give what the HTML report shows.

        Returns
        -------
        list of Section
            The verdict, the table and the histograms.
        """
        content = [self._verdict(), self._table(), self.plot()]
        return [Section("Check against simulations", content)]

    def plot(self) -> matplotlib.figure.Figure:
        """Plot the simulations against the data.

        Returns
        -------
        matplotlib.figure.Figure
            A histogram for each feature, with a line at the observed value.
        """
        return reporting.plots.histograms(self.simulated, self.observed, "observed")

    def _verdict(self) -> str:
        if missed := [name for name, p in self.p_values.items() if p < 0.05]:
            return f"Simulations differ from the data in {listing(missed)}."
        return "Simulations resemble the data in every feature."

    def _table(self) -> Table:
        rows = [
            (name, x, *np.quantile(self.simulated[name], [0.025, 0.975]), self.p_values[name])
            for name, x in self.observed.items()
        ]
        return Table(("Feature", "Observed", "Simulated 2.5%", "97.5%", "p"), rows)


def check_fit(replicator: Replicator, theta: Array, simulations: int) -> FitCheck:
    """Simulate at θ, and describe the data and each simulation by the same features."""
    replicator.check_size("The check", "Leave it out")
    law = replicator.law
    describe = (_number_features if isinstance(law, NormalLaw) else _class_features)(law.sites)
    actual, schedule = describe(replicator.state), replicator.schedule(theta)
    schedule.warn_unless_mixing()

    def reduce(states: Array) -> Array:
        return np.array([list(describe(one).values()) for one in states])

    simulated = replicator.repeat(theta, simulations, schedule, reduce)
    return FitCheck(actual, dict(zip(actual, simulated.T, strict=True)))


def _class_features(sites: Sites) -> Callable[[Array], dict[str, float]]:
    """The function that describes a state of classes by its neighbours and patches."""
    links, count = sparse.triu(sites.adjacency.matrix(), format="coo"), int(sites.present.sum())

    def describe(state: Array) -> dict[str, float]:
        like = state[links.row] == state[links.col]
        ends = links.row[like], links.col[like]
        joined = sparse.coo_array((np.ones(like.sum()), ends), links.shape)
        patch_of = sparse.csgraph.connected_components(joined, directed=False)[1]
        patches = np.bincount(patch_of[sites.present])
        return {
            "like_neighbours": float(like.mean()),
            "commonest_class": np.bincount(state[sites.present]).max() / count,
            "patches": int(np.count_nonzero(patches)),
            "one_site_patches": int(np.count_nonzero(patches == 1)),
            "largest_patch": patches.max() / count,
        }

    return describe


def _number_features(sites: Sites) -> Callable[[Array], dict[str, float]]:
    """The function that describes a state of numbers by its moments and steps."""
    links = sparse.triu(sites.adjacency.matrix(), format="coo")

    def describe(state: Array) -> dict[str, float]:
        values = state[sites.present]
        steps = state[links.row] - state[links.col]
        return {
            "standard_deviation": float(values.std()),
            "neighbour_correlation": float(1 - np.mean(steps**2) / (2 * values.var())),
            "skewness": float(scipy.stats.skew(values)),
            "kurtosis": float(scipy.stats.kurtosis(values)),
            "largest_step": float(np.abs(steps).max()),
        }

    return describe
