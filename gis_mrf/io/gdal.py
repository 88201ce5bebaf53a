"""Asking GDAL what a file is, handing it paths as they are, and passing on its warnings."""

import logging
import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gis_mrf.core.deferred import pyogrio, rasterio
from gis_mrf.core.runtime.errors import GisMrfWarning, quietly, warn

#: The table in which QGIS keeps styles.
_STYLES = "layer_styles"
_MOST_WARNINGS = 3
_paths = threading.RLock()


def raster_driver(name: str) -> str | None:
    """The driver that opens this as a raster, or as several."""
    try:
        with quietly(), rasterio.open(name) as dataset:
            return str(dataset.driver)
    except rasterio.errors.RasterioError:
        return None


def layer_names(name: str) -> list[str]:
    """None if GDAL finds no layer of features there."""
    try:
        with quietly(), literal_paths():
            return [layer for layer, _ in pyogrio.list_layers(name) if layer != _STYLES]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
        return []


@contextmanager
def literal_paths() -> Iterator[None]:
    """pyogrio takes every path for a URL, and has no way to say that it is none.

    It would read "a!b/c.gpkg" from the folder "b", and cut a name short at a semicolon.
    """
    modules = pyogrio.util, pyogrio.raw
    with _paths:
        originals = [module.vsi_path for module in modules]
        try:
            for module in modules:
                module.vsi_path = os.fspath
            yield
        finally:
            for module, original in zip(modules, originals, strict=True):
                module.vsi_path = original


class _Log(logging.Handler):
    """What rasterio logs for GDAL in this thread."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and record.getMessage().startswith("CPLE_"):
            self.messages.append(record.getMessage().split(" in ", 1)[-1])


@contextmanager
def raster_warnings(file: Path) -> Iterator[None]:
    """Pass on what GDAL says of a file through rasterio, unless the block fails."""
    log, logger = _Log(), logging.getLogger("rasterio")
    logger.addHandler(log)
    try:
        yield
    finally:
        logger.removeHandler(log)
    _pass_on(file, log.messages)


@contextmanager
def vector_warnings(file: Path) -> Iterator[None]:
    """The same for pyogrio, which is also given paths as they are."""
    with quietly(), literal_paths(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "'crs' was not provided")  # as the input had none
        yield
    for own in caught:
        if own.category is GisMrfWarning:
            warn(str(own.message))
    _pass_on(file, [str(w.message) for w in caught if w.category in (RuntimeWarning, UserWarning)])


def _pass_on(file: Path, messages: list[str]) -> None:
    distinct = list(dict.fromkeys(" ".join(message.split()).rstrip(".") for message in messages))
    for message in distinct[:_MOST_WARNINGS]:
        short = re.sub(r"^(.{60}).{20,}(.{180})$", r"\1 ... \2", message)
        warn(f"{file}: GDAL warns: {short}.")
    if len(distinct) > _MOST_WARNINGS:
        warn(f"{file}: GDAL has {len(distinct) - _MOST_WARNINGS:,} more warnings.")
