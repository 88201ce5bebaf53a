"""Where a field lives: the cells of a grid or the units of a layer, with neighbours and covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, Union, get_args

import numpy as np
from typing_extensions import TypeVar

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.conversion import as_raster
from gis_mrf.core.rasters.raster import Raster, on_grid_of
from gis_mrf.core.rasters.stencils import RINGS, Stencil, StencilName
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.weights.neighbourhoods import NeighbourhoodLike, resolve
from gis_mrf.core.weights.rules import graph_ids
from gis_mrf.fields.lattice.links import Adjacency, Links, adjacency, graph_links, grid_links

Edges = Literal["free", "torus"]
Interactions = Literal["single", "direction", "order"]
#: A stencil's name for a grid, and any other neighbourhood for units.
SiteNeighbourhood: TypeAlias = StencilName | NeighbourhoodLike
#: Units with an index, which results keep.
Units: TypeAlias = Union["pd.DataFrame", "pd.Series"]
#: The form of values by site: a Raster on a grid, and a DataFrame on units.
Values = TypeVar("Values", bound="Raster | pd.DataFrame", default=Any, covariant=True)
_DIRECTIONS = {
    (0, 1): "east_west",
    (1, 0): "north_south",
    (1, 1): "northwest_southeast",
    (1, -1): "northeast_southwest",
    (0, 2): "east_west_2",
    (2, 0): "north_south_2",
}


@dataclass(frozen=True, eq=False)
class Sites:
    """`template` is the Raster or the pandas table that gives results their form.

    `interactions` names each kind of link. `present` is false at holes. On a grid, `stencil_kinds`
    gives the kind of each of the stencil's offsets.
    """

    template: Any
    links: Links
    interactions: list[str]
    present: Array
    covariates: dict[str, Array]
    stencil: Stencil | None = None
    stencil_kinds: Sequence[int] = ()
    torus: bool = False

    @property
    def size(self) -> int:
        return len(self.present)

    @property
    def has_geometry(self) -> bool:
        return hasattr(self.template, "crs")

    @cached_property
    def adjacency(self) -> Adjacency:
        return adjacency(self.links, self.present)

    @cached_property
    def design(self) -> Array:
        """The covariates side by side, without a constant; 0 at holes."""
        design = np.zeros((self.size, len(self.covariates)))
        for index, values in enumerate(self.covariates.values()):
            np.copyto(design[:, index], values, where=self.present)
        return design

    def regressors(self, intercept: bool) -> Array:
        """The design, after a column of ones if there is an intercept."""
        return np.column_stack([np.ones((self.size, int(intercept))), self.design])

    def wrap(self, columns: Mapping[str, Array], nodata: float = np.nan) -> Any:
        """Arrays by site as the bands of a Raster, or as a DataFrame; missing at holes."""
        if self.stencil is None:
            table = pd.DataFrame(columns, index=self.template.index)
            if self.present.all():
                return table
            return table.convert_dtypes().where(pd.Series(self.present, table.index), axis=0)
        bands = np.array(list(columns.values()))
        bands[:, ~self.present] = nodata
        bands = bands.reshape(-1, *self.template.shape)
        return on_grid_of(self.template, bands, nodata=nodata, band_names=tuple(columns))


def as_template(sites: Any, neighbourhood: Any) -> Any:
    """A Raster or a pandas object, from one of those, an array, a shape or a libpysal graph."""
    if isinstance(sites, tuple) and len(sites) == 2 and np.ndim(sites[0]) == 0:
        for name, side in zip(("rows", "columns"), sites, strict=True):
            check_number(name, side, minimum=1, whole=True)
        check_memory("This grid", 40.0 * sites[0] * sites[1], "Take fewer cells.")
        return Raster(np.zeros(sites, np.uint8))
    if isinstance(sites, Raster) or hasattr(sites, "iloc"):
        return sites
    if (ids := graph_ids(sites)) is not None:
        return pd.Series(0, ids)
    if np.ndim(sites) != 1:
        return as_raster(sites)
    ids = graph_ids(neighbourhood)  # a bare array is in the graph's own order
    return pd.Series(sites, ids if ids is not None and len(ids) == len(sites) else None)


def sites_present(template: Any) -> Array:
    """A raster's cells that are not missing, or all the units."""
    if isinstance(template, Raster):
        return ~template.missing.ravel()
    return np.ones(len(template), bool)


def make_sites(
    template: Any,
    present: Array,
    neighbourhood: SiteNeighbourhood | None,
    edges: Edges,
    *,
    split: Interactions = "single",
    cliques: bool = False,
    symmetric: bool = True,
) -> Sites:
    """Without covariates. `symmetric` is for Markov fields, whose weights are not standardised."""
    check_choice("edges", edges, get_args(Edges))
    if not isinstance(template, Raster):
        if edges != "free" or split != "single":
            raise InputError("Torus edges, and interactions by direction or order, need a grid.")
        links = graph_links(_graph(template, neighbourhood, symmetric), cliques=cliques)
        return Sites(template, links, ["interaction"], present, {})

    rule = "rook" if neighbourhood is None else neighbourhood
    stencil = Stencil.named(rule if isinstance(rule, str) else type(rule).__name__)
    names, kinds = _interactions(stencil, split)
    links = grid_links(template.shape, stencil, kinds, torus=edges == "torus", cliques=cliques)
    return Sites(template, links, names, present, {}, stencil, kinds, edges == "torus")


def _interactions(stencil: Stencil, split: Interactions) -> tuple[list[str], list[int]]:
    """The names of the interactions, and for each of the stencil's offsets its place among them."""
    orders = {offset: order for order, ring in RINGS.items() for offset in ring}
    names = []
    for down, across in stencil.offsets:
        pair = max((down, across), (-down, -across))
        suffixes = {"direction": f"_{_DIRECTIONS[pair]}", "order": f"_order_{orders[pair]}"}
        names.append("interaction" + suffixes.get(split, ""))
    distinct = list(dict.fromkeys(names))
    return distinct, [distinct.index(name) for name in names]


def _graph(template: Any, neighbourhood: Any, symmetric: bool) -> Any:
    """The weights matrix of a layer's units."""
    if neighbourhood is None and not hasattr(template, "crs"):
        raise InputError("Values without geometry need a libpysal graph as their neighbourhood.")
    matrix = resolve(template, neighbourhood, standardise=not symmetric).matrix
    if symmetric and abs(matrix - matrix.T).max() > 1e-9 * matrix.max():
        raise InputError(
            "The weights are not symmetric, so they define no Markov field. Row-standardised and "
            "nearest-neighbour weights never are; use contiguity or a distance band as they come."
        )
    return matrix
