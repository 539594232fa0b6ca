"""Following Numba while it compiles the kernels. Loading one from the cache is no compiling."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


def watching_compiler(show: Callable[[bool], None]) -> AbstractContextManager[None]:
    """Return a context that tells `show` whether Numba is busy."""
    return event.install_listener("numba:compile", _Watcher(show))  # type: ignore[no-any-return]


class _Watcher(event.Listener):  # type: ignore[misc]
    """Numba compiles in one thread at a time, and a kernel's callees while it compiles the kernel."""

    def __init__(self, show: Callable[[bool], None]) -> None:
        self._show = show
        self._depth = 0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        self._show(True)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        self._show(self._depth > 0)
