"""What every estimator gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing

#: From some sites to their `scores`, `roots` and `shifts`, as `BlockSums.of` takes them.
SiteTerms = Callable[[Array], tuple[Array, Array, Array]]


@dataclass(frozen=True, eq=False)
class Estimate:
    """θ in the order of the law's names. `details` are particular to the method."""

    theta: Array
    covariance: Array
    log_likelihood: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    #: The log pseudo-likelihood, to compare a curved law's peaks.
    height: float = 0.0

    @property
    def errors(self) -> Array:
        variances = np.diag(self.covariance)
        return np.sqrt(np.where(variances > 0, variances, np.nan))


def invert_information(information: Array, names: list[str]) -> Array:
    """Invert, or name the parameters that the data cannot tell apart."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    if values[0] < 1e-12:
        lost = [name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 0.05]
        raise InputError(
            f"The data cannot determine {listing(lost)}: a term is constant, or a combination of "
            "the others, or no site has such neighbours. Use a simpler model."
        )
    return (vectors / values) @ vectors.T / np.outer(scale, scale)
