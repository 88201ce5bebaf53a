"""The Markov chain random field."""

from dataclasses import dataclass
from typing import ClassVar

from gis_mrf.core.arrays import Array
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.methods.transition.transitions import (
    TransitionMethod,
    Transitions,
)


@dataclass(frozen=True, kw_only=True)
class MCRF(TransitionMethod):
    """The Markov chain random field of Li (2007).

    A site has class k with probability proportional to p_{k_1,k}(h_1) Π_i p_{k,k_i}(h_i), over the
    nearest known site in each quadrant; the first is the nearest of them. Sites on different sides
    are far closer to independent than the nearest few are, which `MCS` takes.

    Parameters
    ----------
    model
        The transition model by name, as in `transiogram`; or one that is already fitted, with the
        classes in the order of their codes.
    fit
        How the Markov chain is fitted: "mean-length", "least-squares" or "maximum-entropy". None
        takes "mean-length", since near neighbours need only the start of the curves.
    anisotropy
        Whether to fit a model in which patches may be longer in one direction.

    References
    ----------
    Li (2007)
        Markov chain random fields.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 0, 1, 2, 2, 0, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=MCRF()).classes.values.tolist()
    [[1, 1, 1, 1, 2, 2, 2, 2]]
    """

    name: ClassVar[str] = "mcrf"

    def _probabilities(self, transitions: Transitions, domain: Domain, cells: Array) -> Array:
        return transitions.product(domain.search.around(cells), from_nearest=True)
