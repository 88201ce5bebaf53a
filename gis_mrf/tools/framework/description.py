"""The tools' declarations as plain data, from which the QGIS plugin builds its algorithms."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import gis_mrf
from gis_mrf.tools import ALGORITHMS
from gis_mrf.tools.framework.declaration import Tool
from gis_mrf.tools.framework.parameters import Parameter

_TEXTS = ("name", "command", "title", "group", "page", "help", "tags", "numbers")


def describe_tools() -> dict[str, Any]:
    """`interface` changes whenever a declaration does, even within one version.

    A parameter lists only what differs from `usual`.
    """
    usual = _plain(Parameter("", ""))
    tools = json.dumps([_describe(tool, usual) for tool in ALGORITHMS.values()])
    digest = hashlib.sha256(tools.encode()).hexdigest()[:8]
    versions = {"version": gis_mrf.__version__, "interface": digest}
    return versions | {"usual": usual, "tools": json.loads(tools)}


def _plain(parameter: Parameter) -> dict[str, Any]:
    fields = {key: value for key, value in asdict(parameter).items() if key != "subject"}
    return fields | {"type": parameter.type.__name__}


def _describe(tool: Tool, usual: dict[str, Any]) -> dict[str, Any]:
    kinds, parameters = {p.name: p.kind for p in tool.parameters}, []
    for parameter in tool.parameters:
        own = _plain(parameter)
        # QGIS crashes when a list of fields is given a raster, and complains of a layer's bands.
        if parameter.kind in ("field", "band") and kinds[own["parent"]] == "data":
            own["kind"] = "value"
        parameters.append({key: value for key, value in own.items() if value != usual[key]})
    return {name: getattr(tool, name) for name in _TEXTS} | {"parameters": parameters}
