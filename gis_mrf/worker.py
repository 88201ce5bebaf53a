"""The process that QGIS talks to: one JSON job on standard input, JSON lines on standard output.

The job has `version` and `interface`, which must be this library's. To run a tool or a task, it has
`tool`, `arguments` and `rasters`: what the user changed about each raster file in QGIS. To try every
tool and compile its kernels, it has `rehearse`. Each line of the answer has one key: `progress`,
`warning`, and last `result` or `error`.
"""

import json
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from gis_mrf import io
from gis_mrf.core.runtime.errors import GisMrfError, InputError
from gis_mrf.core.runtime.progress import progress
from gis_mrf.tools import ALGORITHMS
from gis_mrf.tools.framework.description import describe_tools
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.framework.runner import run_tool
from gis_mrf.tools.rehearsal import rehearse

Send = Callable[[str, Any], None]


def serve(job: Any, send: Send) -> dict[str, Any]:
    ours = describe_tools()
    if not isinstance(job, dict):
        raise InputError("A job is a JSON object.")
    if any(job.get(key) != ours[key] for key in ("version", "interface")):
        raise InputError(
            f"The plugin is version {job.get('version')} ({job.get('interface')}), but its library is "
            f"{ours['version']} ({ours['interface']}). Run 'Set up environment' again."
        )
    last, last_label = 0.0, ""

    def report(label: str, fraction: float) -> None:
        nonlocal last, last_label
        if time.monotonic() > last + 0.1 or (job.get("rehearse") and label != last_label):
            last, last_label = time.monotonic(), label
            send("progress", [label, fraction])

    if "tool" not in job:
        if job.get("rehearse"):
            with progress(report):
                rehearse()
        return {"summary": f"gis-mrf {ours['version']} is ready."}
    tool = ALGORITHMS.get(str(job["tool"]))
    arguments, rasters = job.get("arguments"), job.get("rasters", {})
    if not (tool and isinstance(arguments, dict) and isinstance(rasters, dict)):
        raise InputError("The job names no tool with its arguments.")
    arguments = {p.name: _checked(p, arguments.get(p.name)) for p in tool.parameters}
    with io.overriding(rasters), progress(report):
        # QGIS has already asked before replacing a file.
        run = run_tool(tool, arguments, overwrite=True, on_warning=partial(send, "warning"))
    return {"summary": run.summary, "values": run.values}


def _checked(parameter: Parameter, value: Any) -> Any:
    if value is None or value == []:
        if parameter.required:
            raise InputError(f"{parameter.spelling} is required.")
        return () if parameter.multiple and value == [] else parameter.default
    allowed = (int, float) if parameter.type is float else parameter.type
    items = value if parameter.multiple and isinstance(value, list) else [value]
    valid = parameter.multiple == isinstance(value, list) and all(
        isinstance(item, allowed)
        and (not parameter.choices or item in parameter.choices)
        and (parameter.minimum is None or item >= parameter.minimum)
        for item in items
    )
    if not valid:
        raise InputError(f"{parameter.spelling} cannot be {value!r}.")
    return value


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    channel, sys.stdout = sys.stdout, sys.stderr  # whatever a library prints is not a message

    def send(kind: str, content: Any) -> None:
        print(json.dumps({kind: content}), file=channel, flush=True)

    try:
        send("result", serve(json.load(sys.stdin), send))
    except (GisMrfError, json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        send("error", " ".join(str(error).split()))
        sys.exit(1)
    except (KeyboardInterrupt, BrokenPipeError):  # cancelled, or QGIS has gone
        sys.exit(130)


if __name__ == "__main__":
    main()
