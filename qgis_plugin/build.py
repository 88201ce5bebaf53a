"""Build the plugin's zip, with a copy of the library and the manual in it.

It needs only the standard library. The algorithms come from tools.json, which `run.py generate` writes.
"""

import argparse
import ast
import configparser
import hashlib
import io
import json
import tomllib
import zipfile
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

ROOT = Path(__file__).resolve().parents[1]
PLUGIN = ROOT / "qgis_plugin" / "gis_mrf_qgis"
#: The plugin repository requires these, and only whoever publishes the plugin knows them.
CONTACTS = ("email", "repository", "tracker", "homepage")
#: QGIS hands the library only plain GeoPackages, and this would add a fifth to the environment.
_NOT_NEEDED = "pyarrow"


def requirements() -> list[str]:
    """What the plugin's environment installs."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    return [line for line in project["dependencies"] if not line.startswith(_NOT_NEEDED)]


def _files(folder: Path, under: str = "") -> dict[str, bytes]:
    return {
        under + path.relative_to(folder).as_posix(): path.read_bytes()
        for path in sorted(folder.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts and path.name[0] != "."
    }


def translation_template(tools: list[Any]) -> str:
    """A Qt Linguist file with every text that passes through `tr`."""
    texts: list[Any] = []
    for tool in tools:
        texts += [
            tool["title"],
            tool["group"],
            tool["help"],
            *tool["tags"],
            *tool["numbers"].values(),
        ]
        for parameter in tool["parameters"]:
            texts += [parameter["label"], parameter["help"], *parameter.get("choices", {}).values()]
    for path in sorted(PLUGIN.glob("*.py")):
        calls = (n for n in ast.walk(ast.parse(path.read_bytes())) if isinstance(n, ast.Call))
        arguments = (call.args[0] for call in calls if getattr(call.func, "id", "") == "tr")
        texts += [node.value for node in arguments if isinstance(node, ast.Constant)]
    messages = "".join(
        f'<message><source>{escape(text)}</source><translation type="unfinished"/></message>\n'
        for text in dict.fromkeys(texts)
    )
    context = f"<context><name>gis_mrf</name>\n{messages}</context>"
    return f'<?xml version="1.0" encoding="utf-8"?>\n<TS version="2.1">{context}</TS>\n'


def build(folder: Path, contacts: dict[str, str]) -> Path:
    description = json.loads((PLUGIN / "tools.json").read_bytes())
    metadata, text = configparser.ConfigParser(interpolation=None), io.StringIO()
    metadata.optionxform = str  # type: ignore[assignment, method-assign]
    metadata.read(PLUGIN / "metadata.txt", encoding="utf-8")
    metadata["general"].update(version=description["version"], **contacts)
    metadata.write(text, space_around_delimiters=False)
    library = _files(ROOT / "gis_mrf", "library/gis_mrf/")
    manual = _files(ROOT / "docs", "manual/")
    files = {
        **_files(PLUGIN),
        **library,
        "library/digest.txt": hashlib.sha256(b"".join(library.values())).hexdigest().encode(),
        **{name: content for name, content in manual.items() if name.endswith((".md", ".png"))},
        "library/requirements.txt": "\n".join([*requirements(), ""]).encode(),
        "LICENSE": (ROOT / "LICENSE").read_bytes(),
        "metadata.txt": text.getvalue().encode(),
        "i18n/gis_mrf.ts": translation_template(description["tools"]).encode(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{PLUGIN.name}-{description['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(f"{PLUGIN.name}/{name}")
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return target


def main() -> None:
    parser = argparse.ArgumentParser(prog="run.py plugin", description=__doc__)
    for name in CONTACTS:
        parser.add_argument(f"--{name}", default="", help="for the plugin repository")
    contacts = vars(parser.parse_args())
    print(f"Wrote {build(ROOT / 'dist', contacts).relative_to(ROOT)}")
    if missing := [f"--{name}" for name, value in contacts.items() if not value]:
        print(
            f"It installs as it is. To upload it to the plugin repository, give {', '.join(missing)}."
        )


if __name__ == "__main__":
    main()
