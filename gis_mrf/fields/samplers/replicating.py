"""Many independent simulations like the data, for the estimators and checks that need them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.tasks import map_batches
from gis_mrf.fields.laws.discrete import DiscreteLaw
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.laws.specification import LawKind, Observed
from gis_mrf.fields.samplers.chains import make_chain, new_seed, suitable_sampler
from gis_mrf.fields.samplers.lane_chains import LaneBatch, fits_lanes
from gis_mrf.fields.samplers.lanes import LANES

#: From some states, a row each, to a row of results for each.
Reduce = Callable[[Array], Array]
#: The most sites for which simulation-based fits end in reasonable time.
_MOST_SITES = 4_000_000
#: Replicas share lanes while a batch's sites times classes stay below this.
_MOST_IN_LANES = 600_000
#: How many vectorised site updates take as long as one on its own.
_SCALAR_COST = 30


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


@dataclass(frozen=True, eq=False)
class Replicator(ABC, Generic[LawKind]):
    """Simulates a law on the sites of the observed `state`, which is where chains start."""

    law: LawKind
    state: Array
    rng: np.random.Generator

    @abstractmethod
    def schedule(self, theta: Array) -> Schedule:
        """What it takes for a chain to forget its start."""

    @abstractmethod
    def run(self, thetas: Array, schedule: Schedule, reduce: Reduce) -> Array:
        """Reduce an independent draw for each row of θ. An impossible θ gives a state of NaN."""

    def repeat(self, theta: Array, count: int, schedule: Schedule, reduce: Reduce) -> Array:
        return self.run(np.tile(theta, (count, 1)), schedule, reduce)

    def excess(self, theta: Array, count: int, schedule: Schedule) -> Array:
        """The statistics of some simulations at θ, less those of the data."""
        reduce = self.law.statistics(theta)
        return self.repeat(theta, count, schedule, reduce) - reduce(self.state[None])

    def affordable(self, schedule: Schedule, budget: float, least: int, most: int) -> int:
        """How many draws to make, as a multiple that fills the vector lanes and the threads."""
        draws = budget / (len(self.state) * schedule.sweeps * schedule.cost)
        unit = 256 if schedule.cost == 1 else 64
        return unit * -(-int(np.clip(draws, least, most)) // unit)

    def check_size(self, what: str, way_out: str = "Use 'mple'") -> None:
        if len(self.state) > _MOST_SITES:
            raise InputError(
                f"{what} simulates the whole field many times, and suits up to {_MOST_SITES:,} sites; "
                f"there are {len(self.state):,}. {way_out}, or take a smaller area."
            )


def replicator_of(data: Observed, rng: np.random.Generator) -> Replicator:
    if isinstance(data.law, NormalLaw):
        return _NormalReplicator(data.law, data.state, rng)
    return _DiscreteReplicator(data.law, data.state, rng)


class _NormalReplicator(Replicator[NormalLaw]):
    """Draws exactly."""

    def schedule(self, theta: Array) -> Schedule:
        return Schedule(1, "exact", cost=2000)

    def run(self, thetas: Array, schedule: Schedule, reduce: Reduce) -> Array:
        law, seed = self.law, new_seed(self.rng)

        def batch(part: slice) -> Array:
            own = np.random.default_rng([seed, part.start])
            columns = own.normal(size=(len(law.kept), part.stop - part.start))
            for index, theta in enumerate(thetas[part]):
                (mean, beta, variance), column = law.split(theta), columns[:, index : index + 1]
                if variance > 0 and (factor := law.factor(*beta)):
                    noise = factor.solve(factor.times_root(column))
                    column[:] = mean[:, None] + np.sqrt(variance) * noise
                else:
                    column[:] = np.nan
            return reduce(law.expand(columns))

        size = 1 + min(255, 1_000_000 // law.sites.size)
        return np.concatenate(map_batches(batch, len(thetas), size))


class _DiscreteReplicator(Replicator[DiscreteLaw]):
    """Runs a Markov chain for each draw; many at once in lanes, where they fit."""

    def schedule(self, theta: Array) -> Schedule:
        """Double a stretch until the statistics before and after it are nearly unrelated."""
        sampler, reduce = suitable_sampler(self.law, theta), self.law.statistics(theta)
        cost = 1 if sampler == "gibbs" and self._in_lanes(theta) else _SCALAR_COST
        work = len(self.state) * cost
        thetas = np.tile(theta, (256 if work < 100_000 else 64, 1))
        for stretch in (4, 8, 16, 32, 64, 128) if sampler == "gibbs" else (4, 8, 16, 32):
            before, after = self._stretches(2, thetas, Schedule(stretch, sampler), reduce)
            spread = np.maximum(after.std(axis=0), 1e-12)
            products = (before - before.mean(axis=0)) * (after - after.mean(axis=0))
            memory = products.mean(axis=0) / spread**2
            drift = np.abs(after.mean(axis=0) - before.mean(axis=0)) / spread
            if memory.max() < 3 / np.sqrt(len(thetas)) and drift.max() < 0.5:
                # Slow modes can hide from this test, so run longer where that costs little.
                return Schedule(max(4 * stretch, min(128, 1_000_000 // work)), sampler, cost)
        return Schedule(4 * stretch, sampler, cost, mixes=False)

    def run(self, thetas: Array, schedule: Schedule, reduce: Reduce) -> Array:
        return self._stretches(1, thetas, schedule, reduce)[0]

    @cached_property
    def _lanes(self) -> LaneBatch:
        return LaneBatch(self.law.sites)

    def _in_lanes(self, theta: Array) -> bool:
        """Whether the law at θ is a Potts field, and small and weak enough for lanes."""
        if (form := self.law.form(theta[None])) is None:
            return False
        small = len(self.state) * form.fields.shape[-1] <= _MOST_IN_LANES
        return small and fits_lanes(self.law.sites, form)

    def _stretches(self, count: int, thetas: Array, schedule: Schedule, reduce: Reduce) -> Array:
        """A chain for each row of θ, reduced after each of `count` runs of the schedule's sweeps."""
        law, start, free, seed = self.law, self.state, self.law.sites.present, new_seed(self.rng)
        strongest = thetas[np.abs(thetas).sum(axis=1).argmax()]
        lanes = self._lanes if schedule.sampler == "gibbs" and self._in_lanes(strongest) else None

        def batch(part: slice) -> Array:
            own, results = np.random.default_rng([seed, part.start]), []
            if lanes and (form := law.form(thetas[part])):
                states = start
                for _ in range(count):
                    states = lanes.run(form, states, free, schedule.sweeps, own)
                    results.append(reduce(states))
                return np.array(results)
            for theta in thetas[part]:
                form = law.form(theta[None])
                sampler = schedule.sampler if form and form.attractive else "gibbs"
                chain = make_chain(law, theta, sampler, start, free, own)
                for _ in range(count):
                    chain.run(schedule.sweeps)
                    results.append(reduce(chain.state()[None])[0].copy())
            return np.reshape(results, (-1, count, len(results[0]))).swapaxes(0, 1)

        return np.concatenate(map_batches(batch, len(thetas), LANES if lanes else 4), axis=1)
