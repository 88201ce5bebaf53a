"""How well survey points stand for the places to predict. Validation cannot see what they miss."""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.text import listing
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.holdouts import gap_sample, target_shares

#: A difference is named if it is this many standard errors, and as large a share of a class, or of the
#: sites on one side of a covariate's value.
_SURE, _CLASS_SHARE, _COVARIATE_SHARE = 3.0, 0.05, 0.2
_AROUND = 8


def favoured_class(domain: Domain) -> tuple[int, float, float] | None:
    """A class in which the points lie denser than by chance: its label, and its shares of them and the map."""
    near = _near_targets(domain)
    labels, stands_for = domain.labels[near], target_shares(domain, 1)[near]
    stands_for /= stands_for.sum()
    of_points = np.bincount(labels, minlength=domain.class_count) / len(labels)
    of_map = np.bincount(labels, stands_for, domain.class_count)
    # Chance moves the points' shares, and with uneven weights the map's too.
    noise = max(1 / len(labels), np.square(stands_for - 1 / len(labels)).sum())
    middle = (of_points + of_map) / 2
    limit = np.maximum(_SURE * np.sqrt(noise * middle * (1 - middle).clip(0)), _CLASS_SHARE)
    ratios = (of_points - of_map) / limit
    k = int(ratios.argmax())
    return (k, of_points[k], of_map[k]) if ratios[k] > 1 else None


def check_classes(domain: Domain, names: list[str]) -> None:
    """Warn of a favoured class, which takes too much of the map. `names` go by label."""
    if found := favoured_class(domain):
        label, of_points, of_map = found
        warn(
            f"The points do not represent the map: {of_points:.0%} of those on it have the class "
            f"{names[label]}, but only {of_map:.0%} of the sites to predict lie nearest to one. If the "
            "survey favoured that class, its area and the expected accuracy are too high."
        )


def check_covariates(domain: Domain) -> None:
    """Warn of covariates that differ between the points and the targets."""
    sites, unlike = (_near_targets(domain), gap_sample(domain).cells), {}
    for name, band in zip(domain.covariates.owners, domain.covariates.bands, strict=True):
        numbers = band.dtype.kind == "f"
        pair = [v[np.isfinite(v) if numbers else v >= 0] for v in map(band.take, sites)]
        if all(map(len, pair)):
            noise = np.sqrt(sum(0.25 / len(own) for own in pair))
            if _largest_difference(*pair, ordered=numbers) > max(
                (_SURE + 1) * noise, _COVARIATE_SHARE
            ):
                unlike[name] = True
    if unlike:
        warn(
            f"The points do not represent the map: their values of {listing(list(unlike))} are "
            "unlike those of the sites to predict, so the accuracy may be lower than expected."
        )


def _near_targets(domain: Domain) -> Array:
    """The points around the targets. A survey's points come first, so these are their places among them too.

    The others may differ at will, as when only a part of the surveyed land is mapped.
    """
    return np.unique(domain.search.nearest(gap_sample(domain).cells, _AROUND).sites)


def _largest_difference(first: Array, second: Array, *, ordered: bool) -> float:
    """Between two samples' shares of one value; or, if `ordered`, of the values up to one."""
    values, places = np.unique(np.r_[first, second], return_inverse=True)
    one, other = (
        np.bincount(own, minlength=len(values)) / len(own) for own in np.split(places, [len(first)])
    )
    return float(np.abs(np.cumsum(one - other) if ordered else one - other).max())
