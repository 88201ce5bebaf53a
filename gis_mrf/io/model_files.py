"""Saved models as JSON documents, whose format is in docs/fields.md."""

import json
from pathlib import Path
from typing import Any

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.io.locations import PathLike
from gis_mrf.io.publishing.staging import staged
from gis_mrf.io.publishing.targets import check_suffix
from gis_mrf.io.sources import existing_file

FORMAT, VERSION = "gis-mrf-model", 1


def write_document(path: PathLike, content: dict[str, Any], *, overwrite: bool) -> None:
    check_suffix(Path(path), (".json",))
    text = json.dumps({"format": FORMAT, "version": VERSION, **content}, indent=1, allow_nan=False)
    with staged(path, overwrite=overwrite) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def read_document(path: PathLike) -> dict[str, Any]:
    file, _ = existing_file(path)
    try:
        document = json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(
            f"Cannot read {file} as a saved model; it is damaged or not JSON."
        ) from error
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f"{file} is not a model saved by gis-mrf.")
    version = document.pop("version", None)
    if version != VERSION:
        raise InputError(
            f"{file} has the format version {version!r}, and this gis-mrf reads version {VERSION}. "
            "Upgrade gis-mrf."
        )
    return document
