"""What a table's file held that the table does not show, so that an output can hold it again."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

_KEY = "gis_mrf"


@dataclass
class Origin:
    """A reader leaves it in `DataFrame.attrs`, where all copies of the table share it."""

    #: The names of the user's own fields.
    fields: frozenset[str] = frozenset()
    #: The field that the file keeps as its primary key.
    key: str | None = None
    #: The cells as they were typed, for each field that the table has parsed or tidied.
    typed: dict[str, Any] = field(default_factory=dict)
    #: The fields whose numbers say all that their text does, as 1.1 does and 1.10 does not.
    exact: set[str] = field(default_factory=set)
    #: Why fields were left as text.
    not_numbers: dict[str, str] = field(default_factory=dict)
    #: The fields that a method has taken as amounts, which shows that they are no codes.
    measured: set[str] = field(default_factory=set)

    def __deepcopy__(self, memo: Any) -> Origin:
        return self

    def __eq__(self, other: object) -> bool:
        return self is other

    def attach(self, table: Any) -> Any:
        self.fields = frozenset(table.columns)
        table.attrs[_KEY] = self
        return table


def origin_of(table: Any) -> Origin:
    """An empty one, for a table that no reader made."""
    return table.attrs.get(_KEY) or Origin()
