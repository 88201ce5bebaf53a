"""The baseline: copy the nearest known cell."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.reconstruction.methods.method import CHUNK, Method, Posterior, Rule
from gis_mrf.reconstruction.scene import GridScene, Scene


@dataclass(frozen=True, kw_only=True)
class Nearest(Method):
    """Give each gap the class of the nearest known cell, with probability one."""

    name: ClassVar[str] = "nearest"

    def learn(self, scene: Scene) -> Rule:
        return _posterior


def _posterior(scene: Scene) -> Posterior:
    labels = nearest_labels(scene).ravel()
    certain = np.eye(scene.class_count, dtype=np.float32)
    return Posterior(lambda cells: certain[labels[cells]], labels=labels.take)


def nearest_labels(scene: Scene) -> Array:
    """For every site, the label of the nearest known one."""
    from scipy.ndimage import distance_transform_edt

    def among_points(part: slice) -> Array:
        return scene.search.nearest(np.arange(part.start, part.stop), 1).labels[:, 0]

    def compute() -> Array:
        if not isinstance(scene, GridScene):
            return np.concatenate(map_chunks(among_points, len(scene.labels), CHUNK))
        lengths = np.hypot(*scene.steps.T)
        donors = distance_transform_edt(
            scene.labels < 0, lengths / lengths.min(), return_distances=False, return_indices=True
        )
        return np.asarray(scene.labels[tuple(donors)])

    return np.asarray(scene.remember("nearest", compute))
