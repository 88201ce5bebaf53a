"""Sending a job to the library's worker, and passing on what it says."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from typing import Any

from qgis.core import QgsProcessingException

from .environment import Interpreter, home
from .processes import Process
from .resources import DESCRIPTION, tr


def ask_worker(
    python: Interpreter, job: dict[str, Any], feedback: Any, reword: Callable[[str], str] = str
) -> dict[str, Any] | None:
    """The result, or None if the user cancelled. `reword` puts messages in the dialog's terms."""
    job = {"version": DESCRIPTION["version"], "interface": DESCRIPTION["interface"], **job}
    answer: dict[str, Any] = {}
    stages, last_line = {"Working"}, ""
    cache = os.environ.get("NUMBA_CACHE_DIR", str((python.folder or home()) / "compiled"))
    worker = Process(
        python.program,
        python.worker_arguments(),
        json.dumps(job),
        variables={"NUMBA_CACHE_DIR": cache},
    )
    for line in worker.lines(feedback):
        message = _parsed(line)
        if "progress" in message:
            if (label := message["progress"][0]) not in stages:
                stages.add(label)
                feedback.setProgressText(tr(label))
            feedback.setProgress(100 * message["progress"][1])
        elif "warning" in message:
            feedback.pushWarning(reword(message["warning"]))
        elif message:
            answer = message
        elif line:
            feedback.pushDebugInfo(line)
            last_line = line
    if feedback.isCanceled():
        return None
    if "result" in answer:
        return dict(answer["result"])
    if "error" in answer:
        raise QgsProcessingException(reword(answer["error"]))
    if "No module named" in last_line:
        text = tr(
            "gis-mrf is not fully installed for {}. Run 'Set up environment', in the gis-mrf toolbox."
        )
        raise QgsProcessingException(text.format(python.program))
    raise QgsProcessingException(
        tr("gis-mrf stopped unexpectedly: {}").format(
            last_line or tr("perhaps the memory ran out.")
        )
    )


def _parsed(line: str) -> dict[str, Any]:
    try:
        message = json.loads(line)
    except ValueError:
        return {}
    return message if isinstance(message, dict) else {}
