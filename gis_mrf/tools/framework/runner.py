"""Running a tool: outputs checked before the work, and published together after it."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gis_mrf import reporting
from gis_mrf.core.runtime.errors import GisMrfWarning, InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import resources
from gis_mrf.core.text import plain
from gis_mrf.io.locations import LAYER_SUFFIXES, RASTER_SUFFIXES, SPREADSHEET_SUFFIXES, split_layer
from gis_mrf.io.publishing.staging import Job, protect, staged, transaction
from gis_mrf.io.publishing.targets import Target, check_suffix
from gis_mrf.tools.framework.declaration import Outcome, Tool

_SUFFIXES = {
    "raster_output": RASTER_SUFFIXES,
    "layer_output": LAYER_SUFFIXES,
    "data_output": RASTER_SUFFIXES + LAYER_SUFFIXES,
    "table_output": SPREADSHEET_SUFFIXES,
    "model_output": (".json",),
}


@dataclass(frozen=True)
class Run:
    """A finished run. `values` is ready for JSON, and holds `outputs` and `warnings` too."""

    summary: str
    values: dict[str, Any]


def run_tool(
    tool: Tool,
    arguments: Mapping[str, Any],
    *,
    overwrite: bool = False,
    on_warning: Callable[[str], object] = lambda message: None,
) -> Run:
    """Run a tool. Unless it succeeds, no file is made or changed."""
    outputs = _output_names(tool, arguments)
    settings = {**arguments, **outputs}
    report = settings.pop("report", None)
    messages: list[str] = []

    def record(message: Warning | str, category: type[Warning], *details: Any) -> None:
        if issubclass(category, GisMrfWarning) and str(message) not in messages:
            messages.append(str(message))
            on_warning(str(message))

    means = resources(
        memory=settings.pop("memory", None), scheduler=settings.pop("scheduler", None) or None
    )
    with warnings.catch_warnings(), means, transaction(overwrite=overwrite) as job:
        _claim(job, tool, arguments, outputs)
        warnings.simplefilter("always", GisMrfWarning)
        warnings.showwarning = record  # type: ignore[assignment]
        try:
            with stage("Reading", 0.0, 0.9 if report else 1.0):
                outcome = tool.function(**settings)
            if report:
                with stage("Writing the report", 0.9, 1.0):
                    _write_report(Path(report), tool, settings, outcome, messages)
        except MemoryError:
            raise InputError("The memory ran out. Try a smaller part of the data.") from None
        except Exception as error:
            if _hides_interrupt(error):
                raise KeyboardInterrupt from None
            raise
    values = {"tool": tool.command, **outcome.values, "outputs": outputs, "warnings": messages}
    return Run(outcome.summary, plain(values))


def _hides_interrupt(error: BaseException | None) -> bool:
    """Compiled code and imports turn Ctrl-C into errors of their own."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _output_names(tool: Tool, arguments: Mapping[str, Any]) -> dict[str, str]:
    outputs: dict[str, str] = {}
    for parameter in tool.parameters:
        location = arguments.get(parameter.name)
        if not location and parameter.beside:
            location = os.path.splitext(outputs["output"])[0] + parameter.beside  # noqa: PTH122
        if parameter.is_output and location:
            outputs[parameter.name] = str(location)
    return outputs


def _claim(job: Job, tool: Tool, arguments: Mapping[str, Any], outputs: Mapping[str, str]) -> None:
    """Readers protect the files that they open. Those named here get their refusal even earlier."""
    for parameter in tool.parameters:
        if (
            parameter.is_file
            and not parameter.is_output
            and (given := arguments.get(parameter.name))
        ):
            for file, layer in map(split_layer, given if parameter.multiple else [given]):
                protect([file], layer)
    for parameter in (own for own in tool.parameters if own.name in outputs):
        target = Target.of(outputs[parameter.name])
        parent = str(arguments.get(parameter.parent or ""))
        if parameter.name == "output" and outputs["output"] == parent:
            # A filled or cleaned map, or a layer with more fields, may take its input's place.
            kept = parameter.style == "input" or target.path.suffix.lower() in LAYER_SUFFIXES
            job.update = target if kept else None
        if parameter.kind in _SUFFIXES:
            check_suffix(target.path, _SUFFIXES[parameter.kind])
        elif target.path.suffix.lower() in _SUFFIXES["data_output"]:  # a page in the place of data
            check_suffix(target.path, (".html",))
        job.claim(target)


def _write_report(
    path: Path, tool: Tool, settings: Mapping[str, Any], outcome: Outcome, messages: list[str]
) -> None:
    shown = {
        parameter.label: _file_names(value) if parameter.is_file else value
        for parameter in tool.parameters
        if (value := settings.get(parameter.name)) not in (None, (), [])
    }
    page = reporting.html.render_report(tool.title, outcome.report, shown, messages)
    with staged(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _file_names(value: str | Sequence[str]) -> list[str]:
    """Without their folders, since reports get passed on."""
    return [Path(path).name for path in ([value] if isinstance(value, str) else value)]
