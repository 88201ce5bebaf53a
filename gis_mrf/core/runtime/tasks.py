"""Independent tasks, such as tiles, on this machine's threads or on a cluster."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from gis_mrf.core.runtime.crews import threads, workers
from gis_mrf.core.runtime.memory import free_memory
from gis_mrf.core.runtime.parallel import (
    chunks,
    map_chunks,
    one_blas_thread,
)
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import current

Item = TypeVar("Item")
Result = TypeVar("Result")
#: The part of a budget that the libraries, a model and GDAL's cache take.
_RESERVED = 0.6e9


def map_tasks(
    function: Callable[[Item], Result], items: Sequence[Item], footprint: float
) -> Iterator[Result]:
    """The results in order, with no more tasks under way than the budget holds at `footprint` bytes each.

    On a cluster, the function is pickled with all that it refers to.
    """
    budget = (current().memory or free_memory() / 2) - _RESERVED
    room = int(max(1, budget // footprint))
    client = current().client if len(items) > 1 else None
    hired = (
        threads(function, min(room, len(items))) if client is None else workers(client, function)
    )
    with one_blas_thread(), hired as crew:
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
