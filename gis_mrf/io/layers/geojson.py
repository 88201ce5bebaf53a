"""Writing GeoJSON. GDAL would round numbers, turn text such as "[1]" into lists, and drop a CRS."""

import json
import math
from pathlib import Path
from typing import Any

from gis_mrf.core.runtime.errors import warn
from gis_mrf.io.tables.values import as_json, as_text, cells_of, simplified


def write(fields: Any, shapes: Any, file: Path) -> list[list[Any]]:
    """Give each field's cells as the file holds them."""
    columns = [list(map(_storable, cells_of(values))) for _, values in fields.items()]
    head = {"type": "FeatureCollection", "name": file.stem}
    if shapes.crs is None:
        warn(f"The input has no CRS, and programs will take {file.name} to be in degrees.")
    else:
        head |= {"crs": {"type": "name", "properties": {"name": _crs_name(shapes.crs)}}}  # type: ignore[dict-item]
    with file.open("w", encoding="utf-8", errors="backslashreplace", newline="") as opened:
        opened.write(as_json(head)[:-1] + ', "features": [')
        for row, (shape, *cells) in enumerate(zip(shapes, *columns, strict=True)):
            feature = {
                "type": "Feature",
                "properties": dict(zip(fields.columns, cells, strict=True)),
                "geometry": None if shape is None or shape.is_empty else shape.__geo_interface__,
            }
            opened.write(",\n"[not row :] + json.dumps(feature, ensure_ascii=False))
        opened.write("\n]}\n")
    return columns


def _storable(cell: Any) -> Any:
    cell = simplified(cell)
    if isinstance(cell, list | tuple):
        return list(map(_storable, cell))
    if isinstance(cell, dict):
        return {str(key): _storable(own) for key, own in cell.items()}
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    return cell if isinstance(cell, int) and -(2**63) <= cell < 2**63 else as_text(cell)


def _crs_name(crs: Any) -> str:
    """GDAL, and so QGIS, also reads a whole definition here."""
    authority = crs.to_authority(min_confidence=90)
    if authority in (("EPSG", "4326"), ("OGC", "CRS84")):
        return "urn:ogc:def:crs:OGC:1.3:CRS84"
    return "urn:ogc:def:crs:{}::{}".format(*authority) if authority else str(crs.to_wkt())
