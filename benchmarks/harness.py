"""What the benchmarks share. Run each from the project's root: python -m benchmarks.NAME"""

import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import gis_mrf

warnings.simplefilter("ignore", gis_mrf.GisMrfWarning)


def real_data(name: str) -> Path:
    if not os.environ.get("GIS_MRF_DATA"):
        sys.exit("This benchmark needs real data: set GIS_MRF_DATA (see docs/development.md).")
    return Path(os.environ["GIS_MRF_DATA"]) / "data" / name


def once(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """The seconds of one call, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def timed(function: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The median seconds of some calls, after one that compiles and imports; and the result."""
    result = function()
    return float(np.median([once(function)[0] for _ in range(repeats)])), result


def run_r(package: str, code: str, **tables: Any) -> Any:
    """Run R code with each array as a matrix, and return its last value; None without the peer."""
    probe = ["Rscript", "-e", f"library({package}); library(jsonlite)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print(f"R with {package} and jsonlite is not installed, so there is no ratio to it.")
        return None
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"library({package})"]
        for name, values in tables.items():
            np.savetxt(Path(folder, name), values)
            lines.append(f"{name} <- as.matrix(read.table('{name}'))")
        lines.append(f"jsonlite::write_json({{{code}}}, 'out', auto_unbox = TRUE, digits = NA)")
        Path(folder, "run.R").write_text("\n".join(lines))
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        return json.loads(Path(folder, "out").read_text())


def verdict(what: str, value: float, *, at_least: float = -np.inf, at_most: float = np.inf) -> None:
    target = f"at least {at_least:g}" if np.isfinite(at_least) else f"at most {at_most:g}"
    shown = f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    print(
        f"{what}: {shown} (target {target}: {'met' if at_least <= value <= at_most else 'MISSED'})"
    )


def peak_gigabytes(function: Callable[[], Any]) -> float:
    """The most memory that a fresh process holds while it runs the function. Linux only."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_after, function).result()


def _peak_after(function: Callable[[], Any]) -> float:
    function()
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
