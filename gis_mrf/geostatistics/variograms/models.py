"""Variogram models: γ(h) = nugget + partial sill · f(h / range), and γ(0) = 0."""

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.geostatistics.anisotropy import Anisotropy

VariogramName: TypeAlias = Literal[
    "spherical", "exponential", "gaussian", "matern", "linear", "power"
]
MODELS = get_args(VariogramName)
#: The models that rise for ever, and the range of `shape` in those that have one.
UNBOUNDED = ("linear", "power")
SHAPES = {"matern": (0.1, 10.0), "power": (0.05, 1.98)}
#: Matérn's curve is tabulated at these logs of h / range, for kernels.
_LOGS = np.linspace(-30.0, 6.0, 8192)


class Curve(NamedTuple):
    """f for a kernel: its place in MODELS, and its table with the first log and the steps per unit."""

    kind: int
    shape: float
    table: Array
    start: float
    density: float


@dataclass(frozen=True)
class VariogramModel:
    """Half the expected squared difference of two values, by their distance. Call it with distances.

    With t = h / `range`, γ(h) = `nugget` + `partial_sill` · f(t). The parameters mean what gstat's do.

    Parameters
    ----------
    name
        - "spherical": f = 1.5 t - 0.5 t³ up to t = 1, and then 1.
        - "exponential": 1 - exp(-t). It reaches 95% at three times the range.
        - "gaussian": 1 - exp(-t²).
        - "matern": 1 - 2^(1-ν) t^ν K_ν(t) / Γ(ν), with ν the `shape`.
        - "linear" and "power": t, and t to the power `shape`. They have no sill.
    partial_sill, nugget
        What γ rises by, and its jump at 0. Neither is negative, and they are not both 0.
    range
        The distance at which t is 1.
    shape
        From 0.1 to 10 for "matern", and from 0.05 to 1.98 for "power". The others have none.
    azimuth, ratio
        For anisotropy: the direction that `range` holds in, in degrees clockwise from north, and the
        range across it as a share of that.

    Examples
    --------
    >>> VariogramModel("spherical", partial_sill=8, range=10, nugget=1)([0, 5, 20]).tolist()
    [0.0, 6.5, 9.0]
    """

    name: VariogramName
    _: KW_ONLY
    partial_sill: float
    range: float
    nugget: float = 0.0
    shape: float | None = None
    azimuth: float = 0.0
    ratio: float = 1.0

    def __post_init__(self) -> None:
        check_choice("The variogram model", self.name, MODELS)
        check_number("partial_sill", self.partial_sill, minimum=0)
        check_number("range", self.range, above=0)
        check_number("nugget", self.nugget, minimum=0)
        check_number("azimuth", self.azimuth)
        check_number("ratio", self.ratio, above=0, maximum=1)
        if self.name in SHAPES:
            low, high = SHAPES[self.name]
            check_number(f"The shape of a {self.name} model", self.shape, minimum=low, maximum=high)
        elif self.shape is not None:
            raise InputError(f"Only matern and power models have a shape; got {self.name!r}.")
        if not self.partial_sill + self.nugget:
            raise InputError("The partial sill and the nugget cannot both be 0.")

    def __call__(self, distances: ArrayLike) -> Array:
        """Compute γ along the azimuth.

        Parameters
        ----------
        distances
            One distance or an array of them.

        Returns
        -------
        numpy.ndarray
            The semivariance at each.
        """
        h = np.asarray(distances, float)
        curve = self.nugget + self.partial_sill * rise(self.name, h / self.range, self.shape)
        return np.where(h > 0, curve, 0)

    @property
    def parameters(self) -> dict[str, float]:
        """Those that the model uses."""
        names = ["partial_sill", "range", "nugget", *["shape"] * (self.name in SHAPES)]
        return {n: float(getattr(self, n)) for n in names + ["azimuth", "ratio"] * (self.ratio < 1)}

    @property
    def _plane(self) -> Array:
        """Turns rows of (east, north) into a plane in which the range is 1 in all directions."""
        return Anisotropy(self.azimuth, self.ratio).matrix.T / self.range

    @property
    def _curve(self) -> Curve:
        """The model as kernels take it."""
        return _curve(self.name, self.shape)


@lru_cache(16)
def _curve(name: str, shape: float | None) -> Curve:
    table = rise(name, np.exp(_LOGS), shape) if name == "matern" else _LOGS[:0]
    density = 1 / (_LOGS[1] - _LOGS[0])
    return Curve(MODELS.index(name), float(shape or 1), table, _LOGS[0], density)


def rise(name: str, t: Array, shape: float | None) -> Array:
    """A model's f at t = h / range."""
    if name == "spherical":
        t = np.minimum(t, 1)
        return t * (1.5 - 0.5 * t * t)
    if name in UNBOUNDED:
        return t ** (shape or 1)
    if name != "matern":
        return -np.expm1(-t if name == "exponential" else -t * t)
    order, x = shape or 0.5, np.clip(t, 1e-25, 600)
    if order in (1.5, 2.5):  # far quicker than the Bessel function
        left = (1 + x + (order == 2.5) * x * x / 3) * np.exp(-x)
    else:
        left = 2 ** (1 - order) / scipy.special.gamma(order) * x**order * scipy.special.kv(order, x)
    return np.maximum(1 - left, 0) * (t > 0)
