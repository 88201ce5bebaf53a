"""Simulating a field for the user, with a trace and warnings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from scipy import sparse

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.linalg.sparse_lu import factorise
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.fields.laws.discrete import NEAR_CRITICAL
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.laws.potentials import Family
from gis_mrf.fields.laws.specification import Law
from gis_mrf.fields.samplers.chains import Sampler, make_chain, perfect_sample, suitable_sampler

DEFAULT_SWEEPS = 500
_TRACED_SITES = 400_000


@dataclass(frozen=True, eq=False)
class Draws:
    """Simulated states, with the share of like neighbours in the first chain at some sweeps."""

    states: Array
    sampler: str
    sweeps: int
    trace: Array = field(default_factory=lambda: np.empty((0, 2)))


def draw(
    law: Law,
    theta: Array,
    given: Array | None,
    count: int,
    rng: np.random.Generator,
    sampler: Sampler,
    sweeps: int | None,
    proportions: Mapping[int, float] | None,
) -> Draws:
    """Draw states that agree with `given` wherever it is not missing."""
    if isinstance(law, NormalLaw):
        options = {"sampler": sampler, "sweeps": sweeps, "proportions": proportions}
        if unused := [name for name, value in options.items() if value not in (None, "auto")]:
            raise InputError(f"The auto-normal model is drawn exactly, and takes no {unused[0]}.")
        return Draws(_normal_states(law, theta, given, count, rng), "exact", 0)
    check_choice("sampler", sampler, get_args(Sampler))
    sweeps = DEFAULT_SWEEPS if sweeps is None else sweeps
    check_number("sweeps", sweeps, minimum=1, whole=True)
    if proportions is not None and sampler != "spin-exchange":
        raise InputError(f"Only the sampler 'spin-exchange' keeps proportions; got {sampler!r}.")
    family = law.family_at(theta)
    sampler = suitable_sampler(law, theta) if sampler == "auto" else sampler
    _warn_of_transition(law.criticality(theta), sampler)
    fixed = np.full(law.sites.size, -1, np.int8) if given is None else given
    free, states, trace = law.sites.present & (fixed < 0), [], []
    marks = np.unique(np.linspace(0, sweeps, 1 + int(np.clip(2e7 / len(free), 8, 100))).astype(int))
    for index in range(count):
        with stage("Simulating", index / count, (index + 1) / count):
            start = fixed.copy()
            start[free] = _random_labels(int(free.sum()), family.layout.classes, proportions, rng)
            if sampler == "perfect":
                state, sweeps = perfect_sample(law, theta, start, free, rng)
                states.append(state)
                continue
            chain, done = make_chain(law, theta, sampler, start, free, rng), 0
            for mark in marks.tolist() if index == 0 else [sweeps]:
                with stage(None, done / sweeps, mark / sweeps):
                    chain.run(mark - done)
                done = mark
                if index == 0:
                    trace.append((mark, _like_share(family, chain.state())))
            states.append(chain.state())
    _warn_of_drift(np.array(trace).reshape(-1, 2)[:, 1], min(len(free), _TRACED_SITES))
    return Draws(np.array(states), sampler, sweeps, np.array(trace).reshape(-1, 2))


def _normal_states(
    law: NormalLaw, theta: Array, given: Array | None, count: int, rng: np.random.Generator
) -> Array:
    """Exact draws, from the Cholesky factor of the free sites' precision."""
    mean, beta, variance = law.split(theta)
    if variance <= 0 or not (factor := law.factor(*beta)):
        raise InputError(
            "No auto-normal field has these parameters. The variance must be positive, and the "
            "interaction below about one over the number of neighbours (0.25 for rook)."
        )
    deviations = np.full(len(mean), np.nan) if given is None else given[law.kept] - mean
    free = np.flatnonzero(np.isnan(deviations))
    columns = np.repeat(np.nan_to_num(deviations)[:, None], count, axis=1)
    if len(free) < len(mean):
        pull = sum(b * w for b, w in zip(beta, law.weights, strict=True))
        precision = sparse.eye_array(len(mean)) - pull
        factor = factorise(sparse.csr_array(precision)[free][:, free]) if len(free) else None
    if factor:
        noise = np.sqrt(variance) * factor.times_root(rng.normal(size=(len(free), count)))
        columns[free] = factor.solve(law.neighbours(beta, columns)[free] + noise)
    return law.expand(columns + mean[:, None])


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
    sizes = np.diff(np.rint(size * totals / totals[-1]), prepend=0).astype(int)
    return rng.permutation(np.repeat(np.arange(classes), sizes))


def _warn_of_transition(strength: float, sampler: str) -> None:
    if strength > NEAR_CRITICAL and sampler != "spin-exchange":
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
