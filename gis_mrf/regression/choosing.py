"""Choosing a model from the tests of the least-squares residuals, and saying why."""

from collections.abc import Callable, Mapping
from typing import Literal

from gis_mrf.core.text import show_p
from gis_mrf.regression.diagnostics import Diagnostic

ChoiceRule = Literal["florax", "anselin-florax"]
_MEANINGS = {
    "lag": "the lag model, in which each unit's response depends on its neighbours'",
    "error": "the error model, in which neighbours share what the covariates miss",
}


def choose(
    tests: Mapping[str, Diagnostic],
    rule: ChoiceRule,
    level: float,
    gain: Callable[[str], Diagnostic],
) -> tuple[str, list[str]]:
    """The model, and a sentence for each step. `gain` tests the model "both" against a simpler one."""

    def passed(prefix: str) -> list[str]:
        return [name for name in _MEANINGS if tests[f"{prefix}_{name}"].p_value <= level]

    def told(prefix: str, title: str) -> str:
        found, (lag, error) = passed(prefix), (tests[f"{prefix}_{name}"] for name in _MEANINGS)
        which = ["neither is", f"only the {''.join(found)} test is", "both are"][len(found)]
        return (
            f"The {title} give p {show_p(lag.p_value, '= ')} for a lag and "
            f"p {show_p(error.p_value, '= ')} for dependent errors; "
            f"{which} significant at {level:g}."
        )

    steps, found = [told("lm", "LM tests of the OLS residuals")], passed("lm")
    if not found:
        return "ols", [*steps, "There is no sign of spatial dependence, so OLS stands."]
    if "robust_lm_lag" not in tests:
        return "autoregression", [*steps, "Without covariates, both are the pure autoregression."]
    # The robust statistics differ by just as much as the plain ones, so they agree on the larger.
    best = max(_MEANINGS, key=lambda name: tests[f"lm_{name}"].value)
    chosen = f"So the choice is {_MEANINGS[best]}."
    if len(found) == 2 and rule == "anselin-florax":
        steps.append(told("robust_lm", "robust tests, each of which allows for the other kind,"))
        found = passed("robust_lm")
        if len(found) == 2:
            p = gain(best).p_value
            kept = "better" if p <= level else "no better"
            steps.append(
                f"A model with both fits {kept} than the {best} model (p {show_p(p, '= ')})."
            )
            if p <= level:
                return "both", [*steps, "So the choice is the model with both."]
    if len(found) != 1:
        steps.append(f"The {best} test is the more significant.")
    return best, [*steps, chosen]
