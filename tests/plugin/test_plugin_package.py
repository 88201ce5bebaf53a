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

from gis_mrf import GisMrfError
from gis_mrf.tools import TOOLS
from gis_mrf.tools.framework.description import describe_tools
from gis_mrf.worker import serve
from qgis_plugin import build

HANDSHAKE = {key: describe_tools()[key] for key in ("version", "interface")}


def test_the_plugins_tools_are_the_librarys():
    assert (build.PLUGIN / "tools.json").read_text("utf-8") == build.description_text(), (
        "run.py plugin"
    )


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
            assert (
                "\0" not in archive.read(name).decode()
                and "__pycache__" not in name
                and "/." not in name
            )
    (folder,) = (tmp_path / "zip").iterdir()
    assert folder.name.isidentifier() and path.stat().st_size < 25e6
    assert all(
        (folder / name).is_file() for name in ("__init__.py", "LICENSE", "library/pyproject.toml")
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
    assert {"Set up environment", "Class map", TOOLS["fit"].title} <= texts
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


@pytest.mark.parametrize("tool", TOOLS)
@given(st.data())
def test_a_garbled_job_gives_a_clear_error(tool, data):
    names = [parameter.name for parameter in TOOLS[tool].parameters]
    anything = VALUES | st.lists(VALUES, max_size=2)
    arguments = data.draw(st.dictionaries(st.sampled_from(names), anything))
    rasters = data.draw(st.dictionaries(st.just("x"), anything))
    with pytest.raises(GisMrfError):
        serve({**HANDSHAKE, "tool": tool, "arguments": arguments, "rasters": rasters}, print)
