"""Parquet and GeoParquet, through Arrow."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from gis_mrf.core.deferred import gpd, pd, pyarrow
from gis_mrf.core.vectors.columns import free_name
from gis_mrf.io.tables.values import as_text, cells_of, column_of


def read(file: Path, check_size: Callable[[int, int], None]) -> Any:
    """`check_size` is given the numbers of rows and fields first."""

    def exact(kind: Any) -> Any:
        """pandas would make floats of whole numbers with a gap, even within lists."""
        types = pyarrow.types
        lossy = types.is_integer(kind) or types.is_boolean(kind) or types.is_nested(kind)
        return pd.ArrowDtype(kind) if lossy else None

    opened: Any
    with file.open("rb") as opened:  # a path might be taken for a URL
        found = pyarrow.parquet.read_metadata(opened)
        check_size(found.num_rows, found.num_columns)
        if b"geo" in (found.metadata or {}):
            table = gpd.read_parquet(opened, to_pandas_kwargs={"types_mapper": exact})
        else:
            table = pyarrow.parquet.read_table(opened).to_pandas(types_mapper=exact)
    table = table.reset_index(drop=not any(table.index.names))
    for name, values in table.items():
        if isinstance(values.dtype, pd.ArrowDtype):
            table[name] = _without_arrow(values)
    renamed = hasattr(table, "crs") and "geometry" not in table.columns
    return table.rename_geometry("geometry") if renamed else table


def _without_arrow(values: Any) -> Any:
    cells, kind = cells_of(values), values.dtype.numpy_dtype
    if kind.kind not in "iub":
        return column_of(cells)
    nullable = "boolean" if kind.kind == "b" else kind.name.replace("u", "U").replace("i", "I")
    return pd.Series(cells, dtype=nullable if None in cells else kind)


def write(fields: Any, shapes: Any, file: Path) -> list[list[Any]]:
    """Give each field's cells as the file holds them."""
    table = fields.copy()
    for name, values in fields.items():
        if values.dtype == object:
            table[name] = column_of(_of_one_type(cells_of(values)), table.index)
    stored = [cells_of(values) for _, values in table.items()]
    if shapes is not None:
        name = free_name("geometry", table.columns)
        table = gpd.GeoDataFrame(table.assign(**{name: shapes}), geometry=name)
    with file.open("wb") as opened:
        table.to_parquet(opened, index=False)
    return stored


def _of_one_type(cells: list[Any]) -> list[Any]:
    """As text, unless one of Arrow's types holds them all as they are."""
    try:
        array = pyarrow.array(cells)
        pyarrow.parquet.write_table(pyarrow.table({"": array[:0]}), pyarrow.BufferOutputStream())
        if list(map(as_text, back := array.to_pylist())) == list(map(as_text, cells)) or (
            back == cells and not pyarrow.types.is_temporal(array.type)
        ):
            return cells
    except (pyarrow.ArrowException, OverflowError, TypeError, ValueError):
        pass
    return list(map(as_text, cells))
