"""Writing class names, colours, attribute tables and unusual CRSs in GDAL's .aux.xml files."""

from collections.abc import Mapping, Set
from numbers import Integral, Real
from typing import Any
from xml.etree import ElementTree  # nosec B405  # it only writes

import numpy as np
from rasterio.crs import CRS

from gis_mrf.core.rasters.colours import class_colours
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.io.rasters import legends

#: A title, what the column means, and its cells by class code.
_Column = tuple[str, str, Mapping[int, Any]]


def needs_sidecar(raster: Raster, *, paletted: bool) -> bool:
    """Whether the legend has more than the GeoTIFF holds by itself."""
    return bool(
        raster.names or any(raster.attributes.values()) or (raster.colours and not paletted)
    )


def sidecar(raster: Raster, present: Set[int] | None, *, paletted: bool, with_crs: bool) -> bytes:
    """The CRS if it is asked for, and the legend unless `present` is None."""
    root = ElementTree.Element("PAMDataset")
    if with_crs:
        ElementTree.SubElement(root, "SRS").text = CRS.from_user_input(raster.crs).to_wkt(
            version="WKT2_2019"
        )
    if present is not None:
        _add_legend(root, raster, present, paletted=paletted)
    return ElementTree.tostring(root, encoding="unicode").encode()


def _add_legend(root: Any, raster: Raster, present: Set[int], *, paletted: bool) -> None:
    """Category names and an attribute table.

    QGIS from 3.30 draws a raster by its table alone, so that has colours, and a row for each class
    that is `present`.
    """
    names = raster.names
    listed = {code for cells in (names, *raster.attributes.values()) for code in cells}
    codes = sorted({*listed, *present, *(() if paletted else raster.colours)})
    columns = _columns(raster, codes) + _colour_columns(raster, codes, sorted(present))
    band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
    if names and min(names) >= 0 and max(names) < 2**16:
        categories = ElementTree.SubElement(band, "CategoryNames")
        for code in range(max(names) + 1):
            ElementTree.SubElement(categories, "Category").text = names.get(code, "")
    table = ElementTree.SubElement(band, "GDALRasterAttributeTable", tableType="thematic")
    values = (_unused("Value", raster), legends.VALUE, {code: code for code in codes})
    texts = []
    for index, (title, usage, cells) in enumerate([values, *columns]):
        kind, own = _typed([cells.get(code) for code in codes])
        texts.append(own)
        definition = ElementTree.SubElement(table, "FieldDefn", index=str(index))
        for tag, text in (("Name", title), ("Type", kind), ("Usage", usage)):
            ElementTree.SubElement(definition, tag).text = text
    for index, line in enumerate(zip(*texts, strict=True)):
        row = ElementTree.SubElement(table, "Row", index=str(index))
        for text in line:
            ElementTree.SubElement(row, "F").text = text


def _columns(raster: Raster, codes: list[int]) -> list[_Column]:
    """A class without a name is called by its code, since QGIS draws all blank ones in one colour."""
    attributes, names = raster.attributes, raster.names
    naming = next((title for title, cells in attributes.items() if cells == names), None)
    columns: list[_Column] = [
        (str(title), legends.NAME if title == naming else legends.GENERIC, cells)
        for title, cells in attributes.items()
    ]
    if naming is None and names:
        labels = {code: names.get(code, str(code)) for code in codes}
        columns.insert(0, (_unused(legends.NAME_TITLE, raster), legends.NAME, labels))
    return columns


def _colour_columns(raster: Raster, codes: list[int], present: list[int]) -> list[_Column]:
    """A class without a colour gets the one that reports give it."""
    order = [*present, *(code for code in codes if code not in present)]
    colours = dict(zip(order, class_colours(raster, np.array(order)).tolist(), strict=True))
    channels = {"Red": legends.RED, "Green": legends.GREEN, "Blue": legends.BLUE}
    return [
        (_unused(title, raster), usage, {code: own[index] for code, own in colours.items()})
        for index, (title, usage) in enumerate(channels.items())
    ]


def _unused(title: str, raster: Raster) -> str:
    taken = {str(own).lower() for own in raster.attributes}
    while title.lower() in taken:
        title += "_"
    return title


def _typed(cells: list[Any]) -> tuple[str, list[str]]:
    """GDAL's whole numbers have 32 bits, and it reads an empty number as 0."""
    if all(isinstance(cell, Integral) and abs(int(cell)) < 2**31 for cell in cells):
        return legends.INTEGER, [str(int(cell)) for cell in cells]
    if all(cell is None or isinstance(cell, Real) for cell in cells):
        return legends.REAL, ["nan" if cell is None else repr(float(cell)) for cell in cells]
    return legends.TEXT, ["" if cell is None or cell != cell else str(cell) for cell in cells]
