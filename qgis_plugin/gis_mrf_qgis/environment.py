"""Which Python runs the library: one that the user chose, or the environment that was set up."""

from __future__ import annotations

import json
import os
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsApplication, QgsSettings

from .resources import FOLDER, Values

#: The name of both the provider's setting and the variable that overrides it.
SETTING = "GIS_MRF_PYTHON"
#: Of QGIS: its system, and the minor version of its Python 3.
SYSTEM, MINOR = sys.platform, sys.version_info.minor
_START = (
    "import runpy, site, sys; site.addsitedir(sys.argv.pop()); "
    "runpy.run_module('gis_mrf.worker', run_name='__main__')"
)


class Interpreter(NamedTuple):
    """A Python that has the library; or any Python, and the folder of an environment made for it."""

    program: str
    folder: Path | None = None

    def worker_arguments(self) -> list[str]:
        """-S keeps out the packages that came with this Python, such as QGIS's numpy."""
        if self.folder is None:
            return ["-m", "gis_mrf.worker"]
        return ["-S", "-c", _START, str(self.folder / "packages")]


def home() -> Path:
    """The plugin's folder for this profile. On Windows the profile roams, and a gigabyte must not."""
    profile = QgsApplication.qgisSettingsDirPath()
    if SYSTEM == "win32" and os.environ.get("LOCALAPPDATA"):
        return Path(os.environ["LOCALAPPDATA"], "gis-mrf", f"{zlib.crc32(profile.encode()):08x}")
    return Path(profile, "gis_mrf")


def qgis_python() -> str:
    """The program of QGIS's own Python, or empty. `sys.executable` may be QGIS itself."""
    prefix, beside = Path(sys.base_exec_prefix), Path(sys.executable).parent
    name = f"python3.{MINOR}"
    places = [prefix / "python.exe", prefix / "bin" / name, beside / "bin" / name, beside / name]
    return next((str(place) for place in (*places, beside / "python") if place.is_file()), "")


def chosen_python() -> str:
    setting = QgsSettings().value("Processing/Configuration/" + SETTING)
    return str(os.environ.get(SETTING) or setting or "")


def interpreter() -> Interpreter | None:
    """The variable's, or the setting's, or the one that was set up for this plugin."""
    if chosen_python():
        return Interpreter(chosen_python())
    record = _record()
    # QGIS's Python is looked for anew, since each QGIS release on Windows has another folder.
    program = record.get("python") or qgis_python()
    folder = home() / str(record.get("folder"))
    fits = record.get("made_for") == _made_for(on_qgis_python=not record.get("python"))
    usable = fits and Path(program).is_file() and (folder / "packages").is_dir()
    return Interpreter(program, folder) if usable else None


def is_outdated() -> bool:
    """Whether an environment was set up before, by this release of the plugin or an earlier one."""
    return bool(_record()) or (home() / "environment").is_dir()


def make_current(python: Interpreter, folder: Path) -> None:
    """In one step, so that the former environment serves until now."""
    own = python.program == qgis_python()
    record = {
        "python": "" if own else python.program,
        "folder": folder.name,
        "made_for": _made_for(on_qgis_python=own),
    }
    (folder / "current.json").write_text(json.dumps(record), encoding="utf-8")
    (folder / "current.json").replace(home() / "current.json")


def _made_for(*, on_qgis_python: bool) -> list[str]:
    python = [f"3.{MINOR}"] if on_qgis_python else []
    digest = FOLDER / "library" / "digest.txt"  # of the library's code, which is copied at set-up
    return [digest.read_text(encoding="utf-8") if digest.exists() else "", *python]


def _record() -> Values:
    try:
        record = json.loads((home() / "current.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}
