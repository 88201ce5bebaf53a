"""How far the units lie from their estimates, judged by how far the regions lie from the model.

A unit's error has three parts: its own departure from the model, the noise of its events, and the
doubt about the model. The first two are independent between units until the estimates are made to
add up; `_after_adding_up` is the one place that allows for that. No figure shows a unit's departure,
so its variance is carried down from the regions by Smith's variance law: a mean of n units has
n⁻ᵇ times the variance of one.

The constants were chosen on the design tasks of benchmarks/uncertainty/splits.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import special

from gis_mrf.core.arrays import Array
from gis_mrf.disaggregation.bounds import Limits
from gis_mrf.disaggregation.models.log_linear import within_over_between
from gis_mrf.disaggregation.models.problem import Prediction, Size, SplitProblem

#: Smith's b; and how far it follows the covariates' b, where they barely cluster in the regions.
_SMITH, _AS_COVARIATES = 1 / 3, 0.75
#: The relative variance of a departure falls with this power of the unit's expected amount.
_SIZE_POWER = 0.15
#: The usual Moran's I of regional residuals, and how many regions that knowledge is worth.
_USUAL_LIKENESS, _LIKENESS_REGIONS = 0.1, 5
#: Shares of the regions' scatter that may be the noise of unrecognised events, with their priors.
_HIDDEN_NOISE = {0.0: 0.94, 0.2: 0.02, 0.6: 0.02, 0.9: 0.02}


@dataclass(frozen=True, eq=False)
class Errors:
    """By unit, the variances of the three parts of an error."""

    departure: Array
    noise: Array
    doubt: Array
    #: The degrees of freedom of the departures; and, if they multiply, what they are relative to.
    freedom: float
    scale: Array | None

    @property
    def variance(self) -> Array:
        return self.departure + self.noise + self.doubt

    def margins(self, level: float) -> tuple[Array, Array]:
        """How far an interval reaches down and up. The reaches of the parts add in squares."""
        down = up = special.stdtrit(self.freedom, (1 + level) / 2) * np.sqrt(self.departure)
        if self.scale is not None:
            relative = np.minimum(up / np.where(self.scale > 0, self.scale, 1), 50)
            down, up = -self.scale * np.expm1(-relative), self.scale * np.expm1(relative)
        rest = special.ndtri((1 + level) / 2) * np.sqrt(self.noise + self.doubt)
        return np.hypot(down, rest), np.hypot(up, rest)


def errors_of(
    problem: SplitProblem, prediction: Prediction, size: Size, limits: Limits, event: float
) -> Errors:
    """`event` is the size of one, or 0 if nothing is counted."""
    scale, figures = np.nan_to_num(prediction.scale), problem.figures
    exposure = np.maximum(problem.exposure, problem.exposure[problem.exposure > 0].min() / 2)
    amounts = exposure * scale
    typical = np.exp(np.log(amounts[amounts > 0]).mean()) if amounts.any() else 1.0
    smallness = np.maximum(amounts / typical, 1e-3) ** -_SIZE_POWER

    # Of each region: its relative variance if a typical departure has 1, and its expected amount.
    shares = problem.coefficients * problem.pro_rata(scale, np.ones(len(figures)))
    spread = _shared_variance(problem, prediction, size) + problem.totals(shares**2 * smallness)
    if problem.never_negative:
        level = np.nan_to_num(prediction.estimate)
        expected = (np.maximum(problem.aggregator @ prediction.naive, 0) + figures) / 2
    else:
        level, expected = scale, problem.aggregator @ scale
    # Events among few candidates are binomial, and vary less.
    most = problem.aggregator @ np.clip(limits.bounds(floor=False).greatest, 1e-200, 1e200)
    events = event * np.clip(1 - figures / most, 0, 1)
    departure, hidden = _fit(prediction, spread, expected * problem.regional_exposure, events)

    noise = (hidden + np.nan_to_num(problem.spread(events))) * level / exposure
    return Errors(
        _after_adding_up(problem, scale, departure * smallness * scale**2),
        _after_adding_up(problem, level, noise),
        prediction.doubt,
        prediction.freedom,
        scale if problem.never_negative else None,
    )


def pooled(parts: Sequence[Errors], estimates: Sequence[Array]) -> list[Errors]:
    """A part's error is that of the others, negated: so blend its deviation with theirs.

    The blend follows how the parts were scaled to their whole. It gives two parts the same variance,
    and leaves multinomial ones as they are.
    """
    shares = np.asarray(estimates) / np.maximum(np.sum(estimates, axis=0), 1e-300)
    binomial = shares * (1 - shares)
    of_others = binomial / np.maximum(binomial.sum(axis=0) - binomial, 1e-12)

    def blend(name: str) -> Array:
        own = np.array([getattr(part, name) for part in parts])
        others = of_others * np.maximum(np.nansum(own, axis=0) - own, 0)
        return ((1 - shares) * np.sqrt(own) + shares * np.sqrt(others)) ** 2

    blends = zip(parts, blend("departure"), blend("noise"), blend("doubt"), strict=True)
    return [replace(part, departure=a, noise=b, doubt=c) for part, a, b, c in blends]


def _after_adding_up(problem: SplitProblem, pace: Array, variances: Array) -> Array:
    """What is left of independent errors once their sum is taken back in proportion to `pace`."""
    taken = problem.pro_rata(pace, np.ones(len(problem.figures)))
    of_sum = problem.spread(problem.aggregator.power(2) @ variances)
    return np.maximum(variances * (1 - 2 * problem.coefficients * taken) + taken**2 * of_sum, 0)


def _shared_variance(problem: SplitProblem, prediction: Prediction, size: Size) -> float:
    """The variance that a region's units have in common, over that of one unit's departure."""
    regions = len(problem.figures)
    units, power = max(np.count_nonzero(problem.coefficients) / regions, 1.5), _SMITH
    if len(ratios := within_over_between(problem, size)):
        powers = np.minimum(np.log1p(ratios) / np.log(units), 1.2)
        power = max(power, _AS_COVARIATES * powers.mean())
    # Where regions resemble their neighbours, units will resemble each other all the more.
    likeness = 0.0
    if problem.places is not None and regions > 5:
        seen = _likeness(problem, problem.places, prediction.misfit)
        likeness = (seen - _USUAL_LIKENESS) * regions / (regions + _LIKENESS_REGIONS)
    return float(max(units**-power * np.exp(2 * likeness) - 1 / units, 0))


def _likeness(problem: SplitProblem, places: Array, misfit: Array) -> float:
    """Moran's I of the ranks of the misfits, among each region's three nearest; 0 by chance."""
    regions = len(misfit)
    centres = np.column_stack([problem.totals(x) for x in places.T])
    centres /= problem.totals(np.ones(len(places)))[:, None]
    distances, nearest = scipy.spatial.KDTree(centres).query(centres, min(regions, 13))
    near = (distances <= 1.001 * distances[:, [3]]) & (nearest != np.arange(regions)[:, None])
    ranks = scipy.stats.rankdata(misfit.round(9)) - (regions + 1) / 2
    around = (ranks[nearest] * near).sum(axis=1) / near.sum(axis=1)
    return float(ranks @ around / max(ranks @ ranks, 1) + 1 / (regions - 1))


def _fit(
    prediction: Prediction, spread: Array, expected: Array, events: Array
) -> tuple[float, float]:
    """The variance of a typical departure, and the size of unrecognised events: posterior means."""
    used = (expected > 0) & (spread > 0)
    if not used.any():  # every figure is 0
        return 0.0, 0.0
    misfit, spread, rarity = prediction.misfit[used], spread[used], 1 / expected[used]
    freedom = min(prediction.freedom, len(misfit) - 1)
    if not freedom > 0:
        return np.nan, np.nan
    usual_spread, usual_rarity = np.exp(np.log([spread, rarity]).mean(axis=1))
    totals = max(misfit.var(), 1e-30) * np.exp(np.linspace(-6, 6, 97))
    shares, priors = np.array(list(_HIDDEN_NOISE.items())).T
    scores = np.empty((len(shares), len(totals)))
    for row, share in zip(scores, shares, strict=True):
        mixed = (1 - share) * spread / usual_spread + share * rarity / usual_rarity
        precisions = 1 / (totals[:, None] * mixed + events[used] * rarity)
        centred = misfit - (precisions @ misfit / precisions.sum(axis=1))[:, None]
        row[:] = freedom * np.log(precisions).mean(axis=1) - (precisions * centred**2).sum(axis=1)
    posterior = np.exp((scores - scores.max()) / 2) * priors[:, None]
    posterior /= posterior.sum()
    total, share = np.exp(posterior.sum(axis=0) @ np.log(totals)), posterior.sum(axis=1) @ shares
    return total * (1 - share) / usual_spread, total * share / usual_rarity
