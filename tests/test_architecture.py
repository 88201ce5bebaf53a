import ast
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import pytest

import gis_mrf
from gis_mrf.tools import TOOLS
from tests import interface

PACKAGE = Path(gis_mrf.__file__).parent
ENTRY_POINTS = {"cli", "worker", "__main__", "__init__"}


def may_import(part, other):
    if other in (part, "core") or part in ENTRY_POINTS:
        return True
    if part in ("core", "io", "reporting") or other in ENTRY_POINTS:
        return False
    return part == "tools" or other not in ("tools", "io")


def modules():
    for path in PACKAGE.rglob("*.py"):
        yield (
            path,
            path.relative_to(PACKAGE).parts[0].removesuffix(".py"),
            ast.parse(path.read_bytes()),
        )


def test_imports_point_one_way():
    seen = set()
    for path, part, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} hides an import in a relative name"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            else:
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if "gis_mrf" in names:  # the public names reach every part
                assert part in (*ENTRY_POINTS, "tools", "reporting"), path
            seen |= {(part, n.split(".")[1]) for n in names if n.startswith("gis_mrf.")}
    assert ("tools", "io") in seen
    assert [pair for pair in seen if not may_import(*pair)] == []


def test_methods_neither_print_nor_open_files():
    for path, part, tree in modules():
        if part not in (*ENTRY_POINTS, "io", "tools"):
            names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
            assert not names & {"print", "open"}, path


def loaded_by(*arguments):
    code = "import sys; from gis_mrf.cli import execute; assert not execute(sys.argv[1:])"
    code += "; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, check=True)
    return set(done.stdout.decode().split())


def test_help_loads_nothing_heavy():
    loaded = loaded_by("reconstruct", "--help")
    assert "click" in loaded
    assert not loaded & {"numpy", "numba", "rasterio", "pandas", "matplotlib"}


def test_a_raster_tool_leaves_the_vector_stack_alone(samples, tmp_path):
    loaded = loaded_by("reconstruct", samples / "olinda_classes_gaps.tif", tmp_path / "out.tif")
    assert "rasterio" in loaded
    assert not loaded & {"geopandas", "shapely", "libpysal", "matplotlib"}


@pytest.mark.parametrize("name", gis_mrf.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(gis_mrf, name).__doc__


def test_the_tools_offer_the_choices_of_the_library():
    """Every value of a `Literal` that the method takes is a choice of the tool's, and no other."""
    compared = set()
    for name, tool in TOOLS.items():
        hints = get_type_hints(getattr(gis_mrf, name)) if name in gis_mrf.__all__ else {}
        for parameter in tool.parameters:
            if parameter.choices and (words := literals(hints.get(parameter.name))):
                assert set(parameter.choices) == words, (name, parameter.name)
                compared.add(name)
    assert {"reconstruct", "krige", "disaggregate", "regress"} <= compared


def literals(hint):
    if get_origin(hint) is Literal:
        return set(get_args(hint))
    return {word for part in get_args(hint) for word in literals(part)}


def test_the_public_interface_is_the_recorded_one():
    """The JSON keys are checked where each tool is run, in test_qgis.py."""
    now, recorded = (
        [*interface.python_lines(), *interface.tool_lines()],
        interface.recorded(("python", "tool")),
    )
    assert [line for line in recorded if line not in now] == [], "this breaks users' programs"
    assert now == recorded, "to record the additions, run: python -m tests.interface"
