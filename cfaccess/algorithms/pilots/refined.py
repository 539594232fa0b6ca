"""The `refined` scheme: pilots that protect the UEs with the lowest SINR, from large-scale information alone.

1. Estimate the SINR of each serving link if no pilot were shared, up to a common factor:

       s_kl = p_k·β_kl / I_kl,   s_k = Σ_l s_kl,
       I_kl = 1 + Σ_{i not served} o_kil·p_i·β_il + a·p_k·β_kl + b·(Σ_{i≠k served} o_kil·√(p_i·β_il))².

   p are the powers of the fractional rule in use. AP l suppresses the UEs that it serves, and does so better if one
   of them dominates than if many are alike; hence the roots. a is `OWN_LEAKAGE` and b `SERVED_LEAKAGE`.
   The overlap o_kil = tr(R_kl·R_il) / (N·β_kl·β_il) says how alike two UEs' directions look to AP l. It follows
   from the positions, and is 1 without them.

2. If UE i shares k's pilot, UE k loses a share of s_kl, which grows with o_kil·β_il/β_kl. If the AP serves both, it
   also fails to suppress i for k, and suppresses k less well for its other UEs. `_loss` has the terms.

3. Minimise the UEs' relative losses of SINR, with weights that fall with s_k. That is a weighted graph
   colouring, which simulated annealing solves well.

Each UE keeps a bounded number of neighbours in the graph, so the work is linear in the number of links.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfaccess.algorithms.power import RULES, fractional
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.jit import kernel
from cfaccess.world.correlation import first_rows

# The next eight come from least-squares fits to the SINR of LP-MMSE and P-LSFD in the paper's setup.
OWN_LEAKAGE = 0.059
"""Share of a UE's own signal that acts as interference, since the combined channel varies."""
SERVED_LEAKAGE = 0.02
"""Weight of the served UEs' interference behind an MMSE combiner."""
SERVED_SHARER, UNSERVED_SHARER = 0.58, 0.54
"""Weights of the loss through a spoilt estimate, if the AP serves the sharer and if it does not."""
UNSUPPRESSED = 0.25
"""Weight of the loss through a served sharer's interference."""
SPOILT_LEAKAGE, SPOILING, SATURATION = 0.05, 5.0, 0.1
"""Weight of the other UEs' loss, how soon it sets in, and how soon it levels off."""
FAIRNESS = 4.0
"""A UE's weight is s_k to the power of minus this."""
WEAKEST_SHARE = 0.05
"""This share of the UEs, the weakest, all get the greatest weight, so that no outlier outweighs the rest."""
NEIGHBOURS = 64
"""Number of sharers, the most harmful, that count for each UE."""
DIRECTIONS = 64
"""Steps in the sine of a link's angle."""
COOLING = np.append(np.geomspace(0.12, 0.005, 300), np.zeros(5))
"""Temperature of each sweep over the UEs, as a share of a UE's mean cost under random pilots."""
SMALL_NETWORK = 48
"""A small graph freezes early. It gets this number over K tries, and the best counts."""


class _Links(NamedTuple):
    """Links in order of AP: those of AP l run from start[l] to start[l + 1]."""

    start: Ints
    ap: Ints
    ue: Ints
    gain: Floats
    direction: Ints


class _Model(NamedTuple):
    """The network as step 1 sees it. `is_served` tells which of the heard links are serving ones."""

    served: _Links
    heard: _Links
    is_served: Bools
    overlap: Floats
    power_mw: Floats


class _Stakes(NamedTuple):
    """For each serving link: the weighted SINR that its UE and the AP's other UEs can lose, and I_kl."""

    own: Floats
    others: Floats
    interference: Floats


def refined(view: NetworkView, rng: np.random.Generator) -> Ints:
    """Return the refined pilots. They do not depend on `rng`: an unchanged network keeps its pilots."""
    if view.ues <= view.tau_p:
        return np.arange(view.ues)
    cost = sharing_cost(view)
    temperatures = COOLING * cost.sum() / (view.ues * view.tau_p)
    start, neighbour = cost.indptr.astype(np.int64), cost.indices.astype(np.int64)
    tries = [
        _anneal(start, neighbour, cost.data, view.tau_p, temperatures, _noise()[997 * again :])
        for again in range(max(1, SMALL_NETWORK // view.ues))
    ]
    ue = np.repeat(np.arange(view.ues), np.diff(start))
    return min(tries, key=lambda pilot: float(cost.data @ (pilot[ue] == pilot[neighbour])))


def sharing_cost(view: NetworkView) -> sparse.csr_array:
    """Return the symmetric (K, K) cost of giving two UEs the same pilot."""
    served, heard, is_served, overlap, power_mw = model = _model(view)
    stakes = _stakes(view, model)
    by_ue = np.argsort(served.ue, kind="stable")
    start = np.searchsorted(served.ue[by_ue], np.arange(view.ues + 1))
    sharer, loss = _worst_sharers(served, by_ue, start, heard, is_served, overlap, power_mw, stakes)
    rows = np.arange(view.ues + 1) * NEIGHBOURS
    cost = sparse.csr_array((loss.ravel(), sharer.ravel(), rows), (view.ues, view.ues))
    return cost + cost.T


def local_sinr(view: NetworkView) -> Floats:
    """Return the estimate s_kl for each link of `view.served`."""
    model, sinr = _model(view), np.empty(len(view.served.ap))
    received = model.power_mw[model.served.ue] * model.served.gain
    sinr[np.argsort(view.served.ap, kind="stable")] = received / _interference(view, model, received)
    return sinr


def _model(view: NetworkView) -> _Model:
    served, heard = _by_ap(view, view.served), _by_ap(view, view.heard)
    overlap: Floats = np.ones((1, 1))
    if served.direction.any() or heard.direction.any():
        overlap = _overlaps(view.scenario.network.antennas, view.scenario.channel.angular_spread_deg)
    power_mw = RULES.get(str(view.scenario.cpu.power_rule), fractional)(view)
    return _Model(served, heard, _among(heard, served, view.ues), overlap, power_mw)


def _interference(view: NetworkView, model: _Model, received: Floats) -> Floats:
    served, heard, is_served, overlap, power_mw = model
    suppresses = view.scenario.phy.combining != "mr"
    unsuppressed = power_mw[heard.ue] * heard.gain * ~(is_served & suppresses)
    leaked = (
        OWN_LEAKAGE * received
        + SERVED_LEAKAGE * _sum_of_others(served, served, np.sqrt(received), overlap) ** 2
    )
    interference: Floats = 1 + _sum_of_others(served, heard, unsuppressed, overlap) + suppresses * leaked
    return interference


def _stakes(view: NetworkView, model: _Model) -> _Stakes:
    served, overlap, suppresses = model.served, model.overlap, view.scenario.phy.combining != "mr"
    received = model.power_mw[served.ue] * served.gain
    interference = _interference(view, model, received)
    link_sinr = received / interference
    sinr = np.maximum(np.bincount(served.ue, link_sinr, view.ues), 1e-300)
    floor = np.quantile(sinr[np.unique(served.ue)], WEAKEST_SHARE) if len(received) else 1.0
    weight = (floor / np.maximum(sinr, floor)) ** FAIRNESS
    own = weight[served.ue] * link_sinr / sinr[served.ue]
    return _Stakes(own, suppresses * _exposure(served, received, overlap, own, interference), interference)


def _by_ap(view: NetworkView, links: LinkList) -> _Links:
    order = np.argsort(links.ap, kind="stable")
    ap, ue = links.ap[order].astype(np.int64), links.ue[order].astype(np.int64)
    start = np.searchsorted(ap, np.arange(view.aps + 1))
    return _Links(start, ap, ue, links.gain[order].astype(float), _directions(view, ap, ue))


def _directions(view: NetworkView, ap: Ints, ue: Ints) -> Ints:
    """Return each link's direction, or zeros. A gains file's angles need not follow from its positions."""
    if view.area is None or view.ap_xy_m is None or view.ue_xy_m is None or view.scenario.channel.gains_file:
        return np.zeros(len(ap), dtype=np.int64)
    dx_m, dy_m = view.area.offset(view.ap_xy_m.take(ap, axis=0), view.ue_xy_m.take(ue, axis=0)).T
    sine = dy_m / np.maximum(np.sqrt(dx_m**2 + dy_m**2), 1e-9)
    direction: Ints = np.rint((sine + 1) / 2 * (DIRECTIONS - 1)).astype(np.int64)
    return direction


@functools.lru_cache(maxsize=8)
def _overlaps(antennas: int, angular_spread_deg: float) -> Floats:
    """Return tr(R_a·R_b)/N at unit gain for every two directions. Lag n stands 2(N − n) times in R."""
    angle_rad = np.arcsin(np.linspace(-1, 1, DIRECTIONS))
    rows = first_rows(np.ones(DIRECTIONS), angle_rad, antennas, angular_spread_deg)
    lag = np.arange(antennas)
    count = np.where(lag == 0, antennas, 2 * (antennas - lag))
    overlap: Floats = np.maximum(((rows * count) @ rows.conj().T).real / antennas, 0.0)
    return overlap


@functools.cache
def _noise() -> Floats:
    """Return Gumbel noise. The least of costs minus such noise is a draw from the Boltzmann distribution."""
    return np.random.default_rng(0).gumbel(size=65521)


@kernel
def _sum_of_others(served: _Links, links: _Links, value: Floats, overlap: Floats) -> Floats:
    """Return, for each serving link, the sum of overlap times `value` over other UEs' `links` to its AP."""
    sums = np.zeros(len(served.ap))
    for link, ap in enumerate(served.ap):
        alike, total = overlap[served.direction[link]], 0.0
        for other in range(links.start[ap], links.start[ap + 1]):
            if links.ue[other] != served.ue[link]:
                total += value[other] * alike[links.direction[other]]
        sums[link] = total
    return sums


@kernel
def _among(links: _Links, served: _Links, ues: int) -> Bools:
    """Return whether each of `links` is a serving link."""
    found, served_at = np.zeros(len(links.ap), np.bool_), np.full(ues, -1)
    for ap in range(len(links.start) - 1):
        for link in range(served.start[ap], served.start[ap + 1]):
            served_at[served.ue[link]] = ap
        for link in range(links.start[ap], links.start[ap + 1]):
            found[link] = served_at[links.ue[link]] == ap
    return found


@kernel
def _exposure(served: _Links, received: Floats, overlap: Floats, own: Floats, interference: Floats) -> Floats:
    """Return, for each serving link, how much the AP's other UEs depend on its being suppressed."""
    sums = np.zeros(len(served.ap))
    for link, ap in enumerate(served.ap):
        for other in range(served.start[ap], served.start[ap + 1]):
            if other != link:
                leak = received[link] * overlap[served.direction[link], served.direction[other]]
                sums[link] += own[other] * leak / (interference[other] + SATURATION * leak)
    return sums


@kernel
def _loss(
    own: float, others: float, gain: float, sharer_gain: float, alike: float, is_served: bool, harm: float
) -> float:
    """Return what one sharer costs at one link. `harm` is its data power over the link's interference."""
    spoilt = alike * sharer_gain
    if not is_served:
        return own * UNSERVED_SHARER * spoilt / (gain + sharer_gain)
    share = SERVED_SHARER * spoilt / (gain + spoilt) + UNSUPPRESSED * harm * spoilt / (1 + harm * spoilt)
    return own * share + others * SPOILT_LEAKAGE * SPOILING * spoilt / (gain + SPOILING * spoilt)


@kernel
def _worst_sharers(
    served: _Links,
    by_ue: Ints,
    start: Ints,
    heard: _Links,
    is_served: Bools,
    overlap: Floats,
    power_mw: Floats,
    stakes: _Stakes,
) -> tuple[Ints, Floats]:
    """Return, each (K, NEIGHBOURS) and padded with zeros, who would cost most on a UE's pilot, and how much."""
    ues = len(start) - 1
    sharer, loss = np.zeros((ues, NEIGHBOURS), np.int64), np.zeros((ues, NEIGHBOURS))
    lost, met = np.zeros(ues), np.empty(ues, np.int64)
    for ue in range(ues):
        count = 0
        for link in by_ue[start[ue] : start[ue + 1]]:
            ap, alike = served.ap[link], overlap[served.direction[link]]
            own, others, gain = stakes.own[link], stakes.others[link], served.gain[link]
            exposed = 1 / stakes.interference[link]
            for index in range(heard.start[ap], heard.start[ap + 1]):
                other, same = heard.ue[index], alike[heard.direction[index]]
                harm = power_mw[other] * exposed
                amount = _loss(own, others, gain, heard.gain[index], same, is_served[index], harm)
                if other != ue and amount > 0:
                    if lost[other] == 0:
                        met[count] = other
                        count += 1
                    lost[other] += amount
        order = np.argsort(-lost[met[:count]])
        for place in range(count):
            other = met[order[place]]
            if place < NEIGHBOURS:
                sharer[ue, place], loss[ue, place] = other, lost[other]
            lost[other] = 0
    return sharer, loss


@kernel
def _anneal(start: Ints, neighbour: Ints, cost: Floats, tau_p: int, heat: Floats, noise: Floats) -> Ints:
    """Return a colouring of the weighted graph. `load[k, t]` is what UE k would pay on pilot t."""
    ues = len(start) - 1
    pilot, load, drawn = np.arange(ues) % tau_p, np.zeros((ues, tau_p)), 0
    for ue in range(ues):
        for edge in range(start[ue], start[ue + 1]):
            load[neighbour[edge], pilot[ue]] += cost[edge]
    for temperature in heat:
        for ue in range(ues):
            drawn = (drawn + tau_p) % (len(noise) - tau_p)
            old = new = pilot[ue]
            least = load[ue, old] - temperature * noise[drawn + old]
            for choice in range(tau_p):
                offer = load[ue, choice] - temperature * noise[drawn + choice]
                if offer < least:
                    new, least = choice, offer
            if new != old:
                pilot[ue] = new
                for edge in range(start[ue], start[ue + 1]):
                    load[neighbour[edge], old] -= cost[edge]
                    load[neighbour[edge], new] += cost[edge]
    return pilot
