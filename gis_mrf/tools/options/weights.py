"""The options that choose a neighbourhood, for every tool that works on units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, cast

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.tools import steps
from gis_mrf.tools.framework.parameters import Choice, Parameter

_KINDS = {
    "queen": "Polygons that touch (queen)",
    "rook": "Polygons that share a border (rook)",
    "nearest": "Nearest units",
    "distance-band": "Units within a distance",
    "inverse-distance": "Inverse distance",
    "group": "Units of the same group",
    "cliff-ord": "Border length and distance (Cliff and Ord)",
    "dacey": "Border length and area (Dacey)",
    "bodson-peeters": "Accessibility (Bodson and Peeters)",
}
_expert = partial(Parameter, advanced=True, subject="Neighbourhood")


@dataclass(frozen=True, kw_only=True)
class WeightsOptions:
    weights: Annotated[
        Choice | None,
        _expert(
            "Neighbourhood",
            "By default polygons that touch, or each point's six nearest.",
            choices=_KINDS,
        ),
    ] = None
    weights_file: Annotated[
        str | None, _expert("Weights file", "A GAL or GWT file to use instead.", "file")
    ] = None
    weights_field: Annotated[
        str | None,
        _expert(
            "Neighbourhood field", "The field with the groups, or with the file's ids.", "field"
        ),
    ] = None
    standardise: Annotated[
        Choice | None,
        _expert(
            "Standardise",
            "Whether each unit's weights sum to one. The method decides unless given.",
            choices={"rows": "Each unit's weights sum to one", "none": "As they are"},
        ),
    ] = None
    islands: Annotated[
        Choice,
        _expert(
            "Islands",
            "What to do with units that have no neighbours.",
            choices={
                "keep": "Keep them without neighbours",
                "nearest": "Link each to the nearest unit",
                "error": "Stop",
            },
        ),
    ] = "keep"
    snap: Annotated[
        float | None,
        _expert("Snapping distance", "The widest gap between polygons that still touch."),
    ] = None
    neighbours: Annotated[
        int | None, _expert("Number of neighbours", "For nearest; 6 unless given.")
    ] = None
    distance: Annotated[
        float | None,
        _expert(
            "Neighbourhood distance",
            "The reach of distance weights, in map units, or metres for degrees.",
        ),
    ] = None
    power: Annotated[
        float | None,
        _expert("Distance power", "For inverse-distance and cliff-ord; 1 unless given."),
    ] = None
    border_power: Annotated[
        float | None, _expert("Border power", "For cliff-ord; 1 unless given.")
    ] = None
    channel: Annotated[
        Sequence[str], _expert("Channels", "For bodson-peeters, a channel's constants as K,B,C.")
    ] = ()

    def rule(self, layer: Any) -> Any:
        """A `Neighbourhood`, or None if every option has its default."""
        if self == WeightsOptions():
            return None
        if self.weights and self.weights_file:
            raise InputError("Give a kind of neighbourhood or a weights file, not both.")
        try:
            channels = [[float(part) for part in text.split(",")] for text in self.channel]
        except ValueError:
            raise InputError(f"A channel is written as in 1,1,0.001; got {self.channel}.") from None
        file = self.weights_file
        if file and layer is None:
            raise InputError("A weights file needs a layer; got a raster.")
        return steps.neighbourhood(
            layer,
            io.read_weights(file, layer, self.weights_field) if file else self.weights,
            standardise=None if self.standardise is None else self.standardise == "rows",
            islands=self.islands,
            snap=self.snap,
            neighbours=self.neighbours,
            distance=self.distance,
            power=self.power,
            border_power=self.border_power,
            group=None if file else self.weights_field,
            channels=channels or None,
        )


def parse_neighbourhood(text: str) -> Any:
    """A kind, with after a colon its number of neighbours or its distance."""
    kind, _, size = text.partition(":")
    try:
        setting = (
            {"neighbours": int(size or 0)} if kind == "nearest" else {"distance": float(size or 0)}
        )
    except ValueError:
        raise InputError(f"A neighbourhood is written as in nearest:8; got {text!r}.") from None
    settings: dict[str, Any] = setting if size else {}
    return gis_mrf.Neighbourhood(cast(Any, kind), **settings)  # which checks it
