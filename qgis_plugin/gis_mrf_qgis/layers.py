"""Handing layers to the worker as the user sees them, and joining its results back.

Each is made in QGIS's main thread and exported in the algorithm's own.
"""

import re
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsColorRampShader,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsPalettedRasterRenderer,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsRasterFileWriter,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

from .resources import tr
from .values import crs_text

_ROW = "gis_mrf_row"
#: Fields take QMetaType's types from QGIS 3.38 on, and warn of QVariant's.
_TYPES = QMetaType.Type if Qgis.versionInt() >= 33800 else QVariant
_TEXT = getattr(_TYPES, "QString", None) or _TYPES.String


def _like(field: Any) -> Any:
    """Of the same name and type, without the limits and defaults of its table."""
    return QgsField(
        field.name(), _TYPES(int(field.type())) if _TYPES is not QVariant else field.type()
    )


def _file_for(name: str, suffix: str, folder: Path) -> str:
    """Named after the layer, since reports and covariates show that name."""
    return str(
        Path(
            tempfile.mkdtemp(dir=folder), (re.sub(r"[^\w\- ]", "_", name)[:80] or "layer") + suffix
        )
    )


def _file_of(layer: Any) -> str:
    """Empty for a layer that has none."""
    if layer is None:
        return ""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or "")


def _check_written(destination: str, expected: int) -> None:
    """QGIS reports no error when the disk fills as it closes a file, or when 3.22 has that file open."""
    if Path(destination.split("|")[0]).is_absolute():
        layer = QgsVectorLayer(destination, "written", "ogr")
        request = QgsFeatureRequest().setNoAttributes()
        if (found := sum(1 for _ in layer.getFeatures(request))) < expected:
            text = tr(
                "Only {} of {} features reached {}. Check the free space, or choose another file."
            )
            raise QgsProcessingException(text.format(found, expected, destination))


def _palette(renderer: Any) -> Any:
    """The band, and each class's code, colour and label, where the layer is drawn by classes."""
    if isinstance(renderer, QgsPalettedRasterRenderer):
        classes = renderer.classes()
    else:
        shader = getattr(renderer, "shader", lambda: None)()
        ramp: Any = shader and shader.rasterShaderFunction()
        exact = isinstance(ramp, QgsColorRampShader) and ramp.colorRampTypeAsQString() == "EXACT"
        classes = ramp.colorRampItemList() if exact else []
    rows = [(int(c.value), c.color.getRgb(), c.label) for c in classes if c.value % 1 == 0]
    return {"band": renderer.usesBands()[0], "classes": rows} if rows else None


class RasterInput:
    """Only a main input brings its palette: one on a covariate would make classes of its values."""

    def __init__(self, layer: Any, *, with_palette: bool = False) -> None:
        provider = layer.dataProvider()
        self.name, self._source, self._crs = layer.name(), layer.source(), layer.crs()
        self.file = _file_of(layer)
        is_file = layer.providerType() == "gdal" and Path(self._source).is_file()
        self._provider = None if is_file else provider.clone()
        self.renderer = layer.renderer().clone() if layer.renderer() else None
        bands = range(1, layer.bandCount() + 1)
        ranges = sorted(
            {(r.min(), r.max()) for band in bands for r in provider.userNoDataValues(band)}
        )
        own = provider.useSourceNoDataValue(1) or not provider.sourceHasNoDataValue(1)
        crs = crs_text(self._crs) if self._crs != provider.crs() else None
        palette = _palette(self.renderer) if with_palette else None
        #: What the layer says and its file may not; None if nothing.
        self.changes = (
            {"crs": crs, "own_nodata": own, "nodata": ranges, "palette": palette}
            if crs or ranges or palette or not own
            else None
        )

    def export(self, folder: Path, context: Any, feedback: Any) -> str:
        provider = self._provider
        if provider is None:
            return str(self._source)
        if not provider.xSize():
            raise QgsProcessingException(
                tr("{} has no grid of its own; export it to a file first.").format(self.name)
            )
        for band in range(1, provider.bandCount() + 1):
            provider.setUserNoDataValue(band, [])  # the worker applies them
        path, pipe = _file_for(self.name, ".tif", folder), QgsRasterPipe()
        pipe.set(provider)
        size = provider.xSize(), provider.ySize(), provider.extent()
        if QgsRasterFileWriter(path).writeRaster(
            pipe, *size, self._crs, context.transformContext()
        ):
            raise QgsProcessingException(
                tr("Cannot copy {} to a temporary file.").format(self.name)
            )
        return path


class LayerInput:
    """A feature source, with its selection, filter, unsaved edits and CRS."""

    def __init__(self, source: Any, layer: Any) -> None:
        self.name, self.source, self.file = source.sourceName(), source, _file_of(layer)
        self._features: list[Any] = []

    def export(self, folder: Path, context: Any, feedback: Any) -> str:
        source, path = self.source, _file_for(self.name, ".gpkg", folder)
        fields = QgsFields()
        # Only numbers and text matter to a method, and the others may not be storable.
        kept = [
            i
            for i, f in enumerate(source.fields())
            if f.isNumeric() or f.type() in (_TEXT, _TYPES.Bool)
        ]
        for field in [
            *(_like(source.fields()[i]) for i in kept),
            QgsField(_ROW, _TYPES.Int),
        ]:
            fields.append(field)
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = "GPKG", "UTF-8"
        options.layerOptions = [
            "FID=gis_mrf_id",
            "GEOMETRY_NAME=gis_mrf_geometry",
            "SPATIAL_INDEX=NO",
        ]
        shapeless = source.wkbType() == QgsWkbTypes.Type.NoGeometry
        shape = QgsWkbTypes.Type.NoGeometry if shapeless else QgsWkbTypes.Type.Unknown
        writer = QgsVectorFileWriter.create(
            path, fields, shape, source.sourceCrs(), context.transformContext(), options
        )
        # The library repairs invalid polygons itself, and says so.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for row, feature in enumerate(source.getFeatures(QgsFeatureRequest(), unchecked)):
            if feedback.isCanceled():
                break
            self._features.append(feature)
            copy, geometry, values = QgsFeature(fields), feature.geometry(), feature.attributes()
            geometry.convertToStraightSegment()
            copy.setGeometry(geometry)
            copy.setAttributes([*(values[i] for i in kept), row])
            if not writer.addFeature(copy):
                raise QgsProcessingException(
                    tr("Cannot copy {}: {}").format(self.name, writer.errorMessage())
                )
        del writer  # closes the file
        return path

    def _has_usable_keys(self) -> bool:
        """A GeoPackage takes the field fid for its key, which needs whole numbers that differ."""
        index = self.source.fields().lookupField("fid")
        keys = [feature[index] for feature in self._features] if index >= 0 else []
        return all(isinstance(key, int) for key in keys) and len(set(keys)) == len(keys)

    def join(self, result_path: str, make_sink: Any, feedback: Any) -> tuple[str, list[str]]:
        """Put the input's features and the result's new fields in a sink. Gives its id, and those fields."""
        result = QgsVectorLayer(result_path, "result", "ogr")
        first_new, fields = result.fields().indexOf(_ROW) + 1, QgsFields(self.source.fields())
        for field in list(result.fields())[first_new:]:
            added = _like(field)
            while fields.lookupField(added.name()) >= 0:
                added.setName(added.name() + "_new")
            fields.append(added)
        keys = () if self._has_usable_keys() else (QgsFeatureSink.SinkFlag.RegeneratePrimaryKey,)
        sink, destination = make_sink(fields, self.source.wkbType(), self.source.sourceCrs(), *keys)
        if keys and ".gpkg" in destination.lower():
            text = tr("The field fid of {} cannot be a GeoPackage's key, so it is numbered anew.")
            feedback.pushWarning(text.format(self.name))
        written = True
        for computed in result.getFeatures():
            original = self._features[computed[_ROW]]
            feature = QgsFeature(fields)
            feature.setGeometry(original.geometry())
            feature.setAttributes(original.attributes() + computed.attributes()[first_new:])
            written = sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert)
            if not written:
                break
        if not (written and sink.flushBuffer()):
            raise QgsProcessingException(
                tr("Cannot write {}: {}").format(destination, sink.lastError())
            )
        del sink  # closes the file
        _check_written(destination, result.featureCount())
        return destination, result.fields().names()[first_new:]
