"""From a cloudy image to a complete class map."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Generic

import numpy as np
import scipy

from gis_mrf import reporting
from gis_mrf.core.arrays import Seed
from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import gpd, matplotlib, pd
from gis_mrf.core.rasters.alignment import cells_in
from gis_mrf.core.rasters.conversion import Cells, Export, Map, RasterLike, as_raster, exporter
from gis_mrf.core.rasters.lazy import any_cell, hiding, is_lazy, load, mapped, previews
from gis_mrf.core.rasters.patches import reaching_edge
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import Summarised, attributes, count, listing
from gis_mrf.images.display import Display, visible_bands, without_collar
from gis_mrf.images.grouping import (
    CLOUD,
    check_colour_numbers,
    find_cloud_colours,
    group_alike,
    group_as_given,
)
from gis_mrf.images.quantizing import Quantization, colour_table, palette_rows, quantize
from gis_mrf.reconstruction.domains.gappy_map import GAP, KNOWN, roles_of
from gis_mrf.reconstruction.filling import fill
from gis_mrf.reconstruction.methods.catalogue import MethodName
from gis_mrf.reconstruction.methods.method import Method
from gis_mrf.reconstruction.results.predictions import Reconstruction
from gis_mrf.reporting.sections import Section


@dataclass(frozen=True, eq=False, repr=False)
class Declouding(Summarised, Generic[Map]):
    """The result of `decloud`.

    Attributes
    ----------
    classes, picture
        The class map and the image, without clouds. For a DataArray they are DataArrays.
    groups
        The class name of each colour number, "cloud" included. Correct it and pass it back.
    quantization, reconstruction
        The two steps, with the palette and with the probabilities and the validation.

    Examples
    --------
    >>> image = np.full((3, 20, 20), 40, np.uint8)
    >>> image[2, :, 10:] = 120
    >>> image[:, 8:11, 2:5] = 250
    >>> result = decloud(image, colours=3, method="nearest")
    >>> result.classes.names, result.palette_table()["cells"].tolist()
    ({1: 'class 1', 2: 'class 2'}, [191, 200, 9])
    """

    groups: dict[int, str]
    quantization: Quantization[Map]
    reconstruction: Reconstruction[Map]
    _paint: Callable[[], Raster]
    _image: Raster
    _rgb: Sequence[int] | None
    _export: Export

    @property
    def classes(self) -> Map:
        """The class map without clouds, numbered from 1, with names and natural colours."""
        return self.reconstruction.classes

    @cached_property
    def picture(self) -> Map:
        """8-bit red, green and blue: the image where it was clear, and class colours under the clouds."""
        return self._export(self._picture)

    @cached_property
    def _picture(self) -> Raster:
        return self._paint()

    def summary(self) -> str:
        """Describe the result in a few lines.

        Returns
        -------
        str
            Which colours were cloud, and how the cells under them were filled.
        """
        cloud = [number for number, name in self.groups.items() if name == CLOUD]
        known, gaps = self.reconstruction._known_count, self.reconstruction._gap_count
        return (
            f"Found {count(len(self.groups), 'colour')}; taken as cloud: "
            f"{listing(cloud, limit=30) or 'none'}. Gaps cover {gaps / (known + gaps):.1%} of the scene.\n"
            + self.reconstruction.summary()
        )

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the result.

        Returns
        -------
        matplotlib.figure.Figure
            The image and the classes, each with and without clouds.
        """
        maps = reporting.maps
        filled, codes = self.reconstruction, self.reconstruction.codes
        image, picture, classes, roles = previews(
            self._image, self._picture, filled._classes, filled._roles
        )
        titles = ["Image", "Without clouds", "Classes of the clear cells", "Classes, filled"]
        figure, panels = maps.panels(classes, titles)
        maps.draw_picture(panels[0], Display.of(image, self._rgb).picture(image))
        maps.draw_picture(panels[1], picture)
        maps.draw_classes(panels[2], replace(classes, mask=roles.values == GAP), codes)
        maps.draw_classes(panels[3], classes, codes)
        maps.class_legend(figure, classes, codes)
        return figure

    def palette_table(self) -> pd.DataFrame:
        """List the colours, to check or correct their grouping.

        Returns
        -------
        pandas.DataFrame
            A row for each: its number as `colour`, its `class`, its `cells` and its value in each
            band.
        """
        table = palette_rows(self.quantization, self.groups)
        return pd.DataFrame(table.rows, columns=list(table.header)).drop(columns="look")

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for NaN.

        Returns
        -------
        dict
            The keys of the `reconstruction` and of the `quantization`, and `groups`.
        """
        return (
            self.reconstruction.to_dict() | self.quantization.to_dict() | attributes(self, "groups")
        )

    def report_sections(self) -> list[Section]:
        """Give the parts of a report.

        Returns
        -------
        list of Section
            The summary with the plot, the palette, any validation, and the classes.
        """
        advice = (
            "To correct the grouping, write this table with the palette output, edit its class field "
            "(cloud marks the colours to fill), and give it back as the grouping, with the same "
            "number of colours, mask and seed."
        )
        return [
            Section("Result", [self.summary(), self.plot()]),
            Section("Palette", [advice, palette_rows(self.quantization, self.groups)]),
            *self.reconstruction._detail_sections(),
        ]


def decloud(
    image: Map | Cells,
    *,
    colours: int = 20,
    classes: int = 5,
    groups: Mapping[int, str] | None = None,
    cloud_colours: Sequence[int] | None = None,
    mask: RasterLike | gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    buffer: int = 1,
    method: MethodName | Method = "auto",
    rgb: Sequence[int] | None = None,
    rng: Seed = 0,
) -> Declouding[Map]:
    """Classify an image by colour, and fill in the classes under its clouds.

    The image is reduced with `quantize`, its colours are grouped into classes, and cloud cells and
    holes in the scene are filled with `reconstruct`. Clouds are found by being bright and white,
    which mistakes snow and salt and misses shadows; a mask, where there is one, does better.

    Parameters
    ----------
    image
        A `Raster`, DataArray or array of shape (bands, rows, columns).
    colours, classes
        The size of the palette, and the number of classes that its clear colours are grouped into.
    groups
        Instead, a class name for each colour number, with "cloud" for those to fill. Numbers stay
        the same for the same image, `colours`, `mask` and `rng`.
    cloud_colours
        The numbers of the colours to fill, in place of those found automatically.
    mask
        A raster or array on the same grid whose non-zero cells are cloud, or polygons around the clouds.
        The palette then comes from the other cells, and no colour is taken as cloud unless named.
    buffer
        How many cells around the cloud colours to fill too, since edges of clouds tint the ground.
    method
        How to fill the gaps, as in `reconstruct`.
    rgb
        The numbers, from 1, of the red, green and blue bands, which show cloud and make the picture. By
        default those so named, or else the first three.
    rng
        The seed for the palette and for the fill.

    Returns
    -------
    Declouding
        With the `classes` and the `picture` without clouds, and the `groups` of the colours.

    References
    ----------
    Kaufman and Rousseeuw (1990) for the palette.

    Examples
    --------
    >>> image = np.full((3, 20, 20), 40, np.uint8)
    >>> image[2, :, 10:] = 120
    >>> image[:, 8:11, 2:5] = 250
    >>> result = decloud(image, colours=3)
    >>> result.groups, result.picture.values[:, 9, 3].tolist()
    ({1: 'class 1', 2: 'class 2', 3: 'cloud'}, [40, 40, 40])
    """
    check_number("classes", classes, minimum=1, whole=True)
    check_number("buffer", buffer, minimum=0, maximum=1000, whole=True)
    if groups is not None and cloud_colours is not None:
        raise InputError(
            'Give the cloud colours or a grouping, which marks them "cloud"; not both.'
        )
    export, given, generator = exporter(image), as_raster(image), np.random.default_rng(rng)
    with stage("Reading", 0.0, 0.05):
        scene = without_collar(given)
        outside = reaching_edge(mapped(lambda own: Raster(own.missing), scene))[0]
    if mask is None:
        masked = mapped(lambda own: Raster(np.zeros(own.shape, bool)), outside)
    else:
        masked = cells_in("The mask", mask, scene)
    clear = hiding(scene, lambda cloud: cloud > 0, masked)
    if mask is not None and not any_cell(lambda own: ~own.missing, clear):
        raise InputError("The mask covers the whole scene. Its clear cells must be 0.")
    with stage(None, 0.05, 0.3):
        reduced: Quantization[Any] = quantize(clear, colours=colours, rgb=rgb, rng=generator)
    if groups is None:
        cloud = np.zeros(len(reduced.palette), bool)
        if cloud_colours is not None:
            check_colour_numbers("The list of cloud colours", list(cloud_colours), len(cloud))
            cloud[np.array(cloud_colours, int) - 1] = True
        elif mask is None:
            visible = reduced.palette[:, visible_bands(scene, rgb)]
            cloud = find_cloud_colours(visible, reduced.classes)
            if not cloud.any():
                warn("No colour looks like cloud. Name the cloud colours, or give a mask.")
        names = group_alike(reduced.palette, reduced.counts, cloud, classes)
    else:
        names = group_as_given(groups, len(reduced.palette))
    legend = [name for name in dict.fromkeys(names) if name != CLOUD]
    codes = [0 if name == CLOUD else legend.index(name) + 1 for name in names]
    class_of = np.array([0, *codes], np.uint8)

    def assign_roles(numbers: Raster, outside: Raster, masked: Raster) -> Raster:
        lacking, ground = numbers.values == 0, class_of[numbers.values] > 0
        clouded = scipy.ndimage.maximum_filter(~ground & ~lacking, size=2 * buffer + 1)
        gaps = ((clouded | lacking) & (outside.values == 0)) | (masked.values > 0)
        return roles_of(ground & ~gaps, gaps)

    roles = mapped(assign_roles, reduced.classes, outside, masked, margin=buffer)
    if not any_cell(lambda own: own.values == KNOWN, roles):
        raise InputError(
            "The clouds cover the whole scene. Name fewer colours, or lower the buffer."
        )
    display = Display.of(hiding(scene, lambda role: role != KNOWN, roles), rgb)
    members = (class_of[1:] == np.arange(1, len(legend) + 1)[:, None]) * reduced.counts
    tints = display.colours(members @ reduced.palette / np.maximum(members.sum(axis=1)[:, None], 1))
    style: dict[str, Any] = {"colours": colour_table(tints), "names": dict(enumerate(legend, 1))}
    gappy = mapped(lambda own: Raster(class_of[own.values], nodata=0, **style), reduced.classes)
    with stage(None, 0.3, 1.0):
        filled = fill(gappy if is_lazy(given) else load(gappy), roles, method=method, rng=generator)

    def paint(own: Raster, role: Raster, found: Raster) -> Raster:
        picture, gaps = display.picture(own), role.values == GAP
        picture.values[:, gaps] = tints[found.values[gaps] - 1].T
        return replace(picture, mask=own.missing & ~gaps)

    return Declouding(
        dict(enumerate(names, 1)),
        replace(reduced, classes=export(reduced.classes)),
        replace(filled, _export=export),
        partial(mapped, paint, scene, roles, filled.classes),
        scene,
        rgb,
        export,
    )
