"""Samplers that work for any model and graph, one site or cluster at a time.

Each updates `state` in place at the sites that are `free`, from the random stream of `seed`.
"""

from collections.abc import Callable

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import inlined, kernel
from gis_mrf.core.runtime.progress import stage
from gis_mrf.fields.lattice.links import Links
from gis_mrf.fields.laws.potentials import Frame, gather, score

#: Site updates between two chances to report progress or stop.
PIECE = 5_000_000


def in_pieces(sweeps: int, size: float, run: Callable[[int], object]) -> None:
    """Run sweeps over `size` sites a few at a time, and report progress in between."""
    piece = max(1, int(PIECE / size))
    for done in range(0, sweeps, piece):
        with stage(None, done / sweeps, min(done + piece, sweeps) / sweeps):
            run(min(piece, sweeps - done))


@inlined
def _uniform(stream: Array) -> float:
    """SplitMix64, as a number in [0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inlined
def _choose(scores: Array, chance: float) -> int:
    """The class at which the cumulative probability passes `chance`. Overwrites the scores."""
    highest, total = scores[0], 0.0
    for k in range(len(scores)):
        highest = max(highest, scores[k])
    for k in range(len(scores)):
        total += np.exp(scores[k] - highest)
        scores[k] = total
    chosen = 0
    for k in range(len(scores) - 1):
        chosen += scores[k] <= chance * total
    return chosen


@kernel
def gibbs(
    links: Links, frame: Frame, table: Array, state: Array, free: Array, seed: int, sweeps: int
) -> None:
    """Draw each site in turn from its conditional distribution; with two classes, Barker's rule.

    It uses one number for each site and is monotone in it, which perfect sampling relies on.
    """
    stream, scores = np.full(1, seed, np.uint64), np.empty(frame.classes)
    rows, values = np.empty(frame.room, np.int64), np.empty(frame.room)
    for _ in range(sweeps):
        for site in free:
            size = gather(links, frame, state, site, rows, values)
            for k in range(frame.classes):
                scores[k] = score(table, rows, values, size, k)
            state[site] = _choose(scores, _uniform(stream))


@kernel
def metropolis(
    links: Links, frame: Frame, table: Array, state: Array, free: Array, seed: int, sweeps: int
) -> None:
    """Propose any class, the present one included, which keeps a regular scan from cycling."""
    stream = np.full(1, seed, np.uint64)
    rows, values = np.empty(frame.room, np.int64), np.empty(frame.room)
    for _ in range(sweeps):
        for site in free:
            proposed = int(_uniform(stream) * frame.classes)
            size = gather(links, frame, state, site, rows, values)
            gain = score(table, rows, values, size, proposed)
            gain -= score(table, rows, values, size, state[site])
            if _uniform(stream) < np.exp(gain):
                state[site] = proposed


@kernel
def spin_exchange(
    links: Links, frame: Frame, table: Array, state: Array, free: Array, seed: int, sweeps: int
) -> None:
    """Propose to swap two sites' classes. Changing one after the other is right for neighbours too."""
    stream, pair = np.full(1, seed, np.uint64), np.empty(2, np.int64)
    rows, values = np.empty(frame.room, np.int64), np.empty(frame.room)
    for _ in range(sweeps * len(free)):
        pair[0] = free[int(_uniform(stream) * len(free))]
        pair[1] = free[int(_uniform(stream) * len(free))]
        first, second, gain = state[pair[0]], state[pair[1]], 0.0
        if first == second:
            continue
        for site in pair:
            size = gather(links, frame, state, site, rows, values)
            gain -= score(table, rows, values, size, state[site])
            state[site] = first + second - state[site]
            gain += score(table, rows, values, size, state[site])
        if _uniform(stream) >= np.exp(gain):
            state[pair[0]], state[pair[1]] = first, second


@inlined
def _root(parents: Array, site: int) -> int:
    """The site that stands for a site's cluster. It shortens the path on the way."""
    while parents[site] != site:
        parents[site] = parents[parents[site]]
        site = parents[site]
    return site


@kernel
def swendsen_wang(
    links: Links, fields: Array, couplings: Array, state: Array, free: Array, seed: int, sweeps: int
) -> None:
    """Bond like neighbours at random, and draw a class for each cluster without a fixed site."""
    stream, size = np.full(1, seed, np.uint64), len(state)
    bonding = -np.expm1(-couplings[links.kinds] * links.weights)
    parents, chosen = np.empty(size, np.int64), np.empty(size, np.int8)
    totals = np.empty((size, fields.shape[1]))
    fixed = state >= 0
    fixed[free] = False
    for _ in range(sweeps):
        for site in range(size):
            parents[site], chosen[site] = site, -1
            pattern = links.pattern[site]
            for link in range(links.starts[pattern], links.starts[pattern + 1]):
                other = site + links.offsets[link]
                alike = other < site and 0 <= state[site] == state[other]
                if alike and _uniform(stream) < bonding[link]:
                    parents[_root(parents, site)] = _root(parents, other)
        totals[:] = 0
        for site in range(size):
            root = _root(parents, site)
            for k in range(fields.shape[1]):
                totals[root, k] += fields[min(site, len(fields) - 1), k]
            if fixed[site]:
                chosen[root] = state[site]
        for site in free:
            root = _root(parents, site)
            if chosen[root] < 0:
                chosen[root] = _choose(totals[root], _uniform(stream))
            state[site] = chosen[root]
