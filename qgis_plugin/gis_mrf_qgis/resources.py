"""The plugin's own files and texts."""

import json
from pathlib import Path

from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

FOLDER = Path(__file__).parent
#: Written from the library's declarations by qgis_plugin/build.py.
DESCRIPTION = json.loads((FOLDER / "tools.json").read_text(encoding="utf-8"))


def tr(text: str) -> str:
    return str(QCoreApplication.translate("gis_mrf", text))


def icon() -> QIcon:
    return QIcon(str(FOLDER / "icon.svg"))
