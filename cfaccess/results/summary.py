"""The contents of summary.json."""

from typing import Any

from cfaccess import __version__
from cfaccess.network.assembly import Network
from cfaccess.network.control.fronthaul import Fronthaul
from cfaccess.network.data.backhaul import Backhaul
from cfaccess.network.data.holes import Holes
from cfaccess.protocol.core.context import EVENT_KINDS, NodeContext
from cfaccess.protocol.load_policy import describe
from cfaccess.results.recorder import Logs, Recorder
from cfaccess.results.ue_throughput import SumsByUe, ue_throughput
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window
from cfaccess.units import NS_PER_S, to_ns
from cfaccess.world.traffic import is_counted, is_listed

FORMAT_VERSION = 1


def summarise(
    context: NodeContext,
    network: Network,
    recorder: Recorder,
    *,
    partial: bool,
    quiet: bool,
    warnings: list[str],
) -> dict[str, Any]:
    """Return the summary of a run whose recorder has been closed."""
    scenario, now_ns, world = context.scenario, context.clock.now, network.world
    ues, messages = recorder.ues, recorder.messages
    window = Window.of(scenario)
    window = window._replace(end_ns=min(now_ns, window.end_ns))
    window_s = (window.end_ns - window.start_ns) / NS_PER_S
    has_files = scenario.has_files  # This looks at every class.
    of_all = _about_ues(recorder.all, scenario, window, has_files)
    sent, arrivals = messages.measured, ues.measured["arrivals"]
    own_events = sorted(set(ues.events).difference(EVENT_KINDS))
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "cfaccess_version": __version__,
        "fingerprint": messages.fingerprint(),
        "partial": partial,
        "simulated_s": now_ns / NS_PER_S,
        "quiet": quiet,
        "policy": describe(context.policy),
        "area": {
            "origin_m": list(world.area.origin_m),
            "size_m": list(world.area.size_m),
            "wrap": world.area.wrap,
        },
        "out_of_coverage": len(world.propagation.uncovered),
        "messages": dict(sorted(messages.counts.items())),
        "message_bytes": dict(sorted(messages.bytes.items())),
        "message_status": messages.statuses,
        "air_messages": messages.on_air,
        "aps_added": ues.events["add"],
        "aps_dropped": ues.events["drop"],
        "policy_events": {kind: ues.events[kind] for kind in own_events},
        "blocks": int(recorder.blocks.total[0]),
        "cpu": {name: recorder.cpu[name] for name in _CPU_TOTALS},
        "fronthaul": _fronthaul(network) | {"control_bytes_per_s": _ratio(sent["fronthaul_bytes"], window_s)},
        "messages_per_arrival": _ratio(sum(sent[f"{medium}_messages"] for medium in _MEDIA), arrivals),
        "air_messages_per_arrival": _ratio(sent["air_messages"], arrivals),
        "air_messages_per_s": _ratio(sent["air_messages"], window_s),
        "air_bytes_per_s": _ratio(sent["air_bytes"], window_s),
        "policy_events_per_s": {kind: _ratio(ues.measured_events[kind], window_s) for kind in own_events},
        **of_all,
        "ue_energy": recorder.energy.statistics(recorder.files.measured["completed"]),
        "costs": recorder.blocks.costs(),
        "air_overhead": network.control.mean_overhead() if network.control else 0.0,
        "energy": _energy(network, of_all),
        "warnings": warnings,
    }
    if network.uplink.backhaul:
        summary["backhaul"] = _backhaul(network.uplink.backhaul, network.fronthaul, window_s)
    if scenario.energy.switches:
        summary["switching"] = _switching(network.uplink.holes, scenario, of_all["mean_ues_awake"])
    if scenario.access.random_access:
        summary["random_access"] = _random_access(network, recorder)
    for index, (name, logs) in enumerate(recorder.classes.items()):
        energy = recorder.energy.statistics(logs.files.measured["completed"], index)
        summary.setdefault("classes", {})[name] = _about_ues(logs, scenario, window, has_files) | {
            "ue_energy": energy
        }
    if recorder.classes and of_all["outage_probability"] is not None:  # Each class has its own threshold.
        classes = recorder.classes.values()
        with_data = sum(logs.files.busy_blocks if has_files else logs.ues.present_blocks for logs in classes)
        no_outage = sum(logs.blocks.useful + logs.waiting.blocks() for logs in classes)
        summary["outage_probability"] = 1 - no_outage / with_data
    return summary


_MEDIA = ("air", "fronthaul", "backhaul")
_CPU_TOTALS = (
    *("updates", "pilot_changes", "power_changes"),
    *("lsfd_scalars", "p_lsfd_scalars", "lsfd_multiplications", "p_lsfd_multiplications"),
)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None


def _about_ues(logs: Logs, scenario: Scenario, window: Window, has_files: bool) -> dict[str, Any]:
    """Return the figures that each class has too."""
    ues, blocks, measured = logs.ues, logs.blocks, logs.ues.measured
    decided = measured["served"] + measured["dropped"] + measured["blocked"]
    ue_s = ues.awake_ns / NS_PER_S
    return {
        "arrivals": ues.arrivals,
        "accesses": ues.accesses,
        "outcomes": dict(ues.outcomes),
        "handovers": ues.handovers,
        "ping_pongs": ues.events["ping_pong"],
        "cpu_handovers": ues.cpu_handovers,
        "link_failures": sum(ues.link_failures.values()),
        "link_failure_causes": ues.link_failures,
        "dropped_connections": ues.dropped_connections,
        "unserved_s": ues.unserved_ns / NS_PER_S,
        "measured_arrivals": measured["arrivals"],
        "handovers_per_ue_s": _ratio(ues.measured_events["handover"], ue_s),
        "ping_pongs_per_ue_s": _ratio(ues.measured_events["ping_pong"], ue_s),
        "cpu_handovers_per_ue_s": _ratio(measured["cpu_handovers"], ue_s),
        "link_failures_per_ue_s": _ratio(measured["link_failures"], ue_s),
        "dropped_connections_per_ue_s": _ratio(measured["dropped_connections"], ue_s),
        "interruption_share": _ratio(ues.interrupted_ns, ues.admitted_ns),
        "mean_ues_present": _ratio(ues.present_ns, window.end_ns - window.start_ns),
        "mean_ues_awake": _ratio(ues.awake_ns, window.end_ns - window.start_ns),
        "idle_share": _ratio(ues.present_ns - ues.awake_ns, ues.present_ns),
        "blocking_probability": _ratio(measured["blocked"], decided),
        "never_served_probability": _ratio(measured["never_served"], decided + measured["left"]),
        "access_delay_s": ues.delay_s("access"),
        "access_delay_parts_s": ues.delay_parts_s(),
        "selection_delay_s": ues.delay_s("selection"),
        "se": blocks.statistics(),
        "se_all": blocks.se.statistics(ues.present_blocks if scenario.phy.enabled else 0),
        "se_downlink": blocks.se_downlink.statistics(blocks.se_downlink.count),
        **_throughput(logs, scenario, window, has_files),
        "files": logs.files.statistics(),
    }


def _throughput(logs: Logs, scenario: Scenario, window: Window, has_files: bool) -> dict[str, Any]:
    """Return the throughput. A UE that has data but is not decoded counts with 0, unless it waits for its turn."""
    blocks, files = logs.blocks, logs.files
    bandwidth_hz = scenario.radio.broadband_hz
    if has_files:
        with_data = files.busy_blocks
        with_data_by_ue = files.busy_blocks_by_ue
        measured_blocks = window.end_ns // window.block_ns - window.next_block(window.start_ns)  # Whole ones.
        sum_bps = _ratio(files.measured_bits * NS_PER_S / window.block_ns, measured_blocks)
    else:
        with_data = logs.ues.present_blocks
        with_data_by_ue = logs.ues.present_blocks_by_ue
        measured_blocks = window.blocks_starting_in(0, window.end_ns)
        sum_bps = _ratio(blocks.net.sum * bandwidth_hz, measured_blocks)
    if not scenario.phy.enabled:
        with_data, sum_bps = 0, None
        with_data_by_ue = SumsByUe()
    waiting = logs.waiting.blocks() if with_data else 0
    downlink = scenario.phy.enabled and scenario.radio.downlink_share > 0
    down_bps = _ratio(blocks.net_downlink.sum * bandwidth_hz, measured_blocks) if downlink else None
    return {
        "throughput_bps": blocks.net.statistics(with_data - waiting, bandwidth_hz) | {"sum": sum_bps},
        "ue_throughput_bps": ue_throughput(blocks.net_by_ue, with_data_by_ue, bandwidth_hz),
        "throughput_downlink_bps": blocks.net_downlink.statistics(with_data * downlink, bandwidth_hz)
        | {"sum": down_bps},
        "outage_probability": _ratio(with_data - waiting - blocks.useful, with_data),
        "waiting_share": _ratio(waiting, with_data) if scenario.is_scheduled else None,
    }


def _energy(network: Network, of_all: dict[str, Any]) -> dict[str, float | None]:
    power, up_bps = network.meter.mean_w(), of_all["throughput_bps"]["sum"]
    both_bps = None if up_bps is None else up_bps + (of_all["throughput_downlink_bps"]["sum"] or 0.0)
    return power | {"bits_per_joule": None if both_bps is None else _ratio(both_bps, power["power_w"] or 0.0)}


def _fronthaul(network: Network) -> dict[str, Any]:
    fronthaul = network.fronthaul
    links = fronthaul.links.values()
    delivered = sum(link.carried_bit_ns for link in fronthaul.into_cpus)
    overloaded = sorted((link for link in links if link.overloaded_ns), key=lambda link: -link.peak_load)
    return {
        "control_bytes": fronthaul.sent_bytes - fronthaul.between_cpus_bytes,
        "mean_data_bps": network.flows.measured_bps.mean(),
        "data_delivered_share": _ratio(delivered, network.flows.produced_bit_ns),
        "peak_load": max(link.peak_load for link in links),
        "overloaded_links": [f"{link.src} -> {link.dst}" for link in overloaded],
    }


def _backhaul(backhaul: Backhaul, wires: Fronthaul, window_s: float) -> dict[str, float | None]:
    return {
        "mean_data_bps": backhaul.data_bps.mean(),
        "mean_streams": backhaul.streams.mean(),
        "data_delivered_share": _ratio(
            backhaul.fitting_bps.mean() or 0.0, backhaul.offered_bps.mean() or 0.0
        ),
        "control_bytes": sum(link.offered_bytes for link in wires.links.values() if link.is_backhaul),
        "control_bytes_per_s": _ratio(wires.backhaul_bytes, window_s),
    }


def _switching(holes: Holes, scenario: Scenario, ues_awake: float | None) -> dict[str, float | None]:
    aps_off = holes.aps_off.mean()
    return {
        "off_share": None if aps_off is None else aps_off / scenario.network.aps,
        "switches": holes.switches,
        "ues_in_holes": len(holes.ever_inside),
        "hole_share": _ratio(holes.ues_inside.mean() or 0.0, ues_awake or 0.0),
    }


def _random_access(network: Network, recorder: Recorder) -> dict[str, float | None]:
    """Opportunities count while UEs contend: a burst's quiet aftermath would dilute the collisions."""
    scenario, channel, measured = network.world.scenario, network.preambles, recorder.ues.measured
    settings, traffic = scenario.random_access, scenario.traffic
    arrivals_end_s = scenario.duration_s
    if is_counted(scenario) and not (
        is_listed(scenario) or scenario.classes or recorder.ues.accesses != recorder.ues.arrivals
    ):
        arrivals_end_s = traffic.window_s if traffic.arrivals in ("uniform", "beta") else 0.0
    end_ns = max(min(to_ns(arrivals_end_s), network.clock.now), channel.last_ns)
    occasions = (end_ns - to_ns(scenario.warmup_s)) // to_ns(settings.occasion_s) + 1
    return {
        "collision_probability": _ratio(
            channel.collisions, occasions * settings.preambles * scenario.network.aps
        ),
        "success_probability": _ratio(measured["admitted"], measured["admitted"] + measured["gave_up"]),
        "mean_attempts": _ratio(measured["attempts"], measured["admitted"] + measured["gave_up"]),
        "mean_delay_s": recorder.ues.delay_s("random_access")["mean"],
    }
