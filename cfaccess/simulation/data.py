"""Gives the UEs their files, at the times that the world has for them."""

from collections.abc import Callable, Sequence

from cfaccess.engine.process import Timer
from cfaccess.network.assembly import Network
from cfaccess.network.data.queues import QueueLog
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import to_ns
from cfaccess.world.packets import packets_of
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
        deadline_ns = to_ns(settings.deadline_s) if settings.deadline_s <= MAX_TIME_S else None
        self._queues.open(ue, logs, finished if settings.data == "ftp-1" else None, deadline_ns)
        if settings.data == "full-buffer":
            self._queues.fill(ue)
            return
        if settings.data == "ftp-1":
            self._queues.add(ue, 8 * settings.file_bytes)
            return

        size = 0

        def wait() -> None:
            nonlocal size
            if packet := next(packets, None):
                age_ns, size = packet
                timer.start(max(0, arrival_ns + age_ns - self._clock.now))

        def new_file() -> None:
            self._queues.add(ue, 8 * size)
            wait()

        packets = packets_of(profile.cohort.view, self._world.streams.get("files", ue), profile.first_file)
        timer = self._next_file[ue] = Timer(self._clock, new_file, background=True)
        wait()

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
