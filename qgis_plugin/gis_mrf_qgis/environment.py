"""Finding the interpreter that has the library, and the algorithm that makes one."""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
    QgsSettings,
)
from qgis.PyQt.QtGui import QIcon

from .processes import Process, home
from .resources import FOLDER, icon, tr
from .worker import ask_worker

#: The name of both the provider's setting and the variable that overrides it.
SETTING = "GIS_MRF_PYTHON"


def _own_interpreter() -> Path:
    return (
        home() / "environment" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    )


def _chosen_interpreter() -> str:
    return str(
        os.environ.get(SETTING) or QgsSettings().value("Processing/Configuration/" + SETTING) or ""
    )


def interpreter() -> str:
    """The variable's, or the setting's, or the one that was set up; empty if there is none."""
    own = _own_interpreter()
    return _chosen_interpreter() or (str(own) if own.exists() else "")


def not_set_up() -> str:
    return tr("gis-mrf is not set up yet. Run 'Set up environment', in the gis-mrf toolbox, once.")


def _candidates() -> list[str]:
    """QGIS's own Python comes last, and not on macOS, where it makes broken environments."""
    folders = [os.environ.get("PATH", ""), "/opt/homebrew/bin", "/usr/local/bin"]
    names = ["python3", "python", *(f"python3.{minor}" for minor in range(11, 20))]
    found = [shutil.which(name, path=os.pathsep.join(folders)) for name in names]
    if sys.platform == "win32":
        installed = Path(os.environ.get("LOCALAPPDATA", ""), "Programs", "Python").glob(
            "*/python.exe"
        )
        found += [*map(str, installed), str(Path(sys.exec_prefix, "python.exe"))]
    return [path for path in found if path and Path(path).exists() and ".app/Contents" not in path]


class SetUpEnvironment(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "set_up_environment"

    def displayName(self) -> str:
        return tr("Set up environment")

    def icon(self) -> QIcon:
        return icon()

    def createInstance(self) -> "SetUpEnvironment":
        return SetUpEnvironment()

    def shortHelpString(self) -> str:
        return tr(
            "Run this once, and again after upgrading the plugin. It makes a Python environment in "
            "your QGIS profile and installs the gis-mrf library there, downloading the packages that "
            "it needs. That takes a few minutes and about 1 GB. QGIS's own Python is not changed."
        )

    def initAlgorithm(self, config: Any = None) -> None:
        base = QgsProcessingParameterFile(
            "PYTHON", tr("Python 3.11 or later to build on"), optional=True
        )
        base.setHelp(tr("Leave it empty to have one found."))
        self.addParameter(base)
        self.addOutput(QgsProcessingOutputString("INTERPRETER", tr("Interpreter")))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        if not (FOLDER / "library").is_dir():
            raise QgsProcessingException(
                tr("This copy of the plugin has no library; install its zip.")
            )
        given, python = self.parameterAsFile(parameters, "PYTHON", context), str(_own_interpreter())
        base = next(
            (path for path in ([given] if given else _candidates()) if _suitable(path, feedback)),
            "",
        )
        if not base and not feedback.isCanceled():
            raise QgsProcessingException(
                tr(
                    "Found no Python 3.11 or later that can make environments. Install one (on Debian or "
                    "Ubuntu, the package python3-venv), and choose it here."
                )
            )
        install = [
            "-m",
            "pip",
            "install",
            "--disable-pip-version-check",
            "--progress-bar=off",
            "--no-compile",
        ]
        steps = [
            (
                0,
                tr("Making the environment"),
                base,
                ["-m", "venv", "--clear", str(home() / "environment")],
            ),
            (10, tr("Downloading and installing"), python, [*install, str(FOLDER / "library")]),
        ]
        for percent, label, program, arguments in steps:
            if feedback.isCanceled():
                return {}
            feedback.setProgress(percent)
            feedback.setProgressText(label)
            process = Process(program, arguments)
            for line in process.lines(feedback):
                feedback.pushConsoleInfo(line)
            if not process.succeeded and not feedback.isCanceled():
                raise QgsProcessingException(
                    tr("{} failed. Check the log above, the network and the disk.").format(label)
                )
        answer = ask_worker(python, {}, feedback)
        if answer is None:
            return {}
        feedback.pushInfo(answer["summary"])
        if _chosen_interpreter():
            text = tr("{} is used instead, until the provider's setting and {} are empty.")
            feedback.pushWarning(text.format(_chosen_interpreter(), SETTING))
        return {"INTERPRETER": python}


def _suitable(python: str, feedback: Any) -> bool:
    probe = Process(
        python, ["-c", "import sys, venv, ensurepip; print(sys.version_info >= (3, 11))"]
    )
    return "True" in list(probe.lines(feedback))
