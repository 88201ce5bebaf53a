"""A model with finitely many classes, on particular sites."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_memory, check_number
from gis_mrf.core.errors import InputError, warn
from gis_mrf.core.parallel import map_chunks
from gis_mrf.core.progress import stage
from gis_mrf.fields.chains import SAMPLERS, Chain, Replicas, fits_lanes, make_chain, perfect_sample
from gis_mrf.fields.lanes import LANES
from gis_mrf.fields.laws import Draws, Estimate, Law, Reduce, Schedule, climb
from gis_mrf.fields.monte_carlo import monte_carlo_fit
from gis_mrf.fields.partition import log_partition
from gis_mrf.fields.potentials import Family, PottsForm, potts_form
from gis_mrf.fields.pseudo import maximise_pseudo_likelihood
from gis_mrf.fields.sites import Sites

DEFAULT_SWEEPS = 500
#: Replicas share lanes while a batch's sites times classes stay below this.
_MOST_IN_LANES = 600_000
#: How many vectorised site updates take as long as one on its own.
_SCALAR_COST = 30
_TRACED_SITES = 400_000
#: From this share of the critical strength on, single-site samplers slow down.
_NEAR_CRITICAL = 0.9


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
        self._degrees = cache(
            lambda: np.column_stack(
                [sites.adjacency.matrix(k).sum(axis=1) for k in range(len(sites.interactions))]
            )
        )

    def pseudo_fit(self, state: Array, *, errors: bool = True) -> Estimate:
        return maximise_pseudo_likelihood(self.family_at, self.names, state, errors=errors)

    def likelihood_fit(self, state: Array, rng: np.random.Generator) -> Estimate:
        start = self.pseudo_fit(state, errors=False)
        # The MPLE of a smooth map lies far past the phase transition, where simulations say little.
        theta = start.theta / max(1, self.criticality(start.theta) / _NEAR_CRITICAL + 0.01)
        return monte_carlo_fit(self, state, replace(start, theta=theta), rng)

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

    def _form(self, thetas: Array) -> PottsForm | None:
        first = self.family_at(thetas[0])
        if self.family_at(thetas[-1]) is first:
            return potts_form(first, first.tables(thetas), self._degrees)
        forms = [
            potts_form(f := self.family_at(t), f.tables(t[None]), self._degrees) for t in thetas
        ]
        return PottsForm(*map(np.concatenate, zip(*filter(None, forms), strict=True)))

    def _chain(
        self, sampler: str, theta: Array, start: Array, free: Array, rng: np.random.Generator
    ) -> Chain:
        family = self.family_at(theta)
        return make_chain(
            sampler,
            self.sites,
            family,
            family.tables(theta),
            self._form(theta[None]),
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
        form = self._form(theta[None])
        small = form is not None and self.sites.size * form.fields.shape[-1] <= _MOST_IN_LANES
        return bool(form and small and fits_lanes(self.sites, form))

    def _clusters_help(self, theta: Array) -> bool:
        form = self._form(theta[None])
        return bool(
            form and (form.couplings >= 0).all() and self.criticality(theta) > _NEAR_CRITICAL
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
            if replicas and (form := self._form(thetas[part])):
                states = start
                for _ in range(stretches):
                    states = replicas.run(form, states, free, schedule.sweeps, own)
                    results.append(reduce(states))
                return np.array(results)
            for theta in thetas[part]:
                form = self._form(theta[None])
                sampler = schedule.sampler if form and (form.couplings >= 0).all() else "gibbs"
                chain = self._chain(sampler, theta, start, free, own)
                for _ in range(stretches):
                    chain.run(schedule.sweeps)
                    results.append(reduce(chain.state()[None])[0].copy())
            return np.reshape(results, (-1, stretches, len(results[0]))).swapaxes(0, 1)

        return np.concatenate(map_chunks(batch, len(thetas), LANES if lanes else 4), axis=1)

    def schedule(self, theta: Array, start: Array, rng: np.random.Generator) -> Schedule:
        """Double a stretch until the statistics before and after it are nearly unrelated."""
        clusters = self._clusters_help(theta)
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
        sampler, sweeps = options.get("sampler", "auto"), options.get("sweeps")
        check_choice("sampler", sampler, SAMPLERS)
        sweeps = DEFAULT_SWEEPS if sweeps is None else sweeps
        check_number("sweeps", sweeps, minimum=1, whole=True)
        if options.get("proportions") is not None and sampler != "spin-exchange":
            raise InputError(
                f"Only the sampler 'spin-exchange' keeps proportions; got {sampler!r}."
            )
        family, form, strength = (
            self.family_at(theta),
            self._form(theta[None]),
            self.criticality(theta),
        )
        if sampler == "auto":
            sampler = "swendsen-wang" if self._clusters_help(theta) else "gibbs"
        _warn_of_transition(strength, sampler)
        fixed = np.full(self.sites.size, -1, np.int8) if given is None else given
        free, states, trace = self.sites.present & (fixed < 0), [], []
        marks = np.unique(
            np.linspace(0, sweeps, 1 + int(np.clip(2e7 / len(free), 8, 100))).astype(int)
        )
        for index in range(count):
            with stage("Simulating", index / count, (index + 1) / count):
                start = fixed.copy()
                start[free] = _random_labels(
                    int(free.sum()), family.layout.classes, options.get("proportions"), rng
                )
                if sampler == "perfect":
                    state, sweeps = perfect_sample(
                        family, family.tables(theta), form, start, free, rng
                    )
                    states.append(state)
                    continue
                chain, done = self._chain(sampler, theta, start, free, rng), 0
                for mark in marks.tolist() if index == 0 else [sweeps]:
                    with stage(None, done / sweeps, mark / sweeps):
                        chain.run(mark - done)
                    done = mark
                    if index == 0:
                        trace.append((mark, _like_share(family, chain.state())))
                states.append(chain.state())
        _warn_of_drift(np.array(trace).reshape(-1, 2)[:, 1], min(len(free), _TRACED_SITES))
        return Draws(np.array(states), sampler, sweeps, np.array(trace).reshape(-1, 2))


def _like_share(family: Family, state: Array) -> float:
    """The share of neighbours that are alike; on a large map, around sites spread evenly over it."""
    layout, count = family.layout, min(len(state), _TRACED_SITES)
    sites = np.arange(count) * len(state) // count

    def pairs(part: slice) -> tuple[float, float]:
        around = family.evidence(state, sites[part])[:, layout.first_pair : layout.first_clique]
        around = around.reshape(len(around), layout.kinds, layout.classes)
        return around[np.arange(len(around)), :, state[sites[part]]].sum(), around.sum()

    like, total = np.sum(map_chunks(pairs, count, 20_000), axis=0)
    return float(like / total) if total else np.nan


def _random_labels(
    size: int, classes: int, proportions: Mapping[int, float] | None, rng: np.random.Generator
) -> Array:
    """Uniform at random; or, given shares by label, as nearly those counts as can be."""
    if proportions is None:
        return rng.integers(classes, size=size, dtype=np.int8)
    totals = np.cumsum([proportions.get(label, 0) for label in range(classes)])
    return rng.permutation(
        np.repeat(
            np.arange(classes), np.diff(np.rint(size * totals / totals[-1]), prepend=0).astype(int)
        )
    )


def _warn_of_transition(strength: float, sampler: str) -> None:
    if strength > _NEAR_CRITICAL and sampler != "spin-exchange":
        slow = "" if sampler in ("swendsen-wang", "perfect") else f", and {sampler} may not settle"
        warn(
            f"The interaction is {'near' if strength < 1.1 else 'past'} the phase transition (about "
            f"{strength:.0%} of the critical strength): one pattern can take over the whole map{slow}."
        )


def _warn_of_drift(shares: Array, size: int) -> None:
    """Compare the last two quarters of the trace with the noise between successive points."""
    if len(shares) >= 8:
        earlier, later = np.array_split(shares[len(shares) // 2 :], 2)
        noise = np.std(np.diff(shares[len(shares) // 2 :]))
        if abs(later.mean() - earlier.mean()) > max(3 * noise, 1 / np.sqrt(size)):
            warn("The share of like neighbours was still changing at the end. Run more sweeps.")
