"""What a simulation returns, and drawing values on any sites."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import matplotlib
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import Summarised, count, plain, show
from gis_mrf.core.weights.borders import geometry_of
from gis_mrf.fields.lattice.sites import Sites, Values
from gis_mrf.fields.lattice.states import write_states
from gis_mrf.fields.samplers.drawing import Draws
from gis_mrf.reporting.sections import Section, Table


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Summarised, Generic[Values]):
    """Realisations of a field: the result of `MarkovField.simulate` and `GaussianField.simulate`.

    Attributes
    ----------
    values : Raster or DataFrame
        On a grid, a band for each realisation. On units, their index and the field `simulated`, or
        `simulated_1` and so on.
    sampler : str
        The one that was used; "exact" for fields of numbers.
    sweeps : int
        The length of each chain. It is 0 for "exact", and for "perfect" how far back the last one had
        to start.
    trace : array
        Rows of a sweep and the share of like neighbours then, in the first realisation. It is empty
        for "exact" and "perfect".

    Examples
    --------
    >>> import gis_mrf
    >>> field = gis_mrf.MarkovField(gis_mrf.Autologistic(), {"interaction": 0.2})
    >>> drawn = field.simulate((20, 30), realisations=2, rng=0)
    >>> drawn.values.bands.shape, drawn.sampler, drawn.sweeps
    ((2, 20, 30), 'gibbs', 500)
    """

    values: Values
    sampler: str
    sweeps: int
    trace: Array
    _model: str
    _sites: Sites
    _states: Array
    _classes: list[Any] | None
    _correlations: Callable[[], Array] | None = None

    def summary(self) -> str:
        """Describe the result in text.

        Returns
        -------
        str
            What was drawn, and the first realisation's shares or moments.
        """
        first = self._states[0][self._sites.present]
        how = f"by {self.sampler} in {count(self.sweeps, 'sweep')}" if self.sweeps else "exactly"
        drawn, sites = count(len(self._states), "realisation"), count(len(first), "site")
        text = f"Drew {drawn} of the {self._model} field on {sites}, {how}.\n"
        if self._classes is None:
            return text + f"Mean {show(first.mean())}, standard deviation {show(first.std())}."
        shares = np.bincount(first, minlength=len(self._classes)) / len(first)
        like = f" Like neighbours: {self.trace[-1, 1]:.1%}." if len(self.trace) else ""
        listed = ", ".join(f"{c}: {s:.1%}" for c, s in zip(self._classes, shares, strict=True))
        return f"{text}Shares: {listed}.{like}"

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for numbers that are not finite.

        Returns
        -------
        dict
            `sampler`, `sweeps`, `trace`, and the `correlations` of a convolution or else None.
        """
        correlations = self._correlations() if self._correlations else None
        drawn = {"sampler": self.sampler, "sweeps": self.sweeps, "trace": self.trace}
        return plain({**drawn, "correlations": correlations})

    def report_sections(self) -> list[Section]:
        """Give what the HTML report shows.

        Returns
        -------
        list of Section
            The summary and maps; and where they exist, the trace and the correlations.
        """
        maps = [self.plot()] if self._sites.has_geometry else []
        sections = [Section("Result", [self.summary(), *maps])]
        if len(self.trace):
            text = "The chain has settled once this curve has levelled off."
            sweeps, shares = self.trace.T
            curve = reporting.plots.line(sweeps, shares, "Sweep", "Share of like neighbours")
            sections.append(Section("Convergence", [text, curve]))
        if self._correlations:
            rows = [(down, *row.round(3)) for down, row in enumerate(self._correlations()[:7, :7])]
            header = ("Rows \\ columns", *map(str, range(7)))
            sections.append(Section("Theoretical correlations", [Table(header, rows)]))
        return sections

    def plot(self) -> matplotlib.figure.Figure:
        """Map the realisations. Units need geometry for this.

        Returns
        -------
        matplotlib.figure.Figure
            A map of each of the first three.
        """
        states = {f"Realisation {n}": state for n, state in enumerate(self._states[:3], start=1)}
        return site_maps(self._sites, states, self._classes)


def check_realisations(realisations: int, sites: Sites) -> None:
    check_number("realisations", realisations, minimum=1, whole=True)
    check_memory("These realisations", 24.0 * realisations * sites.size, "Ask for fewer.")


def as_simulation(model: str, sites: Sites, draws: Draws, classes: list[Any] | None) -> Simulation:
    """The states as the user's values, named by realisation."""
    total = len(draws.states)
    names = [f"simulated_{n + 1}" for n in range(total)] if total > 1 else ["simulated"]
    values = write_states(sites, dict(zip(names, draws.states, strict=True)), classes)
    return Simulation(
        values, draws.sampler, draws.sweeps, draws.trace, model, sites, draws.states, classes
    )


def site_maps(
    sites: Sites, states: dict[str, Array], classes: list[Any] | None
) -> matplotlib.figure.Figure:
    """A map for each title. States of labels are drawn as classes, and others on a scale."""
    labelled = {title: classes for title, x in states.items() if classes and x.dtype.kind == "i"}
    if sites.stencil is None:
        geometry = geometry_of(sites.template)
        groups = [{title: np.where(sites.present, x, np.nan)} for title, x in states.items()]
        return reporting.layer_maps.value_maps(geometry, groups, classes=labelled)
    figure, panels = reporting.maps.panels(sites.template, list(states))
    legend = None
    for panel, (title, state) in zip(panels, states.items(), strict=True):
        if classes and title in labelled:
            raster = write_states(sites, {title: state}, classes)
            codes = sorted(classes) if isinstance(classes[0], int) else range(len(classes))
            legend = raster, np.array(codes)
            reporting.maps.draw_classes(panel, *legend)
        else:
            reporting.maps.draw_surface(panel, sites.wrap({title: state}), colours="viridis")
    if legend:
        reporting.maps.class_legend(figure, *legend)
    return figure
