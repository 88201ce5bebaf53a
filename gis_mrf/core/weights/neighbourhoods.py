"""Which units of a layer are neighbours, and with what weight."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Protocol, TypeAlias, get_args

import numpy as np
import scipy

from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.deferred import gpd, libpysal, pd
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.columns import row_names
from gis_mrf.core.weights import rules

#: Each kind's rule, and the settings that the rule takes.
KINDS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "queen": (rules.queen, ("snap",)),
    "rook": (rules.rook, ("snap",)),
    "nearest": (rules.nearest, ("neighbours",)),
    "distance-band": (rules.distance_band, ("distance",)),
    "inverse-distance": (rules.inverse_distance, ("distance", "power")),
    "group": (rules.group, ("group",)),
    "cliff-ord": (rules.cliff_ord, ("snap", "power", "border_power")),
    "dacey": (rules.dacey, ("snap",)),
    "bodson-peeters": (rules.bodson_peeters, ("distance", "channels")),
}
IslandPolicy: TypeAlias = Literal["keep", "nearest", "error"]
WeightsKind: TypeAlias = Literal[
    "queen", "rook", "nearest", "distance-band", "inverse-distance", "group", "cliff-ord", "dacey",
    "bodson-peeters",
]  # fmt: skip


class Graph(Protocol):
    """A libpysal `Graph` or `W`, which bring no types of their own."""

    @property
    def sparse(self) -> Any: ...


class SparseMatrix(Protocol):
    """A SciPy sparse array or matrix."""

    def tocsr(self) -> Any: ...


@dataclass(frozen=True)
class Neighbourhood:
    """A rule for spatial weights. Wherever one is needed, its `kind` alone will do too.

    Distances run between centroids, in the units of the CRS, or in metres for degrees.

    Parameters
    ----------
    kind
        - "queen", "rook": polygons that touch, or that share a stretch of border.
        - "nearest": the `neighbours` nearest units (6).
        - "distance-band", "inverse-distance": units within `distance`, with weight 1 or d^-`power`
          (1). By default the distance is the shortest that leaves no island.
        - "group": units with the same value in the field `group`.
        - "cliff-ord": d^-`power` · b^`border_power` (both 1), where b is the neighbour's share of
          the unit's inner border (Cliff and Ord 1981).
        - "dacey": b times the unit's share of the total area (Dacey 1968).
        - "bodson-peeters": Σ k / (1 + b·exp(c·d)) over `channels` (k, b, c), within `distance`
          (Bodson and Peeters 1975). By default one channel (1, 1, 1 / median d).
        - A libpysal `Graph` or `W` whose ids are the layer's index, or a sparse matrix.
    standardise
        Whether each unit's weights are scaled to sum to one. None leaves it to the method.
    islands
        For units without neighbours: "keep" them so, link them to the "nearest" unit, or "error".
    snap
        The widest gap between polygons that still touch; by default a thousandth of their width.
    neighbours, distance, power, border_power, group, channels
        The settings of the kinds above. Giving one to a kind that does not take it is an error.

    References
    ----------
    Dacey (1968); Bodson and Peeters (1975); Cliff and Ord (1981).

    Examples
    --------
    >>> import geopandas, shapely
    >>> row = geopandas.GeoSeries([shapely.box(x, 0, x + 1, 1) for x in range(3)], index=[*"abc"])
    >>> Neighbourhood("rook").graph(row).neighbors["b"]
    ('a', 'c')
    """

    kind: WeightsKind | Graph | SparseMatrix = "queen"
    _: KW_ONLY
    standardise: bool | None = None
    islands: IslandPolicy = "keep"
    snap: float | None = None
    neighbours: int | None = None
    distance: float | None = None
    power: float | None = None
    border_power: float | None = None
    group: str | None = None
    channels: Sequence[Sequence[float]] | None = None

    def __post_init__(self) -> None:
        check_choice("islands", self.islands, get_args(IslandPolicy))
        if isinstance(self.kind, str):
            check_choice("The kind of neighbourhood", self.kind, KINDS)
        for name, value in self._settings().items():
            owners = [kind for kind, (_, names) in KINDS.items() if name in names]
            if self.name not in owners:
                raise InputError(
                    f"{name} belongs to the neighbourhoods {listing(owners)}; got {self.name!r}."
                )
            if name == "neighbours":
                check_number(name, value, minimum=1, whole=True)
            elif name not in ("group", "channels"):
                check_number(name, value, minimum=0)

    @property
    def name(self) -> str:
        """The `kind`, or "given" for a graph or a matrix."""
        return self.kind if isinstance(self.kind, str) else "given"

    def _settings(self) -> dict[str, Any]:
        """Those that were given, by the names that the rules take."""
        values = {name: getattr(self, name) for _, names in KINDS.values() for name in names}
        return {name: value for name, value in values.items() if value is not None}

    def graph(self, layer: pd.DataFrame | gpd.GeoSeries) -> libpysal.graph.Graph:
        """Build the weights of a layer, standardised only on request.

        Parameters
        ----------
        layer
            The units, with a unique index. For "group", a table without geometry will do.

        Returns
        -------
        libpysal.graph.Graph
            With the layer's index as its ids.
        """
        if not layer.index.is_unique:
            raise InputError("A Graph needs a layer with a unique index; use reset_index().")
        matrix = resolve(layer, self, standardise=False).matrix
        return libpysal.graph.Graph.from_sparse(matrix, ids=layer.index)


NeighbourhoodLike: TypeAlias = Neighbourhood | WeightsKind | Graph | SparseMatrix


@dataclass(frozen=True, eq=False)
class Weights:
    """A sparse matrix in the order of the layer's rows, and what there is to say about it."""

    matrix: Any
    name: str
    standardised: bool
    islands: list[Any]

    def __str__(self) -> str:
        form = ", row-standardised" if self.standardised else ""
        mean = self.matrix.nnz / self.matrix.shape[0]
        return f"{self.name} weights{form}, {mean:.1f} neighbours a unit, {count(len(self.islands), 'island')}"

    def values(self) -> dict[str, Any]:
        """For JSON."""
        return {
            "kind": self.name,
            "standardised": self.standardised,
            "links": self.matrix.nnz,
            "islands": self.islands,
        }


def usual_kind(layer: Any) -> WeightsKind:
    """Points cannot touch, so they take the nearest ones."""
    points = hasattr(layer, "crs") and layer.geom_type.isin(["Point", "MultiPoint"]).all()
    return "nearest" if points else "queen"


def usual_rule(layer: Any, weights: NeighbourhoodLike | None) -> Neighbourhood:
    """Whatever the user gave, as a `Neighbourhood`."""
    if isinstance(weights, Neighbourhood):
        return weights
    return Neighbourhood(usual_kind(layer) if weights is None else weights)


def resolve(layer: Any, weights: NeighbourhoodLike | None, *, standardise: bool) -> Weights:
    """Build a layer's weights from whatever the user gave; `standardise` is the method's default."""
    rule = usual_rule(layer, weights)
    if len(layer) < 2:
        raise InputError(f"A neighbourhood needs at least two units; got {len(layer)}.")
    if isinstance(rule.kind, str):
        matrix = KINDS[rule.kind][0](layer, **rule._settings())
    else:
        matrix = rules.given(layer, rule.kind)
    matrix = scipy.sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.eliminate_zeros()
    alone = np.flatnonzero(np.diff(matrix.indptr) == 0)
    islands = row_names(layer, alone)
    if islands:
        found = f"{count(len(islands), 'unit')} without neighbours ({listing(islands)})"
        if rule.islands == "error":
            raise InputError(f"The layer has {found}. Set islands to 'keep' or 'nearest'.")
        if rule.islands == "nearest":
            matrix = rules.link_to_nearest(layer, matrix, alone)
            warn(f"Linked {found} to the nearest unit.")
        else:
            warn(f"Kept {found}. To link them to the nearest unit, set islands to 'nearest'.")
    standardised = standardise if rule.standardise is None else rule.standardise
    matrix = row_standardised(matrix) if standardised else matrix
    return Weights(matrix, rule.name, standardised, islands)


def row_standardised(matrix: Any) -> Any:
    sums = matrix.sum(axis=1)
    scale = scipy.sparse.diags_array(1 / np.where(sums > 0, sums, 1))
    return scipy.sparse.csr_array(scale @ matrix)
