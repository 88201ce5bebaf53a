"""Running tasks on dask.distributed."""

import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from threading import Lock
from typing import Any

from gis_mrf.core.runtime.errors import GisMrfError, InputError
from gis_mrf.core.runtime.parallel import one_blas_thread, stoppable
from gis_mrf.core.runtime.progress import advance
from gis_mrf.core.runtime.tasks import Crew

try:
    import cloudpickle
    import distributed
except ImportError:
    raise InputError("A scheduler needs Dask: install gis-mrf with its extra, [dask].") from None

#: Seconds to wait for a scheduler to answer, and for a cluster without workers to get one.
_CONNECTING, _WAITING = 10, 120


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A caller's client stays open afterwards."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise InputError(f"scheduler must be a Dask Client or an address; got {scheduler!r}.")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r}. Start one, and write its address as in "
            "tcp://HOST:8786."
        ) from error
    with client:
        yield client


class _Job:
    """A function on its way to the workers. Each unpacks it once, for all its tasks."""

    def __init__(self, packed: bytes, own_version: str) -> None:
        self._packed, self._version = packed, own_version
        self._lock, self._function = Lock(), None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self._packed, self._version)

    def _unpacked(self) -> Any:
        if (theirs := version("gis-mrf")) != self._version:
            raise InputError(f"A worker has gis-mrf {theirs}, and this is {self._version}.")
        return cloudpickle.loads(self._packed)

    def run(self, item: Any) -> Any:
        with self._lock:
            function = self._function = self._function or self._unpacked()
        with one_blas_thread(), stoppable(function, alone=True) as work:
            return work(item)


@contextmanager
def workers(client: Any, function: Callable[[Any], Any]) -> Iterator[Crew]:
    """The job is itself the result of a task, so Dask makes it again if its workers die.

    Finished tasks wait on their workers, so the local budget does not limit how many are started.
    """
    name = f"gis-mrf-{uuid.uuid4().hex}"
    pending: set[Any] = set()

    def start(item: Any) -> Any:
        future = client.submit(_Job.run, job, item, key=(name, uuid.uuid4().hex))
        pending.add(future)
        return future

    def wait(future: Any) -> Any:
        idle = 0
        while idle < _WAITING:
            try:
                result = future.result(timeout=1)
            except TimeoutError:
                advance(0.0)
                idle = 0 if client.nthreads() else idle + 1
            else:
                pending.remove(future)
                return result
        raise GisMrfError(f"The cluster has had no worker for {_WAITING} seconds.")

    with _explained():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            job = client.submit(_Job, cloudpickle.dumps(function), version("gis-mrf"), key=name)
        try:
            yield Crew(start, wait, max(8, 3 * sum(client.nthreads().values())))
        finally:
            for future in (job, *pending):
                future.release()


@contextmanager
def _explained() -> Iterator[None]:
    from concurrent.futures import CancelledError

    from distributed.comm import CommClosedError

    try:
        yield
    except distributed.KilledWorker as error:
        raise GisMrfError(
            "Several workers died on the same task. Give each about 0.5 GB for every thread."
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise GisMrfError("The connection to the Dask scheduler was lost.") from error
