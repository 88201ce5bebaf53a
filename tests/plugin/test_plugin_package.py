"""The zip and the worker, which need no QGIS."""

import ast
import configparser
import json
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from packaging.requirements import Requirement

from gis_mrf import GisMrfError
from gis_mrf.tools import ALGORITHMS, TOOLS
from gis_mrf.tools.framework.description import describe_tools
from gis_mrf.worker import serve
from qgis_plugin import build
from qgis_plugin.describe import description_text

HANDSHAKE = {key: describe_tools()[key] for key in ("version", "interface")}


def test_the_plugins_tools_are_the_librarys():
    assert (build.PLUGIN / "tools.json").read_text("utf-8") == description_text(), "run.py generate"


def test_the_plugin_imports_only_the_standard_library_and_qgis():
    for path in build.PLUGIN.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes(), feature_version=(3, 9))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            assert {name.split(".")[0] for name in names} <= {
                *sys.stdlib_module_names,
                "qgis",
                "processing",
            }


def test_the_zip_meets_the_repositorys_rules(tmp_path):
    path = build.build(tmp_path, dict.fromkeys(build.CONTACTS, "given"))
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path / "zip")
        for name in archive.namelist():
            assert name.endswith(".png") or "\0" not in archive.read(name).decode()
            assert "__pycache__" not in name and "/." not in name
    (folder,) = (tmp_path / "zip").iterdir()
    assert folder.name.isidentifier() and path.stat().st_size < 25e6
    assert all(
        (folder / name).is_file() for name in ("__init__.py", "LICENSE", "library/requirements.txt")
    )
    metadata = configparser.ConfigParser()
    metadata.read(folder / "metadata.txt")
    required = (
        "name",
        "qgisMinimumVersion",
        "description",
        "about",
        "version",
        "author",
        *build.CONTACTS,
    )
    assert (
        all(metadata["general"][key] for key in required)
        and (folder / metadata["general"]["icon"]).is_file()
    )
    texts = {node.text for node in ElementTree.parse(folder / "i18n/gis_mrf.ts").iter("source")}
    assert {"Set up environment", "Class map", TOOLS["fit"].tasks[0].title, "Spatial lag"} <= texts
    scan = subprocess.run(
        [sys.executable, "-m", "bandit", "-q", "-r", folder], capture_output=True, text=True
    )
    assert scan.returncode == 0, scan.stdout


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ("{", "Expecting"),
        (json.dumps({**HANDSHAKE, "version": "0.0.1"}), "plugin is version 0.0.1"),
    ],
)
def test_the_worker_answers_a_bad_job_with_one_error(job, message):
    done = subprocess.run(
        [sys.executable, "-m", "gis_mrf.worker"], input=job, capture_output=True, text=True
    )
    assert done.returncode == 1 and not done.stderr and message in json.loads(done.stdout)["error"]


VALUES = (
    st.none()
    | st.booleans()
    | st.integers(-2, 3)
    | st.floats()
    | st.sampled_from(["", "x", "a/b.tif"])
)


@pytest.mark.parametrize("tool", [*TOOLS, "reconstruct_icm", "simulate_layer"])
@given(st.data())
def test_a_garbled_job_gives_a_clear_error(tool, data):
    names = [parameter.name for parameter in ALGORITHMS[tool].parameters]
    anything = VALUES | st.lists(VALUES, max_size=2)
    arguments = data.draw(st.dictionaries(st.sampled_from(names), anything))
    rasters = data.draw(st.dictionaries(st.just("x"), anything))
    with pytest.raises(GisMrfError):
        serve({**HANDSHAKE, "tool": tool, "arguments": arguments, "rasters": rasters}, print)


def test_the_zip_is_built_by_the_standard_library_alone(tmp_path):
    code = "import sys, pathlib; from qgis_plugin.build import build; build(pathlib.Path(sys.argv[1]), {})"
    subprocess.run([sys.executable, "-S", "-c", code, tmp_path], cwd=build.ROOT, check=True)
    assert len(list(tmp_path.glob("*.zip"))) == 1


def test_every_package_of_the_environment_has_a_tested_version_that_the_project_allows():
    lines = (build.PLUGIN / "tested.txt").read_text("utf-8").splitlines()
    tested = dict(line.split("<=") for line in lines if not line.startswith("#"))
    for wanted in map(Requirement, build.requirements()):
        assert tested[wanted.name] in wanted.specifier, "python -m qgis_plugin.versions"


def test_every_tool_runs_without_what_the_plugins_environment_may_lack():
    """It has no pyarrow; and outside QGIS, its Python on Windows has no sqlite3 or ssl."""
    code = """if True:
        import importlib.machinery, runpy
        finder = importlib.machinery.PathFinder
        find, absent = finder.find_spec, ("pyarrow", "_sqlite3", "_ssl")
        finder.find_spec = lambda name, *rest: None if name in absent else find(name, *rest)
        runpy.run_module("gis_mrf.worker", run_name="__main__")
    """
    job = json.dumps({**HANDSHAKE, "rehearse": True})
    done = subprocess.run([sys.executable, "-c", code], input=job, capture_output=True, text=True)
    *reports, last = map(json.loads, done.stdout.splitlines())
    assert "result" in last, done.stderr
    assert {report["progress"][0] for report in reports} >= {f"Trying {name}" for name in TOOLS}


def test_tasks_reach_every_parameter_of_their_tools():
    """But for a table's coordinates, which QGIS has its own ways to give, and a grid's size in cells."""
    for tool in TOOLS.values():
        offered = {parameter.name for task in tool.tasks for parameter in task.parameters}
        left = {parameter.name for parameter in tool.parameters} - offered
        assert left <= {"x", "y", "crs", "rows", "columns"}, tool.name
