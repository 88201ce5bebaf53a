"""A neighbourhood whose kind may be left to the layer."""

from typing import Any

from gis_mrf.core.weights.neighbourhoods import Neighbourhood, usual_kind


def neighbourhood(layer: Any, kind: Any, **settings: Any) -> Neighbourhood:
    return Neighbourhood(usual_kind(layer) if kind is None else kind, **settings)
