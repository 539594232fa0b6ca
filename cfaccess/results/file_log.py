"""The files table, and the statistics of latency and user-perceived throughput."""

from array import array
from pathlib import Path
from typing import Any

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.engine.clock import Clock
from cfaccess.network.data.queues import File
from cfaccess.results.histogram import histogram
from cfaccess.results.reliability import Reliability
from cfaccess.results.tables import TableSink
from cfaccess.results.time_bins import TimeBins
from cfaccess.results.ue_throughput import SumsByUe
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window
from cfaccess.units import NS_PER_S

GROWTH_SHARE = 0.05
"""A backlog is growing if it keeps more than this share of the files that come, and more than chance explains."""


class FileLog:
    """Follows each file. Counts cover the whole run, and the statistics the files that came after the warm-up.

    Attributes:
        busy_blocks, busy_blocks_by_ue: the measured blocks that began while a UE had data, in all and for each UE.
        course: the number of files that wait.
        spare_bits: the room in the UEs' blocks that their files did not use.
        reliability: the figures of deadlines and of short packets.
        measured: how many files ended after the warm-up, by status.
        measured_bits: what was delivered after the warm-up.
    """

    def __init__(self, folder: Path | None, clock: Clock, scenario: Scenario) -> None:
        self.sink, self._keep_every, self._clock = TableSink("files", folder), scenario.record.ues, clock
        self._window = Window.of(scenario)
        self._waiting: dict[File, None] = {}
        self._busy_since_ns: dict[int, int] = {}
        self.busy_blocks, self.measured_bits = 0, 0.0
        self.spare_bits = 0.0
        self.busy_blocks_by_ue = SumsByUe()
        self.course = TimeBins(scenario)
        self._counts = dict.fromkeys(("completed", "late", "abandoned", "queued"), 0)
        self.measured = self._counts.copy()
        self._bits = dict.fromkeys(("offered", "delivered", "late", "queued", "abandoned"), 0.0)
        self.reliability = Reliability(self._window)
        self._arrival_ns, self._over_ns, self._completed = array("q"), array("q"), array("b")
        self._file_bits = array("d")

    def arrive(self, file: File) -> None:
        """Record a file that comes now."""
        self._waiting[file] = None
        self._bits["offered"] += file.bits

    def sent(self, bits: float, measured_bits: float) -> None:
        """Record bits that were delivered, and the part of them in blocks after the warm-up."""
        self._bits["delivered"] += bits
        self.measured_bits += measured_bits

    def spare(self, bits: float) -> None:
        """Record the room that was left over in a block."""
        self.spare_bits += bits

    def attempt(self, error: float, failed: bool) -> None:
        """Record that a short packet was sent after the warm-up."""
        self.reliability.attempt(error, failed)

    def complete(self, file: File, time_ns: int) -> None:
        """Record when a file reaches the CPU. For one that was sent in the last blocks, that can be after the run."""
        self._close(file, "completed", time_ns)

    def drop_late(self, file: File) -> None:
        """Record that a file misses its deadline. It ends at that deadline, since it would have taken longer."""
        assert file.due_ns is not None
        self._bits["late"] += file.left_bits
        self._close(file, "late", file.due_ns)

    def abandon(self, file: File) -> None:
        """Record that a file's UE has left."""
        self._bits["abandoned"] += file.left_bits
        self._close(file, "abandoned", self._now_ns())

    def set_busy(self, ue: int, busy: bool) -> None:
        """Say whether a UE has data."""
        if busy:
            self._busy_since_ns[ue] = self._clock.now
        elif (since_ns := self._busy_since_ns.pop(ue, None)) is not None:
            blocks = self._window.blocks_starting_in(since_ns, self._clock.now)
            self.busy_blocks += blocks
            self.busy_blocks_by_ue.add(ue, blocks)

    def close_all(self) -> None:
        """Record the files that are still queued at the end."""
        for ue in list(self._busy_since_ns):
            self.set_busy(ue, False)
        for file in list(self._waiting):
            self._bits["queued"] += file.left_bits
            self._close(file, "queued", self._now_ns())

    def statistics(self) -> dict[str, Any]:
        """Return the summary's `files`."""
        arrival_ns, over_ns = np.array(self._arrival_ns), np.array(self._over_ns)
        measured = arrival_ns >= self._window.start_ns
        ages_s = np.maximum(over_ns - arrival_ns, 1)[measured] / NS_PER_S
        completed, bits = np.array(self._completed, dtype=bool)[measured], np.array(self._file_bits)[measured]
        latency_s, mass = kaplan_meier(ages_s, completed)
        s_per_bit, its_mass = kaplan_meier(ages_s / bits, completed)
        saturated = self._is_growing(arrival_ns, over_ns)
        return {
            "completed": self._counts["completed"],
            "unfinished": self._counts["late"] + self._counts["abandoned"] + self._counts["queued"],
            "late": self._counts["late"],
            "abandoned": self._counts["abandoned"],
            "unfinished_share": self._unfinished_share(int(measured.sum()), saturated),
            "saturated": saturated,
            "latency_s": _described(latency_s, mass, 95, 99),
            "throughput_bps": _described(1 / s_per_bit[::-1], its_mass[::-1], 5),
            "bits": dict(self._bits),
            **self.reliability.statistics(self._now_ns()),
        }

    def _unfinished_share(self, arrived: int, saturated: bool) -> float | None:
        """Return the share of the files that are never completed.

        A file that is under way at the end has not failed, so this counts the files that ended after the warm-up. But
        where the backlog grows, or no file ends, all that arrive beyond those completed stay unfinished.
        """
        completed = self.measured["completed"]
        files = completed + self.measured["late"] + self.measured["abandoned"]
        if saturated or not files:
            files = max(files, arrived)
        return 1 - completed / files if files else None

    def _is_growing(self, arrival_ns: Any, over_ns: Any) -> bool:
        """Compare the mean backlog in the last three quarters of the measured time."""
        edges_ns = np.linspace(self._window.start_ns, self._now_ns(), 5)
        if edges_ns[1] <= edges_ns[0]:
            return False
        waited_ns = [
            np.sum(np.minimum(over_ns, edge) - np.minimum(arrival_ns, edge)) for edge in edges_ns[1:]
        ]
        second, third, last = np.diff(waited_ns) / (edges_ns[1] - edges_ns[0])
        files = np.count_nonzero(arrival_ns >= edges_ns[2])
        least = max(GROWTH_SHARE * files, 3 * np.sqrt(second + 1))
        return bool(last - second > least and min(third - second, last - third) > least / 4)

    def _now_ns(self) -> int:
        return min(self._clock.now, self._window.end_ns)

    def _close(self, file: File, status: str, time_ns: int) -> None:
        del self._waiting[file]
        self._counts[status] += 1
        self.reliability.add(file, status == "completed", self._now_ns())
        self.course.add(file.arrival_ns, 1)
        self.course.add(time_ns, -1)
        self.measured[status] += time_ns >= self._window.start_ns
        self._arrival_ns.append(file.arrival_ns)
        self._over_ns.append(time_ns)
        self._file_bits.append(file.bits)
        self._completed.append(status == "completed")
        if self._keep_every and file.ue % self._keep_every == 0:
            latency_s = (time_ns - file.arrival_ns) / NS_PER_S if status == "completed" else None
            times_s = file.arrival_ns / NS_PER_S, time_ns / NS_PER_S, latency_s
            self.sink.add_row(file.ue, status, *times_s, file.bits // 8, (file.bits - file.left_bits) / 8)


def kaplan_meier(ages_s: Floats, completed: Any) -> tuple[Floats, Floats]:
    """Return the latencies in increasing order and their probabilities; nothing if no file was completed.

    An unfinished file would have taken longer than its age, so it passes its probability on to the older files. What
    is left in the end goes to the oldest, which makes the figures lower bounds.
    """
    if not completed.any():
        return np.zeros(0), np.zeros(0)
    order = np.lexsort((~completed, ages_s))
    surviving = np.cumprod(1 - completed[order] / np.arange(len(order), 0, -1))
    surviving[-1] = 0.0
    return ages_s[order], -np.diff(surviving, prepend=1.0)


def _described(values: Floats, mass: Floats, *percents: int) -> dict[str, Any]:
    names = "mean", "median", *(f"p{percent}" for percent in percents)
    if not len(values):
        return dict.fromkeys(names)
    quantiles = values[np.searchsorted(mass.cumsum(), np.array([50, *percents]) / 100 - 1e-9)]
    figures = dict(zip(names, [float(values @ mass), *quantiles.tolist()], strict=True))
    return figures | {"histogram": histogram(values, mass, len(values))}
