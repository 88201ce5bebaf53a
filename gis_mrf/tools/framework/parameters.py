"""A tool's parameters, as they are declared on its arguments.

Positional arguments become the command's arguments, and keyword-only ones its options. A `Sequence`
type lets an option repeat. A dataclass of such fields, a bundle, stands for all of them, so that tools
can share a set of options.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from types import UnionType
from typing import Annotated, Any, Literal, TypeAlias, Union, get_args, get_origin

Kind = Literal[
    "raster",  # files that are read
    "layer",
    "data",  # a raster or a layer
    "file",
    "raster_output",  # files that are written
    "layer_output",
    "data_output",
    "table_output",
    "model_output",
    "file_output",
    "field",
    "band",
    "crs",
    "extent",
    "value",  # a number, text, switch or choice, as the type says
]
#: The type of an argument with `choices`. It is text, but the methods ask for their own `Literal`s.
Choice: TypeAlias = Any


@dataclass(frozen=True)
class Parameter:
    """What users see of one argument. The fields from `name` on are read off the signature."""

    label: str
    help: str
    kind: Kind = "value"
    #: A dialog's words for each choice. Saved QGIS models count from the first, so add only at the end.
    choices: Mapping[str, str] = field(default_factory=dict)
    advanced: bool = False
    #: For an advanced option, its heading in ``--help``.
    subject: str = "Fine-tuning"
    #: The source that a field, band or extent belongs to, or that an output extends; by default the first.
    parent: str | None = None
    #: The fields or layers that suit, where not all do; or that a number is a "length" in the parent's CRS.
    only: Literal["numbers", "points", "shapes", "length"] | None = None
    #: How a map shows an output: like the "input", as a "share" from 0 to 1, as "doubt", or by the new
    #: field named, which is "classes:FIELD" if it holds no amounts and "signed:FIELD" if 0 is its middle.
    style: str | None = None
    #: For an output that is written even when not named: what follows the main output's stem.
    beside: str | None = None
    minimum: int | None = None

    name: str = ""
    type: Any = str
    default: Any = None
    required: bool = False
    positional: bool = False
    multiple: bool = False

    @property
    def is_output(self) -> bool:
        return self.kind.endswith("_output")

    @property
    def is_file(self) -> bool:
        return self.is_output or self.kind in ("raster", "layer", "data", "file")

    @property
    def spelling(self) -> str:
        """The name on the command line."""
        return self.name.upper() if self.positional else "--" + self.name.replace("_", "-")


def parameters_of(function: Callable[..., Any]) -> Iterator[Parameter]:
    """Of a tool's function, or of a bundle."""
    for argument in inspect.signature(function).parameters.values():
        bundle = argument.annotation
        yield from parameters_of(bundle) if _is_bundle(bundle) else [_complete(argument)]


def call(function: Callable[..., Any], /, **values: Any) -> Any:
    """Call with flat values, gathering those of each bundle."""
    arguments = inspect.signature(function).parameters.values()
    bundles = {a.name: call(a.annotation, **values) for a in arguments if _is_bundle(a.annotation)}
    return function(**{a.name: values[a.name] for a in arguments if a.name in values} | bundles)


def _is_bundle(annotation: Any) -> bool:
    return isinstance(annotation, type) and is_dataclass(annotation)


def _complete(argument: inspect.Parameter) -> Parameter:
    if get_origin(argument.annotation) is not Annotated:
        raise TypeError(f"The argument {argument.name} of a tool needs a Parameter annotation.")
    kind, declared = get_args(argument.annotation)
    if get_origin(kind) in (Union, UnionType):
        kind = get_args(kind)[0]
    multiple = get_origin(kind) is Sequence
    if multiple:
        kind = get_args(kind)[0]
    required = argument.default is argument.empty
    return replace(
        declared,
        name=argument.name,
        type=str if declared.choices else kind,
        default=None if required else argument.default,
        required=required,
        positional=argument.kind is not argument.KEYWORD_ONLY,
        multiple=multiple,
    )
