"""Least and greatest values, and parts of a whole."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from gis_mrf import GisMrfWarning, InputError, disaggregate
from gis_mrf.disaggregation.solving import METHODS
from tests.lattice_regions import squares

UNITS = pd.DataFrame(squares(12, 12).drop(columns="geometry"))
UNITS["percent"] = 100 * special.expit(1 + 2 * UNITS.rate)
UNITS["young"] = (UNITS.people * UNITS.percent / 100).round()
UNITS["old"] = UNITS.people - UNITS.young


def figures(units, names, aggregation="sum", mean_weight=None, **_):
    weights = units[mean_weight] if mean_weight else pd.Series(1, units.index)
    sums = units[names].mul(weights, axis=0).groupby(units.region).sum()
    return sums if aggregation == "sum" else sums.div(weights.groupby(units.region).sum(), axis=0)


def split(value, units=UNITS, regions=None, **options):
    names = [value] if isinstance(value, str) else value
    regions = figures(units, names, **options) if regions is None else regions
    options = {"covariates": ["people", "rate"], **options}
    if options.get("method") in ("chow-lin", "scaled-chow-lin"):
        options["rho"] = 0
    return disaggregate(units, regions.reset_index(), key="region", value=value, **options)


def check_fields(result, units, least, greatest, options):
    table, name = result.table, result.value
    found = figures(table, ["estimate"], **options).estimate
    np.testing.assert_allclose(found, figures(units, [name], **options)[name], 1e-9, 1e-9)
    assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()
    assert not ((table.lower < least - 1e-9) | (table.upper > greatest + 1e-9)).any()


AGGREGATIONS = st.sampled_from([{}, {"aggregation": "mean", "mean_weight": "people"}])


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@given(st.sampled_from(METHODS), AGGREGATIONS, st.booleans(), st.integers(0, 10_000))
def test_any_bounds_that_the_truth_keeps_are_kept(method, options, signed, seed):
    rng, units = np.random.default_rng(seed), UNITS[:84].copy()
    units.loc[seed % 84, "people"] = 0
    y = rng.lognormal(3, 1.5, 84) * (rng.random(84) > 0.1)
    y -= 40 * (signed and method != "log-linear")
    below, above = rng.choice([0, 0.1, 0.9, np.nan], (2, 84)) * np.abs(y)
    units = units.assign(y=y, least=y - below, greatest=y + above)
    result = split("y", units, method=method, minimum="least", maximum="greatest", **options)
    check_fields(result, units, units.least, units.greatest, options)


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@given(st.sampled_from(METHODS), AGGREGATIONS, st.booleans(), st.integers(0, 10_000))
def test_parts_add_up_both_ways(method, options, bounded, seed):
    rng, units = np.random.default_rng(seed), UNITS[:72].copy()
    parts = rng.lognormal(3, 1.5, (72, 3)) * (rng.random((72, 3)) > 0.2)
    parts[seed % 72], parts[units.region == "r0-1", 0] = 0, 0
    units.loc[seed % 50, "people"] = 0
    units[[*"abc"]], units["whole"] = parts, parts.sum(axis=1)
    least, greatest = parts.min(axis=1) * 0.9 * bounded, parts.max(axis=1) * (1.1 if bounded else 9)
    bounds = {"minimum": "least", "maximum": "greatest"} if bounded else {}
    units = units.assign(least=least, greatest=greatest)
    results = split([*"abc"], units, method=method, parts_of="whole", **bounds, **options)
    for result in results.values():
        check_fields(result, units, least, np.minimum(greatest, units.whole), options)
    np.testing.assert_allclose(sum(r.estimate for r in results.values()), units.whole, 1e-9)


def test_pro_rata_within_bounds_is_the_nearest_split():
    units = UNITS.assign(y=np.clip(UNITS.people, 1500, 5000) * np.exp(UNITS.rate / 9).clip(1, 1.1))
    free, bounded = (
        split("y", units, method="pro-rata", **bounds)
        for bounds in ({}, {"minimum": 1500, "maximum": 5500})
    )
    for rows in list(units.groupby("region").groups.values())[:4]:
        start = free.estimate[rows].to_numpy()
        nearest = optimize.minimize(
            lambda x, start=start: np.sum((x - start) ** 2 / start),
            units.y[rows],
            bounds=[(1500, 5500)] * len(rows),
            constraints=optimize.LinearConstraint(np.ones(len(rows)), start.sum(), start.sum()),
            tol=1e-12,
        )
        np.testing.assert_allclose(bounded.estimate[rows], nearest.x, rtol=1e-3)
    at_bounds = bounded.estimate.isin([1500, 5500]).sum()
    assert f"at least 1,500 and at most 5,500, with {at_bounds} estimates at" in bounded.summary()
    assert bounded.to_dict()["at_bounds"] == at_bounds > 0


@pytest.mark.filterwarnings("error::gis_mrf.GisMrfWarning")
def test_bounds_that_nothing_reaches_change_nothing():
    units = UNITS.assign(y=UNITS.people * np.exp(UNITS.rate / 5) * 9)
    pd.testing.assert_frame_equal(
        split("y", units, minimum=0, maximum=1e12).table, split("y", units).table
    )


def test_a_negative_minimum_lets_positive_figures_have_negative_units():
    units = UNITS.assign(growth=2 + 2 * UNITS.rate)
    assert split("growth", units, aggregation="mean").estimate.min() >= 0
    free = split("growth", units, aggregation="mean", minimum=-np.inf)
    np.testing.assert_allclose(free.estimate, units.growth, atol=1e-6)


@pytest.mark.filterwarnings("error::gis_mrf.GisMrfWarning")
@pytest.mark.parametrize(
    ("value", "options", "advice", "remedy"),
    [
        ("percent", {"aggregation": "mean"}, "set maximum to 100", {"maximum": 100}),
        ("share", {"aggregation": "mean"}, r"set maximum to 1\.", {"maximum": 1}),
        ("young", {}, "set maximum to 'people'", {"maximum": "people"}),
        (["young", "old"], {}, "set parts_of to 'people'", {"parts_of": "people"}),
    ],
)
def test_an_evident_limit_draws_advice_that_works(value, options, advice, remedy):
    units = UNITS.assign(share=UNITS.percent / 100)
    with pytest.warns(GisMrfWarning) as caught:
        before = split(value, units, **options)
    assert any(pd.Series([str(w.message) for w in caught]).str.contains(advice))
    after = split(value, units, **options, **remedy)
    if isinstance(value, list):
        value, before, after = value[0], before[value[0]], after[value[0]]
    assert after.compare(value)["mae"] < before.compare(value)["mae"]


def test_two_parts_share_their_error_and_may_both_be_missing():
    regions = figures(UNITS, ["young", "old"])
    regions.loc["r1-1"] = np.nan
    with pytest.warns(GisMrfWarning, match="is missing for 'r1-1'"):
        parts = split(["young", "old"], regions=regions, parts_of="people")
    wanted = UNITS.people.where(UNITS.region != "r1-1")
    np.testing.assert_allclose(parts["young"].estimate + parts["old"].estimate, wanted)
    np.testing.assert_allclose(parts["young"].table.std_error, parts["old"].table.std_error, 1e-6)


def changed(change):
    regions = figures(UNITS, ["young", "old"])
    regions.loc["r1-2"] += change
    return {"regions": regions, "parts_of": "people"}


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        ("young", {"maximum": "cap"}, "within the maximum in 'r2-3': .* is more than the 0 "),
        ("young", {"minimum": 1e6}, "within the minimum in 'r0-0'"),
        ("young", {"minimum": 5, "maximum": "cap"}, r"above the maximum in 9 units \('u81'"),
        ("young", {"maximum": np.nan}, "maximum, unless a field, must be a finite number"),
        ("young", {"maximum": "most"}, "no field 'most'"),
        ("young", {"parts_of": "people"}, "two or more figures.*set maximum"),
        (["young", "old"], changed([1, 0]), "do not add up to 'people' in 'r1-2'"),
        (["young", "old"], changed([np.nan, 0]), "a figure in 'r1-2' and others have none"),
        (["young", "old"], changed([-1e6, 1e6]), "'young' is negative in 'r1-2'"),
        (["young", "old"], {"parts_of": "rate"}, "Parts cannot be negative"),
        (["young", "old"], {"parts_of": "people", "maximum": "tight"}, "each unit in 'r0-0'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is missing for")
def test_impossible_limits_name_the_place(value, options, message):
    cap, tight = UNITS.people * (UNITS.region != "r2-3"), UNITS.people.where(UNITS.index > 0, 1)
    with pytest.raises(InputError, match=message):
        split(value, UNITS.assign(cap=cap, tight=tight), **options)
