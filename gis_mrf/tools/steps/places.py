"""Points by their places, and their fields."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gis_mrf.core.rasters.alignment import transformed
from gis_mrf.core.vectors.columns import column, matching_columns
from gis_mrf.core.vectors.points import inner_points


def by_place(layer: Any, field: str, name: str, crs: Any) -> Any:
    """A field, indexed by coordinates to nine digits, and by turn among the points that share them."""
    places = inner_points(layer)
    keys = pd.Series([f"{x:.9g} {y:.9g}" for x, y in transformed(places, layer.crs, crs)])
    return column(layer, field, name).set_axis(
        pd.MultiIndex.from_arrays([keys, keys.groupby(keys).cumcount()])
    )


def fields_among(names: Sequence[str], layer: Any) -> list[str]:
    """The names that are fields of the layer, and not files."""
    return [name for name in names if matching_columns(layer, name) and not Path(name).exists()]
