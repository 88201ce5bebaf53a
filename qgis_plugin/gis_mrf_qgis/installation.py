"""Building an environment: finding or fetching a Python, and installing the library for it."""

from __future__ import annotations

import os
import re
import shutil
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException

from . import environment
from .environment import Interpreter, qgis_python
from .processes import Process
from .resources import FOLDER, tr

#: The minor versions of Python 3 for which the tested packages have wheels.
PYTHONS = range(11, 15)
_FETCHED = "3.12"
_LIBRARY = FOLDER / "library"
_QUIET = ["--no-input", "--no-warn-conflicts", "--disable-pip-version-check", "--progress-bar=off"]
#: Compiling is left to the rehearsal, which imports only what is used.
_PIP = ["-m", "pip", "install", "--only-binary=:all:", "--no-compile", *_QUIET]


class Cancelled(Exception):
    """The user stopped the set-up."""


def qgis_python_suits() -> bool:
    """On macOS it is signed so that it cannot load other binary packages."""
    own = qgis_python()
    return environment.SYSTEM != "darwin" and bool(own) and environment.MINOR in PYTHONS


def installed_pythons() -> list[str]:
    """QGIS's own comes first, since it stays as long as QGIS does."""
    folders = os.pathsep.join([os.environ.get("PATH", ""), "/opt/homebrew/bin", "/usr/local/bin"])
    found = [shutil.which(f"python3.{minor}", path=folders) for minor in PYTHONS]
    if environment.SYSTEM == "win32":
        programs = Path(os.environ.get("LOCALAPPDATA", ""), "Programs", "Python")
        found += map(str, programs.glob("*/python.exe"))
    others = [path for path in found if path and path != qgis_python() and ".app/" not in path]
    return [qgis_python()] * qgis_python_suits() + others


class Installation:
    """A new environment in `folder`. Nothing outside that folder is changed."""

    def __init__(self, folder: Path, proxy: dict[str, str], feedback: Any) -> None:
        self._folder, self._feedback = folder, feedback
        self._scratch = folder / "scratch"
        self._scratch.mkdir()
        self._variables = {
            **proxy,
            "TMPDIR": str(self._scratch),
            "PATH": os.environ.get("PATH", ""),
        }

    def build(self, given: str, fetch: bool) -> Interpreter:
        if not _LIBRARY.is_dir():
            raise QgsProcessingException(
                tr("This copy of the plugin has no library; install its zip.")
            )
        python, pip = self._choose_python(given, fetch)
        label, packages = tr("Downloading and installing the packages"), self._folder / "packages"
        lists = ["-r", str(_LIBRARY / "requirements.txt"), "-c", str(FOLDER / "tested.txt")]
        way_out = "" if fetch else tr("If a package is not found, tick '{}'.").format(fetch_label())
        self._step(10, label, pip, [*_PIP, "--target", str(packages), *lists], way_out)
        shutil.copytree(_LIBRARY / "gis_mrf", packages / "gis_mrf")
        shutil.rmtree(self._scratch, ignore_errors=True)
        return Interpreter(python, self._folder)

    def plain_python(self, python: Interpreter) -> str:
        """A program that imports the library by itself, for users' own scripts."""
        folder = self._folder / "python"
        self._answer(python.program, "-m", "venv", "--without-pip", str(folder))
        for site in [*folder.glob("lib/*/site-packages"), *folder.glob("Lib/site-packages")]:
            link = os.path.relpath(self._folder / "packages", site)
            (site / "gis_mrf.pth").write_text(link, encoding="utf-8")
        return _program_in(folder) or python.program

    def _choose_python(self, given: str, fetch: bool) -> tuple[str, str]:
        """The Python to build for, and one of the same version that has pip."""
        if fetch and not given:
            python = self._fetch_python()
            return python, python
        suitable = filter(self._suits, [given] if given else installed_pythons())
        lacks_pip = False
        for python in suitable:
            if pip := self._with_pip(python):
                return python, pip
            lacks_pip = True
        if lacks_pip:
            raise QgsProcessingException(_no_pip())
        if given:
            text = tr("{} is not a 64-bit Python from 3.{} to 3.{}.")
            raise QgsProcessingException(text.format(given, PYTHONS[0], PYTHONS[-1]))
        text = tr("No Python here can run gis-mrf. Tick '{}' and run this again. {}")
        raise QgsProcessingException(text.format(fetch_label(), _by_hand()))

    def _suits(self, python: str) -> bool:
        """On Windows, only x64 has all the wheels; Arm runs that too."""
        code = "import sys, sysconfig; print(sys.version_info[:2], sysconfig.get_platform())"
        versions = "|".join(map(str, PYTHONS))
        wanted = re.compile(rf"\(3, ({versions})\) (win-amd64|(?!win).*(64|universal2))")
        return any(map(wanted.fullmatch, self._answer(python, "-c", code)))

    def _with_pip(self, python: str) -> str:
        """Some systems' Pythons have pip only in an environment."""
        if "True" in self._answer(python, "-c", "import pip; print(True)"):
            return python
        folder = self._scratch / "pip"
        made = Process(python, ["-m", "venv", "--clear", str(folder)], variables=self._variables)
        list(made.lines(self._feedback))
        return _program_in(folder) if made.succeeded else ""

    def _fetch_python(self) -> str:
        """By uv, which comes as a wheel and holds no Python code that QGIS's Python would load."""
        pip = qgis_python() and self._with_pip(qgis_python())
        if not pip:
            raise QgsProcessingException(_no_pip() if environment.SYSTEM == "linux" else _by_hand())
        tools, pythons = self._scratch / "uv", self._folder / "fetched"
        arguments = [*_PIP, "--target", str(tools), "uv", "-c", str(FOLDER / "tested.txt")]
        self._step(2, tr("Downloading uv, which fetches Python"), pip, arguments, _by_hand())
        uv = next(path for path in tools.glob("*/uv*") if path.stem == "uv" and path.is_file())
        options = [
            "--no-bin",
            "--no-registry",
            "--no-config",
            "--no-cache",
            "--system-certs",
            "--no-progress",
        ]
        arguments = ["python", "install", _FETCHED, "--install-dir", str(pythons), *options]
        self._step(5, tr("Downloading Python"), str(uv), arguments, _by_hand(), is_python=False)
        found = (_program_in(folder) for folder in pythons.iterdir() if not folder.is_symlink())
        if python := next(filter(None, found), ""):
            return python
        raise QgsProcessingException(tr("The download holds no Python. {}").format(_by_hand()))

    def _answer(self, python: str, *arguments: str) -> list[str]:
        lines = list(
            Process(python, list(arguments), variables=self._variables).lines(self._feedback)
        )
        if self._feedback.isCanceled():
            raise Cancelled
        return lines

    def _step(
        self,
        percent: int,
        label: str,
        program: str,
        arguments: list[str],
        way_out: str,
        is_python: bool = True,
    ) -> None:
        self._feedback.setProgress(percent)
        self._feedback.setProgressText(label)
        process = Process(program, arguments, variables=self._variables, is_python=is_python)
        for line in process.lines(self._feedback):
            self._feedback.pushConsoleInfo(line)
        if self._feedback.isCanceled():
            raise Cancelled
        if not process.succeeded:
            text = tr(
                "{} failed; the log above says why. Check the free disk space and the network. A "
                "proxy is set under Settings > Options > Network, and must be an HTTP proxy. {}"
            )
            raise QgsProcessingException(text.format(label, way_out).strip())


def fetch_label() -> str:
    return tr("Download a Python for gis-mrf")


def _program_in(folder: Path) -> str:
    places = (folder / name for name in ("bin/python3", "Scripts/python.exe", "python.exe"))
    return next((str(place) for place in places if place.is_file()), "")


def _no_pip() -> str:
    text = tr(
        "Python's installer, pip, is missing. Install the package python3-pip, and run this again."
    )
    return text if environment.SYSTEM == "linux" else _by_hand()


def _by_hand() -> str:
    """The way out on this system, when the rest has failed."""
    pages = {"darwin": "macos/", "win32": "windows/"}
    text = tr("Or install Python {} yourself, and choose it under Advanced: {}")
    address = f"https://www.python.org/downloads/{pages.get(environment.SYSTEM, '')}"
    return text.format(_FETCHED, address)
