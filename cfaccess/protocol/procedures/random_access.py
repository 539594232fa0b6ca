"""What comes before a UE's policy: access barring, the wait for an SSB, and random access.

Barring follows TS 36.331, clause 5.3.3.11, with one factor for all UEs. The search finds a cell at the first SSB, and
reads no system information. Random access with four and two steps follows TS 38.321, clause 5.1. The sizes of the PDUs
are our own choice, near the standard's.
"""

import math
from collections import deque
from functools import partial
from typing import Annotated

import numpy as np

from cfaccess.algorithms.sucre import Sucre
from cfaccess.arrays import Floats, Ints
from cfaccess.network.control.preambles import Sending
from cfaccess.network.control.precoded_answers import Listener, Repeat
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import ApId, Implied, SizedPdu
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.core.ue_state import State
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import from_db, to_ns


class Preamble(SizedPdu, frozen=True):
    """A random-access preamble, as one AP hears it. It is a waveform, and `ue` only says whom the answer reaches."""

    ue: Implied
    occasion: Implied
    index: Implied
    kind = "preamble"


class RepeatedPreamble(Preamble, frozen=True):
    """Under SUCRe, the preamble again, with the identity of a UE that takes itself for its strongest sender."""

    ue: int
    kind = "preamble_repeat"


class MsgA(Preamble, frozen=True):
    """A preamble together with the request for a connection, which is not `whole` after a collision."""

    whole: Annotated[bool, 48] = True
    kind = "msg_a"


class PreambleResponse(SizedPdu, frozen=True):
    """Admits the sender of a preamble."""

    ue: int
    occasion: Annotated[int, 16]
    kind = "preamble_response"


class MsgB(PreambleResponse, frozen=True):
    """The same for a whole MsgA."""

    kind = "msg_b"


class Msg4(PreambleResponse, frozen=True):
    """Resolves the contention: it names the UE whose Msg3 has come through."""

    kind = "msg4"


class Msg2(SizedPdu, frozen=True):
    """Tells all senders of a preamble when to send Msg3. After a MsgA it is the fallback."""

    ap: ApId
    occasion: Annotated[int, 16]
    send_ns: Annotated[int, 32]
    kind = "msg2"


class Msg3(SizedPdu, frozen=True):
    """Asks for a connection."""

    ue: Annotated[int, 48]
    occasion: Implied
    kind = "msg3"


class RandomAccessUe:
    """Sends a random preamble at the next occasion, and backs off and repeats until an AP admits the UE.

    The UE follows the first Msg2 that comes. It does not ramp its power: `missed_detections` stands for that.
    """

    def __init__(self, node: UeNode) -> None:
        scenario = node.context.scenario
        self._node = node
        self._settings = scenario.random_access
        self._rng = node.context.streams.get("preambles", node.epoch + node.id)
        max_power_mw = node.context.classes[node.ue_class].max_power_mw
        self._sucre = Sucre.of(scenario, max_power_mw) if self._settings.resolution == "sucre" else None
        self._occasion_ns = to_ns(self._settings.occasion_s)
        self._attempts = self._sent_ns = self._preamble = 0
        self._answer: Msg2 | None = None
        self._first_occasion = math.inf  # An answer to an earlier one is for the UE's last connection.
        self._occasion = node.timer(self._send)
        self._window = node.timer(self._failed)
        self._third = node.timer(self._send_msg3)
        self._setup = node.timer(partial(self._done, admitted=True))
        node.enter = self._pass_barring

    def _pass_barring(self) -> None:
        node = self._node
        scenario = node.context.scenario
        factor = self._settings.barring_factor if scenario.access.random_access else 1
        if factor < 1 and self._rng.random() >= factor:
            node.become(State.BARRED)
            barred_s = min(self._rng.uniform(0.7, 1.3) * self._settings.barring_s, MAX_TIME_S)
            node.timer(self._pass_barring).start(to_ns(barred_s))
        elif ssb_ns := to_ns(scenario.connection.ssb_period_s):
            node.become(State.SEARCHING)
            node.timer(self._begin).start(-node.clock.now % ssb_ns)
        else:
            self._begin()

    def _begin(self) -> None:
        node = self._node
        if node.context.scenario.access.random_access:
            node.become(State.CONTENDING)
            node.handlers = dict.fromkeys((PreambleResponse, MsgB, Msg2, Msg4), self._handle)
            self._wait_for_occasion(0)
        else:
            node.connect()

    def _done(self, admitted: bool) -> None:
        node = self._node
        node.context.journal.event("admitted" if admitted else "gave_up", node.id)
        if admitted:
            node.connect()
        else:
            node.become(State.BLOCKED)
            node.give_up()

    def _handle(self, pdu: object) -> None:
        """Take an AP's answer. The first that admits the UE ends the contention."""
        now_ns, settings = self._node.context.clock.now, self._settings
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
        self._node.port.send_granted(ap, Msg3(self._node.id, occasion), (occasion, self._preamble))
        self._window.start(to_ns(self._settings.contention_s))

    def _wait_for_occasion(self, backoff_ns: int) -> None:
        self._occasion.start(backoff_ns + -(self._node.context.clock.now + backoff_ns) % self._occasion_ns)

    def _send(self) -> None:
        context, settings = self._node.context, self._settings
        self._attempts += 1
        self._sent_ns = context.clock.now
        self._first_occasion = min(self._first_occasion, self._sent_ns // self._occasion_ns)
        preamble = self._preamble = int(self._rng.integers(settings.preambles))
        self._answer = None
        context.journal.event("preamble", self._node.id, value=preamble)
        measured = self._node.port.measure()
        audible = (measured.gain_db >= context.scenario.access.min_gain_db) & np.isfinite(measured.gain_db)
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
        settings, fields = self._settings, (self._node.id, self._sent_ns // self._occasion_ns, preamble)
        message: Preamble = Preamble(*fields)
        collided = None if settings.procedure == "fixed-time" else message
        if settings.procedure == "two-step" and self._attempts <= settings.two_step_attempts:
            message, collided = MsgA(*fields), MsgA(*fields, whole=False)
        miss_chance = math.exp(-self._attempts) if self._settings.missed_detections else 0.0
        self._node.port.send_preamble(
            aps.tolist(), Sending(message, collided, miss_chance), preamble, listener
        )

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
            repeat(RepeatedPreamble(self._node.id, self._sent_ns // self._occasion_ns, self._preamble))
        elif waiting:
            self._window.cancel()
            self._failed()

    def _failed(self) -> None:
        settings = self._settings
        if self._attempts == settings.attempts:
            self._done(admitted=False)
        elif settings.retry_probability:
            skipped = int(self._rng.geometric(settings.retry_probability)) - 1
            self._wait_for_occasion(min(skipped * self._occasion_ns, to_ns(MAX_TIME_S)))
        else:
            self._wait_for_occasion(to_ns(self._rng.uniform(0, settings.backoff_s)))


class RandomAccessAp:
    """Answers up to `random_access.grants` of each occasion's detected preambles, and each Msg3."""

    def __init__(self, node: ApNode) -> None:
        self._node, self._settings = node, node.context.scenario.random_access
        self._processing_ns = to_ns(self._settings.processing_s)
        self._occasion = self._responses = 0
        self._send_ns: dict[int, int] = {}  # By preamble of that occasion, the time for its Msg3.
        self._queue: deque[tuple[int, Preamble | Msg3]] = deque()
        self._processing = node.timer(self._process)
        node.handle(self._handle, Preamble, RepeatedPreamble, MsgA, Msg3)
        node.on_reset.append(self._queue.clear)

    def _handle(self, pdu: Preamble | Msg3) -> None:
        """Take a step of a UE's procedure."""
        if self._settings.procedure == "fixed-time":
            self._answer(pdu)
        else:
            self._queue.append((self._node.clock.now + self._processing_ns, pdu))
            self._processing.within(self._processing_ns)

    def _process(self) -> None:
        now_ns = self._node.clock.now
        while self._queue and self._queue[0][0] <= now_ns:
            self._answer(self._queue.popleft()[1])
        if self._queue:
            self._processing.start(self._queue[0][0] - now_ns)

    def _answer(self, pdu: Preamble | Msg3) -> None:
        node, ue, occasion = self._node, pdu.ue, pdu.occasion
        if isinstance(pdu, Msg3):
            node.port.send(ue, Msg4(ue, occasion))
            return
        if occasion > self._occasion:
            self._occasion, self._responses, self._send_ns = occasion, 0, {}
        if pdu.index in self._send_ns:  # One answer reaches all senders of a preamble.
            node.port.send(ue, Msg2(node.id, occasion, self._send_ns[pdu.index]))
            return
        if self._responses >= self._settings.grants:
            return
        self._responses += 1
        if self._settings.procedure == "fixed-time":
            node.port.send(ue, PreambleResponse(ue, occasion))
        elif isinstance(pdu, RepeatedPreamble):  # It has had the part of Msg3.
            node.port.send(ue, Msg4(ue, occasion))
        elif isinstance(pdu, MsgA) and pdu.whole:
            node.port.send(ue, MsgB(ue, occasion))
        else:
            way_ns = node.port.backlog_ns() + node.context.timing.one_way_ns
            self._send_ns[pdu.index] = node.clock.now + way_ns + self._processing_ns
            node.port.send(ue, Msg2(node.id, occasion, self._send_ns[pdu.index]))


PROCEDURE = Procedure(
    ue=RandomAccessUe,
    ap=RandomAccessAp,
    is_on=lambda scenario: scenario.access.random_access or scenario.connection.ssb_period_s > 0,
)
