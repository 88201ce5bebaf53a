"""The plugin's own files and texts."""

import json
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

#: A tool, a parameter or a job, as plain data.
Values = dict[str, Any]

FOLDER = Path(__file__).parent
#: Written from the library's declarations by `run.py generate`.
DESCRIPTION = json.loads((FOLDER / "tools.json").read_text(encoding="utf-8"))
#: The whole tools and their tasks, by id.
TOOLS: dict[str, Values] = {
    tool["name"]: {
        **tool,
        "parameters": [{**DESCRIPTION["usual"], **p} for p in tool["parameters"]],
    }
    for tool in DESCRIPTION["tools"]
}


def is_task(tool: Values) -> bool:
    return bool(tool["name"] != tool["command"])


def tr(text: str) -> str:
    return str(QCoreApplication.translate("gis_mrf", text))


def icon() -> QIcon:
    return QIcon(str(FOLDER / "icon.svg"))
