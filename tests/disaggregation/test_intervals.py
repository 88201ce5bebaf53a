"""What figures are taken for, and whether their intervals hold."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from libpysal import examples

from gis_mrf import GisMrfWarning, InputError, disaggregate
from gis_mrf.disaggregation.solving import METHODS
from tests.lattice_regions import squares, totals

UNITS = squares(15, 18)
RATE = {"aggregation": "mean", "mean_weight": "people"}
EVENTS = np.random.default_rng(0).poisson(UNITS.people / 1000).astype(float)
MONEY = UNITS.people * np.exp(np.random.default_rng(0).normal(0, 0.1, len(UNITS)))


def split(amounts, units=UNITS, decimals=12, **options):
    """For a mean, `amounts` are the values times the people."""
    regions = totals(units, amounts)
    if "aggregation" in options:
        regions["y"] /= totals(units, units.people).y
    options = {"covariates": "people", "method": "pro-rata", **options}
    return disaggregate(units, regions.round(decimals), key="region", value="y", **options)


def held(result, truth):
    return (result.table.lower <= truth) & (truth <= result.table.upper)


@pytest.mark.parametrize(
    ("amounts", "options", "words"),
    [
        (EVENTS, {}, "as counts;"),
        (EVENTS / 3, {"decimals": 5}, "as counts in steps of 1/3;"),
        (EVENTS + np.roll(EVENTS, 9) * 0.137 - EVENTS * 0.137, {}, "as counts;"),
        (EVENTS * 1000, RATE, "as counts per 1,000;"),
        (EVENTS * 1e5, RATE | {"decimals": 1}, "as counts per 100,000;"),
        (EVENTS, {"kind": "amounts"}, "as amounts;"),
        (MONEY, {}, "as amounts;"),
        (MONEY, {"kind": "counts"}, "as counts;"),
        (MONEY / 1000, {"decimals": 0}, "as amounts;"),  # whole, but too even for events
        (MONEY * 40, RATE | {"decimals": 0}, "as amounts;"),
    ],
)
def test_counts_are_recognised_and_the_user_may_say_otherwise(amounts, options, words):
    result = split(amounts, **options)
    assert f"Taken {words}" in result.summary()
    assert result.kind == result.to_dict()["kind"] and f"as {result.kind}" in words


def test_negative_figures_are_no_counts():
    with pytest.raises(InputError, match="cannot be counts"):
        split(UNITS.rate, kind="counts")


@pytest.mark.parametrize("options", [{}, RATE])
def test_pure_chance_has_the_multinomial_error(options):
    units = squares(60, 60)
    events = np.random.default_rng(1).poisson(units.people / 500)
    table = split(1000.0 * events if options else events, units, **options).table
    shares = units.people / units.groupby("region").people.transform("sum")
    variance = pd.Series(events).groupby(units.region).transform("sum") * shares * (1 - shares)
    ratios = table.std_error * (units.people / 1000 if options else 1) / np.sqrt(variance)
    assert ratios.min() > 0.99 and ratios.median() < 1.03


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@pytest.mark.parametrize("method", METHODS)
def test_real_deaths_are_held_in_small_counties_too(method):
    units = gpd.read_file(examples.get_path("sids2.shp"))
    west, south = (
        pd.qcut(units.bounds[side], n, labels=False) for side, n in (("minx", 8), ("miny", 2))
    )
    units["region"] = 2 * west + south
    inside = []
    for year in (74, 79):
        result = split(units[f"SID{year}"], units, covariates=f"BIR{year}", method=method)
        inside.append(held(result, units[f"SID{year}"]))
        assert (result.table.lower >= np.minimum(result.estimate, 0)).all()
    inside = pd.concat(inside, axis=1)
    assert 0.85 <= inside.mean(axis=None) <= 0.97  # one map; the benchmark has many
    assert inside[units.BIR79.rank() <= 25].mean(axis=None) >= 0.8


def test_intervals_of_amounts_follow_the_unit_and_not_the_order():
    columns = ["estimate", "std_error", "lower", "upper"]
    table, shuffled = split(MONEY).table[columns], UNITS.sample(frac=1, random_state=0)
    other = split(MONEY[shuffled.index] / 7e3, shuffled).table.sort_index()[columns]
    np.testing.assert_allclose(7e3 * other, table, rtol=1e-6)


def test_a_higher_level_is_wider():
    narrow, wide = (split(EVENTS, level=level) for level in (0.6, 0.99))
    assert (wide.table.lower <= narrow.table.lower).all()
    assert 0.5 < held(narrow, EVENTS).mean() < 0.7 and held(wide, EVENTS).mean() > 0.96


def test_smooth_departures_narrow_the_intervals():
    """Both have the same regional figures per head, but only one has them in a trend."""
    trend = pd.Series(np.linspace(1, 2, 30), UNITS.region.unique())
    mixed = pd.Series(np.random.default_rng(0).permutation(trend), trend.index)
    smooth, rough = (split(UNITS.people * UNITS.region.map(x)).table for x in (trend, mixed))
    assert (smooth.std_error / smooth.estimate).mean() < 0.8 * (
        rough.std_error / rough.estimate
    ).mean()


def test_few_regions_draw_a_warning_and_one_gives_no_intervals():
    with pytest.warns(GisMrfWarning, match="rest on only 6 regions"):
        split(MONEY[:54], UNITS[:54])
    with pytest.warns(GisMrfWarning, match="gets no intervals: 1 region"):
        result = split(MONEY, UNITS.assign(region="all", truth=MONEY))
    assert result.estimate.notna().all() and result.table.lower.isna().all()
    assert "intervals" not in result.verdict("truth")
