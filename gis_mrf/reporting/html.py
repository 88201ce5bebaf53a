"""Self-contained HTML reports: no script, no link, and users' text always escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jinja2

import gis_mrf
from gis_mrf.core.deferred import matplotlib
from gis_mrf.core.text import show
from gis_mrf.reporting.sections import Section, Swatch, Table


def render_report(
    title: str,
    sections: Callable[[], Sequence[Section]],
    settings: Mapping[str, Any],
    warnings: Sequence[str],
) -> str:
    """The page as text. `sections` is called once no figure can open a window."""
    matplotlib.use("agg")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gis_mrf.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(show=show, png=_png)
    environment.tests.update(
        table=lambda block: isinstance(block, Table), swatch=lambda cell: isinstance(cell, Swatch)
    )
    rows = [
        (label, ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value))
        for label, value in settings.items()
    ]
    return environment.get_template("report.html").render(
        title=title,
        sections=[*sections(), Section("Settings", [Table(("Setting", "Value"), rows)])],
        warnings=warnings,
        version=gis_mrf.__version__,
    )


def _png(figure: matplotlib.figure.Figure) -> str:
    """In base 64. It closes the figure."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120, bbox_inches="tight", metadata={"Software": None})
    matplotlib.pyplot.close(figure)
    return base64.b64encode(picture.getvalue()).decode()
