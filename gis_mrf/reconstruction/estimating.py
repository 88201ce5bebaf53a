"""From a domain to probabilities: choosing a method, fitting it and calibrating it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gis_mrf.core.checks import check_choice
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.parallel import map_chunks, one_blas_thread
from gis_mrf.core.runtime.progress import stage
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.holdouts import Hiding
from gis_mrf.reconstruction.domains.zones import predict
from gis_mrf.reconstruction.methods.gaussian.glmm import GLMM
from gis_mrf.reconstruction.methods.gaussian.indicator_kriging import IndicatorKriging
from gis_mrf.reconstruction.methods.gaussian.plurigaussian import Plurigaussian, TruncatedGaussian
from gis_mrf.reconstruction.methods.icm import ICM
from gis_mrf.reconstruction.methods.learned.ensemble import Learned
from gis_mrf.reconstruction.methods.method import CHUNK, Method, Posterior, Predictor
from gis_mrf.reconstruction.methods.multiple_point import MultiplePoint
from gis_mrf.reconstruction.methods.nearest import Nearest
from gis_mrf.reconstruction.methods.transition.bme import BME
from gis_mrf.reconstruction.methods.transition.mcrf import MCRF
from gis_mrf.reconstruction.methods.transition.mcs import MCS
from gis_mrf.reconstruction.validation.calibration import Calibration
from gis_mrf.reconstruction.validation.scoring import Validation, validate

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Learned,
        ICM,
        MCS,
        MCRF,
        IndicatorKriging,
        BME,
        GLMM,
        TruncatedGaussian,
        Plurigaussian,
        MultiplePoint,
        Nearest,
    )
}
#: What `auto` tries; the earlier wins a tie. The others are slow, and seldom beat the first.
_ON_GRIDS, _AT_POINTS = (Learned, ICM, MCS, Nearest), (Learned, IndicatorKriging, MCRF, Nearest)


@dataclass(frozen=True, eq=False)
class Estimation:
    method: Method
    #: Gives the calibrated posterior of any domain like the fitted one, with its zones.
    rule: Predictor
    posterior: Posterior
    validation: Validation | None = None
    expected_accuracy: float | None = None


def check_method(method: str | Method, has_covariates: bool) -> None:
    if not isinstance(method, Method):
        check_choice("method", method, ("auto", *METHODS))
    name = getattr(method, "name", method)
    if has_covariates and name not in ("auto", Learned.name):
        raise InputError(f"Covariates need the method 'auto' or 'learned'; got {name!r}.")


@one_blas_thread()
def estimate(domain: Domain, method: str | Method, *, validated: bool) -> Estimation:
    """The published methods, when asked for by name, keep their published probabilities."""
    if not len(domain.gap_cells) or domain.class_count == 1:
        nearest = Nearest().learn(domain)
        return Estimation(Nearest(), partial(predict, nearest), nearest(domain))
    candidates, checked = _candidates(method, domain), None
    learning = 0.4 if Learned() in candidates else 0.0
    if learning:
        with stage("Learning", 0.0, learning):
            Learned().learn(domain)
    if validated:
        with stage("Validating", learning, 0.8):
            checked = validate(domain, candidates)
    chosen = checked[0].candidates[0][0] if checked else candidates[0]
    with stage("Predicting", 0.8, 1.0):
        rule = partial(predict, chosen.learn(domain))
        if checked and learning:
            rule = partial(_calibrated, rule, checked[1])
        posterior = rule(domain)
    if not checked:
        return Estimation(chosen, rule, posterior)
    if domain.covariates and chosen != Learned():
        warn(
            f"The covariates did not help on hidden sites, so {chosen.name} was taken, which ignores them."
        )
    validation, calibration = checked
    hiding = Hiding.of(domain)
    cells = hiding.real_cells
    claims = map_chunks(
        lambda part: posterior.probabilities(cells[part]).max(axis=1), len(cells), CHUNK // 4
    )
    sure = np.concatenate(claims)
    chances = sure if learning else calibration.confidence(sure, hiding.real_depths)
    return Estimation(chosen, rule, posterior, validation, float(chances.mean()))


def _calibrated(rule: Predictor, calibration: Calibration, domain: Domain) -> Posterior:
    return calibration.applied(rule(domain), domain)


def _candidates(method: str | Method, domain: Domain) -> Sequence[Method]:
    if isinstance(method, Method):
        return method.candidates()
    usual = _ON_GRIDS if isinstance(domain, GridDomain) else _AT_POINTS
    kinds = usual if method == "auto" else [METHODS[method]]
    return [candidate for kind in kinds for candidate in kind().candidates()]
