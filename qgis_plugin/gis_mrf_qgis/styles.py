"""How outputs look when they are loaded."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsClassificationQuantile,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsPalettedRasterRenderer,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
)
from qgis.PyQt.QtGui import QColor

_RAMP = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_CLUSTERS = {
    "not significant": "#eeeeee",
    "no neighbours": "#777777",
    "high-high": "#d7191c",
    "low-low": "#2c7bb6",
    "high-low": "#fdae61",
    "low-high": "#abd9e9",
    "among its own": "#1a9641",
    "hot": "#d7191c",
    "cold": "#2c7bb6",
}
#: QGIS holds a post-processor by a bare pointer, so Python must keep it alive.
_waiting: list[Styler] = []


class Styler(QgsProcessingLayerPostProcessorInterface):
    """`style` is the declared one, or for a layer a field. `renderer` is that of the input."""

    def __init__(self, style: str | None, renderer: Any = None) -> None:
        super().__init__()
        self._style, self._renderer = style, renderer
        _waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        renderer = (
            self._raster_renderer(layer)
            if isinstance(layer, QgsRasterLayer)
            else _by_field(layer, self._style or "")
        )
        if renderer is not None:
            layer.setRenderer(renderer)
            layer.triggerRepaint()
        self._renderer = None

    def _raster_renderer(self, layer: Any) -> Any:
        provider, own = layer.dataProvider(), self._renderer
        chosen = isinstance(own, (QgsPalettedRasterRenderer, QgsSingleBandPseudoColorRenderer))
        # A colour table's 256 entries are QGIS's default, and not a legend that the user made.
        unedited = isinstance(own, QgsPalettedRasterRenderer) and len(own.classes()) >= 256
        if self._style == "input" and chosen and not unedited and own.usesBands() == [1]:
            return own.clone()
        if (
            provider.dataType(1) in (Qgis.DataType.Float32, Qgis.DataType.Float64)
            and self._style != "input"
        ):
            statistics = provider.bandStatistics(1)
            limits = (
                (0, 1)
                if self._style == "share"
                else (statistics.minimumValue, statistics.maximumValue)
            )
            return _continuous(provider, *limits)
        is_picture = layer.bandCount() == 3 and layer.bandName(1).lower().endswith(("red", "(red)"))
        return None if is_picture else _classes(provider)


def _ramp() -> Any:
    stops = [QgsGradientStop(index / 4, QColor(_RAMP[index])) for index in (1, 2, 3)]
    return QgsGradientColorRamp(QColor(_RAMP[0]), QColor(_RAMP[-1]), False, stops)


def _continuous(provider: Any, low: float, high: float) -> Any:
    colours = QgsColorRampShader(low, high, _ramp())
    colours.classifyColorRamp()
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(colours)
    renderer = QgsSingleBandPseudoColorRenderer(provider, 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer


def _classes(provider: Any) -> Any:
    """The classes that occur, with the file's colours and names where it has them."""
    table = {item.value: item for item in provider.colorTable(1)}
    classes = []
    for index, found in enumerate(QgsPalettedRasterRenderer.classDataFromRaster(provider, 1)):
        own = table.get(found.value)
        colour = own.color if own else _colour(index)
        classes.append(
            QgsPalettedRasterRenderer.Class(
                found.value, colour, (own and own.label) or f"{found.value:g}"
            )
        )
    return QgsPalettedRasterRenderer(provider, 1, classes)


def _colour(index: int) -> Any:
    return QColor.fromHsvF((0.58 + 0.382 * index) % 1, 0.55, 0.9 - 0.2 * (index % 2))


def _by_field(layer: Any, style: str) -> Any:
    field = style.removeprefix("classes:")
    index = layer.fields().lookupField(field)
    if not layer.isSpatial() or index < 0:
        return None
    if field != style:
        return _categorised(layer, field, layer.uniqueValues(index))
    return _graduated(layer, field, index) if layer.fields()[index].isNumeric() else None


def _categorised(layer: Any, field: str, values: Any) -> Any:
    categories = []
    for index, value in enumerate(sorted(v for v in values if isinstance(v, (str, int, float)))):
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(QColor(_CLUSTERS.get(str(value), _colour(index))))
        categories.append(QgsRendererCategory(value, symbol, str(value)))
    return QgsCategorizedSymbolRenderer(field, categories)


def _graduated(layer: Any, field: str, index: int) -> Any:
    renderer = QgsGraduatedSymbolRenderer(field)
    renderer.setSourceSymbol(QgsSymbol.defaultSymbol(layer.geometryType()))
    renderer.setSourceColorRamp(_ramp())
    renderer.setClassificationMethod(QgsClassificationQuantile())
    renderer.updateClasses(layer, min(7, len(layer.uniqueValues(index, 7))))
    return renderer
