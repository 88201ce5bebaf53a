"""The zip, which needs no QGIS."""

import ast
import configparser
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

from packaging.requirements import Requirement

from gis_mrf.tools import TOOLS
from qgis_plugin import build
from qgis_plugin.describe import description_text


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


def test_the_zip_is_built_by_the_standard_library_alone(tmp_path):
    code = "import sys, pathlib; from qgis_plugin.build import build; build(pathlib.Path(sys.argv[1]), {})"
    subprocess.run([sys.executable, "-S", "-c", code, tmp_path], cwd=build.ROOT, check=True)
    assert len(list(tmp_path.glob("*.zip"))) == 1


def test_every_package_of_the_environment_has_a_tested_version_that_the_project_allows():
    lines = (build.PLUGIN / "tested.txt").read_text("utf-8").splitlines()
    tested = dict(line.split("<=") for line in lines if not line.startswith("#"))
    for wanted in map(Requirement, build.requirements()):
        assert tested[wanted.name] in wanted.specifier, "python -m qgis_plugin.versions"


def test_tasks_reach_every_parameter_of_their_tools():
    """But for a table's coordinates, which QGIS has its own ways to give, and a grid's size in cells."""
    for tool in TOOLS.values():
        offered = {parameter.name for task in tool.tasks for parameter in task.parameters}
        left = {parameter.name for parameter in tool.parameters} - offered
        assert left <= {"x", "y", "crs", "rows", "columns"}, tool.name
