"""From what a dialog or a script gives to the plain values of a job."""

from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingException, QgsProcessingOutputLayerDefinition

from .resources import Values, is_task, tr

_TYPES: Values = {"int": int, "float": float, "str": str}


def given(parameters: Values, name: str) -> bool:
    """An empty layer is false in Python, and batch mode skips an output with an empty definition."""
    value = parameters.get(name)
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        return bool(value.sink.staticValue() or value.sink.expressionString())
    return isinstance(value, QgsMapLayer) or bool(value)


def as_defined(tool: Values, parameters: Values) -> Values:
    """Scripts may give a choice by its name or by its place, and QGIS accepts only one of the two."""
    parameters = dict(parameters)
    for declared in tool["parameters"]:
        name, choices = declared["name"].upper(), list(declared["choices"])
        if (choice := _choice(choices, str(parameters.get(name)))) in choices:
            parameters[name] = choices.index(choice) if is_task(tool) else choice
    return parameters


def _choice(choices: list[str], text: str) -> str:
    return choices[int(text)] if text.isdecimal() and int(text) < len(choices) else text


def plain_value(
    algorithm: Any, declared: Values, parameters: Values, context: Any, source: Any
) -> Any:
    """For all but layers and outputs. None stands for a value that was not given.

    `source` is the feature source that the parameter belongs to, if there is one.
    """
    name, kind = declared["name"].upper(), declared["kind"]
    arguments = parameters, name, context
    if kind in ("crs", "extent"):
        crs = algorithm.parameterAsCrs(parameters, "CRS", context)
        if not crs.isValid() and source is None and given(parameters, "EXTENT"):
            crs = algorithm.parameterAsExtentCrs(parameters, "EXTENT", context)
        if kind == "crs":
            return crs_text(crs)
        box = algorithm.parameterAsExtent(
            *arguments, crs if crs.isValid() or source is None else source.sourceCrs()
        )
        edges = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        return ",".join(map(str, edges)) if given(parameters, name) else None
    if declared["multiple"]:
        return _several(algorithm, declared, parameters, context)
    if declared["type"] == "bool":
        return algorithm.parameterAsBoolean(*arguments)
    text = (algorithm.parameterAsFile if kind == "file" else algorithm.parameterAsString)(
        *arguments
    )
    if not text or (name == "BAND" and text in ("-1", "0")):
        return None
    readers = {"int": algorithm.parameterAsInt, "float": algorithm.parameterAsDouble}
    if declared["type"] in readers:
        return readers[declared["type"]](*arguments)
    return _choice(list(declared["choices"]), text)


def _several(algorithm: Any, declared: Values, parameters: Values, context: Any) -> list[Any]:
    name = declared["name"].upper()
    read = getattr(algorithm, "parameterAsStrings", None) or algorithm.parameterAsFields
    value = parameters.get(name, algorithm.parameterDefinition(name).defaultValue())
    parts = [str(part).strip() for part in read({name: value or []}, name, context)]
    try:
        return [_TYPES[declared["type"]](part) for part in parts if part]
    except ValueError:
        message = tr("'{}' takes numbers separated by semicolons; got {}.")
        raise QgsProcessingException(
            message.format(tr(declared["label"]), "; ".join(parts))
        ) from None


def crs_text(crs: Any) -> Any:
    """An authority's code where other programs know it, else WKT; None for no CRS."""
    return (crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()) or None
