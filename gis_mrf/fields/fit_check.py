"""Comparing data with simulations of a model, in features that the fit did not aim at."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gis_mrf.core.arrays import Array
from gis_mrf.core.text import listing, plain, table
from gis_mrf.fields.estimators.monte_carlo import check_simulable
from gis_mrf.fields.lattice.sites import Sites
from gis_mrf.fields.laws.observations import Observed
from gis_mrf.reporting.sections import Section, Table

HEADER = ("Feature", "Observed", "Simulated 2.5%", "97.5%", "p")


@dataclass(frozen=True, eq=False, repr=False)
class FitCheck:
    """The result of `MarkovField.check`: by feature, the `observed` value and the `simulated` ones."""

    observed: dict[str, float]
    simulated: dict[str, Array]

    def __repr__(self) -> str:
        return self.summary()

    @property
    def p_values(self) -> dict[str, float]:
        """Two-sided: how often a simulation is as extreme."""
        return {
            name: min(
                1.0,
                2 * (1 + int(min(np.sum(values <= x), np.sum(values >= x)))) / (1 + len(values)),
            )
            for (name, x), values in zip(
                self.observed.items(), self.simulated.values(), strict=True
            )
        }

    def summary(self) -> str:
        """The features beside their simulated ranges, and which of them the model misses."""
        return f"{verdict(self)}\n{table(HEADER, rows(self))}"

    def to_dict(self) -> dict[str, Any]:
        """`observed` and `p_values` in JSON's types."""
        return plain({"observed": self.observed, "p_values": self.p_values})

    def report_sections(self) -> list[Section]:
        """The verdict, the table and the histograms."""
        content = [verdict(self), Table(HEADER, rows(self)), self.plot()]
        return [Section("Check against simulations", content)]

    def plot(self) -> Any:
        """A histogram of the simulations for each feature, with the observed value."""
        from gis_mrf.reporting.plots import histograms

        return histograms(self.simulated, self.observed, "observed")


def verdict(check: FitCheck) -> str:
    missed = [name for name, p in check.p_values.items() if p < 0.05]
    return (
        f"Simulations differ from the data in {listing(missed)}."
        if missed
        else "Simulations resemble the data in every feature."
    )


def rows(check: FitCheck) -> list[tuple[Any, ...]]:
    return [
        (name, x, *np.quantile(check.simulated[name], [0.025, 0.975]), check.p_values[name])
        for name, x in check.observed.items()
    ]


def check_fit(
    observed: Observed, theta: Array, simulations: int, rng: np.random.Generator
) -> FitCheck:
    law, state = observed.law, observed.state
    check_simulable(law, "check")
    describe = (_number_features if state.dtype.kind == "f" else _class_features)(law.sites)
    actual, schedule = describe(state), law.schedule(theta, state, rng)
    schedule.warn_unless_mixing()
    simulated = law.replicate(
        np.tile(theta, (simulations, 1)),
        state,
        schedule,
        rng,
        lambda states: np.array([list(describe(one).values()) for one in states]),
    )
    return FitCheck(actual, dict(zip(actual, simulated.T, strict=True)))


def _class_features(sites: Sites) -> Callable[[Array], dict[str, float]]:
    links, count = sparse.triu(sites.adjacency.matrix(), format="coo"), int(sites.present.sum())

    def describe(state: Array) -> dict[str, float]:
        like = state[links.row] == state[links.col]
        joined = sparse.coo_array(
            (np.ones(like.sum()), (links.row[like], links.col[like])), links.shape
        )
        patches = np.bincount(connected_components(joined, directed=False)[1][sites.present])
        return {
            "like_neighbours": float(like.mean()),
            "commonest_class": np.bincount(state[sites.present]).max() / count,
            "patches": int(np.count_nonzero(patches)),
            "one_site_patches": int(np.count_nonzero(patches == 1)),
            "largest_patch": patches.max() / count,
        }

    return describe


def _number_features(sites: Sites) -> Callable[[Array], dict[str, float]]:
    from scipy import stats

    links = sparse.triu(sites.adjacency.matrix(), format="coo")

    def describe(state: Array) -> dict[str, float]:
        values = state[sites.present]
        steps = state[links.row] - state[links.col]
        return {
            "standard_deviation": float(values.std()),
            "neighbour_correlation": float(1 - np.mean(steps**2) / (2 * values.var())),
            "skewness": float(stats.skew(values)),
            "kurtosis": float(stats.kurtosis(values)),
            "largest_step": float(np.abs(steps).max()),
        }

    return describe
