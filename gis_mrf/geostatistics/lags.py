"""The distances and directions in which pairs of sites are measured."""

from collections.abc import Iterable

from gis_mrf.core.checks import check_number

#: A direction takes the pairs within this many degrees of it.
TOLERANCE = 22.5
#: The directions from which anisotropy is estimated.
AZIMUTHS = (0.0, 45.0, 90.0, 135.0)


def check_lags(
    lags: int, azimuths: Iterable[float], max_distance: float | None, *, fewest: int
) -> None:
    check_number("lags", lags, minimum=fewest, maximum=200, whole=True)
    for azimuth in azimuths:
        check_number("An azimuth", azimuth, minimum=-360, maximum=360)
    if max_distance is not None:
        check_number("max_distance", max_distance, above=0)


def direction_label(azimuth: float | None) -> str:
    return "all directions" if azimuth is None else f"azimuth {azimuth:g}°"
