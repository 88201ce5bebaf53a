"""Scoring a class map against a reference."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import matplotlib, pd
from gis_mrf.core.rasters.alignment import cells_in, on_grid, sampler
from gis_mrf.core.rasters.classes import MAX_CLASSES, UNKNOWN, encode_classes
from gis_mrf.core.rasters.conversion import RasterLike, as_raster
from gis_mrf.core.rasters.raster import Raster, grid_mismatch
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import Summarised, attributes, count, listing
from gis_mrf.core.vectors.points import class_points
from gis_mrf.reconstruction.domains.zones import AreaLike
from gis_mrf.reconstruction.validation.agreement import SCORES, Agreement, class_table
from gis_mrf.reporting.sections import Section

#: Each site's place among the classes, or -1; and the classes.
Labelling = tuple[Array, list[Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised, Agreement):
    """The result of `compare`.

    Attributes
    ----------
    accuracy, adjusted_rand_index
        The share of the sites that agree, and an index that is 1 for the same partition and about 0
        by chance.
    confusion
        The number of sites of each reference class, by row, that the map gives each class.
    recall, precision
        For each class, the producer's and the user's accuracy; NaN where it has no sites.
    codes
        The classes of either side, in the order of the confusion matrix.
    skipped
        How many sites have a class on one side only.

    Examples
    --------
    >>> result = compare([[1, 1, 2, 2]], [[1, 2, 2, 2]])
    >>> result.accuracy, result.precision.tolist()
    (0.75, [0.5, 1.0])
    """

    codes: list[int | str]
    skipped: int
    _names: list[str]

    def summary(self) -> str:
        """Give the scores, overall and by class.

        Returns
        -------
        str
            A line or two, and a table.
        """
        total = count(int(self.confusion.sum()), "site")
        lines = [
            f"{self.accuracy:.1%} of {total} agree; adjusted Rand index {self.adjusted_rand_index:.3f}."
        ]
        if self.skipped:
            lines.append(f"Skipped {count(self.skipped, 'site')} with a class on one side only.")
        return "\n".join([*lines, str(class_table(self, self._names))])

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the confusion matrix, in percent of each reference class.

        Returns
        -------
        matplotlib.figure.Figure
            One chart.
        """
        tables = {"Percent of each true class": self.confusion}
        return reporting.plots.confusion_matrices(tables, self.codes, self._names)

    def to_dict(self) -> dict[str, Any]:
        """Give the result's numbers in JSON's types.

        Returns
        -------
        dict
            The attributes by name, and the number of sites `compared`.
        """
        values = attributes(self, *SCORES, "codes", "confusion", "recall", "precision", "skipped")
        return values | {"compared": int(self.confusion.sum())}

    def report_sections(self) -> list[Section]:
        """Lay the result out for a report.

        Returns
        -------
        list of Section
            One, with the summary and the plot.
        """
        return [Section("Agreement", [self.summary(), self.plot()])]


def compare(
    classes: RasterLike | pd.Series,
    reference: RasterLike | pd.Series | pd.DataFrame,
    *,
    field: str | None = None,
    mask: AreaLike | None = None,
) -> Comparison:
    """Tabulate a class map against a reference, wherever both have a class.

    Classes match by their codes, unless their names say otherwise; text matches a raster's class
    names. The adjusted Rand index needs no match: it is 1 for maps that differ only in their codes.

    Parameters
    ----------
    classes
        A `Raster`, DataArray or array; or a Series, such as `interpolate` gives for targets.
    reference
        A raster on any grid; points with their class in `field`; or a Series with the same index.
    field
        The field of a reference layer or table that holds the true class.
    mask
        For a raster, polygons or a raster's non-zero cells: compare only there, as in the former gaps.

    Returns
    -------
    Comparison
        The `accuracy`, the `adjusted_rand_index`, the `confusion` matrix and the scores by class.

    References
    ----------
    Hubert and Arabie (1985)
        The adjusted Rand index.

    Examples
    --------
    >>> compare([[1, 1, 2, 2]], [[1, 2, 2, 2]]).confusion.tolist()
    [[1, 0], [1, 2]]
    """
    names: dict[Any, str] = {}
    if hasattr(classes, "iloc"):
        if mask is not None:
            raise InputError("A mask applies to a raster. For a table, select its rows.")
        given, truth = _series(classes, reference, field)
    else:
        raster = as_raster(classes)
        given, truth = _sampled(raster, reference, field, mask)
        names = {code: f"{code} {name}" for code, name in raster.names.items()}
    codes = sorted({*given[1], *truth[1]}, key=lambda code: (isinstance(code, str), code))
    both = (given[0] >= 0) & (truth[0] >= 0)
    if not both.any():
        raise InputError(
            "The map and the reference have no site in common. Check their extents and CRSs."
        )
    if not set(given[1]) & set(truth[1]):
        warn(
            f"The map's classes ({listing(given[1], limit=4)}) are none of the reference's "
            f"({listing(truth[1], limit=4)}), so only the adjusted Rand index means anything."
        )
    true, mapped = (
        np.array([codes.index(c) for c in own])[labels[both]] for labels, own in (truth, given)
    )
    confusion = Agreement.of(true, mapped, len(codes)).confusion
    skipped = int(np.count_nonzero((given[0] >= 0) != (truth[0] >= 0)))
    return Comparison(confusion, codes, skipped, [names.get(code, str(code)) for code in codes])


def _sampled(
    raster: Raster, reference: Any, field: str | None, mask: AreaLike | None
) -> tuple[Labelling, Labelling]:
    """A raster and its reference: at the reference's points, or in the raster's cells."""
    check_memory("This comparison", 40 * raster.shape[0] * raster.shape[1], "Clip the map.")
    codes, labels = encode_classes(raster, ~raster.missing)
    inside: Array = np.ones(raster.shape, bool)
    if mask is not None:
        inside = cells_in("The mask", mask, raster).values > 0
    if hasattr(reference, "iloc"):
        if field is None:
            raise InputError("Name the field of the reference points that holds their class.")
        points = class_points(reference, field)
        coded = Raster(np.array([labels, inside]), transform=raster.transform, crs=raster.crs)
        found, used = _or_unknown(sampler("The map", coded, points.crs)(points.coordinates))
        by_name = {name: code for code, name in raster.names.items()}
        own = [by_name.get(name, _as_class(name)) for name in points.classes]
        return (found[used != 0], codes.tolist()), (points.labels[used != 0], own)
    reference = as_raster(reference)
    own_codes, own_labels = encode_classes(reference, ~reference.missing)
    coded = Raster(own_labels, transform=reference.transform, crs=reference.crs, nodata=-1)
    truth = _or_unknown(on_grid("The reference", coded, raster, nearest=True).values)
    if grid_mismatch(reference, raster):
        warn(
            "The reference is on another grid, so each cell was compared with its nearest cell there."
        )
    classes = _by_name(raster, reference, own_codes.tolist())
    return (labels[inside], codes.tolist()), (truth[inside], classes)


def _or_unknown(labels: Array) -> Array:
    """Labels that were resampled as floats, with UNKNOWN for NaN."""
    return np.nan_to_num(labels, nan=UNKNOWN).astype(np.int16)


def _by_name(raster: Raster, reference: Raster, codes: list[int]) -> list[Any]:
    """The reference's codes; or the map's, if the two give some class's name to different codes."""
    ours = {name.casefold(): code for code, name in raster.names.items()}
    names = [reference.names.get(code, "") for code in codes]
    pairs = list(zip(codes, names, strict=True))
    if all(
        name.casefold() not in ours or raster.names.get(code, "").casefold() == name.casefold()
        for code, name in pairs
    ):
        return codes
    warn(
        "The map and the reference number their classes differently, so they were matched by their names."
    )
    return [ours.get(name.casefold(), name or f"unnamed {code}") for code, name in pairs]


def _series(classes: Any, reference: Any, field: str | None) -> tuple[Labelling, Labelling]:
    """Two Series, matched by their indexes."""
    if field and field in reference:
        reference = reference[field]
    if classes.ndim != 1 or getattr(reference, "ndim", 0) != 1 or not hasattr(reference, "iloc"):
        raise InputError(
            "A Series of classes needs a Series as its reference, or a table and its field."
        )
    if not classes.index.equals(reference.index):
        if not (classes.index.is_unique and reference.index.is_unique):
            raise InputError("Two Series are matched by their indexes, which must be unique.")
        classes, reference = classes.align(reference)
    given, truth = (series.factorize() for series in (classes, reference))
    if max(len(given[1]), len(truth[1])) > MAX_CLASSES:
        raise InputError(f"There may be up to {MAX_CLASSES} classes. Are these the right fields?")
    return (given[0], list(map(_as_class, given[1]))), (truth[0], list(map(_as_class, truth[1])))


def _as_class(value: Any) -> int | str:
    """1, 1.0 and "1" are one class."""
    try:
        return int(float(value)) if float(value) % 1 == 0 else str(value)
    except (TypeError, ValueError):
        return str(value)
