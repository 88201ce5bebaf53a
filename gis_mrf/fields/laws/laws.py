"""A model on particular sites: what the estimators need from it, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing
from gis_mrf.fields.lattice.sites import Sites

#: From some states, a row each, to a row of results for each.
Reduce = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Estimate:
    theta: Array
    covariance: Array
    log_likelihood: float | None = None
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Draws:
    """Simulated states, with the share of like neighbours in the first chain at some sweeps."""

    states: Array
    sampler: str
    sweeps: int
    trace: Array = field(default_factory=lambda: np.empty((0, 2)))


@dataclass(frozen=True)
class Schedule:
    """How to get an independent draw. `cost` is in vectorised updates for each site and sweep."""

    sweeps: int
    sampler: str = "gibbs"
    cost: float = 1
    #: Whether the chains were seen to forget their start.
    mixes: bool = True

    def warn_unless_mixing(self) -> None:
        if not self.mixes:
            warn(
                f"The simulations still remember their start after {self.sweeps} sweeps, as happens "
                "near or past the phase transition. Estimates and standard errors may be off."
            )


class Part(NamedTuple):
    """Some of the sites, which are `counted`, with the neighbours that they need."""

    law: Any
    state: Array
    counted: Array


#: Applies a function to each part of the data, and gives the results.
Over = Callable[[Callable[[Part], Any]], Iterable[Any]]


def summed(results: Iterable[Sequence[Any]]) -> list[Array]:
    return [np.sum(terms, axis=0) for terms in zip(*results, strict=True)]


class Law(ABC):
    """A state is an array by site: labels with -1 at holes, or numbers with NaN there."""

    sites: Sites
    #: The parameters, in the order of θ.
    names: list[str]

    def pseudo_fit(self, state: Array, *, errors: bool = True) -> Estimate:
        """Maximum pseudo-likelihood; with `errors`, the sandwich covariance and not the naive one."""
        whole = Part(self, state, self.sites.present)
        return self.pseudo_fit_over(lambda function: [function(whole)], errors=errors)

    @abstractmethod
    def pseudo_fit_over(self, over: Over, *, errors: bool) -> Estimate:
        """The same for data in parts, each with a law like this one."""

    @abstractmethod
    def exact_fit(self, state: Array) -> Estimate:
        """Maximum likelihood without simulation."""

    @abstractmethod
    def likelihood_fit(self, state: Array, rng: np.random.Generator) -> Estimate:
        """Maximum likelihood, by simulation if need be."""

    @abstractmethod
    def statistics(self, theta: Array) -> Reduce:
        """The score at θ, up to a constant. For a linear model, the sufficient statistics."""

    @abstractmethod
    def replicate(
        self,
        thetas: Array,
        start: Array,
        schedule: Schedule,
        rng: np.random.Generator,
        reduce: Reduce,
    ) -> Array:
        """Reduce an independent draw for each row of θ. An impossible θ gives a state of NaN."""

    @abstractmethod
    def schedule(self, theta: Array, start: Array, rng: np.random.Generator) -> Schedule:
        """What it takes for a chain to forget its start."""

    @abstractmethod
    def conditional(self, theta: Array, state: Array) -> Array:
        """Given the neighbours: each class's probability, or the mean; a row for each."""

    @abstractmethod
    def simulate(
        self,
        theta: Array,
        given: Array | None,
        count: int,
        rng: np.random.Generator,
        **options: Any,
    ) -> Draws:
        """Draw states that agree with `given` wherever it is not missing."""

    def count_units(self) -> Array | None:
        """What to divide the statistics by to make them counts, if they can be."""
        return None

    def feasible(self, theta: Array) -> Array:
        """θ, or a nearby value at which the law exists."""
        return theta


def invert_information(information: Array, names: list[str]) -> Array:
    """Invert, or name the parameters that the data cannot tell apart."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    if values[0] < 1e-12:
        lost = [name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 0.05]
        raise InputError(
            f"The data cannot determine {listing(lost)}: a term is constant, or a combination of "
            "the others, or no site has such neighbours. Use a simpler model."
        )
    return np.asarray((vectors / values) @ vectors.T / np.outer(scale, scale))


def climb(log_likelihood: Callable[[Array], float], start: Array, covariance: Array) -> Estimate:
    """Newton's method with central differences, in steps scaled to the standard errors.

    `log_likelihood` is minus infinity where the law does not exist.
    """
    theta, value, size = start, log_likelihood(start), len(start)
    for turn in range(100):
        axes = 0.01 * np.linalg.cholesky(covariance).T
        with stage(None, 1 - 0.7**turn, 1 - 0.7 ** (turn + 1)):
            up, down = (
                np.array([log_likelihood(theta + side * axis) for axis in axes]) for side in (1, -1)
            )
            if not np.isfinite([up, down]).all():
                covariance = covariance / 16
                continue
            curvature = np.diag(2 * value - up - down)
            for i, j in zip(*np.triu_indices(size, 1), strict=True):
                both = sum(
                    log_likelihood(theta + side * (axes[i] + axes[j]) / 2) for side in (1, -1)
                )
                curvature[i, j] = curvature[j, i] = (
                    2 * (2 * value - both) - (curvature[i, i] + curvature[j, j]) / 2
                )
        values, vectors = np.linalg.eigh(curvature)
        inverse = (vectors / np.maximum(np.abs(values), 1e-8)) @ vectors.T
        covariance, slope = axes.T @ inverse @ axes, (up - down) / 2
        step = axes.T @ inverse @ slope
        if slope @ inverse @ slope < 1e-7:
            return Estimate(theta + step, covariance, value)
        while (reached := log_likelihood(theta + step)) < value - 1e-9:
            step /= 2
        theta, value = theta + step, reached
    raise InputError("The likelihood has no maximum inside the range of the parameters.")
