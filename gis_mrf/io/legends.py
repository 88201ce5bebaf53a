"""Class names and colours in GDAL's XML, which rasterio does not expose."""

from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree  # nosec B405  # it parses only what GDAL has just written

import rasterio.shutil
from rasterio.io import MemoryFile

Colours = dict[int, tuple[int, ...]]

# GDAL's codes for what a column of an attribute table means, and for its type.
_GENERIC, _NAME, _VALUE, _RED, _GREEN, _BLUE = "0", "2", "5", "6", "7", "8"
_INTEGER, _TEXT = "0", "2"


def read_legend(dataset: Any, band: int) -> tuple[dict[int, str], Colours]:
    """Names and colours from a band's category names or attribute table, in any format."""
    with MemoryFile(ext=".vrt") as description:
        rasterio.shutil.copy(dataset, description.name, driver="VRT")
        root = ElementTree.fromstring(description.read().decode(errors="replace"))  # nosec B314
    element = root.findall("VRTRasterBand")[band - 1]
    categories = enumerate(element.iterfind("CategoryNames/Category"))
    names = {code: category.text for code, category in categories if category.text}
    colours: Colours = {}
    for table in element.iterfind("GDALRasterAttributeTable"):
        roles = [_role(column) for column in table.iterfind("FieldDefn")]
        for index, row in enumerate(table.iterfind("Row")):
            cells = dict(reversed([(r, c.text or "") for r, c in zip(roles, row, strict=False)]))
            code = int(float(cells.get(_VALUE) or index + float(table.get("Row0Min", 0))))
            if cells.get(_NAME):
                names.setdefault(code, cells[_NAME])
            if all(cells.get(role, "").isdecimal() for role in (_RED, _GREEN, _BLUE)):
                colours[code] = (*(int(cells[role]) for role in (_RED, _GREEN, _BLUE)), 255)
    return names, colours


def _role(column: ElementTree.Element) -> str:
    """What a column means; tables from ArcGIS leave that to its name and type."""
    usage = column.findtext("Usage", _GENERIC)
    if usage != _GENERIC:
        return usage
    if column.findtext("Type") == _TEXT:
        return _NAME
    by_name = {"value": _VALUE, "red": _RED, "green": _GREEN, "blue": _BLUE}
    return by_name.get(column.findtext("Name", "").lower(), _GENERIC)


def legend_sidecar(names: Mapping[int, str], colours: Mapping[int, tuple[int, ...]]) -> bytes:
    """An .aux.xml file with category names, which QGIS shows, and an attribute table."""
    root = ElementTree.Element("PAMDataset")
    band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
    if names and min(names) >= 0 and max(names) < 2**16:
        categories = ElementTree.SubElement(band, "CategoryNames")
        for code in range(max(names) + 1):
            ElementTree.SubElement(categories, "Category").text = names.get(code, "")
    columns = [("Value", _INTEGER, _VALUE), ("Class", _TEXT, _NAME)]
    if colours:
        columns += [("Red", _INTEGER, _RED), ("Green", _INTEGER, _GREEN), ("Blue", _INTEGER, _BLUE)]
    table = ElementTree.SubElement(band, "GDALRasterAttributeTable", tableType="thematic")
    for index, column in enumerate(columns):
        definition = ElementTree.SubElement(table, "FieldDefn", index=str(index))
        for tag, text in zip(("Name", "Type", "Usage"), column, strict=True):
            ElementTree.SubElement(definition, tag).text = text
    for index, code in enumerate(sorted({*names, *colours})):
        row = ElementTree.SubElement(table, "Row", index=str(index))
        for value in (code, names.get(code, ""), *colours.get(code, (0, 0, 0)))[: len(columns)]:
            ElementTree.SubElement(row, "F").text = str(value)
    return ElementTree.tostring(root, encoding="unicode").encode()
