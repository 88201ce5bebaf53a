"""A model with values for its parameters: fitted, loaded or made up."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import Any

import numpy as np

from gis_mrf import reporting
from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import count, listing, parameter_table, plain, table
from gis_mrf.fields.fit_check import FitCheck, check_fit
from gis_mrf.fields.lattice.sites import EDGES, as_template, graph_ids
from gis_mrf.fields.laws.discrete import DiscreteLaw
from gis_mrf.fields.laws.laws import Law
from gis_mrf.fields.laws.observations import Observed, bind, is_known, observe, read_state
from gis_mrf.fields.models.definitions import Model
from gis_mrf.fields.simulation import (
    Simulation,
    as_simulation,
    can_map,
    check_realisations,
    site_maps,
)
from gis_mrf.reporting.sections import Section, Table

_METHOD_NAMES = {
    "mple": "maximum pseudo-likelihood",
    "amle": "approximate maximum likelihood",
    "mle": "maximum likelihood",
    "exact": "exact maximum likelihood",
}


@dataclass(frozen=True, eq=False, repr=False)
class MarkovField:
    """A model and its parameters. `fit` returns one; to simulate, make one yourself.

    Parameters
    ----------
    model
        An `Autologistic`, `Potts`, `DerinElliott`, `AutoBinomial` or `AutoNormal`.
    parameters
        By name. Those left out are 0, but `variance` is 1.
    classes
        The values of the classes. `Potts` and `DerinElliott` need them.
    neighbourhood, edges
        As in `fit`.

    Attributes
    ----------
    standard_errors, method, log_likelihood, site_count
        Of the fit. The log-likelihood is known for exact methods only.
    details
        For "amle", the accepted `sample` with a column for each parameter, the `box`, `tolerance`,
        `simulations` and `sweeps`. For "mle", the last two.

    Examples
    --------
    >>> import gis_mrf
    >>> potts = MarkovField(gis_mrf.Potts(), {"interaction": 0.8}, classes=[1, 2, 3])
    >>> potts.simulate((50, 80), rng=0).values.shape
    (50, 80)
    """

    model: Model
    parameters: Mapping[str, float]
    _: KW_ONLY
    classes: Sequence[Any] | None = None
    neighbourhood: Any = None
    edges: str = "free"
    standard_errors: Mapping[str, float] = field(default_factory=dict)
    method: str | None = None
    log_likelihood: float | None = None
    site_count: int | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    _observed: Observed | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"model must be a model such as Potts(); got {self.model!r}.")
        check_choice("edges", self.edges, EDGES)
        check_choice("method", self.method, (None, *_METHOD_NAMES))
        for name, value in self.parameters.items():
            check_number(f"The parameter {name!r}", value)
        given = None if self.classes is None else np.asarray(self.classes).tolist()
        if given is not None and len(set(given)) < len(given):
            raise InputError(f"classes must all differ; got {listing(given)}.")
        object.__setattr__(self, "classes", self.model._classes(given and sorted(given)))

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """The model, how it was fitted, and its parameters."""
        return f"{describe(self)}\n{table(*parameter_table(self))}"

    def to_dict(self) -> dict[str, Any]:
        """The model and its fit in JSON's types, as ``gis-mrf fit --json`` prints them."""
        return plain(
            {
                "model": self.model.name,
                "options": asdict(self.model),
                "coding": getattr(self.model, "coding", None),
                "method": self.method,
                "classes": self.classes,
                "edges": self.edges,
                "site_count": self.site_count,
                "parameters": self.parameters,
                "standard_errors": self.standard_errors,
                "log_likelihood": self.log_likelihood,
                "details": {name: x for name, x in self.details.items() if name != "sample"},
            }
        )

    def report_sections(self) -> list[Section]:
        """The parameters and maps of the fit, and for "amle" the accepted sample."""
        maps = [self.plot()] if self._observed and can_map(self._observed.law.sites) else []
        sections = [Section("Fit", [describe(self), Table(*parameter_table(self)), *maps])]
        if "sample" in self.details:
            draws = dict(zip(self.parameters, self.details["sample"].T, strict=True))
            text = "The accepted parameter values. The estimate is the mode of their joint kernel density."
            figure = reporting.plots.histograms(draws, self.parameters, "estimate")
            sections.append(Section("ABC sample", [text, figure]))
        return sections

    def simulate(
        self,
        sites: Any = None,
        *,
        conditional: bool = False,
        field: str | None = None,
        covariates: Any = None,
        sampler: str = "auto",
        sweeps: int | None = None,
        proportions: Mapping[Any, float] | None = None,
        realisations: int = 1,
        rng: Seed = None,
    ) -> Simulation:
        """Draw realisations, each from its own random start.

        Parameters
        ----------
        sites
            A shape (rows, columns), a `Raster` whose missing cells are holes, a GeoDataFrame or a
            libpysal graph. By default, the sites of the fit.
        conditional, field
            Keep the known values of `sites` (for a layer, in `field`) and draw the missing ones.
        covariates
            As in `fit`. A layer's own fields are used where parameters have their names.
        sampler
            "gibbs", "metropolis", "spin-exchange", "swendsen-wang", or "perfect" for attractive
            binary fields. "auto" is Gibbs, and Swendsen-Wang from near the phase transition on.
        sweeps
            Passes over the sites; 500 by default.
        proportions
            For "spin-exchange", which keeps them: each class's share of the sites to draw.
        """
        given = None
        if sites is None and not conditional:
            law = self._data(None, None, None).law
        else:
            neighbourhood = sites if graph_ids(sites) is not None else self.neighbourhood
            template = (
                self._data(None, None, None).law.sites.template
                if sites is None
                else as_template(sites, neighbourhood)
            )
            if conditional:
                given = read_state(self.model, template, field, self._classes)[0]
            holes = isinstance(template, Raster) and not conditional
            present = (
                ~template.missing.ravel()
                if holes
                else np.ones(len(template if given is None else given), bool)
            )
            law = self._bind(template, present, neighbourhood, covariates)
            given = None if given is None else observe(law, given).state
        check_realisations(realisations, law.sites)
        options = {"sampler": sampler, "sweeps": sweeps, "proportions": self._by_label(proportions)}
        draws = law.simulate(
            self._theta(law), given, realisations, np.random.default_rng(rng), **options
        )
        return as_simulation(str(self.model), law.sites, draws, self._classes)

    def conditional(
        self, data: Any = None, *, field: str | None = None, covariates: Any = None
    ) -> Any:
        """Each site's class probabilities given its neighbours; for `AutoNormal`, its mean.

        `data` is as in `fit`, and by default that of the fit. The result is a `Raster` or DataFrame
        with the bands or fields `p_CLASS`, or `mean`.
        """
        observed = self._data(data, field, covariates)
        names = ["mean"] if self.classes is None else [f"p_{name}" for name in self.classes]
        values = observed.law.conditional(self._theta(observed.law), observed.state)
        return observed.law.sites.wrap(dict(zip(names, values, strict=True)))

    def check(
        self,
        data: Any = None,
        *,
        field: str | None = None,
        covariates: Any = None,
        simulations: int = 199,
        rng: Seed = 0,
    ) -> FitCheck:
        """Compare the data's patches, or moments, with those of simulations from this field."""
        check_number("simulations", simulations, minimum=19, whole=True)
        observed = self._data(data, field, covariates)
        theta = self._theta(observed.law)
        if not np.array_equal(observed.law.feasible(theta), theta):
            raise InputError(
                "No field has these parameters, so it cannot be simulated. Fit by 'mle'."
            )
        return check_fit(observed, theta, simulations, np.random.default_rng(rng))

    def plot(self) -> Any:
        """Maps of the fitted data, and of what the model expects of each site given its neighbours.

        Of a large raster, they show one tile.
        """
        observed = self._observed or self._data(None, None, None)
        expected = observed.law.conditional(self._theta(observed.law), observed.state)
        if self.classes is None:
            panel = {"Conditional mean": expected[0]}
        elif len(self.classes) == 2:
            panel = {f"Probability of {self.classes[1]}": expected[1]}
        else:
            panel = {
                "Probability of the own class": np.take_along_axis(
                    expected, observed.state[None].astype(int), 0
                )[0]
            }
        return site_maps(
            observed.law.sites,
            {"Data, in part" if observed.whole else "Data": observed.state, **panel},
            self._classes,
        )

    @property
    def _classes(self) -> list[Any] | None:
        return None if self.classes is None else list(self.classes)

    def _data(self, data: Any, field: str | None, covariates: Any) -> Observed:
        if data is None:
            if self._observed is None:
                raise InputError("This field was not fitted here, so give it its sites or data.")
            if not self._observed.whole:
                return self._observed
            data, covariates = self._observed.whole
        template = as_template(data, self.neighbourhood)
        state = read_state(self.model, template, field, self._classes)[0]
        return observe(self._bind(template, is_known(state), self.neighbourhood, covariates), state)

    def _bind(self, template: Any, present: Array, neighbourhood: Any, covariates: Any) -> Law:
        if covariates is None and hasattr(template, "columns"):
            own = bind(
                self.model, template, present, self._classes, neighbourhood, self.edges, None
            )
            covariates = [
                name
                for name in self.parameters
                if name in template.columns and name not in own.names
            ]
            if not covariates:
                return own
        return bind(
            self.model, template, present, self._classes, neighbourhood, self.edges, covariates
        )

    def _theta(self, law: Law) -> Array:
        if unknown := [name for name in self.parameters if name not in law.names]:
            raise InputError(
                f"On these sites the model has the parameters {listing(law.names, limit=20)}, and not "
                f"{listing(unknown)}. If that is a covariate, give its values."
            )
        if idle := [
            n
            for n in law.sites.covariates
            if n not in self.parameters and not n.startswith("trend_")
        ]:
            raise InputError(f"The covariate {listing(idle)} has no parameter.")
        return np.array(
            [self.parameters.get(name, name == "variance") for name in law.names], float
        )

    def _by_label(self, proportions: Mapping[Any, float] | None) -> dict[int, float] | None:
        if proportions is None:
            return None
        classes = self._classes or []
        for name, share in proportions.items():
            check_choice("A class in proportions", name, classes)
            check_number(f"The proportion of {name!r}", share, minimum=0)
        check_number(
            "The sum of the proportions", sum(proportions.values()), minimum=0.99, maximum=1.01
        )
        return {classes.index(name): share for name, share in proportions.items()}


def describe(markov: MarkovField) -> str:
    name = (
        markov.neighbourhood
        if isinstance(markov.neighbourhood, str)
        else getattr(markov.neighbourhood, "name", None)
    )
    text = f"Model: {markov.model}{f', {name} neighbours' if name else ''}, {markov.edges} edges."
    if markov.classes is not None:
        high = (
            f"; {listing(markov.classes[1:])} is high"
            if markov.model.name == "autologistic"
            else ""
        )
        text += f" Classes {listing(markov.classes)}{high}."
    if markov.method:
        details = markov.details
        text += (
            f"\nFitted to {count(markov.site_count or 0, 'site')} by {_METHOD_NAMES[markov.method]}"
        )
        if "sample" in details:
            text += (
                f", accepting {len(details['sample']):,} of {details['simulations']:,} simulations"
            )
        elif "simulations" in details:
            text += f", from {details['simulations']:,} simulations"
        text += (
            "."
            if markov.log_likelihood is None
            else f"; log-likelihood {markov.log_likelihood:,.3f}."
        )
    law = markov._observed and markov._observed.law
    if isinstance(law, DiscreteLaw) and (strength := law.criticality(markov._theta(law))) > 0.9:
        text += f"\nThe interaction is about {strength:.0%} of that at the phase transition."
    return text
