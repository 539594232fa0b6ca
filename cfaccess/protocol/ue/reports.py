"""A connected UE's routine: it measures, reports new gains, and renews its leases."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from cfaccess.engine.pdu import ap_address
from cfaccess.protocol import pdus
from cfaccess.protocol.core.context import WAITING_FACTOR
from cfaccess.protocol.ue.mobility import LinkMonitor, filtered

if TYPE_CHECKING:
    from cfaccess.protocol.ue.node import UeNode

RENEWAL_JITTER = 0.2
"""The share of the interval by which a renewal may come early."""


class Reports:
    """Runs inside the UE's process."""

    def __init__(self, node: "UeNode") -> None:
        self._node, self._common = node, node.common
        self._measuring = node.timer(self._on_measuring, upkeep=True)
        self._upkeep, self._renewals = node.timer(self._on_upkeep, upkeep=True), 0
        self._jitter: np.random.Generator | None = None
        self._filters = node.moving and node.common.scenario.handover.filter_k > 0
        self._monitor = (
            LinkMonitor(node) if node.moving and node.common.scenario.handover.t310_s < math.inf else None
        )

    @property
    def awaits_link_failure(self) -> bool:
        """Whether the UE has left coverage, and keeps its connection until T310 expires."""
        return self._monitor is not None and self._monitor.out_of_coverage

    def start_measuring(self) -> None:
        """Measure from now on."""
        self._measuring.start(self._common.timing.measure_ns)

    def start_upkeep(self) -> None:
        """Renew from now on."""
        self._upkeep.within(self._renewal_ns())

    def survey_for(self, ap: int) -> pdus.Survey | None:
        """Return the survey if the CPU wants one, and this AP is or would be the strongest serving one."""
        if not self._common.wants_surveys or not self._node.behaviour.sends_survey:
            return None
        measurements, serving = self._node.measurements, self._node.serving
        leads = measurements.gain_db(ap) > max(serving.gain_db.values(), default=-math.inf)
        return measurements.survey() if ap == serving.master or leads else None

    def send(self, kind: type[pdus.Report], aps: Iterable[int]) -> None:
        """Send one round of reports."""
        node, pdus_by_address = self._node, {}
        serving, protected, waiting = node.serving.gain_db, node.protected, node.waiting
        ue, moving, gain_db = node.id, node.moving, node.measurements.gain_db
        surveys = self._common.wants_surveys
        rest = node.own_pilot, node.config.version if node.config else 0
        for serial, ap in enumerate(aps, node.arq.serial + 1):
            served, refused = ap in serving, ap in waiting and ap not in node.undecided
            survey = self.survey_for(ap) if surveys and served else None
            pdu = kind(
                ue,
                serial,
                gain_db(ap),
                moving,
                survey,
                node.ue_class,
                served,
                ap in protected,
                refused,
                *rest,
            )
            pdus_by_address[ap_address(ap)] = pdu
        node.arq.serial += len(pdus_by_address)
        node.port.send_all(pdus_by_address)

    def _on_measuring(self) -> None:
        self.start_measuring()
        self._measure()
        self._node.after_policy()

    def _renewal_ns(self) -> int:
        """On a control channel, UEs that renewed in step would overflow its queue in the same order every time."""
        renew_ns = self._common.timing.renew_ns
        if self._common.scenario.air.model != "radio":
            return renew_ns
        self._jitter = self._jitter or self._node.stream("renewals")
        return renew_ns - int(renew_ns * RENEWAL_JITTER * self._jitter.random())

    def _on_upkeep(self) -> None:
        node, arq = self._node, self._node.arq
        self._upkeep.start(self._renewal_ns())
        if not node.moving:
            self._measure()
        silent = sorted(arq.silent)
        arq.silent.clear()
        for ap in silent:
            node.behaviour.on_found(ap, "failure")
        self._renewals += 1
        slotless = () if self._renewals % WAITING_FACTOR else {**node.waiting, **node.undecided}
        self.send(pdus.Renew, [ap for ap in (*node.serving.gain_db, *slotless) if ap not in arq.open])
        if node.claimant:
            node.claimant.keep_up()
        node.call_for_aps()
        if node.master_cpu:
            node.master_cpu.keep_up()
        node.after_policy()

    def _measure(self) -> None:
        node = self._node
        before, measured = node.measurements.last, node.port.measure()
        unfiltered = measured
        if self._filters and measured is not before:
            measured = filtered(before, measured, self._common.scenario)
        if changed := measured is not before:
            node.clock.mark_activity()
            lost, found = node.measurements.update(measured)
            node.receiver.remeasured(before.aps)
            # The strongest goes last, so that the handover is not to an AP that is lost as well.
            gone = sorted(lost.keys() & node.arq.contacted, key=lambda ap: (ap == node.serving.master, ap))
            for ap in gone:
                node.drop(ap, lost[ap])
                node.arq.release(ap)
            for ap in gone:
                node.behaviour.on_lost(ap, lost[ap])
            for ap, cause in found.items():
                node.behaviour.on_found(ap, cause)
            if node.claimant:
                node.claimant.remeasured()
        if self._monitor:
            self._monitor.sample(unfiltered)
        self.send(pdus.Report, self._new_gains())
        node.serving.review()
        node.behaviour.on_measurement(changed)

    def _new_gains(self) -> Iterator[int]:
        """Put each serving AP's new gain on record, and yield that AP."""
        node = self._node
        recorded_db, measured_db = node.serving.gain_db, node.measurements.gain_db
        for ap, old_db in recorded_db.items():
            if (gain_db := measured_db(ap)) != old_db and ap not in node.arq.open:
                recorded_db[ap] = gain_db
                yield ap
