"""From a declared parameter to its QGIS definitions."""

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterDistance,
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

from .resources import Values, tr

#: Endings of the second parameter that "a raster or a layer" needs, as an input and as an output.
SELECTED, AS_LAYER = "_SELECTED", "_LAYER"
Flag = QgsProcessingParameterDefinition.Flag
_FILTERS = {
    "table_output": "CSV files (*.csv);;Excel workbooks (*.xlsx)",
    "model_output": "JSON files (*.json)",
    "file_output": "HTML files (*.html)",
}
_SOURCES = QgsProcessing.SourceType
_LAYERS = {
    None: _SOURCES.TypeVector,
    "points": _SOURCES.TypeVectorPoint,
    "shapes": _SOURCES.TypeVectorAnyGeometry,
}


def definitions(declared: Values, *, in_task: bool) -> list[Any]:
    """A whole tool's choices go by name, and its lists offer everything, as scripts expect."""
    if declared["kind"].endswith("_output"):
        found = _outputs(declared)
    elif declared["kind"] == "value":
        found = [_value(declared, in_task)]
    else:
        found = _inputs(declared if in_task else {**declared, "only": None})
    for definition in found:
        definition.setHelp(help_of(declared))
        if declared["advanced"]:
            flag(definition, Flag.FlagAdvanced)
    return found


def help_of(declared: Values) -> str:
    several = declared["multiple"] and declared["kind"] == "value"
    return tr(declared["help"]) + (" " + tr("Separate several with semicolons.") if several else "")


def flag(definition: Any, added: Any) -> Any:
    definition.setFlags(definition.flags() | added)
    return definition


def _outputs(declared: Values) -> list[Any]:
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


def _inputs(declared: Values) -> list[Any]:
    name, label, kind = declared["name"].upper(), tr(declared["label"]), declared["kind"]
    options: Values = {"optional": not declared["required"]}
    if kind == "data":  # with a list of types, this widget hides either tables or shapes
        selected = QgsProcessingParameterBoolean(
            name + SELECTED, tr("{}: selected features only").format(label), False
        )
        return [
            QgsProcessingParameterMapLayer(name, label, **options),
            selected if declared["positional"] else flag(selected, Flag.FlagAdvanced),
        ]
    if kind == "raster" and declared["multiple"]:
        return [QgsProcessingParameterMultipleLayers(name, label, _SOURCES.TypeRaster, **options)]
    if kind == "layer":
        return [
            QgsProcessingParameterFeatureSource(name, label, [_LAYERS[declared["only"]]], **options)
        ]
    if kind in ("field", "band"):
        options["parentLayerParameterName"] = declared["parent"].upper()
        options["defaultValue"] = declared["default"] or None
    if kind == "field":
        types = QgsProcessingParameterField.DataType
        options["type"] = types.Numeric if declared["only"] == "numbers" else types.Any
        options["allowMultiple"] = declared["multiple"]
    widgets = {
        "raster": QgsProcessingParameterRasterLayer,
        "file": QgsProcessingParameterFile,
        "field": QgsProcessingParameterField,
        "band": QgsProcessingParameterBand,
        "crs": QgsProcessingParameterCrs,
        "extent": QgsProcessingParameterExtent,
    }
    return [widgets[kind](name, label, **options)]


def _value(declared: Values, in_task: bool) -> Any:
    name, label, default = declared["name"].upper(), tr(declared["label"]), declared["default"]
    optional = default is None and not declared["required"]
    if declared["multiple"]:
        text = "; ".join(map(str, default or ())) or None
        return QgsProcessingParameterString(name, label, text, optional=not declared["required"])
    if choices := declared["choices"]:
        if in_task:
            words = [tr(text) for text in choices.values()]
            index = None if default is None else list(choices).index(default)
            return QgsProcessingParameterEnum(name, label, words, False, index, optional)
        return QgsProcessingParameterEnum(
            name, label, list(choices), False, default, optional, usesStaticStrings=True
        )
    if declared["type"] == "str":
        return QgsProcessingParameterString(name, label, default, optional=optional)
    if declared["type"] == "bool":
        return QgsProcessingParameterBoolean(name, label, default)
    if declared["only"] == "length" and in_task:
        parent = declared["parent"].upper()
        return QgsProcessingParameterDistance(name, label, default, parent, optional, 0)
    types = QgsProcessingParameterNumber.Type
    kind = types.Integer if declared["type"] == "int" else types.Double
    number = QgsProcessingParameterNumber(name, label, kind, default, optional)
    if declared["minimum"] is not None:
        number.setMinimum(declared["minimum"])
    return number
