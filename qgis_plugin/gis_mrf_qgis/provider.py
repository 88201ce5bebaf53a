"""The Processing provider, and the plugin that registers it."""

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtCore import QCoreApplication, QTranslator
from qgis.PyQt.QtGui import QIcon

from .algorithm import ToolAlgorithm
from .environment import SETTING, SetUpEnvironment
from .resources import DESCRIPTION, FOLDER, icon, tr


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

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(SetUpEnvironment())
        for tool in DESCRIPTION["tools"]:
            self.addAlgorithm(ToolAlgorithm(tool))


class Plugin:
    def __init__(self) -> None:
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

    def unload(self) -> None:
        from processing.core.ProcessingConfig import ProcessingConfig

        ProcessingConfig.settings.pop(SETTING, None)
        QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = None
