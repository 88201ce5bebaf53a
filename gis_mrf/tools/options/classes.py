"""The options that the tools which predict classes share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Outcome
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared

#: The least that a map takes while realisations are drawn on it.
_BYTES_PER_CELL = 30
_USUAL_REALISATIONS = 30
#: The changes for a task whose subject is the areas.
FOR_AREAS: dict[str, dict[str, Any]] = {
    "areas": {"required": True},
    "realisations": {
        "default": _USUAL_REALISATIONS,
        "minimum": 2,
        "help": "How many random maps to draw.",
    },
}

_setting = partial(Parameter, advanced=True, subject="Settings of the published methods")

Beta = Annotated[
    float | None,
    _setting("Beta", "For ICM, how strongly neighbours agree. Estimated unless given."),
]
ClassWeights = Annotated[
    Sequence[str],
    _setting("Class weights", "For ICM, a class's prior weight as CODE=WEIGHT. The others have 1."),
]
Zones = Annotated[
    str | None,
    Parameter(
        "Zones",
        "Polygons or a raster of zones; each is predicted from its own known sites only.",
        "data",
    ),
]
Validate = Annotated[
    bool,
    Parameter(
        "Validate", "Score, choose and calibrate the method on hidden known sites.", advanced=True
    ),
]


@dataclass(frozen=True, kw_only=True)
class MethodSettings:
    order: Annotated[
        int | None,
        _setting(
            "Neighbourhood order",
            "For ICM, 1, 2 or 3 for 4, 8 or 12 neighbours. Chosen unless given.",
        ),
    ] = None
    beta: Beta = None
    class_weight: ClassWeights = ()
    start: Annotated[
        Choice | None,
        _setting(
            "Starting map",
            "For ICM, the map to start from. Chosen unless given.",
            choices={"vote": "Vote of the neighbours", "nearest": "Nearest known cell"},
        ),
    ] = None
    neighbours: Annotated[
        str | None,
        _setting(
            "Neighbours",
            "For a published method other than ICM and MCRF, how many known sites to use; for MCS, also all.",
        ),
    ] = None
    model: Annotated[
        Choice | None,
        _setting(
            "Transiogram model",
            "For the methods with transiograms; a Markov chain unless given.",
            choices=shared.TRANSITION_MODELS,
        ),
    ] = None
    fit: Annotated[
        Choice | None,
        _setting(
            "Markov chain fit",
            "How to fit the Markov chain. Each method has its usual way.",
            choices=shared.CHAIN_FITS,
        ),
    ] = None
    anisotropy: Annotated[
        bool,
        _setting(
            "Anisotropy",
            "For the methods with transiograms, let patches be longer in one direction.",
        ),
    ] = False

    rule: Annotated[
        str | None,
        _setting(
            "Contact rule",
            "For the Gaussian methods, codes in strips that touch, as in '1 | 2 3 | 4'. Chosen unless given.",
        ),
    ] = None
    training_image: Annotated[
        str | None,
        _setting(
            "Training image",
            "For multiple-point, a class map with the patterns. By default the map's known part.",
            "raster",
        ),
    ] = None
    grids: Annotated[
        int | None,
        _setting(
            "Grids", "For multiple-point, how many ever finer grids to draw on; 4 unless given."
        ),
    ] = None

    def method(self, name: str) -> Any:
        """The named method with the settings that were given, which must all be its own."""
        settings = {
            "order": self.order,
            "beta": self.beta,
            "class_weights": shared.parse_class_weights(self.class_weight),
            "start": self.start,
            "neighbours": shared.number_or_word(self.neighbours, int),
            "model": self.model,
            "fit": self.fit,
            "anisotropy": self.anisotropy or None,
            "rule": self.rule or None,
            "training_image": io.read_raster(self.training_image) if self.training_image else None,
            "grids": self.grids,
        }
        return steps.class_method(name, settings)


@dataclass(frozen=True, kw_only=True)
class Realisations:
    draw: Annotated[
        str | None,
        Parameter(
            "Random maps",
            "Realisations with realistic patches, a band for each.",
            "raster_output",
            style="input",
        ),
    ] = None
    areas: Annotated[
        str | None,
        Parameter(
            "Class areas",
            "Each class's area with a 90% interval.",
            "table_output",
        ),
    ] = None
    realisations: Annotated[
        int | None,
        Parameter(
            "Realisations",
            "How many to draw: 1 unless given, or 30 for areas.",
            advanced=True,
            minimum=1,
        ),
    ] = None

    @property
    def count(self) -> int:
        if self.areas and self.realisations == 1:
            raise InputError("Areas need at least 2 realisations, and 30 serve well.")
        return self.realisations or (_USUAL_REALISATIONS if self.areas else int(bool(self.draw)))

    @property
    def work_share(self) -> float:
        """The part of the progress that the prediction stands for, before the realisations."""
        return 1 / (1 + self.count / 5)

    def check_room(self, grid: Any) -> None:
        """Realisations need the whole grid in memory, which must not show only after the prediction."""
        if self.count and grid is not None:
            size = (_BYTES_PER_CELL + 12.0 * self.count) * grid.shape[0] * grid.shape[1]
            check_memory("Drawing realisations", size, "Ask for fewer, or use a smaller area.")

    def write(self, result: Any, seed: int) -> Any:
        """Returns the table of areas, if there are realisations enough for one."""
        if not self.count:
            return None
        with stage(None, self.work_share * shared.WORK_ENDS, shared.WORK_ENDS):
            draws = result.draw(seed, realisations=self.count)
        if self.draw:
            io.write_raster(self.draw, draws)
        table = result.areas(draws) if self.count > 1 else None
        if self.areas and table is not None:
            io.write_layer(self.areas, table.reset_index())
        return table


def prediction_outcome(result: Any, areas: Any) -> Outcome:
    """`areas` is their table, or None."""
    texts = [result.summary(), *([] if areas is None else [result.area_summary(areas)])]
    return Outcome("\n".join(texts), result.to_dict(areas), lambda: result.report_sections(areas))


def write_estimate(
    result: Any,
    maps: Mapping[str, Any],
    probabilities: str | None,
    entropy: str | None,
) -> None:
    """The probabilities come first, since the other maps follow from them at no cost."""
    with stage("Writing", shared.work_share(result.classes), 1.0):
        rasters = {probabilities: result.probabilities} if probabilities else {}
        io.write_rasters(rasters | ({entropy: result.entropy} if entropy else {}) | dict(maps))
