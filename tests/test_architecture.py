"""The shape of the code. Each check is also shown a planted fault, which it must find."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import gis_mrf

PACKAGE = Path(gis_mrf.__file__).parent
ENTRY_POINTS = {"cli", "worker", "__main__", "__init__"}
#: What opens a file or prints, by the name that is called.
_TOUCHES_FILES = {
    *("print", "open", "read_text", "read_bytes", "write_text", "write_bytes", "savefig"),
    *(
        "read_file",
        "read_csv",
        "read_excel",
        "read_parquet",
        "read_dataframe",
        "loadtxt",
        "fromfile",
    ),
    *(
        "to_file",
        "to_csv",
        "to_excel",
        "to_parquet",
        "write_dataframe",
        "save",
        "savetxt",
        "tofile",
    ),
}
#: The report's figures are saved into memory, and Linux gives its limits on memory as files.
_HARMLESS = {"reporting.html": {"savefig"}, "core.runtime.memory": {"read_text"}}


@pytest.fixture(scope="module")
def modules():
    """By their names within the package."""
    return {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_bytes())
        for path in PACKAGE.rglob("*.py")
    }


def planted(modules, name, code):
    return {**modules, name: ast.Module([*modules[name].body, *ast.parse(code).body], [])}


def imports(modules):
    """For each module, those of ours that it names, wherever in the file."""

    def resolve(name):
        return next((own for own in (name, f"{name}.__init__") if own in modules), None)

    found = {name: set() for name in modules}
    for name, tree in modules.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{name} hides an import in a relative name"
                pairs = [(f"{node.module}.{alias.name}", node.module) for alias in node.names]
            else:
                pairs = (
                    [(a.name, a.name) for a in node.names] if isinstance(node, ast.Import) else []
                )
            for pair in pairs:
                if pair[0].split(".")[0] == "gis_mrf":
                    inner, outer = (text.removeprefix("gis_mrf.") for text in pair)
                    found[name].add(resolve(inner) or resolve(outer) or "__init__")
    return found


def may_import(part, other):
    if other == "__init__":  # the public names reach every part
        return part in (*ENTRY_POINTS, "tools", "reporting")
    if other in (part, "core") or part in ENTRY_POINTS:
        return True
    if part in ("core", "io", "reporting") or other in ENTRY_POINTS:
        return False
    return part == "tools" or other not in ("tools", "io")


def wrong_ways(modules):
    pairs = ((name, other) for name, others in imports(modules).items() for other in others)
    return [pair for pair in pairs if not may_import(*(name.split(".")[0] for name in pair))]


def circle(modules):
    try:
        graphlib.TopologicalSorter(imports(modules)).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def file_users(modules):
    def called(tree):
        calls = (node.func for node in ast.walk(tree) if isinstance(node, ast.Call))
        return {getattr(call, "attr", None) or getattr(call, "id", None) for call in calls}

    allowed = (*ENTRY_POINTS, "io", "tools")
    return [
        name
        for name, tree in modules.items()
        if called(tree) & _TOUCHES_FILES - _HARMLESS.get(name, set())
        and name.split(".")[0] not in allowed
    ]


def late_imports(modules):
    return [
        name
        for name, tree in modules.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        and any(isinstance(node, ast.Import | ast.ImportFrom) for node in ast.walk(function))
    ]


def namesakes(modules):
    classes = (
        n.name for tree in modules.values() for n in tree.body if isinstance(n, ast.ClassDef)
    )
    return [name for name, count in Counter(classes).items() if count > 1 and name[0] != "_"]


CHECKS = [wrong_ways, circle, file_users, late_imports, namesakes]


@pytest.mark.parametrize("check", CHECKS)
def test_the_code_has_no(check, modules):
    assert check(modules) == []


@pytest.mark.parametrize(
    ("check", "name", "code"),
    [
        (wrong_ways, "core.text", "from gis_mrf import reporting"),
        (wrong_ways, "reporting.plots", "from gis_mrf.io import read_raster"),
        (wrong_ways, "images.clara", "import gis_mrf"),
        (circle, "core.rasters.raster", "from gis_mrf.core.rasters.lazy import lazy"),
        (circle, "core.rasters.raster", "def f(): from gis_mrf.core.rasters import conversion"),
        (file_users, "images.clara", "print(1)"),
        (file_users, "images.clara", "path.open()"),
        (file_users, "core.text", "rasterio.open(path)"),
        (file_users, "core.text", "table.to_csv(path)"),
        (late_imports, "core.text", "def f(): import pandas"),
        (namesakes, "core.text", "class Raster: pass"),
    ],
)
def test_a_planted_fault_is_found(check, name, code, modules):
    assert check(planted(modules, name, code)) != check(modules)


def test_each_package_says_what_is_in_it(modules):
    inits = {name: ast.get_docstring(tree) for name, tree in modules.items() if "__init__" in name}
    assert len(inits) > 10 and [name for name, text in inits.items() if not text] == []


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
    assert not loaded & {"pandas", "geopandas", "shapely", "libpysal", "matplotlib"}


def test_help_lists_the_common_options_first(cli):
    text = cli.run("reconstruct", "--help")[1]
    order = [
        "Options:",
        "--mask",
        "Further outputs:",
        "--entropy",
        "Reading the input:",
        "--nodata",
    ]
    places = [text.index(word) for word in (*order, "published methods:", "--beta", "--overwrite")]
    assert places == sorted(places)
