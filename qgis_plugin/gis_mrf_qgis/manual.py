"""The manual, as pages that a browser opens without a network."""

import html
import re
from functools import cache
from pathlib import Path

from qgis.PyQt.QtGui import QTextDocument

from .environment import home
from .resources import FOLDER

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title} - gis-mrf</title><style>
body {{ font: 16px/1.5 sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em }}
table {{ border-collapse: collapse; margin: 1em 0 }} td {{ border: 1px solid #ccc; padding: .2em .6em }}
td p, pre {{ margin: 0 }} pre {{ background: #f4f4f4; padding: .1em .6em; white-space: pre-wrap }}
img {{ max-width: 100% }} .code {{ font-family: monospace; font-size: .9em }}
</style></head><body>{body}</body></html>
"""


def page_address(name: str) -> str:
    """Empty if the page cannot be made, so that QGIS hides its Help button."""
    try:
        page = _pages() / f"{name}.html"
    except OSError:
        return ""
    return page.as_uri() if page.exists() else ""


@cache
def _pages() -> Path:
    """Made from the Markdown in the zip, or in the project when the plugin runs from there."""
    source = FOLDER / "manual" if (FOLDER / "manual").is_dir() else FOLDER.parents[1] / "docs"
    folder = home().absolute() / "manual"
    folder.mkdir(parents=True, exist_ok=True)
    for path in source.glob("*.md"):
        page = _as_html(path.read_text(encoding="utf-8"), source)
        (folder / f"{path.stem}.html").write_text(page, encoding="utf-8")
    return folder


def _as_html(markdown: str, source: Path) -> str:
    document = QTextDocument()
    document.setMarkdown(markdown)
    body = re.split(r"</?body[^>]*>", document.toHtml())[1]
    # Qt writes its own fonts and margins on every element.
    body = re.sub(r' style="([^"]*)"', _meaning, body)
    body = re.sub(r'href="(\w+)\.md[^"]*"', r'href="\1.html"', body)
    body = body.replace('<img src="', f'<img src="{source.absolute().as_uri()}/')
    return _PAGE.format(title=html.escape(markdown.partition("\n")[0].strip("# ")), body=body)


def _meaning(style: "re.Match[str]") -> str:
    if "font-family" in style[1]:
        return ' class="code"'
    kept = re.findall(r"font-(?:weight|style):[^;]+", style[1])
    return f' style="{";".join(kept)}"' if kept else ""
