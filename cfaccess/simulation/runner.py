"""Running a scenario from start to end."""

from collections.abc import Callable
from pathlib import Path

from cfaccess import interrupts, storage
from cfaccess.results.authorship import run_files
from cfaccess.results.result import MARKER, Result, new_run_folder, write_results, write_scenario
from cfaccess.scenario import Scenario
from cfaccess.simulation.pace import Pace
from cfaccess.simulation.progress import progress_bar, require_progress
from cfaccess.simulation.simulation import Simulation


def run(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool | Callable[[float], None] | None = None,
) -> Result:
    """Run a scenario and return its result.

    Args:
        scenario: the settings.
        out: a run folder to write. Tables then stream to disk instead of filling memory, and Ctrl-C, SIGTERM or
            SIGHUP raises KeyboardInterrupt, after leaving a run that is marked as partial if that can be done soon.
        overwrite: replace an earlier run in `out`.
        threads: threads for the physical layer. Results do not depend on it.
        progress: `True` shows a bar. A function is called now and then with the simulated time.
    """
    require_progress(progress)
    if progress is not True:
        return _run(scenario, out, overwrite, threads, progress or None)
    with progress_bar("s simulated") as show:

        def advance(now_s: float) -> None:
            show(min(now_s, scenario.duration_s), scenario.duration_s)  # Settling has no known end.

        result = _run(scenario, out, overwrite, threads, advance)
        advance(result.summary["simulated_s"])
    return result


def _run(
    scenario: Scenario,
    out: str | Path | None,
    overwrite: bool,
    threads: int | None,
    progress: Callable[[float], None] | None,
) -> Result:
    if out is None:
        return _Run(scenario, threads, None, progress).run()
    folder = Path(out)
    with new_run_folder(folder, overwrite) as scratch:
        simulation = _Run(scenario, threads, scratch, progress)
        write_scenario(simulation.scenario, scratch)
        storage.require_room(folder, run_files(folder), scratch)
        with interrupts.gently(simulation.interrupt) as simulation.on_finish:
            result = simulation.run()
            write_results(result, scratch)
        if result.summary["partial"] and (folder / MARKER).exists():
            raise KeyboardInterrupt  # A partial run is no reason to lose the whole run that is there.
    if result.summary["partial"]:
        raise KeyboardInterrupt(f"A partial run, up to {simulation.now_s:g} s, is in {out}.")
    if simulation.interrupted:
        raise KeyboardInterrupt(f"The run had ended, and is whole in {out}.")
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
        self.on_finish: Callable[[], None] = lambda: None
        super().__init__(scenario, threads=threads)
        self._pace = Pace(scenario.duration_s)

    @property
    def interrupted(self) -> bool:
        return self._interrupted

    def interrupt(self) -> None:
        """Stop between two events."""
        self._interrupted = True

    def finish(self) -> Result:
        self.on_finish()
        return super().finish()

    def _pulse(self) -> None:
        self._pace.note(self.now_s)
        if self._progress:
            self._progress(self.now_s)
