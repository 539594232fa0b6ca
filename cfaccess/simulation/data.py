"""The files that UEs send under 3GPP's FTP models 1 and 3."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cfaccess.network.node import Timer
from cfaccess.protocol.context import Context
from cfaccess.results.file_log import File
from cfaccess.results.recorder import Event, Recorder
from cfaccess.units import NS_PER_S, to_ns


@dataclass(slots=True)
class _Sender:
    finished: Callable[[], None]
    files: deque[File] = field(default_factory=deque)
    next_file: Timer | None = None


class DataTraffic:
    """Each UE sends its files first in, first out, at its throughput in each block.

    A block serves the files that were waiting when it began. A UE whose queue is empty at its end falls silent.
    """

    def __init__(self, context: Context, recorder: Recorder) -> None:
        self._context, self._clock, self._recorder, self._log = (
            context,
            context.clock,
            recorder,
            recorder.files,
        )
        self._settings, self._block_ns = context.scenario.traffic, context.radio.block_ns
        self._senders: dict[int, _Sender] = {}
        self._block_end = Timer(self._clock, self._end_block, upkeep=True)
        self._stopped = False
        recorder.listeners["departure"].append(self._leave)

    def arrive(self, ue: int, finished: Callable[[], None]) -> None:
        """Give a new UE its file, and call `finished` when that is sent; or under `ftp-3`, begin to draw its files."""
        sender = self._senders[ue] = _Sender(finished)
        if self._settings.data == "ftp-1":
            self._add_file(ue)
            return
        self._set_idle(ue, True)
        rng = self._context.streams.get("files", ue)

        def new_file() -> None:
            self._add_file(ue)
            self._wait_for_file(timer, rng)

        timer = sender.next_file = Timer(self._clock, new_file, upkeep=True)
        self._wait_for_file(timer, rng)

    def stop(self) -> None:
        """Let no more files come or go."""
        self._stopped = True
        self._block_end.cancel()
        for sender in self._senders.values():
            if sender.next_file:
                sender.next_file.cancel()

    def _wait_for_file(self, timer: Timer, rng: np.random.Generator) -> None:
        amount, rate_per_s = rng.standard_exponential(), self._settings.files_per_s
        if amount < rate_per_s * self._context.scenario.duration_s and not self._stopped:
            timer.start(to_ns(amount / rate_per_s))

    def _add_file(self, ue: int) -> None:
        files = self._senders[ue].files
        files.append(self._log.arrive(ue, 8 * self._settings.file_bytes))
        if len(files) == 1:
            self._set_idle(ue, False)
            self._log.set_busy(ue, True)
            self._block_end.on_grid(lambda: self._block_ns)

    def _end_block(self) -> None:
        self._context.radio.catch_up()
        start_ns = self._clock.now - self._block_ns
        for ue, rate_bps in self._recorder.blocks.throughput_bps(start_ns // self._block_ns):
            if rate_bps and ue in self._context.radio.terminals:
                self._send(ue, rate_bps, start_ns)
        if self._log.waiting:
            self._block_end.start(self._block_ns)

    def _send(self, ue: int, rate_bps: float, start_ns: int) -> None:
        sender = self._senders[ue]
        files, used_bits, block_bits = sender.files, 0.0, rate_bps * self._block_ns / NS_PER_S
        while files and files[0].arrival_ns <= start_ns and used_bits < block_bits:
            used_bits += self._log.send(files[0], block_bits - used_bits)
            if files[0].left_bits:
                return
            self._log.complete(files.popleft(), start_ns + round(used_bits / rate_bps * NS_PER_S))
        if not files:
            self._set_idle(ue, True)
            self._log.set_busy(ue, False)
            if self._settings.data == "ftp-1":
                sender.finished()

    def _leave(self, event: Event) -> None:
        assert event.ue is not None
        sender = self._senders.pop(event.ue)
        if sender.next_file:
            sender.next_file.cancel()
        self._log.set_busy(event.ue, False)
        for file in sender.files:
            self._log.abandon(file)
        self._context.fronthaul.flows.set_idle(event.ue, True)  # Its APs may take a lease to find out.

    def _set_idle(self, ue: int, idle: bool) -> None:
        if ue in self._context.radio.terminals:
            self._context.radio.set_idle(ue, idle)
            self._context.fronthaul.flows.set_idle(ue, idle)
