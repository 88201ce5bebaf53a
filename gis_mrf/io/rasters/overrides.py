"""What a GIS says of a raster and its file does not: another CRS, more nodata values, a palette."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import band_count, mapped, restyled, scan
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError

_GROUPING = re.compile(r"(?<=\d)[.,\s'](?=\d{3})")


@dataclass(frozen=True)
class Override:
    crs: str | None
    #: Whether the file's nodata value counts.
    own_nodata: bool
    #: The lowest and highest value of each further range of missing ones; an open end is NaN.
    ranges: Array
    #: The band that the palette draws, and each class's code, colour and label.
    band: int
    palette: Sequence[tuple[int, tuple[int, ...], str]]

    @classmethod
    def parse(cls, path: str, changes: Any) -> Self:
        try:
            ranges = np.array(changes["nodata"], float).reshape(-1, 2)
            palette = changes.get("palette") or {"band": 0, "classes": []}
            classes = [(int(n), tuple(map(int, rgba)), str(t)) for n, rgba, t in palette["classes"]]
            return cls(changes["crs"], changes["own_nodata"], ranges, palette["band"], classes)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"The job's settings for {path} are not valid.") from error

    def apply(self, raster: Raster, band: int | None, nodata: float | None) -> Raster:
        """To a raster that was read with this `band` and `nodata`."""
        details: dict[str, Any] = {"crs": self.crs or raster.crs}
        if not self.own_nodata:
            details["nodata"] = nodata
        if band_count(raster) == 1 and (band or 1) == self.band:
            details |= self._legend(raster)
        raster = restyled(raster, **details)
        return self._hide(raster) if len(self.ranges) else raster

    def _legend(self, raster: Raster) -> dict[str, Any]:
        """A label that only repeats the code is no name."""
        colours, names = dict(raster.colours), dict(raster.names)
        for code, colour, label in self.palette:
            if tuple(colours.get(code, ()))[:3] != colour[:3]:
                colours[code] = colour
            if not re.fullmatch(rf"({code}([.,]0+)?)?", label.strip()) and _GROUPING.sub(
                "", label
            ) != str(code):
                names[code] = label
        return {"colours": colours, "names": names}

    def _hide(self, raster: Raster) -> Raster:
        def hidden(own: Raster) -> Array:
            cells = np.zeros(own.bands.shape, bool)
            for low, high in self.ranges:
                cells |= ~((own.bands < low) | (own.bands > high))
            return cells

        nodata = raster.nodata
        if nodata is None:  # an output needs a value to mark its missing cells with
            examples = (found for _, found in scan(lambda own: own.bands[hidden(own)][:1], raster))
            nodata = next((found[0].item() for found in examples if len(found)), None)
        return mapped(
            lambda own: replace(own, mask=own.missing | hidden(own).any(axis=0), nodata=nodata),
            raster,
        )


_current: ContextVar[Mapping[str, Override] | None] = ContextVar("overrides", default=None)


@contextmanager
def overriding(changes: Mapping[str, Any]) -> Iterator[None]:
    """Within the block, `read_raster` applies these changes, by path, as a job gives them."""
    token = _current.set({path: Override.parse(path, own) for path, own in changes.items()})
    try:
        yield
    finally:
        _current.reset(token)


def override_of(path: str) -> Override | None:
    return (_current.get() or {}).get(path)
