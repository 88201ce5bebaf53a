"""The compile cache and the limits on memory."""

import importlib.util
import sys

import numba
import pytest

from gis_mrf.core.runtime import memory
from gis_mrf.core.runtime.parallel import kernel


@pytest.fixture
def compile_anew(tmp_path, monkeypatch):
    """Gives a kernel as a new process would find it, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (file := tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    specification = importlib.util.spec_from_file_location("doubling", file)
    monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(specification))
    specification.loader.exec_module(sys.modules["doubling"])
    return lambda: kernel(sys.modules["doubling"].double)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_made_again(compile_anew, tmp_path, ending, kept):
    compile_anew()(1)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:kept])
    assert compile_anew()(2) == 4
    assert (mended := compile_anew())(3) == 6 and mended.stats.cache_hits


def test_a_cache_that_cannot_be_written_is_done_without(compile_anew, monkeypatch):
    def full(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.replace", full)
    assert compile_anew()(2) == 4


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": "9000",
                "job/memory.current": "5000",
                "job/memory.stat": "anon 4000\ninactive_file 700\nactive_file 300",
            },
        ),
        (
            "4:memory:/hidden/from/the/container\n1:cpu:/",
            {"memory/memory.limit_in_bytes": "9000", "memory/memory.usage_in_bytes": "4000"},
        ),
    ],
)
def test_a_control_group_limits_memory(tmp_path, monkeypatch, membership, files):
    for name, text in {**files, "cgroup": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.free_memory() == 5000


def test_so_does_slurm(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "5")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "2")
    assert memory.free_memory() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_and_ulimit(monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda kind: (10**6, 10**6))
    assert memory.free_memory() == 0
