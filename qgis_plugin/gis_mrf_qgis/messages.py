"""The library's words, as a dialog should show them."""

import html
import re
from collections.abc import Callable
from itertools import groupby
from typing import Any

from qgis.core import QgsProcessingOutputString

from .resources import TOOLS, Values, is_task, tr

#: Users' text, which stays as it is; an option, perhaps with choices; or an argument of the library.
_TERMS = re.compile(
    r"(?P<kind>(?:method|model)(?: is)? )'?(?P<choice>[a-z-]+)'?"
    r"|(?P<row>'gis_mrf_id', |, 'gis_mrf_row')|(?<!\w)'[^']*'"
    r"|[Tt]he (?P<input>fine|coarse) (?:layer|table)|with (?P<command>quantize)"
    r"|--(?P<flag>[a-z][a-z-]*)(?P<after>(?: [a-z][a-z-]*)*)"
    r"|(?:^|(?<=: ))(?P<subject>[a-z_]+)(?=,| must)"
    r"|(?<![\w/\\])(?P<argument>[a-z]+(?:_[a-z]+)+)(?![\w/\\]|\.\w)"
)


def reworder(tool: Values, layer_names: dict[str, str]) -> Callable[[str], str]:
    """Names layers, parameters and choices as the dialog does, and not as a command would."""
    declared = {p["name"]: p for own in (TOOLS[tool["command"]], tool) for p in own["parameters"]}

    def label(name: str) -> str:
        found = declared.get(name) or declared.get(name.removesuffix("s"))
        return f"'{tr(found['label'])}'" if found else ""

    def choice(name: str, word: str) -> str:
        words = declared.get(name, {}).get("choices", {}).get(word)
        return f"'{tr(words) if is_task(tool) else word}'" if words else ""

    def translate(term: Any) -> str:
        if term["row"]:  # the plugin's own fields, in a list of the user's
            return ""
        if term["command"]:
            task = next(t for t in TOOLS.values() if is_task(t) and t["command"] == term["command"])
            return f"with '{tr(task['title'])}'"
        if term["kind"]:
            words = choice(term["kind"].split()[0], term["choice"])
            return str(term["kind"] + words if words else term[0])
        if term["flag"]:
            name, rest = term["flag"].replace("-", "_"), term["after"].split()
            if rest and choice(name, rest[0]):
                rest = [tr("set to"), *(choice(name, word) or word for word in rest)]
            return " ".join([label(name) or "--" + term["flag"], *rest])
        return str(label(term["input"] or term["subject"] or term["argument"] or "") or term[0])

    def reword(message: str) -> str:
        paths = sorted(layer_names, key=len, reverse=True)
        parts = re.split(f"({'|'.join(map(re.escape, paths))})", message) if paths else [message]
        return "".join(layer_names.get(part) or _TERMS.sub(translate, part) for part in parts)

    return reword


def log_summary(feedback: Any, summary: str) -> None:
    """The log collapses spaces and has a proportional font, which would undo the tables."""
    for is_table, lines in groupby(summary.splitlines(), lambda line: "  " in line):
        text = "\n".join(lines).strip("\n")
        if is_table and hasattr(feedback, "pushFormattedMessage"):
            # The log drops the format of a message's first paragraph.
            feedback.pushFormattedMessage(f"<p>&nbsp;</p><pre>{html.escape(text)}</pre>", text)
        elif is_table:
            feedback.pushConsoleInfo(text.replace(" ", "\N{NO-BREAK SPACE}"))
        elif text:
            feedback.pushInfo(text)


class SummaryOutput(QgsProcessingOutputString):
    """Plain text for scripts. The dialog would show it once more, and as if it were HTML."""

    def valueAsFormattedString(self, value: Any, context: Any) -> tuple[str, bool]:
        return tr("see above"), True
