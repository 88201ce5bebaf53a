"""Running another program without QGIS's settings leaking into it, and stopping it on request."""

import os
import queue
import signal
import subprocess  # nosec B404  # the library must run outside QGIS's Python
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException

from .resources import tr

_LEAKS = ("PYTHON", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH")
#: Seconds for a cancelled process to remove its unfinished files.
_GRACE = 0.5


def _variables(changes: dict[str, str]) -> dict[str, str]:
    variables = {
        key: value for key, value in os.environ.items() if not key.upper().startswith(_LEAKS)
    }
    if sys.platform == "win32":  # QGIS's folders hold libraries with the same names as ours
        system = variables.get("SYSTEMROOT", "C:\\Windows")
        variables["PATH"] = os.pathsep.join([system, system + "\\System32"])
        changes = {key.upper(): value for key, value in changes.items()}
    return {**variables, **changes}


class Process:
    """A program that is given `text`. Its output and errors come as one stream of lines."""

    def __init__(
        self,
        program: str,
        arguments: list[str],
        text: str = "",
        *,
        variables: dict[str, str],
        is_python: bool = True,
    ) -> None:
        try:
            self._process: Any = subprocess.Popen(  # nosec B603  # a list, and no shell
                [program, *["-I", "-X", "utf8"] * is_python, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=_variables(variables),
                encoding="utf-8",
                errors="replace",
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise QgsProcessingException(
                tr("Cannot start {}: {}.").format(program, error.strerror)
            ) from None
        self._lines: queue.Queue[Any] = queue.Queue()
        threading.Thread(target=self._talk, args=(text,), daemon=True).start()

    def _talk(self, text: str) -> None:
        with suppress(OSError), self._process.stdin:
            self._process.stdin.write(text)
        with self._process.stdout:
            for line in self._process.stdout:
                self._lines.put(line.rstrip())
        self._lines.put(None)

    @property
    def succeeded(self) -> bool:
        return bool(self._process.returncode == 0)

    def lines(self, feedback: Any) -> Iterator[str]:
        """Until the process ends or the user cancels. Either way, no process is left."""
        try:
            while not feedback.isCanceled():
                with suppress(queue.Empty):
                    line = self._lines.get(timeout=0.05)
                    if line is None:
                        self._process.wait()
                        return
                    yield line
        finally:
            if self._process.poll() is None:
                self._stop()

    def _stop(self) -> None:
        if sys.platform == "win32":  # an environment's python.exe starts the real one as a child
            taskkill = str(Path(os.environ["SYSTEMROOT"], "System32", "taskkill.exe"))
            command = [taskkill, "/T", "/F", "/PID", str(self._process.pid)]
            subprocess.call(command, creationflags=subprocess.CREATE_NO_WINDOW)  # nosec B603
        else:
            for request in (signal.SIGTERM, signal.SIGKILL):
                with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(self._process.pid, request)
                    self._process.wait(_GRACE)
        self._process.wait()
