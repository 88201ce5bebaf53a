"""What a report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gis_mrf.core.text import table


@dataclass(frozen=True)
class Swatch:
    """A table cell that shows a colour, given as red, green and blue from 0 to 255."""

    colour: Sequence[int]


@dataclass(frozen=True)
class Table:
    """Rows of numbers, text and swatches under a header."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def __str__(self) -> str:
        return table(self.header, self.rows)


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs (strings), tables and matplotlib figures."""

    title: str
    content: Sequence[Any]
