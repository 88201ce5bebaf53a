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

    numbers: tuple[Array, ...] = ()
    classes: tuple[Array, ...] = ()
    #: By name, whether it was read as "numbers" or as "classes".
    kinds: Mapping[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.numbers or self.classes)

    @classmethod
    def of(cls, layers: Mapping[str, Array]) -> Self:
        """From stacks of bands: floats are numbers, and integers are labels."""
        numbers, classes, kinds = [], [], {}
        for name, bands in layers.items():
            if bands.dtype.kind == "f":
                numbers += [_finite(band) for band in bands]
            else:
                classes += list(np.ascontiguousarray(bands, np.int16))
            kinds[name] = "numbers" if bands.dtype.kind == "f" else "classes"
        return cls(tuple(numbers), tuple(classes), kinds)

    def numbers_at(self, cells: Array) -> Array:
        return np.column_stack([values.take(cells) for values in self.numbers])

    def part(self, index: Any) -> Self:
        return self._mapped(lambda values, _: np.ascontiguousarray(values[index]))

    def joined(self, parts: Sequence[Self], join: Callable[[list[Array]], Array]) -> Self:
        return self._mapped(lambda _, n: join([(*p.numbers, *p.classes)[n] for p in parts]))

    def missing_shares(self, cells: Array) -> list[float]:
        return [_missing(values.take(cells)).mean() for values in (*self.numbers, *self.classes)]

    def lacking(self, cells: Array, shares: Sequence[float], rng: np.random.Generator) -> Self:
        """With at least these shares of the cells missing, in one run of them.

        Covariates often have their gaps where the map has, and hidden cells must fare no better.
        """
        order, had = np.roll(cells, rng.integers(len(cells))), self.missing_shares(cells)

        def blanked(values: Array, place: int) -> Array:
            if shares[place] > had[place] + 0.02:
                more = (shares[place] - had[place]) / (1 - had[place])
                values = values.copy()
                values.put(
                    order[: round(more * len(cells))],
                    np.nan if values.dtype.kind == "f" else UNKNOWN,
                )
            return values

        return self._mapped(blanked)

    def _mapped(self, function: Callable[[Array, int], Array]) -> Self:
        new = [
            function(values, place) for place, values in enumerate((*self.numbers, *self.classes))
        ]
        return replace(
            self, numbers=tuple(new[: len(self.numbers)]), classes=tuple(new[len(self.numbers) :])
        )


def describe_covariates(kinds: Mapping[str, str]) -> str:
    groups = {
        kind: [n for n, own in kinds.items() if own == kind] for kind in ("numbers", "classes")
    }
    read = [f"{listing(names)} as {kind}" for kind, names in groups.items() if names]
    return f"{count(len(kinds), 'covariate')}: {'; '.join(read)}"


def _missing(values: Array) -> Array:
    return ~np.isfinite(values) if values.dtype.kind == "f" else values < 0


def _finite(band: Array) -> Array:
    """In single precision, with room to square it."""
    return np.where(np.abs(band) < 1e18, band, np.nan).astype(np.float32)


def coverage(layers: Iterable[Array], known: Array, gaps: Array) -> Array:
    """The numbers of known sites and of gaps: in all, and then where each stack of bands has a value."""
    present = [True, *(~_missing(bands).all(axis=0) for bands in layers)]
    return np.array([[np.count_nonzero(own & sites) for sites in (known, gaps)] for own in present])


def check_coverage(names: Iterable[str], counts: Array) -> None:
    for name, own in zip(names, counts[1:], strict=True):
        for has, needs, what in zip(
            own, counts[0], ("the class is known", "a class is wanted"), strict=True
        ):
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
