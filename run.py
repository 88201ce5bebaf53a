#!/usr/bin/env python3
"""Set up an environment in .venv, then run one task in it.

python3 run.py demo      fill the gaps of the sample map; writes output/
python3 run.py test      run the tests; further arguments go to pytest
python3 run.py lint      run ruff and mypy
python3 run.py plugin    build the QGIS plugin, with no environment; writes dist/
python3 run.py generate  rewrite the files that derive from the code
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TASKS = {
    "demo": [
        "gis_mrf reconstruct sample_data/olinda_classes_gaps.tif output/filled.tif"
        " --entropy output/entropy.tif --report output/report.html --overwrite"
    ],
    "test": ["pytest --numprocesses auto --dist worksteal"],
    "plugin": ["qgis_plugin.build"],
    "generate": ["qgis_plugin.describe", "docs.reference", "tests.interface"],
    "lint": ["ruff check .", "ruff format --check .", "mypy"],
}


def call(*command: "str | Path") -> None:
    status = subprocess.call(command, cwd=ROOT)
    if status:
        sys.exit(status)


def install(target: str) -> None:
    """Install the project, unless this target or a larger one is installed from the same pyproject.toml."""
    stamp, project = ENVIRONMENT / "installed", (ROOT / "pyproject.toml").read_text("utf-8")
    if stamp.exists() and stamp.read_text("utf-8").startswith(project + target):
        return
    print("Installing gis-mrf into .venv; this takes a minute or two, once.", flush=True)
    call(sys.executable, "-m", "venv", ENVIRONMENT)
    call(
        PYTHON,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--no-compile",
        "-e",
        target,
    )
    stamp.write_text(project + target, "utf-8")


def main(arguments: "list[str]") -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is what tells an old Python so)
        sys.exit("gis-mrf needs Python 3.11 or later; this is " + sys.version.split()[0])
    if not arguments or arguments[0] not in TASKS:
        sys.exit(__doc__)
    task = arguments[0]
    if task != "plugin":
        install("." if task == "demo" else ".[dev]")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # pip left the compiling to the first import
    if task == "test":  # a process runs on each core already, and idle BLAS threads would spin
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    if task == "demo":
        (ROOT / "output").mkdir(exist_ok=True)
    for command in TASKS[task]:
        call(sys.executable if task == "plugin" else PYTHON, "-m", *command.split(), *arguments[1:])


if __name__ == "__main__":
    main(sys.argv[1:])
