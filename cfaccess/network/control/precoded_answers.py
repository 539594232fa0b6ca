"""What happens on the air under SUCRe, between the first preambles and the repeated ones.

These signals are waveforms that add up, so they are evaluated together, from the true gains, and not in any one node.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cfaccess.algorithms.sucre import Sucre, gaussian
from cfaccess.arrays import Complexes
from cfaccess.engine.addresses import ALL_UES, ap_address, ue_address
from cfaccess.engine.pdu import Pdu
from cfaccess.network.channel import Channel
from cfaccess.network.control.air import Air
from cfaccess.network.control.transport import LOST, Transmission
from cfaccess.units import from_db
from cfaccess.world.propagation import Links

Repeat = Callable[[Pdu], None]
Listener = Callable[[complex, Repeat], None]
"""Takes the value that a UE receives, and the means to repeat its preamble in this instant."""


class PrecodedAnswer(Pdu, frozen=True):
    """An AP's answer to all senders of one preamble. It is a waveform."""

    kind = "precoded_answer"


class _Sender(NamedTuple):
    ue: int
    links: Links
    packets: list[Transmission]
    listener: Listener
    amplitude: float  # Over that of `radio.pilot_power_mw`.


class PrecodedAnswers:
    """Takes each preamble of an occasion through its answer and its repeats. Each step lasts `air.latency_s`."""

    def __init__(self, air: Air, channel: Channel, rule: Sucre, rng: np.random.Generator) -> None:
        self._air, self._channel, self._rule, self._rng = air, channel, rule, rng
        self._clock, self._transport = air.clock, air.transport
        self._senders: defaultdict[int, list[_Sender]] = defaultdict(list)

    def add(self, ue: int, preamble: int, packets: list[Transmission], listener: Listener) -> None:
        """Take a preamble of the present occasion. It travels on all of the UE's links, not only those of `packets`."""
        terminal = self._channel.terminals[ue]
        amplitude = math.sqrt(terminal.profile.cohort.pilot_power_mw / self._rule.ue_power_mw)
        self._senders[preamble].append(_Sender(ue, terminal.links, packets, listener, amplitude))

    def close_occasion(self) -> None:
        """Let the preambles travel to the APs."""
        senders, self._senders = list(self._senders.values()), defaultdict(list)
        self._clock.after(self._air.latency_ns, lambda _: self._send_answers(senders))

    def _send_answers(self, groups: list[list[_Sender]]) -> None:
        addressed = {packet.dst // 4 for group in groups for sender in group for packet in sender.packets}
        answers = []
        for group in groups:
            aps, signal = self._precode(group)
            packets = [self._transport.accept(PrecodedAnswer(), ap_address(ap), ALL_UES) for ap in aps]
            answers.append((group, packets, signal))
        answering = {packet.src // 4 for _, packets, _ in answers for packet in packets}
        self._occupy(answering - addressed)  # They too have listened to the preambles.
        self._occupy(answering)
        self._clock.after(self._air.latency_ns, lambda _: self._receive_answers(answers))

    def _precode(self, group: list[_Sender]) -> tuple[list[int], Complexes]:
        """Return the APs that answer one preamble, and what each of its senders receives from each of them."""
        linked = np.unique(np.concatenate([sender.links.aps for sender in group]))
        gain = np.zeros((len(group), len(linked)))
        heard = np.ones(gain.shape, dtype=bool)
        nodes = (self._transport.nodes[ap_address(ap)] for ap in linked.tolist())
        up = np.array([node.up and node.listening for node in nodes])
        for row, sender in enumerate(group):
            gain[row, linked.searchsorted(sender.links.aps)] = from_db(sender.links.gain_db)
            for packet in sender.packets:
                link = linked.searchsorted(packet.dst // 4)
                heard[row, link] = arrives = up[link] and self._passes(packet) and self._is_spared()
                self._transport.close(packet, self._clock.now if arrives else LOST)
        amplitude = heard[:, up] * np.array([[sender.amplitude] for sender in group])
        answers = self._rule.answer(gain[:, up], np.zeros(len(group), np.int64), self._rng, amplitude)
        return linked[up][answers.answering[0]].tolist(), answers.signal[:, answers.answering[0]]

    def _receive_answers(self, answers: list[tuple[list[_Sender], list[Transmission], Complexes]]) -> None:
        repeats: list[defaultdict[int, list[Transmission]]] = []
        for group, packets, signal in answers:
            present = np.array([sender.ue in self._channel.terminals for sender in group])
            gets = present[:, None] & (self._rng.random(signal.shape) >= self._air.loss)
            for column, packet in enumerate(packets):
                gets[:, column] &= self._passes(packet)
                self._transport.close(packet, self._clock.now if gets[:, column].any() else LOST)
            z = (signal * gets).sum(axis=1) + gaussian(self._rng, (len(group),))
            listening = {packet.src for packet in packets}
            repeats.append(defaultdict(list))
            for sender, value in zip(group, z.tolist(), strict=True):
                sender.listener(value, partial(self._repeat, sender, listening, repeats[-1]))
        answering = {packet.src // 4 for _, packets, _ in answers for packet in packets}
        self._clock.after(1, lambda _: self._decode(repeats, answering))

    def _repeat(
        self, sender: _Sender, listening: set[int], heard: defaultdict[int, list[Transmission]], message: Pdu
    ) -> None:
        for address in (first.dst for first in sender.packets):
            packet = self._transport.accept(message, ue_address(sender.ue), address)
            if address in listening:
                heard[address].append(packet)
            else:
                self._transport.close(packet, LOST)

    def _decode(self, repeats: list[defaultdict[int, list[Transmission]]], answering: set[int]) -> None:
        self._occupy(answering)
        for packets in (packets for heard in repeats for packets in heard.values()):
            if len(packets) == 1:
                self._air.carry(packets[0])
            else:
                for packet in packets:
                    self._transport.close(packet, LOST)

    def _occupy(self, aps: set[int]) -> None:
        """Let these APs spend one channel use for each orthogonal preamble."""
        if control := self._air.control:
            for ap in aps:
                control.occupy(ap, self._rule.preambles)

    def _passes(self, packet: Transmission) -> bool:
        """Return whether a test lets a waveform through. It cannot be delayed."""
        return self._air.disturb(packet, 0) is not None

    def _is_spared(self) -> bool:
        return not self._air.loss or self._rng.random() >= self._air.loss
