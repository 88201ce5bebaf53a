"""What a job may use: how much memory, and which machines."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import distributed
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.memory import free_memory

#: In gigabytes: the libraries, the learning of a model, and one tile at a time.
LEAST_MEMORY = 1
#: Seconds to wait for a scheduler to answer.
_CONNECTING = 10


class Resources(NamedTuple):
    #: In bytes.
    memory: float | None = None
    client: distributed.Client | None = None


_NOTHING_SET = Resources()
_current = ContextVar("resources", default=_NOTHING_SET)


@contextmanager
def resources(
    *, memory: float | None = None, scheduler: distributed.Client | str | None = None
) -> Iterator[None]:
    """Set the memory budget, or the cluster, of the work inside the block. Neither changes a result.

    Parameters
    ----------
    memory
        In gigabytes, at least 1. It limits how many tiles of a large raster are worked on at once, by
        default to what half of the free memory holds. A job that cannot go by tiles, and needs more, is
        refused.
    scheduler
        A ``dask.distributed.Client``, or the address of a scheduler. Its workers then compute the tiles
        and the simulations of a fit. They need the same version of gis-mrf, and the input files under
        the same paths.

    Returns
    -------
    context manager
        For a ``with`` statement. What it does not set stays as an outer block has it.

    Examples
    --------
    >>> import gis_mrf
    >>> with gis_mrf.resources(memory=2):
    ...     gis_mrf.reconstruct([[1, 1, float("nan"), 1, 2]], method="nearest").classes.values.tolist()
    [[1.0, 1.0, 1.0, 1.0, 2.0]]
    """
    chosen = _current.get()
    if memory is not None:
        check_number("memory, in gigabytes,", memory, minimum=LEAST_MEMORY, maximum=1e6)
        chosen = chosen._replace(memory=memory * 1e9)
    with ExitStack() as stack:
        if scheduler is not None:
            chosen = chosen._replace(client=_client(scheduler, stack))
        stack.callback(_current.reset, _current.set(chosen))
        yield


def _client(scheduler: object, stack: ExitStack) -> distributed.Client:
    """A caller's client stays open; one made for an address closes with the stack."""
    try:
        if isinstance(scheduler, distributed.Client):
            return scheduler
    except ImportError:
        raise InputError(
            "A scheduler needs Dask: install gis-mrf with its extra, [dask]."
        ) from None
    if not isinstance(scheduler, str):
        raise InputError(f"scheduler must be a Dask Client or an address; got {scheduler!r}.")
    try:
        return stack.enter_context(
            distributed.Client(scheduler, timeout=_CONNECTING, set_as_default=False)
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r}. Start one, and write its address as in "
            "tcp://HOST:8786."
        ) from error


def current() -> Resources:
    """What the innermost `resources` block has set."""
    return _current.get()


def check_memory(task: str, size: float, way_out: str) -> None:
    """Refuse a task of `size` bytes that the machine or the budget cannot hold, before it starts."""
    needs = f"{task} needs about {size / 1e9:,.1f} GB of memory"
    if size > (free := free_memory()):
        raise InputError(f"{needs} and {free / 1e9:,.1f} GB is free. {way_out}")
    if (budget := current().memory) and size > budget:
        raise InputError(f"{needs} at once, and the budget is {budget / 1e9:g} GB. {way_out}")
