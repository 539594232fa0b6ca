"""An AP's dealings with the CPU: it reports slots and statistics, and carries out the schedule."""

from collections.abc import Callable, Set

import numpy as np

from cfaccess.engine.pdu import ue_address
from cfaccess.engine.process import Process
from cfaccess.network.data.statistics import REPORT_LEAD
from cfaccess.network.ports import ApPort
from cfaccess.phy.live.bookkeeping import clear_rows, watched_columns
from cfaccess.phy.values import ApStatistics
from cfaccess.protocol.ap.context import UeContext
from cfaccess.protocol.core.context import Common
from cfaccess.protocol.pdus import EPOCH_BITS, Config
from cfaccess.protocol.planning.reports import (
    NO_WATCH_LIST,
    Association,
    Heartbeat,
    Schedule,
    Statistics,
)


class CpuLink:
    """Runs inside the AP's process.

    Attributes:
        pilots: by decoded UE, the pilot that the AP has been told, or has given.
    """

    def __init__(
        self, common: Common, node: Process, port: ApPort, served: Callable[[], list[UeContext]]
    ) -> None:
        self._common, self._port, self._ap, self._served = common, port, port.address // 4, served
        self._reporting = node.timer(self.report)
        self._association_serial = self._statistics_serial = 0
        self._schedule = Schedule()
        self._ues: list[int] = []
        self._started: list[int] = []
        self._given: dict[int, int] = {}
        self.pilots: dict[int, int] = {}

    def reset(self) -> None:
        """Forget the schedule, and decode nobody."""
        self._schedule, self._ues, self._given = Schedule(), [], {}
        self._decode()
        self._expect()

    def slots_changed(self) -> None:
        """Report the slots once the mail of this instant has been read."""
        self._reporting.within(0)

    def gains_changed(self) -> None:
        """Report the slots in time for the CPU's next update."""
        self._reporting.on_grid(lambda: self._common.timing.update_ns, REPORT_LEAD)

    def measured(self, moments: ApStatistics, unmeasured: Set[int]) -> None:
        """Report statistics: under P-LSFD, only those of the UEs that the CPU wants watched."""
        scenario = self._common.scenario
        watch = self._schedule.watch if scenario.cpu.decoding == "p-lsfd" else moments.ue
        ue, mean, variance = watched_columns(moments.ue, moments.mean, moments.variance, watch)
        noise, far, rows = moments.noise, moments.far, len(mean)
        left_out = unmeasured
        if scenario.selects_estimates:  # The CPU has no use for those of an estimate that it does not get.
            left_out = set(self._schedule.ues).difference(self._schedule.forward).union(unmeasured)
        if left_out and (unsent := [row for row, each in enumerate(ue[:rows].tolist()) if each in left_out]):
            rows -= len(unsent)
            clear_rows(np.array(unsent), mean, variance, noise, far)
        moments = ApStatistics(ue, mean, variance, noise, far)
        self._statistics_serial += 1
        bits = scenario.fronthaul.statistics_bits or scenario.fronthaul.bits_per_value
        message = Statistics(self._ap, self._statistics_serial, moments, bits, rows)
        self._port.send_wired(self._port.cpu, message)

    def beat(self) -> None:
        """Send a heartbeat."""
        serials = self._association_serial, self._statistics_serial, self._schedule.serial
        self._port.send_wired(self._port.cpu, Heartbeat(self._ap, *serials))

    def repeat_config(self, ue: int, version: int) -> None:
        """Send a UE its pilot and power again if it holds an older version."""
        if ue in self._schedule.ues:
            self._relay(ue, version)

    def report_again(self) -> None:
        """Send the association and the statistics again, because the CPU lacks them."""
        self.slots_changed()
        self._port.ask_for_statistics()

    def follow(self, schedule: Schedule) -> None:
        """Carry out a schedule, unless a newer one has come."""
        old = self._schedule
        if schedule.serial <= old.serial:
            return
        watches_others = schedule.watch is not NO_WATCH_LIST and schedule.watch is not old.watch
        if watches_others or (
            schedule.forward and set(schedule.forward).intersection(old.ues).difference(old.forward)
        ):
            self._port.ask_for_statistics()
        self._schedule = schedule
        forwarding = schedule.forward, schedule.bits, schedule.muted
        if forwarding != (old.forward, old.bits, old.muted) or (schedule.bits and schedule.ues != old.ues):
            self._decode()
        if schedule.pilot != old.pilot or schedule.ues != old.ues:
            self._expect()
        for ue in schedule.relay:
            self._relay(ue, 0)

    def _relay(self, ue: int, held_version: int) -> None:
        schedule = self._schedule
        slot = schedule.ues.index(ue)
        if schedule.version[slot] > held_version:
            config = Config(schedule.version[slot], schedule.pilot[slot], schedule.power_mw[slot])
            self._port.send(ue_address(ue), config)

    def report(self) -> None:
        """Report the slots now."""
        served, pilots, surveys, powered, identities = self._served(), {}, {}, [], {}
        before = self._ues, self._started, self._given
        self._ues, self._started, gains_db = [], [], []
        for each in served:
            self._ues.append(each.ue)
            gains_db.append(each.gain_db)
            if each.pilot >= 0:
                pilots[each.ue] = each.pilot
            if each.ue_class or each.serial >> EPOCH_BITS:
                identities[each.ue] = each.serial >> EPOCH_BITS, each.ue_class
            if each.survey:
                surveys[each.ue] = each.survey
            if each.power_mw is not None:
                powered.append(each.ue)
            if each.assisted or each.power_mw is not None:
                self._started.append(each.ue)
        self._given = pilots
        if (self._ues, self._started, pilots) != before:  # Most reports bring only new gains.
            self._decode()
            self._expect()
        self._association_serial += 1
        slots = tuple(self._ues), tuple(gains_db)
        choices = {each.ue: each.choice for each in served if each.choice}
        report = Association(
            self._ap, self._association_serial, *slots, pilots, surveys, tuple(powered), identities, choices
        )
        self._port.send_wired(self._port.cpu, report)

    def _decode(self) -> None:
        muted = self._schedule.muted
        decoded = [ue for ue in self._ues if ue not in muted] if muted else self._ues
        self._port.decode(decoded, *self._to_forward(decoded))

    def _expect(self) -> None:
        """Where APs assign the pilots, the CPU only repeats them late, and an AP goes by what it senses."""
        pilots, schedule = self._given, self._schedule
        if not self._common.policy.assigns_pilots:
            told = pilots | dict(zip(schedule.ues, schedule.pilot, strict=True))
            pilots = {ue: told[ue] for ue in self._ues if ue in told}
        self.pilots = pilots
        self._port.expect(pilots)

    def _to_forward(self, decoded: list[int]) -> tuple[list[int], int]:
        """Return the UEs whose estimates go to the CPU, and their bits per real value.

        Where the CPU chooses them, the AP adds only the UEs that have started before the CPU could plan for them.
        """
        scenario, schedule = self._common.scenario, self._schedule
        bits = schedule.bits or scenario.fronthaul.bits_per_value
        if not scenario.selects_estimates:
            return decoded, bits
        started = [ue for ue in self._started if ue not in schedule.ues]
        return [ue for ue in (*schedule.forward, *started) if ue in decoded], bits
