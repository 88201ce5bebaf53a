"""Geometric anisotropy: patches that are longer in one direction."""

from dataclasses import dataclass

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.geostatistics.transiograms.pairs import Lags, Pairs

AZIMUTHS = (0.0, 45.0, 90.0, 135.0)


@dataclass(frozen=True)
class Anisotropy:
    """The longest axis, in degrees clockwise from north, and the shortest's length over its own."""

    azimuth: float = 0.0
    ratio: float = 1.0

    @classmethod
    def of(cls, along: float, across: float) -> "Anisotropy":
        """From the log of the elongation as a vector that points at twice the azimuth: smooth at 0."""
        azimuth = np.degrees(np.arctan2(across, along)) / 2 % 180
        return cls(float(azimuth), float(np.exp(-np.hypot(along, across))))

    @property
    def matrix(self) -> Array:
        """Maps (east, north) to a plane with round patches, keeping lengths along the long axis."""
        sine, cosine = np.sin(np.radians(self.azimuth)), np.cos(np.radians(self.azimuth))
        return np.array([[cosine / self.ratio, -sine / self.ratio], [sine, cosine]])


def estimate_anisotropy(pairs: Pairs, edges: Array) -> Anisotropy:
    """Fit one rising curve to the share of unlike pairs in four directions, stretching the plane.

    A direction averages over a sector, which rounds the ellipse; a second pass, in the plane that
    the first has stretched, removes most of that.
    """
    found = Anisotropy()
    sill = 1 - np.sum(pairs.proportions() ** 2)
    for _ in range(2 if sill > 0 else 0):
        stretched = pairs.transformed(found.matrix)
        directions = [stretched.count(edges, azimuth) for azimuth in AZIMUTHS]
        if all(len(lags.distances) > 1 for lags in directions):
            found = _fit_ellipse(directions, found, sill)
    return found


def _fit_ellipse(directions: list[Lags], current: Anisotropy, sill: float) -> Anisotropy:
    angles = np.radians([lags.azimuth or 0.0 for lags in directions for _ in lags.distances])
    distances = np.concatenate([lags.distances for lags in directions])
    vectors = np.linalg.solve(current.matrix, distances * [np.sin(angles), np.cos(angles)])
    counts = np.concatenate([lags.counts for lags in directions])
    totals = counts.sum(axis=(1, 2))
    unlike = 1 - np.einsum("lii->l", counts) / totals
    noise = np.sqrt(0.25 / totals + 0.02**2)

    def residuals(x: Array) -> Array:
        lengths = np.hypot(*(Anisotropy.of(*x[:2]).matrix @ vectors)) / np.median(distances)
        curve = -sill * np.expm1(-((lengths / np.exp(x[2])) ** x[3]))
        return np.r_[(curve - unlike) / noise, x[:2]]  # few pairs leave the ellipse nearly round

    bounds = ([-3, -3, -15, 0.1], [3, 3, 15, 2])
    return Anisotropy.of(
        *scipy.optimize.least_squares(residuals, [0.01, 0.01, 0, 1], bounds=bounds).x[:2]
    )
