"""Which cells of an image count, and how its values look on a screen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.errors import InputError, warn
from gis_mrf.core.raster import Raster, on_grid_of
from gis_mrf.core.text import count

_RGB = ("red", "green", "blue")
_GAMMA = 0.7


def reaching_edge(cells: Array) -> Array:
    """The true cells that are joined to the raster's edge through true cells."""
    from scipy import ndimage

    return np.asarray(~ndimage.binary_fill_holes(~cells))


def without_collar(image: Raster) -> Raster:
    """Mask the black margin of a georeferenced scene that does not declare its nodata."""
    if image.nodata is not None or image.mask is not None or image.crs is None:
        return image
    collar = reaching_edge(np.count_nonzero(image.bands, axis=0) == 0)
    if not collar.any() or collar.all():
        return image
    warn(
        f"Took {count(int(collar.sum()), 'cell')} at the edge that are 0 in every band as outside "
        "the scene. To keep them, give another nodata value."
    )
    return replace(image, mask=collar)


def visible_bands(image: Raster, rgb: Sequence[int] | None) -> list[int]:
    """The places of red, green and blue: as given, as named, the first three, or the first."""
    total = len(image.bands)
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
    def of(cls, image: Raster, cells: Array, rgb: Sequence[int] | None) -> "Display":
        """8-bit values show as they are. Others lose each band's haze and share one stretch."""
        bands = visible_bands(image, rgb)
        if image.values.dtype == np.uint8:
            return cls(bands, np.zeros(3), 255.0, 1.0)
        chosen = np.flatnonzero(cells)
        sample = image.bands.reshape(len(image.bands), -1)[:, chosen[:: 1 + len(chosen) // 10**6]]
        low, high = np.percentile(sample[bands].astype(float), [0.1, 99.9], axis=1)
        span = float((high - low).max()) or 1.0
        return cls(bands, low - 0.03 * span, 1.1 * span, _GAMMA)

    def colours(self, values: Array) -> Array:
        """Screen colours for values that have their bands along the last axis."""
        levels = (
            values[..., self.bands].astype(np.float32) - self.black.astype(np.float32)
        ) / self.span
        return np.asarray(np.rint(255 * np.nan_to_num(levels).clip(0, 1) ** self.gamma), np.uint8)

    def picture(self, image: Raster) -> Raster:
        colours = np.moveaxis(self.colours(np.moveaxis(image.bands, 0, -1)), -1, 0)
        return on_grid_of(image, colours, mask=image.missing, band_names=_RGB)
