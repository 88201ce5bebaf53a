"""Testing a map for spatial dependence."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.rasters.conversion import as_raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import count, plain, show, show_p, table
from gis_mrf.regression import local, overall
from gis_mrf.regression.links import Links
from gis_mrf.regression.overall import Statistic
from gis_mrf.regression.subjects import Band, Field, Subject
from gis_mrf.reporting.sections import Section, Table

KINDS = ("auto", "numbers", "classes")
TITLES = {
    "moran": "Moran's I",
    "geary": "Geary's C",
    "getis_ord": "Getis-Ord G",
    "unlike_joins": "Joins between classes",
}
HEADER = ("Value", "Expected", "z", "p")


@dataclass(frozen=True, eq=False, repr=False)
class Autocorrelation:
    """The result of `autocorrelation`. A statistic has `value`, `expected`, `z` and `p_value`.

    Attributes
    ----------
    statistics
        "moran", "geary" and, if no value is negative, "getis_ord"; or for classes "unlike_joins".
    joins
        For classes, the statistic of the joins within each.
    comparison
        The first of the statistics under each of several weights, by their description.
    """

    statistics: dict[str, Statistic]
    joins: dict[str, Statistic]
    comparison: dict[str, Statistic]
    _subject: Subject
    _links: Links
    _fields: dict[str, Array]
    _test: str

    def __repr__(self) -> str:
        return self.summary()

    @cached_property
    def local(self) -> Any:
        """A DataFrame with the layer's index, or a dict of rasters.

        It has `local_moran`, `local_g`, `p_value`, `p_adjusted`, `cluster` and `hot_spot`; or for
        classes `like_neighbours`, the two p-values and `cluster`.
        """
        return self._subject.placed(self._fields)

    @property
    def clusters(self) -> dict[str, int]:
        """How many sites have each label in `cluster`."""
        sizes = np.bincount(self._fields["cluster"]).tolist()
        return {name: n for name, n in zip(local.LABELS["cluster"], sizes, strict=False) if n}

    def _paragraphs(self) -> list[str]:
        name, first = next(iter(self.statistics.items()))
        alike = "more" if (first.z > 0) == (name == "moran") else "less"
        verdict = f"Neighbours are {alike} alike than chance would make them"
        if not first.p_value <= 0.05:
            verdict = "There is no clear sign of spatial dependence"
        sites = count(len(self._subject.values), self._subject.site)
        found = ", ".join(f"{size:,} {label}" for label, size in self.clusters.items())
        return [
            f"{verdict}: {TITLES[name]} {show(first.value)}, p {show_p(first.p_value, '= ')}.",
            f"{sites}; {next(iter(self.comparison))}.",
            f"Local tests, {self._test}: {found}.",
        ]

    def _tables(self) -> list[tuple[tuple[str, ...], list[tuple[Any, ...]]]]:
        named = {TITLES[name]: found for name, found in self.statistics.items()}
        parts = {"Statistic": named, "Joins within the class": self.joins}
        if len(self.comparison) > 1:
            parts[f"{next(iter(named))} under"] = self.comparison
        return [
            (
                (title, *HEADER),
                [(name, x.value, x.expected, x.z, show_p(x.p_value)) for name, x in rows.items()],
            )
            for title, rows in parts.items()
            if rows
        ]

    def summary(self) -> str:
        """The verdict, and the statistics in tables."""
        return "\n\n".join(["\n".join(self._paragraphs()), *(table(*t) for t in self._tables())])

    def to_dict(self) -> dict[str, Any]:
        """The statistics in JSON's types, as ``gis-mrf autocorrelation --json`` prints them."""
        groups = {"statistics": self.statistics, "joins": self.joins, "comparison": self.comparison}
        return plain(
            {
                **{name: found.value for name, found in self.statistics.items()},
                "p_value": next(iter(self.statistics.values())).p_value,
                **{key: {n: asdict(x) for n, x in group.items()} for key, group in groups.items()},
                "clusters": self.clusters,
            }
        )

    def report_sections(self) -> list[Section]:
        """The summary's paragraphs and tables, and the maps."""
        tables = [Table(*each) for each in self._tables()]
        return [Section("Result", [*self._paragraphs(), *tables]), Section("Maps", [self.plot()])]

    def plot(self) -> Any:
        """A matplotlib figure of the clusters; for numbers, with hot spots and the Moran scatterplot."""
        from gis_mrf.reporting.dependence_maps import dependence_maps

        legends = {
            name: (self._fields[name], local.LABELS[name], local.COLOURS[name])
            for name in local.LABELS
            if name in self._fields
        }
        z = None if self.joins else overall.standard_scores(self._subject.values)
        return dependence_maps(
            self._subject.data, legends, None if z is None else (z, self._links.lag(z))
        )


def autocorrelation(
    data: Any,
    *,
    field: str | None = None,
    kind: str = "auto",
    weights: Any = None,
    alternatives: Any = None,
    level: float = 0.05,
    correction: str = "fdr",
    permutations: int | None = None,
    rng: Seed = 0,
) -> Autocorrelation:
    """Test whether neighbours are more alike than chance would make them, overall and site by site.

    A trend, or an omitted covariate, shows as dependence too; `regress` tells these apart. Local tests
    ask whether a site stands out from a map without any dependence. A raster needs 150 bytes a cell.

    Parameters
    ----------
    data, field
        A GeoDataFrame of polygons or points, and its field; or a `Raster` or array.
    kind
        "numbers" or "classes". "auto" takes text, and rasters with a legend or patches, for classes.
    weights
        A `Neighbourhood`, its name or a libpysal graph; row-standardised unless it says otherwise.
        By default what touches, or for points the six nearest.
    alternatives
        A list of other weights to compare with. By default, some usual ones.
    level, correction
        For the local tests: the level, and "fdr", "bonferroni" or "none" for there being many.
    permutations, rng
        For the local tests of numbers: 9,999 for a layer and 999,999 for a raster unless given.

    Examples
    --------
    >>> board = np.indices((8, 8)).sum(axis=0) % 2
    >>> round(autocorrelation(board, kind="numbers", weights="rook").statistics["moran"].value, 9)
    -1.0
    """
    check_choice("kind", kind, KINDS)
    check_choice("correction", correction, local.CORRECTIONS)
    check_number("level", level, above=0, below=1)
    if permutations is not None:
        check_number("permutations", permutations, minimum=19, maximum=1e8, whole=True)
    is_layer = hasattr(data, "columns")
    if field is not None and not is_layer:
        raise InputError(f"The field {field!r} needs a layer; got a raster.")
    subject = Field(data, field, kind) if is_layer else Band(as_raster(data), kind)
    values, classes = subject.values, subject.classes
    if len(values) < 4:
        raise InputError(
            f"The tests need at least 4 {subject.site}s with a value; got {len(values)}."
        )
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        raise InputError(f"{subject.name} is constant, so there is nothing to test.")
    with stage("Finding neighbours", 0.0, 0.3):
        main = subject.links(weights)
        every = [main, *subject.other_links(alternatives)]
    if lonely := [text for links, text in every if not links.rows[0].any()]:
        raise InputError(f"No {subject.site} has a neighbour under {lonely[0]}. Choose others.")
    links, joins, statistics = main[0], {}, {}
    with stage("Testing", 0.3, 1.0):
        if classes:
            like, statistics["unlike_joins"] = overall.join_counts(links, values, len(classes))
            joins = dict(zip(classes, like, strict=True))
            fields = local.of_classes(links, values, level, correction)
            others = [overall.join_counts(each, values, len(classes))[1] for each, _ in every[1:]]
        else:
            for name in ("moran", "geary", "getis_ord"):
                if found := getattr(overall, name)(links, values):
                    statistics[name] = found
            draws, generator = permutations or subject.draws, np.random.default_rng(rng)
            fields = local.of_numbers(links, values, draws, level, correction, generator)
            others = [overall.moran(each, values) for each, _ in every[1:]]
    comparison: dict[str, Statistic] = {}
    for (_, text), found in zip(every, [next(iter(statistics.values())), *others], strict=True):
        if comparison.setdefault(text, found) != found:
            comparison[f"{text} ({len(comparison) + 1})"] = found
    how = {"fdr": "a false discovery rate", "bonferroni": "a Bonferroni level", "none": "a level"}
    test = f"at {how[correction]} of {level:g}"
    return Autocorrelation(statistics, joins, comparison, subject, links, fields, test)
