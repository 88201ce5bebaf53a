"""Where a field lives: the cells of a grid or the units of a layer, with neighbours and covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.rasters.conversion import as_raster
from gis_mrf.core.rasters.lazy import band_count
from gis_mrf.core.rasters.raster import Raster, check_same_grid, on_grid_of
from gis_mrf.core.rasters.stencils import RINGS, Stencil
from gis_mrf.core.rasters.windows import Shape, Window
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import count
from gis_mrf.core.vectors.design import covariate_columns
from gis_mrf.fields.lattice.links import Adjacency, Links, adjacency, graph_links, grid_links

EDGES = ("free", "torus")
INTERACTIONS = ("single", "direction", "order")
#: Where a tile lies, and the shape of the whole grid.
Place = tuple[Window, Shape]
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
    stencil_kinds: Array | None = None
    torus: bool = False

    @property
    def size(self) -> int:
        return len(self.present)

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

    def wrap(self, columns: Mapping[str, Array], nodata: float = np.nan) -> Any:
        """Arrays by site as the bands of a Raster, or as a DataFrame; missing at holes."""
        if self.stencil is None:
            import pandas as pd

            table = pd.DataFrame(columns, index=self.template.index)
            return (
                table
                if self.present.all()
                else table.convert_dtypes().where(pd.Series(self.present, table.index), axis=0)
            )
        bands = np.array(list(columns.values()))
        bands[:, ~self.present] = nodata
        return on_grid_of(
            self.template,
            bands.reshape(-1, *self.template.shape),
            nodata=nodata,
            band_names=tuple(columns),
        )


def as_template(sites: Any, neighbourhood: Any) -> Any:
    """A Raster or a pandas object, from one of those, an array, a shape or a libpysal graph."""
    if isinstance(sites, tuple) and len(sites) == 2 and np.ndim(sites[0]) == 0:
        for name, side in zip(("rows", "columns"), sites, strict=True):
            check_number(name, side, minimum=1, whole=True)
        check_memory("This grid", 40.0 * sites[0] * sites[1], "Take fewer cells.")
        return Raster(np.zeros(sites, np.uint8))
    if isinstance(sites, Raster) or hasattr(sites, "iloc"):
        return sites
    if graph_ids(sites) is None and np.ndim(sites) != 1:
        return as_raster(sites)
    import pandas as pd

    if graph_ids(sites) is not None:
        return pd.Series(0, graph_ids(sites))
    ids = graph_ids(neighbourhood)  # a bare array is in the graph's own order
    return pd.Series(sites, ids if ids is not None and len(ids) == len(sites) else None)


def graph_ids(graph: Any) -> Any:
    """The units of a libpysal Graph or W; None for anything else."""
    return getattr(graph, "unique_ids", getattr(graph, "id_order", None))


def make_sites(
    template: Any,
    present: Array,
    neighbourhood: Any,
    edges: str,
    covariates: Any,
    *,
    interactions: str = "single",
    trend: int = 0,
    cliques: bool = False,
    symmetric: bool = True,
    place: Place | None = None,
) -> Sites:
    """`symmetric` is for Markov fields, whose weights must be so and are not standardised."""
    check_choice("edges", edges, EDGES)
    if not isinstance(template, Raster):
        if edges != "free" or interactions != "single":
            raise InputError("Torus edges, and interactions by direction or order, need a grid.")
        links = graph_links(_graph(template, neighbourhood, symmetric), cliques=cliques)
        terms = _table_covariates(template, covariates) | _trend(template, trend)
        return Sites(template, links, ["interaction"], present, terms)

    name = "rook" if neighbourhood is None else neighbourhood
    stencil = Stencil.named(name if isinstance(name, str) else type(name).__name__)
    names, kinds = _interactions(stencil, interactions)
    links = grid_links(template.shape, stencil, kinds, torus=edges == "torus", cliques=cliques)
    terms = {}
    for name, raster in raster_covariates(template, covariates).items():
        terms[name], lacking = raster.values.ravel(), raster.missing.ravel() & present
        report_lacking(name, int(lacking.sum()))
        present = present & ~lacking
    terms |= _trend(template, trend, place)
    return Sites(template, links, names, present, terms, stencil, kinds, edges == "torus")


def _interactions(stencil: Stencil, split: str) -> tuple[list[str], Array]:
    """The names of the interactions, and for each of the stencil's offsets its place among them."""
    orders = {offset: order for order, ring in RINGS.items() for offset in ring}
    suffixes = [
        {"single": "", "direction": f"_{_DIRECTIONS[pair]}", "order": f"_order_{orders[pair]}"}[
            split
        ]
        for pair in (max((down, across), (-down, -across)) for down, across in stencil.offsets)
    ]
    distinct = list(dict.fromkeys(suffixes))
    return [f"interaction{s}" for s in distinct], np.array([*map(distinct.index, suffixes)])


def _graph(template: Any, neighbourhood: Any, symmetric: bool) -> Any:
    from gis_mrf.core.weights.neighbourhoods import resolve

    if neighbourhood is None and not hasattr(template, "crs"):
        raise InputError("Values without geometry need a libpysal graph as their neighbourhood.")
    matrix = resolve(template, neighbourhood, standardise=not symmetric).matrix
    if symmetric and abs(matrix - matrix.T).max() > 1e-9 * matrix.max():
        raise InputError(
            "The weights are not symmetric, so they define no Markov field. Row-standardised and "
            "nearest-neighbour weights never are; use contiguity or a distance band as they come."
        )
    return matrix


def _table_covariates(template: Any, covariates: Any) -> dict[str, Array]:
    """From names of the template's fields, or from a table or mapping of their own."""
    import pandas as pd

    if covariates is None or not len(covariates):
        return {}
    if isinstance(covariates, str | list | tuple):
        return covariate_columns(pd.DataFrame(template), covariates, "The layer")
    try:
        table = pd.DataFrame(covariates, index=template.index)
    except ValueError as error:
        raise InputError(
            f"The covariates do not fit the {len(template):,} units: {error}."
        ) from None
    return covariate_columns(table, [str(name) for name in table.columns], "The covariate table")


def raster_covariates(template: Raster, covariates: Any) -> dict[str, Raster]:
    if not isinstance(covariates or {}, Mapping):
        raise InputError("The covariates of a grid are a mapping from names to rasters or arrays.")
    rasters = {name: as_raster(values) for name, values in (covariates or {}).items()}
    for name, raster in rasters.items():
        check_same_grid(f"The covariate {name!r}", raster, template)
        if (bands := band_count(raster)) > 1:
            raise InputError(f"The covariate {name!r} has {bands} bands; give one.")
    return rasters


def report_lacking(covariate: str, cells: int) -> None:
    if cells:
        warn(f"Left out {count(cells, 'cell')} where {covariate!r} has no value.")


def _trend(template: Any, degree: int, place: Place | None = None) -> dict[str, Array]:
    """Powers of the eastward and northward position, each from -1 to 1 over the sites."""
    if not degree:
        return {}
    if isinstance(template, Raster):
        window, shape = place or (Window.whole(template.shape), template.shape)
        y, x = (
            ((2 * np.array(span) - (side - 1)) / max(side - 1, 1)).astype(np.float32)
            for span, side in zip(window, shape, strict=True)
        )
        x, y = np.tile(x, len(y)), np.repeat(-y, len(x))
    else:
        from gis_mrf.core.weights.rules import centroids

        x, y = ((2 * (v - v.min()) - np.ptp(v)) / (np.ptp(v) or 1) for v in centroids(template).T)
    quadratic = {"trend_xx": x * x, "trend_xy": x * y, "trend_yy": y * y} if degree == 2 else {}
    return {"trend_x": x, "trend_y": y, **quadratic}
