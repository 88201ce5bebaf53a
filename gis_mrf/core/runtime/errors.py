"""The errors and warnings of the library."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import RLock

_PACKAGE = str(Path(__file__).parents[1])
_filters = RLock()


class GisMrfError(Exception):
    """Base of every error that gis-mrf raises on purpose."""


class InputError(GisMrfError, ValueError):
    """The data or a setting cannot be used as given."""


class OutputError(GisMrfError, OSError):
    """A result could not be written; files that were there before are untouched."""


class Cancelled(GisMrfError):
    """The user stopped the work. Raise it from a `progress` callback to cancel."""


class GisMrfWarning(UserWarning):
    """The result stands, but there is something to know about it."""


def warn(message: str) -> None:
    """Issue a `GisMrfWarning`, attributed to the first caller outside the library."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GisMrfWarning, stacklevel=level)


@contextmanager
def quietly() -> Iterator[None]:
    """Without warnings, and one thread at a time: filters are the whole process's, and rasterio sets them."""
    with _filters, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
