"""Write tested.txt: the versions in this environment, as the newest that the plugin may install.

Run it after the tests have passed on them: `python -m qgis_plugin.versions`.
"""

from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from qgis_plugin.build import PLUGIN, requirements

_HEADING = (
    "# The versions that the tests ran on, from qgis_plugin/versions.py.\n"
    "# A system without a wheel of one gets the last release that has a wheel.\n"
)


def installed_versions() -> dict[str, str]:
    """Of the plugin's requirements and all that they require, and of uv, which fetches a Python."""
    found: dict[str, str] = {}
    waiting = [Requirement(line) for line in (*requirements(), "uv")]
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        if name not in found and (not wanted.marker or wanted.marker.evaluate({"extra": ""})):
            found[name] = metadata.version(name)
            waiting += map(Requirement, metadata.requires(name) or ())
    return found


if __name__ == "__main__":
    lines = [f"{name}<={version}\n" for name, version in sorted(installed_versions().items())]
    (PLUGIN / "tested.txt").write_text(_HEADING + "".join(lines), encoding="utf-8")
