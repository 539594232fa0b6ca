"""Following Numba while it compiles the kernels, and helping it. Loading one from the cache is no compiling."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core import event
from numba.core.dispatcher import Dispatcher

from cfaccess.scenario import Scenario

Show = Callable[[bool, int, int], None]


@contextmanager
def watching_compiler(show: Show, on_first: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Tell `show` whether Numba is busy, the kernels done, and the most there can be. Call `on_first` as it begins."""
    with event.install_listener("numba:compile", _Watcher(show, on_first)):
        yield


@contextmanager
def second_compiler(scenario: Scenario, cores: int) -> Iterator[Callable[[], None]]:
    """Yield a function that lets another core compile what the run needs last. The run does not depend on it."""
    fading = scenario.channel.fading if scenario.phy.instant else "none"
    program = [
        sys.executable,
        "-P",
        "-m",
        "cfaccess.phy.live.precompile",
        str(scenario.network.antennas),
        fading,
    ]
    with ExitStack() as stack:

        def start() -> None:
            if scenario.phy.enabled and cores > 1:
                with suppress(OSError):
                    mute = subprocess.DEVNULL
                    process = stack.enter_context(
                        subprocess.Popen(program, stdin=mute, stdout=mute, stderr=mute)
                    )
                    stack.callback(process.kill)

        yield start


class _Watcher(event.Listener):  # type: ignore[misc]
    """Numba compiles in one thread at a time, and a kernel's callees while it compiles the kernel."""

    def __init__(self, show: Show, on_first: Callable[[], None]) -> None:
        self._show, self._on_first, self._depth = show, on_first, 0
        self._expected: set[Any] = set()
        self._done: set[Any] = set()

    def on_start(self, started: Any) -> None:
        if not self._expected:
            self._on_first()
        if not self._depth:
            self._expected = self._done | _unready_kernels()
        self._depth += 1
        self._tell()

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        self._done |= {ended.data["dispatcher"]} & self._expected
        self._tell()

    def _tell(self) -> None:
        self._show(self._depth > 0, len(self._done), len(self._expected))


def _unready_kernels() -> set[Any]:
    """Return the kernels that have been imported, and neither compiled nor loaded."""
    ours = [module for name, module in sys.modules.copy().items() if name.startswith("cfaccess.")]
    values = (value for module in ours for value in vars(module).copy().values())
    return {value for value in values if isinstance(value, Dispatcher) and not value.overloads}
