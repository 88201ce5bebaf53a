"""The baseline: copy the nearest known cell."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.methods.method import CHUNK, Method, Posterior, Predictor


@dataclass(frozen=True, kw_only=True)
class Nearest(Method):
    """Give each gap the class of the nearest known cell, with probability one."""

    name: ClassVar[str] = "nearest"

    def learn(self, domain: Domain) -> Predictor:
        return _posterior


def _posterior(domain: Domain) -> Posterior:
    labels = nearest_labels(domain).ravel()
    certain = np.eye(domain.class_count, dtype=np.float32)
    return Posterior(lambda cells: certain[labels[cells]], labels=labels.take)


def nearest_labels(domain: Domain) -> Array:
    """For every site, the label of the nearest known one."""

    def among_points(part: slice) -> Array:
        return domain.search.nearest(np.arange(part.start, part.stop), 1).labels[:, 0]

    def compute() -> Array:
        if not isinstance(domain, GridDomain):
            return np.concatenate(map_chunks(among_points, len(domain.labels), CHUNK))
        lengths = np.hypot(*domain.steps.T)
        donors = scipy.ndimage.distance_transform_edt(
            domain.labels < 0, lengths / lengths.min(), return_distances=False, return_indices=True
        )
        return domain.labels[tuple(donors)]

    return domain.remember("nearest", compute)
