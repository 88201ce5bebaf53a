"""A job that is stopped while it writes leaves the input and any earlier output whole."""

import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from gis_mrf import write_raster
from tests.synthetic import gap_pattern, patches, with_gaps

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
COMMAND = (
    "reconstruct map.tif out.tif --probabilities p.tif --method mcrf --no-validate --overwrite"
)


@pytest.fixture
def folder(tmp_path):
    shape = (2100, 2100)
    write_raster(
        tmp_path / "map.tif", with_gaps(patches(shape, 2), gap_pattern("scattered", shape))
    )
    (tmp_path / "out.tif").write_text("an earlier output")
    return tmp_path


def start(folder, prelude=""):
    interruptible = "import signal; signal.signal(2, signal.default_int_handler); "
    script = f"{interruptible}{prelude}from gis_mrf.cli import main; main()"
    return subprocess.Popen(
        [sys.executable, "-c", script, *COMMAND.split()],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
    )


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_signal_in_mid_write_changes_no_file(folder, stop):
    before, process = files(folder), start(folder)
    while not list(folder.glob(".gis-mrf-*/out.tif")):
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.01)
    process.send_signal(getattr(signal, stop))
    assert "Traceback" not in process.communicate()[1] and process.returncode != 0
    assert files(folder) == before
    assert bool(list(folder.glob(".gis-mrf-*"))) == (stop == "SIGKILL")
    write_raster(folder / "next.tif", [[1]])
    assert not list(folder.glob(".gis-mrf-*"))


def test_writing_stops_before_the_disk_is_full(folder, cli, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=10**7))
    assert "the disk is full" in cli.error(*COMMAND.split())


def test_a_write_that_fails_is_named_and_changes_no_file(folder):
    before = files(folder)
    process = start(
        folder, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)); "
    )
    assert process.communicate()[1].splitlines()[-1] == "Error: Cannot write p.tif: File too large."
    assert process.returncode != 0
    assert files(folder) == before and not list(folder.glob(".gis-mrf-*"))
