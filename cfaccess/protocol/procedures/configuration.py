"""Configuration: APs report their slots and statistics, the CPU answers with pilots and powers, and UEs transmit.

Each report and each `ApConfig` holds a whole state. A heartbeat names the last of each, so the CPU sees what was lost.
"""

import math
from functools import partial

import numpy as np

from cfaccess.engine.addresses import ap_address
from cfaccess.engine.pdu import Pdu
from cfaccess.network.data.pilot_sensing import SensingChanged
from cfaccess.network.data.statistics import StatisticsMeasured
from cfaccess.phy.live.bookkeeping import clear_rows, mark_watched
from cfaccess.phy.values import ApStatistics, Signal
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.cpu import CpuNode
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import NO_PILOT, Pilot, SizedPdu
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.core.ue_state import State
from cfaccess.protocol.planning.reports import NO_WATCH_LIST, ApConfig, Association, Statistics


class Config(SizedPdu, frozen=True):
    """The pilot and data power that the CPU has chosen for a UE. A higher version replaces a lower one."""

    version: int
    pilot: Pilot
    power_mw: float
    kind = "config"


class Heartbeat(Pdu, frozen=True):
    """Renews the AP's lease, and names the last message of each kind."""

    ap: int
    association: int
    statistics: int
    config: int
    kind = "heartbeat"
    payload_bytes = 14


class Resend(Pdu, frozen=True):
    """Asks an AP for its association and statistics again."""

    kind = "resend"


class ConfigurationUe:
    """A UE transmits whenever it has an AP, a pilot and a power."""

    def __init__(self, node: UeNode) -> None:
        self._node = node
        self._max_power_mw = node.context.classes[node.ue_class].max_power_mw
        self._config: Config | None = None
        self._sending: Signal | None = None
        node.handle(self._on_config, Config)
        node.after_mail.append(self._review)

    def _on_config(self, config: Config) -> None:
        if config.version > self._node.config_version:
            self._config = config
            self._node.config_version = config.version

    def _review(self) -> None:
        node = self._node
        config = self._config
        pilot = config.pilot if config and node.pilot_from_cpu else node.own_pilot
        power_mw = config.power_mw if config else node.own_power_mw
        if node.context.policy.senses_pilots:
            # It may send a pilot ahead of its first slot, but not after losing its last.
            lost_all = node.serving.master is not None and not node.serving.gain_db
            node.port.sound(None if pilot < 0 or lost_all else pilot)
        aps = node.decoding_aps()
        signal = None
        if aps and pilot != NO_PILOT and not math.isnan(power_mw):
            signal = pilot, min(power_mw, self._max_power_mw)
        else:
            node.become(State.ACCESSING if aps or node.selection_pending() else State.BLOCKED)
            if node.state is State.BLOCKED and node.context.scenario.connection.blocked == "leave":
                node.mailbox.put(node.give_up)
        if signal != self._sending:
            if signal and (not self._sending or pilot != self._sending[0]):
                node.become(State.SERVED)
                node.context.journal.event("pilot", node.id, node.anchor(), value=pilot)
            self._sending = signal
            node.serving.counting = True
            node.port.transmit(signal)


class ConfigurationAp:
    """Reports to the CPU, and carries out its word."""

    def __init__(self, node: ApNode) -> None:
        self._node = node
        self._to_cpu = partial(node.port.send_wired, node.port.cpu)
        self._selects = node.context.scenario.selects_estimates
        self._association_serial = self._statistics_serial = 0  # They survive a failure.
        self._forget()
        node.handle(self._follow, ApConfig)
        node.handle(self._report_again, Resend)
        node.handle(self._report_statistics, StatisticsMeasured)
        node.handle(lambda _: node.behaviour.on_sensing(), SensingChanged)
        node.on_report.append(self._report)
        node.on_version.append(self._relay)
        node.on_renewal.append(self._beat)
        node.on_reset += self._forget, self._decode, self._expect, self._precode

    def _forget(self) -> None:
        self._config = ApConfig()
        self._ues: list[int] = []
        self._started: list[int] = []  # Those that transmit without waiting for the CPU.
        self._given: dict[int, int] = {}  # The pilots that this AP has given.

    def _report(self) -> None:
        before = self._ues, self._started, self._given
        self._ues, self._started, self._given = ues, started, given = [], [], {}
        gains_db, surveys, powered, identities, choices = [], {}, [], {}, {}
        for each in self._node.decoded():
            ue = each.ue
            ues.append(ue)
            gains_db.append(each.gain_db)
            if each.pilot >= 0:
                given[ue] = each.pilot
            if each.ue_class or each.connection:
                identities[ue] = each.connection, each.ue_class
            if each.survey:
                surveys[ue] = each.survey
            if each.choice:
                choices[ue] = each.choice
            if each.power_mw is not None:
                powered.append(ue)
            if each.assisted or each.power_mw is not None:
                started.append(ue)
        if (ues, started, given) != before:  # Most reports bring only new gains.
            self._decode()
            self._expect()
        self._association_serial += 1
        facts = tuple(ues), tuple(gains_db), given, surveys, tuple(powered), identities, choices
        self._to_cpu(Association(self._node.id, self._association_serial, *facts))

    def _report_statistics(self, measured: StatisticsMeasured) -> None:
        """Under P-LSFD, the CPU wants only the statistics of the UEs that it has named."""
        scenario = self._node.context.scenario
        moments = measured.moments
        watch = self._config.watch if scenario.cpu.decoding == "p-lsfd" else moments.ue
        rows = len(moments.noise)
        kept = np.empty(len(moments.ue), dtype=bool)
        mark_watched(kept, moments.ue, rows, watch)
        ue = moments.ue[kept]
        mean = moments.mean.compress(kept, axis=1)
        variance = moments.variance.compress(kept, axis=1)
        left_out = measured.unmeasured
        if self._selects:  # The CPU has no use for those of an estimate that it does not get.
            left_out = set(self._config.ues).difference(self._config.forward).union(left_out)
        if left_out and (unsent := [row for row, each in enumerate(ue[:rows].tolist()) if each in left_out]):
            rows -= len(unsent)
            clear_rows(np.array(unsent), mean, variance, moments.noise, moments.far)
        moments = ApStatistics(ue, mean, variance, moments.noise, moments.far)
        self._statistics_serial += 1
        bits = scenario.fronthaul.statistics_bits or scenario.fronthaul.bits_per_value
        self._to_cpu(Statistics(self._node.id, self._statistics_serial, moments, bits, rows))

    def _beat(self) -> None:
        serials = self._association_serial, self._statistics_serial, self._config.serial
        self._to_cpu(Heartbeat(self._node.id, *serials), True)

    def _report_again(self, _: Resend) -> None:
        self._node.slots_changed()
        self._node.port.ask_for_statistics()

    def _follow(self, config: ApConfig) -> None:
        old = self._config
        if config.serial <= old.serial:
            return
        watches_others = config.watch is not NO_WATCH_LIST and config.watch is not old.watch
        if watches_others or (
            config.forward and set(config.forward).intersection(old.ues).difference(old.forward)
        ):
            self._node.port.ask_for_statistics()
        self._config = config
        forwarding = config.forward, config.bits, config.muted
        if forwarding != (old.forward, old.bits, old.muted) or (config.bits and config.ues != old.ues):
            self._decode()
        if config.pilot != old.pilot or config.ues != old.ues:
            self._expect()
        if config.downlink_mw or old.downlink_mw:
            self._precode()
        for ue in config.relay:
            self._relay(ue, 0)

    def _relay(self, ue: int, held_version: int) -> None:
        """Send a UE its pilot and power if it holds an older version."""
        config = self._config
        if ue in config.ues and config.version[slot := config.ues.index(ue)] > held_version:
            self._node.port.send(ue, Config(config.version[slot], config.pilot[slot], config.power_mw[slot]))

    def _decode(self) -> None:
        """Where the CPU chooses the estimates to forward, the AP adds only the UEs that it has not yet planned for."""
        config = self._config
        decoded = forwarded = (
            [ue for ue in self._ues if ue not in config.muted] if config.muted else self._ues
        )
        if self._selects:
            started = [ue for ue in self._started if ue not in config.ues] if self._started else ()
            forwarded = [ue for ue in (*config.forward, *started) if ue in decoded]
        bits = config.bits or self._node.context.scenario.fronthaul.bits_per_value
        self._node.port.decode(decoded, forwarded, bits)

    def _precode(self) -> None:
        if self._node.context.scenario.has_downlink_rule:
            self._node.port.precode(dict(zip(self._config.ues, self._config.downlink_mw, strict=True)))

    def _expect(self) -> None:
        """Where APs assign the pilots, the CPU only repeats them late, and an AP goes by what it senses."""
        pilots = self._given
        if not self._node.context.policy.assigns_pilots:
            told = pilots | dict(zip(self._config.ues, self._config.pilot, strict=True))
            pilots = {ue: told[ue] for ue in self._ues if ue in told}
        self._node.pilots = pilots
        self._node.port.expect(pilots)


class ConfigurationCpu:
    """Takes the reports, sends what each update has changed, and forgets an AP that has been silent for a lease."""

    def __init__(self, node: CpuNode) -> None:
        self._node = node
        node.handle(self._on_association, Association)
        node.handle(self._on_statistics, Statistics)
        node.handle(self._on_heartbeat, Heartbeat)
        node.after_update.append(self._send_configs)
        node.on_renewal.append(self._end_leases)

    def _on_association(self, report: Association) -> None:
        node = self._node
        if node.knowledge.take_association(report):
            node.heard_ns[report.ap] = node.clock.now
            node.wake(outdated=True)
            for hook in node.on_association:
                hook(report)
            if node.newcomers.concerned_by(report, node.knowledge.ue):
                node.install()

    def _on_statistics(self, report: Statistics) -> None:
        if self._node.take_statistics(report):
            self._node.heard_ns[report.ap] = self._node.clock.now

    def _on_heartbeat(self, beat: Heartbeat) -> None:
        node = self._node
        ap = beat.ap
        known = node.knowledge
        node.heard_ns[ap] = node.clock.now
        if beat.association > known.association_serial[ap] or beat.statistics > known.statistics_serial[ap]:
            node.port.send_wired(ap_address(ap), Resend())
        if beat.config < node.configs.last[ap].serial:
            node.port.send_wired(ap_address(ap), node.configs.last[ap])

    def _send_configs(self) -> None:
        node = self._node
        for ap, config in node.outbox.items():
            node.configs.last[ap] = config
            node.port.send_wired(ap_address(ap), config)
        node.outbox = {}

    def _end_leases(self) -> None:
        node = self._node
        for ap in node.forget(node.clock.now - node.heard_ns > node.context.timing.lease_ns):
            node.context.journal.event("lease_expired", ap=ap)


PROCEDURE = Procedure(ue=ConfigurationUe, ap=ConfigurationAp, cpu=ConfigurationCpu)
