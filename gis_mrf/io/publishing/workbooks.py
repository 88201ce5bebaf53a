"""Adding sheets to a workbook, whose other parts are copied byte for byte.

Loading and saving it with openpyxl would lose its charts, pictures and the values of its formulas.
"""

import io
import os
import posixpath
import re
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any
from xml.dom import minidom  # nosec B408  # expat fetches nothing, and limits what entities expand to
from xml.parsers.expat import ExpatError

from gis_mrf.core.deferred import openpyxl
from gis_mrf.core.runtime.errors import OutputError

PART = "sheet"
#: A sheet's XML gives a cell's style as its place here: a date, a date with its time, a time.
STYLES = ("yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss", "hh:mm:ss")
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"
_TYPES = "[Content_Types].xml"


def default_part(file: Path) -> str:
    return "Sheet1"


def check_name(sheet: str) -> None:
    if len(sheet) > 31 or re.search(r"[\[\]:*?/\\\x00-\x1f]|^'|'$", sheet):
        raise OutputError(
            f"A sheet cannot be called {sheet!r}. Use up to 31 letters, without [ ] : * ? / or \\."
        )


def recognises(file: Path) -> bool:
    return zipfile.is_zipfile(file)


def holds(file: Path, sheet: str) -> bool:
    with _opened(file) as book:
        return book.link_of(sheet) is not None


def assemble(old: Path | None, sheets: Mapping[str, Path], new: Path) -> None:
    """Write the `old` workbook, or an empty one, with these sheets' XML added or put in their place."""
    finished = new.with_name(f"{new.suffix}.book")
    with _opened(old or _blank(next(iter(sheets)))) as book:
        first_style = book.add_styles()
        parts = {book.place(name): file for name, file in sheets.items()}
        with zipfile.ZipFile(finished, "w", zipfile.ZIP_DEFLATED) as archive:
            book.save(archive, without=parts)
            for part, file in parts.items():
                large = file.stat().st_size > 2**30
                with file.open("rb") as rows, archive.open(part, "w", force_zip64=large) as copy:
                    copy.writelines(_restyled(row, first_style) for row in rows)
    if old:  # it is still the user's file
        shutil.copymode(old, finished)
        with suppress(OSError, AttributeError):
            os.chown(finished, -1, old.stat().st_gid)
            os.chown(finished, old.stat().st_uid, -1)
    finished.replace(new)


def _restyled(row: bytes, first: int) -> bytes:
    return re.sub(rb'<c s="(\d)"', lambda found: b'<c s="%d"' % (first + int(found[1])), row)


def _blank(sheet: str) -> io.BytesIO:
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.title = sheet
    book.save(content)
    return content


@contextmanager
def _opened(file: Path | io.BytesIO) -> Iterator["_Book"]:
    try:
        with zipfile.ZipFile(file) as archive:
            yield _Book(archive)
    except (zipfile.BadZipFile, ExpatError, LookupError, ValueError):
        raise OSError("it is damaged or no workbook. Choose another name") from None


def _elements(parent: Any, name: str) -> list[Any]:
    return list(parent.getElementsByTagNameNS("*", name))


def _append(parent: Any, tag: str, /, **attributes: object) -> Any:
    """A new last child, in its parent's namespace."""
    name = f"{parent.prefix}:{tag}" if parent.prefix else tag
    child = parent.appendChild(parent.ownerDocument.createElementNS(parent.namespaceURI, name))
    for key, value in attributes.items():
        child.setAttribute(key, str(value))
    if parent.hasAttribute("count"):
        parent.setAttribute("count", str(len(_elements(parent, tag))))
    return child


def _links_of(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


class _Book:
    """The few parts that list a workbook's sheets and styles, open to change."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._main = archive, ""
        self._edited: dict[str, Any] = {}
        self._dropped: set[str] = set()
        self._main = self._part(self._links("officeDocument")[0])
        self._edited.clear()

    def _root(self, part: str) -> Any:
        if part not in self._edited:
            self._edited[part] = minidom.parseString(self._archive.read(part))  # nosec B318
        return self._edited[part].documentElement

    def _links(self, kind: str = "") -> list[Any]:
        links = _elements(self._root(_links_of(self._main)), "Relationship")
        return [link for link in links if link.getAttribute("Type").endswith(kind)]

    def _part(self, link: Any) -> str:
        path = posixpath.join(posixpath.dirname(self._main), link.getAttribute("Target"))
        return str(posixpath.normpath(path).lstrip("/"))

    def link_of(self, name: str) -> Any:
        """The link to the sheet of this name, if there is one."""
        for sheet in _elements(self._root(self._main), "sheet"):
            if sheet.getAttribute("name").casefold() == name.casefold():
                links = {link.getAttribute("Id"): link for link in self._links("/worksheet")}
                if link := links.get(sheet.getAttributeNS(_RELATIONS, "id")):
                    return link
                raise OSError(f"{name!r} is no sheet of cells. Choose another name for the sheet")
        return None

    def place(self, name: str) -> str:
        """The part that is to hold the sheet of this name."""
        if link := self.link_of(name):
            self._dropped.add(_links_of(self._part(link)))
            self._forget_formulas()
            return self._part(link)
        sheets = _elements(self._root(self._main), "sheets")[0]
        last = max(int(sheet.getAttribute("sheetId")) for sheet in _elements(sheets, "sheet"))
        taken = " ".join(
            [*self._archive.namelist(), *(o.getAttribute("Id") for o in self._links())]
        )
        number = next(n for n in count(last + 1) if f"sheet{n}" not in taken.lower())
        key = f"sheet{number}"
        part = posixpath.join(posixpath.dirname(self._main), f"worksheets/{key}.xml")
        _append(sheets, "sheet", name=name, sheetId=number, **{"xmlns:r": _RELATIONS, "r:id": key})
        link = {"Id": key, "Type": f"{_RELATIONS}/worksheet", "Target": f"worksheets/{key}.xml"}
        _append(self._root(_links_of(self._main)), "Relationship", **link)
        _append(self._root(_TYPES), "Override", PartName=f"/{part}", ContentType=_SHEET_TYPE)
        return part

    def _forget_formulas(self) -> None:
        """Have the spreadsheet compute anew: some formulas are gone, and others read the new cells."""
        for link in self._links("/calcChain"):
            self._dropped.add(part := self._part(link))
            types = _elements(self._root(_TYPES), "Override")
            for entry in (link, *(t for t in types if t.getAttribute("PartName") == f"/{part}")):
                entry.parentNode.removeChild(entry)
        for settings in _elements(self._root(self._main), "calcPr"):
            settings.setAttribute("fullCalcOnLoad", "1")

    def add_styles(self) -> int:
        """Append `STYLES`, and give the number of the first."""
        root = self._root(self._part(self._links("/styles")[0]))
        formats = next(iter(_elements(root, "numFmts")), None)
        formats = formats or root.insertBefore(_append(root, "numFmts", count=0), root.firstChild)
        cells = _elements(root, "cellXfs")[0]
        first = len(_elements(cells, "xf"))
        for code in STYLES:
            known = {
                own.getAttribute("formatCode"): int(own.getAttribute("numFmtId"))
                for own in _elements(formats, "numFmt")
            }
            used = [int(own.getAttribute("numFmtId")) for own in _elements(root, "numFmt")]
            number = known.get(code) or max([163, *used]) + 1
            if code not in known:
                _append(formats, "numFmt", numFmtId=number, formatCode=code)
            _append(
                cells, "xf", numFmtId=number, fontId=0, fillId=0, borderId=0, applyNumberFormat=1
            )
        return first

    def save(self, archive: zipfile.ZipFile, without: Mapping[str, Any]) -> None:
        for part in dict.fromkeys(self._archive.namelist()):
            if part in self._edited:
                archive.writestr(part, self._edited[part].toxml("utf-8"))
            elif part not in without and part not in self._dropped:
                archive.writestr(part, self._archive.read(part))
