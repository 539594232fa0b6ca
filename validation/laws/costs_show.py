"""Costs show: a delay adds to the latency, every stream draws power, and a weak sender is not heard."""

import math

from cfaccess import Scenario
from validation.laws.runs import run
from validation.laws.scenarios import Changes, undisturbed, with_residents
from validation.randomised.accounts import require

DELAY_S = 0.02
FILES: Changes = {"traffic.data": "ftp-3", "traffic.file_bytes": 32, "traffic.files_per_s": 20.0}
FILES["radio.downlink_share"] = 0.0  # Files go up only.
WAVELENGTH_BPS = 1e10
"""The model `o-ran` counts its links in whole wavelengths, so less than this may cost nothing."""
FAINT_MW = 1e-6


def delay_adds_to_latency(scenario: Scenario) -> bool:
    """A slower fronthaul adds its delay to the quickest file, which also lasts a whole block."""
    scenario = _with_one_sender(scenario)
    slower = scenario.replace({"fronthaul.latency_s": scenario.fronthaul.latency_s + DELAY_S})
    fast_s, slow_s = (run(each).files.latency_s.min() for each in (scenario, slower))
    if math.isnan(fast_s) or math.isnan(slow_s):
        return False
    block_s = scenario.radio.block_s
    require(fast_s >= block_s, f"a file takes {fast_s:.6f} s, which is less than a block")
    require(slow_s >= block_s + DELAY_S, f"{DELAY_S} s more turn {fast_s:.6f} s into {slow_s:.6f} s")
    return True


def statistics_take_time(scenario: Scenario) -> bool:
    """No AP reports the statistics of a UE that has sent for less than a block."""
    changes = {"connection.scheduling_request": True, "traffic.files_per_s": 4.0, "duration_s": 1.0}
    scenario = _with_one_sender(scenario).replace(changes | {"traffic.file_bytes": 200_000})
    messages = run(scenario).messages
    reports = messages[messages.kind == "statistics"]
    reports_s = reports.sent_s[reports.bytes == reports.bytes.max()]  # The shorter ones hold no statistics.
    ends_s = messages.sent_s[messages.kind == "buffer_empty"]
    rest_s = 2 * scenario.cpu.update_interval_s
    starts_s = [
        start_s
        for start_s in messages.received_s[messages.kind == "uplink_grant"].dropna()
        if (ends_s < start_s).any() and not ends_s.between(start_s - rest_s, start_s).any()
    ]
    for start_s in starts_s:
        early = reports_s.between(start_s, start_s + scenario.radio.block_s - 1e-9)
        require(not early.any(), f"{early.sum()} APs report within a block of the start at {start_s:.4f} s")
    return bool(starts_s)


def streams_draw_power(scenario: Scenario) -> bool:
    """More data on the fronthaul or the backhaul draws more power."""
    wide = {"radio.bandwidth_hz": 1e9, "fronthaul.rate_bps": 1e12, "backhaul.rate_bps": 1e12}
    scenario = with_residents(undisturbed(scenario)).replace(wide | {"duration_s": 0.3, "warmup_s": 0.25})
    if scenario.network.cpus > 1:
        steps = {"cpu.cooperation": "two-level"}, {"cpu.cooperation": "full"}
    else:
        steps = {"fronthaul.bits_per_value": 8}, {"fronthaul.bits_per_value": 16}
    less, more = (run(scenario.replace(step)).summary for step in steps)
    added_bps = _data_bps(more) - _data_bps(less)
    if added_bps <= WAVELENGTH_BPS * scenario.network.cpus:
        return False
    added_w = more["energy"]["fronthaul_w"] - less["energy"]["fronthaul_w"]
    require(added_w > 1e-6, f"{added_bps / 1e9:.1f} Gb/s more draw {added_w:.3f} W more")
    return True


def weak_sender_is_not_heard(scenario: Scenario) -> bool:
    """On the control channel, a class with next to no power passes no random access and delivers nothing."""
    classes = {"faint": {"max_power_mw": FAINT_MW}, "loud": {}}
    changes = FILES | {"air.model": "radio", "classes": classes, "duration_s": 0.2, "traffic.initial_ues": 1}
    changes["network.height_m"] = 20.0  # The SNR is then below -20 dB even under an AP.
    result = run(scenario.replace(changes))
    faint = result.ues.ue[result.ues["class"] == "faint"]
    admitted = result.events.ue[result.events.kind == "admitted"].isin(faint)
    require(not admitted.any(), f"{admitted.sum()} UEs of {FAINT_MW} mW pass random access")
    sent = result.messages[result.messages.src.isin([f"ue:{ue}" for ue in faint])]
    heard = sent.kind[sent.status == "delivered"]
    require(heard.empty, f"APs hear {sorted(set(heard))} at {FAINT_MW} mW")
    require(not result.files.sent_bytes[result.files.ue.isin(faint)].any(), "a faint UE delivers data")
    return True


def _with_one_sender(scenario: Scenario) -> Scenario:
    alone = {"classes": {}, "traffic.initial_ues": 1, "duration_s": 0.5}
    return with_residents(undisturbed(scenario)).replace(FILES | alone)


def _data_bps(summary: Changes) -> float:
    return sum(
        summary[segment]["mean_data_bps"] for segment in ("fronthaul", "backhaul") if summary.get(segment)
    )


CHECKS = (delay_adds_to_latency, statistics_take_time, streams_draw_power, weak_sender_is_not_heard)
