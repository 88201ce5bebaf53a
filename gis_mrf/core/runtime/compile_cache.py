"""numba's cache of machine code, as a saving only: whatever is wrong with it, a run goes on."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache


class _Dispensable(FunctionCache):
    """A damaged file may raise anything as it is unpickled."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()  # so that the code can be saved again
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def keep_on_disk(dispatcher: Any) -> None:
    """What numba's ``cache=True`` does, where there is a folder to write in."""
    with suppress(RuntimeError, OSError, AttributeError):
        dispatcher._cache = _Dispensable(dispatcher.py_func)
