"""Telling which colours of a palette are cloud, and grouping the others into classes."""

from collections.abc import Mapping

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import sklearn
from gis_mrf.core.rasters.lazy import part, scan
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing

CLOUD = "cloud"
#: There is cloud only if the whitest colour is this many times as bright as the darkest.
_CONTRAST = 2.5
#: The least level, from the darkest colour (0) to the whitest (1), and the least whiteness (weakest
#: visible band over strongest, above the darkest colour) of thick and of thin cloud.
_THICK, _THIN = (0.4, 0.7), (0.15, 0.8)
#: From this level on a colour is cloud whatever its tint: bright ground shows through it.
_ANY_TINT = 0.7
#: Thin cloud must also have this share of its cells within two cells of other cloud.
_FRINGE = 0.6


def find_cloud_colours(visible: Array, colours: Raster) -> Array:
    """Which rows of a palette (red, green, blue) are cloud. `colours` holds each cell's, from 1.

    Cloud adds about the same to every visible band. Bright colours of that kind are taken outright;
    dimmer ones, from the brightest down, if they lie around what has been taken. Snow passes too.
    """
    dark = visible.min(axis=0)
    added, strongest = (visible - dark).min(axis=1), (visible - dark).max(axis=1)
    white = np.argmax(added * (added >= _THICK[1] * strongest))
    thick, thin = (
        (added >= level * added[white]) & (added >= whiteness * strongest)
        for level, whiteness in (_THICK, _THIN)
    )
    if not (added[white] > 0 and thick[white] and visible[white].sum() > _CONTRAST * dark.sum()):
        return np.zeros(len(visible), bool)
    thick |= added >= _ANY_TINT * added[white]
    numbers = _cloudiest(colours, np.r_[False, thick | thin])
    for colour in sorted(np.flatnonzero(thin & ~thick), key=lambda index: -added[index]):
        near = scipy.ndimage.maximum_filter(np.r_[False, thick][numbers], size=5)
        own = numbers == colour + 1
        thick[colour] = near[own].sum() >= _FRINGE * max(1, own.sum())
    return thick


def _cloudiest(colours: Raster, suspect: Array) -> Array:
    """The cells of a small image; of a large one, a few tiles spread by their number of suspect cells."""
    windows, counts = zip(
        *scan(lambda own: np.count_nonzero(suspect[own.values]), colours), strict=True
    )
    chosen = np.unique(np.searchsorted(np.cumsum(counts), (np.arange(8) + 0.5) / 8 * sum(counts)))
    tiles = [part(colours, windows[index]).values for index in chosen]
    width = max(tile.shape[1] for tile in tiles)
    return np.concatenate([np.pad(tile, ((0, 2), (0, width - tile.shape[1]))) for tile in tiles])


def group_alike(palette: Array, counts: Array, cloud: Array, classes: int) -> list[str]:
    """Name a class for each colour that is not cloud, by k-means weighted by cells; from dark to bright."""
    labels = np.full(len(palette), -1)
    if clear := np.count_nonzero(~cloud):
        model = sklearn.cluster.KMeans(min(classes, int(clear)), n_init=30, random_state=0)
        labels[~cloud] = model.fit_predict(palette[~cloud], sample_weight=counts[~cloud])
    order = list(dict.fromkeys(labels[~cloud]))
    return [CLOUD if label < 0 else f"class {order.index(label) + 1}" for label in labels]


def group_as_given(groups: Mapping[int, str], colours: int) -> list[str]:
    """The user's class for each colour in turn, checked."""
    check_colour_numbers("The grouping", list(groups), colours)
    if absent := [n for n in range(1, colours + 1) if not str(groups.get(n) or "").strip()]:
        raise InputError(f"The grouping gives no class for colour {listing(absent)}.")
    names = [str(groups[number]).strip() for number in range(1, colours + 1)]
    return [CLOUD if name.casefold() in (CLOUD, "clouds") else name for name in names]


def check_colour_numbers(owner: str, numbers: list[int], colours: int) -> None:
    if unknown := [number for number in numbers if number not in range(1, colours + 1)]:
        raise InputError(
            f"{owner} names colour {listing(unknown)}, but the palette runs from 1 to {colours}."
        )
