"""What a test for spatial dependence returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np
from typing_extensions import TypeVar

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import matplotlib, pd
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.text import Summarised, count, plain, show, show_p
from gis_mrf.regression.dependence import local, overall
from gis_mrf.regression.dependence.operators import WeightsOperator
from gis_mrf.regression.dependence.overall import Statistic
from gis_mrf.regression.dependence.subjects import Subject
from gis_mrf.reporting.sections import Section, Table

Local = TypeVar("Local", bound="pd.DataFrame | dict[str, Raster]", default=Any, covariant=True)
_TITLES = {
    "moran": "Moran's I",
    "geary": "Geary's C",
    "getis_ord": "Getis-Ord G, binary weights",
    "unlike_joins": "Joins between classes",
}


@dataclass(frozen=True, eq=False, repr=False)
class Autocorrelation(Summarised, Generic[Local]):
    """The result of `autocorrelation`.

    A statistic has its `value`, the one `expected` by chance, `z`, and a two-sided `p_value`.

    Attributes
    ----------
    statistics : dict of str to Statistic
        "moran", "geary" and, if no value is negative, "getis_ord"; or for classes "unlike_joins".
    joins : dict of str to Statistic
        For classes, the joins within each; otherwise empty.
    comparison : dict of str to Statistic
        The first of the statistics under each of several weights, by their description.
    local : DataFrame or dict of str to Raster
        The statistics and tests of each site.
    clusters : dict of str to int
        How many sites have each label in the local `cluster`.

    Examples
    --------
    >>> import gis_mrf
    >>> result = gis_mrf.autocorrelation([[1, 1, 2, 2]] * 4, kind="classes", weights="rook")
    >>> result.statistics["unlike_joins"].value, list(result.local)
    (4.0, ['like_neighbours', 'p_value', 'p_adjusted', 'cluster'])
    """

    statistics: dict[str, Statistic]
    joins: dict[str, Statistic]
    comparison: dict[str, Statistic]
    _subject: Subject
    _weights: WeightsOperator
    _fields: dict[str, Array]
    _test: str

    @cached_property
    def local(self) -> Local:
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
            f"{verdict}: {_TITLES[name]} {show(first.value)}, p {show_p(first.p_value, '= ')}.",
            f"{sites}; {next(iter(self.comparison))}.",
            f"Local tests, {self._test}: {found}.",
        ]

    def _tables(self) -> list[Table]:
        named = {_TITLES[name]: found for name, found in self.statistics.items()}
        parts = {"Statistic": named, "Joins within the class": self.joins}
        if len(self.comparison) > 1:
            parts[f"{next(iter(named))} under"] = self.comparison
        return [_table(title, statistics) for title, statistics in parts.items() if statistics]

    def summary(self) -> str:
        """Describe the result in text.

        Returns
        -------
        str
            The verdict, and the statistics in tables.
        """
        return "\n\n".join(["\n".join(self._paragraphs()), *map(str, self._tables())])

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for numbers that are not finite.

        Returns
        -------
        dict
            What ``gis-mrf autocorrelation --json`` prints, which leaves out `local`.
        """
        groups = {"statistics": self.statistics, "joins": self.joins, "comparison": self.comparison}
        values: dict[str, Any] = {name: found.value for name, found in self.statistics.items()}
        values["p_value"] = next(iter(self.statistics.values())).p_value
        for key, group in groups.items():
            values[key] = {name: asdict(found) for name, found in group.items()}
        return plain(values | {"clusters": self.clusters})

    def report_sections(self) -> list[Section]:
        """Give what the HTML report shows.

        Returns
        -------
        list of Section
            The summary's paragraphs and tables, and the maps.
        """
        content = [*self._paragraphs(), *self._tables()]
        return [Section("Result", content), Section("Maps", [self.plot()])]

    def plot(self) -> matplotlib.figure.Figure:
        """Map the local clusters.

        Returns
        -------
        matplotlib.figure.Figure
            For numbers, it also has the hot spots and the Moran scatterplot.
        """
        legends = {
            name: (self._fields[name], local.LABELS[name], local.COLOURS[name])
            for name in local.LABELS
            if name in self._fields
        }
        z = None if self.joins else overall.standard_scores(self._subject.values)
        scores = None if z is None else (z, self._weights.lag(z))
        return reporting.dependence_maps.dependence_maps(self._subject.data, legends, scores)


def _table(title: str, statistics: dict[str, Statistic]) -> Table:
    rows = [(name, x.value, x.expected, x.z, show_p(x.p_value)) for name, x in statistics.items()]
    return Table((title, "Value", "Expected", "z", "p"), rows)
