"""The process that QGIS talks to."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gis_mrf
from gis_mrf import GisMrfError
from gis_mrf.tools import ALGORITHMS, TOOLS
from gis_mrf.tools.framework.description import describe_tools
from gis_mrf.worker import serve
from tests.cases import here, write_inputs

HANDSHAKE = {key: describe_tools()[key] for key in ("version", "interface")}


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


def test_a_job_with_any_letters_in_its_paths_and_names(tmp_path, monkeypatch):
    """As the plugin starts it: isolated, and given its packages by a path."""
    (folder := tmp_path / "città Łódź 北").mkdir()
    monkeypatch.chdir(folder)
    write_inputs()
    palette = {"band": 1, "classes": [[2, [1, 2, 3, 255], "łąka"], [3, [120, 200, 9, 255], "3.0"]]}
    changes = {"crs": "EPSG:3035", "own_nodata": True, "nodata": [[1, 1]], "palette": palette}
    job = {
        **HANDSHAKE,
        "tool": "reconstruct_gaps",
        "arguments": {"input": here("map.tif"), "output": here("pełna.tif"), "method": "nearest"},
        "rasters": {here("map.tif"): changes},
    }
    code = "import sys; sys.path += sys.argv[1:]; from gis_mrf.worker import main; main()"
    command = [sys.executable, "-I", "-S", "-X", "utf8", "-c", code, *sys.path]
    done = subprocess.run(command, input=json.dumps(job), capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    values = json.loads(done.stdout.splitlines()[-1])["result"]["values"]
    source, filled = (
        gis_mrf.read_raster("map.tif"),
        gis_mrf.read_raster(values["outputs"]["output"]),
    )
    assert values["filled"] == np.count_nonzero(source.missing | (source.values == 1))
    assert set(np.unique(filled.values)) == {2, 3} and filled.crs == "EPSG:3035"
    assert (filled.names, filled.colours[2]) == ({1: "wood", 2: "łąka"}, (1, 2, 3, 255))
