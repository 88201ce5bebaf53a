"""A model with values for its parameters: fitted, loaded or made up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import Any, Generic, TypedDict, Unpack, get_args, overload

import numpy as np
from typing_extensions import TypeVar

from gis_mrf import reporting
from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.deferred import matplotlib, pd
from gis_mrf.core.rasters.conversion import DataArray, RasterLike
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Shape
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import Summarised, attributes, count, listing, plain, show_p
from gis_mrf.core.weights.neighbourhoods import Graph
from gis_mrf.core.weights.rules import graph_ids
from gis_mrf.fields.estimators.methods import FitMethod, p_values
from gis_mrf.fields.fit_check import FitCheck, check_fit
from gis_mrf.fields.lattice.covariates import CovariatesLike
from gis_mrf.fields.lattice.sites import (
    Edges,
    SiteNeighbourhood,
    Units,
    Values,
    as_template,
    sites_present,
)
from gis_mrf.fields.lattice.states import is_known
from gis_mrf.fields.laws.discrete import NEAR_CRITICAL, DiscreteLaw
from gis_mrf.fields.laws.specification import Law, Observed, Setting, Specification, observe
from gis_mrf.fields.samplers.chains import Sampler
from gis_mrf.fields.samplers.drawing import draw
from gis_mrf.fields.samplers.replicating import replicator_of
from gis_mrf.fields.simulation import Simulation, as_simulation, check_realisations, site_maps
from gis_mrf.reporting.sections import Section, Table

_METHOD_NAMES = {
    "mple": "maximum pseudo-likelihood",
    "amle": "approximate maximum likelihood",
    "mle": "maximum likelihood",
    "exact": "exact maximum likelihood",
}
ModelKind = TypeVar("ModelKind", bound=Specification, default=Any, covariant=True)


class _DrawOptions(TypedDict, total=False):
    """What the overloads of `simulate` share."""

    conditional: bool
    field: str | None
    covariates: CovariatesLike | None
    sampler: Sampler
    sweeps: int | None
    proportions: Mapping[Any, float] | None
    realisations: int
    rng: Seed


class _DataOptions(TypedDict, total=False):
    """What the overloads of `conditional` share."""

    field: str | None
    covariates: CovariatesLike | None


@dataclass(frozen=True, eq=False, repr=False)
class MarkovField(Summarised, Generic[ModelKind, Values]):
    """A model and its parameters. A model's `fit` returns one; to simulate, make one yourself.

    Each argument is also an attribute. Those from `standard_errors` on describe a fit, which sets them.

    Parameters
    ----------
    model : Autologistic, AutoBinomial, Potts, DerinElliott or AutoNormal
        Its docstring has the formula, and names the parameters.
    parameters : mapping of str to float
        By name. Those left out are 0, but `variance` is 1.
    classes : sequence, optional
        The values of the classes, which get sorted. `Potts` and `DerinElliott` need them; for
        `Autologistic` they are 0 and 1 unless given, and `AutoNormal` has none.
    neighbourhood : str, Neighbourhood or libpysal graph, optional
        As in `fit`: by default "rook" on a grid and "queen" on polygons.
    edges : {"free", "torus"}
        For a grid; "torus" joins opposite edges.
    standard_errors : mapping of str to float
        By parameter.
    method : {"mple", "amle", "mle", "exact"}, optional
        How it was fitted.
    log_likelihood : float, optional
        Known only where the likelihood is exact.
    site_count : int, optional
        The number of sites that were fitted.
    details : mapping
        For "amle", the accepted `sample` with a column for each parameter, the `box`, `tolerance`,
        `simulations` and `sweeps`. For Monte Carlo "mle", the last two. After a `bootstrap`, the number
        of its estimates.

    Examples
    --------
    >>> import gis_mrf
    >>> potts = MarkovField(gis_mrf.Potts(), {"interaction": 0.8}, classes=[1, 2, 3])
    >>> potts.simulate((50, 80), sweeps=100, rng=0).values.shape
    (50, 80)
    """

    model: ModelKind
    parameters: Mapping[str, float]
    _: KW_ONLY
    classes: Sequence[Any] | Array | None = None
    neighbourhood: SiteNeighbourhood | None = None
    edges: Edges = "free"
    standard_errors: Mapping[str, float] = field(default_factory=dict)
    method: FitMethod | None = None
    log_likelihood: float | None = None
    site_count: int | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    _observed: Observed | None = None
    #: If `_observed` is only a tile, the whole raster and its covariates.
    _whole: tuple[Raster, Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Specification):
            raise InputError(f"model must be a model such as Potts(); got {self.model!r}.")
        check_choice("edges", self.edges, get_args(Edges))
        check_choice("method", self.method, (None, *_METHOD_NAMES))
        for name, value in self.parameters.items():
            check_number(f"The parameter {name!r}", value)
        given = None if self.classes is None else np.asarray(self.classes).tolist()
        if given is not None and len(set(given)) < len(given):
            raise InputError(f"classes must all differ; got {listing(given)}.")
        object.__setattr__(self, "classes", self.model._classes(given and sorted(given)))

    @property
    def p_values(self) -> dict[str, float]:
        """Two-sided, for each parameter's being zero. `variance` has none."""
        names = [name for name in self.parameters if name in self.standard_errors]
        if self.classes is None and "variance" in names:
            names.remove("variance")
        pairs = [[each[name] for name in names] for each in (self.parameters, self.standard_errors)]
        return dict(zip(names, p_values(*np.array(pairs, float)).tolist(), strict=True))

    def summary(self) -> str:
        """Describe the result in text.

        Returns
        -------
        str
            The model, how it was fitted, and its parameters.
        """
        return f"{self._description()}\n{self._table()}"

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for numbers that are not finite.

        Returns
        -------
        dict
            What ``gis-mrf fit --json`` prints of the fit; `details` lacks the sample.
        """
        model, coding = self.model, getattr(self.model, "coding", None)
        fit = ("method", "classes", "edges", "site_count", "parameters", "standard_errors")
        values = {"model": model.name, "options": asdict(model), "coding": coding}
        values |= attributes(self, *fit, "p_values", "log_likelihood")
        details = {name: x for name, x in self.details.items() if name != "sample"}
        return plain({**values, "details": details})

    def report_sections(self) -> list[Section]:
        """Give what the HTML report shows.

        Returns
        -------
        list of Section
            The parameters, the maps if there are data, and for "amle" the accepted sample.
        """
        maps = [self.plot()] if self._observed and self._observed.law.sites.has_geometry else []
        sections = [Section("Fit", [self._description(), self._table(), *maps])]
        if "sample" in self.details:
            draws = dict(zip(self.parameters, self.details["sample"].T, strict=True))
            text = "The accepted parameter values. The estimate is the mode of their joint kernel density."
            figure = reporting.plots.histograms(draws, self.parameters, "estimate")
            sections.append(Section("ABC sample", [text, figure]))
        return sections

    @overload
    def simulate(
        self, sites: None = None, **options: Unpack[_DrawOptions]
    ) -> Simulation[Values]: ...
    @overload
    def simulate(  # type: ignore[overload-overlap]
        self, sites: Units, **options: Unpack[_DrawOptions]
    ) -> Simulation[pd.DataFrame]: ...
    @overload
    def simulate(
        self, sites: Shape | RasterLike, **options: Unpack[_DrawOptions]
    ) -> Simulation[Raster]: ...
    @overload
    def simulate(
        self, sites: Graph, **options: Unpack[_DrawOptions]
    ) -> Simulation[pd.DataFrame]: ...
    def simulate(
        self,
        sites: Any = None,
        *,
        conditional: bool = False,
        field: str | None = None,
        covariates: CovariatesLike | None = None,
        sampler: Sampler = "auto",
        sweeps: int | None = None,
        proportions: Mapping[Any, float] | None = None,
        realisations: int = 1,
        rng: Seed = None,
    ) -> Simulation:
        """Draw realisations, each from its own random start. `AutoNormal` is drawn exactly.

        Parameters
        ----------
        sites : tuple, Raster, array, GeoDataFrame or libpysal graph, optional
            A shape (rows, columns), a grid whose missing cells are holes, or units. By default, the
            sites of the fit.
        conditional : bool
            Keep the known values of `sites`, and draw the missing ones.
        field : str, optional
            With `conditional`, the field of a layer that holds the known values.
        covariates : mapping, DataFrame or list of str, optional
            As in `fit`. A layer's own fields are used where parameters have their names.
        sampler : {"auto", "gibbs", "metropolis", "spin-exchange", "swendsen-wang", "perfect"}
            "swendsen-wang" needs a binary or Potts field without negative interactions, and "perfect" a
            binary one. "auto" is Gibbs, and where it can, Swendsen-Wang from near the phase transition on.
        sweeps : int, optional
            Passes over the sites; 500 by default.
        proportions : mapping, optional
            For "spin-exchange", which keeps them: each class's share of the sites to draw.
        realisations : int
            How many to draw.
        rng : int or Generator, optional
            The seed; by default a new one.

        Returns
        -------
        Simulation
            Its `values` are a `Raster` on a grid, and a DataFrame on units.

        References
        ----------
        Propp and Wilson (1996)
            "perfect", by coupling from the past.

        Examples
        --------
        >>> import gis_mrf
        >>> field = MarkovField(gis_mrf.Autologistic(), {"interaction": 0.2})
        >>> shares = {0: 0.75, 1: 0.25}
        >>> drawn = field.simulate((10, 10), sampler="spin-exchange", proportions=shares, rng=0)
        >>> int(drawn.values.values.sum())
        25
        """
        setting = self._setting
        if graph_ids(sites) is not None:
            setting = replace(setting, neighbourhood=sites)
        if sites is None and not conditional:
            law, given = self._data().law, None
        elif not conditional:
            template, given = as_template(sites, setting.neighbourhood), None
            law = self._law(setting, template, sites_present(template), covariates)
        else:
            sites = self._data().law.sites.template if sites is None else sites
            template = as_template(sites, setting.neighbourhood)
            state = setting.read(template, field)[1]
            law = self._law(setting, template, np.ones(len(state), bool), covariates)
            given = observe(law, state).state
        check_realisations(realisations, law.sites)
        shares, generator = self._by_label(proportions), np.random.default_rng(rng)
        draws = draw(law, self._theta(law), given, realisations, generator, sampler, sweeps, shares)
        return as_simulation(str(self.model), law.sites, draws, setting.classes)

    @overload
    def conditional(self, data: Units, **options: Unpack[_DataOptions]) -> pd.DataFrame: ...  # type: ignore[overload-overlap]
    @overload
    def conditional(self, data: Raster | DataArray, **options: Unpack[_DataOptions]) -> Raster: ...
    @overload
    def conditional(
        self, data: Array | Sequence[Any] | None = None, **options: Unpack[_DataOptions]
    ) -> Values: ...
    def conditional(
        self,
        data: Any = None,
        *,
        field: str | None = None,
        covariates: CovariatesLike | None = None,
    ) -> Any:
        """Give each site's class probabilities given its neighbours; for `AutoNormal`, its mean.

        Parameters
        ----------
        data : Raster, array, Series or GeoDataFrame, optional
            As in `fit`; by default the data and covariates of the fit.
        field : str, optional
            The field of a layer that holds the values.
        covariates : mapping, DataFrame or list of str, optional
            As in `fit`. A layer's own fields are used where parameters have their names.

        Returns
        -------
        Raster or DataFrame
            With the bands or fields `p_CLASS`, or `mean`; missing at holes.

        Examples
        --------
        >>> import gis_mrf
        >>> field = MarkovField(gis_mrf.AutoNormal(), {"interaction": 0.25})
        >>> field.conditional([[4.0, 0.0, 8.0]]).values.tolist()
        [[0.0, 3.0, 0.0]]
        """
        observed = self._data(data, field, covariates)
        names = ["mean"] if self.classes is None else [f"p_{name}" for name in self.classes]
        values = observed.law.conditional(self._theta(observed.law), observed.state)
        return observed.law.sites.wrap(dict(zip(names, values, strict=True)))

    def check(
        self,
        data: Units | RasterLike | Sequence[Any] | None = None,
        *,
        field: str | None = None,
        covariates: CovariatesLike | None = None,
        simulations: int = 199,
        rng: Seed = 0,
    ) -> FitCheck:
        """Compare the data's patches, or moments, with those of simulations from this field.

        Parameters
        ----------
        data : Raster, array, Series or GeoDataFrame, optional
            As in `fit`; by default the data and covariates of the fit.
        field : str, optional
            The field of a layer that holds the values.
        covariates : mapping, DataFrame or list of str, optional
            As in `fit`. A layer's own fields are used where parameters have their names.
        simulations : int
            How many to draw, at least 19.
        rng : int or Generator, optional
            Their seed.

        Returns
        -------
        FitCheck
            Each feature in the data and in the simulations, with a p-value.

        Examples
        --------
        >>> import gis_mrf
        >>> blocks = [[0] * 5 + [1] * 5] * 10
        >>> MarkovField(gis_mrf.Autologistic(), {}).check(blocks).p_values["patches"]
        0.01
        """
        check_number("simulations", simulations, minimum=19, whole=True)
        observed = self._data(data, field, covariates)
        theta = self._theta(observed.law)
        if not np.array_equal(observed.law.feasible(theta), theta):
            raise InputError(
                "No field has these parameters, so it cannot be simulated. Fit by 'mle'."
            )
        return check_fit(replicator_of(observed, np.random.default_rng(rng)), theta, simulations)

    def plot(self) -> matplotlib.figure.Figure:
        """Map the fitted data, and what the model expects of each site given its neighbours.

        Returns
        -------
        matplotlib.figure.Figure
            Two maps. Of a large raster, they show one tile.
        """
        observed = self._observed or self._data()
        expected = observed.law.conditional(self._theta(observed.law), observed.state)
        if self.classes is None:
            panel = {"Conditional mean": expected[0]}
        elif len(self.classes) == 2:
            panel = {f"Probability of {self.classes[1]}": expected[1]}
        else:
            own = np.take_along_axis(expected, observed.state[None].astype(int), 0)[0]
            panel = {"Probability of the own class": own}
        title = "Data, in part" if self._whole else "Data"
        maps = {title: observed.state, **panel}
        return site_maps(observed.law.sites, maps, self._setting.classes)

    @property
    def _setting(self) -> Setting:
        classes = None if self.classes is None else list(self.classes)
        return Setting(self.model, self.neighbourhood, self.edges, classes)

    def _data(self, data: Any = None, field: str | None = None, covariates: Any = None) -> Observed:
        """The data given, or else all those of the fit."""
        if data is None:
            if self._observed is None:
                raise InputError("This field was not fitted here, so give it its sites or data.")
            if not self._whole:
                return self._observed
            data, covariates = self._whole
        template = as_template(data, self.neighbourhood)
        state = self._setting.read(template, field)[1]
        return observe(self._law(self._setting, template, is_known(state), covariates), state)

    def _law(self, setting: Setting, template: Any, present: Array, covariates: Any) -> Law:
        """Unless covariates are given, they are the layer's fields that have a parameter."""
        law = setting.law(template, present, covariates)
        if covariates is not None or not hasattr(template, "columns"):
            return law
        names = [n for n in self.parameters if n in template.columns and n not in law.names]
        return setting.law(template, present, names) if names else law

    def _theta(self, law: Law) -> Array:
        """The parameters in the law's order. One that is not given is 0, or 1 for the variance."""
        if unknown := [name for name in self.parameters if name not in law.names]:
            raise InputError(
                f"On these sites the model has the parameters {listing(law.names, limit=20)}, and not "
                f"{listing(unknown)}. If that is a covariate, give its values."
            )
        given = [name for name in law.sites.covariates if not name.startswith("trend_")]
        if idle := [name for name in given if name not in self.parameters]:
            raise InputError(f"The covariate {listing(idle)} has no parameter.")
        values = {"variance": 1.0, **self.parameters}
        return np.array([values.get(name, 0.0) for name in law.names], float)

    def _by_label(self, proportions: Mapping[Any, float] | None) -> dict[int, float] | None:
        """The proportions, checked, with labels in place of classes."""
        if proportions is None:
            return None
        classes = self._setting.classes or []
        for name, share in proportions.items():
            check_choice("A class in proportions", name, classes)
            check_number(f"The proportion of {name!r}", share, minimum=0)
        total = sum(proportions.values())
        check_number("The sum of the proportions", total, minimum=0.99, maximum=1.01)
        return {classes.index(name): share for name, share in proportions.items()}

    def _table(self) -> Table:
        errors, tests = self.standard_errors, self.p_values
        rows = [
            (name, float(x), errors.get(name), show_p(tests.get(name, np.nan)))
            for name, x in self.parameters.items()
        ]
        return Table(("Parameter", "Estimate", "Standard error", "p"), rows)

    def _description(self) -> str:
        rule, details = self.neighbourhood, self.details
        name = rule if isinstance(rule, str) else getattr(rule, "name", None)
        text = f"Model: {self.model}{f', {name} neighbours' if name else ''}, {self.edges} edges."
        if self.classes is not None:
            high = f"; {listing(self.classes[1:])} is high" * (self.model.name == "autologistic")
            text += f" Classes {listing(self.classes)}{high}."
        if self.method:
            sites = count(self.site_count or 0, "site")
            text += f"\nFitted to {sites} by {_METHOD_NAMES[self.method]}"
            if "simulations" in details or "sample" in details:
                how = f"accepting {len(details['sample']):,} of" if "sample" in details else "from"
                text += f", {how} {details['simulations']:,} simulations"
            if self.log_likelihood is not None:
                text += f"; log-likelihood {self.log_likelihood:,.3f}"
            text += "."
            if "bootstrap" in details:
                text += f"\nThe errors are from {details['bootstrap']:,} simulated maps, and assume the model."
            elif self.method != "mple":
                text += "\nThe errors assume that the model is true."
        law = self._observed and self._observed.law
        share = law.criticality(self._theta(law)) if isinstance(law, DiscreteLaw) else 0
        if share > NEAR_CRITICAL:
            text += f"\nThe interaction is about {share:.0%} of that at the phase transition."
        return text
