"""Turning the CPU's plan into messages for the APs whose part of it has changed."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from cfaccess.algorithms.partners import partners, watched
from cfaccess.algorithms.view import LinkList
from cfaccess.arrays import Ints
from cfaccess.protocol.cpu.frames import Schedule
from cfaccess.protocol.cpu.plan import Plan


class Schedules:
    """Remembers what each AP was last told.

    Attributes:
        last: each AP's latest schedule that has been sent.
    """

    def __init__(self, aps: int, pilots: int) -> None:
        self.last = [Schedule()] * aps
        self._told = np.full((4, aps, pilots), -1)  # Each slot's UE, version, UE if it is decoded, and bits.
        self._told[3] = 0

    def changes(self, plan: Plan, slots: Ints, serial: int) -> dict[int, Schedule]:
        """Return new schedules by AP. `slots` is the (L, τp) UE in each reported slot, or −1."""
        held, links = slots >= 0, plan.view.served
        told = np.stack(
            [slots, np.full(slots.shape, -1), plan.decoded, (plan.useful > 0) * plan.bits[:, None]]
        )
        told[1, held] = plan.version[links.ue]
        differs = (told != self._told).any(axis=(0, 2))
        self._told = told
        watches = self._new_watch_lists(plan)
        differs[list(watches)] = True

        relay, muted = defaultdict(list), defaultdict(list)
        for ap, ue in zip(
            plan.view.master[plan.changed].tolist(), plan.ue[plan.changed].tolist(), strict=True
        ):
            relay[ap].append(ue)
        for ap, slot in np.argwhere(slots != plan.decoded).tolist():
            muted[ap].append(int(slots[ap, slot]))

        chosen = links.ue[differs[links.ap]]
        ue, version, pilot, power_mw = (
            tuple(array[chosen].tolist()) for array in (plan.ue, plan.version, plan.pilot, plan.power_mw)
        )
        schedules, start = {}, 0
        for ap, end in zip(
            differs.nonzero()[0].tolist(), held[differs].sum(axis=1).cumsum().tolist(), strict=True
        ):
            configs = ue[start:end], version[start:end], pilot[start:end], power_mw[start:end]
            watch = watches.get(ap, self.last[ap].watch)
            schedules[ap] = Schedule(
                serial, *configs, relay.get(ap, ()), muted.get(ap, ()), watch, *self._forwarding(plan, ap)
            )
            start = end
        return schedules

    @staticmethod
    def _forwarding(plan: Plan, ap: int) -> tuple[list[int], int | None]:
        if not plan.view.scenario.selects_estimates:
            return [], None
        useful = plan.useful[ap]
        order = np.argsort(-useful, kind="stable")[: np.count_nonzero(useful)]
        return plan.decoded[ap, order].tolist(), int(plan.bits[ap])

    def _new_watch_lists(self, plan: Plan) -> dict[int, Ints]:
        """Return, for the APs where it has changed, the union of P_k over their UEs, by the forwarded links."""
        scenario = plan.view.scenario
        if not scenario.phy.enabled or scenario.cpu.decoding != "p-lsfd":
            return {}
        view, partner_sets = plan.decoding, plan.partners
        if scenario.selects_estimates:
            forwarded = plan.useful[plan.decoded >= 0] > 0
            view = replace(view, served=LinkList._make(array[forwarded] for array in view.served))
            partner_sets = partners(view)
        sets = watched(view, partner_sets)
        ids, start = plan.ue[sets.member], sets.start.tolist()
        changed = {}
        for ap, schedule in enumerate(self.last):
            watch = ids[start[ap] : start[ap + 1]]
            watch.sort()
            if watch.tobytes() != schedule.watch.tobytes():
                changed[ap] = watch.copy()
        return changed
