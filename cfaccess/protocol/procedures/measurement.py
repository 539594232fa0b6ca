"""Measurement: a UE measures its gains, reports new ones, and at each renewal tells its APs what it believes."""

from collections.abc import Iterable

import numpy as np

from cfaccess.network.channel import Measurement
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.context import WAITING_FACTOR
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.pdus import NO_PILOT, GainReport, Pilot
from cfaccess.protocol.core.ue import UeNode
from cfaccess.scenario import Scenario

SETTLED_DB = 1e-3


class Report(GainReport, frozen=True):
    """A new gain, with what the UE believes. The AP answers only if it disagrees."""

    served: bool
    protected: bool
    refused: bool
    pilot: Pilot
    config_version: int
    kind = "report"


class Renew(Report, frozen=True):
    """The same, sent periodically to renew a lease."""

    kind = "renew"


def filtered(old: Measurement, new: Measurement, scenario: Scenario) -> Measurement:
    """Return F + a·(M − F) in dB, after TS 38.331, clause 5.5.3.2.

    With a measurement every 200 ms, a = 2^(−k/4). At other intervals it keeps that time constant. A link that is new,
    or that has just been silent, starts at its measured value. The result is `new` itself once the two agree.
    """
    kept = (1 - 2 ** (-scenario.handover.filter_k / 4)) ** (scenario.access.measure_interval_s / 0.2)
    _, here, there = np.intersect1d(new.aps, old.aps, assume_unique=True, return_indices=True)
    both = np.isfinite(new.gain_db[here]) & np.isfinite(old.gain_db[there])
    lag_db = np.zeros(len(new.aps))
    lag_db[here[both]] = kept * (old.gain_db[there[both]] - new.gain_db[here[both]])
    return (
        Measurement(new.aps, new.gain_db + lag_db, new.xy_m) if np.any(np.abs(lag_db) > SETTLED_DB) else new
    )


class MeasurementUe:
    """A moving UE measures every `access.measure_interval_s`, and a static one at each renewal."""

    def __init__(self, node: UeNode) -> None:
        self._node = node
        self._renewals = 0
        node.on_renewal.append(self._renew)
        if node.moving:
            self._measuring = node.timer(self._on_measuring, background=True)
            node.on_connect.append(self._measure_later)

    def send_survey(self) -> None:
        """Tell the strongest serving AP the UE's survey."""
        serving = self._node.serving
        if serving.master is not None and serving.gain_db:
            self._send(Report, [serving.master])

    def _measure_later(self) -> None:
        self._measuring.start(self._node.context.timing.measure_ns)

    def _on_measuring(self) -> None:
        self._measure_later()
        self._measure()
        self._node.review()

    def _renew(self) -> None:
        node = self._node
        if not node.moving:
            self._measure()
        silent = sorted(node.silent)
        node.silent.clear()
        for ap in silent:
            node.behaviour.on_found(ap, "failure")
        self._renewals += 1
        slotless = () if self._renewals % WAITING_FACTOR else {**node.waiting, **node.undecided}
        self._send(Renew, (*node.serving.gain_db, *slotless))

    def _measure(self) -> None:
        node = self._node
        before = node.measurements.last
        measured = unfiltered = node.port.measure()
        if measured is not before and node.moving and node.context.scenario.handover.filter_k:
            measured = filtered(before, measured, node.context.scenario)
        if changed := measured is not before:
            node.clock.mark_activity()
            lost, found = node.measurements.update(measured)
            for remeasured in node.on_remeasured:
                remeasured(before.aps, lost, found)
        for hook in node.on_measured:
            hook(unfiltered)
        recorded_db = node.serving.gain_db
        gain_db = node.measurements.gain_db
        if news := {
            ap: gain_db(ap)
            for ap, old in recorded_db.items()
            if gain_db(ap) != old and ap not in node.awaited
        }:
            recorded_db.update(news)
            self._send(Report, news)
        node.serving.review()
        node.behaviour.on_measurement(changed)

    def _send(self, kind: type[Report], aps: Iterable[int]) -> None:
        """Send one round of reports. An AP to which a request is open learns from that."""
        node = self._node
        gain_db = node.measurements.gain_db
        surveys = node.context.wants_surveys
        for ap in aps:
            if kind is Renew and ap in node.awaited:
                continue
            node.serial += 1
            served = ap in node.serving.gain_db
            report = kind(
                node.id,
                node.connection,
                node.serial,
                gain_db(ap),
                node.moving,
                node.survey_for(ap) if surveys and served else None,
                node.ue_class,
                served,
                ap in node.protected,
                ap in node.waiting and ap not in node.undecided,
                node.own_pilot,
                node.config_version,
            )
            node.port.send(ap, report, kind is Renew)


class MeasurementAp:
    """Keeps each UE's gain up to date, and lets the policy put right a UE that is wrong about its slot."""

    def __init__(self, node: ApNode) -> None:
        self._node = node
        node.handle(self._on_report, Report, Renew)

    def _on_report(self, report: Report) -> None:
        node = self._node
        ue = report.ue
        known = node.ues.get(ue)
        if known and (report.serial <= known.serial or report.connection != known.connection):
            if not node.is_fresh(report):
                return
            known = None
        if known is None and node.context.reliable:  # It crossed an eviction, which will answer it.
            return
        agreed = (
            known is not None
            and not known.invitations
            and report.served == (ue in node.slots)
            and report.protected == (ue in node.protected)
            and report.refused == (known.refusal is not None)
            and (not report.protected or known.pilot in (report.pilot, NO_PILOT))
        )
        news = known and (
            known.gain_db != report.gain_db or (report.survey and report.survey is not known.survey)
        )
        record = node.remember(report)
        if not agreed:
            record.owed = True
            record.invitations = 0
            record.believes_served = report.served
            node.behaviour.on_mismatch(ue, report.protected)
            record.owed = record.believes_served = False
        elif news:
            node.clock.mark_activity()
            node.behaviour.on_report(ue)
        for hook in node.on_version:
            hook(ue, report.config_version)


PROCEDURE = Procedure(ue=MeasurementUe, ap=MeasurementAp)
