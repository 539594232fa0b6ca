"""The random-access channel, on which preambles collide at the APs that hear more than one sender."""

from collections import defaultdict

import numpy as np

from cfaccess.algorithms.sucre import Sucre
from cfaccess.network.air import Air
from cfaccess.network.frame import Frame
from cfaccess.network.precoded_answers import PrecodedAnswers
from cfaccess.network.radio import Radio
from cfaccess.network.transport import LOST, Packet


class PreambleChannel:
    """Resolves each occasion. An AP can detect only a lone preamble, unless collisions are resolved by SUCRe.

    Attributes:
        collisions: how many (occasion, AP, preamble) had more than one sender, from `count_from_ns` on.
        last_ns: the time of the last occasion that was used.
    """

    def __init__(self, air: Air, rng: np.random.Generator, count_from_ns: int, preambles: int) -> None:
        self._air, self._rng, self._count_from_ns = air, rng, count_from_ns
        self._heard: defaultdict[tuple[int, int], list[tuple[Packet, float]]] = defaultdict(list)
        self._preambles = preambles
        self._answers: PrecodedAnswers | None = None
        self.collisions = 0
        self.last_ns = 0

    def resolve_by(self, rule: Sucre, radio: Radio, answer: Frame) -> PrecodedAnswers:
        """Leave all preambles from now on to SUCRe, in which `answer` stands for an AP's answer in the accounts."""
        self._answers = self._answers or PrecodedAnswers(self._air, radio, rule, answer, self._rng)
        return self._answers

    def send(self, message: Frame, src: int, dst: int, preamble: int, miss_chance: float) -> Packet:
        """Let a preamble that is sent in the present occasion reach one AP, which may miss it even if it is alone."""
        if not self._heard:
            self.last_ns = self._air.clock.now
            self._air.clock.after(1, self._resolve)
        packet = self._air.transport.accept(message, src, dst)
        self._heard[dst, preamble].append((packet, miss_chance))
        return packet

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
            for packet, miss_chance in senders:
                if len(senders) == 1 and self._rng.random() >= miss_chance:
                    self._air.carry(packet, queues=False)
                else:
                    self._air.transport.close(packet, LOST)
