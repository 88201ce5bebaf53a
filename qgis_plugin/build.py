"""Build the plugin's zip, with a copy of the library in it. Needs only the library's own environment.

It also rewrites tools.json, the description of the tools from which the algorithms are made.
"""

import argparse
import ast
import configparser
import io
import json
import zipfile
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from gis_mrf.tools.framework.description import describe_tools

ROOT = Path(__file__).resolve().parents[1]
PLUGIN = ROOT / "qgis_plugin" / "gis_mrf_qgis"
#: The plugin repository requires these, and only whoever publishes the plugin knows them.
CONTACTS = ("email", "repository", "tracker", "homepage")


def description_text() -> str:
    return json.dumps(describe_tools(), indent=1) + "\n"


def _sources(folder: Path) -> list[Path]:
    return sorted(
        p
        for p in folder.rglob("*")
        if p.is_file() and "__pycache__" not in p.parts and p.name[0] != "."
    )


def translation_template() -> str:
    """A Qt Linguist file with every text that passes through `tr`."""
    texts: list[Any] = []
    for tool in describe_tools()["tools"]:
        texts += [tool["title"], tool["group"], tool["help"], *tool["numbers"].values()]
        texts += [parameter[key] for parameter in tool["parameters"] for key in ("label", "help")]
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
    version = describe_tools()["version"]
    metadata, text = configparser.ConfigParser(interpolation=None), io.StringIO()
    metadata.optionxform = str  # type: ignore[assignment, method-assign]
    metadata.read(PLUGIN / "metadata.txt", encoding="utf-8")
    metadata["general"].update(version=version, **contacts)
    metadata.write(text, space_around_delimiters=False)
    library = [
        ROOT / "pyproject.toml",
        ROOT / "README.md",
        ROOT / "LICENSE",
        *_sources(ROOT / "gis_mrf"),
    ]
    files = {path.relative_to(PLUGIN).as_posix(): path.read_bytes() for path in _sources(PLUGIN)}
    files |= {f"library/{path.relative_to(ROOT).as_posix()}": path.read_bytes() for path in library}
    files |= {
        "LICENSE": files["library/LICENSE"],
        "metadata.txt": text.getvalue().encode(),
        "tools.json": description_text().encode(),
        "i18n/gis_mrf.ts": translation_template().encode(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{PLUGIN.name}-{version}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(f"{PLUGIN.name}/{name}")
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in CONTACTS:
        parser.add_argument(f"--{name}", default="", help="for the plugin repository")
    contacts = vars(parser.parse_args())
    (PLUGIN / "tools.json").write_text(description_text(), encoding="utf-8")
    print(f"Wrote {build(ROOT / 'dist', contacts).relative_to(ROOT)}")
    if missing := [f"--{name}" for name, value in contacts.items() if not value]:
        print(
            f"It installs as it is. To upload it to the plugin repository, give {', '.join(missing)}."
        )


if __name__ == "__main__":
    main()
