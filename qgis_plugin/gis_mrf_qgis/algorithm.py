"""One algorithm class for every tool and task, driven by its description."""

import html
import json
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFileDestination,
    QgsRasterLayer,
)
from qgis.PyQt.QtGui import QIcon

from .environment import interpreter
from .layers import LayerInput, RasterInput
from .manual import page_address
from .messages import SummaryOutput, log_summary, reworder
from .notices import dialog_with_notice, not_ready
from .outputs import Outputs
from .parameters import SELECTED, Flag, definitions, flag, help_of
from .resources import Values, icon, is_task, tr
from .values import as_defined, given, plain_value
from .worker import ask_worker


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
        return [self._tool["command"], *map(tr, self._tool["tags"])]

    def icon(self) -> QIcon:
        return icon()

    def flags(self) -> Any:
        """A whole tool is for scripts and saved models. Its tasks stand in the toolbox."""
        flags, own = super().flags(), QgsProcessingAlgorithm.Flag
        if is_task(self._tool):
            return flags
        return flags | own.FlagHideFromToolbox | own.FlagHideFromModeler

    def helpUrl(self) -> str:
        return page_address(self._tool["page"])

    def shortHelpString(self) -> str:
        texts = [
            html.escape(" ".join(part.split())) for part in tr(self._tool["help"]).split("\n\n")
        ]
        texts += [
            f"<b>{html.escape(tr(p['label']))}</b>: {html.escape(help_of(p))}"
            for p in self._tool["parameters"]
            if not p["advanced"]
        ]
        return "\n".join([f"<b>{html.escape(not_ready())}</b>", *texts] if not_ready() else texts)

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return dialog_with_notice(self, parent) if not_ready() else None

    def initAlgorithm(self, config: Any = None) -> None:
        for declared in self._tool["parameters"]:
            for definition in definitions(declared, in_task=is_task(self._tool)):
                self.addParameter(definition, createOutput=definition.name() != "REPORT")
        # The Results Viewer lists reports by this name.
        self.addOutput(QgsProcessingOutputHtml("REPORT", self.displayName()))
        for path, label in self._tool["numbers"].items():
            self.addOutput(QgsProcessingOutputNumber(_number_id(path), tr(label)))
        self.addOutput(SummaryOutput("SUMMARY", tr("Summary")))
        numbers = QgsProcessingParameterFileDestination(
            "JSON", tr("All numbers"), "JSON files (*.json)", optional=True, createByDefault=False
        )
        self.addParameter(flag(numbers, Flag.FlagHidden) if is_task(self._tool) else numbers)

    def checkParameterValues(self, parameters: Values, context: Any) -> tuple[bool, str]:
        if not_ready():
            return False, not_ready()
        return super().checkParameterValues(as_defined(self._tool, parameters), context)

    def prepareAlgorithm(self, parameters: Values, context: Any, feedback: Any) -> bool:
        layers = [p for p in self._tool["parameters"] if p["kind"] in ("raster", "layer", "data")]
        try:
            self._inputs = {p["name"]: self._take_layers(p, parameters, context) for p in layers}
            for declared in self._tool["parameters"]:
                if declared not in layers and not declared["kind"].endswith("_output"):
                    source = getattr(self.parent_of(declared), "source", None)
                    self._arguments[declared["name"]] = plain_value(
                        self, declared, parameters, context, source
                    )
        except QgsProcessingException as error:  # raised here, its text would not reach a script
            self._refusal = str(error)
        return True

    def parent_of(self, declared: Values) -> Any:
        """The input that a parameter belongs to, or None if it was not given."""
        return next(iter(self._inputs.get(declared["parent"], [])), None)

    def _take_layers(self, declared: Values, parameters: Values, context: Any) -> list[Any]:
        name = declared["name"].upper()
        if not given(parameters, name):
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
            return [RasterInput(layer, with_palette=declared["positional"])]
        if layer is not None and self.parameterAsBoolean(parameters, name + SELECTED, context):
            parameters = {name: QgsProcessingFeatureSourceDefinition(layer.id(), True)}
        source = self.parameterAsSource(parameters, name, context)
        if source is None:
            raise QgsProcessingException(self.invalidSourceError(parameters, name))
        return [LayerInput(source, self.parameterAsVectorLayer(parameters, name, context))]

    def processAlgorithm(self, parameters: Values, context: Any, feedback: Any) -> Values:
        python = interpreter()
        if self._refusal or python is None:
            raise QgsProcessingException(self._refusal or not_ready())
        with tempfile.TemporaryDirectory() as scratch:
            outputs = Outputs(self, self._tool, parameters, context, feedback)
            outputs.check([layer for layers in self._inputs.values() for layer in layers])
            job, names = self._job(Path(scratch), context, feedback)
            job["arguments"].update(outputs.destinations(Path(scratch)))
            if feedback.isCanceled():
                return {}
            answer = ask_worker(python, job, feedback, reworder(self._tool, names))
            if answer is None:
                return {}
            values = answer["values"]
            results = outputs.collect(values.pop("outputs"))
        log_summary(feedback, answer["summary"])
        for path in self._tool["numbers"]:
            value: Any = values
            for key in path.split("."):
                value = (value or {}).get(key)
            if value is not None or not is_task(self._tool):
                results[_number_id(path)] = value
        if given(parameters, "JSON"):
            results["JSON"] = self.parameterAsFileOutput(parameters, "JSON", context)
            try:
                Path(results["JSON"]).write_text(json.dumps(values), encoding="utf-8")
            except OSError as error:
                raise QgsProcessingException(
                    tr("Cannot write {}: {}").format(results["JSON"], error.strerror)
                ) from None
        return {**results, "SUMMARY": answer["summary"]}

    def _job(self, folder: Path, context: Any, feedback: Any) -> tuple[Values, dict[str, str]]:
        """The job with its inputs as files, and the layer's name for each of those."""
        arguments, rasters, names = dict(self._arguments), {}, {}
        for declared in self._tool["parameters"]:
            paths = []
            for layer in self._inputs.get(declared["name"], []):
                paths.append(layer.export(folder, context, feedback))
                names[paths[-1]] = layer.name
                if getattr(layer, "changes", None):
                    rasters[paths[-1]] = layer.changes
            if paths:
                arguments[declared["name"]] = paths if declared["multiple"] else paths[0]
        return {"tool": self.name(), "arguments": arguments, "rasters": rasters}, names
