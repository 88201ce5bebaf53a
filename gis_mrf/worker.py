"""The process that QGIS talks to: one JSON job on standard input, JSON lines on standard output.

The job has `version` and `interface`, which must be this library's, and unless it only asks that,
`tool`, `arguments` and `rasters`: what the user changed about each raster file in QGIS. Each line of
the answer has one key: `progress`, `warning`, and last `result` or `error`.
"""

import json
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gis_mrf.core.runtime.errors import GisMrfError, InputError
from gis_mrf.core.runtime.progress import progress
from gis_mrf.tools import TOOLS
from gis_mrf.tools.framework.declaration import Parameter
from gis_mrf.tools.framework.description import describe_tools
from gis_mrf.tools.framework.runner import run_tool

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
    if "tool" not in job:
        return {"summary": f"gis-mrf {ours['version']} is ready."}
    tool, arguments, rasters = (
        TOOLS.get(str(job["tool"])),
        job.get("arguments"),
        job.get("rasters", {}),
    )
    if not (tool and isinstance(arguments, dict) and isinstance(rasters, dict)):
        raise InputError("The job names no tool with its arguments.")
    arguments = {p.name: _checked(p, arguments.get(p.name)) for p in tool.parameters}
    last = 0.0

    def report(label: str, fraction: float) -> None:
        nonlocal last
        if time.monotonic() > last + 0.1:
            last = time.monotonic()
            send("progress", [label, fraction])

    with tempfile.TemporaryDirectory() as folder, progress(report):
        copies = {
            path: _as_in_qgis(path, changes, Path(folder)) for path, changes in rasters.items()
        }
        for parameter in tool.parameters:
            if parameter.kind in ("raster", "data") and (paths := arguments[parameter.name]):
                arguments[parameter.name] = (
                    [copies.get(p, p) for p in paths]
                    if parameter.multiple
                    else copies.get(paths, paths)
                )
        # QGIS has already asked before replacing a file.
        run = run_tool(
            tool, arguments, overwrite=True, on_warning=lambda text: send("warning", text)
        )
    return {"summary": run.summary, "values": run.values}


def _checked(parameter: Parameter, value: Any) -> Any:
    if value is None or value == []:
        if parameter.required:
            raise InputError(f"{parameter.spelling} is required.")
        return parameter.default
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


def _as_in_qgis(path: str, changes: Any, folder: Path) -> str:
    """A copy of the raster with the CRS and the nodata values that its layer has."""
    import numpy as np

    from gis_mrf import Raster, read_raster, write_raster
    from gis_mrf.core.rasters.lazy import mapped, restyled, scan

    try:
        crs, keep, ranges = (
            changes["crs"],
            changes["own_nodata"],
            np.array(changes["nodata"], float).reshape(-1, 2),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The job's settings for {path} are not valid.") from error
    raster = read_raster(path)
    raster = restyled(raster, nodata=raster.nodata if keep else None)

    def hidden(own: Raster) -> Any:
        cells = np.zeros(own.bands.shape, bool)
        for low, high in ranges:
            cells |= ~((own.bands < low) | (own.bands > high))  # an open end is NaN
        return cells

    examples = (
        found[0].item()
        for _, found in scan(lambda own: own.bands[hidden(own)][:1], raster)
        if len(found)
    )
    nodata = next(examples, None) if raster.nodata is None and len(ranges) else raster.nodata
    masked = mapped(
        lambda own: replace(own, mask=own.missing | hidden(own).any(axis=0), nodata=nodata), raster
    )
    copy = Path(tempfile.mkdtemp(dir=folder), Path(path).stem + ".tif")
    write_raster(copy, restyled(masked, crs=crs or raster.crs))
    return str(copy)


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
