"""How a tool is declared. Its command, its dialogs and its reference page all derive from this.

A tool is a function from files to files, each of whose arguments is annotated with a `Parameter`.
The docstring is the help. Tool modules reach their work through `gis_mrf`, `io` and `steps`, which
load on use, so listing the tools is quick.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any

from gis_mrf.tools.framework.parameters import Parameter, call, parameters_of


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
class Task:
    """One job that a tool does, with a dialog of its own in QGIS.

    Parameters that it neither offers nor fixes keep the tool's defaults. Every task offers the report,
    and under Advanced the seed and the resources, where the tool has them.
    """

    #: The algorithm's id is the tool's name, an underscore and this.
    name: str
    title: str
    help: str
    _: KW_ONLY
    #: What users search for, separated by commas.
    tags: str
    #: The names of the parameters in view, in order.
    shown: str
    #: Those under Advanced: names, or a bundle for all of its own.
    advanced: Sequence[str | type] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    #: What differs in this dialog: for a parameter's name, new values of the fields of `Parameter`.
    changes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: Boxes for single entries of the tool's ``--parameter NAME=NUMBER``.
    entries: Sequence[Parameter] = ()


@dataclass(frozen=True)
class Tool:
    """A command; or one of its `tasks`, which has the same `command` and fewer parameters."""

    name: str
    command: str
    title: str
    group: str
    #: Its page of the manual, without the ending.
    page: str
    help: str
    parameters: tuple[Parameter, ...]
    function: Callable[..., Outcome]
    #: Key numbers for a QGIS model to use: a label by its dotted path in the JSON values.
    numbers: Mapping[str, str]
    tags: tuple[str, ...] = ()
    tasks: tuple["Tool", ...] = ()


#: In a task, the choice that stands for giving none.
_AUTOMATIC = ""
REPORT = Parameter("Report", "An HTML page with maps and plots.", "file_output", name="report")
_resource = partial(Parameter, advanced=True, subject="Resources")
RESOURCES = (
    _resource(
        "Memory budget",
        "In gigabytes, at least 1. By default, half of what is free.",
        name="memory",
        type=float,
    ),
    _resource(
        "Dask scheduler",
        "Compute on the cluster at this address, as in tcp://HOST:8786.",
        name="scheduler",
    ),
)


def tool(
    title: str,
    *,
    group: str,
    page: str,
    tasks: Sequence[Task],
    numbers: Mapping[str, str] | None = None,
    scalable: bool = False,
) -> Callable[[Callable[..., Outcome]], Tool]:
    """Declare the decorated function as a tool. Every tool also takes `report`.

    A `scalable` one also takes `memory` and `scheduler`.
    """

    def declare(function: Callable[..., Outcome]) -> Tool:
        own = (*parameters_of(function), *RESOURCES * scalable, REPORT)
        first = next(
            p.name for p in own if p.kind in ("raster", "layer", "data") and not p.multiple
        )
        whole = Tool(
            name=function.__name__,
            command=function.__name__,
            title=title,
            group=group,
            page=page,
            help=inspect.getdoc(function) or "",
            parameters=tuple(replace(p, parent=p.parent or first) for p in own),
            function=partial(call, function),
            numbers=numbers or {},
        )
        return replace(whole, tasks=tuple(_narrowed(whole, task) for task in tasks))

    return declare


def _narrowed(whole: Tool, task: Task) -> Tool:
    known = {parameter.name: parameter for parameter in (*whole.parameters, *task.entries)}
    shown, advanced = [*task.shown.split(), REPORT.name], []
    for item in task.advanced:
        advanced += item.split() if isinstance(item, str) else [p.name for p in parameters_of(item)]
    advanced += [name for name in ("seed", "memory", "scheduler") if name in known]
    offered = [name for name in dict.fromkeys(shown + advanced) if name not in task.fixed]
    if unknown := (task.changes.keys() - offered) | ({*offered, *task.fixed} - known.keys()):
        raise TypeError(f"The task {task.name} of {whole.name} cannot use {sorted(unknown)}.")

    def run(**values: Any) -> Outcome:
        values = {name: None if value == _AUTOMATIC else value for name, value in values.items()}
        entries = [f"{p.name}={values[p.name]}" for p in task.entries if values[p.name] is not None]
        return whole.function(**values | ({"parameter": entries} if entries else {}), **task.fixed)

    return replace(
        whole,
        name=f"{whole.name}_{task.name}",
        title=task.title,
        help=task.help,
        tags=tuple(task.tags.split(", ")),
        parameters=tuple(
            _with_default(
                replace(known[name], advanced=name not in shown, **task.changes.get(name, {}))
            )
            for name in offered
        ),
        function=run,
    )


def _with_default(parameter: Parameter) -> Parameter:
    """A list that may be left alone starts with a word for that, not with QGIS's "[Not selected]"."""
    if not parameter.choices or parameter.default is not None:
        return parameter
    choices = {_AUTOMATIC: "Automatic", **parameter.choices}
    return replace(parameter, choices=choices, default=_AUTOMATIC)
