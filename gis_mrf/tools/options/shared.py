"""What tools share: parameters that mean the same in each, and how they run their method."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from gis_mrf import io
from gis_mrf.core.rasters import windows
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools.framework.declaration import Parameter

CLASS_MAPS = "Class maps"
MEASUREMENTS = "Measurements"
IMAGES = "Images"
FIELDS = "Random fields"
DEPENDENCE = "Dependence and regression"
REGIONS = "Regional statistics"

ACCURACY_NUMBERS = {
    "expected_accuracy": "Expected accuracy",
    "validation.accuracy": "Accuracy on hidden sites",
    "validation.adjusted_rand_index": "Adjusted Rand index",
}
FILL_NUMBERS = {"filled": "Cells filled", **ACCURACY_NUMBERS}
#: The share of a tool's progress at which reading and computing end, and writing starts.
WORK_ENDS = 0.85

TransitionModel = Literal[
    "markov-chain", "linear", "spherical", "exponential", "gaussian", "cosine-exponential",
    "cosine-gaussian", "empirical",
]  # fmt: skip
ChainFit = Literal["least-squares", "mean-length", "maximum-entropy"]
Method = Annotated[
    Literal[
        "auto",
        "learned",
        "icm",
        "mcs",
        "mcrf",
        "indicator-kriging",
        "bme",
        "glmm",
        "truncated-gaussian",
        "plurigaussian",
        "multiple-point",
        "nearest",
    ],
    Parameter("Method", "auto tries several on hidden sites and takes the most accurate."),
]
Seed = Annotated[
    int, Parameter("Random seed", "The same seed gives the same result.", advanced=True, minimum=0)
]
Band = Annotated[
    int | None, Parameter("Band", "The band to read, if the raster has several.", "band")
]
Nodata = Annotated[
    float | None,
    Parameter(
        "Nodata value", "The value of missing cells, if the file does not say.", advanced=True
    ),
]
X = Annotated[
    str | None,
    Parameter(
        "X field", "For a table of points: the easting or longitude.", "field", advanced=True
    ),
]
Y = Annotated[
    str | None,
    Parameter(
        "Y field", "For a table of points: the northing or latitude.", "field", advanced=True
    ),
]
Crs = Annotated[
    str | None,
    Parameter("CRS", "Of a table of points or an extent, as in EPSG:4326.", "crs", advanced=True),
]
Probabilities = Annotated[
    str | None,
    Parameter(
        "Probabilities",
        "Write each class's probability, a band for each.",
        "raster_output",
        style="share",
    ),
]
Entropy = Annotated[
    str | None,
    Parameter(
        "Entropy",
        "Write the uncertainty, from 0 (sure) to 1 (all classes alike).",
        "raster_output",
        style="share",
    ),
]
ClassWeights = Annotated[
    Sequence[str],
    Parameter(
        "Class weights",
        "For ICM, a class's prior weight as CODE=WEIGHT. The other classes have 1.",
        advanced=True,
    ),
]


Azimuths = Annotated[
    Sequence[float],
    Parameter("Directions", "A direction to measure, in degrees clockwise from north."),
]
Lags = Annotated[int, Parameter("Lags", "The number of distance bands.", advanced=True)]
MaxDistance = Annotated[
    float | None,
    Parameter("Longest distance", "In map units, or metres for data in degrees.", advanced=True),
]


@dataclass(frozen=True, kw_only=True)
class Source:
    """How to read an input that is a raster or points."""

    band: Band = None
    nodata: Nodata = None
    x: X = None
    y: Y = None
    crs: Crs = None

    def read(self, location: str) -> Any:
        if io.is_vector(location):
            return io.read_points(location, x=self.x, y=self.y, crs=self.crs)
        return io.read_raster(location, band=self.band, nodata=self.nodata)


def work_share(raster: Any) -> float:
    """Where writing starts in a tool's progress. A large raster is computed as it is written."""
    shape: Any = getattr(raster, "shape", ())
    if len(shape) != 2 or not windows.is_large(shape):
        return WORK_ENDS
    return min(WORK_ENDS, 0.1 + 20 / (20 + shape[0] * shape[1] / windows.TILE**2) / 2)


@contextmanager
def working_on(location: str | None = None, raster: Any = None) -> Iterator[None]:
    """The method's part of a tool. Methods know no files, so their errors get the name here."""
    try:
        with stage(None, 0.05, work_share(raster)):
            yield
    except InputError as error:
        raise InputError(f"{location}: {error}" if location else str(error)) from error


def parse_assignments(
    entries: Sequence[str], what: str, example: str, key: type = str
) -> dict[Any, float]:
    """Read entries such as ``interaction=0.4``."""
    values = {}
    for entry in entries:
        name, sign, number = entry.rpartition("=")
        try:
            values[key(name.strip())] = float(number if sign else "")
        except ValueError:
            raise InputError(f"{what} is written as in {example}; got {entry!r}.") from None
    return values


def parse_class_weights(entries: Sequence[str]) -> dict[int, float] | None:
    return parse_assignments(entries, "A class weight", "41=2.5", int) or None


def number_or_word(text: str | None, kind: type[int] | type[float]) -> Any:
    """An option that takes a number or a word. The method checks the word."""
    try:
        return text and kind(text)
    except ValueError:
        return text
