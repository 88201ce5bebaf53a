"""The algorithm that sets up the library's environment."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingMultiStepFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
)
from qgis.PyQt.QtCore import QLockFile
from qgis.PyQt.QtGui import QIcon

from .environment import SETTING, chosen_python, home, make_current
from .installation import Cancelled, Installation, fetch_label, qgis_python_suits
from .manual import page_address
from .parameters import Flag, flag
from .proxy import proxy_variables
from .resources import Values, icon, tr
from .worker import ask_worker


class SetUpEnvironment(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "set_up_environment"

    def displayName(self) -> str:
        return tr("Set up environment")

    def tags(self) -> list[str]:
        return ["install", "setup", "python", "update"]

    def icon(self) -> QIcon:
        return icon()

    def createInstance(self) -> "SetUpEnvironment":
        return SetUpEnvironment()

    def helpUrl(self) -> str:
        return page_address("qgis")

    def shortHelpString(self) -> str:
        return tr(
            "Press Run. This downloads the packages that gis-mrf needs, prepares them for this "
            "computer and tries them. It takes a few minutes and under 1 GB of disk.\n"
            "QGIS itself is not changed. Run it again after upgrading the plugin; what was set up "
            "before is kept until the new one works."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        fetch = QgsProcessingParameterBoolean("FETCH_PYTHON", fetch_label(), False)
        fetch.setHelp(tr("Where no Python here suits, as on macOS. Other programs do not see it."))
        self.addParameter(flag(fetch, Flag.FlagAdvanced) if qgis_python_suits() else fetch)
        base = QgsProcessingParameterFile("PYTHON", tr("Python to build on"), optional=True)
        base.setHelp(tr("Leave it empty to have one found."))
        self.addParameter(flag(base, Flag.FlagAdvanced))
        self.addOutput(QgsProcessingOutputString("INTERPRETER", tr("Interpreter")))

    def prepareAlgorithm(self, parameters: Values, context: Any, feedback: Any) -> bool:
        self._proxy = proxy_variables()  # here, since it may ask for the master password
        return True

    def processAlgorithm(self, parameters: Values, context: Any, feedback: Any) -> Values:
        given = self.parameterAsFile(parameters, "PYTHON", context)
        fetch = self.parameterAsBoolean(parameters, "FETCH_PYTHON", context)
        lock = QLockFile(str(home() / "setting-up.lock"))
        lock.setStaleLockTime(0)  # stale only once its process has gone
        try:
            home().mkdir(parents=True, exist_ok=True)
            if not lock.tryLock():
                raise QgsProcessingException(tr("gis-mrf is being set up already; wait for that."))
            program = self._replace_environment(given, fetch, feedback)
        except Cancelled:
            return {}
        except OSError as error:
            raise QgsProcessingException(
                tr("Cannot write in {}: {}").format(home(), error)
            ) from None
        finally:
            lock.unlock()
        if chosen_python():
            text = tr("{} is used instead, until the provider's setting and {} are empty.")
            feedback.pushWarning(text.format(chosen_python(), SETTING))
        return {"INTERPRETER": program}

    def _replace_environment(self, given: str, fetch: bool, feedback: Any) -> str:
        """It is built where it will stay, since compiled kernels remember their folder."""
        folder = Path(tempfile.mkdtemp(prefix="environment-", dir=home()))
        halves = QgsProcessingMultiStepFeedback(2, feedback)
        try:
            installation = Installation(folder, self._proxy, halves)
            python = installation.build(given, fetch)
            program = installation.plain_python(python)
            halves.setCurrentStep(1)
            answer = ask_worker(python, {"rehearse": True}, halves)
            if answer is None:
                raise Cancelled
            make_current(python, folder)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        for former in {*home().glob("environment*")} - {folder}:
            shutil.rmtree(former, ignore_errors=True)
        feedback.pushInfo(answer["summary"])
        return program
