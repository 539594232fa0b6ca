"""Short packets, which need no grant and have the coherence blocks of `radio.short_share` to themselves."""

import itertools
from collections import deque
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.engine.clock import Clock
from cfaccess.engine.process import Timer
from cfaccess.network.channel import Channel
from cfaccess.network.control.fronthaul import Fronthaul
from cfaccess.network.data.energy import EnergyMeter
from cfaccess.network.data.queues import File, Queues
from cfaccess.network.data.uplink import Uplink
from cfaccess.phy.decoding.impairments import Aging, distortion
from cfaccess.phy.packets import Senders, drawn_sinr, packet_error
from cfaccess.phy.state import COMBINERS
from cfaccess.phy.values import SWITCHING, Signal
from cfaccess.units import to_ns
from cfaccess.world.propagation import Links
from cfaccess.world.world import World


class _Path(NamedTuple):
    """How a UE's packet goes: its signal, the APs that decode it with their distortions, and its time to the CPU."""

    signal: Signal
    aps: dict[int, float]
    delay_ns: int


class _Fading(NamedTuple):
    """A UE's links, with a packed correlation matrix and a direct vector for every AP."""

    links: Links
    correlation: Complexes
    direct: Complexes


class ShortPackets:
    """At the start of a block, each UE puts its oldest packets into different coherence blocks, chosen at random.

    It uses its pilot, and the same power per hertz as for whole blocks. A packet that fails is sent again once the
    feedback has come. The estimates of short packets put no load on the fronthaul.
    """

    def __init__(
        self,
        clock: Clock,
        world: World,
        channel: Channel,
        queues: Queues,
        uplink: Uplink,
        fronthaul: Fronthaul,
        meter: EnergyMeter,
    ) -> None:
        self._clock = clock
        self._world = world
        self._scenario = world.scenario
        self._channel = channel
        self._queues = queues
        self._uplink = uplink
        self._fronthaul = fronthaul
        self._meter = meter
        self._block_ns = to_ns(world.scenario.radio.block_s)
        self._coherence_blocks = world.scenario.radio.short_blocks
        self._cpu_of_ap: list[int] = fronthaul.layout.cpu_of_ap.tolist()
        self._early: dict[int, tuple[File, int]] = {}
        self._fading: dict[int, _Fading] = {}
        self._on_air: list[
            tuple[File, _Path, float, bool]
        ] = []  # With the error probability, and whether it failed.
        self._ending = Timer(clock, self._end_block, background=True)
        self._starting = Timer(clock, self._start_block, background=True)
        queues.short_listeners.append(self._on_queue)

    def send_early(self, ue: int, ap: int) -> None:
        """Let a UE that has no pilot yet send its oldest packet to one AP, at full power and on a random pilot."""
        if packets := self._queues.short.get(ue):
            self._early[ue] = packets[0], ap

    def forget(self, ue: int) -> None:
        """Forget a UE whose connection has ended."""
        self._early.pop(ue, None)
        self._fading.pop(ue, None)

    def _on_queue(self, ue: int, waiting: bool) -> None:
        if waiting and self._ending.due_ns is None and self._starting.due_ns is None:
            self._ending.start(-self._clock.now % self._block_ns)

    def _end_block(self) -> None:
        self._starting.start(0)  # It comes after all else that is set for this instant.
        now_ns = self._clock.now
        on_air = self._on_air
        self._on_air = []
        for packet, path, error, failed in on_air:
            self._meter.set_short(packet.ue, 0.0, None, 0)
            if not self._queues.holds_short(packet):
                continue
            self._queues.attempt(packet, error, failed)
            if failed:
                packet.retry_ns = now_ns + to_ns(self._scenario.radio.feedback_s)
            else:
                self._queues.end_short(packet, now_ns + path.delay_ns)

    def _start_block(self) -> None:
        if self._queues.stopped or not self._queues.short:
            return
        self._ending.start(self._block_ns)
        chosen = [self._choose(ue, packets) for ue, packets in sorted(self._queues.short.items())]
        sending = [(packets, path) for packets, path in chosen if packets and path]
        if not sending:
            return
        rng = self._world.streams.get("short_packets", self._clock.now // self._block_ns)
        coherence_blocks = rng.integers(self._coherence_blocks, size=sum(len(each) for each, _ in sending))
        packets: list[File] = []
        paths: list[_Path] = []
        for own, path in sending:
            if len(own) > 1:
                distinct = rng.choice(self._coherence_blocks, len(own), replace=False)
                coherence_blocks[len(packets) : len(packets) + len(own)] = distinct
            packets += own
            paths += [path] * len(own)
            self._meter.set_short(own[0].ue, self._pilot_mw(own[0].ue), path.signal, len(own))
        radio = self._scenario.radio
        sinr = self._sinr([packet.ue for packet in packets], paths, coherence_blocks, rng)
        errors = packet_error(sinr, radio.block_samples - radio.pilots, [packet.bits for packet in packets])
        failed = rng.random(len(errors)) < errors
        self._on_air = list(zip(packets, paths, errors.tolist(), failed.tolist(), strict=True))

    def _choose(self, ue: int, packets: deque[File]) -> tuple[list[File], _Path | None]:
        """Drop a UE's packets that cannot arrive in time, and return those that it sends now."""
        now_ns = self._clock.now
        signal = self._uplink.signals.get(ue)
        early, ap = self._early.get(ue, (None, -1))
        is_early = early is packets[0] and not (signal and packets[0].retry_ns)
        path = self._early_path(ue, ap) if is_early else self._path(ue, signal)
        earliest_ns = now_ns + self._block_ns + (path.delay_ns if path else 0)
        while packets and packets[0].is_late_at(earliest_ns):
            self._queues.end_short(packets[0], earliest_ns)
        ready = (packet for packet in packets if packet.retry_ns <= now_ns)
        if is_early:
            return [packet for packet in itertools.islice(ready, 1) if packet is early], path
        return list(itertools.islice(ready, self._coherence_blocks if path else 0)), path

    def _path(self, ue: int, signal: Signal | None) -> _Path | None:
        if signal is None or signal[1] == 0:
            return None
        uplink = self._uplink
        fronthaul = self._scenario.fronthaul
        quantised = fronthaul.is_quantised
        master = uplink.master_cpu(ue)
        aps = {}
        delay_ns = 0
        for ap in uplink.forwarding_aps(ue):
            noise = distortion(uplink.bits[ap]) if quantised else 0.0
            if master is not None and master != (cpu := self._cpu_of_ap[ap]):
                if self._scenario.cpu.cooperation == "none" or not self._fronthaul.between(cpu, master):
                    continue
                noise += (1 + noise) * distortion(fronthaul.bits_per_value) * quantised
            aps[ap] = noise
            delay_ns = max(delay_ns, self._fronthaul.data_latency_ns(ap, master))
        return _Path(signal, aps, delay_ns)

    def _early_path(self, ue: int, ap: int) -> _Path:
        """The AP decodes the packet itself, so nothing is quantised."""
        power_mw = self._scenario.radio.max_power_mw * self._channel.terminals[ue].profile.cohort.power_share
        listens = not (self._uplink.cut_off[ap] or ap in self._channel.reference_signals_off)
        aps = {ap: 0.0} if listens else {}
        return _Path((SWITCHING, power_mw), aps, self._fronthaul.data_latency_ns(ap, None))

    def _sinr(
        self, ues: list[int], paths: list[_Path], coherence_blocks: Ints, rng: np.random.Generator
    ) -> Floats:
        scenario = self._scenario
        radio = scenario.radio
        fading = [self._fading_of(ue) for ue in ues]
        direct = np.array([each.direct for each in fading])
        count, aps, antennas = direct.shape
        if direct.any():
            direct *= np.exp(2j * np.pi * rng.random((count, aps, 1)))
        pilot = np.array([path.signal[0] for path in paths])
        pilot = np.where(pilot == SWITCHING, rng.integers(radio.pilots, size=count), pilot)
        decoded = np.zeros((count, aps), dtype=bool)
        distortions = np.zeros((count, aps))
        links = [row * aps + ap for row, path in enumerate(paths) for ap in path.aps]
        decoded.put(links, True)
        distortions.put(links, [noise for path in paths for noise in path.aps.values()])
        senders = Senders(
            coherence_blocks,
            pilot,
            np.array([radio.pilots * self._pilot_mw(ue) for ue in ues], dtype=float),
            np.array([path.signal[1] for path in paths], dtype=float),
            np.array([each.correlation for each in fading]),
            direct,
            decoded,
            distortions,
        )
        white = rng.normal(0, np.sqrt(0.5), (count, aps, 2, 2 * antennas)).view(np.complex128)
        doppler = np.array([self._channel.terminals[ue].doppler for ue in ues])
        aging = Aging.of(doppler, pilot, radio.pilots, radio.block_samples)
        combiner = COMBINERS[scenario.phy.local_combining]
        weighted = scenario.cpu.decoding != "equal"
        return drawn_sinr(senders, white, aging, self._world.propagation.layout, combiner, weighted)

    def _pilot_mw(self, ue: int) -> float:
        return self._channel.terminals[ue].profile.cohort.pilot_power_mw

    def _fading_of(self, ue: int) -> _Fading:
        """At an AP to which it has no link, a UE is white noise of its mean gain."""
        links = self._channel.terminals[ue].links
        if ue not in self._fading or self._fading[ue].links is not links:
            linked, _, packed, unlinked_gain, direct_part, _ = self._channel.fading(ue)
            layout = self._world.propagation.layout
            correlation = np.zeros((len(self._cpu_of_ap), packed.shape[1]), dtype=np.complex128)
            correlation[:, layout.diagonal()] = unlinked_gain
            correlation[linked] = packed
            direct = np.zeros((len(correlation), len(layout)), dtype=np.complex128)
            direct[linked] = 0 if direct_part is None else direct_part
            self._fading[ue] = _Fading(links, correlation, direct)
        return self._fading[ue]
