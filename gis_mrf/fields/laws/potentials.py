"""One form for every discrete model.

What a site sees is a vector of evidence: a 1, its covariates, its neighbours' weights by kind of
link and class, and the cliques whose other members agree, by size and class. A model is a table with
a row for each of those and a column for each class; evidence times table gives the log conditional
probabilities. Summed over the sites, the same product gives the log of the joint one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import inlined, kernel
from gis_mrf.fields.lattice.links import Links


@dataclass(frozen=True)
class EvidenceLayout:
    """Which rows of a table stand for what; and tables with a single term."""

    covariates: int
    kinds: int
    classes: int
    cliques: bool

    @property
    def first_pair(self) -> int:
        return 1 + self.covariates

    @property
    def first_clique(self) -> int:
        return self.first_pair + self.kinds * self.classes

    @property
    def members(self) -> Array:
        """For each row, how many sites see the same term."""
        sizes = [self.first_pair, self.kinds * self.classes, *[self.classes * self.cliques] * 2]
        return np.repeat([1, 2, 3, 4], sizes)[:, None]

    def _table(self, start: int, block: Array) -> Array:
        """Zeros, but for a block of rows from `start` on."""
        table = np.zeros((len(self.members), self.classes))
        table[start : start + len(block)] = block
        return table

    def site(self, column: int, scores: Array) -> Array:
        """Column 0 is the constant, and the covariates follow."""
        return self._table(column, scores[None])

    def pair(self, kind: int, matrix: Array) -> Array:
        """`matrix` scores each two classes at neighbours of this kind."""
        return self._table(self.first_pair + kind * self.classes, matrix)

    def clique(self, size: int) -> Array:
        """1 for a clique of 3 or 4 sites that all have the same class."""
        return self._table(self.first_clique + (size - 3) * self.classes, np.eye(self.classes))

    def pairs_of(self, tables: Array) -> Array:
        """The (..., kinds, K, K) part of some tables."""
        block = tables[..., self.first_pair : self.first_clique, :]
        return block.reshape(*tables.shape[:-2], self.kinds, self.classes, self.classes)


class Frame(NamedTuple):
    """What the kernels need, besides the links, to gather a site's evidence."""

    design: Array
    classes: int
    first_clique: int
    rows: int
    #: The most items of evidence that a site can have.
    room: int


@dataclass(frozen=True, eq=False)
class Family:
    """The tables ``base + θ · basis``. A curved model gives the family that touches it at one θ."""

    links: Links
    layout: EvidenceLayout
    design: Array
    base: Array
    basis: Array

    @property
    def frame(self) -> Frame:
        layout, links = self.layout, self.links
        room = layout.first_pair + np.diff(links.starts).max() + np.diff(links.clique_starts).max()
        return Frame(self.design, layout.classes, layout.first_clique, len(self.base), int(room))

    def tables(self, thetas: Array) -> Array:
        return self.base + np.einsum("...p,pek->...ek", thetas, self.basis)

    def tallies(self, states: Array) -> Array:
        """For each state, the array whose product with a table is the log of its probability."""
        return _tallies(self.links, self.frame, states) / self.layout.members

    def statistics(self, states: Array) -> Array:
        """The sufficient statistics: a row for each state and a column for each parameter."""
        return np.einsum("rek,pek->rp", self.tallies(states), self.basis)

    def evidence(self, state: Array, sites: Array) -> Array:
        """For each of the sites, the row whose product with a table scores its classes."""
        return _evidence(self.links, self.frame, state, sites)


@inlined
def gather(links: Links, frame: Frame, state: Array, site: Any, rows: Array, values: Array) -> int:
    """List a site's evidence as rows of the table with their multipliers; return how many."""
    rows[0], values[0] = 0, 1.0
    size = first_pair = 1 + frame.design.shape[1]
    for column in range(1, first_pair):
        rows[column], values[column] = column, frame.design[site, column - 1]
    pattern = links.pattern[site]
    for link in range(links.starts[pattern], links.starts[pattern + 1]):
        label = state[site + links.offsets[link]]
        rows[size] = first_pair + links.kinds[link] * frame.classes + label
        values[size] = links.weights[link]
        size += label >= 0
    for clique in range(links.clique_starts[pattern], links.clique_starts[pattern + 1]):
        label, third = state[site + links.cliques[clique, 0]], links.cliques[clique, 2]
        agree = label >= 0 and state[site + links.cliques[clique, 1]] == label
        if agree and (third == 0 or state[site + third] == label):
            rows[size] = frame.first_clique + (third != 0) * frame.classes + label
            values[size] = 1.0
            size += 1
    return size


@inlined
def score(table: Array, rows: Array, values: Array, size: int, label: int) -> float:
    """The log conditional probability of a class, up to a constant, from gathered evidence."""
    total = 0.0
    for item in range(size):
        total += values[item] * table[rows[item], label]
    return total


@kernel
def _tallies(links: Links, frame: Frame, states: Array) -> Array:
    tallies = np.zeros((len(states), frame.rows, frame.classes))
    rows, values = np.empty(frame.room, np.int64), np.empty(frame.room)
    for index in range(len(states)):
        state = states[index]
        for site in range(len(state)):
            if state[site] >= 0:
                for item in range(gather(links, frame, state, site, rows, values)):
                    tallies[index, rows[item], state[site]] += values[item]
    return tallies


@kernel
def _evidence(links: Links, frame: Frame, state: Array, sites: Array) -> Array:
    """A row for each of the sites; zeros for a hole."""
    evidence = np.zeros((len(sites), frame.rows))
    rows, values = np.empty(frame.room, np.int64), np.empty(frame.room)
    for index in range(len(sites)):
        if state[sites[index]] >= 0:
            for item in range(gather(links, frame, state, sites[index], rows, values)):
                evidence[index, rows[item]] += values[item]
    return evidence


class PottsForm(NamedTuple):
    """P(k) ∝ exp(fields[r, site or 0, k] + Σ couplings[r, kind] · weight · [neighbour is k])."""

    fields: Array
    couplings: Array

    @property
    def attractive(self) -> bool:
        """Whether no coupling is negative, as cluster samplers and perfect sampling need."""
        return bool((self.couplings >= 0).all())


def potts_form(family: Family, tables: Array, degrees: Callable[[], Array]) -> PottsForm | None:
    """Rewrite R tables so, if they allow it. `degrees` gives each site's weights summed by kind."""
    layout = family.layout
    pairs = layout.pairs_of(tables)
    couplings = (pairs[..., 0, 0] + pairs[..., 1, 1]) / 2 - pairs[..., 0, 1]
    own = (np.einsum("rtkk->rtk", pairs) - couplings[..., None]) / 2
    rebuilt = (
        couplings[..., None, None] * np.eye(layout.classes) + own[..., None] + own[..., None, :]
    )
    if tables[:, layout.first_clique :].any() or not np.allclose(rebuilt, pairs, 0, 1e-12):
        return None
    fields = tables[:, :1]
    if layout.covariates:
        fields = fields + family.design @ tables[:, 1 : layout.first_pair]
    if np.ptp(own, axis=-1).max() > 1e-12:
        fields = fields + degrees() @ own
    return PottsForm(fields, couplings)
