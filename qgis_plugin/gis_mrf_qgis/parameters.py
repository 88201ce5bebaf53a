"""From a declared parameter to its QGIS definitions, and from a dialog's value back to a plain one."""

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .resources import tr

#: Endings of the second parameter that "a raster or a layer" needs, as an input and as an output.
SELECTED, AS_LAYER = "_SELECTED", "_LAYER"
_FILTERS = {
    "table_output": "CSV files (*.csv);;Excel workbooks (*.xlsx)",
    "model_output": "JSON files (*.json)",
    "file_output": "HTML files (*.html)",
}
_TYPES: dict[str, Any] = {"int": int, "float": float, "str": str}


def definitions(declared: dict[str, Any]) -> list[Any]:
    found = (_outputs if declared["kind"].endswith("_output") else _inputs)(declared)
    several = declared["multiple"] and declared["kind"] == "value"
    for definition in found:
        definition.setHelp(
            tr(declared["help"])
            + (" " + tr("Separate several with semicolons.") if several else "")
        )
        if declared["advanced"]:
            definition.setFlags(
                definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced
            )
    return found


def _outputs(declared: dict[str, Any]) -> list[Any]:
    name, label, kind = declared["name"].upper(), tr(declared["label"]), declared["kind"]
    usual = declared["required"] or bool(declared["beside"]) or name in ("OUTPUT", "REPORT")
    options = {
        "optional": not declared["required"] or kind == "data_output",
        "createByDefault": usual,
    }
    if kind == "data_output":
        return [
            QgsProcessingParameterRasterDestination(
                name, tr("{} (for a raster)").format(label), **options
            ),
            QgsProcessingParameterFeatureSink(
                name + AS_LAYER, tr("{} (for a layer)").format(label), **options
            ),
        ]
    if kind in _FILTERS:
        return [QgsProcessingParameterFileDestination(name, label, _FILTERS[kind], **options)]
    output = (
        QgsProcessingParameterRasterDestination
        if kind == "raster_output"
        else QgsProcessingParameterFeatureSink
    )
    return [output(name, label, **options)]


def _inputs(declared: dict[str, Any]) -> list[Any]:
    name, label, kind = declared["name"].upper(), tr(declared["label"]), declared["kind"]
    parent, multiple, sources = (
        declared["parent"].upper(),
        declared["multiple"],
        QgsProcessing.SourceType,
    )
    options: dict[str, Any] = {"optional": not declared["required"]}
    if kind == "data":  # with a list of types, this widget hides either tables or shapes
        layer = QgsProcessingParameterMapLayer(name, label, **options)
        selected = QgsProcessingParameterBoolean(
            name + SELECTED, tr("{}: selected features only").format(label), False
        )
        if not declared["positional"]:
            selected.setFlags(selected.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        return [layer, selected]
    if kind == "raster" and multiple:
        return [QgsProcessingParameterMultipleLayers(name, label, sources.TypeRaster, **options)]
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {
        "raster": (QgsProcessingParameterRasterLayer, {}),
        "layer": (QgsProcessingParameterFeatureSource, {"types": [sources.TypeVector]}),
        "file": (QgsProcessingParameterFile, {}),
        "field": (
            QgsProcessingParameterField,
            {"parentLayerParameterName": parent, "allowMultiple": multiple},
        ),
        "band": (QgsProcessingParameterBand, {"parentLayerParameterName": parent}),
        "crs": (QgsProcessingParameterCrs, {}),
        "extent": (QgsProcessingParameterExtent, {}),
    }
    if kind in kinds:
        return [kinds[kind][0](name, label, **kinds[kind][1], **options)]
    default = None if multiple else declared["default"]
    options = {"defaultValue": default, "optional": default is None and not declared["required"]}
    if declared["choices"]:  # by name, so that saved models outlive a new choice
        return [
            QgsProcessingParameterEnum(
                name, label, declared["choices"], usesStaticStrings=True, **options
            )
        ]
    if multiple or declared["type"] == "str":
        return [QgsProcessingParameterString(name, label, **options)]
    if declared["type"] == "bool":
        return [QgsProcessingParameterBoolean(name, label, **options)]
    types = QgsProcessingParameterNumber.Type
    number = QgsProcessingParameterNumber(
        name, label, types.Integer if declared["type"] == "int" else types.Double, **options
    )
    if declared["minimum"] is not None:
        number.setMinimum(declared["minimum"])
    return [number]


def plain_value(
    algorithm: Any, declared: dict[str, Any], parameters: dict[str, Any], context: Any
) -> Any:
    """For all but layers and outputs. None stands for a value that was not given."""
    arguments, kind = (parameters, declared["name"].upper(), context), declared["kind"]
    if kind == "field" and declared["multiple"]:
        read = getattr(algorithm, "parameterAsStrings", None) or algorithm.parameterAsFields
        return [name for name in read(*arguments) if name]
    if kind == "crs":
        crs = algorithm.parameterAsCrs(*arguments)
        if (
            not crs.isValid()
            and algorithm.parameterDefinition("EXTENT")
            and parameters.get("EXTENT")
        ):
            crs = algorithm.parameterAsExtentCrs(parameters, "EXTENT", context)
        return crs_text(crs)
    if kind == "extent":
        box = algorithm.parameterAsExtent(
            *arguments, algorithm.parameterAsCrs(parameters, "CRS", context)
        )
        return (
            None
            if box.isEmpty()
            else f"{box.xMinimum()},{box.yMinimum()},{box.xMaximum()},{box.yMaximum()}"
        )
    if declared["type"] == "bool":
        return algorithm.parameterAsBoolean(*arguments)
    text = (
        algorithm.parameterAsFile(*arguments)
        if kind == "file"
        else algorithm.parameterAsString(*arguments)
    )
    if not text or (kind == "band" and text in ("-1", "0")):
        return None
    if not declared["multiple"]:
        readers = {"int": algorithm.parameterAsInt, "float": algorithm.parameterAsDouble}
        return readers[declared["type"]](*arguments) if declared["type"] in readers else text
    try:
        return [_TYPES[declared["type"]](part.strip()) for part in text.split(";") if part.strip()]
    except ValueError:
        message = tr("'{}' takes numbers separated by semicolons; got {}.")
        raise QgsProcessingException(message.format(tr(declared["label"]), text)) from None


def crs_text(crs: Any) -> Any:
    """An authority's code where other programs know it, else WKT; None for no CRS."""
    return (crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()) or None
