"""The methods by name, and those that "auto" tries."""

from typing import Literal

from gis_mrf.core.checks import check_choice
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.representation import favoured_class
from gis_mrf.reconstruction.methods.gaussian.glmm import GLMM
from gis_mrf.reconstruction.methods.gaussian.indicator_kriging import IndicatorKriging
from gis_mrf.reconstruction.methods.gaussian.plurigaussian import Plurigaussian, TruncatedGaussian
from gis_mrf.reconstruction.methods.icm import ICM
from gis_mrf.reconstruction.methods.learned.ensemble import Learned
from gis_mrf.reconstruction.methods.method import Method
from gis_mrf.reconstruction.methods.multiple_point import MultiplePoint
from gis_mrf.reconstruction.methods.nearest import Nearest
from gis_mrf.reconstruction.methods.transition.bme import BME
from gis_mrf.reconstruction.methods.transition.mcrf import MCRF
from gis_mrf.reconstruction.methods.transition.mcs import MCS

MethodName = Literal[
    "auto", "learned", "icm", "mcs", "mcrf", "indicator-kriging", "bme", "glmm",
    "truncated-gaussian", "plurigaussian", "multiple-point", "nearest",
]  # fmt: skip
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


def is_published(method: MethodName | Method) -> bool:
    """Whether it asks for one method from the literature, which must then be left as it stands."""
    return getattr(method, "name", method) not in ("auto", Learned.name)


def check_method(method: MethodName | Method, has_covariates: bool) -> None:
    if not isinstance(method, Method):
        check_choice("method", method, ("auto", *METHODS))
    if has_covariates and is_published(method):
        name = getattr(method, "name", method)
        raise InputError(f"Covariates need the method 'auto' or 'learned'; got {name!r}.")


def candidates_for(method: MethodName | Method, domain: Domain) -> list[Method]:
    """Each method with each value of its open settings, best guess first."""
    if isinstance(method, Method):
        return list(method.candidates())
    usual: tuple[type[Method], ...] = _ON_GRIDS if isinstance(domain, GridDomain) else _AT_POINTS
    if usual is _AT_POINTS and not domain.covariates and favoured_class(domain):
        # It would learn the class from how densely the points lie, which holds at points only.
        usual = tuple(kind for kind in usual if kind is not Learned)
    kinds = usual if method == "auto" else [METHODS[method]]
    return [candidate for kind in kinds for candidate in kind().candidates()]
