"""A model with finitely many classes, on particular sites."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.fields.lattice.sites import Sites
from gis_mrf.fields.laws.potentials import Family, PottsForm, potts_form

#: From this share of the critical strength on, single-site samplers slow down.
NEAR_CRITICAL = 0.9


@dataclass(frozen=True, eq=False)
class DiscreteLaw:
    """`family_at` gives one and the same family for a linear model, and the tangent of a curved one.

    `stiffness` is how many times stronger than a Potts coupling the pair terms act. A curved model
    can have several peaks; `other_starts` gives, from one, the places from which to look for the rest.
    """

    sites: Sites
    names: list[str]
    family_at: Callable[[Array], Family]
    stiffness: float = 1
    other_starts: Callable[[Array], list[Array]] | None = None

    @cached_property
    def _degrees(self) -> Array:
        """Each site's weights, summed by kind."""
        kinds = range(len(self.sites.interactions))
        return np.column_stack([self.sites.adjacency.matrix(k).sum(axis=1) for k in kinds])

    @cached_property
    def _pattern_shares(self) -> Array:
        """The share of the sites that have each pattern of links."""
        return np.bincount(self.sites.links.pattern) / self.sites.size

    def feasible(self, theta: Array) -> Array:
        """θ itself, since the law exists for any."""
        return theta

    def statistics(self, theta: Array) -> Callable[[Array], Array]:
        """From states to the score at θ, up to a constant; for a linear model, the sufficient statistics."""
        return self.family_at(theta).statistics

    def count_units(self) -> Array:
        """What to divide the statistics by to make them counts."""
        return np.ptp(self.family_at(np.zeros(len(self.names))).basis, axis=(1, 2))

    def conditional(self, theta: Array, state: Array) -> Array:
        """Each class's probability given the neighbours, with a row for each class."""
        family = self.family_at(theta)
        table = family.tables(theta)
        check_memory("The probabilities", 12 * len(state) * table.shape[1], "Use a smaller area.")

        def piece(part: slice) -> Array:
            scores = family.evidence(state, np.arange(part.start, part.stop)) @ table
            return np.asarray(scipy.special.softmax(scores, axis=1), np.float32)

        return np.concatenate(map_chunks(piece, len(state), 50_000)).T

    def form(self, thetas: Array) -> PottsForm | None:
        """The law at each row of θ as a Potts field, if it is one."""
        first = self.family_at(thetas[0])
        if len(thetas) == 1 or self.family_at(thetas[-1]) is first:
            return potts_form(first, first.tables(thetas), lambda: self._degrees)
        forms = [self.form(theta[None]) for theta in thetas]
        return PottsForm(*map(np.concatenate, zip(*filter(None, forms), strict=True)))

    def criticality(self, theta: Array) -> float:
        """A site's total pull towards like neighbours, over that at the phase transition.

        The critical value ln(1 + √K) of the square lattice is scaled to other numbers of neighbours
        by a rule that is exact for 4 and within 3% for 6 and 8, with two classes.
        """
        family, links = self.family_at(theta), self.sites.links
        layout, table = family.layout, family.tables(theta)
        pairs, share = layout.pairs_of(table), self._pattern_shares
        like = np.einsum("tkk->t", pairs)
        unlike, classes = pairs.sum(axis=(1, 2)) - like, layout.classes
        couplings = like / classes - unlike / (classes * (classes - 1))
        by_link = np.repeat(share, np.diff(links.starts))
        pull = by_link @ (couplings[links.kinds] * links.weights) * self.stiffness
        if layout.cliques:  # a clique of s sites adds about what 1/(2s - 4) of its links would
            sizes = (links.cliques[:, 2] != 0).astype(int)
            strengths = table[layout.first_clique :: layout.classes, 0] * (1, 0.75)
            pull += np.repeat(share, np.diff(links.clique_starts)) @ strengths[sizes]
        critical = np.log1p(np.sqrt(layout.classes)) * (2.9 + 4.4 / max(by_link.sum(), 1))
        return float((abs(pull) if layout.classes == 2 else pull) / critical)
