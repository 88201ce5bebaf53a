"""Where the worker writes, and how its files become the algorithm's results."""

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingException, QgsProcessingOutputLayerDefinition

from .layers import LayerInput
from .parameters import AS_LAYER
from .resources import Values, tr
from .styles import Stack, Styler
from .values import given


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return False


class Outputs:
    """Those of one run. A layer is written to a scratch file, and joined to its input in a sink."""

    def __init__(
        self, algorithm: Any, tool: Values, parameters: Values, context: Any, feedback: Any
    ) -> None:
        self._feedback = feedback
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self._declared = [p for p in tool["parameters"] if p["kind"].endswith("_output")]

    def check(self, inputs: list[Any]) -> None:
        """Before the work. The worker sees copies of layers, so it cannot protect their files."""
        for declared in self._declared:
            if declared["kind"] == "data_output":
                self._check_pair(declared)
        # The worker reads a class map from its own file, and decides whether it may be updated.
        updates = any(p["name"] == "output" and p["style"] == "input" for p in self._declared)
        for definition in self._algorithm.destinationParameterDefinitions():
            if updates and definition.name() == "OUTPUT":
                continue
            # A layer that is added to a GeoPackage is named by more than a path, and is safe.
            place = Path(self._place(definition.name()).split("|")[0])
            for layer in inputs:
                if layer.file and _same_file(place, Path(layer.file)):
                    text = tr(
                        "'{}' would replace {}, the file of the input {}. Choose another name."
                    )
                    raise QgsProcessingException(
                        text.format(definition.description(), place, layer.name)
                    )

    def destinations(self, folder: Path) -> Values:
        return {
            declared["name"]: self._destination(declared, folder) for declared in self._declared
        }

    def collect(self, written: Values) -> Values:
        """The results by parameter. Those that QGIS will load get their style, the first on top."""
        results, stack = {}, Stack()
        for declared in self._declared:
            name, destination = self._parameter(declared), written.get(declared["name"])
            if destination is None or not self._wanted(declared):
                continue
            parent, added = self._algorithm.parent_of(declared), []
            if self._is_layer(declared):
                sink = partial(
                    self._algorithm.parameterAsSink, self._parameters, name, self._context
                )
                destination, added = parent.join(destination, sink, self._feedback)
            if self._context.willLoadLayerOnCompletion(destination):
                details = self._context.layerToLoadOnCompletionDetails(destination)
                styler = Styler(declared["style"], getattr(parent, "renderer", None), added)
                stack.add(details, styler)
            results[name] = destination
        return results

    def _place(self, name: str) -> str:
        value: Any = self._parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            return str(value.sink.valueAsString(self._context.expressionContext())[0])
        return str(value or "")

    def _is_layer(self, declared: Values) -> bool:
        if declared["kind"] == "data_output":
            return isinstance(self._algorithm.parent_of(declared), LayerInput)
        return bool(declared["kind"] == "layer_output")

    def _parameter(self, declared: Values) -> str:
        """Of the two that "a raster or a layer" has, the one that suits this run's input."""
        second = declared["kind"] == "data_output" and self._is_layer(declared)
        return str(declared["name"]).upper() + AS_LAYER * second

    def _wanted(self, declared: Values) -> bool:
        return declared["required"] or given(self._parameters, self._parameter(declared))

    def _check_pair(self, declared: Values) -> None:
        name, used = declared["name"].upper(), self._parameter(declared)
        other = name + AS_LAYER if used == name else name
        labels = [self._algorithm.parameterDefinition(n).description() for n in (used, other)]
        unused = given(self._parameters, other)
        if (declared["required"] or unused) and not given(self._parameters, used):
            raise QgsProcessingException(tr("Choose where to write '{}'.").format(labels[0]))
        place = self._place(other)
        if unused and place not in (QgsProcessing.TEMPORARY_OUTPUT, "memory:"):
            text = tr(
                "{} is not written: '{}' does not apply to this input. The result is in '{}'."
            )
            self._feedback.pushWarning(text.format(place, labels[1], labels[0]))

    def _destination(self, declared: Values, folder: Path) -> Any:
        name = self._parameter(declared)
        if not self._wanted(declared):  # one that the tool always writes goes to waste
            return str(folder / declared["beside"]) if declared["beside"] else None
        if self._is_layer(declared):
            return str(folder / f"{name}.gpkg")
        if declared["kind"] in ("raster_output", "data_output"):
            return self._algorithm.parameterAsOutputLayer(self._parameters, name, self._context)
        return self._algorithm.parameterAsFileOutput(self._parameters, name, self._context)
