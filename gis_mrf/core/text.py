"""Numbers, lists and tables as plain text for summaries and messages, and as JSON's values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any


class Summarised:
    """A result that shows its summary where Python would show its fields."""

    def summary(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary()


def show(value: Any) -> str:
    """Format a table cell: four significant digits, and more rather than an exponent.

    >>> [show(x) for x in (12345, 0.123456, 78616.04, float("nan"), "text")]
    ['12,345', '0.1235', '78,616', '-', 'text']
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        number = float(value)
        if math.isnan(number):
            return "-"
        return f"{number:,.0f}" if 1e3 <= abs(number) < 1e15 else f"{number:.4g}"
    return "-" if value is None else str(value)


def show_p(p: float, equals: str = "") -> str:
    """A p-value, without the false precision of a far tail.

    >>> show_p(0.02251), show_p(0.5, "= "), show_p(1e-60, "= ")
    ('0.023', '= 0.5', '< 0.0001')
    """
    return "< 0.0001" if p < 1e-4 else equals + ("-" if math.isnan(p) else f"{p:.2g}")


def count(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun.

    >>> count(1, "cell"), count(1200, "class", "classes")
    ('1 cell', '1,200 classes')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listing(items: Iterable[Any], *, limit: int = 8) -> str:
    """Name the first few items, with text in quotes.

    >>> listing(["a", 2, "c"], limit=2)
    "'a', 2 and 1 more"
    """
    shown = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(shown) - limit:,} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + rest


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Align rows under a header: the first column to the left, the others to the right."""
    lines = [list(header), *([show(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )


def parameter_table(fit: Any) -> tuple[Sequence[str], list[tuple[Any, ...]]]:
    """The header and rows for anything with `parameters` and `standard_errors`."""
    rows = [(name, float(x), fit.standard_errors.get(name)) for name, x in fit.parameters.items()]
    return ("Parameter", "Estimate", "Standard error"), rows


def plain(value: Any) -> Any:
    """The same value in JSON's types, with null for numbers that JSON lacks."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def attributes(owner: object, *names: str) -> dict[str, Any]:
    """Some attributes by name, in JSON's types."""
    return {name: plain(getattr(owner, name)) for name in names}
