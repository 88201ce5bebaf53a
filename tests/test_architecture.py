import ast
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import gis_mrf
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
    from gis_mrf.core.weights.neighbourhoods import KINDS
    from gis_mrf.disaggregation import solving
    from gis_mrf.geostatistics.kriging import predicting as kriging
    from gis_mrf.geostatistics.transiograms.fitting import FITS, MODELS
    from gis_mrf.geostatistics.variograms import models as variogram_models
    from gis_mrf.reconstruction.estimating import METHODS
    from gis_mrf.regression import dependence, local, problem
    from gis_mrf.tools import dependence as tools
    from gis_mrf.tools import measurements, regions
    from gis_mrf.tools.options import shared
    from gis_mrf.tools.options import weights as weights_options

    assert get_args(shared.TransitionModel) == MODELS
    assert get_args(weights_options.Kind) == tuple(KINDS)
    assert get_args(regions.SplitMethod) == solving.METHODS
    assert get_args(tools.Model) == ("auto", *problem.MODELS)
    assert (get_args(tools.Kind), get_args(tools.Correction)) == (
        dependence.KINDS,
        local.CORRECTIONS,
    )
    assert get_args(measurements.Model) == ("auto", *variogram_models.MODELS)
    assert get_args(measurements.Method) == kriging.METHODS
    assert get_args(shared.ChainFit) == FITS
    assert get_args(get_args(shared.Method)[0]) == ("auto", *METHODS)


def test_the_public_interface_is_the_recorded_one():
    """The JSON keys are checked where each tool is run, in test_qgis.py."""
    now, recorded = (
        [*interface.python_lines(), *interface.tool_lines()],
        interface.recorded(("python", "tool")),
    )
    assert [line for line in recorded if line not in now] == [], "this breaks users' programs"
    assert now == recorded, "to record the additions, run: python -m tests.interface"
