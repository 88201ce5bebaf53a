"""Split figures in words, as JSON values and as sections of a report."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from gis_mrf.core.text import parameter_table, show
from gis_mrf.core.vectors.columns import numeric_column
from gis_mrf.disaggregation.results import (
    Disaggregation,
    describe,
    new_fields,
)
from gis_mrf.tools.framework.declaration import Outcome

_FIT_VALUES = ("parameters", "standard_errors", "r_squared", "log_likelihood", "aic")


def split_outcome(
    method: str, results: list[Disaggregation], truths: Sequence[str], fine: Any
) -> Outcome:
    """The first figure's values stand at the top level, and every figure's under `by_value`."""
    cases = [(r, t, r.compare(t) if t else None) for r, t in zip_longest(results, truths)]
    values = {result.value: _values(result, errors) for result, _, errors in cases}
    texts = [
        result.summary() + ("\n" + _verdict(result, errors) if errors else "")
        for result, _, errors in cases
    ]
    return Outcome(
        "\n\n".join(texts),
        {"method": method, **values[results[0].value], "by_value": values},
        lambda: [section for case in cases for section in _sections(fine, *case)],
    )


def _values(result: Disaggregation, errors: dict[str, float] | None) -> dict[str, Any]:
    models = [
        {"method": fit.method, "size": fit.size, "weight": weight}
        | {name: getattr(fit, name) for name in _FIT_VALUES}
        for fit, weight in result.fits
    ]
    return {name: models[0][name] for name in _FIT_VALUES} | {
        "models": models,
        "weights": result._weights and result._weights.values(),
        "missing": result.estimate.isna().sum(),
        "comparison": errors,
    }


def _verdict(result: Disaggregation, errors: dict[str, float]) -> str:
    return (
        f"Against the true values: mean absolute error {show(errors['mae'])}, or {errors['mape']:.2f}% "
        f"a unit; {errors['coverage']:.0%} lie in their {result.level:.0%} intervals; "
        f"IRS {errors['irs']:.3f} with {errors['moves']:,} moves."
    )


def _sections(
    fine: Any, result: Disaggregation, truth: str | None, errors: dict[str, float] | None
) -> list[Any]:
    from gis_mrf.reporting.plots import scatter
    from gis_mrf.reporting.sections import Section, Table

    has_map = hasattr(fine, "crs") and not (fine.geometry.isna() | fine.geometry.is_empty).any()
    models = [
        (str(fit), f"{weight:.0%}", fit.r_squared, round(fit.log_likelihood, 1), round(fit.aic, 1))
        for fit, weight in result.fits
    ]
    caution = (
        "The estimates add up to the regional figures. They and their intervals assume that the "
        "covariates act within regions as they do between them, which those figures cannot confirm."
    )
    if len(models) > 1 and result._problem.is_sum:
        caution += (
            " Chow-Lin models need clearly better evidence to gain weight, since they can fit the "
            "regions well and still be far off for small units."
        )
    content = [
        describe(result),
        *([result.plot()] if has_map else []),
        caution,
        Table(("Model", "Weight", "R²", "Log-likelihood", "AIC"), models),
        f"Parameters of {result.fits[0][0]}:",
        Table(*parameter_table(result)),
    ]
    sections = [Section(result.value, content)]
    if truth and errors:
        fields = new_fields(result)
        actual = numeric_column(fine, truth, allow_missing=True)
        plot = scatter(
            actual,
            fields["estimate"],
            "True",
            "Estimated, with interval",
            (fields["lower"], fields["upper"]),
        )
        compared = [_verdict(result, errors), *([result.plot(truth)] if has_map else []), plot]
        sections.append(Section(f"{result.value} against the true values", compared))
    return sections
