"""One Markov chain over a discrete field's states, by any of the samplers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import advance
from gis_mrf.fields.laws.discrete import NEAR_CRITICAL, DiscreteLaw
from gis_mrf.fields.samplers import updates
from gis_mrf.fields.samplers.lane_chains import StripChain, fits_lanes
from gis_mrf.fields.samplers.lanes import LANES
from gis_mrf.fields.samplers.updates import in_pieces

Sampler = Literal["auto", "gibbs", "metropolis", "spin-exchange", "swendsen-wang", "perfect"]
#: Perfect sampling gives up after about this many updates.
_PERFECT_BUDGET = 2_000_000_000


@dataclass(frozen=True, eq=False)
class ScalarChain:
    """Updates the `free` sites, given by index, one by one with a kernel of `updates`."""

    sweep: Callable[..., None]
    current: Array
    free: Array
    rng: np.random.Generator

    def run(self, sweeps: int) -> None:
        def run_some(count: int) -> None:
            self.sweep(self.current, self.free, new_seed(self.rng), count)

        in_pieces(sweeps, len(self.current), run_some)

    def state(self) -> Array:
        return self.current


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def suitable_sampler(law: DiscreteLaw, theta: Array) -> Sampler:
    """Gibbs; or near the phase transition, where that is slow, Swendsen-Wang if it applies."""
    form = law.form(theta[None])
    clusters = form and form.attractive and law.criticality(theta) > NEAR_CRITICAL
    return "swendsen-wang" if clusters else "gibbs"


def make_chain(
    law: DiscreteLaw,
    theta: Array,
    sampler: str,
    start: Array,
    free: Array,
    rng: np.random.Generator,
) -> ScalarChain | StripChain:
    """A chain that leaves `start` as it is wherever `free` is false."""
    sites, family, form = law.sites, law.family_at(theta), law.form(theta[None])
    stencil = None if sites.torus else sites.stencil
    fills_strips = stencil and sites.template.shape[0] > LANES * stencil.reach
    if sampler == "gibbs" and stencil and fills_strips and form and fits_lanes(sites, form):
        return StripChain(sites, stencil, form, start, free, rng)
    if sampler != "swendsen-wang":
        kernel = getattr(updates, sampler.replace("-", "_"))
        sweep = partial(kernel, sites.links, family.frame, family.tables(theta))
    elif form and form.attractive:
        fields = np.ascontiguousarray(form.fields[0])
        sweep = partial(updates.swendsen_wang, sites.links, fields, form.couplings[0])
    else:
        raise InputError(
            "Swendsen-Wang needs a binary or Potts model whose interactions are not negative, "
            "without class pairs or larger cliques. Use gibbs."
        )
    return ScalarChain(sweep, start.copy(), np.flatnonzero(free), rng)


def perfect_sample(
    law: DiscreteLaw, theta: Array, start: Array, free: Array, rng: np.random.Generator
) -> tuple[Array, int]:
    """Coupling from the past (Propp and Wilson 1996): an exact draw, and how far back it began."""
    family, form = law.family_at(theta), law.form(theta[None])
    if family.layout.classes != 2 or not (form and form.attractive):
        raise InputError(
            "Perfect sampling needs a binary pair model whose interactions are not negative."
        )
    sweep = partial(updates.gibbs, family.links, family.frame, family.tables(theta))
    sites = np.flatnonzero(free)
    past: list[tuple[int, int]] = []  # the seed and the sweeps of each stretch, the latest first
    back = 0
    while 4 * back * len(sites) <= _PERFECT_BUDGET and back <= 2**20:
        more, piece = max(back, 4), max(1, updates.PIECE // len(start))
        past += [(new_seed(rng), min(piece, more - done)) for done in range(0, more, piece)]
        back += more
        lowest, highest = (np.where(free, np.int8(label), start) for label in (0, 1))
        for seed, sweeps in reversed(past):
            for bound in (lowest, highest):
                sweep(bound, sites, seed, sweeps)
            advance(4 * back * len(sites) / _PERFECT_BUDGET)
        if np.array_equal(lowest, highest):
            return lowest, back
    raise InputError(
        f"Perfect sampling did not settle within {back:,} sweeps: the interaction is at or past "
        "the phase transition. Use swendsen-wang."
    )
