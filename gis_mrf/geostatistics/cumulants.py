"""Statistics of three and four cells at once, and of connection, which a variogram cannot see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import matplotlib
from gis_mrf.core.rasters.classes import class_named, count_classes
from gis_mrf.core.rasters.conversion import RasterLike, as_raster
from gis_mrf.core.rasters.lazy import band_count
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import map_chunks, vector_kernel
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import Summarised, attributes, count, plain, table
from gis_mrf.reporting.sections import Section

#: Of a larger map, only some rows start a template.
_MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Cumulants(Summarised):
    """The result of `cumulants`. Its maps are indexed by the lag down, then the lag across, from 0.

    Attributes
    ----------
    code, proportion
        The class, and its share of the cells.
    third, fourth
        The cumulant maps.
    connectivity
        The chance that two cells of the class are joined through it, side to side (Renard and Allard 2013).
    reference
        The same for the reference, if there is one.

    Examples
    --------
    >>> stripes = np.tile([[1], [2], [2], [2]], (10, 40))
    >>> cumulants(stripes, reference=stripes, lags=4).differences
    {'third': 0.0, 'fourth': 0.0}
    """

    code: int
    proportion: float
    third: Array
    fourth: Array
    connectivity: float
    reference: Cumulants | None = None

    @property
    def differences(self) -> dict[str, float]:
        """For "third" and "fourth", the norm of the map less the reference's, over the norm of that."""
        names = ("third", "fourth") if self.reference else ()
        pairs = {name: (getattr(self, name), getattr(self.reference, name)) for name in names}
        return {
            name: float(np.sqrt(np.nansum((own - other) ** 2) / max(np.nansum(other**2), 1e-300)))
            for name, (own, other) in pairs.items()
        }

    def summary(self) -> str:
        """Describe the result in a few lines.

        Returns
        -------
        str
            The proportion and the connectivity, and how far the cumulants are from the reference's.
        """
        rows = [(name, own.proportion, own.connectivity) for name, own in self._sides().items()]
        lines = [
            f"Class {self.code}, at up to {count(len(self.third) - 1, 'cell')}.",
            table(("", "Proportion", "Connectivity"), rows),
        ]
        lines += [
            f"The {name}-order map differs from the reference's by {x:.0%}."
            for name, x in self.differences.items()
        ]
        return "\n".join(lines)

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the result.

        Returns
        -------
        matplotlib.figure.Figure
            The cumulant maps, beside the reference's.
        """
        sides = self._sides().items()
        rows = [
            {f"{side}, {name} order": getattr(own, name) for side, own in sides}
            for name in ("third", "fourth")
        ]
        return reporting.plots.lag_maps(rows)

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for NaN.

        Returns
        -------
        dict
            `code`, `proportion`, `connectivity`, `third` and `fourth`; the last four for the
            `reference` too; and the `differences`.
        """
        names = ("proportion", "connectivity", "third", "fourth")
        reference = self.reference and attributes(self.reference, *names)
        own = attributes(self, "code", *names)
        return own | {"reference": reference, "differences": plain(self.differences)}

    def report_sections(self) -> list[Section]:
        """Give the parts of a report.

        Returns
        -------
        list of Section
            One, with the summary and the plot.
        """
        return [Section("Patterns", [self.summary(), self.plot()])]

    def _sides(self) -> dict[str, Cumulants]:
        """This result and any reference, by their titles."""
        return {"Map": self} | ({"Reference": self.reference} if self.reference else {})


def cumulants(
    raster: RasterLike,
    *,
    indicator: int | str | None = None,
    reference: RasterLike | None = None,
    lags: int = 20,
) -> Cumulants:
    """Map the spatial cumulants of a class (Dimitrakopoulos, Mustapha and Gloaguen 2010).

    Let z be the class's indicator less its mean, at the corners 0, a, b and a + b of a rectangle of cells.
    The third order is E[z_0 z_a z_b]. The fourth is E[z_0 z_a z_b z_ab] less the three products of
    covariances that a Gaussian field would give. A realisation that keeps a pattern keeps both.

    Parameters
    ----------
    raster
        A class map. Several bands are taken as realisations, and averaged.
    indicator
        The class, by code or name. By default the rarer of two, and of more the second commonest.
    reference
        A map to compare with, such as the training image. Its cells should have the same size.
    lags
        The longest side of the rectangle, in cells; up to 200, and less than the map's sides.

    Returns
    -------
    Cumulants
        The two maps, with the class's proportion and connectivity.

    References
    ----------
    Dimitrakopoulos, Mustapha and Gloaguen (2010); Renard and Allard (2013).

    Examples
    --------
    >>> stripes = np.tile([[1], [2], [2], [2]], (10, 40))
    >>> found = cumulants(stripes, lags=4)
    >>> found.code, found.connectivity, found.third[0, 4].round(3).item()
    (1, 0.1, 0.094)
    """
    check_number("lags", lags, minimum=1, maximum=200, whole=True)
    raster = as_raster(raster)
    cells = raster.shape[0] * raster.shape[1]
    check_memory("The cumulants", (30.0 + 8 * band_count(raster)) * cells, "Clip the map.")
    maps = [Raster(band, nodata=raster.nodata, mask=raster.mask) for band in raster.bands]
    codes, sizes = count_classes(maps[0])
    if len(codes) < 2 or lags >= min(raster.shape):
        raise InputError(
            f"Cumulants need two classes, and more rows and columns than the {lags} lags."
        )
    code = int(
        codes[np.argsort(-sizes, kind="stable")[1]]
        if indicator is None
        else class_named(indicator, codes.tolist(), raster.names)
    )
    results = []
    for own in maps:
        known = ~own.missing
        inside = known & (own.values == code)
        share = inside.sum() / max(known.sum(), 1)
        patches = np.bincount(scipy.ndimage.label(inside)[0].ravel())[1:]
        joined = np.sum(np.square(patches / max(patches.sum(), 1)))
        third, fourth = _maps(np.where(known, inside - share, 0), known.astype(float), lags)
        results.append((share, third, fourth, joined))
    share, third, fourth, joined = (np.mean(each, axis=0) for each in zip(*results, strict=True))
    other = None if reference is None else cumulants(reference, indicator=code, lags=lags)
    return Cumulants(code, float(share), third, fourth, round(float(joined), 12), other)


def _maps(z: Array, known: Array, lags: int) -> tuple[Array, Array]:
    """The third- and fourth-order cumulants of z, which is 0 where `known` is."""
    rows = np.arange(0, len(z), 1 + z.size // _MOST_CELLS)

    def sums(values: Array) -> Array:
        parts = map_chunks(lambda part: _sums(values, rows[part], lags), len(rows), 32)
        return np.asarray(sum(parts))

    counts = sums(known)
    falling, rising, third, fourth = sums(z) / np.where(counts > 0, counts, np.nan)
    return third, fourth - falling[:, :1] ** 2 - falling[:1] ** 2 - falling * rising


@vector_kernel
def _sums(z: Array, rows: Array, lags: int) -> Array:
    """Of the products along the two diagonals, at three corners and at all four."""
    sums = np.zeros((4, lags + 1, lags + 1))
    for row in rows:
        for down in range(min(lags + 1, len(z) - row)):
            top, bottom = z[row], z[row + down]
            for across in range(lags + 1):
                falling = rising = three = four = 0.0
                for left in range(len(top) - across):
                    corner, others = top[left], top[left + across] * bottom[left]
                    falling += corner * bottom[left + across]
                    rising += others
                    three += corner * others
                    four += corner * others * bottom[left + across]
                sums[0, down, across] += falling
                sums[1, down, across] += rising
                sums[2, down, across] += three
                sums[3, down, across] += four
    return sums
