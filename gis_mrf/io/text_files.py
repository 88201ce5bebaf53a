"""The text of a file, whatever it was saved in."""

import codecs
import re
from pathlib import Path

from gis_mrf.core.runtime.errors import InputError, warn

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Western languages have their accented letters singly or in pairs; other scripts in whole words.
_OTHER_SCRIPT = re.compile(rb"[\xa1-\xff]{4}")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]")


def read_text(file: Path) -> str:
    data = file.read_bytes()
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data[:200].count(0) > len(data[:200]) / 4:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if _OTHER_SCRIPT.search(data) or _UTF8_LETTER.search(data):
        raise InputError(
            f"{file} is neither UTF-8 nor Windows-1252, or mixes them; see line {line}. Save it as UTF-8."
        )
    report_code_page(file)
    return data.decode("cp1252")


def report_code_page(file: Path) -> None:
    warn(f"{file} is not UTF-8; it was read as Windows-1252. Check its accented letters.")
