"""Geometric anisotropy: patches that are longer in one direction."""

from dataclasses import dataclass

import numpy as np

from gis_mrf.core.arrays import Array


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
