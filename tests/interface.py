"""The public interface as lines of text. `run.py generate` adds new ones to the record.

Once released, no line may go or change, since users' programs rely on it. Each argument has a line of
its own, so that one with a default may be added; those without share a line, so that none may.
"""

import contextlib
import inspect
import tempfile
from pathlib import Path

from docs import reference
from gis_mrf.tools import ALGORITHMS, TOOLS
from gis_mrf.tools.framework.runner import run_tool
from tests.cases import CASES, write_inputs

RECORD = Path(__file__).with_name("interface.txt")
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


def call_lines(name, signature):
    """`signature` is None for what users do not call."""
    yield f"python {name}"
    if signature is None:
        return
    arguments = signature.parameters.values()
    required = [p.name for p in arguments if p.default is p.empty and p.kind < p.VAR_KEYWORD]
    yield f"python {name} requires ({', '.join(sorted(required))})"
    for place, p in enumerate(arguments):
        if p.kind is inspect.Parameter.POSITIONAL_OR_KEYWORD:
            yield f"python {name} takes {p.name} in place {place}"
        yield f"python {name} takes {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")


def python_lines():
    for name, _, signature, members in reference.public_names():
        yield from call_lines(name, signature)
        for member, _, own in members:
            yield from call_lines(f"{name}.{member}", own)


def tool_lines():
    """They are the commands' options, and the QGIS algorithms' parameters and outputs."""
    for name, tool in ALGORITHMS.items():
        required = sorted(p.spelling for p in tool.parameters if p.required and p.default is None)
        yield f"tool {name} requires ({', '.join(required)})"
        for p in tool.parameters:
            kind = p.type.__name__ if p.kind == "value" else p.kind
            default = "required" if p.spelling in required else repr(p.default)
            yield f"tool {name} {p.spelling} {kind}{'...' * p.multiple} {default}"
            if p.choices:  # models store a choice by its place
                yield from (f"tool {name} {p.spelling} {n} = {c}" for n, c in enumerate(p.choices))
        yield from (f"tool {name} gives {path}" for path in tool.numbers if name in TOOLS)


def json_keys(name, values):
    def paths(value, path):
        if isinstance(value, list) and value:
            yield from paths(value[0], path)
        for key, item in value.items() if isinstance(value, dict) else ():
            yield path + key
            yield from () if key in (*_OPEN, "settings") else paths(item, f"{path}{key}.")

    return sorted(f"json {name} {path}" for path in paths(values, ""))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
        runs = {name: run_tool(tool, CASES[name], overwrite=True) for name, tool in TOOLS.items()}
    keys = [line for name, run in runs.items() for line in json_keys(name, run.values)]
    now = [*python_lines(), *tool_lines(), *keys]
    # A line that has gone stays, and so keeps failing its test.
    RECORD.write_text("\n".join([*dict.fromkeys([*now, *recorded()]), ""]), "utf-8")
