"""Testing a map for spatial dependence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypedDict, Unpack, get_args, overload

import numpy as np

from gis_mrf.core.arrays import Seed
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.conversion import RasterLike, as_raster
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.weights.neighbourhoods import NeighbourhoodLike
from gis_mrf.regression.dependence import local, overall
from gis_mrf.regression.dependence.local import Correction
from gis_mrf.regression.dependence.overall import Statistic
from gis_mrf.regression.dependence.results import Autocorrelation
from gis_mrf.regression.dependence.subjects import LayerSubject, RasterSubject, ValueKind


class _Options(TypedDict, total=False):
    """What the overloads of `autocorrelation` share."""

    kind: ValueKind
    weights: NeighbourhoodLike | None
    alternatives: NeighbourhoodLike | Sequence[NeighbourhoodLike] | None
    level: float
    correction: Correction
    permutations: int | None
    rng: Seed


@overload
def autocorrelation(
    data: pd.DataFrame, *, field: str, **options: Unpack[_Options]
) -> Autocorrelation[pd.DataFrame]: ...
@overload
def autocorrelation(
    data: RasterLike, *, field: None = None, **options: Unpack[_Options]
) -> Autocorrelation[dict[str, Raster]]: ...
def autocorrelation(
    data: Any,
    *,
    field: str | None = None,
    kind: ValueKind = "auto",
    weights: NeighbourhoodLike | None = None,
    alternatives: NeighbourhoodLike | Sequence[NeighbourhoodLike] | None = None,
    level: float = 0.05,
    correction: Correction = "fdr",
    permutations: int | None = None,
    rng: Seed = 0,
) -> Autocorrelation:
    """Test whether neighbours are more alike than chance would make them, overall and site by site.

    Numbers get Geary's C, Getis-Ord G and Moran's I, which for standard scores z is

        I = Σ w_ij z_i z_j / Σ w_ij

    Classes get join counts. A trend, or an omitted covariate, shows as dependence too; `regress` tells
    these apart. Local tests ask whether a site stands out from a map without any dependence. A raster
    needs 150 bytes a cell.

    Parameters
    ----------
    data : GeoDataFrame, Raster or array
        Polygons, points or one band. With given weights a DataFrame will do.
    field : str, optional
        The field of a layer to test.
    kind : {"auto", "numbers", "classes"}
        "auto" takes text, and rasters with a legend or patches, for classes.
    weights : str, Neighbourhood or libpysal graph, optional
        Row-standardised unless it says otherwise; join counts and G take them as binary. By default what
        touches, or for points the six nearest. A raster takes "queen", "rook" or "distance-band".
    alternatives : list, optional
        Other weights to compare with. By default, some usual ones.
    level : float
        The significance level of the local tests.
    correction : {"fdr", "bonferroni", "none"}
        For there being many local tests; "fdr" bounds the false discovery rate.
    permutations : int, optional
        For the local tests of numbers: 9,999 for a layer and 999,999 for a raster unless given.
    rng : int or Generator, optional
        The seed of the permutations.

    Returns
    -------
    Autocorrelation
        The overall statistics with their tests, and the local ones by site.

    References
    ----------
    Mantel (1967)
        The means and variances of the overall statistics under permutation.
    Anselin (1995); Ord and Getis (1995); Anselin and Li (2019)
        Local Moran, local G* and local join counts.
    Benjamini and Hochberg (1995)
        The false discovery rate.

    Examples
    --------
    >>> board = np.indices((8, 8)).sum(axis=0) % 2
    >>> round(autocorrelation(board, kind="numbers", weights="rook").statistics["moran"].value, 9)
    -1.0
    """
    check_choice("kind", kind, get_args(ValueKind))
    check_choice("correction", correction, get_args(Correction))
    check_number("level", level, above=0, below=1)
    if permutations is not None:
        check_number("permutations", permutations, minimum=19, maximum=1e8, whole=True)
    is_layer = hasattr(data, "columns")
    if field is not None and not is_layer:
        raise InputError(f"The field {field!r} needs a layer; got a raster.")
    subject = LayerSubject(data, field, kind) if is_layer else RasterSubject(as_raster(data), kind)
    values, classes = subject.values, subject.classes
    if len(values) < 4:
        raise InputError(
            f"The tests need at least 4 {subject.site}s with a value; got {len(values)}."
        )
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        raise InputError(f"{subject.name} is constant, so there is nothing to test.")
    with stage("Finding neighbours", 0.0, 0.3):
        every = [subject.operator(weights), *subject.other_operators(alternatives)]
    if lonely := [text for each, text in every if not each.rows[0].any()]:
        raise InputError(f"No {subject.site} has a neighbour under {lonely[0]}. Choose others.")
    main, joins, statistics = every[0][0], {}, {}
    with stage("Testing", 0.3, 1.0):
        if classes:
            like, statistics["unlike_joins"] = overall.join_counts(main, values, len(classes))
            joins = dict(zip(classes, like, strict=True))
            fields = local.of_classes(main, values, level, correction)
            others = [overall.join_counts(each, values, len(classes))[1] for each, _ in every[1:]]
        else:
            for name in ("moran", "geary", "getis_ord"):
                if found := getattr(overall, name)(main, values):
                    statistics[name] = found
            draws, generator = permutations or subject.draws, np.random.default_rng(rng)
            fields = local.of_numbers(main, values, draws, level, correction, generator)
            others = [overall.moran(each, values) for each, _ in every[1:]]
    comparison: dict[str, Statistic] = {}
    for (_, text), found in zip(every, [next(iter(statistics.values())), *others], strict=True):
        if comparison.setdefault(text, found) != found:
            comparison[f"{text} ({len(comparison) + 1})"] = found
    how = {"fdr": "a false discovery rate", "bonferroni": "a Bonferroni level", "none": "a level"}
    test = f"at {how[correction]} of {level:g}"
    return Autocorrelation(statistics, joins, comparison, subject, main, fields, test)
