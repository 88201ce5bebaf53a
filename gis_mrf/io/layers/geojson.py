"""Writing GeoJSON. GDAL would round numbers, turn text such as "[1]" into lists, and drop a CRS."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gis_mrf.core.runtime.errors import warn
from gis_mrf.io.tables.values import as_json, as_text, cells_of, simplified


def write(fields: Any, shapes: Any, file: Path) -> list[list[Any]]:
    """Give each field's cells as the file holds them."""
    columns = [list(map(_storable, cells_of(values))) for _, values in fields.items()]
    names = list(fields.columns)
    head: dict[str, Any] = {"type": "FeatureCollection", "name": file.stem}
    if shapes.crs is None:
        warn(f"The input has no CRS, and programs will take {file.name} to be in degrees.")
    else:
        head |= {"crs": {"type": "name", "properties": {"name": _crs_name(shapes.crs)}}}
    with file.open("w", encoding="utf-8", errors="backslashreplace", newline="") as opened:
        opened.write(as_json(head)[:-1] + ', "features": [')
        for row, (shape, *cells) in enumerate(zip(_geometries(shapes), *columns, strict=True)):
            properties = as_json(dict(zip(names, cells, strict=True)))
            feature = f'{{"type": "Feature", "properties": {properties}, "geometry": {shape}}}'
            opened.write((",\n" if row else "\n") + feature)
        opened.write("\n]}\n")
    return columns


def _geometries(shapes: Any) -> Any:
    """Each as JSON. GEOS is the quicker, but its older versions leave heights out."""
    texts = np.full(len(shapes), "null", object)
    array = shapes.to_numpy()
    present, high = shapely.get_num_coordinates(array) > 0, shapely.has_z(array)
    texts[present & ~high] = shapely.to_geojson(array[present & ~high])
    texts[present & high] = [as_json(own.__geo_interface__) for own in array[present & high]]
    return texts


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
