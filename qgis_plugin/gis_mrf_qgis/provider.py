"""The Processing provider, and the plugin that registers it."""

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtCore import QCoreApplication, QTranslator
from qgis.PyQt.QtGui import QIcon

from .algorithm import ToolAlgorithm
from .environment import SETTING
from .notices import not_ready, push_notice
from .resources import DESCRIPTION, FOLDER, TOOLS, icon, tr
from .set_up import SetUpEnvironment


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "gis_mrf"

    def name(self) -> str:
        return "gis-mrf"

    def versionInfo(self) -> str:
        return str(DESCRIPTION["version"])

    def icon(self) -> QIcon:
        return icon()

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks instead."""
        return [("GTiff", ending) for ending in self.supportedOutputRasterLayerExtensions()]

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(SetUpEnvironment())
        for tool in TOOLS.values():
            self.addAlgorithm(ToolAlgorithm(tool))


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Any = None
        self._translator = QTranslator()
        if self._translator.load("gis_mrf_" + QgsApplication.locale(), str(FOLDER / "i18n")):
            QCoreApplication.installTranslator(self._translator)

    def initProcessing(self) -> None:
        self._provider = Provider()
        QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        from processing.core.ProcessingConfig import ProcessingConfig, Setting

        self.initProcessing()
        label = tr("Python interpreter with gis-mrf (empty for the one that was set up)")
        ProcessingConfig.settingIcons["gis-mrf"] = icon()
        ProcessingConfig.addSetting(Setting("gis-mrf", SETTING, label, "", valuetype=Setting.FILE))
        ProcessingConfig.readSettings()
        if self._iface is not None and not_ready():
            push_notice(self._iface.messageBar())

    def unload(self) -> None:
        from processing.core.ProcessingConfig import ProcessingConfig

        ProcessingConfig.settings.pop(SETTING, None)
        QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = None
