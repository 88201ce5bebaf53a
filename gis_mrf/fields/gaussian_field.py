"""Gaussian fields that are defined by a recipe for drawing them."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, overload

import numpy as np
import scipy
from scipy import sparse

from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.deferred import pd
from gis_mrf.core.linalg.sparse_lu import factorise
from gis_mrf.core.linalg.spatial_filter import SpatialFilter
from gis_mrf.core.rasters.conversion import Cells, RasterLike
from gis_mrf.core.rasters.raster import Raster, cell_steps
from gis_mrf.core.rasters.windows import Shape
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.weights.neighbourhoods import Graph, row_standardised
from gis_mrf.core.weights.rules import distance_band, graph_ids, link_lengths
from gis_mrf.fields.lattice.sites import (
    Edges,
    SiteNeighbourhood,
    Sites,
    Units,
    as_template,
    make_sites,
    sites_present,
)
from gis_mrf.fields.samplers.drawing import Draws
from gis_mrf.fields.simulation import Simulation, as_simulation, check_realisations

GaussianKind = Literal["sar", "moving-average", "mardia-watkins", "convolution"]
#: Each kind, and the one setting that it needs.
KINDS = {"sar": "rho", "moving-average": "rho", "mardia-watkins": "range", "convolution": "filter"}
#: The filters of Cefis and Espa's tables 10.1 and 10.2, in thousandths, from the centre outwards.
FILTERS = {
    "isotropic": [
        [708, 261, 96, 35, 13],
        [261, 172, 76, 30, 11],
        [96, 76, 42, 19, 8],
        [35, 30, 19, 10, 5],
        [13, 11, 8, 5, 2],
    ],
    "directional": [
        [492, 314, 201, 128, 82],
        [201, 181, 139, 98, 67],
        [82, 78, 67, 53, 39],
        [34, 32, 29, 24, 20],
        [14, 13, 12, 11, 9],
    ],
}


@dataclass(frozen=True, eq=False)
class GaussianField:
    """A Gaussian field, drawn exactly. For the conditional autoregression, see `AutoNormal`.

    Parameters
    ----------
    kind : {"sar", "moving-average", "mardia-watkins", "convolution"}
        - "sar": x = μ + (I - ρW)⁻¹ ε.
        - "moving-average": x = μ + (I + ρW) ε.
        - "mardia-watkins": covariance σ² (1 - h/range)⁴ at distances h within the range.
        - "convolution": white noise under a filter, scaled to the variance. On grids only.
    rho : float, optional
        ρ, which "sar" and "moving-average" need.
    range : float, optional
        For "mardia-watkins". In the units of the CRS; in metres for degrees, and in cells for a bare
        grid.
    filter : {"isotropic", "directional"} or array, optional
        For "convolution": one of Cefis and Espa's, or a two-dimensional array of weights.
    mean : float
        μ.
    variance : float
        σ². With `rho`, it is that of ε.
    neighbourhood : str, Neighbourhood or libpysal graph, optional
        With `rho`: by default "rook" on a grid, and on units those that touch or the six nearest
        points. W is row-standardised, unless a `Neighbourhood` says otherwise.
    edges : {"free", "torus"}
        With `rho`, on a grid; "torus" joins opposite edges.

    References
    ----------
    Whittle (1954)
        "sar".
    Haining (1978)
        "moving-average".
    Mardia and Watkins (1989)
        "mardia-watkins".

    Examples
    --------
    >>> GaussianField("mardia-watkins", range=5).simulate((20, 30), rng=0).values.shape
    (20, 30)
    """

    kind: GaussianKind
    _: KW_ONLY
    rho: float | None = None
    range: float | None = None
    filter: Literal["isotropic", "directional"] | Cells | None = None
    mean: float = 0.0
    variance: float = 1.0
    neighbourhood: SiteNeighbourhood | None = None
    edges: Edges = "free"

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, KINDS)
        check_number("mean", self.mean)
        check_number("variance", self.variance, above=0)
        needed = KINDS[self.kind]
        for name in dict.fromkeys(KINDS.values()):
            if (getattr(self, name) is None) == (name == needed):
                raise InputError(
                    f"The {self.kind} field {'needs' if name == needed else 'takes no'} {name}."
                )
        if needed != "rho" and (self.neighbourhood is not None or self.edges != "free"):
            raise InputError(f"The {self.kind} field takes no neighbourhood or edges.")
        if needed == "filter":
            self._weights()
        else:
            check_number(needed, getattr(self, needed), above=0 if needed == "range" else -np.inf)

    def _weights(self) -> Array:
        """The filter, scaled so that it keeps the variance."""
        if isinstance(self.filter, str):
            check_choice("filter", self.filter, FILTERS)
            quarter = np.array(FILTERS[self.filter], float)
            weights = np.pad(quarter, ((4, 0), (4, 0)), mode="reflect")
        else:
            weights = np.asarray(self.filter, float)
        if weights.ndim != 2 or not np.isfinite(weights).all() or not weights.any():
            raise InputError("A filter is a two-dimensional array of finite numbers, not all 0.")
        return weights / np.linalg.norm(weights)

    def correlations(self) -> Array:
        """Give the theoretical correlations of a convolution.

        Returns
        -------
        array
            By rows down and columns to the right, in the shape of the filter.

        Examples
        --------
        >>> GaussianField("convolution", filter="directional").correlations()[:2, :2].round(2).tolist()
        [[1.0, 0.92], [0.8, 0.76]]
        """
        if self.kind != "convolution":
            raise InputError(
                f"Only a convolution has a table of correlations; this is {self.kind}."
            )
        weights = self._weights()
        rows, columns = weights.shape
        return scipy.signal.correlate2d(weights, weights)[rows - 1 :, columns - 1 :]

    @overload
    def simulate(  # type: ignore[overload-overlap]
        self, sites: Units, *, realisations: int = 1, rng: Seed = None
    ) -> Simulation[pd.DataFrame]: ...
    @overload
    def simulate(
        self, sites: Shape | RasterLike, *, realisations: int = 1, rng: Seed = None
    ) -> Simulation[Raster]: ...
    @overload
    def simulate(
        self, sites: Graph, *, realisations: int = 1, rng: Seed = None
    ) -> Simulation[pd.DataFrame]: ...
    def simulate(self, sites: Any, *, realisations: int = 1, rng: Seed = None) -> Simulation:
        """Draw independent realisations.

        Parameters
        ----------
        sites : tuple, Raster, array, GeoDataFrame or libpysal graph
            A shape (rows, columns), a grid whose missing cells are holes, or units. A graph is also the
            neighbourhood, and serves only the kinds with `rho`.
        realisations : int
            How many to draw.
        rng : int or Generator, optional
            The seed; by default a new one.

        Returns
        -------
        Simulation
            Its `values` are a `Raster` on a grid, and a DataFrame on units.

        Examples
        --------
        >>> GaussianField("sar", rho=0.8).simulate((20, 30), realisations=3, rng=0).values.bands.shape
        (3, 20, 30)
        """
        template, generator = as_template(sites, None), np.random.default_rng(rng)
        on_grid, present = isinstance(template, Raster), sites_present(template)
        neighbourhood = sites if graph_ids(sites) is not None else self.neighbourhood
        if self.kind == "convolution" and not on_grid:
            raise InputError("A convolution needs a grid.")
        if self.kind == "mardia-watkins" and not on_grid:
            neighbourhood = _covariance_between_units(template, self.range or 0)
        where = make_sites(template, present, neighbourhood, self.edges, symmetric=self.rho is None)
        check_realisations(realisations, where)
        if self.rho is not None or not on_grid:
            fields = self._from_matrix(where, generator.normal(size=(where.size, realisations))).T
        else:
            draw = self._convolved if self.kind == "convolution" else self._embedded
            fields = np.array([draw(template, generator).ravel() for _ in range(realisations)])
        states = np.where(present, self.mean + np.sqrt(self.variance) * fields, np.nan)
        result = as_simulation(self.kind, where, Draws(states, "exact", 0), None)
        return result if self.filter is None else replace(result, _correlations=self.correlations)

    def _from_matrix(self, sites: Sites, noise: Array) -> Array:
        """Columns of white noise as realisations; without ρ, the sites' weights are the covariances."""
        weights = sites.adjacency.matrix()
        if self.rho is None:  # a speck on the diagonal lets two units share a place
            return factorise(weights + (1 + 1e-9) * sparse.eye_array(sites.size)).times_root(noise)
        weights = row_standardised(weights) if sites.stencil else weights
        if self.kind == "moving-average":
            return noise + self.rho * (weights @ noise)
        spatial = SpatialFilter(weights)
        check_number(
            "With these weights, rho", self.rho, minimum=-spatial.limit, maximum=spatial.limit
        )
        return spatial.factor(self.rho).solve(noise)

    def _convolved(self, grid: Raster, rng: np.random.Generator) -> Array:
        """White noise under the filter, drawn beyond the grid so that the edges are like the rest."""
        weights = self._weights()
        noise = rng.normal(size=np.add(grid.shape, weights.shape) - 1)
        return scipy.signal.correlate(noise, weights, "valid")

    def _embedded(self, grid: Raster, rng: np.random.Generator) -> Array:
        """Circulant embedding, which is exact once the torus has room for the covariance's reach."""
        steps, reach = cell_steps(grid), self.range or 0
        cells = np.ceil(reach * np.hypot(*np.linalg.inv(steps)))
        sides = np.maximum(grid.shape + cells, 2 * cells + 1)
        check_memory("This range", 60 * sides.prod(), "Take a shorter one.")
        shape = [scipy.fft.next_fast_len(int(side), real=True) for side in sides]
        down, across = (np.fft.fftfreq(side, 1 / side) for side in shape)
        distances = np.linalg.norm(
            down[:, None, None] * steps[0] + across[:, None] * steps[1], axis=-1
        )
        spectrum = np.sqrt(np.maximum(scipy.fft.rfft2(_covariance(distances, reach)).real, 0))
        field = scipy.fft.irfft2(spectrum * scipy.fft.rfft2(rng.normal(size=shape)), shape)
        return field[: grid.shape[0], : grid.shape[1]]


def _covariance(distances: Array, reach: float) -> Array:
    """That of Mardia and Watkins, which is 0 from `reach` on."""
    return np.maximum(1 - distances / reach, 0) ** 4


def _covariance_between_units(layer: Any, reach: float) -> Any:
    links = sparse.coo_array(distance_band(layer, reach))
    links.data = _covariance(link_lengths(layer, links), reach)
    return links
