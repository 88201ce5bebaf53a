"""What splitting a figure returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic, Literal

import numpy as np

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import matplotlib, pd
from gis_mrf.core.runtime.errors import InputError, quietly
from gis_mrf.core.text import Summarised, attributes, count, parameter_table, plain, show, table
from gis_mrf.core.vectors.columns import Frame, numeric_column, with_fields
from gis_mrf.core.weights.borders import geometry_of, has_shapes
from gis_mrf.core.weights.neighbourhoods import Weights
from gis_mrf.disaggregation.bounds import Limits
from gis_mrf.disaggregation.finishing import UnitEstimates
from gis_mrf.disaggregation.models.problem import RegionalModel, SplitProblem
from gis_mrf.disaggregation.rank_robustness import robustness
from gis_mrf.disaggregation.regions import FINE
from gis_mrf.reporting.sections import Section, Table


@dataclass(frozen=True, eq=False, repr=False)
class Disaggregation(Summarised, Generic[Frame]):
    """The result of `disaggregate`.

    Attributes
    ----------
    estimate, table, new_fields
        The units' values: alone, and with their errors and intervals.
    parameters, standard_errors
        Those of the heaviest model.
    value
        The name of the figure that was split.
    fits
        Each model with its weight in the estimate, heaviest first. A model has `method`, `size`,
        `parameters`, `standard_errors`, `r_squared`, `log_likelihood` and `aic`.
    kind
        What the figures were taken for: "counts", which includes rates of counts, or "amounts".
    level
        The probability of the intervals.

    Examples
    --------
    >>> import pandas, gis_mrf
    >>> units = pandas.DataFrame({"region": [*"abcdefgh"] * 2, "people": [1] * 8 + [3] * 8})
    >>> regions = pandas.DataFrame({"region": [*"abcdefgh"], "gdp": [100, 60, 80, 72, 88, 96, 64, 40]})
    >>> units["true"] = [*regions.gdp * 0.2, *regions.gdp * 0.8]
    >>> split = gis_mrf.disaggregate(
    ...     units, regions, key="region", value="gdp", covariates="people", method="pro-rata"
    ... )
    >>> str(split.fits[0][0]), round(split.compare("true")["mae"], 6)
    ('pro-rata by people', 3.75)
    """

    value: str
    fits: list[tuple[RegionalModel, float]]
    level: float
    _weights: Weights | None
    _fine: Frame
    _problem: SplitProblem
    _prediction: UnitEstimates
    _limits: Limits

    @property
    def parameters(self) -> dict[str, float]:
        """Those of the heaviest model."""
        return self.fits[0][0].parameters

    @property
    def standard_errors(self) -> dict[str, float]:
        """Those of the heaviest model's parameters."""
        return self.fits[0][0].standard_errors

    @property
    def kind(self) -> Literal["counts", "amounts"]:
        """What the figures were taken for."""
        return "counts" if self._prediction.event else "amounts"

    @property
    def estimate(self) -> pd.Series[float]:
        """The units' values, as a Series with the index of the fine layer."""
        return pd.Series(self._prediction.estimate, index=self._fine.index, name="estimate")

    @property
    def table(self) -> Frame:
        """The fine layer with `estimate`, `std_error`, `lower`, `upper`, `naive` and `gain`.

        The estimate is the naive term, from the covariates, plus the gain that makes it add up.
        """
        return with_fields(self._fine, self.new_fields)

    @property
    def new_fields(self) -> dict[str, Array]:
        """The columns that `table` adds, by name, in the order of the fine layer's rows."""
        prediction = self._prediction
        return {
            "estimate": prediction.estimate,
            "std_error": prediction.standard_error,
            "lower": prediction.lower,
            "upper": prediction.upper,
            "naive": prediction.naive,
            "gain": prediction.estimate - prediction.naive,
        }

    def compare(self, truth: str) -> dict[str, float]:
        """Measure the errors against true values.

        Parameters
        ----------
        truth
            A field of the fine layer that holds the true values.

        Returns
        -------
        dict
            `units`, `mape` (percent, over non-zero values), `mae`, `rmse`, `coverage` (of the
            intervals, without one-unit regions), and `irs`, `irs_bounded` and `moves` between the
            true and the estimated rankings, with the regions as groups.
        """
        actual, predicted = self._true_values(truth), self._prediction
        used = np.isfinite(actual + predicted.estimate)
        if used.sum() < 2:
            raise InputError(
                f"Fewer than two units have both an estimate and a value in {truth!r}."
            )
        errors, not_zero = np.abs(predicted.estimate - actual), used & (actual != 0)
        shared = used & (self._problem.spread(np.bincount(self._problem.region + 1)[1:]) > 1)
        ranks = pd.DataFrame(
            {"true": actual, "estimate": predicted.estimate, "region": self._problem.region}
        )
        shared &= ~np.isnan(predicted.lower)
        with quietly():  # its advice is for its own options
            stability = robustness(
                ranks[used], first="true", second="estimate", group="region", permutations=0
            )
        return {
            "units": int(used.sum()),
            "mape": 100 * _mean(errors[not_zero] / np.abs(actual[not_zero])),
            "mae": _mean(errors[used]),
            "rmse": _mean(errors[used] ** 2) ** 0.5,
            "coverage": _mean(((predicted.lower <= actual) & (actual <= predicted.upper))[shared]),
            "irs": stability.irs,
            "irs_bounded": stability.irs_bounded,
            "moves": stability.moves,
        }

    def verdict(self, truth: str) -> str:
        """Say how far the estimates are from true values.

        Parameters
        ----------
        truth
            A field of the fine layer that holds the true values.

        Returns
        -------
        str
            The chief errors of `compare`, in a sentence.
        """
        errors = self.compare(truth)
        zeros = (self._true_values(truth) == 0).any()
        held = f"{errors['coverage']:.0%} lie in their {self.level:.0%} intervals; "
        return (
            f"Against the true values: mean absolute error {show(errors['mae'])}, or "
            f"{errors['mape']:.2f}% a unit{' where the truth is not 0' if zeros else ''}; "
            f"{'' if np.isnan(errors['coverage']) else held}"
            f"IRS {errors['irs']:.3f} with {count(int(errors['moves']), 'move')}."
        )

    def summary(self) -> str:
        """Describe the result in a few lines.

        Returns
        -------
        str
            What was split, by which models, and the heaviest model's parameters.
        """
        return f"{self._description()}\n{table(*parameter_table(self))}"

    def plot(self, truth: str | None = None) -> matplotlib.figure.Figure:
        """Draw the result.

        Parameters
        ----------
        truth
            A field of the fine layer that holds the true values.

        Returns
        -------
        matplotlib.figure.Figure
            Maps of the estimate and its relative error; or, given the true field, of both values
            and their difference.
        """
        estimate, shapes = self._prediction.estimate, geometry_of(self._fine)
        if truth is None:
            relative = _percent(self._prediction.standard_error, estimate)
            groups = [{f"Estimated {self.value}": estimate}, {"Standard error (%)": relative}]
        else:
            actual = self._true_values(truth)
            error = _percent(estimate - actual, actual)
            groups = [{"True": actual, "Estimated": estimate}, {"Error (%)": error}]
        return reporting.layer_maps.value_maps(shapes, groups)

    def to_dict(self, truth: str | None = None) -> dict[str, Any]:
        """Give the result in JSON's types, with None for NaN.

        Parameters
        ----------
        truth
            A field of the fine layer that holds the true values.

        Returns
        -------
        dict
            The heaviest model's `parameters`, `standard_errors`, `r_squared`, `log_likelihood` and
            `aic`; the same for all the `models`; the spatial `weights`; the number of `missing`
            estimates; the `kind` of figure; `minimum`, `maximum` and `parts_of` as given, and the
            number of estimates `at_bounds`; and `compare` as `comparison`, or None.
        """
        names = ("parameters", "standard_errors", "r_squared", "log_likelihood", "aic")
        return attributes(self.fits[0][0], *names) | {
            "models": [
                {**attributes(fit, "method", "size"), "weight": weight, **attributes(fit, *names)}
                for fit, weight in self.fits
            ],
            "weights": plain(self._weights and self._weights.values()),
            "missing": int(np.isnan(self._prediction.estimate).sum()),
            "kind": self.kind,
            **attributes(self._limits, "minimum", "maximum", "parts_of"),
            "at_bounds": self._at_bounds(),
            "comparison": plain(self.compare(truth)) if truth else None,
        }

    def report_sections(self, truth: str | None = None) -> list[Section]:
        """Give the parts of a report.

        Parameters
        ----------
        truth
            A field of the fine layer that holds the true values.

        Returns
        -------
        list of Section
            The maps and the models; given the true field, the errors too.
        """
        fine, predicted = self._fine, self._prediction
        has_map = has_shapes(fine)
        models = [
            (str(m), f"{share:.0%}", m.r_squared, round(m.log_likelihood, 1), round(m.aic, 1))
            for m, share in self.fits
        ]
        caution = (
            "The estimates add up to the regional figures. They and their intervals assume that the "
            "covariates act within regions as they do between them, which those figures cannot confirm."
        )
        if len(models) > 1 and self._problem.is_sum:
            caution += (
                " Chow-Lin models need clearly better evidence to gain weight, since they can fit the "
                "regions well and still be far off for small units."
            )
        content = [
            self._description(),
            *([self.plot()] if has_map else []),
            caution,
            Table(("Model", "Weight", "R²", "Log-likelihood", "AIC"), models),
            f"Parameters of {self.fits[0][0]}:",
            Table(*parameter_table(self)),
        ]
        sections = [Section(self.value, content)]
        if truth:
            actual = self._true_values(truth)
            labels = "True", "Estimated, with interval"
            bounds = predicted.lower, predicted.upper
            dots = reporting.plots.scatter(actual, predicted.estimate, *labels, bounds)
            compared = [self.verdict(truth), *([self.plot(truth)] if has_map else []), dots]
            sections.append(Section(f"{self.value} against the true values", compared))
        return sections

    def _true_values(self, truth: str) -> Array:
        return numeric_column(self._fine, truth, FINE, allow_missing=True)

    def _description(self) -> str:
        """What was split, and by which models."""
        problem, best = self._problem, self.fits[0][0]
        units, left = int((problem.region >= 0).sum()), int((problem.region < 0).sum())
        lines = [
            f"Split the {'sums' if problem.is_sum else 'means'} of {self.value} in "
            f"{count(len(problem.figures), 'region')} over {count(units, 'unit')}."
            + (f" Left {count(left, 'unit')} without a regional figure as missing." if left else "")
        ]
        lines += self._assumptions()
        if len(self.fits) > 1:
            mix = ", ".join(f"{share:.0%} {fit}" for fit, share in self.fits if share)
            lines.append(
                f"Of {len(self.fits)} models, weighted by how well they predict unseen regions: {mix}."
            )
        if self._weights and any("rho" in fit.parameters and share for fit, share in self.fits):
            lines.append(f"Neighbourhood: {self._weights}.")
        lines.append(
            f"{'Heaviest model' if len(self.fits) > 1 else 'Model'} {best}: R² {show(best.r_squared)}"
            f"{'' if best._own_errors else ' in logarithms'}, "
            f"log-likelihood {best.log_likelihood:,.2f}, AIC {best.aic:,.2f}."
        )
        if len(self.fits) == 1 and best._own_errors:
            lines.append(
                "std_error is by Chow-Lin's formula; lower and upper do not assume its variances."
            )
        return "\n".join(lines)

    def _assumptions(self) -> list[str]:
        """What the figures were taken for, and the limits that were kept."""
        event, limits, lines = self._prediction.event, self._limits, []
        if event:
            base = 10 ** int(np.ceil(np.log10(event) - 1e-9))
            what = "counts" if self._problem.is_sum else f"counts per {base:,}"
            steps = f" in steps of 1/{round(base / event)}" if round(base / event) > 1 else ""
            lines.append(f"Taken as {what}{steps}; if they are not, set kind to 'amounts'.")
        elif self._problem.never_negative:
            what = "counts" if self._problem.is_sum else "rates of counts"
            lines.append(f"Taken as amounts; if they are {what}, set kind to 'counts'.")
        sides = {"at least": limits.minimum, "at most": limits.maximum}
        unset = (None, -np.inf, np.inf)
        if kept := [f"{side} {show(limit)}" for side, limit in sides.items() if limit not in unset]:
            lines.append(
                f"Each value is {' and '.join(kept)}, with {count(self._at_bounds(), 'estimate')} "
                "at a bound."
            )
        if limits.whole is not None:
            lines.append(f"In each unit the parts add up to {show(limits.parts_of)}.")
        return lines

    def _at_bounds(self) -> int:
        estimate, limits = self._prediction.estimate, self._limits
        return int(np.sum((estimate == limits.least) | (estimate == limits.greatest)))


def _percent(part: Array, whole: Array) -> Array:
    return 100 * part / np.where(whole, np.abs(whole), np.nan)


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else np.nan
