"""Write tools.json from the tools' declarations, a line for each parameter."""

import json

from gis_mrf.tools.framework.description import describe_tools
from qgis_plugin.build import PLUGIN


def description_text() -> str:
    text = json.dumps(describe_tools())
    return text.replace('{"name": ', '\n{"name": ').replace('{"label": ', '\n  {"label": ') + "\n"


if __name__ == "__main__":
    (PLUGIN / "tools.json").write_text(description_text(), encoding="utf-8")
