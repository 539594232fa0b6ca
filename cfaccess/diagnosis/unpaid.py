"""Costs that are off although they would clearly matter, and costs that leave the figures with little meaning."""

from collections.abc import Iterator

import numpy as np

from cfaccess import plugins
from cfaccess.algorithms.forwarding import stream_bps
from cfaccess.diagnosis.phases import Phase
from cfaccess.diagnosis.population import UNSTEADY_SHARE, share_left
from cfaccess.network.channel import floor_db
from cfaccess.phy.decoding.impairments import doppler_of
from cfaccess.results.result import Result

FEWEST_FREE_BITS = 6
"""With this many bits, quantisation takes under 1% of the SE of the paper's network."""
COHERENCE = 0.25
"""The coherence time, times the greatest Doppler shift."""
FEWEST_FILES = 20
UNFINISHED_SHARE = 1 / 3
SHUT_OUT_SHARE = 0.1
WARMUP_WAITS = 3


def few_bits(phase: Phase) -> Iterator[str]:
    """Yield a warning if few bits lighten the fronthaul, and the SE does not pay for that."""
    fronthaul = phase.scenario.fronthaul
    if (
        phase.scenario.phy.enabled
        and not fronthaul.is_quantised
        and fronthaul.bits_per_value < FEWEST_FREE_BITS
    ):
        yield (
            f"The SE is too high for fronthaul.bits_per_value = {fronthaul.bits_per_value}, because the estimates "
            f"are not quantised. Set fronthaul.quantise = true, or use at least {FEWEST_FREE_BITS} bits."
        )


def long_blocks(phase: Phase) -> Iterator[str]:
    """Yield a warning if the channel is held still for longer than the coherence time of the typical UE."""
    radio, phy = phase.scenario.radio, phase.scenario.phy
    if not phy.enabled or phy.aging or not phase.moving:
        return
    speed_mps = _typical_speed_mps(phase)
    cycles = doppler_of(speed_mps, radio) * radio.block_samples
    if cycles > COHERENCE:
        yield (
            f"The SE is too high for UEs at {speed_mps:.3g} m/s: the channel is held still for radio.block_s = "
            f"{radio.block_s:g}, but its coherence time at {radio.carrier_hz / 1e9:g} GHz is "
            f"{radio.block_s * COHERENCE / cycles:.2g} s. Set phy.aging = true, or shorten the block."
        )


def overloaded_links(result: Result) -> Iterator[str]:
    """Yield a warning if the SE counts estimates that a link could not carry."""
    scenario, fronthaul = result.scenario, result.summary["fronthaul"]
    if scenario.phy.enabled and scenario.fronthaul.overload == "ignore" and fronthaul["overloaded_links"]:
        worst, *others = fronthaul["overloaded_links"]
        between_cpus = scenario.network.cpus > 1 and all(
            end.startswith("cpu:") for end in worst.split(" -> ")
        )
        wires, remedies = ("backhaul", '"shed"') if between_cpus else ("fronthaul", '"shed" or "compress"')
        yield (
            f"The {wires} is overloaded, and the SE does not pay for it: {worst} was offered up to "
            f"{fronthaul['peak_load']:.0%} of its rate{f', and {len(others):,} more had too much' if others else ''}. "
            f"Set fronthaul.overload = {remedies}, or raise {wires}.rate_bps."
        )


def no_room(phase: Phase) -> Iterator[str]:
    """Yield a warning if the fronthaul's links cannot carry a single stream."""
    settings = phase.scenario.fronthaul
    if settings.overload == "ignore" or settings.links or settings.links_file:
        return
    bits = min(settings.bits_per_value, settings.min_bits if settings.overload == "compress" else 64)
    if (each_bps := stream_bps(phase.scenario.radio, bits)) > settings.rate_bps * (
        1 - settings.control_share
    ):
        yield (
            f"No UE can be decoded: one stream of {bits} bits takes {each_bps / 1e6:,.0f} Mb/s, which is more than a "
            "link has for data. Raise fronthaul.rate_bps, or lower fronthaul.bits_per_value or radio.bandwidth_hz."
        )


def left_behind(result: Result) -> Iterator[str]:
    """Yield a warning if nothing was delivered, the backlog keeps growing, or many files were never finished."""
    summary, files = result.summary, result.summary["files"]
    unfinished, count = files["unfinished"] - files["late"], files["unfinished"] + files["completed"]
    stays = result.scenario.has_recurring_files
    many_unfinished = count >= FEWEST_FILES and unfinished > UNFINISHED_SHARE * count
    # The outage is unknown unless a UE had data.
    nothing = summary["throughput_bps"]["sum"] == 0 and summary["outage_probability"] is not None
    if (nothing or files["saturated"] or many_unfinished) and (barring := _still_barred(result)):
        yield barring
    elif nothing:
        advice = "No UE was decoded: check that duration_s outlasts the access, and that no needed part has failed."
        yield f"Nothing was delivered after the warm-up. {_why_unserved(result) or advice}"
    elif files["saturated"]:
        advice = f"Lower traffic.file_bytes or traffic.{'files_per_s' if stays else 'rate_per_s'}."
        if "periodic" in result.scenario.by_class("traffic", "data"):
            advice = "Lower traffic.file_bytes, or raise traffic.period_s."
        yield (
            f"The network is saturated: the backlog keeps growing, and {unfinished:,} of {count:,} files are "
            f"unfinished. The latency would grow with duration_s. {_why_unserved(result) or advice}"
        )
    elif many_unfinished:
        advice = (
            f"Lower traffic.file_bytes, or raise duration_s{' and traffic.mean_holding_s' if stays else ''}."
        )
        yield (
            f"The file latency rests on few files: {unfinished:,} of {count:,} are unfinished, and the UEs of "
            f"{files['abandoned']:,} of those left. {_why_unserved(result) or advice}"
        )


def out_of_reach(result: Result) -> Iterator[str]:
    """Yield a warning if most UEs have no link that can carry a control message."""
    scenario = result.scenario
    if scenario.air.model != "radio":
        return
    deaf = result.final["gain_db"].max(axis=0) < floor_db(scenario)
    if 2 * deaf.sum() > len(deaf):
        yield (
            f"Most UEs hear no AP: at the end {deaf.sum():,} of {len(deaf):,} have no link that reaches "
            f"air.min_snr_db = {scenario.air.min_snr_db:g}, and so cannot be served. Lower it, raise "
            "radio.max_power_mw, or place the APs closer together."
        )


def _still_barred(result: Result) -> str:
    """Return a warning if the number of barred UEs cannot have settled, whatever the network could carry."""
    scenario = result.scenario
    factor = scenario.random_access.barring_factor
    wait_s = scenario.random_access.barring_s / factor  # The mean wait of a UE that is barred at first.
    if not scenario.access.random_access or (1 - factor) * share_left(scenario, wait_s) <= UNSTEADY_SHARE:
        return ""
    return (
        f"Data waits behind access barring: {1 - factor:.0%} of the UEs are barred, for {wait_s:.2g} s on average, "
        f"which is long for this run. Set warmup_s = {WARMUP_WAITS * wait_s:.2g} or more and lengthen duration_s by as "
        "much, or raise random_access.barring_factor."
    )


def _why_unserved(result: Result) -> str:
    """Return the cause and its advice if many UEs have no slot because the APs that they hear are full."""
    scenario, serving = result.scenario, result.final["serving"]
    floor = max(scenario.access.min_gain_db, floor_db(scenario) if scenario.air.model == "radio" else -np.inf)
    heard, slots = result.final["gain_db"] > floor, scenario.ues_per_ap
    full = serving.sum(axis=1) >= slots
    shut_out = int(np.sum(~serving.any(axis=0) & heard[full].any(axis=0)))
    # Under ftp-1 a slot is held only for a file, so full APs are a sign of too much data, and not its cause.
    if scenario.traffic.data == "ftp-1" or shut_out <= SHUT_OUT_SHARE * serving.shape[1]:
        return ""
    return (
        f"At the end {shut_out:,} of {serving.shape[1]:,} UEs have no slot: the APs have {len(serving) * slots:,}, "
        "and a UE keeps its slots even with nothing to send. Lower connection.inactivity_s, raise "
        "access.ues_per_ap or network.aps, or bring fewer UEs."
    )


def _typical_speed_mps(phase: Phase) -> float:
    """Return the median of a trace's mean speeds, or the model's speed; 0 for a plug-in, whose speed is unknown."""
    mobility = phase.scenario.mobility
    if not mobility.trace_file:
        return mobility.speed_mps if mobility.model in plugins.BUILT_IN["mobility"] else 0.0
    tracks = (arrival.track for arrival in phase.inputs.listed or () if arrival.track is not None)
    speeds_mps = [
        np.linalg.norm(np.diff(track.xy_m, axis=0), axis=1).sum() / span_s
        for track in tracks
        if (span_s := np.ptp(track.time_s))
    ]
    return float(np.median(speeds_mps or [0.0]))
