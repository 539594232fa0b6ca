"""When the UEs' files come, under 3GPP's FTP models 1 and 3."""

from collections.abc import Callable, Sequence

from cfaccess.engine.process import Timer
from cfaccess.network.assembly import Network
from cfaccess.network.data.queues import QueueLog
from cfaccess.units import to_ns
from cfaccess.world.world import UeProfile


class FileSources:
    """Puts files into the UEs' queues."""

    def __init__(self, network: Network) -> None:
        self._world = network.world
        self._clock = network.clock
        self._queues = network.queues
        self._next_file: dict[int, Timer] = {}

    def arrive(
        self, profile: UeProfile, arrival_ns: int, logs: Sequence[QueueLog], finished: Callable[[], None]
    ) -> None:
        """Give a new UE its data. Under `ftp-1`, call `finished` when that is sent."""
        ue = profile.ue
        settings = profile.cohort.view.traffic
        self._queues.open(ue, logs, finished if settings.data == "ftp-1" else None)
        if settings.data == "full-buffer":
            self._queues.fill(ue)
            return
        if settings.data == "ftp-1":
            self._queues.add(ue, 8 * settings.file_bytes)
            return

        def wait(gaps: float, from_ns: int) -> None:
            if gaps < settings.files_per_s * self._world.scenario.duration_s:
                timer.start(max(0, from_ns + to_ns(gaps / settings.files_per_s) - self._clock.now))

        def new_file() -> None:
            self._queues.add(ue, 8 * settings.file_bytes)
            wait(rng.standard_exponential(), self._clock.now)

        rng = self._world.streams.get("files", ue)
        timer = self._next_file[ue] = Timer(self._clock, new_file, background=True)
        wait(rng.standard_exponential() if profile.first_file is None else profile.first_file, arrival_ns)

    def abandon(self, ue: int, for_good: bool) -> None:
        """Drop the files of a UE that has left, or that has been turned away."""
        if for_good and ue in self._next_file:
            self._next_file.pop(ue).cancel()
        self._queues.abandon(ue, for_good)

    def stop(self) -> None:
        """Let no more files come or go."""
        self._queues.stop()
        for timer in self._next_file.values():
            timer.cancel()
