"""The one owner of the uplink's true state: who sends, who is decoded and forwarded, what has failed, the weights."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Set

import numpy as np

from cfaccess.arrays import Bools
from cfaccess.engine.clock import Clock
from cfaccess.network.channel import Channel
from cfaccess.network.control.fronthaul import Fronthaul
from cfaccess.network.data.backhaul import Backhaul, Joint
from cfaccess.network.data.blocks import Blocks
from cfaccess.network.data.energy import EnergyMeter
from cfaccess.network.data.flows import DataFlows
from cfaccess.network.data.holes import Holes
from cfaccess.network.data.pilot_sensing import PilotSensing
from cfaccess.network.data.queues import Queues
from cfaccess.network.data.service import Service
from cfaccess.network.data.statistics import StatisticsTimer
from cfaccess.network.topology import Part
from cfaccess.phy.live.layer import LivePhy
from cfaccess.phy.values import Signal, Weights
from cfaccess.scenario import Scenario


class Uplink:
    """Each setter first closes the blocks that have passed, and then tells the parts that follow from the state.

    Those are the physical layer, the streams on the fronthaul, the energy meter, the sensing and the `Service`. They
    keep only what they have derived. Others may read the attributes, and only this class writes them.

    Attributes:
        signals: the pilot and data power of each UE that may transmit.
        sounding: the pilots that the APs can sense whenever those UEs have data.
        decoded: for each AP, the UEs for which it forms combiners.
        expected: the pilot on which it estimates each of them, where it was told one. That is the AP's belief.
        forwarded, bits: those whose estimates it sends on, the most useful first, and their bits per real value.
        downlink_mw: under a plug-in's rule, each AP's power for each UE. It sends nothing to the others.
        scheduled: where UEs need grants, those that each AP expects to send. Elsewhere it knows which have data.
        waiting: under a scheduler, the UEs that have data and would be decoded, but have no grant.
        dropped: by AP, those of them for which the fronthaul has no room.
        failed: the nodes and links that are down.
        off: the APs that are switched off.
        cut_off: (L,) whether an AP has no route to its CPU.
        weights: those with which the CPUs decode.
        backhaul: joins the weights of several CPUs.
    """

    def __init__(
        self,
        clock: Clock,
        scenario: Scenario,
        channel: Channel,
        phy: LivePhy | None,
        queues: Queues,
        blocks: Blocks,
        statistics: StatisticsTimer,
        sensing: PilotSensing,
        fronthaul: Fronthaul,
        flows: DataFlows,
        meter: EnergyMeter,
        on_service: Callable[[int, str], None],
        on_waiting: Callable[[int, bool], None],
    ) -> None:
        self._channel, self._phy, self._blocks, self._statistics = channel, phy, blocks, statistics
        self._sensing, self._fronthaul, self._flows, self._meter = sensing, fronthaul, flows, meter
        aps = scenario.network.aps
        self.signals: dict[int, Signal] = {}
        self.sounding: dict[int, int] = {}
        self.decoded: list[Sequence[int]] = [[] for _ in range(aps)]
        self.expected: list[Mapping[int, int]] = [{} for _ in range(aps)]
        self.forwarded: list[Sequence[int]] = [[] for _ in range(aps)]
        self.bits = [scenario.fronthaul.bits_per_value] * aps
        self.downlink_mw: list[Mapping[int, float]] = [{}] * aps if scenario.has_downlink_rule else []
        self.dropped: dict[int, Sequence[int]] = {}
        self.failed: set[Part] = set()
        self.cut_off: Bools = np.zeros(aps, dtype=bool)
        self.weights = Weights.none(aps, scenario.ues_per_ap)
        self._full_buffer = not scenario.has_pauses
        self._has_data = queues.has_data
        self._allowed: set[int] = set()  # The UEs that may send,
        self._ready: set[int] = set()  # and those of them that have data.
        queues.listeners.append(lambda ue, _: self._review(ue))
        self._asks = scenario.has_requests or scenario.is_scheduled
        self.scheduled: list[Set[int]] = [set() if self._asks else self._ready for _ in range(aps)]
        self._forwarded_at: defaultdict[int, set[int]] = defaultdict(set)
        self._on_service = on_service
        self._on_waiting = on_waiting if scenario.is_scheduled else None
        self.waiting: set[int] = set()
        self._service = Service(self, self._service_changed)
        self.off: set[int] = set()
        self.holes = Holes(clock, scenario, channel)
        self._arriving: list[Sequence[int]] = [[] for _ in range(aps)]
        self._active: list[Sequence[int]] = [[] for _ in range(aps)]  # Forwarded, and taken to have data.
        self._masters: Mapping[int, int] = {}
        self.backhaul = None
        if scenario.network.cpus > 1:
            self.backhaul = Backhaul(clock, scenario, fronthaul, meter, self._arriving, self._install_joint)

    def on_air(self, ue: int) -> Signal | None:
        """Return the pilot and data power that a UE really sends. One with no data sends nothing."""
        return self.signals.get(ue) if ue in self._ready else None

    def carried(self, ap: int) -> Sequence[int]:
        """Return the UEs whose estimates the fronthaul takes from an AP whenever they send."""
        dropped = self.dropped.get(ap)
        return [ue for ue in self.forwarded[ap] if ue not in dropped] if dropped else self.forwarded[ap]

    def decoding_delay_ns(self, ue: int) -> int:
        """Return how long after a block the CPU that decodes a UE has the last of its estimates.

        If the UE has lost all its APs during the block, the slowest route of all stands in for theirs.
        """
        aps = self._service.aps_of(ue) or range(len(self.decoded))
        master = self._masters.get(ue)
        return max(self._fronthaul.data_latency_ns(ap, master) for ap in aps)

    def forwarding_aps(self, ue: int) -> list[int]:
        """Return the APs that would get an estimate of a UE to their CPUs if it sent, once a CPU decodes it."""
        if ue not in self.signals or not self._service.aps_of(ue):
            return []
        pilot = self.signals[ue][0]
        aps = self._forwarded_at.get(ue, ())
        return [ap for ap in aps if not self.cut_off[ap] and self.expected[ap].get(ue, pilot) == pilot]

    def master_cpu(self, ue: int) -> int | None:
        """Return the CPU that decodes a UE, if there are several."""
        return self._masters.get(ue)

    # UEs.

    def transmit(self, ue: int, signal: Signal | None) -> None:
        """Let a UE send with this pilot and data power, or fall silent."""
        before = self.on_air(ue)
        if signal is None:
            self.signals.pop(ue, None)
        else:
            self.signals[ue] = signal
        self._service.review(ue)
        self._radiate(ue, before)

    def sound(self, ue: int, pilot: int | None) -> None:
        """Let a UE send this pilot for the APs to sense, or none."""
        if pilot == self.sounding.get(ue):
            return
        if pilot is None:
            del self.sounding[ue]
        else:
            self.sounding[ue] = pilot
        self._sense(ue)

    def allow(self, ue: int, allowed: bool) -> None:
        """Say whether a UE may send. One that does not keeps its APs, but they forward nothing of it."""
        (self._allowed.add if allowed else self._allowed.discard)(ue)
        self._review(ue)

    def _service_changed(self, ue: int, status: str) -> None:
        self._on_service(ue, status)
        self._review(ue)

    def _review(self, ue: int) -> None:
        if self._on_waiting:
            waits = ue not in self._allowed and self._has_data(ue) and self._service.is_decoded(ue)
            if waits != (ue in self.waiting):
                self.waiting ^= {ue}
                self._on_waiting(ue, waits)
        if (ue in self._allowed and self._has_data(ue)) == (ue in self._ready):
            return
        before = self.on_air(ue)
        self._ready ^= {ue}
        self._radiate(ue, before)
        if ue in self.sounding:
            self._sense(ue)
        if not (self._asks or self._full_buffer):
            for ap in sorted(self._forwarded_at.get(ue, ())):
                self._admit(ap)
            self._retry()

    def leave(self, ue: int) -> None:
        """Take a UE off the air for good. Its APs may take a lease to find out."""
        self._service.forget(ue)
        self.transmit(ue, None)
        self.sound(ue, None)
        self.allow(ue, False)

    def follow(self, ue: int, moved: bool) -> None:
        """Follow a UE's new speed and, if it has `moved`, its new links."""
        if self._phy and ue in self._phy.index:
            if moved:
                self._before_change()
                self._phy.set_channel(ue, *self._channel.fading(ue))
            if (doppler := self._channel.terminals[ue].doppler) != self._phy.doppler(ue):
                self._blocks.catch_up()
                self._phy.set_doppler(ue, doppler)
        if moved and ue in self.sounding:
            self._sense(ue)

    # APs and the CPU.

    def decode(self, ap: int, decoded: Sequence[int], forwarded: Sequence[int], bits: int) -> None:
        """Let an AP form combiners for some UEs, and forward some of their estimates."""
        forwards_anew = forwarded != self.forwarded[ap] or bits != self.bits[ap]
        if decoded != self.decoded[ap]:
            self.decoded[ap] = decoded
            if self._phy:
                if self._phy.concerns(ap, decoded):
                    self._before_change()
                self._phy.set_decoded(ap, decoded)
        elif not forwards_anew:
            return
        if forwards_anew:
            for ue in () if self._full_buffer else set(self.forwarded[ap]).symmetric_difference(forwarded):
                self._forwarded_at[ue] ^= {ap}
                if not self._forwarded_at[ue]:
                    del self._forwarded_at[ue]
            self.forwarded[ap], self.bits[ap] = forwarded, bits
            self._admit(ap)
            self._service.recount((ap,))
        self._forward(ap)
        self._retry()

    def expect(self, ap: int, pilots: Mapping[int, int]) -> None:
        """Let an AP estimate these UEs on these pilots. It finds the pilots of the others on the air."""
        old, self.expected[ap] = self.expected[ap], pilots
        if pilots == old:
            return
        if self._phy:
            self._blocks.catch_up()
            self._phy.expect(ap, pilots)
        self._service.reexpect(ap, old, pilots)

    def precode(self, ap: int, power_mw: Mapping[int, float]) -> None:
        """Let an AP send to these UEs with these powers, in place of splitting its power itself."""
        if power_mw == self.downlink_mw[ap]:
            return
        self.downlink_mw[ap] = power_mw
        if self._phy:
            self._blocks.catch_up()
            self._phy.precode(ap, power_mw)
        self._admit(ap)

    def set_scheduled(self, ap: int, ues: Set[int]) -> None:
        """Where UEs need grants, let an AP forward the estimates of only these UEs, whether they send or not."""
        if self._asks and ues != self.scheduled[ap]:
            self.scheduled[ap] = ues
            if list(filter(ues.__contains__, self.forwarded[ap])) != self._active[ap]:
                self._admit(ap)
                self._forward(ap)
                self._retry()

    def install(self, weights: Weights) -> None:
        """Let the CPU decode with these weights."""
        self.weights = weights
        self._service.reweigh()
        if self._phy:
            self._blocks.catch_up()
            self._phy.install(weights)

    def set_power(self, ap: int, reference_signals_off: bool, off: bool) -> None:
        """Let an AP stop or resume its reference signals, and be switched off or draw its full power."""
        self._channel.set_reference_signals_off(ap, reference_signals_off)
        (self.off.add if off else self.off.discard)(ap)
        self.holes.set_off(len(self.off))
        self._admit(ap)

    def _install_joint(self, joint: Joint) -> None:
        self._masters = joint.masters
        self.install(joint.weights)
        if self._phy:
            self._phy.share(self._fronthaul.layout.cpu_of_ap, joint.masters, joint.withheld)

    # The fronthaul.

    def set_failed(self, part: Part, failed: bool) -> None:
        """Let a node or a link fail or recover."""
        (self.failed.add if failed else self.failed.discard)(part)
        self._fronthaul.set_failed(self.failed)
        if isinstance(part, str) and part in (cpus := self._fronthaul.layout.cpus):
            self._meter.set_cpu(cpus.index(part), not failed)
        self.reroute()
        self.cut_off = self._fronthaul.cut_off()
        self._service.reweigh()
        if self._phy:
            self._before_change()
            self._phy.cut_off(self.cut_off)

    def reroute(self) -> None:
        """Put all streams on the fronthaul's present routes."""
        self._flows.reroute()
        for ap in range(len(self.decoded)):
            self._admit(ap)

    def _admit(self, ap: int) -> None:
        """Put an AP's streams on its route, as far as they fit."""
        active = self.forwarded[ap]
        if not self._full_buffer:
            active = list(filter(self.scheduled[ap].__contains__, active))
        if self._asks and self._phy:
            for ue in self._phy.index.keys() & set(active).difference(self._active[ap]):
                self._statistics.sound(ue, (ap,))
        self._active[ap] = active
        count = self._flows.carry(ap, len(active), self.bits[ap])
        data_bps = self._flows.arriving_bps(ap)
        self._arriving[ap] = arriving = active[:count] if data_bps else ()
        self._meter.set_ap(ap, f"ap:{ap}" not in self.failed, ap in self.off, len(arriving), data_bps)
        if self.downlink_mw:
            self._meter.set_radiated(ap, sum(self.downlink_mw[ap].get(ue, 0.0) for ue in active[:count]))
        if self.backhaul:
            self.backhaul.changed()
        before, dropped = self.dropped.pop(ap, ()), tuple(active[count:])
        if dropped:
            self.dropped[ap] = dropped
        if dropped != before:
            self._service.recount((ap,))
            self._forward(ap)

    def _forward(self, ap: int) -> None:
        """Tell the physical layer which of an AP's estimates are not sent."""
        if self._phy:
            sent = self._active[ap] if self._asks else self.forwarded[ap]
            unsent = set(self.decoded[ap]).difference(sent).union(self.dropped.get(ap, ()))
            if not self._phy.forwards(ap, unsent, self.bits[ap]):
                self._blocks.catch_up()
                self._phy.set_forwarding(ap, unsent, self.bits[ap])

    def _retry(self) -> None:
        for ap in sorted(self.dropped):
            self._admit(ap)

    def _radiate(self, ue: int, before: Signal | None) -> None:
        if (signal := self.on_air(ue)) == before:
            return
        self._meter.change_signal(
            ue, self._channel.terminals[ue].profile.cohort.pilot_power_mw, before, signal
        )
        if not (phy := self._phy):
            return
        self._before_change()
        if signal is None:
            phy.remove(ue)
            self._statistics.silence(ue)
            return
        if before is None:
            phy.set_channel(ue, *self._channel.fading(ue))
            phy.set_doppler(ue, self._channel.terminals[ue].doppler)
            told = (ap for ap in self._forwarded_at.get(ue, ()) if ue in self.scheduled[ap])
            self._statistics.sound(ue, told if self._asks else None)
        phy.set_signal(ue, *signal)

    def _sense(self, ue: int) -> None:
        if ue in self.sounding and ue in self._ready:
            self._sensing.set(ue, self.sounding[ue], *self._channel.sensed(ue))
        else:
            self._sensing.remove(ue)

    def _before_change(self) -> None:
        """Close the past blocks ahead of a change that the APs' statistics will show."""
        self._blocks.catch_up()
        self._statistics.start()
