"""The Markov random field models. A discrete one defines `_terms`, and inherits the rest."""

from abc import abstractmethod
from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar, Literal, get_args

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.design import INTERCEPT
from gis_mrf.fields.lattice.sites import Sites
from gis_mrf.fields.laws.discrete import DiscreteLaw
from gis_mrf.fields.laws.normal import NormalLaw
from gis_mrf.fields.laws.potentials import EvidenceLayout, Family
from gis_mrf.fields.laws.specification import Law
from gis_mrf.fields.models.base import Model

Coding = Literal["plus-minus", "zero-one", "centred"]
#: Each parameter's name, and the table that it multiplies.
Terms = list[tuple[str, Array]]
MOST_CLASSES = 100
_MOST_PAIRED_CLASSES = 12


class _Discrete(Model):
    """A model of finitely many classes."""

    @abstractmethod
    def _terms(self, layout: EvidenceLayout, sites: Sites, classes: list[Any]) -> Terms:
        """All that a new model of classes has to define, besides `_classes`."""

    def _law(self, sites: Sites, classes: list[Any]) -> Law:
        names, family = self._family(sites, classes)
        return DiscreteLaw(sites, names, lambda theta: family)

    def _family(
        self, sites: Sites, classes: list[Any], base: Array | None = None
    ) -> tuple[list[str], Family]:
        """The parameters' names and their tables. `base` is each class's fixed log weight."""
        layout = EvidenceLayout(
            len(sites.covariates), len(sites.interactions), len(classes), self._has_cliques
        )
        names, tables = zip(*self._terms(layout, sites, classes), strict=True)
        offset = layout.site(0, np.zeros(len(classes)) if base is None else base)
        return list(names), Family(sites.links, layout, sites.design, offset, np.array(tables))

    def _scored_terms(self, layout: EvidenceLayout, sites: Sites, scores: Array) -> Terms:
        """For classes that are numbers: regression terms, and products of neighbours."""
        regression = list(enumerate([INTERCEPT, *sites.covariates]))[0 if self.intercept else 1 :]
        return [(name, layout.site(column, scores)) for column, name in regression] + [
            (name, layout.pair(kind, np.outer(scores, scores)))
            for kind, name in enumerate(sites.interactions)
        ]


@dataclass(frozen=True, kw_only=True)
class Autologistic(_Discrete):
    """A field of two classes, of which the larger is the high one.

        p(s) ∝ exp(Σ_i (α + z_i'γ) s_i + β Σ_pairs w_ij s_i s_j)

    z holds the covariates, and w the neighbours' weights, which are 1 on a grid.

    Parameters
    ----------
    intercept : bool
        Whether to have the parameter `intercept`, α. Without it α is 0.
    interactions : {"single", "direction", "order"}
        On a grid: one `interaction`; one for each direction, such as `interaction_east_west`; or one
        for each order of neighbours, such as `interaction_order_1`.
    trend : int
        The degree, up to 2, of a polynomial in the position, scaled from -1 to 1 over the sites. Its
        terms join z, as `trend_x`, `trend_y`, `trend_xx`, `trend_xy` and `trend_yy`.
    coding : {"plus-minus", "zero-one", "centred"}
        It changes what α and β mean.

        - "plus-minus": s is -1 or 1. The phase transition on a rook grid is at β = 0.44.
        - "zero-one": s is 0 or 1. β then also favours the ones.
        - "centred": s is 0 or 1, and neighbours count as departures from their means under
          independence, so α and γ keep their usual meaning.

    References
    ----------
    Besag (1974)
        The model, in the zero-one coding.
    Caragea and Kaiser (2009)
        The centred coding.

    Examples
    --------
    >>> import gis_mrf
    >>> truth = gis_mrf.MarkovField(Autologistic(), {"interaction": 0.3})
    >>> fitted = Autologistic().fit(truth.simulate((200, 200), sweeps=100, rng=0).values)
    >>> round(fitted.parameters["interaction"], 1)
    0.3
    """

    coding: Coding = "plus-minus"
    name: ClassVar[str] = "autologistic"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("coding", self.coding, get_args(Coding))

    def __str__(self) -> str:
        return f"{self.name} ({self.coding} coding)"

    def _classes(self, found: list[Any] | None) -> list[Any]:
        if found is not None and len(found) != 2:
            raise InputError(
                f"The autologistic model needs two classes; there are {len(found)} ({listing(found)}). "
                "Use potts, or split the values at a threshold."
            )
        return found or [0, 1]

    def _terms(self, layout: EvidenceLayout, sites: Sites, classes: list[Any]) -> Terms:
        low = -1 if self.coding == "plus-minus" else 0
        return self._scored_terms(layout, sites, np.array([low, 1]))

    def _law(self, sites: Sites, classes: list[Any]) -> Law:
        if self.coding != "centred":
            return super()._law(sites, classes)
        names, kinds = self._family(sites, classes)[0], len(sites.interactions)
        design = sites.regressors(self.intercept)
        weights, one = [sites.adjacency.matrix(kind) for kind in range(kinds)], np.array([0, 1])
        # A site's own term is no longer linear in θ. Its derivatives become covariates, after a
        # first one that makes up the rest.
        layout = EvidenceLayout(1 + len(names), kinds, 2, cliques=False)
        basis = np.array([layout.site(2 + index, one) for index in range(len(names))])
        basis[-kinds:] += [layout.pair(kind, np.outer(one, one)) for kind in range(kinds)]

        def tangent(theta: Array) -> Family:
            gamma, beta = theta[:-kinds], theta[-kinds:]
            means = scipy.special.expit(design @ gamma)
            pulled = sum(
                b * (w @ (design * (means * (1 - means))[:, None]))
                for b, w in zip(beta, weights, strict=True)
            )
            columns = np.column_stack(
                [pulled @ gamma, design - pulled, *(-(w @ means) for w in weights)]
            )
            return Family(sites.links, layout, columns, layout.site(1, one), basis)

        def other_starts(peak: Array) -> list[Array]:
            """Under a strong interaction a site's logit falls with its own term near a mean of ½, and
            rises with it further out. So each range of the means has a peak, with slopes of its own sign.
            """
            gamma, beta = peak[:-kinds], peak[-kinds:]
            levels = np.outer([-4, -2, 2, 4] * self.intercept, np.arange(len(gamma)) == 0)
            return [np.r_[start, beta] for start in (*levels, -gamma, 3 * gamma, -3 * gamma)]

        return DiscreteLaw(sites, names, tangent, other_starts=other_starts)


@dataclass(frozen=True, kw_only=True)
class AutoBinomial(_Discrete):
    """A field of counts x, each binomial given its neighbours.

        logit P(success at i | others) = α + z_i'γ + β Σ_j w_ij x_j

    Parameters
    ----------
    intercept : bool
        Whether to have the parameter `intercept`, α. Without it α is 0.
    interactions : {"single", "direction", "order"}
        On a grid: one `interaction`; one for each direction, such as `interaction_east_west`; or one
        for each order of neighbours, such as `interaction_order_1`.
    trend : int
        The degree, up to 2, of a polynomial in the position, scaled from -1 to 1 over the sites. Its
        terms join z, as `trend_x`, `trend_y`, `trend_xx`, `trend_xy` and `trend_yy`.
    trials : int, optional
        From 1 to 99, and the same at every site. By default, the largest count in the data.

    References
    ----------
    Besag (1974)
        The model.

    Examples
    --------
    >>> import gis_mrf
    >>> field = gis_mrf.MarkovField(AutoBinomial(trials=3), {"intercept": -1, "interaction": 0.1})
    >>> field.conditional([[0, 3], [1, 2]]).band_names
    ('p_0', 'p_1', 'p_2', 'p_3')
    """

    trials: int | None = None
    name: ClassVar[str] = "auto-binomial"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.trials is not None:
            check_number("trials", self.trials, minimum=1, below=MOST_CLASSES, whole=True)

    def _classes(self, found: list[Any] | None) -> list[Any]:
        if found is None and self.trials is None:
            raise InputError("Give the auto-binomial model its number of trials.")
        most = self.trials or MOST_CLASSES - 1
        if wrong := [value for value in found or () if value not in range(most + 1)]:
            raise InputError(f"The counts must run from 0 to at most {most}; got {listing(wrong)}.")
        return list(range((self.trials or int(max(found or ()))) + 1))

    def _terms(self, layout: EvidenceLayout, sites: Sites, classes: list[Any]) -> Terms:
        return self._scored_terms(layout, sites, np.array(classes))

    def _law(self, sites: Sites, classes: list[Any]) -> Law:
        trials = classes[-1]
        names, family = self._family(sites, classes, np.log(scipy.special.binom(trials, classes)))
        # From the mean advantage of like pairs to a site's response, which is β · trials / 4.
        potts = np.log1p(np.sqrt(trials + 1)) / np.log1p(np.sqrt(2))
        stiffness = 6 * trials * potts / ((trials + 1) * (trials + 2))
        return DiscreteLaw(sites, names, lambda theta: family, stiffness)


class _Unordered(_Discrete):
    """A model whose classes are only names, so that each has a weight and none a score."""

    def _classes(self, found: list[Any] | None) -> list[Any]:
        if found is None or not 2 <= len(found) <= MOST_CLASSES:
            raise InputError(
                f"The {self.name} model needs 2 to {MOST_CLASSES} classes; got {len(found or ())}."
            )
        return found

    def _weight_terms(self, layout: EvidenceLayout, sites: Sites, classes: list[Any]) -> Terms:
        """With an intercept, a weight for each class but the first."""
        if sites.covariates:
            raise InputError(f"The {self.name} model takes no covariates or trend.")
        units = np.eye(len(classes))
        weighted = range(1, len(classes)) if self.intercept else ()
        return [(f"weight_{classes[k]}", layout.site(0, units[k])) for k in weighted]


@dataclass(frozen=True, kw_only=True)
class Potts(_Unordered):
    """A field of 2 to 100 unordered classes, in which neighbours tend to be alike.

        P(k | neighbours) ∝ exp(α_k + β u_k)

    u_k sums the weights of the neighbours of class k, which on a grid counts them. With K classes on a
    rook grid, the phase transition is at β = ln(1 + √K).

    Parameters
    ----------
    intercept : bool
        Whether each class K but the first has a parameter `weight_K`, α_k. Without it they are 0.
    interactions : {"single", "direction", "order"}
        On a grid: one `interaction`; one for each direction, such as `interaction_east_west`; or one
        for each order of neighbours, such as `interaction_order_1`.
    trend : int
        It must stay 0: this model takes no trend and no covariates.
    pairs : bool
        Replace β by an `interaction_K_L` for each pair of classes, the cost of their being
        neighbours. For up to 12 classes.

    References
    ----------
    Strauss (1977)
        The model with `pairs`.

    Examples
    --------
    >>> import gis_mrf
    >>> truth = gis_mrf.MarkovField(Potts(), {"interaction": 0.6}, classes=[1, 2, 3])
    >>> fitted = Potts().fit(truth.simulate((200, 200), sweeps=100, rng=0).values)
    >>> list(fitted.parameters), round(fitted.parameters["interaction"], 1)
    (['weight_2', 'weight_3', 'interaction'], 0.6)
    """

    pairs: bool = False
    name: ClassVar[str] = "potts"

    def _terms(self, layout: EvidenceLayout, sites: Sites, classes: list[Any]) -> Terms:
        units = np.eye(len(classes))
        matrices = {"": units}
        if self.pairs:
            check_number(
                "With pairs, the number of classes", len(classes), maximum=_MOST_PAIRED_CLASSES
            )
            matrices = {
                f"_{classes[k]}_{classes[m]}": -np.outer(units[k], units[m])
                - np.outer(units[m], units[k])
                for k, m in combinations(range(len(classes)), 2)
            }
        return self._weight_terms(layout, sites, classes) + [
            (name + suffix, layout.pair(kind, matrix))
            for kind, name in enumerate(sites.interactions)
            for suffix, matrix in matrices.items()
        ]


@dataclass(frozen=True, kw_only=True)
class DerinElliott(_Unordered):
    """A field of 2 to 100 unordered classes, with terms for cliques of up to four sites.

        p(x) ∝ exp(Σ_i α_(x_i) + Σ_cliques ±ξ)

    A clique adds ξ if its sites agree, and otherwise -ξ. For pairs ξ is `interaction`, times the pair's
    weight. Where the neighbourhood has larger cliques, as "queen" does, theirs are `triple` and `quadruple`.

    Parameters
    ----------
    intercept : bool
        Whether each class K but the first has a parameter `weight_K`, α_k. Without it they are 0.
    interactions : {"single", "direction", "order"}
        On a grid: one `interaction`; one for each direction, such as `interaction_east_west`; or one
        for each order of neighbours, such as `interaction_order_1`.
    trend : int
        It must stay 0: this model takes no trend and no covariates.

    References
    ----------
    Derin and Elliott (1987)
        The model.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).integers(2, size=(30, 30))
    >>> list(DerinElliott().fit(noise, "queen").parameters)
    ['weight_1', 'interaction', 'triple', 'quadruple']
    """

    name: ClassVar[str] = "derin-elliott"
    _has_cliques: ClassVar[bool] = True

    def _terms(self, layout: EvidenceLayout, sites: Sites, classes: list[Any]) -> Terms:
        signs, sizes = 2 * np.eye(len(classes)) - 1, 3 + (sites.links.cliques[:, 2] != 0)
        pairs = [(name, layout.pair(kind, signs)) for kind, name in enumerate(sites.interactions)]
        larger = {3: "triple", 4: "quadruple"}
        cliques = [
            (name, 2 * layout.clique(size)) for size, name in larger.items() if size in sizes
        ]
        return self._weight_terms(layout, sites, classes) + pairs + cliques


@dataclass(frozen=True, kw_only=True)
class AutoNormal(Model):
    """A field of measurements: the conditional autoregression (CAR).

        x_i | others ~ N(μ_i + β Σ_j w_ij (x_j - μ_j), σ²),  μ_i = α + z_i'γ

    σ² is the parameter `variance`. The field exists while β is below one over the largest eigenvalue of
    W, about 0.25 on a rook grid. The exact likelihood factorises a sparse matrix, which suits up to about
    a million sites.

    Parameters
    ----------
    intercept : bool
        Whether to have the parameter `intercept`, α. Without it α is 0.
    interactions : {"single", "direction", "order"}
        On a grid: one `interaction`; one for each direction, such as `interaction_east_west`; or one
        for each order of neighbours, such as `interaction_order_1`.
    trend : int
        The degree, up to 2, of a polynomial in the position, scaled from -1 to 1 over the sites. Its
        terms join z, as `trend_x`, `trend_y`, `trend_xx`, `trend_xy` and `trend_yy`.

    References
    ----------
    Besag (1974)
        The model.

    Examples
    --------
    >>> import gis_mrf
    >>> truth = gis_mrf.MarkovField(AutoNormal(), {"intercept": 5, "interaction": 0.2})
    >>> fitted = AutoNormal().fit(truth.simulate((60, 60), rng=0).values, method="exact")
    >>> {name: round(value, 1) for name, value in fitted.parameters.items()}
    {'intercept': 5.0, 'interaction': 0.2, 'variance': 1.0}
    """

    name: ClassVar[str] = "auto-normal"
    _has_classes: ClassVar[bool] = False

    def _classes(self, found: list[Any] | None) -> None:
        return None

    def _law(self, sites: Sites, classes: list[Any]) -> Law:
        return NormalLaw(sites, intercept=self.intercept)


MODELS: dict[str, type[Model]] = {
    model.name: model for model in (Autologistic, Potts, DerinElliott, AutoBinomial, AutoNormal)
}
