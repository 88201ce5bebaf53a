"""From a cloudy image to a complete class map."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gis_mrf.colour.display import Display, reaching_edge, without_collar
from gis_mrf.colour.grouping import (
    CLOUD,
    check_colour_numbers,
    find_cloud_colours,
    group_alike,
    group_as_given,
)
from gis_mrf.colour.quantizing import Quantization, colour_table, quantize
from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_number
from gis_mrf.core.errors import InputError, warn
from gis_mrf.core.progress import stage
from gis_mrf.core.raster import Raster, as_raster, marked_cells, on_grid_of
from gis_mrf.core.text import count, listing
from gis_mrf.reconstruction.filling import fill
from gis_mrf.reconstruction.method import Method
from gis_mrf.reconstruction.results import Reconstruction


@dataclass(frozen=True, eq=False, repr=False)
class Declouding:
    """The result of `decloud`.

    Attributes
    ----------
    picture
        8-bit red, green and blue: the image where it was clear, and class colours under the clouds.
    groups
        The class name of each colour number, "cloud" included. Correct it and pass it back.
    quantization, reconstruction
        The two steps, with the palette and with the probabilities and the validation.
    """

    picture: Raster
    groups: dict[int, str]
    quantization: Quantization
    reconstruction: Reconstruction
    _before: Raster

    def __repr__(self) -> str:
        return self.summary()

    @property
    def classes(self) -> Raster:
        """The class map without clouds, numbered from 1, with names and natural colours."""
        return self.reconstruction.classes

    def summary(self) -> str:
        """Which colours were cloud, and how the cells under them were filled."""
        cloud = [number for number, name in self.groups.items() if name == CLOUD]
        share = self.reconstruction.filled.sum() / np.count_nonzero(self.classes.values)
        return (
            f"Found {count(len(self.groups), 'colour')}; taken as cloud: "
            f"{listing(cloud, limit=30) or 'none'}. Gaps cover {share:.1%} of the scene.\n"
            + self.reconstruction.summary()
        )

    def plot(self) -> Any:
        """A matplotlib figure of the image and of the classes, with and without clouds."""
        from gis_mrf.reporting import maps

        titles = ["Image", "Without clouds", "Classes of the clear cells", "Classes, filled"]
        figure, panels = maps.panels(self.classes, titles)
        codes = self.reconstruction.codes
        maps.draw_picture(panels[0], self._before)
        maps.draw_picture(panels[1], self.picture)
        maps.draw_classes(panels[2], replace(self.classes, mask=self.reconstruction.filled), codes)
        maps.draw_classes(panels[3], self.classes, codes)
        maps.class_legend(figure, self.classes, codes)
        return figure


def decloud(
    image: Any,
    *,
    colours: int = 20,
    classes: int = 5,
    groups: Mapping[int, str] | None = None,
    cloud_colours: Sequence[int] | None = None,
    mask: Any = None,
    buffer: int = 1,
    method: str | Method = "auto",
    rgb: Sequence[int] | None = None,
    rng: Seed = 0,
) -> Declouding:
    """Classify an image by colour, and fill in the classes under its clouds.

    The image is reduced with `quantize`, its colours are grouped into classes, and cloud cells and
    holes in the scene are filled with `reconstruct`. Clouds are found by being bright and white,
    which mistakes snow and salt and misses shadows; a mask, where there is one, does better.

    Parameters
    ----------
    image
        A `Raster`, or an array of shape (bands, rows, columns).
    colours, classes
        The size of the palette, and the number of classes that its clear colours are grouped into.
    groups
        Instead, a class name for each colour number, with "cloud" for those to fill. Numbers stay
        the same for the same image, `colours`, `mask` and `rng`.
    cloud_colours
        The numbers of the colours to fill, in place of those found automatically.
    mask
        A raster or array on the same grid whose non-zero cells are cloud. The palette then comes
        from the other cells, and no colour is taken as cloud unless it is named.
    buffer
        How many cells around the cloud colours to fill too, since edges of clouds tint the ground.
    method, rgb, rng
        As in `reconstruct` and `quantize`.

    Examples
    --------
    >>> image = np.full((3, 20, 20), 40, np.uint8)
    >>> image[2, :, 10:] = 120
    >>> image[:, 8:11, 2:5] = 250
    >>> result = decloud(image, colours=3)
    >>> result.groups, result.picture.values[:, 9, 3].tolist()
    ({1: 'class 1', 2: 'class 2', 3: 'cloud'}, [40, 40, 40])
    """
    from scipy.ndimage import maximum_filter

    check_number("classes", classes, minimum=1, whole=True)
    check_number("buffer", buffer, minimum=0, maximum=1000, whole=True)
    if groups is not None and cloud_colours is not None:
        raise InputError(
            'Give the cloud colours or a grouping, which marks them "cloud"; not both.'
        )
    image = without_collar(as_raster(image))
    missing, generator = image.missing, np.random.default_rng(rng)
    masked = np.zeros_like(missing) if mask is None else marked_cells("The mask", mask, image)
    if (missing | masked).all() and masked.any():
        raise InputError("The mask covers the whole scene. Its clear cells must be 0.")
    with stage(None, 0.0, 0.3):
        reduced = quantize(
            replace(image, mask=missing | masked), colours=colours, rgb=rgb, rng=generator
        )
    if groups is None:
        names = _group(reduced, classes, cloud_colours, detect=mask is None)
    else:
        names = group_as_given(groups, len(reduced.palette))
    legend = [name for name in dict.fromkeys(names) if name != CLOUD]
    class_of = np.array(
        [0, *(0 if name == CLOUD else legend.index(name) + 1 for name in names)], np.uint8
    )
    values = class_of[reduced.classes.values]
    cloud = maximum_filter((values == 0) & ~(missing | masked), size=2 * buffer + 1)
    gaps = ((cloud | missing) & ~reaching_edge(missing)) | masked
    if not values[~gaps].any():
        raise InputError(
            "The clouds cover the whole scene. Name fewer colours, or lower the buffer."
        )

    display = Display.of(image, (values > 0) & ~gaps, rgb)
    members = (class_of[1:] == np.arange(1, len(legend) + 1)[:, None]) * reduced.counts
    tints = display.colours(members @ reduced.palette / members.sum(axis=1, keepdims=True))
    gappy = on_grid_of(
        image, values, nodata=0, colours=colour_table(tints), names=dict(enumerate(legend, 1))
    )
    with stage(None, 0.3, 1.0):
        filled = fill(gappy, gaps, (values > 0) & ~gaps, method=method, rng=generator)
    picture = display.picture(image)
    picture.values[:, gaps] = tints[filled.classes.values[gaps] - 1].T
    before = Display.of(image, ~missing, rgb).picture(image)
    return Declouding(
        replace(picture, mask=missing & ~gaps), dict(enumerate(names, 1)), reduced, filled, before
    )


def _group(
    reduced: Quantization, classes: int, cloud_colours: Sequence[int] | None, *, detect: bool
) -> list[str]:
    palette = reduced.palette
    cloud: Array = np.zeros(len(palette), bool)
    if cloud_colours is not None:
        check_colour_numbers("The list of cloud colours", list(cloud_colours), len(palette))
        cloud[np.array(cloud_colours, int) - 1] = True
    elif detect:
        cloud = find_cloud_colours(palette[:, reduced._display.bands], reduced.classes.values)
        if not cloud.any():
            warn("No colour looks like cloud. Name the cloud colours, or give a mask.")
    clear = iter(
        group_alike(palette[~cloud], reduced.counts[~cloud], classes) if not cloud.all() else ()
    )
    return [CLOUD if is_cloud else next(clear) for is_cloud in cloud]
