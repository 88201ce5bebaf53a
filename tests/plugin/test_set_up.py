"""Setting up, for someone whose only Python is QGIS's."""

import base64
import http.server
import io
import json
import platform
import shutil
import subprocess
import sys
import tarfile
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

import gis_mrf
from tests.cases import here


@pytest.fixture
def fresh(qgis):
    del qgis.variables["GIS_MRF_PYTHON"], qgis.variables["NUMBA_CACHE_DIR"]
    return qgis


@contextmanager
def server(files):
    """On this machine. Gives its port, and the requests as they come."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append((self.path, self.headers.get("Proxy-Authorization")))
            content = files.get(self.path)
            self.send_response(404 if content is None else 200)
            self.send_header("Content-Length", str(len(content or b"")))
            self.end_headers()
            self.wfile.write(content or b"")

        def log_message(self, *arguments):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield listener.server_port, requests
        listener.shutdown()


def environments(qgis):
    return sorted(path.name for path in qgis.folder.glob("profiles/default/gis_mrf/environment*"))


def test_before_set_up_a_dialog_has_a_button_that_starts_it(fresh):
    def in_qgis(q):
        from qgis.PyQt.QtWidgets import QPushButton

        started = []
        q.processing.execAlgorithmDialog = started.append
        bar = q.dialog("denoise_speckle").messageBar()
        bar.currentItem().findChild(QPushButton).click()
        return started, bar.currentItem().text(), q.failure("denoise")

    started, notice, failure = fresh(in_qgis)
    assert started == ["gis_mrf:set_up_environment"]
    assert "Set up environment" in notice and notice in failure


def test_downloads_go_through_the_proxy_of_qgis_and_a_failure_keeps_the_old_environment(fresh):
    def in_qgis(q, port):
        from gis_mrf_qgis import environment

        old = environment.home() / "environment-old"
        (old / "packages").mkdir(parents=True)
        environment.make_current(environment.Interpreter(environment.qgis_python()), old)
        settings = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": port}
        for name, value in {**settings, "User": "ann", "Password": "p@ss/word"}.items():
            q.QgsSettings().setValue(f"proxy/proxy{name}", value)
        feedback = q.QgsProcessingFeedback()
        failure = q.failure("set_up_environment", feedback=feedback)
        return failure, feedback.textLog(), environment.interpreter().folder.name

    with server({}) as (port, requests), server({}) as (index, direct):
        fresh.variables = {k: v for k, v in fresh.variables.items() if not k.startswith("PIP_")}
        fresh.variables |= {
            "PIP_CONFIG_FILE": "/dev/null",
            "PIP_INDEX_URL": f"http://127.0.0.1:{index}/",
        }
        failure, log, current = fresh(in_qgis, port)
    credentials = "Basic " + base64.b64encode(b"ann:p@ss/word").decode()
    assert requests[0] == (f"http://127.0.0.1:{index}/click/", credentials) and not direct
    assert "failed" in failure and "Settings > Options > Network" in failure and "word" not in log
    assert [current] == environments(fresh) == ["environment-old"]


def test_an_environment_that_cannot_run_a_job_replaces_nothing(fresh):
    def in_qgis(q):
        from gis_mrf_qgis import environment

        (environment.home() / "environment").mkdir(parents=True)
        return q.failure("set_up_environment"), q.failure("denoise")

    (fresh.plugin / "library/requirements.txt").write_text("lazy-loader\n")
    failure, later = fresh(in_qgis)
    assert "not fully installed" in failure and "again" in later
    assert environments(fresh) == ["environment"]


def test_an_upgrade_asks_for_a_new_set_up_and_a_moved_qgis_does_not(fresh):
    def in_qgis(q, moved):
        from gis_mrf_qgis import environment, notices

        folder = environment.home() / "environment-old"
        (folder / "packages").mkdir(parents=True)
        environment.make_current(environment.Interpreter(environment.qgis_python()), folder)
        environment.qgis_python = lambda: moved
        program = environment.interpreter().program
        environment.MINOR += 1
        other_python = notices.not_ready()
        environment.MINOR -= 1
        (environment.FOLDER / "library/digest.txt").write_text("another library")
        return program, other_python, notices.not_ready()

    program, *notices = fresh(in_qgis, sys.executable)
    assert program == sys.executable and all("again" in notice for notice in notices)


def python_archive():
    """In the layout of the builds that uv fetches, around this test's Python."""
    program = f'#!/bin/sh\necho "$*" >> "$0.log"\nexec "{sys.executable}" "$@"\n'
    header = "# system configuration generated and used by the sysconfig module"
    files = {
        "bin/python3": program,
        "bin/python3.12": program,
        "lib/python3.12/_sysconfigdata__linux.py": f'{header}\nbuild_time_vars = {{"CC": "cc"}}\n',
    }
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, text in files.items():
            entry = tarfile.TarInfo(f"python/{name}")
            entry.size, entry.mode = len(text.encode()), 0o755
            archive.addfile(entry, io.BytesIO(text.encode()))
    return content.getvalue()


def test_on_macos_a_python_is_fetched_only_with_consent(fresh):
    def in_qgis(q):
        from gis_mrf_qgis import environment, installation, set_up

        environment.SYSTEM = "darwin"
        installation.shutil.which = lambda *arguments, **options: None
        set_up.ask_worker = lambda *arguments: {"summary": "The library is left out of this test."}
        consent = q.dialog("set_up_environment").algorithm().parameterDefinition("FETCH_PYTHON")
        refusal = q.failure("set_up_environment")
        q.run("set_up_environment", FETCH_PYTHON=True)
        in_view = not consent.flags() & consent.FlagAdvanced
        return refusal, in_view, consent.defaultValue(), environment.interpreter().program

    (fresh.plugin / "library/requirements.txt").write_text("lazy-loader\n")
    with server({"/python.tar.gz": python_archive()}) as (port, requests):
        build = {
            "name": "cpython",
            "arch": {"family": platform.machine(), "variant": None},
            "os": "linux",
            "libc": "gnu",
            **{
                "major": 3,
                "minor": 12,
                "patch": 0,
                "prerelease": "",
                "variant": None,
                "sha256": None,
            },
            "url": f"http://127.0.0.1:{port}/python.tar.gz",
        }
        Path("builds.json").write_text(json.dumps({"only": build}))
        fresh.variables["UV_PYTHON_DOWNLOADS_JSON_URL"] = here("builds.json")
        refusal, in_view, default, program = fresh(in_qgis)
    assert "Tick 'Download a Python" in refusal and "python.org/downloads/macos" in refusal
    assert in_view and not default and [path for path, _ in requests] == ["/python.tar.gz"]
    assert Path(program).is_relative_to(fresh.folder)
    assert "pip install --only-binary=:all:" in Path(program + ".log").read_text()


@pytest.mark.installation
def test_setting_up_gives_the_tested_versions_ready_to_run(fresh, data, samples):
    def in_qgis(q, gaps, noisy):
        from gis_mrf_qgis import environment

        (environment.home() / "environment").mkdir(parents=True)
        python = q.run("set_up_environment")["INTERPRETER"]
        folder = environment.interpreter().folder
        compiled = len(list(folder.rglob("*.nbc")))
        q.run("reconstruct_gaps", INPUT=gaps, OUTPUT="TEMPORARY_OUTPUT")
        changed = q.run("denoise", INPUT=noisy, OUTPUT="TEMPORARY_OUTPUT", ERROR_RATE=0.3)[
            "CHANGED"
        ]
        return python, str(folder), compiled, len(list(folder.rglob("*.nbc"))), changed

    gaps = samples / "olinda_classes_gaps.tif"
    python, folder, compiled, later, changed = fresh(in_qgis, gaps, here("plain.tif"))
    assert environments(fresh) == [Path(folder).name]
    assert compiled == later > 0
    assert (
        changed == gis_mrf.denoise(gis_mrf.read_raster("plain.tif"), error_rate=0.3).changed.sum()
    )
    code = "import gis_mrf, numba; print(f'numba<={numba.__version__}')"
    installed = subprocess.run(
        [python, "-I", "-c", code], capture_output=True, text=True, check=True
    )
    assert installed.stdout in (fresh.plugin / "tested.txt").read_text()
    shutil.rmtree(folder)
