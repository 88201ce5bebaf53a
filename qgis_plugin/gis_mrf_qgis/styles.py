"""How outputs look when they are loaded."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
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
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
)
from qgis.PyQt.QtGui import QColor

_AMOUNTS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_DOUBT = ("#ffffe5", "#fee391", "#fe9929", "#cc4c02", "#662506")
_SIGNED = ("#2c7bb6", "#abd9e9", "#f7f7f7", "#fdae61", "#d7191c")
_MOST_CLASSES = 7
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
    """`style` is the declared one, `renderer` that of the input, and `added` a layer's new fields."""

    def __init__(self, style: str | None, renderer: Any, added: list[str]) -> None:
        super().__init__()
        self._style, self._renderer, self._added = style, renderer, added
        self.then: Callable[[Any], None] = lambda layer: None
        _waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        is_raster = isinstance(layer, QgsRasterLayer)
        renderer = self._raster_renderer(layer) if is_raster else self._field_renderer(layer)
        if renderer is not None:
            layer.setRenderer(renderer)
            layer.triggerRepaint()
        self._renderer = None
        self.then(layer)

    def _field_renderer(self, layer: Any) -> Any:
        """The field is found by its place: a taken name gets a number, and a shapefile cuts it."""
        form, _, name = (self._style or "").rpartition(":")
        matches = [re.fullmatch(rf"{name}(_\d+)?", added) is not None for added in self._added]
        if not (layer.isSpatial() and matches):
            return None
        index = layer.fields().count() - len(matches) + (matches.index(True) if any(matches) else 0)
        field = layer.fields()[index]
        few = not name and len(layer.uniqueValues(index, _MOST_CLASSES + 1)) <= _MOST_CLASSES
        if form == "classes" or few or not field.isNumeric():
            return _categorised(layer, field.name(), layer.uniqueValues(index))
        return _graduated(layer, field.name(), index, signed=form == "signed")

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
                else _rounded(statistics.minimumValue, statistics.maximumValue)
            )
            return _continuous(
                provider,
                limits[0],
                limits[1],
                _DOUBT if self._style in ("share", "doubt") else _AMOUNTS,
            )
        is_picture = layer.bandCount() == 3 and layer.bandName(1).lower().endswith(("red", "(red)"))
        return None if is_picture else _classes(layer)


def _decimals(spread: float) -> int:
    """How many tell apart about a hundred steps."""
    return max(0, 2 - math.floor(math.log10(spread))) if 0 < spread < math.inf else 0


def _rounded(low: float, high: float) -> tuple[float, float]:
    return round(low, _decimals(high - low)), round(high, _decimals(high - low))


def _ramp(colours: tuple[str, ...]) -> Any:
    stops = [QgsGradientStop(index / 4, QColor(colours[index])) for index in (1, 2, 3)]
    return QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops)


def _continuous(provider: Any, low: float, high: float, ramp: tuple[str, ...]) -> Any:
    colours = QgsColorRampShader(low, high, _ramp(ramp))
    colours.classifyColorRamp()
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(colours)
    renderer = QgsSingleBandPseudoColorRenderer(provider, 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer


def _classes(layer: Any) -> Any:
    """The classes that occur, with the file's colours and names where it has them."""
    provider, usual = layer.dataProvider(), layer.renderer()
    own_classes = usual.classes() if isinstance(usual, QgsPalettedRasterRenderer) else []
    table = {item.value: item for item in own_classes}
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


def _categorised(layer: Any, field: str, values: Any) -> Any:
    categories = []
    for index, value in enumerate(sorted(v for v in values if isinstance(v, (str, int, float)))):
        symbol = _symbol(layer)
        symbol.setColor(QColor(_CLUSTERS.get(str(value), _colour(index))))
        categories.append(QgsRendererCategory(value, symbol, str(value)))
    return QgsCategorizedSymbolRenderer(field, categories)


def _graduated(layer: Any, field: str, index: int, *, signed: bool) -> Any:
    """By quantiles; or, for values with a sign, in equal steps either side of 0."""
    renderer = QgsGraduatedSymbolRenderer(field)
    renderer.setSourceSymbol(_symbol(layer))
    renderer.setSourceColorRamp(_ramp(_SIGNED if signed else _AMOUNTS))
    values = [v for v in layer.uniqueValues(index) if isinstance(v, (int, float))]
    if values and math.isclose(min(values), max(values)):  # they differ by rounding alone
        return None
    reach = max(map(abs, values), default=0)
    if signed and reach:
        step = 2 * reach / _MOST_CLASSES
        for low in (step * n - reach for n in range(_MOST_CLASSES)):
            label = f"{low:.3g} to {low + step:.3g}"
            renderer.addClassRange(QgsRendererRange(low, low + step, _symbol(layer), label))
        renderer.updateColorRamp(_ramp(_SIGNED))
        return renderer
    method = QgsClassificationQuantile()
    method.setLabelPrecision(_decimals(max(values, default=0) - min(values, default=0)))
    renderer.setClassificationMethod(method)
    renderer.updateClasses(layer, min(_MOST_CLASSES, len(values)))
    return renderer


def _symbol(layer: Any) -> Any:
    """With a thin outline, so that small units show their colour."""
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    if hasattr(part := symbol.symbolLayer(0), "setStrokeWidth"):
        part.setStrokeWidth(0.1)
        part.setStrokeColor(QColor("#666666"))
    return symbol


class Stack:
    """The layers of one run, in the order that they are added: the first lies on top."""

    def __init__(self) -> None:
        self._count = 0
        self._loaded: dict[int, str] = {}

    def add(self, details: Any, styler: Styler) -> None:
        details.setPostProcessor(styler)
        if hasattr(details, "layerSortKey"):
            details.layerSortKey = 100 - self._count
        else:
            styler.then = partial(self._place, details.project, self._count)
        self._count += 1

    def _place(self, project: Any, rank: int, layer: Any) -> None:
        """Before 3.32, QGIS puts each above the last, in the order of their file names."""
        root, higher = project.layerTreeRoot(), [r for r in self._loaded if r < rank]
        node, self._loaded[rank] = root.findLayer(layer.id()), layer.id()
        above = root.findLayer(self._loaded[max(higher)]) if higher else None
        if node is not None and above is not None:
            group = above.parent()
            group.insertChildNode(group.children().index(above) + 1, node.clone())
            node.parent().removeChildNode(node)
