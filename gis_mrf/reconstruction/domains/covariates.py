"""Other layers that help to tell a site's class."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import UNKNOWN, holds_classes, label_cells
from gis_mrf.core.rasters.conversion import DataArray, RasterLike, as_raster
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count, listing

#: As users give them: one, in a list or by name.
RasterCovariates: TypeAlias = (
    Raster | DataArray | Array | Sequence[RasterLike] | Mapping[str, RasterLike]
)


@dataclass(frozen=True, eq=False)
class Covariates:
    """Arrays in the shape of a domain: numbers with NaN, and labels with UNKNOWN, where missing."""

    bands: Sequence[Array] = ()
    #: By name, whether it was read as "numbers" or as "classes".
    kinds: Mapping[str, str] = field(default_factory=dict)
    #: For each band, the name of its covariate.
    owners: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.bands)

    @classmethod
    def of(cls, layers: Mapping[str, Array]) -> Self:
        """From stacks of bands: floats are numbers, and integers are labels."""
        kinds = {
            name: "numbers" if stack.dtype.kind == "f" else "classes"
            for name, stack in layers.items()
        }
        owners = [name for name, stack in layers.items() for _ in stack]
        return cls([_compact(band) for stack in layers.values() for band in stack], kinds, owners)

    @property
    def numbers(self) -> list[Array]:
        return [band for band in self.bands if band.dtype.kind == "f"]

    @property
    def classes(self) -> list[Array]:
        return [band for band in self.bands if band.dtype.kind != "f"]

    def numbers_at(self, cells: Array) -> Array:
        return np.column_stack([values.take(cells) for values in self.numbers])

    def part(self, index: Any) -> Self:
        """With every band cut by the index."""
        return replace(self, bands=[np.ascontiguousarray(band[index]) for band in self.bands])

    def missing_shares(self, cells: Array) -> list[float]:
        return [_missing(band.take(cells)).mean() for band in self.bands]

    def lacking(self, cells: Array, shares: Sequence[float], rng: np.random.Generator) -> Self:
        """With at least these shares of the cells missing, in one run of them.

        Covariates often have their gaps where the map has, and hidden cells must fare no better.
        """
        order, bands = np.roll(cells, rng.integers(len(cells))), []
        for band, had, share in zip(self.bands, self.missing_shares(cells), shares, strict=True):
            if share > had + 0.02:
                band, more = band.copy(), round((share - had) / (1 - had) * len(cells))
                band.put(order[:more], np.nan if band.dtype.kind == "f" else UNKNOWN)
            bands.append(band)
        return replace(self, bands=bands)


def describe_covariates(kinds: Mapping[str, str]) -> str:
    read = []
    for kind in ("numbers", "classes"):
        if names := [name for name, own in kinds.items() if own == kind]:
            read.append(f"{listing(names)} as {kind}")
    return f"{count(len(kinds), 'covariate')}: {'; '.join(read)}"


def _missing(values: Array) -> Array:
    return ~np.isfinite(values) if values.dtype.kind == "f" else values < 0


def _compact(band: Array) -> Array:
    """Labels in 16 bits; numbers in single precision, with room to square them."""
    if band.dtype.kind != "f":
        return np.ascontiguousarray(band, np.int16)
    return np.where(np.abs(band) < 1e18, band, np.nan).astype(np.float32)


def coverage(layers: Iterable[Array], known: Array, gaps: Array) -> Array:
    """The numbers of known sites and of gaps: in all, and then where each stack of bands has a value."""
    present = [True, *(~_missing(bands).all(axis=0) for bands in layers)]
    return np.array([[np.count_nonzero(own & sites) for sites in (known, gaps)] for own in present])


def check_coverage(names: Iterable[str], counts: Array) -> None:
    """Refuse a covariate that is of no use, and warn of a patchy one. `counts` are from `coverage`."""
    places = ("the class is known", "a class is wanted")
    for name, own in zip(names, counts[1:], strict=True):
        for has, needs, what in zip(own, counts[0], places, strict=True):
            if needs and not has:
                raise InputError(
                    f"The covariate {name!r} has no value where {what}. Check its extent and CRS."
                )
        if counts[0, 1] and (share := 1 - own[1] / counts[0, 1]) > 0.05:
            warn(f"The covariate {name!r} has no value at {share:.0%} of the sites to predict.")


def raster_covariate(name: str, covariate: RasterLike) -> tuple[Raster, Callable[[Array], Array]]:
    """With the function that turns its values, resampled as floats, into bands for `Covariates.of`."""
    if isinstance(covariate, str):
        raise InputError(f"The covariate {name!r} must be a raster; read it with read_raster.")
    raster = as_raster(covariate)
    found = holds_classes(raster)
    if found is None:
        return raster, np.asarray
    return raster, lambda values: label_cells(values, ~np.isnan(values), found.values)
