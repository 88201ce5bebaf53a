"""The public interface as lines of text. `python -m tests.interface` records it.

A line may be added. Once released, none may go or change, since users' programs rely on it.
"""

import contextlib
import runpy
import tempfile
from pathlib import Path

from gis_mrf.tools import TOOLS
from gis_mrf.tools.framework.runner import run_tool

RECORD = Path(__file__).with_name("interface.txt")
REFERENCE = Path(__file__).parents[1] / "docs/reference.py"
#: Objects whose keys come from the data.
_OPEN = (
    "parameters",
    "standard_errors",
    "p_values",
    "outputs",
    "names",
    "groups",
    "covariates",
    "effects",
    "by_value",
    "clusters",
    "comparison",
)


def recorded(prefix=""):
    return [line for line in RECORD.read_text("utf-8").splitlines() if line.startswith(prefix)]


def python_lines():
    for name, _, signature, members in runpy.run_path(str(REFERENCE))["public_names"]():
        yield f"python {name}{signature}"
        yield from (f"python {name}.{member}{own}" for member, _, own in members)


def tool_lines():
    """They are the command's options and the QGIS algorithm's parameters and outputs."""
    for name, tool in TOOLS.items():
        for p in tool.parameters:
            kind = p.type.__name__ if p.kind == "value" else p.kind
            default = "required" if p.required else repr(p.default)
            yield f"tool {name} {p.spelling} {kind}{'...' * p.multiple} {default}"
            yield from (f"tool {name} {p.spelling} = {choice}" for choice in p.choices)
        yield from (f"tool {name} gives {path}" for path in tool.numbers)


def json_keys(name, values):
    def paths(value, path):
        if isinstance(value, list) and value:
            yield from paths(value[0], path)
        for key, item in value.items() if isinstance(value, dict) else ():
            yield path + key
            yield from () if key in (*_OPEN, "settings") else paths(item, f"{path}{key}.")

    return sorted(f"json {name} {path}" for path in paths(values, ""))


if __name__ == "__main__":
    from tests.cases import CASES, write_inputs

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
        runs = {name: run_tool(tool, CASES[name], overwrite=True) for name, tool in TOOLS.items()}
    keys = [line for name, run in runs.items() for line in json_keys(name, run.values)]
    RECORD.write_text("\n".join([*python_lines(), *tool_lines(), *keys, ""]), "utf-8")
