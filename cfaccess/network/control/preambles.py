"""The random-access channel, on which preambles collide at the APs that hear more than one sender."""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from cfaccess.engine.addresses import ap_address
from cfaccess.engine.pdu import Pdu
from cfaccess.network.control.air import Air
from cfaccess.network.control.interference import InterferenceChannel
from cfaccess.network.control.precoded_answers import Listener, PrecodedAnswers
from cfaccess.network.control.transport import LOST, Transmission
from cfaccess.scenario import Scenario
from cfaccess.units import to_ns


class Sending(NamedTuple):
    """One UE's preamble.

    Attributes:
        collided: what an AP detects of it if another UE sends the same; None if it then detects nothing.
        miss_chance: the probability that an AP misses it even if it is alone.
    """

    message: Pdu
    collided: Pdu | None
    miss_chance: float


class PreambleChannel:
    """Resolves each occasion, and each Msg3.

    Attributes:
        collisions: how many (occasion, AP, preamble) had more than one sender, after the warm-up.
        last_ns: the time of the last occasion that was used.
    """

    def __init__(
        self,
        air: Air,
        scenario: Scenario,
        rng: np.random.Generator,
        answers: PrecodedAnswers | None,
        interference: InterferenceChannel | None = None,
    ) -> None:
        self._air, self._rng, self._answers = air, rng, answers
        self._interference = interference
        self._count_from_ns, self._preambles = to_ns(scenario.warmup_s), scenario.random_access.preambles
        self._heard: defaultdict[tuple[int, int], list[tuple[Transmission, Sending]]] = defaultdict(list)
        self._granted: defaultdict[Hashable, list[Transmission]] = defaultdict(list)
        self.collisions = 0
        self.last_ns = 0

    def send(
        self, src: int, aps: list[int], sending: Sending, preamble: int, listener: Listener | None = None
    ) -> None:
        """Let a preamble of the present occasion reach some APs.

        Under SUCRe, `listener` takes what the UE receives of their answers.
        """
        if aps and not self._heard:
            self.last_ns = self._air.clock.now
            self._air.clock.after(1, self._resolve)
        packets = [self._air.transport.accept(sending.message, src, ap_address(ap)) for ap in aps]
        if self._interference and aps:
            self._interference.send_preamble(src, aps)
        for packet in packets:
            if self._interference and self._interference.drowns(src, packet.dst):
                self._air.transport.close(packet, LOST)
            else:
                self._heard[packet.dst, preamble].append((packet, sending))
        if self._answers and listener:
            self._answers.add(src // 4, preamble, packets, listener)

    def _resolve(self, _: object) -> None:
        heard, self._heard = self._heard, defaultdict(list)
        if control := self._air.control:  # So many orthogonal preambles take as many channel uses.
            for address in {address for address, _ in heard}:
                control.occupy(address // 4, self._preambles)
        if self.last_ns >= self._count_from_ns:
            self.collisions += sum(len(senders) > 1 for senders in heard.values())
        if self._answers:
            self._answers.close_occasion()
            return
        for senders in heard.values():
            shared = all(sending.collided for _, sending in senders)
            miss_chance = math.prod(sending.miss_chance for _, sending in senders)
            detected = (len(senders) == 1 or shared) and self._rng.random() >= miss_chance
            for packet, sending in senders:
                if not detected:
                    self._air.transport.close(packet, LOST)
                    continue
                if len(senders) > 1 and sending.collided:
                    packet.message = sending.collided
                self._air.carry(packet, queues=False)

    def send_granted(self, src: int, ap: int, message: Pdu, grant: Hashable) -> None:
        """Send on resources that an AP has granted. Messages of one instant on the same grant destroy each other."""
        if not self._granted:
            self._air.clock.after(1, self._resolve_granted)
        self._granted[ap, grant].append(self._air.transport.accept(message, src, ap_address(ap)))

    def _resolve_granted(self, _: object) -> None:
        granted, self._granted = self._granted, defaultdict(list)
        for packets in granted.values():
            if len(packets) == 1:
                self._air.carry(packets[0])
            else:
                for packet in packets:
                    self._air.transport.close(packet, LOST)
