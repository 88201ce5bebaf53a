"""gis-mrf in the QGIS Processing toolbox.

QGIS has its own numpy and GDAL, so this plugin imports only the standard library and QGIS, and runs
the library in a process of its own.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin(iface)
