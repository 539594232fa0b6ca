"""Which estimates the APs forward to the CPU, and with how many bits."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cfaccess.algorithms.pilots.refined import local_sinr
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.scenario import sections
from cfaccess.scenario.conditions import is_plugin


class Capacity(NamedTuple):
    """The links on each AP's route to the CPU, and the rate that each link has for data."""

    routes: Sequence[Sequence[int]]
    limit_bps: Sequence[int]


def stream_bps(radio: sections.Radio, bits: int) -> int:
    """Return the rate of one AP's estimates of one UE's data: a complex number for each uplink data sample."""
    return round(radio.uplink_fraction * radio.bandwidth_hz * 2 * bits)


def downlink_stream_bps(radio: sections.Radio, bits: int) -> int:
    """Return the rate of one UE's data to one AP, which precodes it: a symbol for each downlink sample."""
    return round(radio.downlink_fraction * radio.bandwidth_hz * 2 * bits)


def needed_bps(radio: sections.Radio, bits: int) -> int:
    """Return the rate that a link needs for one AP's streams of one UE. It has the same rate in both directions."""
    return max(stream_bps(radio, bits), downlink_stream_bps(radio, bits))


def choose(view: NetworkView, capacity: Callable[[], Capacity]) -> tuple[Floats, Ints]:
    """Return the usefulness of each serving link, with 0 for one that is not forwarded, and the APs' (L,) bits."""
    settings, useful = view.scenario.fronthaul, usefulness(view)
    kept, bits = useful >= settings.min_share, np.full(view.aps, settings.bits_per_value)
    if settings.overload != "ignore":
        streamless = kept & _sends_only_short_packets(view)[view.served.ue]
        kept, bits = fit(view, useful, kept & ~streamless, capacity())
        kept |= streamless
    return np.where(kept, useful, 0.0), bits


def _sends_only_short_packets(view: NetworkView) -> Bools:
    """Return the (K,) mask of the UEs that need no stream, as far as their classes tell."""
    scenario = view.scenario
    if not (scenario.radio.short_share and view.ue_class):
        return np.zeros(view.ues, dtype=bool)
    traffic = (scenario.by_class("traffic", key) for key in ("data", "file_bytes"))
    names = [
        name
        for name, data, size in zip(scenario.classes or [""], *traffic, strict=True)
        if data != "full-buffer" and not is_plugin("traffic", data) and size <= scenario.radio.short_bytes
    ]
    return np.array([name in names for name in view.ue_class])


def usefulness(view: NetworkView) -> Floats:
    """Return each serving link's share of its UE's summed local SINR. A UE's strongest link gets 1 more, to come first.

    The local SINR is estimated from the gains. The APs' statistics would be more exact, but would then have to be
    sent for every estimate.
    """
    links, sinr = view.served, local_sinr(view)
    summed = np.bincount(links.ue, sinr, view.ues)[links.ue]
    share = np.divide(sinr, summed, out=np.zeros(len(summed)), where=summed > 0)
    useful: Floats = share + (view.master[links.ue] == links.ap)
    return useful


def fit(view: NetworkView, useful: Floats, wanted: Bools, capacity: Capacity) -> tuple[Bools, Ints]:
    """Return which of the `wanted` serving links fit the fronthaul, and each AP's (L,) bits per real value.

    Under `compress`, an AP takes the most bits that all streams on its tightest link could have, down to `min_bits`.
    Then the streams are admitted in order of their usefulness, each if its whole route still has room.
    """
    settings, radio = view.scenario.fronthaul, view.scenario.radio
    routes, room_bps = capacity.routes, list(capacity.limit_bps)
    streams = [0] * len(room_bps)
    for route, count in zip(
        routes, np.bincount(view.served.ap[wanted], minlength=view.aps).tolist(), strict=True
    ):
        for link in route:
            streams[link] += count
    most = settings.bits_per_value
    least = min(settings.min_bits, most) if settings.overload == "compress" else most
    rates_bps = [needed_bps(radio, bits) for bits in range(most + 1)]
    share_bps = [room // max(count, 1) for room, count in zip(room_bps, streams, strict=True)]
    fair_bps = [min(map(share_bps.__getitem__, route), default=0) for route in routes]
    bits = np.maximum(np.searchsorted(np.array(rates_bps, float), fair_bps, side="right") - 1, least)

    each_bps, left_out = [rates_bps[each] for each in bits.tolist()], []
    order = np.argsort(-useful, kind="stable")
    order = order[wanted[order]]
    for index, ap in zip(order.tolist(), view.served.ap[order].tolist(), strict=True):
        for link in routes[ap]:
            if room_bps[link] < each_bps[ap]:
                left_out.append(index)
                break
        else:
            for link in routes[ap]:
                room_bps[link] -= each_bps[ap]
    kept = wanted.copy()
    kept[left_out] = False
    return kept, bits
