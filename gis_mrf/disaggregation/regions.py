"""Which region each unit belongs to."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import shapely
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.columns import code_column, row_names
from gis_mrf.core.vectors.keys import TOTAL_WORDS, as_text, loosely, match_keys
from gis_mrf.core.weights.borders import geometry_of, valid_shapes

FINE, COARSE = "The fine layer", "The coarse table"

_WAY_OUT = "Correct the keys, or set unmatched to 'skip'."


@dataclass(frozen=True, eq=False)
class Membership:
    """For each unit the row of its region, or -1; and what to call each region."""

    region: Array
    names: list[Any]


def join(
    fine: Any, coarse: Any, key: str | None, coarse_key: str | None, figures: Array, *, skip: bool
) -> Membership:
    """Join by key, or else by overlap. `figures` has a row of values for each coarse row."""
    if key is None:
        names, units = row_names(coarse, np.arange(len(coarse))), None
        region = _by_overlap(fine, coarse)
    else:
        offered = code_column(coarse, coarse_key or key, COARSE)
        units = code_column(fine, key, FINE)
        names, region = [as_text(name) for name in offered], match_keys(units, offered, COARSE)
    empty = np.setdiff1d(np.flatnonzero(~np.isnan(figures).all(axis=1)), region)
    totals = [row for row in empty if _is_total(names[row], figures, row)][:1]
    if totals:
        warn(f"Left out the row {names[totals[0]]!r}, which is a total and not a region.")
    problems = []
    if lost := [names[row] for row in empty if row not in totals]:
        problems.append(f"no unit belongs to {count(len(lost), 'region')} ({listing(lost)})")
    if len(strays := np.flatnonzero(region < 0)):
        which = (
            row_names(fine, strays)
            if units is None
            else sorted({as_text(k) for k in units.iloc[strays]})
        )
        problems.append(f"there is no region for {count(len(strays), 'unit')} ({listing(which)})")
    if problems and (not skip or len(strays) == len(region)):
        way_out = _WAY_OUT if key else "Check the CRS of both layers, or set unmatched to 'skip'."
        raise InputError(
            f"The units and regions do not match: {', and '.join(problems)}. {way_out}"
        )
    if problems:
        warn(f"Skipped what does not match: {', and '.join(problems)}.")
    return Membership(region, names)


def _is_total(name: Any, figures: Array, row: int) -> bool:
    """Whether a row is the sum of the others, or is named like one."""
    others = np.nansum(np.delete(figures, row, axis=0), axis=0)
    adds_up = len(figures) > 3 and np.allclose(figures[row], others, rtol=1e-4, atol=0)
    return bool(adds_up or loosely(str(name)) in TOTAL_WORDS)


def _by_overlap(fine: Any, coarse: Any) -> Array:
    """The region that holds most of each polygon, or that holds each point."""
    if not (hasattr(fine, "crs") and hasattr(coarse, "crs")):
        raise InputError(
            "Name the key that joins the units to their regions; a table has no shapes."
        )
    units, regions = geometry_of(fine), geometry_of(coarse)
    if units.crs is not None and regions.crs is not None:
        regions = regions.to_crs(units.crs)
    units, regions = valid_shapes(units), valid_shapes(regions)
    region_of, unit_of = shapely.STRtree(units).query(regions, "intersects")
    shapely.prepare(regions)
    shares, areas = np.ones(len(unit_of)), shapely.area(units)[unit_of]
    cut = (areas > 0) & ~shapely.contains(regions[region_of], units[unit_of])
    overlaps = shapely.intersection(regions[region_of[cut]], units[unit_of[cut]])
    shares[cut] = shapely.area(overlaps) / areas[cut]
    held = np.bincount(unit_of, shares, len(units))
    region, largest = np.full(len(units), -1), np.zeros(len(units))
    order = np.argsort(shares, kind="stable")
    region[unit_of[order]], largest[unit_of[order]] = region_of[order], shares[order]
    region[held < 0.1] = -1  # a sliver of overlap with a neighbouring region is no membership
    if len(split := np.flatnonzero((region >= 0) & (largest < 0.9 * np.maximum(held, 0.6)))):
        warn(
            f"No one region holds all of {count(len(split), 'unit')} "
            f"({listing(row_names(fine, split))}); each went wholly to the one that holds most."
        )
    return region
