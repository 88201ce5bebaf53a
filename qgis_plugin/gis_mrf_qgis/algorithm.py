"""One algorithm class for every tool, driven by the tool's description."""

import html
import json
import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFileDestination,
    QgsRasterLayer,
)
from qgis.PyQt.QtGui import QIcon

from .environment import interpreter, not_set_up
from .layers import LayerInput, RasterInput
from .parameters import AS_LAYER, SELECTED, definitions, plain_value
from .resources import icon, tr
from .styles import Styler
from .worker import ask_worker

Values = dict[str, Any]


def _given(parameters: Values, name: str) -> bool:
    """An empty layer is false in Python, and batch mode skips an output with an empty definition."""
    value = parameters.get(name)
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        return bool(value.sink.staticValue() or value.sink.expressionString())
    return isinstance(value, QgsMapLayer) or bool(value)


def _number_id(path: str) -> str:
    """Fitted values go by their own name, and the rest by their whole path."""
    return path.replace("parameters.", "").replace(".", "_").upper()


class ToolAlgorithm(QgsProcessingAlgorithm):
    def __init__(self, tool: Values) -> None:
        super().__init__()
        self._tool = tool
        self._inputs: dict[str, list[Any]] = {}
        self._arguments: Values = {}
        self._refusal = ""

    def createInstance(self) -> "ToolAlgorithm":
        return ToolAlgorithm(self._tool)

    def name(self) -> str:
        return str(self._tool["name"])

    def displayName(self) -> str:
        return tr(self._tool["title"])

    def group(self) -> str:
        return tr(self._tool["group"])

    def groupId(self) -> str:
        return str(self._tool["group"]).lower().replace(" ", "_")

    def tags(self) -> list[str]:
        return [self.name()]

    def icon(self) -> QIcon:
        return icon()

    def shortHelpString(self) -> str:
        texts = [" ".join(part.split()) for part in tr(self._tool["help"]).split("\n\n")]
        parts = [html.escape(text) for text in ([] if interpreter() else [not_set_up()]) + texts]
        return "\n".join(
            parts
            + [
                f"<b>{html.escape(tr(p['label']))}</b>: {html.escape(tr(p['help']))}"
                for p in self._tool["parameters"]
                if not p["advanced"]
            ]
        )

    def initAlgorithm(self, config: Any = None) -> None:
        for declared in self._tool["parameters"]:
            for definition in definitions(declared):
                self.addParameter(definition)
        for path, label in self._tool["numbers"].items():
            self.addOutput(QgsProcessingOutputNumber(_number_id(path), tr(label)))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))
        self.addParameter(
            QgsProcessingParameterFileDestination(
                "JSON",
                tr("All numbers"),
                "JSON files (*.json)",
                optional=True,
                createByDefault=False,
            )
        )

    def _by_name(self, parameters: Values) -> Values:
        """Scripts may also give a choice by its place in the list, and several values as a list."""
        parameters = dict(parameters)
        for declared in self._tool["parameters"]:
            name, choices = declared["name"].upper(), declared["choices"]
            value = parameters.get(name)
            if str(value).isdecimal() and int(str(value)) < len(choices):
                parameters[name] = choices[int(str(value))]
            elif isinstance(value, list) and declared["multiple"] and declared["kind"] == "value":
                parameters[name] = ";".join(map(str, value))
        return parameters

    def checkParameterValues(self, parameters: Values, context: Any) -> tuple[bool, str]:
        if not interpreter():
            return False, not_set_up()
        return super().checkParameterValues(self._by_name(parameters), context)

    def prepareAlgorithm(self, parameters: Values, context: Any, feedback: Any) -> bool:
        parameters = self._by_name(parameters)
        try:
            for declared in self._tool["parameters"]:
                if declared["kind"] in ("raster", "layer", "data"):
                    self._inputs[declared["name"]] = self._take_layers(
                        declared, parameters, context
                    )
                elif not declared["kind"].endswith("_output"):
                    self._arguments[declared["name"]] = plain_value(
                        self, declared, parameters, context
                    )
        except QgsProcessingException as error:  # raised here, its text would not reach a script
            self._refusal = str(error)
        return True

    def _take_layers(self, declared: Values, parameters: Values, context: Any) -> list[Any]:
        name = declared["name"].upper()
        if not _given(parameters, name):
            return []
        if declared["multiple"]:
            return [
                RasterInput(layer) for layer in self.parameterAsLayerList(parameters, name, context)
            ]
        layer = (
            None
            if declared["kind"] == "layer"
            else self.parameterAsLayer(parameters, name, context)
        )
        if isinstance(layer, QgsRasterLayer):
            return [RasterInput(layer)]
        if layer is not None and self.parameterAsBoolean(parameters, name + SELECTED, context):
            parameters = {name: QgsProcessingFeatureSourceDefinition(layer.id(), True)}
        source = self.parameterAsSource(parameters, name, context)
        if source is None:
            raise QgsProcessingException(self.invalidSourceError(parameters, name))
        return [LayerInput(source)]

    def processAlgorithm(self, parameters: Values, context: Any, feedback: Any) -> Values:
        if self._refusal or not interpreter():
            raise QgsProcessingException(self._refusal or not_set_up())
        with tempfile.TemporaryDirectory() as scratch:
            folder, arguments, rasters, names = Path(scratch), dict(self._arguments), {}, {}
            for declared in self._tool["parameters"]:
                paths = []
                for layer in self._inputs.get(declared["name"], []):
                    paths.append(layer.export(folder, context, feedback))
                    names[paths[-1]] = layer.name
                    if getattr(layer, "changes", None):
                        rasters[paths[-1]] = layer.changes
                if paths:
                    arguments[declared["name"]] = paths if declared["multiple"] else paths[0]
                elif declared["kind"].endswith("_output"):
                    arguments[declared["name"]] = self._destination(
                        declared, parameters, context, folder
                    )
            job = {"tool": self.name(), "arguments": arguments, "rasters": rasters}
            answer = (
                None
                if feedback.isCanceled()
                else ask_worker(interpreter(), job, feedback, partial(self._reword, names))
            )
            if answer is None:
                return {}
            results = self._collect(answer["values"]["outputs"], parameters, context)
        for line in answer["summary"].splitlines():
            feedback.pushInfo(line)
        values = {key: value for key, value in answer["values"].items() if key != "outputs"}
        for path in self._tool["numbers"]:
            value: Any = values
            for key in path.split("."):
                value = (value or {}).get(key)
            results[_number_id(path)] = value
        if _given(parameters, "JSON"):
            results["JSON"] = self.parameterAsFileOutput(parameters, "JSON", context)
            try:
                Path(results["JSON"]).write_text(json.dumps(values), encoding="utf-8")
            except OSError as error:
                raise QgsProcessingException(
                    tr("Cannot write {}: {}").format(results["JSON"], error.strerror)
                ) from None
        return {**results, "SUMMARY": answer["summary"]}

    def _parent(self, declared: Values) -> Any:
        return next(iter(self._inputs.get(declared["parent"], [])), None)

    def _sink_name(self, declared: Values) -> str:
        """The QGIS parameter of an output that is a layer this time; otherwise empty."""
        name = str(declared["name"]).upper()
        if declared["kind"] == "data_output" and isinstance(self._parent(declared), LayerInput):
            return name + AS_LAYER
        return name if declared["kind"] == "layer_output" else ""

    def _destination(self, declared: Values, parameters: Values, context: Any, folder: Path) -> Any:
        name, sink = declared["name"].upper(), self._sink_name(declared)
        asked = (
            declared["required"] or _given(parameters, name) or _given(parameters, name + AS_LAYER)
        )
        if declared["kind"] == "data_output" and asked and not _given(parameters, sink or name):
            wanted = self.parameterDefinition(sink or name).description()
            raise QgsProcessingException(tr("Choose where to write '{}'.").format(wanted))
        if sink:
            return str(folder / f"{name}.gpkg") if _given(parameters, sink) else None
        read = (
            self.parameterAsOutputLayer
            if declared["kind"] in ("raster_output", "data_output")
            else self.parameterAsFileOutput
        )
        # An output that the tool always writes goes to waste when the user skips it.
        unwanted = str(folder / declared["beside"]) if declared["beside"] else None
        return (
            read(parameters, name, context)
            if _given(parameters, name) or declared["required"]
            else None
        ) or unwanted

    def _collect(self, written: Values, parameters: Values, context: Any) -> Values:
        results = {}
        for declared in self._tool["parameters"]:
            sink, parent, style = (
                self._sink_name(declared),
                self._parent(declared),
                declared["style"],
            )
            name, destination = sink or declared["name"].upper(), written.get(declared["name"])
            if destination is None or not (_given(parameters, name) or declared["required"]):
                continue
            if sink:
                destination, added = parent.join(
                    destination, partial(self.parameterAsSink, parameters, sink, context)
                )
                style = style or added[0]
            if context.willLoadLayerOnCompletion(destination):
                styler = Styler(style, getattr(parent, "renderer", None))
                context.layerToLoadOnCompletionDetails(destination).setPostProcessor(styler)
            results[name] = destination
        return results

    def _reword(self, layer_names: dict[str, str], message: str) -> str:
        """Name layers and parameters as the dialog does, not by their files and flags."""
        for path, name in layer_names.items():
            message = message.replace(path, name)
        labels = {p["spelling"]: f"'{tr(p['label'])}'" for p in self._tool["parameters"]}
        return re.sub(r"--[a-z][a-z-]*", lambda flag: labels.get(flag[0], flag[0]), message)
