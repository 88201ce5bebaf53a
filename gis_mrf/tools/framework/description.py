"""The tools' declarations as plain data, from which the QGIS plugin builds its algorithms."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import gis_mrf
from gis_mrf.tools import TOOLS
from gis_mrf.tools.framework.declaration import Tool


def describe_tools() -> dict[str, Any]:
    """`interface` changes whenever a declaration does, even within one version."""
    tools = json.dumps([_describe(tool) for tool in TOOLS.values()])
    digest = hashlib.sha256(tools.encode()).hexdigest()[:8]
    return {"version": gis_mrf.__version__, "interface": digest, "tools": json.loads(tools)}


def _describe(tool: Tool) -> dict[str, Any]:
    sources = [
        p.name for p in tool.parameters if p.kind in ("raster", "layer", "data") and not p.multiple
    ]
    parameters = [
        asdict(p)
        | {"type": p.type.__name__, "parent": p.parent or sources[0], "spelling": p.spelling}
        for p in tool.parameters
    ]
    kinds = {p.name: p.kind for p in tool.parameters}
    for parameter in parameters:
        # QGIS crashes when a list of fields is given a raster, and complains of a layer's bands.
        if parameter["kind"] in ("field", "band") and kinds[parameter["parent"]] == "data":
            parameter["kind"] = "value"
    texts = {name: getattr(tool, name) for name in ("name", "title", "group", "help", "numbers")}
    return texts | {"parameters": parameters}
