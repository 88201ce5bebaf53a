"""The georeferenced grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from affine import Affine

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import rasterio
from gis_mrf.core.runtime.errors import InputError

EARTH_RADIUS = 6_371_008.8
#: Bare values, as an array or as lists.
Cells: TypeAlias = Array | Sequence[Array | Sequence[float] | Sequence[Sequence[float]]]


@dataclass(frozen=True, eq=False, repr=False)
class Raster:
    """Cell values with their place on the ground and their legend.

    A large raster that comes from a file, or is computed from one, is lazy: the functions of this library
    go through it by tiles, and it is loaded only if you ask for its `values`, `mask` or `missing`.

    Parameters
    ----------
    values
        An array of shape (rows, columns) or (bands, rows, columns). It may be a masked array. One band
        loses its axis, and booleans become 0 and 1.
    transform, crs
        As in rasterio; `crs` may be anything that it reads, such as "EPSG:4326", and becomes its `CRS`.
        Without them, cells are unit squares and the first row is the northern one.
    nodata
        The value of missing cells. NaN and infinities are always missing.
    mask
        True at further missing cells, as in a numpy masked array; of shape (rows, columns).
    colours, names
        Red, green, blue and opacity (0 to 255), and a name, by class code.
    attributes
        The columns of an attribute table: for each title, numbers or text by class code.
    band_names, tags
        A description of each band, and metadata that is carried to the output.

    Examples
    --------
    >>> Raster([[1, 2], [0, 2]], nodata=0).missing.tolist()
    [[False, False], [True, False]]
    """

    values: Array
    _: KW_ONLY
    transform: Affine = field(default_factory=Affine.identity)
    crs: Any = None
    nodata: float | None = None
    mask: Array | None = None
    colours: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    names: Mapping[int, str] = field(default_factory=dict)
    attributes: Mapping[str, Mapping[int, Any]] = field(default_factory=dict)
    band_names: tuple[str, ...] = ()
    tags: Mapping[str, str] = field(default_factory=dict)

    if TYPE_CHECKING:  # lists are taken too, and become arrays

        def __init__(
            self,
            values: Cells,
            *,
            transform: Affine = ...,
            crs: Any = None,
            nodata: float | None = None,
            mask: Cells | None = None,
            colours: Mapping[int, tuple[int, ...]] = ...,
            names: Mapping[int, str] = ...,
            attributes: Mapping[str, Mapping[int, Any]] = ...,
            band_names: tuple[str, ...] = (),
            tags: Mapping[str, str] = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        values = np.asarray(self.values)
        if values.ndim not in (2, 3) or values.size == 0 or values.dtype.kind not in "biuf":
            raise InputError(
                "A raster needs real numbers of shape (rows, columns) or (bands, rows, columns); "
                f"got {values.dtype} of shape {values.shape}."
            )
        mask = None if self.mask is None else np.asarray(self.mask, dtype=bool)
        if mask is not None and mask.shape != values.shape[-2:]:
            raise InputError(f"mask must have the shape {values.shape[-2:]}; got {mask.shape}.")
        if np.ma.is_masked(self.values):
            by_band = np.ma.getmaskarray(self.values).reshape(-1, *values.shape[-2:])
            masked: Any = by_band.any(axis=0)
            mask = masked if mask is None else mask | masked
        if values.dtype == bool:
            values = values.astype(np.uint8)
        object.__setattr__(self, "values", values[0] if values.shape[:-2] == (1,) else values)
        object.__setattr__(self, "mask", mask)
        if self.crs is not None:
            try:
                object.__setattr__(self, "crs", rasterio.crs.CRS.from_user_input(self.crs))
            except ValueError as error:
                raise InputError(
                    f"{self.crs!r} is not a known CRS; write it as in EPSG:4326."
                ) from error

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.values.shape))
        return f"<Raster {size}, {self.values.dtype}, nodata {self.nodata}>"

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.values.shape[-2], self.values.shape[-1]

    @property
    def bands(self) -> Array:
        """The values as (bands, rows, columns), also when there is one band."""
        return self.values.reshape(-1, *self.shape)

    @property
    def missing(self) -> Array:
        """True where any band has no value."""
        missing = np.zeros(self.shape, bool) if self.mask is None else self.mask.copy()
        for band in self.bands:
            if band.dtype.kind == "f":
                missing |= ~np.isfinite(band)
            if self.nodata is not None:
                missing |= band == float(self.nodata)
        return missing


def on_grid_of(raster: Raster, values: Array, **details: Any) -> Raster:
    """New values in the same place, with none of the old values' nodata or legend."""
    return Raster(values, transform=raster.transform, crs=raster.crs, **details)


def stacked(rasters: Sequence[Raster]) -> Raster:
    """The bands of several rasters on one grid, with the first one's nodata value."""
    names = tuple(name for raster in rasters for name in raster.band_names)
    values = np.concatenate([raster.bands for raster in rasters])
    return replace(rasters[0], values=values, band_names=names)


def with_cells(raster: Raster, cells: Array, values: Array) -> Raster:
    """A copy of a one-band raster with new, no longer missing, values where `cells` is true."""
    changed = raster.values.copy()
    changed[cells] = values
    mask = None if raster.mask is None else raster.mask & ~cells
    return replace(raster, values=changed, mask=mask)


def marked(raster: Raster) -> Array:
    """The values, with the nodata value in masked cells if there is one."""
    if raster.mask is None or raster.nodata is None:
        return raster.values
    return np.where(raster.mask, np.array(raster.nodata).astype(raster.values.dtype), raster.values)


def cell_steps(raster: Raster) -> Array:
    """The ground vectors (east, north) of one step down a row and one along a column.

    They are in the units of the CRS, but in metres at the raster's centre if it is in degrees.
    """
    transform = raster.transform
    if transform.is_identity:
        return np.array([[0.0, -1.0], [1.0, 0.0]])
    steps = np.array([[transform.b, transform.e], [transform.a, transform.d]], dtype=float)
    if raster.crs is not None and raster.crs.is_geographic:
        latitude = transform.f + float(np.dot(raster.shape, steps[:, 1])) / 2
        steps *= math.radians(EARTH_RADIUS) * np.array([math.cos(math.radians(latitude)), 1.0])
    return steps


def distance_unit(raster: Raster) -> str:
    """The unit of `cell_steps`."""
    if raster.crs is None:
        return "cell" if raster.transform.is_identity else "map unit"
    return "metre" if raster.crs.is_geographic else str(raster.crs.linear_units)


def grid_mismatch(other: Raster, raster: Raster) -> str | None:
    """How the cells differ, by over a hundredth of a cell. A bare array need only fit in shape."""
    rows, columns = raster.shape
    corners = np.array([[0, columns, 0], [0, 0, rows], [1, 1, 1]])
    ours, theirs = (np.reshape(tuple(r.transform), (3, 3)) for r in (raster, other))
    if other.shape != raster.shape:
        return f"it has {other.shape[0]} x {other.shape[1]} cells, not {rows} x {columns}"
    if other.transform.is_identity and other.crs is None:
        return None
    if other.crs is not None and raster.crs is not None and other.crs != raster.crs:
        return "its CRS differs"
    shift = np.abs(np.linalg.solve(ours, theirs @ corners) - corners).max()
    return f"its cells lie up to {shift:.3g} cells away" if shift > 0.01 else None


def check_same_grid(name: str, other: Raster, raster: Raster) -> None:
    """`name` is what to call `other` in the error."""
    if fault := grid_mismatch(other, raster):
        raise InputError(
            f"{name} is on another grid than the input: {fault}. Resample it to the input's grid "
            "with the nearest-neighbour rule (in QGIS, Align Rasters)."
        )
