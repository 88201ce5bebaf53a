"""The intervals of `disaggregate`: true values are summed or averaged by region, and split again.

A task is one figure on one layout of regions. The constants of the intervals were fitted to the
tasks of `design`; those of `others` only served as a check along the way.
"""

from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import libpysal
import pandas as pd

import gis_mrf
from benchmarks.harness import real_data
from benchmarks.split_tasks import COUNTIES, ITALY, counties, county_layouts, provinces, zoned
from benchmarks.uncertainty.claims import Claim, watched
from gis_mrf.disaggregation.solving import METHODS

RARE, COMMON, AMOUNTS = "rare counts", "common counts", "amounts"
RATES, MEANS = "rates of rare events", "means and percentages"
#: Layouts, the field that says which units are small, and by group "figure[/weight] covariate...".
Study = tuple[list[gpd.GeoDataFrame], str, dict[str, list[str]]]


def _starting(tasks: list[tuple[str, ...]], *starts: str) -> list[str]:
    return [" ".join(task) for task in tasks if task[0].startswith(starts)]


_COUNTY_TASKS = {
    RARE: _starting(COUNTIES, "HC90"),
    COMMON: _starting(COUNTIES, "PO90"),
    AMOUNTS: _starting(COUNTIES, "income", "poor", "jobless", "divorced"),
    RATES: ["HR90/PO90 RD90"],
    MEANS: ["FP89/PO90 UE90", "UE90/PO90 RD90", "MA90/PO90 PS90", "DV90 MA90", "GI89 FP89", "RD90 UE90"],
}  # fmt: skip


def _example(name: str) -> gpd.GeoDataFrame:
    return gpd.read_file(libpysal.examples.get_path(name))


def _layouts(units: gpd.GeoDataFrame, *zones: int | str) -> list[gpd.GeoDataFrame]:
    return [zoned(units, each) for each in zones]


def design() -> Iterator[Study]:
    yield (
        [provinces()],
        "pop_2021",
        {
            COMMON: _starting(ITALY, "pe", "firm", "pop", "employees"),
            AMOUNTS: _starting(ITALY, "gdp"),
        },
    )
    yield [*county_layouts(), zoned(counties("Ohio", "Indiana"), 6)], "PO90", _COUNTY_TASKS
    yield (
        _layouts(_example("sids2.shp"), 5, 12, 25),
        "BIR79",
        {
            RARE: ["SID79 BIR79", "SID74 BIR74", "SID74 BIR74 NWBIR74"],
            COMMON: ["BIR79 BIR74", "NWBIR79 BIR79", "NWBIR79 BIR79 NWBIR74"],
            RATES: ["SIDR79/BIR79 NWR79", "SIDR74/BIR74 NWR74"],
        },
    )
    tracts = gpd.read_file(real_data("areas/ny8.gpkg"))
    tracts = tracts.assign(county=tracts.AREAKEY.str[:5], rate=1e5 * tracts.Cases / tracts.POP8)
    yield (
        _layouts(tracts, "county", 15, 40),
        "POP8",
        {
            RARE: ["Cases POP8", "Cases POP8 PCTAGE65P PEXPOSURE"],
            RATES: ["rate/POP8 PCTAGE65P"],
            MEANS: ["PCTOWNHOME/POP8 PCTAGE65P", "PCTAGE65P/POP8 PCTOWNHOME"],
        },
    )
    yield (
        _layouts(_example("G_utm.shp"), 6, 15, 35),
        "TotPop90",
        {
            MEANS: [
                "PctRural/TotPop90 PctBach PctEld",
                "PctPov/TotPop90 PctBlack",
                "PctBach PctRural",
            ],
        },
    )


def others() -> Iterator[Study]:
    west = counties("California", "Oregon", "Washington", "Nevada")
    plains = counties("Kansas", "Nebraska", "Iowa")
    yield [zoned(west, 15), *_layouts(plains, 8, 60)], "PO90", _COUNTY_TASKS
    yield (
        _layouts(_example("stl_hom.shp"), 6, 16),
        "PO8893",
        {
            RARE: ["HC8893 PO8893", "HC8488 PO8488 RDAC85", "HC8893 PO8893 HC7984"],
            COMMON: ["PO8893 PO7984"],
            RATES: ["HR8893/PO8893 RDAC90"],
            MEANS: ["PE87 PE77"],
        },
    )
    deaths = pd.read_csv(libpysal.examples.get_path("Tokyomortality.csv"))
    tokyo = _example("tokyomet262.shp").merge(deaths, left_on="AreaID", right_on="IDnum0")
    yield (
        _layouts(tokyo.assign(ratio=tokyo.db2564 / tokyo.eb2564), 8, 30),
        "eb2564",
        {
            COMMON: ["db2564 eb2564", "db2564 eb2564 OCC_TEC UNEMP"],
            RATES: ["ratio/eb2564 OCC_TEC"],
            MEANS: ["OWNH/eb2564 POP65", "UNEMP OWNH"],
        },
    )


def _figures(units: pd.DataFrame, fields: list[str], weight: Any, mean: bool) -> pd.DataFrame:
    weights = units[weight] if weight else pd.Series(1.0, units.index)
    sums = units[fields].mul(weights, axis=0).groupby(units.region).sum()
    return sums.div(weights.groupby(units.region).sum() if mean else 1, axis=0).reset_index()


def _held(result: Any, units: pd.DataFrame, size: str, warnings: list[str]) -> dict[str, Any]:
    fields, truth, rank = result.new_fields, units[result.value], units[size].rank(pct=True)
    held = (
        100
        * ((fields["lower"] <= truth) & (truth <= fields["upper"]))[
            units.region.duplicated(keep=False)
        ]
    )
    return {
        "all": held.mean(),
        "quarter": held[rank <= 0.25].mean(),
        "tenth": held[rank <= 0.1].mean(),
        "warned": any("intervals of" in warning for warning in warnings),
    }


def _run(studies: Iterator[Study], methods: tuple[str, ...]) -> pd.DataFrame:
    rows = []
    for layouts, size, groups in studies:
        for units in layouts:
            graph = gis_mrf.Neighbourhood().graph(units).sparse
            for group, task in [(name, task) for name in groups for task in groups[name]]:
                figure, *covariates = task.split()
                value, _, weight = figure.partition("/")
                mean = group in (RATES, MEANS)
                regions = _figures(units, [value], weight, mean)
                options = {
                    "key": "region",
                    "value": value,
                    "covariates": covariates,
                    "weights": graph,
                }
                options |= {"aggregation": "mean" if mean else "sum", "mean_weight": weight or None}
                for method in methods:
                    if method == "scaled-chow-lin" and mean and not weight:
                        continue
                    if method == "log-linear" and regions[value].min() < 0:
                        continue
                    result, said = watched(
                        gis_mrf.disaggregate, units, regions, method=method, **options
                    )
                    rows.append(
                        {"group": group, "method": method, **_held(result, units, size, said)}
                    )
    return pd.DataFrame(rows)


def _limited() -> Iterator[tuple[str, dict[str, Any]]]:
    """Georgia's people: as percentages with a maximum, and as parts of the population."""
    people = _example("G_utm.shp")
    for units in _layouts(people, 10, 15, 35):
        for name in ("PctRural", "PctBlack", "PctPov", "PctEld"):
            part = (units[name] * units.TotPop90 / 100).round()
            units = units.assign(part=part, rest=units.TotPop90 - part)
            mean = {"aggregation": "mean", "mean_weight": "TotPop90", "maximum": 100}
            for label, values, options in (
                ("maximum", [name], mean),
                ("parts_of", ["part", "rest"], {"parts_of": "TotPop90"}),
            ):
                regions = _figures(units, values, options.get("mean_weight"), label == "maximum")
                options = {"key": "region", "value": values, "covariates": "PctBach", **options}
                results, said = watched(gis_mrf.disaggregate, units, regions, **options)
                yield from ((label, _held(r, units, "TotPop90", said)) for r in results.values())


def _claim(statement: str, data: str, runs: pd.DataFrame, small: bool = False) -> Claim:
    held = runs["tenth" if small else "all"]
    low, high = held.quantile([0.1, 0.9])
    remark = f"8 in 10 tasks from {low:.0f} to {high:.0f}, lowest {held.min():.0f}"
    if small:
        remark += f"; smallest quarter {runs.quarter.mean():.0f}"
    else:
        remark += f"; smallest tenth {runs.tenth.mean():.0f}"
    target = (80, 100) if small else (85, 95)
    return Claim(
        "disaggregate",
        statement,
        f"{data}; {len(runs)} tasks",
        90,
        held.mean(),
        target,
        remark=remark,
    )


def claims() -> Iterator[Claim]:
    designed, checked = _run(design(), ("auto",)), _run(others(), METHODS)
    default = checked[checked.method == "auto"]
    both = pd.concat([designed, default])
    for group, runs in designed.groupby("group", sort=False):
        yield _claim(
            f"Interval of {group}", "Italy, US counties, NC SIDS, NY8, Georgia (design)", runs
        )
    other = "Other US counties, St Louis, Tokyo"
    for group, runs in default.groupby("group", sort=False):
        yield _claim(f"Interval of {group}", other, runs)
    rare = both[both.group.isin([RARE, RATES])]
    yield _claim("Interval of rare counts and rates, smallest tenth", "Both sets", rare, small=True)
    yield _claim("Interval, without a warning of few regions", "Both sets", both[~both.warned])
    yield _claim("Interval, with that warning", "Both sets", both[both.warned])
    for method, runs in checked[checked.method != "auto"].groupby("method", sort=False):
        yield _claim(f"Interval of `{method}`", other, runs)
    limited = pd.DataFrame([{"option": option, **held} for option, held in _limited()])
    for option, runs in limited.groupby("option"):
        yield _claim(f"Interval with `{option}`", "Georgia's population groups", runs)
