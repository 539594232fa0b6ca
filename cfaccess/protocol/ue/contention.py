"""A UE's random access, ahead of AP selection."""

from collections.abc import Callable

import numpy as np

from cfaccess.network.frame import ap_address
from cfaccess.network.node import Node
from cfaccess.protocol.context import Context
from cfaccess.protocol.frames import Preamble
from cfaccess.units import to_ns


class Contention:
    """Sends a random preamble at the next occasion, and backs off and repeats until an AP answers."""

    def __init__(self, context: Context, node: Node, ue: int, done: Callable[[bool], None]) -> None:
        self._context, self._settings = context, context.scenario.random_access
        self._address, self._ue, self._done = node.address, ue, done
        self._rng = context.streams.get("preambles", ue)
        self._occasion_ns = to_ns(self._settings.occasion_s)
        self._attempts = self._sent_ns = 0
        self._occasion = node.timer(self._send)
        self._window = node.timer(self._failed)
        self._setup = node.timer(lambda: done(True))
        self._wait_for_occasion(0)

    def answered(self) -> None:
        """Take an AP's response. The first one starts the set-up of the connection."""
        if self._setup.due_ns is None:
            self._occasion.cancel()
            self._window.cancel()
            self._setup.start(max(0, self._sent_ns + to_ns(self._settings.setup_s) - self._context.clock.now))

    def _wait_for_occasion(self, backoff_ns: int) -> None:
        self._occasion.start(backoff_ns + -(self._context.clock.now + backoff_ns) % self._occasion_ns)

    def _send(self) -> None:
        context, settings = self._context, self._settings
        self._attempts += 1
        self._sent_ns = context.clock.now
        preamble = int(self._rng.integers(settings.preambles))
        context.journal.event("preamble", self._ue, value=preamble)
        measured = context.radio.measure(self._ue)
        floor_db = max(
            measured.gain_db.max(initial=-np.inf) - settings.reach_db, context.scenario.access.min_gain_db
        )
        message = Preamble(self._ue, self._sent_ns // self._occasion_ns)
        for ap in measured.aps[(measured.gain_db >= floor_db) & np.isfinite(measured.gain_db)].tolist():
            context.preambles.send(message, self._address, ap_address(ap), preamble, self._attempts)
        self._window.start(to_ns(settings.response_window_s))

    def _failed(self) -> None:
        if self._attempts == self._settings.attempts:
            self._done(False)
        else:
            self._wait_for_occasion(to_ns(self._rng.uniform(0, self._settings.backoff_s)))
