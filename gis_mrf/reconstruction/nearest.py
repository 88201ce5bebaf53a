"""The baseline: copy the nearest known cell."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.reconstruction.scene import Method, Posterior, Scene


@dataclass(frozen=True, kw_only=True)
class Nearest(Method):
    """Give each gap the class of the nearest known cell, with probability one."""

    name: ClassVar[str] = "nearest"

    def posterior(self, scene: Scene) -> Posterior:
        labels = nearest_labels(scene)
        certain = np.eye(scene.class_count, dtype=np.float32)
        return Posterior(lambda cells: certain[labels.ravel()[cells]], labels=labels)


def nearest_labels(scene: Scene) -> Array:
    """For every cell, the label of the nearest known one."""
    from scipy.ndimage import distance_transform_edt

    def compute() -> Array:
        lengths = np.hypot(*scene.steps.T)
        donors = distance_transform_edt(
            scene.labels < 0, lengths / lengths.min(), return_distances=False, return_indices=True
        )
        return np.asarray(scene.labels[tuple(donors)])

    return np.asarray(scene.remember("nearest", compute))
