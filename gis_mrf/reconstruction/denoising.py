"""Cleaning a noisy classification."""

from collections.abc import Mapping

from gis_mrf.core.checks import check_number
from gis_mrf.core.rasters.classes import encode_classes
from gis_mrf.core.rasters.conversion import Cells, Map, as_raster, exporter
from gis_mrf.core.rasters.raster import cell_steps
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.reconstruction.domains.domain import GridDomain
from gis_mrf.reconstruction.methods import potts
from gis_mrf.reconstruction.methods.method import Posterior
from gis_mrf.reconstruction.results.estimates import Denoising
from gis_mrf.reconstruction.results.maps import Maps

#: Besag raises β over the first cycles, so that early mistakes are not frozen in.
_RAMP = (0.5, 0.75, 1.0, 1.0, 1.0)
_MUCH_NOISE = 0.2


def denoise(
    raster: Map | Cells,
    *,
    order: int = 2,
    beta: float | None = None,
    error_rate: float | None = None,
    class_weights: Mapping[int, float] | None = None,
) -> Denoising[Map]:
    """Remove speckle from a class map by iterated conditional modes (Besag 1986).

    The true map follows a Potts prior, and each cell was recorded wrongly with probability ε, as
    any other class alike. A cell takes the class k that maximises w_k exp(β u_k) f(recorded | k),
    where u_k counts its neighbours of that class. Real features one cell wide look like noise to
    this model, and errors that come in patches do not. Missing cells stay missing.

    Parameters
    ----------
    raster
        A `Raster`, DataArray or array of whole-number class codes.
    order
        1, 2 or 3, for 4, 8 or 12 neighbours.
    beta, error_rate
        β and ε; raising either cleans more. None estimates them by pseudo-likelihood, in turn
        with the map.
    class_weights
        w_k by class code; 1 for classes that are left out.

    Returns
    -------
    Denoising
        The cleaned `classes`, their `probabilities` and `entropy`, and which cells `changed`.

    References
    ----------
    Besag (1986)
        Iterated conditional modes, with the parameters estimated along the way.

    Examples
    --------
    >>> noisy = [[1, 1, 1, 2, 2], [1, 2, 1, 2, 2], [1, 1, 1, 2, 2]]
    >>> denoise(noisy, beta=1.0, error_rate=0.1).classes.values[1].tolist()
    [1, 1, 1, 2, 2]
    """
    given = as_raster(raster)
    size = given.shape[0] * given.shape[1]
    check_memory("Cleaning this map", 30 * size, "Clip it to a smaller area.")
    potts.check_potts(order, beta, class_weights)
    known = ~given.missing
    codes, observed = encode_classes(given, known)
    if error_rate is not None:  # at 1 - 1/K the record would say nothing about the truth
        check_number("error_rate", error_rate, minimum=0, below=1 - 1 / max(len(codes), 2))
    weights = potts.log_class_weights(class_weights, codes)
    labels = observed.copy()
    for cycle, share in enumerate(_RAMP):
        with stage("Cleaning", cycle / len(_RAMP), (cycle + 1) / len(_RAMP)):
            strength, rate = potts.estimate(
                labels, observed, order, weights, beta=beta, error_rate=error_rate
            )
            model = potts.PottsPrior(order, share * strength, potts.with_errors(weights, rate))
            model.climb(labels, observed, known)
    if error_rate is None and (labels == observed).all():
        warn(
            "No cell was changed: the small patches look more like features than like random "
            "errors. To remove them all the same, give an error rate, such as 0.2."
        )
    elif error_rate is None and rate > _MUCH_NOISE:
        warn(
            f"With {rate:.0%} of the cells wrong, the probabilities are too sure: they take each "
            "cell's cleaned neighbours as true."
        )
    posterior = Posterior(
        lambda cells: model.probabilities(labels, observed, cells),
        {"beta": strength, "error_rate": rate},
    )
    maps = Maps.of(given, GridDomain(observed, known, codes, cell_steps(given)), posterior)
    classes, export = maps.filled_with(labels[known]), exporter(raster)
    return Denoising(codes, posterior.parameters, _classes=classes, _maps=maps, _export=export)
