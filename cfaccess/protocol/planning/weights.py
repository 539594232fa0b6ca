"""The CPU's LSFD weights."""

import numpy as np

from cfaccess.algorithms.power import SinrTerms
from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.phy.decoding.cooperation import Split
from cfaccess.phy.decoding.impairments import distortion
from cfaccess.phy.decoding.lsfd import decoding_weights
from cfaccess.phy.decoding.sinr_terms import sinr_terms
from cfaccess.phy.state import Moments
from cfaccess.phy.values import Weights
from cfaccess.protocol.planning.knowledge import Knowledge
from cfaccess.protocol.planning.plan import Plan
from cfaccess.scenario import Scenario


def distortions_of(bits: Ints, scenario: Scenario) -> Floats | None:
    """Return each AP's quantisation noise over its estimates' power, if there is any."""
    return np.array([distortion(each) for each in bits.tolist()]) if scenario.fronthaul.is_quantised else None


def reported_terms(moments: Moments, ue: Ints, weights: Weights, bits: Ints, scenario: Scenario) -> SinrTerms:
    """Return the terms of the SINR of the UEs with these ids, from their reported moments and under these weights."""
    ids = ue[moments.ue[:, : scenario.ues_per_ap]]
    return sinr_terms(moments, weights.of(ids), len(ue), distortions_of(bits, scenario))


def compute_weights(knowledge: Knowledge, plan: Plan, old: Weights, scenario: Scenario) -> Weights:
    """Return the weights of the forwarded estimates, from the reported statistics.

    A UE of which there are none gets equal weights. Between its files or turns it keeps those that it had. Of another
    CPU's UE, nothing is sent on until there are statistics.
    """
    decoded, forwarded, decoding = plan.decoded, plan.useful > 0, scenario.cpu.decoding
    value = forwarded.astype(np.complex128)
    if not scenario.phy.enabled or decoding == "equal" or not len(plan.ue):
        return Weights(decoded, value)
    place = plan.ue.searchsorted(decoded)
    if plan.shared:  # Equal weights have no scale in common with the master's.
        value *= plan.own[place]
    if keeps := scenario.has_recurring_files or scenario.is_scheduled:
        before = old.of(decoded) * forwarded
        had_weights = np.bincount(place[before != 0], minlength=len(plan.ue) + 1) > 0
        value = np.where(had_weights[place], before, value)

    moments, carried = knowledge.moments(plan.ue, decoded), None
    if scenario.selects_estimates:
        rows = moments.ue[:, : decoded.shape[1]]
        carried = np.zeros(decoded.shape, dtype=bool)
        carried[:, : rows.shape[1]] = ((rows[:, :, None] == place[:, None, :]) & forwarded[:, None, :]).any(
            axis=2
        )
    distortions = distortions_of(plan.bits, scenario)
    if shared := plan.shared:
        assert carried is not None
        onward = distortion(scenario.fronthaul.bits_per_value) * scenario.fronthaul.is_quantised
        split = Split(scenario.cpu.cooperation, shared.cpu_of_ap, np.where(plan.own, shared.cpu, -1), onward)
        distortions = np.zeros(len(carried)) if distortions is None else distortions
        if split.cooperation == "two-level":
            moments = _with_slots(moments, np.where(decoded >= 0, place, -1), ~shared.own_aps)
        weights = split.weights_of(shared.cpu, moments, plan.power_mw, decoding, carried, distortions)
    else:
        weights = decoding_weights(moments, plan.power_mw, decoding, carried, distortions)
    ap, row = weights.nonzero()
    ue = moments.ue[ap, row]
    if keeps and shared:  # A neighbour's statistics of a UE that has paused outlast the CPU's own.
        current = np.isin(ue, ue[shared.own_aps[ap]])
        ap, row, ue = ap[current], row[current], ue[current]
    has_statistics = np.zeros(len(plan.ue) + 1, dtype=bool)
    has_statistics[ue] = True
    value[has_statistics[place]] = 0
    value[ap, (decoded[ap] == plan.ue[ue, None]).argmax(axis=1)] = weights[ap, row]
    return Weights(decoded, value)


def _with_slots(moments: Moments, slots: Ints, aps: Bools) -> Moments:
    """Return the moments with the (L, slots) UEs of the masked APs, of which there are no statistics."""
    width = slots.shape[1]
    ue = np.pad(moments.ue, ((0, 0), (0, max(width - moments.ue.shape[1], 0))), constant_values=-1)
    ue[aps, :width] = slots[aps]
    return moments._replace(ue=ue, served=np.where(aps, width, moments.served))
