"""The errors and warnings of the library."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import RLock

_PACKAGE = str(Path(__file__).parents[2])
_filters = RLock()


class GisMrfError(Exception):
    """Base of every error that gis-mrf raises on purpose.

    Its message is one line that names the input at fault and the way out.

    Examples
    --------
    >>> import gis_mrf
    >>> try:
    ...     gis_mrf.Raster([1, 2])
    ... except gis_mrf.GisMrfError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(GisMrfError, ValueError):
    """The data or a setting cannot be used as given. It is a `ValueError` too.

    Examples
    --------
    >>> import gis_mrf
    >>> try:
    ...     gis_mrf.Neighbourhood("nearest", neighbours=0)
    ... except gis_mrf.InputError as error:
    ...     print(error)
    neighbours must be a whole number, at least 1; got 0.
    """


class OutputError(GisMrfError, OSError):
    """A result could not be written; files that were there before are untouched. It is an `OSError` too.

    Examples
    --------
    >>> import tempfile, gis_mrf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gis_mrf.write_raster(f"{folder}/map.tif", gis_mrf.Raster([[1, 2]]))
    ...     try:
    ...         gis_mrf.write_raster(f"{folder}/map.tif", gis_mrf.Raster([[3, 4]]))
    ...     except gis_mrf.OutputError:
    ...         print("not replaced")
    not replaced
    """


class Cancelled(GisMrfError):
    """The user stopped the work. Raise it from a `progress` callback to cancel.

    Examples
    --------
    >>> import gis_mrf
    >>> def stop(label, fraction):
    ...     raise gis_mrf.Cancelled
    >>> try:
    ...     with gis_mrf.progress(stop):
    ...         gis_mrf.reconstruct([[1, 1, float("nan"), 2]])
    ... except gis_mrf.Cancelled:
    ...     print("stopped")
    stopped
    """


class GisMrfWarning(UserWarning):
    """The result stands, but there is something to know about it.

    Examples
    --------
    >>> import warnings, gis_mrf
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", gis_mrf.GisMrfWarning)
    ...     reduced = gis_mrf.quantize([[1, 1, 9, 9]], colours=3)
    >>> print(caught[-1].message)
    Found only 2 distinct colours, of 3 asked for.
    """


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
