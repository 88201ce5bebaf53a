"""How a tool is declared. Its command, its dialog and its reference page all derive from this.

A tool is a function from files to files. Each argument is annotated with a `Parameter`; positional
arguments become the command's arguments and keyword-only ones its options. A `Literal` type gives
the choices, and a `Sequence` type lets the option repeat. A dataclass of such fields stands
for all of them, so that tools can share a set of options. The docstring is the help. Tool modules
reach their work through `gis_mrf`, `io` and `steps`, which load on use, so listing them is quick.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, is_dataclass, replace
from functools import partial
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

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


@dataclass(frozen=True)
class Parameter:
    """What users see of one argument. The fields from `name` on are read off the signature."""

    label: str
    help: str
    kind: Kind = "value"
    advanced: bool = False
    #: The source that a field or band belongs to, or that an output extends; by default the first.
    parent: str | None = None
    #: How a map shows an output: like the "input", as a "share" from 0 to 1, or by the field named,
    #: whose values are "classes:FIELD" if they are not amounts.
    style: str | None = None
    #: For an output that is written even when not named: what follows the main output's stem.
    beside: str | None = None
    minimum: int | None = None

    name: str = ""
    type: Any = str
    choices: tuple[str, ...] = ()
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


@dataclass(frozen=True)
class Outcome:
    """What a tool has to say: in words, as JSON values, and on request as a report's sections."""

    summary: str
    values: Mapping[str, Any]
    report: Callable[[], Sequence[Any]]

    @classmethod
    def of(cls, result: Any) -> "Outcome":
        """What a method's result says of itself."""
        return cls(result.summary(), result.to_dict(), result.report_sections)


@dataclass(frozen=True)
class Tool:
    name: str
    title: str
    group: str
    help: str
    parameters: tuple[Parameter, ...]
    function: Callable[..., Outcome]
    #: Key numbers for a QGIS model to use: a label by its dotted path in the JSON values.
    numbers: Mapping[str, str]


REPORT = Parameter(
    "Report", "Write an HTML report with maps and plots.", "file_output", name="report"
)


RESOURCES = (
    Parameter(
        "Memory budget",
        "In gigabytes, at least 1. By default, half of what is free.",
        advanced=True,
        name="memory",
        type=float,
    ),
    Parameter(
        "Dask scheduler",
        "Compute on the cluster at this address, as in tcp://HOST:8786.",
        advanced=True,
        name="scheduler",
    ),
)


def tool(
    title: str, *, group: str, numbers: Mapping[str, str] | None = None, scalable: bool = False
) -> Callable[[Callable[..., Outcome]], Tool]:
    """Declare the decorated function as a tool. Every tool also takes `report`.

    A `scalable` one also takes `memory` and `scheduler`.
    """

    def declare(function: Callable[..., Outcome]) -> Tool:
        text = inspect.getdoc(function) or ""
        parameters = (*_parameters(function), *RESOURCES * scalable, REPORT)
        return Tool(
            function.__name__,
            title,
            group,
            text,
            parameters,
            partial(_call, function),
            numbers or {},
        )

    return declare


def _parameters(function: Callable[..., Any]) -> Iterator[Parameter]:
    for argument in inspect.signature(function).parameters.values():
        bundle = argument.annotation
        yield from _parameters(bundle) if _is_bundle(bundle) else [_complete(argument)]


def _is_bundle(annotation: Any) -> bool:
    return isinstance(annotation, type) and is_dataclass(annotation)


def _call(function: Callable[..., Any], /, **values: Any) -> Any:
    """Call with flat values, gathering those of each bundle."""
    arguments = inspect.signature(function).parameters.values()
    bundles = {a.name: _call(a.annotation, **values) for a in arguments if _is_bundle(a.annotation)}
    return function(**{a.name: values[a.name] for a in arguments if a.name in values} | bundles)


def _complete(argument: inspect.Parameter) -> Parameter:
    if get_origin(argument.annotation) is not Annotated:
        raise TypeError(f"The argument {argument.name} of a tool needs a Parameter annotation.")
    kind, declared = get_args(argument.annotation)
    if get_origin(kind) in (Union, UnionType):
        kind = get_args(kind)[0]
    multiple = get_origin(kind) is Sequence
    if multiple:
        kind = get_args(kind)[0]
    choices = get_args(kind) if get_origin(kind) is Literal else ()
    required = argument.default is argument.empty
    return replace(
        declared,
        name=argument.name,
        type=str if choices else kind,
        choices=choices,
        default=None if required else argument.default,
        required=required,
        positional=argument.kind is not argument.KEYWORD_ONLY,
        multiple=multiple,
    )
