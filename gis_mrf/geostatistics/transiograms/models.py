"""Models of the probability p_ij(h) of finding class j at a lag h from class i."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import chunks
from gis_mrf.geostatistics.anisotropy import Anisotropy

#: How far a curve has gone from its start to its sill, at distance over range (Li 2007). The
#: cosine models multiply what remains by cos(2πh/λ).
SHAPES: dict[str, Callable[[Array], Array]] = {
    "linear": lambda x: np.minimum(x, 1),
    "spherical": lambda x: 1.5 * np.minimum(x, 1) - 0.5 * np.minimum(x, 1) ** 3,
    "exponential": lambda x: -np.expm1(-3 * x),
    "gaussian": lambda x: -np.expm1(-3 * x**2),
}
SHAPES |= {f"cosine-{name}": SHAPES[name] for name in ("exponential", "gaussian")}
#: No transition is taken as impossible, so that one odd neighbour cannot veto every class.
SMALLEST_PROBABILITY = 1e-12


@dataclass(frozen=True, eq=False)
class TransitionModel(ABC):
    """Curves from the identity at distance 0 to `proportions` far away.

    A new model defines `probabilities`. With anisotropy, distances are along the longest axis.
    """

    proportions: Array
    anisotropy: Anisotropy = field(default=Anisotropy(), kw_only=True)

    @property
    @abstractmethod
    def name(self) -> str:
        """What users call the model."""

    @abstractmethod
    def probabilities(self, distances: ArrayLike) -> Array:
        """The K x K matrix at each distance; its rows sum to one."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The fitted values, by name."""

    def log_table(self, lags: Array) -> tuple[Array, Array]:
        """For (east, north) lags, ``table[index[lag], j, k]`` = log(p_kj(lag) / p_j).

        That is the evidence for class k from a site of class j; it fades to 0 far away.
        """
        across, along = self.anisotropy.matrix @ lags.reshape(-1, 2).T
        squares, index = np.unique(across**2 + along**2, return_inverse=True)
        table = np.empty((len(squares), *2 * self.proportions.shape))
        for piece in chunks(len(squares), 1 + 1_000_000 // table[0].size):
            chances = np.maximum(self.probabilities(np.sqrt(squares[piece])), SMALLEST_PROBABILITY)
            table[piece] = np.log(chances / self.proportions).transpose(0, 2, 1)
        return table, index.reshape(lags.shape[:-1])


@dataclass(frozen=True, eq=False)
class MarkovChain(TransitionModel):
    """The continuous-lag Markov chain P(h) = expm(hR) of Carle and Fogg (1997).

    Parameters
    ----------
    proportions
        The share of each class, in the order of the sorted codes.
    rates
        R, per unit of distance. Each row sums to zero, and -1/R_ii is the mean patch length.
    anisotropy
        That of a fitted model, with its `azimuth` and `ratio`. Distances are then along the longest
        axis. By default, patches are round.

    References
    ----------
    Carle and Fogg (1997).

    Examples
    --------
    >>> chain = MarkovChain([0.5, 0.5], [[-0.1, 0.1], [0.1, -0.1]])
    >>> chain.probabilities([5.0]).round(3).tolist()
    [[[0.684, 0.316], [0.316, 0.684]]]
    """

    rates: Array
    name: ClassVar[str] = "markov-chain"

    if TYPE_CHECKING:  # lists are taken too, and become arrays

        def __init__(
            self, proportions: ArrayLike, rates: ArrayLike, *, anisotropy: Anisotropy = ...
        ) -> None: ...

    def __post_init__(self) -> None:
        shares, rates = np.asarray(self.proportions, float), np.asarray(self.rates, float)
        if shares.ndim != 1 or not ((shares > 0).all() and abs(shares.sum() - 1) < 1e-3):
            raise InputError(f"proportions must be positive and sum to 1; got {shares.tolist()}.")
        if rates.shape != 2 * shares.shape:
            raise InputError(f"rates must have the shape {2 * shares.shape}; got {rates.shape}.")
        leaving = rates - np.diag(np.diag(rates))
        if not (
            (leaving >= 0).all() and np.allclose(leaving.sum(axis=1), -np.diag(rates), 1e-4, 0)
        ):
            raise InputError("Each row of rates must sum to 0, with no negative off the diagonal.")
        object.__setattr__(self, "proportions", shares)
        object.__setattr__(self, "rates", rates)

    def probabilities(self, distances: ArrayLike) -> Array:
        """Compute P(h) = expm(hR).

        Parameters
        ----------
        distances
            One distance or an array of them.

        Returns
        -------
        numpy.ndarray
            A K x K matrix for each distance: the chance of the column's class, given the row's.
        """
        distances = np.asarray(distances, float)
        values, vectors = np.linalg.eig(self.rates)
        if np.linalg.cond(vectors) > 1e5:  # nearly defective: the slow, safe way
            return scipy.linalg.expm(distances[..., None, None] * self.rates)
        scaled = vectors * np.exp(distances[..., None, None] * values)
        product = scaled.reshape(-1, len(values)) @ np.linalg.inv(vectors)
        return np.maximum(product.real, 0).reshape(scaled.shape)

    @property
    def parameters(self) -> dict[str, Any]:
        """The `rates`, by name."""
        return {"rates": self.rates}


@dataclass(frozen=True, eq=False)
class PairCurves(TransitionModel):
    """One of Li's (2007) curves for each pair of classes, with its own range and wavelength.

    Such curves need not sum to one over j, so each row is rescaled.
    """

    shape: str
    ranges: Array
    wavelengths: Array

    @property
    def name(self) -> str:
        return self.shape

    def probabilities(self, distances: ArrayLike) -> Array:
        h = np.asarray(distances, float)[..., None, None]
        start = np.eye(len(self.proportions))
        risen = rise(self.name, h, self.ranges, self.wavelengths)
        curves = np.maximum(start + (self.proportions - start) * risen, SMALLEST_PROBABILITY)
        return curves / curves.sum(axis=-1, keepdims=True)

    @property
    def parameters(self) -> dict[str, Any]:
        waves = {"wavelengths": self.wavelengths} if self.name.startswith("cosine") else {}
        return {"ranges": self.ranges, **waves}


def rise(shape: str, distance: Array, range_: Array | float, wavelength: Array | float) -> Array:
    """The share of the way to the sill; an infinite wavelength gives the plain shape."""
    remaining = 1 - SHAPES[shape](distance / range_)
    return 1 - remaining * np.cos(2 * np.pi * distance / wavelength)


@dataclass(frozen=True, eq=False)
class Interpolated(TransitionModel):
    """Straight lines through measured matrices, for maps that no formula fits."""

    distances: Array
    matrices: Array
    name: ClassVar[str] = "empirical"

    def probabilities(self, distances: ArrayLike) -> Array:
        places = np.arange(len(self.distances))
        place = np.interp(np.asarray(distances, float), self.distances, places)
        below = np.minimum(np.asarray(place, int), len(self.distances) - 2)
        share = (place - below)[..., None, None]
        return (1 - share) * self.matrices[below] + share * self.matrices[below + 1]

    @property
    def parameters(self) -> dict[str, Any]:
        return {}
