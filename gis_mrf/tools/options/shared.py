"""What tools share: parameters that mean the same in each, and how they run their method."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from gis_mrf import io
from gis_mrf.core.rasters import windows
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools.framework.parameters import Choice, Parameter

CLASS_MAPS = "Class maps"
MEASUREMENTS = "Kriging and variograms"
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

TRANSITION_MODELS = {
    "markov-chain": "Markov chain",
    "linear": "Linear",
    "spherical": "Spherical",
    "exponential": "Exponential",
    "gaussian": "Gaussian",
    "cosine-exponential": "Cosine-exponential, for repeating patches",
    "cosine-gaussian": "Cosine-Gaussian, for repeating patches",
    "empirical": "As measured",
}
CHAIN_FITS = {
    "least-squares": "Least squares",
    "mean-length": "Mean patch lengths",
    "maximum-entropy": "Maximum entropy",
}
#: How a task narrows an input that may be a raster or a layer, or such an output.
AS_RASTER = {"kind": "raster", "label": "Raster"}
AS_SHAPES = {"kind": "layer", "only": "shapes", "label": "Layer", "help": "Polygons or points."}
AS_POINTS = {"kind": "layer", "only": "points", "label": "Points", "help": "A point layer."}
TO_RASTER = {"kind": "raster_output"}
TO_LAYER = {"kind": "layer_output"}
FIRST_BAND = {"default": 1, "required": True, "help": "The band to read."}

_reading = partial(Parameter, advanced=True, subject="Reading the input")

Method = Annotated[
    Choice,
    Parameter(
        "Method",
        "By default several are tried on hidden sites, and the most accurate is taken.",
        choices={
            "auto": "Automatic",
            "learned": "Learned random field",
            "icm": "Iterated conditional modes (ICM)",
            "mcs": "Multinomial categorical simulation (MCS)",
            "mcrf": "Markov chain random field (MCRF)",
            "indicator-kriging": "Indicator kriging",
            "bme": "Bayesian maximum entropy (BME)",
            "glmm": "Latent Gaussian fields (GLMM)",
            "truncated-gaussian": "Truncated Gaussian",
            "plurigaussian": "Plurigaussian",
            "multiple-point": "Multiple-point simulation",
            "nearest": "Nearest known site",
        },
    ),
]
Level = Annotated[float, Parameter("Significance level", "Of the tests.", advanced=True)]
Seed = Annotated[
    int, Parameter("Random seed", "The same seed gives the same result.", advanced=True, minimum=0)
]
Band = Annotated[
    int | None, _reading("Band", "The band to read, if the raster has several.", "band")
]
Nodata = Annotated[
    float | None, _reading("Nodata value", "The value of missing cells, if the file does not say.")
]
X = Annotated[
    str | None, _reading("X field", "For a table of points: the easting or longitude.", "field")
]
Y = Annotated[
    str | None, _reading("Y field", "For a table of points: the northing or latitude.", "field")
]
Crs = Annotated[
    str | None, _reading("CRS", "Of a table of points or an extent, as in EPSG:4326.", "crs")
]
Probabilities = Annotated[
    str | None,
    Parameter(
        "Probabilities",
        "Each class's probability, a band for each.",
        "raster_output",
        style="share",
    ),
]
Entropy = Annotated[
    str | None,
    Parameter(
        "Uncertainty",
        "The entropy, from 0 (sure) to 1 (all classes alike).",
        "raster_output",
        style="share",
    ),
]
Azimuths = Annotated[
    Sequence[float],
    Parameter("Directions", "In degrees clockwise from north. By default all together."),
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
