"""Classes as one or two Gaussian fields cut at thresholds."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_neighbours
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.geostatistics.transiograms.fitting import initial_slopes, measure_round
from gis_mrf.geostatistics.transiograms.pairs import Lags
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.methods.gaussian import contact_rules
from gis_mrf.reconstruction.methods.gaussian.latent import (
    FAR,
    Cascade,
    predecessors,
    propagate,
    surroundings,
)
from gis_mrf.reconstruction.methods.method import CHUNK, Method, Posterior, Predictor, Simulator

#: The commonest classes, whose transiograms the correlations are fitted to.
_FITTED_CLASSES = 20


@dataclass(frozen=True, kw_only=True)
class Plurigaussian(Method):
    """Two independent Gaussian fields whose values a rule turns into classes (Armstrong and others 2011).

    The thresholds give each class its proportion. Each field has the correlation exp(-(h / range)^power),
    fitted to the transiograms. It suits classes that meet in a fixed pattern, such as rock facies.

    Parameters
    ----------
    rule
        Class codes in strips, as in "1 | 2 3 | 4". The first field picks the strip, and the second the
        class within it. A class touches only those beside it in its strip, and those across from it in
        the next. By default, the rule that best explains which classes meet.
    neighbours
        How many of the nearest known sites the probabilities use.
    anisotropy
        Whether patches may be longer in one direction.

    References
    ----------
    Armstrong and others (2011)
        Truncated Gaussian and plurigaussian models.
    Minka (2001)
        Expectation propagation, which gives the probabilities.
    Vecchia (1988)
        The chain of regressions by which realisations are drawn.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 1, 1, 0, 3, 3, 3, 3, 2, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=Plurigaussian(rule="1 | 2 3")).parameters["rule"]
    '1 | 2 3'
    """

    rule: str | None = None
    neighbours: int = 16
    anisotropy: bool = False
    name: ClassVar[str] = "plurigaussian"
    _one_field: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_neighbours(self.neighbours)
        if self.rule is not None:
            self._strips(self.rule)

    def _strips(self, rule: str) -> contact_rules.Strips:
        return contact_rules.parse_rule(rule)

    def learn(self, domain: Domain) -> Predictor:
        model = domain.remember(self, lambda: self._fit(domain))
        return lambda sites: Posterior(
            lambda cells: model.probabilities(sites, cells, self.neighbours), model.parameters
        )

    def learn_without(self, domain: Domain, holdout: Domain) -> Predictor:
        """A rule and four numbers cannot recall a site."""
        return self.learn(domain)

    def simulator(self, domain: Domain) -> Simulator:
        return domain.remember(self, lambda: self._fit(domain)).simulate

    def _fit(self, domain: Domain) -> _LatentFields:
        """The rule first, unless it is given, and then each field's correlation."""
        shares = domain.proportions
        ellipse, lags = measure_round(domain.pairs, self.anisotropy)
        if self.rule is None:
            meetings = shares[:, None] * np.nan_to_num(initial_slopes(lags))
            strips = contact_rules.best_rule(meetings, shares, one_field=self._one_field)
        else:
            strips = contact_rules.labelled(self._strips(self.rule), domain.codes)
        bounds = contact_rules.rectangles(strips, shares)
        bounds = bounds[(np.ptp(bounds, axis=2) < 2 * FAR).any(axis=1)]
        ranges, powers = _fit_correlations(lags, bounds, shares)
        parameters = {
            "rule": contact_rules.written(strips, domain.codes),
            "proportions": shares,
            "ranges": ranges,
            "powers": powers,
        }
        extra = {"anisotropy": asdict(ellipse)} if self.anisotropy else {}
        return _LatentFields(bounds, ellipse.matrix.T, parameters | extra)


@dataclass(frozen=True, kw_only=True)
class TruncatedGaussian(Plurigaussian):
    """One Gaussian field cut into classes that have an order, each touching only the next ones.

    A site has the k-th class where t_{k-1} < Z(s) ≤ t_k. The thresholds t give each class its proportion.

    Parameters
    ----------
    rule
        The class codes in their order, as in "3 1 2". By default, the order that best explains which meet.
    neighbours
        How many of the nearest known sites the probabilities use.
    anisotropy
        Whether patches may be longer in one direction.

    References
    ----------
    Armstrong and others (2011)
        Truncated Gaussian and plurigaussian models.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 1, 1, 0, 3, 3, 3, 3, 2, 2]], nodata=0)
    >>> method = TruncatedGaussian(rule="1 3 2")
    >>> gis_mrf.reconstruct(gappy, method=method, validate=False).parameters["rule"]
    '1 | 3 | 2'
    """

    name: ClassVar[str] = "truncated-gaussian"
    _one_field: ClassVar[bool] = True

    def _strips(self, rule: str) -> contact_rules.Strips:
        return [[code] for strip in contact_rules.parse_rule(rule) for code in strip]


@dataclass(frozen=True, eq=False)
class _LatentFields:
    """`bounds` is (field, class, low and high), and `plane` makes the patches round."""

    bounds: Array
    plane: Array
    parameters: dict[str, Any]

    @property
    def _fields(self) -> list[tuple[Array, float, float]]:
        """The bounds, the range and the power of each field."""
        ranges, powers = self.parameters["ranges"], self.parameters["powers"]
        return list(zip(self.bounds, ranges, powers, strict=True))

    def probabilities(self, domain: Domain, cells: Array, neighbours: int) -> Array:
        """Given the classes the fields stay independent, since each class is a rectangle."""
        labels, vectors = surroundings(domain, cells, neighbours)
        chances = np.ones((len(cells), domain.class_count))
        for bounds, reach, power in self._fields:
            moments = propagate(vectors @ (self.plane / reach), bounds[labels], power)
            mean, spread = moments[..., None, None]
            chances *= np.diff(scipy.special.ndtr((bounds - mean) / spread))[..., 0]
        chances += 1e-6 * self.parameters["proportions"]
        return chances / chances.sum(axis=1, keepdims=True)

    def simulate(self, domain: Domain, rng: np.random.Generator) -> Array:
        known, order, cascades = domain.remember(self, lambda: self._cascades(domain))
        inside = np.ones((len(order), domain.class_count), bool)
        for (bounds, _, _), cascade in zip(self._fields, cascades, strict=True):
            values = cascade.draw(bounds[domain.labels.take(known)], rng)[len(known) :, None]
            inside &= (bounds[:, 0] <= values) & (values <= bounds[:, 1])
        return inside.argmax(axis=1)[np.argsort(order)]

    def _cascades(self, domain: Domain) -> tuple[Array, Array, list[Cascade]]:
        """Over the known sites that the gaps can see, and then the gaps, each in a random order."""
        cells, rng = domain.gap_cells, np.random.default_rng([domain.seed, 6])
        check_memory("This simulation", 700 * len(cells), "Clip the map to a smaller area.")

        def seen(part: slice) -> Array:
            found = domain.search.nearest(cells[part], 48)
            return np.unique(found.sites[:, : found.sizes.min()])

        known = rng.permutation(np.unique(np.concatenate(map_chunks(seen, len(cells), CHUNK))))
        order = rng.permutation(cells)
        places = domain.places(np.concatenate([known, order])) @ domain.steps @ self.plane
        before = predecessors(places)
        cascades = [Cascade(places / reach, before, power) for _, reach, power in self._fields]
        return known, order, cascades


def pair_probabilities(bounds: Array, correlations: Array) -> Array:
    """For each correlation, the chance that two standard normals fall in each two of the intervals.

    It integrates Plackett's (1954) derivative of the bivariate distribution.
    """
    levels, place = np.unique(bounds, return_inverse=True)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    ends = np.arcsin(correlations)[:, None] / 2
    sines, a, b = np.sin(ends * (nodes + 1))[..., None, None], levels[:, None], levels
    densities = np.exp((a * b * sines - (a * a + b * b) / 2) / (1 - sines**2)) / (2 * np.pi)
    below = scipy.special.ndtr(levels)
    joint = np.outer(below, below) + np.einsum("ln,lnab->lab", ends * weights, densities)
    low, high = place.reshape(bounds.shape).T
    strips = joint[:, high] - joint[:, low]
    return strips[..., high] - strips[..., low]


def _fit_correlations(lags: Lags, bounds: Array, shares: Array) -> tuple[Array, Array]:
    """Each field's range and power, by least squares on the transiograms."""
    used, h = np.argsort(-shares, kind="stable")[:_FITTED_CLASSES], lags.distances
    measured, own = lags.probabilities[:, used][:, :, used], shares[used, None]
    weights = 1 / np.sqrt(0.25 / (1 + lags.counts.sum(axis=2)[:, used, None]) + 0.01**2 / own)
    start = np.repeat([np.log(np.median(h)), 1.0], len(bounds))

    def residuals(x: Array) -> Array:
        logs, powers = x.reshape(2, -1)
        fields = zip(bounds[:, used], np.exp(logs), powers, strict=True)
        each = [pair_probabilities(b, np.exp(-((h / r) ** p))) for b, r, p in fields]
        joint = np.prod(each, axis=0)
        return np.r_[np.nan_to_num(weights * (joint / own - measured)).ravel(), (x - start) / 2]

    limits = np.repeat([[np.log(h[0] / 10), 0.2], [np.log(100 * h[-1]), 1.98]], len(bounds), axis=1)
    found = scipy.optimize.least_squares(residuals, start, bounds=limits, ftol=1e-5)
    logs, powers = found.x.reshape(2, -1)
    return np.exp(logs), powers
