"""The index of spatial robustness (IRS) of Mazziotta and Vidoli (2009)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gis_mrf import reporting
from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.deferred import matplotlib, shapely
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import advance
from gis_mrf.core.text import Summarised, attributes, count, show
from gis_mrf.core.vectors.columns import Frame, group_labels, numeric_column, with_fields
from gis_mrf.core.weights.borders import has_shapes
from gis_mrf.core.weights.neighbourhoods import NeighbourhoodLike, resolve
from gis_mrf.core.weights.rules import centroids
from gis_mrf.reporting.sections import Section

#: Whether each unit in one array lies in the area of the unit at the same place in another.
Together = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Summarised, Generic[Frame]):
    """The result of `robustness`.

    Attributes
    ----------
    moves, mean_shift
        How many units took a rank that a unit outside their area held, and their mean shift.
    irs
        The summed shift of those moves over (n-1) + (n-2) + ..., one term for each. It can pass 1.
    irs_bounded
        The same sum over the largest that so many moves can have, so from 0 to 1.
    irs_distance
        `irs` with each move weighted by its distance over the largest one. NaN without distances.
    chance, p_value
        The IRS of unrelated rankings, one for each permutation; and how often it is as low as `irs`.
    p_value_local
        How often there are as few moves when the same two rankings are laid on the map at random.
        If it is small, units trade ranks within their own areas.
    table
        The layer with each unit's ranks and shift.

    Examples
    --------
    >>> import pandas
    >>> units = pandas.DataFrame({"area": [1, 1, 2, 2], "before": [1, 2, 3, 4], "after": [4, 2, 3, 1]})
    >>> robustness(units, first="before", second="after", group="area").table["shift"].tolist()
    [3, 0, 0, -3]
    """

    irs: float
    irs_bounded: float
    irs_distance: float
    moves: int
    mean_shift: float
    chance: Array
    p_value: float
    p_value_local: float
    _layer: Frame
    _fields: dict[str, Array]

    @property
    def table(self) -> Frame:
        """The layer with `rank_1`, `rank_2`, `shift` (places gained) and `is_move` (1 or 0)."""
        return with_fields(self._layer, self._fields)

    def summary(self) -> str:
        """Describe the result in a few lines.

        Returns
        -------
        str
            The indices, and what the permutations say of them.
        """
        changed = np.count_nonzero(self._fields["shift"])
        weighted = (
            "" if np.isnan(self.irs_distance) else f", distance-weighted {self.irs_distance:.3f}"
        )
        lines = [
            f"IRS {self.irs:.3f} (bounded {self.irs_bounded:.3f}{weighted}); 0 is fully stable.",
            f"{changed:,} of {count(len(self._layer), 'unit')} changed rank. {self.moves:,} took a rank "
            f"from outside their area, shifting {show(self.mean_shift)} places on average.",
        ]
        if len(self.chance):
            low, high = np.quantile(self.chance, [0.05, 0.95])
            verdict = "more stable than" if self.p_value <= 0.05 else "no more stable than"
            local = "more" if self.p_value_local <= 0.05 else "no more"
            lines += [
                f"Nine in ten unrelated rankings give {low:.3f} to {high:.3f}; these are {verdict} "
                f"chance (p = {self.p_value:.3g}).",
                f"Ranks change hands within an area {local} often than chance would have it "
                f"(p = {self.p_value_local:.3g}).",
            ]
        return "\n".join(lines)

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the result.

        Returns
        -------
        matplotlib.figure.Figure
            Maps of both rankings and of the shifts; without geometry, one rank against the other.
        """
        first, second, shift = (self._fields[name] for name in ("rank_1", "rank_2", "shift"))
        if not hasattr(self._layer, "crs"):
            return reporting.plots.scatter(first, second, "First rank", "Second rank")
        groups = [{"First rank": first, "Second rank": second}, {"Places gained": shift}]
        return reporting.layer_maps.value_maps(self._layer.geometry, groups, ranks=True)

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for NaN.

        Returns
        -------
        dict
            `irs`, `irs_bounded`, `irs_distance`, `moves`, `mean_shift`, `p_value` and
            `p_value_local`.
        """
        indices = ("irs", "irs_bounded", "irs_distance")
        return attributes(self, *indices, "moves", "mean_shift", "p_value", "p_value_local")

    def report_sections(self) -> list[Section]:
        """Give the parts of a report.

        Returns
        -------
        list of Section
            One, with the summary, the plot and the IRS of unrelated rankings.
        """
        content, label = [self.summary(), self.plot()], "IRS of unrelated rankings"
        if len(self.chance):
            chance = reporting.plots.histograms({label: self.chance}, {label: self.irs}, "observed")
            content.append(chance)
        return [Section("Result", content)]


def robustness(
    layer: Frame,
    *,
    first: str,
    second: str,
    group: str | None = None,
    weights: NeighbourhoodLike | None = None,
    distances: ArrayLike | None = None,
    lowest_first: Literal["neither", "first", "second", "both"] = "neither",
    permutations: int = 999,
    rng: Seed = 0,
) -> Robustness[Frame]:
    """Measure how far two rankings of the same units differ across, and not within, areas.

    A unit's shift counts as a move if the unit that held its new rank is not in its area. Ties in
    one ranking are broken by the other, so they make no shift of their own; units tied in both are
    ordered by group, then by position.

    For m moves among n units, IRS = Σ |shift| / ((n - 1) + (n - 2) + ... + (n - m)).

    Parameters
    ----------
    layer, first, second
        A GeoDataFrame or DataFrame, and its two fields with indicators or ranks.
    group, weights
        A unit's area: the units with its value in the field `group`; or its neighbours under a
        `Neighbourhood`, its name or a libpysal graph. By default, the polygons that it touches.
    distances
        An n x n array, such as travel times, in the order of the rows. By default, between centroids.
    lowest_first
        In which of the fields the lowest value ranks first, as when it holds ranks: "neither",
        "first", "second" or "both".
    permutations, rng
        The number of random rankings to compare with, and their seed.

    Returns
    -------
    Robustness
        The indices and their p-values, and each unit's ranks in `table`.

    References
    ----------
    Mazziotta and Vidoli (2009).

    Examples
    --------
    >>> import pandas as pd
    >>> units = pd.DataFrame({"area": [1, 1, 2, 2], "before": [1, 2, 3, 4], "after": [4, 2, 3, 1]})
    >>> result = robustness(units, first="before", second="after", group="area")
    >>> result.irs, result.irs_bounded, result.moves
    (1.2, 1.0, 2)
    """
    check_choice("lowest_first", lowest_first, ("neither", "first", "second", "both"))
    check_number("permutations", permutations, minimum=0, maximum=1e6, whole=True)
    if len(layer) < 2:
        raise InputError(f"A ranking needs at least two units; got {len(layer)}.")
    keys = [
        numeric_column(layer, field, "The layer") * (1 if lowest_first in (which, "both") else -1)
        for which, field in (("first", first), ("second", second))
    ]
    together, places = _areas(layer, group, weights)
    points = centroids(layer) if has_shapes(layer) else None
    places = [*([] if points is None else points.T), *places]
    # `before[r]` and `after[r]` are the units at rank r.
    before, after = np.lexsort([*places, *keys[::-1]]), np.lexsort([*places, *keys])
    old, new = np.argsort(before), np.argsort(after)
    if len(layer) > 9 and np.corrcoef(old, new)[0, 1] < -0.7:
        warn("The rankings run in opposite senses. If one field holds ranks, set lowest_first.")

    shifts, moved = _moves(old, before, after, together)
    moves, total, size = int(moved.sum()), float(shifts[moved].sum()), len(layer)
    lengths = _relative_distances(points, distances, after[moved], before[moved], size)
    generator, chance, local = np.random.default_rng(rng), np.empty(permutations), 0
    for turn in range(permutations):
        shuffle = generator.permutation(size)
        random_shifts, random_moved = _moves(old, before, shuffle, together)
        chance[turn] = _index(random_shifts[random_moved].sum(), random_moved.sum(), size)
        local += int(np.sum((shifts > 0) & ~together(shuffle[after], shuffle[before])) <= moves)
        advance((turn + 1) / permutations)
    irs, halves = _index(total, moves, size), np.array([moves // 2, moves - moves // 2])
    ranks = {"rank_1": old + 1, "rank_2": new + 1, "shift": old - new}
    return Robustness(
        irs=irs,
        irs_bounded=total / max(int(halves @ (size - halves)), 1),
        irs_distance=np.nan if lengths is None else _index(shifts[moved] @ lengths, moves, size),
        moves=moves,
        mean_shift=total / max(moves, 1),
        chance=chance,
        p_value=float(np.sum(chance <= irs) + 1) / (permutations + 1) if permutations else np.nan,
        p_value_local=float(local + 1) / (permutations + 1) if permutations else np.nan,
        _layer=layer,
        _fields=ranks | {"is_move": moved[new].astype(int)},
    )


def _moves(old: Array, before: Array, after: Array, together: Together) -> tuple[Array, Array]:
    """For each new rank, how far its unit shifted, and whether that counts as a move."""
    shifts = np.abs(old[after] - np.arange(len(after)))
    return shifts, (shifts > 0) & ~together(after, before)


def _index(total: Any, moves: int, size: int) -> float:
    """The IRS, from the summed shift of the moves."""
    return float(total / (moves * size - moves * (moves + 1) / 2)) if moves else 0.0


def _areas(
    layer: Any, group: str | None, weights: NeighbourhoodLike | None
) -> tuple[Together, list[Array]]:
    """Which units share an area, and any key that it adds for breaking ties."""
    if group is not None and weights is not None:
        raise InputError("Give a group or weights, not both.")
    if group is not None:
        labels = group_labels(layer, group)
        return lambda i, j: labels[i] == labels[j], [labels]
    if weights is None and not hasattr(layer, "crs"):
        raise InputError("A table without geometry needs the field that groups its units.")
    matrix = resolve(layer, weights, standardise=False).matrix
    return lambda i, j: matrix[i, j] > 0, []


def _relative_distances(
    points: Array | None, given: ArrayLike | None, i: Array, j: Array, size: int
) -> Array | None:
    """The distances between units i and j, over the largest between any two."""
    if given is not None:
        given = np.asarray(given, float)
        usable = (np.isfinite(given) & (given >= 0)).all() and given.any()
        if given.shape != (size, size) or not usable:
            raise InputError(f"distances must be {size} x {size} finite numbers, none negative.")
        return given[i, j] / given.max()
    if points is None:
        return None
    hull = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(points)))
    widest = scipy.spatial.distance.pdist(hull).max(initial=0)
    return np.hypot(*(points[i] - points[j]).T) / widest if widest else None
