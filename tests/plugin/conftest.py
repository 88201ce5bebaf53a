"""The built zip in a new profile of real QGIS.

A function that takes `q` runs in QGIS's Python, with `qgis.core` and the helpers of qgis_session.py
as its attributes, and returns plain data.
"""

import inspect
import json
import os
import shutil
import subprocess
import sys
import textwrap
import zipfile
from pathlib import Path

import pytest

from qgis_plugin import build
from tests.cases import write_inputs

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")


def pytest_itemcollected(item):
    if "qgis" in item.fixturenames and not item.get_closest_marker("installation"):
        item.add_marker("qgis")


def conda_variables():
    """What activating a conda environment of QGIS would set. The worker must not inherit them."""
    prefix = Path(QGIS_PYTHON).parents[1]
    if not (prefix / "conda-meta").is_dir():
        return {}
    places = {
        "QGIS_PREFIX_PATH": "",
        "PYTHONPATH": "share/qgis/python",
        "QT_PLUGIN_PATH": "plugins",
        "PROJ_DATA": "share/proj",
        "GDAL_DATA": "share/gdal",
    }
    return {name: str(prefix / place) for name, place in places.items()}


class Qgis:
    python = QGIS_PYTHON

    def __init__(self, folder):
        self.folder, profile = folder, folder / "profiles/default"
        with zipfile.ZipFile(build.build(folder, {})) as archive:
            archive.extractall(profile / "python/plugins")
        self.plugin = profile / "python/plugins/gis_mrf_qgis"
        (profile / "QGIS").mkdir()
        (profile / "QGIS/QGIS3.ini").write_text(
            "[PythonPlugins]\ngis_mrf_qgis=true\nprocessing=true\n"
        )
        self.variables = os.environ | {
            **conda_variables(),
            # QGIS looks for its own Python here.
            "PATH": f"{Path(QGIS_PYTHON).parent}{os.pathsep}{os.defpath}",
            "QT_QPA_PLATFORM": "offscreen",
            "XDG_RUNTIME_DIR": str(folder),
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "GIS_MRF_PYTHON": sys.executable,
            "NUMBA_CACHE_DIR": "",  # beside the code, where the other tests have compiled it
        }

    def start(self, *command):
        done = subprocess.run(
            command, env=self.variables, capture_output=True, text=True, timeout=1200
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def __call__(self, function, *arguments):
        source, answer = self.folder / "function.py", self.folder / "answer.json"
        source.write_text(textwrap.dedent(inspect.getsource(function)), "utf-8")
        session = Path(__file__).with_name("qgis_session.py")
        self.start(
            QGIS_PYTHON,
            session,
            source,
            function.__name__,
            json.dumps(arguments, default=str),
            answer,
        )
        return json.loads(answer.read_text())


@pytest.fixture
def qgis(tmp_path_factory, tmp_path, monkeypatch):
    probe = [QGIS_PYTHON, "-c", "import importlib.util as u; assert u.find_spec('qgis')"]
    if (
        not shutil.which(QGIS_PYTHON)
        or subprocess.run(probe, capture_output=True, env=os.environ | conda_variables()).returncode
    ):
        (pytest.fail if os.environ.get("GIS_MRF_REQUIRE_QGIS") else pytest.skip)(
            f"no QGIS for {QGIS_PYTHON}"
        )
    (tmp_path / "città vecchia").mkdir()
    monkeypatch.chdir(tmp_path / "città vecchia")
    return Qgis(tmp_path_factory.mktemp("profile"))


@pytest.fixture
def data(qgis):
    return write_inputs()
