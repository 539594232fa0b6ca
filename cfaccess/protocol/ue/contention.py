"""A UE's random access, ahead of AP selection."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cfaccess.algorithms.sucre import Sucre
from cfaccess.arrays import Floats, Ints
from cfaccess.engine.process import Process
from cfaccess.network.control.preambles import Sending
from cfaccess.network.control.precoded_answers import Listener, Repeat
from cfaccess.network.ports import UePort
from cfaccess.protocol.access_pdus import Msg2, Msg3, MsgA, Preamble, PreambleResponse, RepeatedPreamble
from cfaccess.protocol.core.context import Common
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import from_db, to_ns


class Contention:
    """Sends a random preamble at the next occasion, and backs off and repeats until an AP admits the UE.

    The procedures with four and two steps follow TS 38.321, clause 5.1. The UE follows the first Msg2 that comes. It
    does not ramp its power: `missed_detections` stands for that.
    """

    def __init__(
        self,
        common: Common,
        node: Process,
        port: UePort,
        rng: np.random.Generator,
        done: Callable[[bool], None],
        max_power_mw: float,
    ) -> None:
        self._common, self._settings, self._rng = common, common.scenario.random_access, rng
        self._node, self._port, self._ue, self._done = node, port, port.address // 4, done
        self._sucre = (
            Sucre.of(common.scenario, max_power_mw) if self._settings.resolution == "sucre" else None
        )
        self._occasion_ns = to_ns(self._settings.occasion_s)
        self._attempts = self._sent_ns = self._preamble = 0
        self._answer: Msg2 | None = None
        self._first_occasion = math.inf  # An answer to an earlier one is for the UE's last connection.
        self._occasion = node.timer(self._send)
        self._window = node.timer(self._failed)
        self._third = node.timer(self._send_msg3)
        self._setup = node.timer(lambda: done(True))
        self._wait_for_occasion(0)

    def handle(self, pdu: object) -> None:
        """Take an AP's answer. The first that admits the UE ends the contention."""
        now_ns, settings = self._common.clock.now, self._settings
        if isinstance(pdu, PreambleResponse) and self._setup.due_ns is None:
            if pdu.occasion < self._first_occasion:
                return
            for timer in (self._occasion, self._window, self._third):
                timer.cancel()
            setup_ns = to_ns(settings.setup_s) if settings.procedure == "fixed-time" else 0
            self._setup.start(max(0, self._sent_ns + setup_ns - now_ns))
        elif isinstance(pdu, Msg2) and self._answer is None and self._window.due_ns is not None:
            if pdu.occasion != self._sent_ns // self._occasion_ns or pdu.send_ns < now_ns:
                return
            self._answer = pdu
            self._window.cancel()
            self._third.start(pdu.send_ns - now_ns)

    def _send_msg3(self) -> None:
        assert self._answer
        ap, occasion = self._answer.ap, self._answer.occasion
        self._port.send_granted(ap, Msg3(self._ue, occasion), (occasion, self._preamble))
        self._window.start(to_ns(self._settings.contention_s))

    def _wait_for_occasion(self, backoff_ns: int) -> None:
        self._occasion.start(backoff_ns + -(self._common.clock.now + backoff_ns) % self._occasion_ns)

    def _send(self) -> None:
        common, settings = self._common, self._settings
        self._attempts += 1
        self._sent_ns = common.clock.now
        self._first_occasion = min(self._first_occasion, self._sent_ns // self._occasion_ns)
        preamble = self._preamble = int(self._rng.integers(settings.preambles))
        self._answer = None
        common.journal.event("preamble", self._ue, value=preamble)
        measured = self._port.measure()
        audible = (measured.gain_db >= common.scenario.access.min_gain_db) & np.isfinite(measured.gain_db)
        aps, gain_db = measured.aps[audible], measured.gain_db[audible]
        if not self._sucre:
            if settings.procedure != "fixed-time":  # The strongest AP's answer is the first.
                order = np.argsort(-gain_db, kind="stable")
                aps, gain_db = aps[order], gain_db[order]
            self._reach(aps[gain_db >= gain_db.max(initial=-np.inf) - settings.reach_db], preamble)
        elif len(aps):
            self._contend(self._sucre, aps, from_db(gain_db), preamble)
        self._window.start(to_ns(settings.response_window_s))

    def _reach(self, aps: Ints, preamble: int, listener: Listener | None = None) -> None:
        settings, fields = self._settings, (self._ue, self._sent_ns // self._occasion_ns, preamble)
        message: Preamble = Preamble(*fields)
        collided = None if settings.procedure == "fixed-time" else message
        if settings.procedure == "two-step" and self._attempts <= settings.two_step_attempts:
            message, collided = MsgA(*fields), MsgA(*fields, whole=False)
        miss_chance = math.exp(-self._attempts) if self._settings.missed_detections else 0.0
        self._port.send_preamble(aps.tolist(), Sending(message, collided, miss_chance), preamble, listener)

    def _contend(self, rule: Sucre, aps: Ints, gain: Floats, preamble: int) -> None:
        near = rule.nearby(gain[None])[0]
        if near.any():
            decide = partial(self._decide, rule, self._attempts, gain[near])
            self._reach(
                aps[near], preamble, lambda z, repeat: self._node.mailbox.put(partial(decide, z, repeat))
            )

    def _decide(self, rule: Sucre, attempt: int, nearby_gain: Floats, z: complex, repeat: Repeat) -> None:
        """Repeat the preamble if the precoded answer says that the UE is its strongest sender, or else back off."""
        waiting = self._window.due_ns is not None
        if attempt != self._attempts or not (waiting or self._occasion.due_ns is not None):
            return  # The UE has since tried again, been admitted or left.
        if rule.repeats(np.array([z]), nearby_gain[None])[0]:
            repeat(RepeatedPreamble(self._ue, self._sent_ns // self._occasion_ns, self._preamble))
        elif waiting:
            self._window.cancel()
            self._failed()

    def _failed(self) -> None:
        settings = self._settings
        if self._attempts == settings.attempts:
            self._done(False)
        elif settings.retry_probability:
            skipped = int(self._rng.geometric(settings.retry_probability)) - 1
            self._wait_for_occasion(min(skipped * self._occasion_ns, to_ns(MAX_TIME_S)))
        else:
            self._wait_for_occasion(to_ns(self._rng.uniform(0, settings.backoff_s)))
