"""The random-access channel, on which preambles collide at the APs that hear more than one sender."""

import math
from collections import defaultdict

import numpy as np

from cfaccess.network.air import Air
from cfaccess.network.frame import Frame
from cfaccess.network.transport import LOST, Packet


class PreambleChannel:
    """Resolves each occasion. An AP detects a lone preamble of attempt n with probability 1 − exp(−n).

    Attributes:
        collisions: how many (occasion, AP, preamble) had more than one sender, from `count_from_ns` on.
        last_ns: the time of the last occasion that was used.
    """

    def __init__(self, air: Air, rng: np.random.Generator, count_from_ns: int, preambles: int) -> None:
        self._air, self._rng, self._count_from_ns = air, rng, count_from_ns
        self._heard: defaultdict[tuple[int, int], list[tuple[Packet, int]]] = defaultdict(list)
        self._preambles = preambles
        self.collisions = 0
        self.last_ns = 0

    def send(self, message: Frame, src: int, dst: int, preamble: int, attempt: int) -> None:
        """Let a preamble that is sent in the present occasion reach one AP."""
        if not self._heard:
            self.last_ns = self._air.clock.now
            self._air.clock.after(1, self._resolve)
        self._heard[dst, preamble].append((self._air.transport.accept(message, src, dst), attempt))

    def _resolve(self, _: object) -> None:
        heard, self._heard = self._heard, defaultdict(list)
        if control := self._air.control:  # So many orthogonal preambles take as many channel uses.
            for address in {address for address, _ in heard}:
                control.occupy(address // 4, self._preambles)
        for senders in heard.values():
            self.collisions += len(senders) > 1 and self.last_ns >= self._count_from_ns
            for packet, attempt in senders:
                if len(senders) == 1 and self._rng.random() >= math.exp(-attempt):
                    self._air.carry(packet, queues=False)
                else:
                    self._air.transport.close(packet, LOST)
