"""Which cells of an image count, and how its values look on a screen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.rasters.lazy import band_count, blank, hiding, mapped, scan
from gis_mrf.core.rasters.patches import reaching_edge
from gis_mrf.core.rasters.raster import Raster, on_grid_of
from gis_mrf.core.rasters.windows import is_large
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count

_RGB = ("red", "green", "blue")
_GAMMA = 0.7
_SAMPLE = 1_000_000


def without_collar(image: Raster) -> Raster:
    """Mask the black margin of a georeferenced scene that does not declare its nodata."""
    if image.nodata is not None or blank(image).mask is not None or image.crs is None:
        return image
    collar, cells = reaching_edge(mapped(lambda own: Raster(~own.bands.any(axis=0)), image))
    if cells in (0, image.shape[0] * image.shape[1]):
        return image
    warn(
        f"Took {count(cells, 'cell')} at the edge that are 0 in every band as outside "
        "the scene. To keep them, give another nodata value."
    )
    return hiding(image, lambda outside: outside > 0, collar)


def sample_rows(image: Raster) -> Array:
    """The bands of each cell that has them all; in a large image, of a million or so, evenly spread."""

    def every(step: float) -> tuple[Array, int]:
        def take(own: Raster) -> tuple[Array, int]:
            cells = np.flatnonzero(~own.missing)
            chosen = cells[np.arange(0, len(cells), step).astype(int)]
            return own.bands.reshape(len(own.bands), -1)[:, chosen].T, len(cells)

        rows, counts = zip(*(found for _, found in scan(take, image)), strict=True)
        return np.concatenate(rows), sum(counts)

    # An irrational step falls in with no column.
    step = image.shape[0] * image.shape[1] / _SAMPLE * np.pi / 3 if is_large(image.shape) else 1
    rows, cells = every(max(1, step))
    return every(max(1, cells / _SAMPLE))[0] if len(rows) < min(cells, _SAMPLE / 10) else rows


def visible_bands(image: Raster, rgb: Sequence[int] | None) -> list[int]:
    """The places of red, green and blue: as given, as named, the first three, or the first."""
    total = band_count(image)
    if rgb is not None:
        if len(rgb) != 3:
            raise InputError(f"rgb must be three band numbers; got {list(rgb)}.")
        for band in rgb:
            check_number("A band in rgb", band, minimum=1, maximum=total, whole=True)
        return [band - 1 for band in rgb]
    names = [name.lower() for name in image.band_names]
    if set(_RGB) <= set(names):
        return [names.index(name) for name in _RGB]
    return [0, 1, 2] if total >= 3 else [0, 0, 0]


@dataclass(frozen=True, eq=False)
class Display:
    """A mapping from band values to 8-bit red, green and blue."""

    bands: list[int]
    black: Array
    span: float
    gamma: float

    @classmethod
    def of(cls, image: Raster, rgb: Sequence[int] | None, rows: Array | None = None) -> "Display":
        """8-bit values show as they are. Others lose each band's haze and share one stretch.

        `rows` is a sample of the image's cells, if one is at hand.
        """
        bands = visible_bands(image, rgb)
        if blank(image).values.dtype == np.uint8:
            return cls(bands, np.zeros(3), 255.0, 1.0)
        rows = sample_rows(image) if rows is None else rows
        some = rows[:: 1 + len(rows) // _SAMPLE, bands].astype(float)
        low, high = np.percentile(some, [0.1, 99.9], axis=0)
        span = float((high - low).max()) or 1.0
        return cls(bands, low - 0.03 * span, 1.1 * span, _GAMMA)

    def colours(self, values: Array) -> Array:
        """Screen colours for values that have their bands along the last axis."""
        visible = values[..., self.bands].astype(np.float32)
        levels = (visible - self.black.astype(np.float32)) / self.span
        return np.asarray(np.rint(255 * np.nan_to_num(levels).clip(0, 1) ** self.gamma), np.uint8)

    def picture(self, image: Raster) -> Raster:
        """The image as three 8-bit bands."""
        colours = np.moveaxis(self.colours(np.moveaxis(image.bands, 0, -1)), -1, 0)
        return on_grid_of(image, colours, mask=image.missing, band_names=_RGB)
