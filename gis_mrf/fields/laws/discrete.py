"""A model with finitely many classes, on particular sites."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.runtime.tasks import map_batches
from gis_mrf.fields.estimators.monte_carlo import monte_carlo_fit
from gis_mrf.fields.estimators.pseudo import maximise_pseudo_likelihood
from gis_mrf.fields.lattice.sites import Sites
from gis_mrf.fields.laws.laws import Draws, Estimate, Law, Over, Reduce, Schedule, climb
from gis_mrf.fields.laws.partition import log_partition
from gis_mrf.fields.laws.potentials import Family, PottsForm, potts_form
from gis_mrf.fields.samplers.chains import Chain, Replicas, fits_lanes, make_chain
from gis_mrf.fields.samplers.drawing import NEAR_CRITICAL, draw
from gis_mrf.fields.samplers.lanes import LANES

#: Replicas share lanes while a batch's sites times classes stay below this.
_MOST_IN_LANES = 600_000
#: How many vectorised site updates take as long as one on its own.
_SCALAR_COST = 30


class DiscreteLaw(Law):
    """`family_at` gives one and the same family for a linear model, and the tangent of a curved one.

    `stiffness` is how many times stronger than a Potts coupling the pair terms act.
    """

    def __init__(
        self,
        sites: Sites,
        names: list[str],
        family_at: Callable[[Array], Family],
        stiffness: float = 1,
    ) -> None:
        self.sites, self.names, self.family_at, self._stiffness = sites, names, family_at, stiffness

    @cached_property
    def _degrees(self) -> Array:
        kinds = range(len(self.sites.interactions))
        return np.column_stack([self.sites.adjacency.matrix(k).sum(axis=1) for k in kinds])

    def pseudo_fit_over(self, over: Over, *, errors: bool) -> Estimate:
        return maximise_pseudo_likelihood(self.family_at, self.names, over, errors=errors)

    def likelihood_fit(self, state: Array, rng: np.random.Generator) -> Estimate:
        start = self.pseudo_fit(state, errors=False)
        # The MPLE of a smooth map lies far past the phase transition, where simulations say little.
        excess = self.criticality(start.theta) / NEAR_CRITICAL + 0.01
        theta, ridge = start.theta / max(1, excess), self._ridge(start.theta)
        if excess < 1 or not 0 < ridge.shape[1] < len(theta):
            return monte_carlo_fit(self, state, replace(start, theta=theta), rng)
        precision = np.linalg.inv(start.covariance)
        theta = ridge @ np.linalg.solve(ridge.T @ precision @ ridge, ridge.T @ precision @ theta)
        return monte_carlo_fit(self, state, replace(start, theta=theta), rng, ridge)

    def _ridge(self, theta: Array) -> Array:
        """The directions of θ along which the maps of a single class stay equally likely.

        Past the phase transition, the least lean to one class hands it the whole map. The likelihood
        is then a knife's edge along these directions, and a climb that leaves it cannot find it again.
        """
        from scipy.linalg import null_space

        family = self.family_at(theta)
        labels = np.arange(family.layout.classes)[:, None]
        uniform = family.statistics(np.where(self.sites.present, labels, -1).astype(np.int8))
        return np.asarray(null_space(uniform[1:] - uniform[0], rcond=1e-9))

    def exact_fit(self, state: Array) -> Estimate:
        log_total = log_partition(self.sites, self.family_at(np.zeros(len(self.names))))

        def log_likelihood(theta: Array) -> float:
            family = self.family_at(theta)
            table = family.tables(theta)
            return float(np.sum(family.tallies(state[None]) * table)) - log_total(family, table)

        start = self.pseudo_fit(state, errors=False)
        return climb(log_likelihood, start.theta, start.covariance)

    def statistics(self, theta: Array) -> Reduce:
        return self.family_at(theta).statistics

    def count_units(self) -> Array:
        return np.asarray(np.ptp(self.family_at(np.zeros(len(self.names))).basis, axis=(1, 2)))

    def conditional(self, theta: Array, state: Array) -> Array:
        from scipy.special import softmax

        family = self.family_at(theta)
        table = family.tables(theta)
        check_memory("The probabilities", 12 * len(state) * table.shape[1], "Use a smaller area.")

        def piece(part: slice) -> Array:
            scores = family.evidence(state, np.arange(part.start, part.stop)) @ table
            return np.asarray(softmax(scores, axis=1), np.float32)

        return np.concatenate(map_chunks(piece, len(state), 50_000)).T

    def form(self, thetas: Array) -> PottsForm | None:
        first = self.family_at(thetas[0])
        if self.family_at(thetas[-1]) is first:
            return potts_form(first, first.tables(thetas), lambda: self._degrees)
        forms = [
            potts_form(f := self.family_at(t), f.tables(t[None]), lambda: self._degrees)
            for t in thetas
        ]
        return PottsForm(*map(np.concatenate, zip(*filter(None, forms), strict=True)))

    def chain(
        self, sampler: str, theta: Array, start: Array, free: Array, rng: np.random.Generator
    ) -> Chain:
        family = self.family_at(theta)
        return make_chain(
            sampler,
            self.sites,
            family,
            family.tables(theta),
            self.form(theta[None]),
            start,
            free,
            rng,
        )

    @cached_property
    def _pattern_shares(self) -> Array:
        return np.bincount(self.sites.links.pattern) / self.sites.size

    @cached_property
    def _replicas(self) -> Replicas:
        return Replicas(self.sites)

    def _in_lanes(self, theta: Array) -> bool:
        form = self.form(theta[None])
        small = form is not None and self.sites.size * form.fields.shape[-1] <= _MOST_IN_LANES
        return bool(form and small and fits_lanes(self.sites, form))

    def clusters_help(self, theta: Array) -> bool:
        form = self.form(theta[None])
        return bool(
            form and (form.couplings >= 0).all() and self.criticality(theta) > NEAR_CRITICAL
        )

    def replicate(
        self,
        thetas: Array,
        start: Array,
        schedule: Schedule,
        rng: np.random.Generator,
        reduce: Reduce,
    ) -> Array:
        return self._replicate(thetas, start, schedule, 1, rng, reduce)[0]

    def _replicate(
        self,
        thetas: Array,
        start: Array,
        schedule: Schedule,
        stretches: int,
        rng: np.random.Generator,
        reduce: Reduce,
    ) -> Array:
        """Chains from one start, reduced after each of some stretches of the schedule's sweeps."""
        free, seed = self.sites.present, int(rng.integers(2**63))
        lanes = schedule.sampler == "gibbs" and self._in_lanes(
            thetas[np.abs(thetas).sum(axis=1).argmax()]
        )
        replicas = self._replicas if lanes else None

        def batch(part: slice) -> Array:
            own, results = np.random.default_rng([seed, part.start]), []
            if replicas and (form := self.form(thetas[part])):
                states = start
                for _ in range(stretches):
                    states = replicas.run(form, states, free, schedule.sweeps, own)
                    results.append(reduce(states))
                return np.array(results)
            for theta in thetas[part]:
                form = self.form(theta[None])
                sampler = schedule.sampler if form and (form.couplings >= 0).all() else "gibbs"
                chain = self.chain(sampler, theta, start, free, own)
                for _ in range(stretches):
                    chain.run(schedule.sweeps)
                    results.append(reduce(chain.state()[None])[0].copy())
            return np.reshape(results, (-1, stretches, len(results[0]))).swapaxes(0, 1)

        return np.concatenate(map_batches(batch, len(thetas), LANES if lanes else 4), axis=1)

    def schedule(self, theta: Array, start: Array, rng: np.random.Generator) -> Schedule:
        """Double a stretch until the statistics before and after it are nearly unrelated."""
        clusters = self.clusters_help(theta)
        cost = 1 if self._in_lanes(theta) and not clusters else _SCALAR_COST
        reduce, count = self.statistics(theta), 256 if len(start) * cost < 100_000 else 64
        for stretch in (4, 8, 16, 32) if clusters else (4, 8, 16, 32, 64, 128):
            trial = Schedule(stretch, "swendsen-wang" if clusters else "gibbs", cost)
            before, after = self._replicate(
                np.tile(theta, (count, 1)), start, trial, 2, rng, reduce
            )
            spread = np.maximum(after.std(axis=0), 1e-12)
            memory = ((before - before.mean(axis=0)) * (after - after.mean(axis=0))).mean(
                axis=0
            ) / spread**2
            drift = np.abs(after.mean(axis=0) - before.mean(axis=0)) / spread
            if memory.max() < 3 / np.sqrt(count) and drift.max() < 0.5:
                # Slow modes can hide from this test, so run longer where that costs little.
                return replace(
                    trial, sweeps=max(4 * stretch, min(128, 1_000_000 // (len(start) * cost)))
                )
        return replace(trial, sweeps=4 * stretch, mixes=False)

    def criticality(self, theta: Array) -> float:
        """A site's total pull towards like neighbours, over that at the phase transition.

        The critical value ln(1 + √K) of the square lattice is scaled to other numbers of neighbours
        by a rule that is exact for 4 and within 3% for 6 and 8, with two classes.
        """
        family, links = self.family_at(theta), self.sites.links
        layout, table = family.layout, family.tables(theta)
        pairs, share = layout.pairs_of(table), self._pattern_shares
        like = np.einsum("tkk->t", pairs)
        couplings = like / layout.classes - (pairs.sum(axis=(1, 2)) - like) / (
            layout.classes * (layout.classes - 1)
        )
        by_link = np.repeat(share, np.diff(links.starts))
        pull = by_link @ (couplings[links.kinds] * links.weights) * self._stiffness
        if layout.cliques:  # a clique of s sites adds about what 1/(2s - 4) of its links would
            sizes = (links.cliques[:, 2] != 0).astype(int)
            strengths = table[layout.first_clique :: layout.classes, 0] * (1, 0.75)
            pull += np.repeat(share, np.diff(links.clique_starts)) @ strengths[sizes]
        critical = np.log1p(np.sqrt(layout.classes)) * (2.9 + 4.4 / max(by_link.sum(), 1))
        return float((abs(pull) if layout.classes == 2 else pull) / critical)

    def simulate(
        self,
        theta: Array,
        given: Array | None,
        count: int,
        rng: np.random.Generator,
        **options: Any,
    ) -> Draws:
        return draw(self, theta, given, count, rng, **options)
