import json
import os
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest
from hypothesis import settings

from gis_mrf.cli import execute

collect_ignore = ["plugin/qgis_session.py", "user_scripts"]  # for another Python, and for mypy
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, which is not part of the project."""
    if not os.environ.get("GIS_MRF_DATA"):
        pytest.skip("needs real data: set GIS_MRF_DATA")
    return Path(os.environ["GIS_MRF_DATA"]).resolve()


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parents[1] / "sample_data"


@pytest.fixture
def quick_learning(monkeypatch):
    """A fifth of the training and validation, for tests of how things fit together and not of accuracy."""
    monkeypatch.setattr("gis_mrf.reconstruction.methods.learned.ensemble._MOST_EXAMPLES", 30_000)
    monkeypatch.setattr("gis_mrf.reconstruction.methods.learned.ensemble._HOLDOUTS", 8)
    monkeypatch.setattr("gis_mrf.reconstruction.methods.learned.network._MOST_STEPS", 180)
    monkeypatch.setattr("gis_mrf.reconstruction.validation.trial._ENOUGH_SITES", 8_000)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, quick_learning):
    """Run commands in an empty folder: `json` must succeed, and `error` must fail cleanly."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = execute([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    def as_json(*arguments):
        status, out, err = run(*arguments, "--json")
        assert status == 0, err
        return json.loads(out)

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def error(*arguments):
        before = contents()
        status, out, err = run(*arguments)
        lines = [line for line in err.splitlines() if not line.startswith("Warning: ")]
        assert status != 0 and out == ""
        assert len(lines) == 1 and lines[0].startswith("Error: ")
        assert contents() == before
        return lines[0]

    return SimpleNamespace(run=run, json=as_json, error=error)


@pytest.fixture
def small_tiles(monkeypatch):
    """Tiles of 256 cells a side, so that a grid of over 512 x 512 counts as large."""
    monkeypatch.setattr("gis_mrf.core.rasters.windows.TILE", 256)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
