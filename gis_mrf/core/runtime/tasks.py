"""Independent tasks, such as tiles, on this machine's threads or on a cluster."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from gis_mrf.core.runtime.parallel import (
    chunks,
    map_chunks,
    one_blas_thread,
    stoppable,
    thread_count,
)
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import current, free_memory

Item = TypeVar("Item")
Result = TypeVar("Result")
#: The part of a budget that the libraries, a model and GDAL's cache take.
_RESERVED = 0.6e9


class Crew(NamedTuple):
    """Starts a task on an item, and waits for its result. `ahead` tasks are started at a time."""

    start: Callable[[Any], Any]
    wait: Callable[[Any], Any]
    ahead: int


def map_tasks(
    function: Callable[[Item], Result], items: Sequence[Item], footprint: float
) -> Iterator[Result]:
    """The results in order, with no more tasks under way than the budget holds at `footprint` bytes each.

    On a cluster, the function is pickled with all that it refers to.
    """
    budget = (current().memory or free_memory() / 2) - _RESERVED
    room = int(max(1, budget // footprint))
    with one_blas_thread(), _crew(function, min(room, len(items)), len(items)) as crew:
        waiting = iter(items)
        started = deque(map(crew.start, islice(waiting, crew.ahead - 1)))
        for index in range(len(items)):
            started.extend(map(crew.start, islice(waiting, 1)))
            with stage(None, index / len(items), (index + 1) / len(items)):
                done = [crew.wait(started.popleft())]
            yield done.pop()


def map_batches(function: Callable[[slice], Result], total: int, size: int) -> list[Result]:
    """`map_chunks` for work that is worth sending to a cluster, if there is one."""
    if current().client is None:
        return map_chunks(function, total, size)
    batches = chunks(total, size)
    groups = [batches[part] for part in chunks(len(batches), min(8, 1 + len(batches) // 16))]
    done = map_tasks(lambda group: [function(batch) for batch in group], groups, 1e6)
    return [result for group in done for result in group]


def _crew(function: Callable[[Any], Any], room: int, total: int) -> AbstractContextManager[Crew]:
    if (client := current().client) is not None and total > 1:
        from gis_mrf.core.runtime.cluster import workers

        return workers(client, function)
    return _threads(function, room)


@contextmanager
def _threads(function: Callable[[Any], Any], room: int) -> Iterator[Crew]:
    """Where the budget holds fewer tasks than there are cores, the tasks' chunks use the rest."""
    threads = min(room, thread_count())
    if threads <= 1:
        yield Crew(lambda item: item, function, 1)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        with stoppable(function, alone=threads == thread_count()) as work:
            yield Crew(
                lambda item: pool.submit(work, item),
                lambda future: future.result(),
                min(room, 2 * threads),
            )
    finally:
        pool.shutdown(cancel_futures=True)
