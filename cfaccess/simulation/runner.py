"""Running a scenario from start to end."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cfaccess import storage
from cfaccess.errors import InputError
from cfaccess.results.result import DERIVED, MARKER, Result, write_results, write_scenario
from cfaccess.scenario import Scenario
from cfaccess.simulation.simulation import Simulation


def run(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Run a scenario and return its result.

    Args:
        scenario: the settings.
        out: a run folder to write. Tables then stream to disk instead of filling memory, and Ctrl-C leaves a
            run that is marked as partial before KeyboardInterrupt is raised.
        overwrite: replace an earlier run in `out`.
        threads: threads for the physical layer. Results do not depend on it.
        progress: called now and then with the simulated time.
    """
    if not callable(progress) and progress is not None:
        raise InputError(f"progress must be a function, not {progress!r:.60}.")
    if out is None:
        return _Run(scenario, threads, None, progress).run()
    with storage.new_folder(Path(out), overwrite, MARKER, DERIVED) as scratch:
        simulation = _Run(scenario, threads, scratch, progress)
        write_scenario(simulation.scenario, scratch)
        with simulation.stopping_gently():
            result = simulation.run()
            write_results(result, scratch)
        if result.summary["partial"] and (Path(out) / MARKER).exists():
            raise KeyboardInterrupt  # A stump is no reason to lose the whole run that is there.
    if result.summary["partial"]:
        raise KeyboardInterrupt(f"A partial run, up to {simulation.now_s:g} s, is in {out}.")
    return Result.load(out)


class _Run(Simulation):
    """A simulation that can stream its tables to a folder, report its progress and be stopped by a signal."""

    def __init__(
        self,
        scenario: Scenario,
        threads: int | None,
        folder: Path | None,
        progress: Callable[[float], None] | None,
    ) -> None:
        self._folder, self._progress = folder, progress
        super().__init__(scenario, threads=threads)

    @contextmanager
    def stopping_gently(self) -> Iterator[None]:
        """Let Ctrl-C or a termination signal stop the simulation between two events."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def stop(*_: object) -> None:
            self._interrupted = True

        previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _pulse(self) -> None:
        if self._progress:
            self._progress(self.now_s)
