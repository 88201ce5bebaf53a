"""Progress and cancelling. Methods call `stage` and `advance`; whoever runs them may listen."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace


@dataclass
class _Listener:
    callback: Callable[[str, float], object]
    reached: float = 0.0


@dataclass(frozen=True)
class _Span:
    """The part of the whole job that the running code stands for."""

    listener: _Listener
    label: str = "Working"
    start: float = 0.0
    width: float = 1.0


_span: ContextVar[_Span | None] = ContextVar("span", default=None)


@contextmanager
def _entered(span: _Span | None) -> Iterator[None]:
    token = _span.set(span)
    try:
        yield
    finally:
        _span.reset(token)


@contextmanager
def progress(callback: Callable[[str, float], object]) -> Iterator[None]:
    """Call ``callback(label, fraction)`` as the work inside the block advances.

    Parameters
    ----------
    callback
        Gets the name of the step, and the share of the job that is done. That runs from 0 to 1 and
        never falls, so use one block for each job. It is called in the caller's thread, and cancels
        the work by raising `Cancelled`.

    Returns
    -------
    context manager
        For a ``with`` statement.

    Examples
    --------
    >>> import gis_mrf
    >>> seen = []
    >>> with gis_mrf.progress(lambda label, fraction: seen.append(fraction)):
    ...     filled = gis_mrf.reconstruct([[1, 1, float("nan"), 1, 2]], method="nearest")
    >>> seen[-1]
    1.0
    """
    with _entered(_Span(_Listener(callback))):
        yield


@contextmanager
def stage(label: str | None, start: float, end: float) -> Iterator[None]:
    """Make the block stand for the part from `start` to `end` of the enclosing stage."""
    outer = _span.get()
    inner = outer and replace(
        outer,
        label=label or outer.label,
        start=outer.start + start * outer.width,
        width=(end - start) * outer.width,
    )
    with _entered(inner):
        advance(0.0)
        yield
        advance(1.0)


def advance(fraction: float) -> None:
    """Say how much of the current stage is done, which is also the moment to be cancelled."""
    if span := _span.get():
        listener = span.listener
        listener.reached = min(1.0, max(listener.reached, span.start + fraction * span.width))
        listener.callback(span.label, listener.reached)
