"""Turning the CPU's plan into messages for the APs whose part of it has changed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfaccess.algorithms.partners import partners, watched
from cfaccess.algorithms.view import LinkList, strongest_aps
from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.protocol.planning.plan import Plan
from cfaccess.protocol.planning.reports import ApConfig


class ApConfigs:
    """Remembers what each AP was last told.

    Attributes:
        last: each AP's latest schedule that has been sent.
    """

    def __init__(self, aps: int, slots: int) -> None:
        self.last = [ApConfig()] * aps
        self._told = np.full((4, aps, slots), -1)  # Each slot's UE, version, UE if it is decoded, and bits.
        self._told[3] = 0
        self._downlink_mw: Floats = np.zeros((aps, slots))

    def changes(self, plan: Plan, serial: int) -> dict[int, ApConfig]:
        """Return new schedules by AP."""
        slots, links = plan.slots, plan.view.served
        held = slots >= 0
        told = np.stack(
            [slots, np.full(slots.shape, -1), plan.decoded, (plan.useful > 0) * plan.bits[:, None]]
        )
        told[1, held] = plan.version[links.ue]
        differs = (told != self._told).any(axis=(0, 2))
        self._told = told
        if plan.downlink_mw is not None:
            differs |= (plan.downlink_mw != self._downlink_mw).any(axis=1)
            self._downlink_mw = plan.downlink_mw
        watches = self._new_watch_lists(plan)
        differs[list(watches)] = True
        relays = plan.view.master
        if plan.shared:
            differs &= plan.shared.own_aps
            relays = strongest_aps(
                LinkList._make(each[plan.shared.own_aps[links.ap]] for each in links), len(plan.ue)
            )

        relay, muted = defaultdict(list), defaultdict(list)
        for ap, ue in zip(relays[plan.changed].tolist(), plan.ue[plan.changed].tolist(), strict=True):
            relay[ap].append(ue)
        for ap, slot in np.argwhere(slots != plan.decoded).tolist():
            muted[ap].append(int(slots[ap, slot]))

        chosen = links.ue[differs[links.ap]]
        ue, version, pilot, power_mw = (
            tuple(array[chosen].tolist()) for array in (plan.ue, plan.version, plan.pilot, plan.power_mw)
        )
        aps, forwarding = differs.nonzero()[0].tolist(), self._forwarding(plan, differs)
        schedules, start = {}, 0
        for ap, end, estimates in zip(
            aps, held[differs].sum(axis=1).cumsum().tolist(), forwarding, strict=True
        ):
            part, watch, start = slice(start, end), watches.get(ap, self.last[ap].watch), end
            configs = ue[part], version[part], pilot[part], power_mw[part]
            downlink_mw = () if plan.downlink_mw is None else tuple(plan.downlink_mw[ap, held[ap]].tolist())
            schedules[ap] = ApConfig(
                serial, *configs, relay.get(ap, ()), muted.get(ap, ()), watch, *estimates, downlink_mw
            )
        return schedules

    @staticmethod
    def _forwarding(plan: Plan, aps: Bools) -> Sequence[tuple[Sequence[int], int | None]]:
        """Return `forward` and `bits` for each of the masked APs."""
        if not plan.view.scenario.selects_estimates:
            return [((), None)] * int(aps.sum())
        useful = plan.useful[aps]
        ranked = np.take_along_axis(plan.decoded[aps], np.argsort(-useful, kind="stable"), axis=1).tolist()
        counts, bits = np.count_nonzero(useful, axis=1).tolist(), plan.bits[aps].tolist()
        return [(ues[:count], each) for ues, count, each in zip(ranked, counts, bits, strict=True)]

    def _new_watch_lists(self, plan: Plan) -> dict[int, Ints]:
        """Return, for the APs where it has changed, the union of P_k over their UEs, by the forwarded links."""
        scenario = plan.view.scenario
        if not scenario.phy.enabled or scenario.cpu.decoding != "p-lsfd":
            return {}
        view, partner_sets = plan.decoding, plan.partners
        if scenario.selects_estimates:
            forwarded = plan.useful[plan.decoded >= 0] > 0
            if plan.shared and scenario.cpu.cooperation == "two-level":  # Their own CPUs weight these links.
                forwarded |= ~plan.shared.own_aps[view.served.ap]
            view = replace(view, served=LinkList._make(array[forwarded] for array in view.served))
            partner_sets = partners(view)
        sets = watched(view, partner_sets)
        ids, start = plan.ue[sets.member], sets.start.tolist()
        changed = {}
        for ap in np.flatnonzero(plan.shared.own_aps).tolist() if plan.shared else range(len(self.last)):
            watch, schedule = ids[start[ap] : start[ap + 1]], self.last[ap]
            watch.sort()
            if watch.tobytes() != schedule.watch.tobytes():
                changed[ap] = watch.copy()
        return changed
