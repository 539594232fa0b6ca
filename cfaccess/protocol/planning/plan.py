"""The CPU's decisions: pilots, powers, and which AP decodes whom."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cfaccess.algorithms import forwarding
from cfaccess.algorithms.cost import DecodingCost, decoding_cost
from cfaccess.algorithms.downlink import own_link_powers
from cfaccess.algorithms.partners import Sets, partners
from cfaccess.algorithms.pilots import assign_pilots
from cfaccess.algorithms.pilots.simple import UNASSIGNED, least_contaminated, relabel
from cfaccess.algorithms.power import have_collapsed, set_powers, summed_gain
from cfaccess.algorithms.selection import one_ue_per_pilot
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.phy.values import SWITCHING
from cfaccess.plugins import BUILT_IN
from cfaccess.protocol.planning.knowledge import Knowledge
from cfaccess.protocol.planning.sharing import (
    CHOICE_SHIFT,
    Setting,
    Shared,
    named_groups,
    own_part,
    own_powers,
)
from cfaccess.scenario import Scenario
from cfaccess.world.streams import Streams


class Rules(NamedTuple):
    """What a decision depends on, besides the CPU's knowledge and its last plan.

    Attributes:
        assigns_pilots: whether the APs' pilots are final.
        surveys: whether the rules need the UEs' surveys.
        capacity: gives the routes and rates that the fronthaul has for data.
        memory: what the plug-ins keep from one call to the next.
        shared: what it knows of other CPUs, if there are any.
    """

    scenario: Scenario
    assigns_pilots: bool
    surveys: bool
    streams: Streams
    capacity: Callable[[], forwarding.Capacity]
    memory: dict[Any, Any]
    shared: Shared | None

    def slots(self, knowledge: Knowledge) -> Ints:
        """Return the reported slots, without the UEs for which no known master has decided."""
        if self.shared is None:
            return knowledge.ue
        return np.where(np.isin(knowledge.ue, [*self.shared.own, *self.shared.foreign]), knowledge.ue, -1)

    @property
    def own_pilots(self) -> bool:
        """Whether the pilots come from a plug-in."""
        return self.scenario.cpu.pilot_scheme not in BUILT_IN["pilot_scheme"] and not self.assigns_pilots

    @property
    def has_plugins(self) -> bool:
        """Whether the pilots or the powers do."""
        own_powers = self.scenario.cpu.power_rule not in BUILT_IN["power_rule"]
        return self.own_pilots or own_powers or self.scenario.has_downlink_rule


@dataclass(frozen=True)
class Plan:
    """One update's decisions for K UEs in the order of their ids.

    Attributes:
        view: the network as reported.
        ue, version, pilot, power_mw: (K,) ids, and what each UE is told.
        changed: (K,) whether that is new in this plan.
        slots, decoded: (L, slots) the UE in each reported slot or −1, and the same where the AP is to decode it.
        useful: (L, slots) how useful each slot's estimate is; 0 where the AP is not to forward it.
        bits: (L,) each AP's bits per real value.
        decoding: the network with only the decoded links.
        partners: for each UE, the UEs that are decoded at one of its APs.
        connection: (K,) the number of each UE's connection.
        shared, own: as in `Rules`, and (K,) whether the UE is this CPU's to decide for.
        unmuted: the number of UEs to which a plug-in gives a power again, after one of 0.
        downlink_mw: (L, slots) the power that a plug-in gives each slot's downlink, or None.
        rounds, balanced: how often max-min control has changed the powers, and for which UEs.
    """

    view: NetworkView
    ue: Ints
    version: Ints
    pilot: Ints
    power_mw: Floats
    changed: Bools
    slots: Ints
    decoded: Ints
    useful: Floats
    bits: Ints
    decoding: NetworkView
    partners: Sets
    cost: DecodingCost
    connection: Ints
    shared: Shared | None
    own: Bools
    pilot_changes: int = 0
    power_changes: int = 0
    unmuted: int = 0
    downlink_mw: Floats | None = None
    rounds: int = 0
    balanced: tuple[int, ...] = ()

    def versions(self, serial: int) -> Ints:
        """Return the (K,) version that each UE gets if it is told something new in an update."""
        return _versions(self.ue, serial, self.shared)

    def settings(self) -> dict[int, Setting]:
        """Return what the neighbours are told of the own UEs."""
        columns = self.ue, self.version, self.pilot, self.power_mw, summed_gain(self.decoding)
        return {
            ue: Setting(*rest)
            for ue, *rest in zip(*(each[self.own].tolist() for each in columns), strict=True)
        }

    @property
    def collapsed(self) -> bool:
        """Whether fractional control has left most UEs with almost no power."""
        scenario, links = self.view.scenario, self.view.served
        if scenario.cpu.power_rule != "fractional":
            return False
        best_gain = np.zeros(len(self.ue))
        np.maximum.at(best_gain, links.ue, links.gain)
        return have_collapsed(self.power_mw * self.own, best_gain, scenario)


class Draft(NamedTuple):
    """The first half of a plan: the K UEs with what they have been told so far, and their new pilots.

    Attributes:
        known: (K,) whether the UE was in the last plan, with the same `connection`.
    """

    view: NetworkView
    ue: Ints
    known: Bools
    old_version: Ints
    old_pilot: Ints
    old_power_mw: Floats
    pilot: Ints
    connection: Ints
    own: Bools


def draft_plan(
    knowledge: Knowledge,
    ids: Ints,
    view: NetworkView,
    old: Plan | None,
    version: int,
    full: bool,
    rules: Rules,
) -> Draft:
    """Choose the pilots for what the CPU knows now."""
    known = np.zeros(len(ids), dtype=bool)
    versions, old_pilot, old_power_mw = (
        np.zeros(len(ids), np.int64),
        np.full(len(ids), UNASSIGNED),
        np.zeros(len(ids)),
    )
    connection, ue_class = knowledge.identities(ids)
    if old is not None:
        _, here, there = np.intersect1d(ids, old.ue, assume_unique=True, return_indices=True)
        same = connection[here] == old.connection[there]
        here, there = here[same], there[same]
        known[here], versions[here] = True, old.version[there]
        old_pilot[here], old_power_mw[here] = old.pilot[there], old.power_mw[there]

    own = np.ones(len(ids), dtype=bool)
    if shared := rules.shared:
        own = shared.owns(ids)
        known |= ~own
        for place in np.flatnonzero(~own).tolist():
            versions[place], old_pilot[place], old_power_mw[place], _ = shared.foreign[ids.item(place)]
    given = knowledge.given_pilots()
    if given and not rules.assigns_pilots:  # A newcomer's first pilot is kept where the scheme allows.
        old_pilot[~known] = [given.get(ue, UNASSIGNED) for ue in ids[~known].tolist()]
    view = replace(
        view, ue_ids=ids.copy(), pilot=old_pilot.copy(), power_mw=old_power_mw.copy(), ue_class=ue_class
    )
    pilot: Ints
    if rules.assigns_pilots:
        pilot = np.array(list(map(given.get, ids.tolist(), np.maximum(old_pilot, 0))), dtype=np.int64)
    else:
        drawn = old is not None and old.view.scenario.cpu.pilot_scheme == "random"
        pilot = _pilots(view, own, drawn, full, rules, version)
    pilot = np.where(own, pilot, old_pilot)
    return Draft(
        replace(view, pilot=pilot.copy()),
        ids,
        known,
        versions,
        old_pilot,
        old_power_mw,
        pilot,
        connection,
        own,
    )


def make_plan(knowledge: Knowledge, draft: Draft, version: int, rules: Rules) -> Plan:
    """Complete a draft. A UE whose pilot or power changes gets `version`."""
    view, ids, known, versions, old_pilot, old_power_mw, pilot, connection, own = draft
    slots, shared = rules.slots(knowledge).copy(), rules.shared
    kept = np.ones(len(view.served.ap), dtype=bool)
    decoding = view
    if view.scenario.cpu.one_ue_per_pilot and not np.any(pilot == SWITCHING):
        kept = one_ue_per_pilot(view.served, pilot)
        decoding = replace(view, served=LinkList._make(array[kept] for array in view.served))
    decoded = slots.copy()
    decoded[slots >= 0] = np.where(kept, ids[view.served.ue], -1)
    useful = np.zeros(decoded.shape)
    useful[decoded >= 0], bits = _forwarding(decoding, own, rules)
    if view.scenario.cpu.power_rule == "max-min":  # The balancer goes on from these.
        power_mw = _first_powers(decoding, old_power_mw)
    else:
        power_mw = old_power_mw.copy()
        power_mw[own] = (
            own_powers(decoding, shared, own)
            if shared
            else set_powers(decoding, view.scenario.cpu.power_rule)
        )
        if classes := view.scenario.classes:
            limits_mw = {name: own.max_power_mw or np.inf for name, own in classes.items()}
            # Of a UE that only its assisting APs have reported, the class is not yet known.
            power_mw = np.minimum(
                power_mw, [limits_mw.get(name, min(limits_mw.values())) for name in view.ue_class]
            )
        power_mw = outside_dead_band(power_mw, old_power_mw, view.scenario.cpu.dead_band_db)

    power_mw = np.where(own, power_mw, old_power_mw)
    new_pilot, new_power, fresh = (
        pilot != old_pilot,
        power_mw != old_power_mw,
        _versions(ids, version, shared),
    )
    changed = own & (~known | new_pilot | new_power | ((versions ^ fresh) >> CHOICE_SHIFT != 0))
    versions = np.where(changed, fresh, versions)
    is_plugin = view.scenario.cpu.power_rule not in BUILT_IN["power_rule"]
    partner_sets = partners(decoding)
    counts = int(np.sum(known & new_pilot)), int(np.sum(known & new_power))
    cost = _own_cost(decoding, partner_sets, own, shared) if shared else decoding_cost(decoding, partner_sets)
    return Plan(
        view,
        ids,
        versions,
        pilot,
        power_mw,
        changed,
        slots,
        decoded,
        useful,
        bits,
        decoding,
        partner_sets,
        cost,
        connection,
        shared,
        own,
        *counts,
        unmuted=int(np.sum(known & (old_power_mw == 0) & (power_mw > 0))) if is_plugin else 0,
        downlink_mw=_downlink_powers(decoding, power_mw, decoded),
    )


def _downlink_powers(view: NetworkView, uplink_mw: Floats, decoded: Ints) -> Floats | None:
    """Return a plug-in's power for each slot. It sees the uplink powers of the same update."""
    if not view.scenario.has_downlink_rule:
        return None
    link_mw = own_link_powers(replace(view, power_mw=uplink_mw.copy()))
    assert link_mw is not None
    power_mw = np.zeros(decoded.shape)
    power_mw[decoded >= 0] = link_mw[view.served.ap, view.served.ue]
    return power_mw


def outside_dead_band(power_mw: Floats, old_mw: Floats, dead_band_db: float) -> Floats:
    """Return the new powers, but the old ones where the two differ by less than the dead band."""
    band = 10 ** (dead_band_db / 10)
    return np.where((power_mw < old_mw * band) & (old_mw < power_mw * band), old_mw, power_mw)


def _first_powers(view: NetworkView, old_mw: Floats) -> Floats:
    """Keep the powers in use. A UE without one is to arrive as strongly as the median UE, or else the weakest."""
    summed, limit_mw = summed_gain(view), view.scenario.radio.max_power_mw
    power_mw, served = old_mw.copy(), summed > 0
    if (first := served & (old_mw == 0)).any():
        received = (old_mw * summed)[served & ~first]
        level = np.median(received) if len(received) else limit_mw * summed[served].min()
        power_mw[first] = np.minimum(level / summed[first], limit_mw)
    return power_mw


def _versions(ids: Ints, serial: int, shared: Shared | None) -> Ints:
    numbers = [shared.own.get(ue, 0) for ue in ids.tolist()] if shared else np.zeros(len(ids))
    return (np.array(numbers, dtype=np.int64) << CHOICE_SHIFT) + serial


def _forwarding(view: NetworkView, own: Bools, rules: Rules) -> tuple[Floats, Ints]:
    """Return the usefulness of each decoded link, with 0 for those that are not forwarded, and the APs' bits."""
    scenario, links = view.scenario, view.served
    useful: Floats = np.ones(len(links.ap))
    bits: Ints = np.full(view.aps, scenario.fronthaul.bits_per_value)
    if scenario.fronthaul.overload != "ignore" or scenario.fronthaul.min_share:
        useful, bits = forwarding.choose(view, rules.capacity)
    if rules.shared:  # What another CPU's AP forwards shows only in its statistics.
        own_aps, cooperation = rules.shared.own_aps, scenario.cpu.cooperation
        wanted = own[links.ue] | (cooperation != "none")
        useful = np.where(own_aps[links.ap], useful * wanted, cooperation == "full")
        bits[~own_aps] = scenario.fronthaul.bits_per_value
    return useful, bits


def _own_cost(view: NetworkView, partner_sets: Sets, own: Bools, shared: Shared) -> DecodingCost:
    """Return the cost of the weights that one of several CPUs computes."""

    def only(kept: Bools) -> NetworkView:
        return replace(view, served=LinkList._make(array[kept] for array in view.served))

    of_own_ues, at_own_aps = own[view.served.ue], shared.own_aps[view.served.ap]
    if (cooperation := view.scenario.cpu.cooperation) == "full":
        return decoding_cost(only(of_own_ues), partner_sets)
    if cooperation == "two-level":
        return decoding_cost(only(at_own_aps), partner_sets)
    return decoding_cost(only(at_own_aps & of_own_ues), partners(only(at_own_aps)))


def _pilots(view: NetworkView, own: Bools, drawn: bool, full: bool, rules: Rules, version: int) -> Ints:
    scheme, old, streams = view.scenario.cpu.pilot_scheme, view.pilot.copy(), rules.streams
    if scheme == "switch":
        return np.full(view.ues, SWITCHING)
    if scheme == "random":  # A UE keeps the pilot that it drew.
        rng = streams.get("pilots", version + (rules.shared.cpu << 32 if rules.shared else 0))
        return np.where(drawn & (old >= 0), old, assign_pilots(view, scheme, rng))
    if not full:
        return least_contaminated(view, old) if np.any(old < 0) else old
    rng = streams.get("pilots")  # The same stream every time, so that the same network gives the same groups.
    if rules.shared is None:
        return relabel(assign_pilots(view, scheme, rng), old, view.tau_p)
    old[own] = named_groups(view, rules.shared, own, assign_pilots(own_part(view, own), scheme, rng))
    return old
