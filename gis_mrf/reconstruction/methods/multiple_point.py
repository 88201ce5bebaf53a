"""Multiple-point simulation: the chance of a class is its frequency where a training image matches."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_neighbours, check_number
from gis_mrf.core.rasters.classes import count_classes, label_cells
from gis_mrf.core.rasters.conversion import RasterLike, as_raster
from gis_mrf.core.rasters.raster import Raster, cell_steps
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import listing
from gis_mrf.reconstruction.domains.domain import Domain, PointDomain
from gis_mrf.reconstruction.methods.method import Method, Posterior, Predictor, Simulator
from gis_mrf.reconstruction.methods.nearest import nearest_labels
from gis_mrf.reconstruction.methods.patterns import Patterns, draw_path, frequencies

#: The fewest matches to estimate probabilities from.
_TO_PREDICT = 30
_RADIUS, _PIECE = 6, 4096


@dataclass(frozen=True, kw_only=True)
class MultiplePoint(Method):
    """The single normal equation of Strebelle (2002), with multiple grids.

    A cell takes each class as often as the training image has it where it matches the cell's neighbours.
    The furthest neighbours are dropped until there are enough matches. Realisations keep shapes, such as
    channels, that no transiogram describes; the likeliest classes gain little from it.

    Parameters
    ----------
    training_image
        A class raster with the same codes and cell size. By default the known part of the map; if that is
        too sparse to show patterns, the map of the nearest known sites. Points are put on a grid of its
        cell size, or else of the targets' spacing.
    neighbours
        The most cells to match.
    grids
        A realisation starts on every 2^(grids - 1)-th row and column, and halves that spacing in turn.

    References
    ----------
    Strebelle (2002)
        Simulation from a training image, on multiple grids.

    Examples
    --------
    >>> import gis_mrf
    >>> stripes = np.tile([1, 1, 2], (40, 14))
    >>> gappy = gis_mrf.Raster([[1, 1, 2, 0, 0, 0, 0, 0, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=MultiplePoint(training_image=stripes)).classes.values.tolist()
    [[1, 1, 2, 1, 1, 2, 1, 1, 2]]
    """

    training_image: RasterLike | None = None
    neighbours: int = 40
    grids: int = 4
    name: ClassVar[str] = "multiple-point"

    def __post_init__(self) -> None:
        check_neighbours(self.neighbours)
        check_number("grids", self.grids, minimum=1, maximum=5, whole=True)
        if isinstance(self.training_image, str):
            raise InputError("The training image must be a raster; read it with read_raster.")
        if self.training_image is not None:
            object.__setattr__(self, "training_image", as_raster(self.training_image))

    def settings(self) -> dict[str, Any]:
        """List the settings that have a value.

        Returns
        -------
        dict
            By name, with "given" in place of a training image.
        """
        given = {} if self.training_image is None else {"training_image": "given"}
        return super().settings() | given

    def learn(self, domain: Domain) -> Predictor:
        patterns, size = domain.remember(self, lambda: self._train(domain))

        def posterior(sites: Domain) -> Posterior:
            grid, place = sites.on_grid(size, "last site")

            def probabilities(cells: Array) -> Array:
                found = grid.search.nearest(place(cells), self.neighbours)
                matches = frequencies(patterns, *found[:3], _TO_PREDICT)
                counts = matches + 0.5 * patterns.shares + 1e-9
                return counts / counts.sum(axis=1, keepdims=True)

            return Posterior(probabilities, {"proportions": patterns.shares})

        return posterior

    def learn_without(self, domain: Domain, holdout: Domain) -> Predictor:
        return self.learn(holdout if self.training_image is None else domain)

    def simulator(self, domain: Domain) -> Simulator:
        return partial(self._simulate, *domain.remember(self, lambda: self._train(domain)))

    def _train(self, domain: Domain) -> tuple[Patterns, float | None]:
        """The image's patterns, and the size of the cells that points are put on."""
        image = None if self.training_image is None else as_raster(self.training_image)
        size = _cell_size(domain, image)
        if image is None:
            grid = domain.on_grid(size, "last site")[0]
            known = grid.labels >= 0
            touching = np.sum(known[:, 1:] & known[:, :-1]) + np.sum(known[1:] & known[:-1])
            labels = grid.labels
            if touching < known.sum() / 2:
                labels = np.where(grid.gaps, nearest_labels(grid), labels)
            return Patterns.of(labels, domain.class_count), size
        check_memory("The training image", 10.0 * image.shape[0] * image.shape[1], "Clip it.")
        try:
            codes = count_classes(image)[0]
        except InputError as error:
            raise InputError(f"The training image: {error}") from error
        if len(np.intersect1d(codes, domain.codes)) < 2:
            raise InputError(
                f"The training image has the classes {listing(codes)} and the map {listing(domain.codes)}. "
                "They need the same codes."
            )
        if len(odd := np.setxor1d(codes, domain.codes)):
            warn(
                f"The class {listing(odd)} is not in both the map and the training image, so no gap gets it."
            )
        usable = ~image.missing & np.isin(image.values, domain.codes)
        labels = label_cells(image.values.astype(float), usable, domain.codes)
        return Patterns.of(labels, domain.class_count), size

    def _simulate(
        self, patterns: Patterns, size: float | None, sites: Domain, rng: np.random.Generator
    ) -> Array:
        domain, place = sites.on_grid(size, "last site")
        grid, most = domain.labels.copy(), self.neighbours
        offsets = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1].reshape(2, -1).T
        squares = np.square(offsets).sum(axis=1)
        nearest_first = np.argsort(squares + rng.random(len(squares)) / 2)
        template = offsets[nearest_first][: np.sum(squares <= _RADIUS**2)]
        left, total = domain.gap_cells, len(domain.gap_cells)
        for spacing in 2 ** np.arange(self.grids)[::-1]:
            nodes = ~(np.array(np.divmod(left, grid.shape[1])) % spacing).any(axis=0)
            path, anchors = rng.permutation(left[nodes]), _anchors(domain, spacing)
            for start in range(0, len(path), _PIECE):
                part, done = path[start : start + _PIECE], total - len(left) + start
                with stage(None, done / total, (done + len(part)) / total):
                    lots = rng.random(len(part))
                    draw_path(patterns, grid, part, anchors, spacing, template, most, lots)
            left = left[~nodes]
        return grid.take(place(sites.gap_cells))


def _cell_size(domain: Domain, image: Raster | None) -> float | None:
    """Of the grid that points are put on."""
    if not isinstance(domain, PointDomain):
        return None
    if image is not None and not image.transform.is_identity:
        return float(np.hypot(*cell_steps(image).T).mean())
    places = np.unique(domain.coordinates[domain.gap_cells], axis=0)
    if image is None or len(places) < 2:
        return domain.usual_cell_size
    return float(np.median(scipy.spatial.KDTree(places).query(places, [2])[0]))


def _anchors(domain: Domain, spacing: int) -> Array:
    """For each node, the nearest known cell among those that are nearer to it than to others; or -1."""
    height, width = domain.labels.shape
    rows, columns = np.ogrid[0:height:spacing, 0:width:spacing]
    anchors = np.full((len(rows), columns.size), -1)
    if spacing > 1:
        found = domain.search.nearest((rows * width + columns).ravel(), 1)
        offsets = found.offsets[:, 0]
        own = ((-spacing <= 2 * offsets) & (2 * offsets < spacing)).all(axis=1)
        anchors.ravel()[own] = found.sites[own, 0]
    return anchors
