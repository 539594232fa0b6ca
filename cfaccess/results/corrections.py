"""What a stored run of an earlier release says of the corrections since. The changelog has them in full."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from cfaccess import __version__
from cfaccess.scenario import Scenario


def outdated(version: str, scenarios: list[Scenario]) -> str:
    """Return what has been corrected since a release, as far as it can concern runs with these settings."""
    found = dict.fromkeys(text for scenario in scenarios for text in _since(version, scenario))
    such = f" These can change {'; '.join(found)}." if found else ""
    return f"Its figures lack the corrections that the changelog lists since.{such}"


def release_warnings(summary: Mapping[str, Any], scenario: Scenario) -> list[str]:
    """Return a text if a later release has corrected anything that can concern this run."""
    version = str(summary.get("cfaccess_version"))
    if not any(_since(version, scenario)):
        return []
    return [
        f"This run was made by cfaccess {version}, and this is {__version__}. {outdated(version, [scenario])} "
        "For current figures, run its scenario.toml again."
    ]


def _since(version: str, scenario: Scenario) -> Iterator[str]:
    if version.startswith("0.1."):
        yield "the delays and outcomes, and the runs lack se_all, never_served_probability and the throughput"
    if version.startswith(("0.1.", "0.2.")):
        yield from _corrected_in_0_3(scenario)
    if version.startswith(("0.1.", "0.2.", "0.3.")):
        yield from _corrected_in_0_4(scenario)
        yield from _files_corrected_in_0_4(scenario)
    if version.startswith("0.3.") and scenario.access.policy not in ("lean", "cellular"):
        yield "how the access delay is split between AP selection and the CPU"


def _corrected_in_0_3(scenario: Scenario) -> Iterator[str]:
    moves = bool(scenario.mobility.trace_file) or scenario.mobility.model != "static"
    fails = any(event.fail for event in scenario.events)
    loses = bool(scenario.air.loss or scenario.fronthaul.loss or scenario.fronthaul.links)
    senses = scenario.access.policy in ("scalable", "lean")
    for concerned, text in (
        (
            scenario.warmup_s > 0,
            "the fronthaul's data and the messages per arrival, which included the warm-up",
        ),
        (scenario.traffic.data != "full-buffer", "the share of unfinished files"),
        (senses, "the pilots and the SE, where APs sense pilots"),
        (loses, "the messages and the SE, where messages are lost"),
        (fails, "the service after a failure"),
        (moves or fails, "the blocking, which counted UEs that had lost their last AP"),
        (moves and scenario.channel.map_file, "the range of broadcasts on a map"),
        (scenario.phy.combining == "mr" and scenario.channel.map_file, "the SE of UEs that no AP hears"),
        (scenario.energy.sleep and scenario.events, "the power of APs that should have slept"),
    ):
        if concerned:
            yield text


def _corrected_in_0_4(scenario: Scenario) -> Iterator[str]:
    policy = scenario.access.policy
    classes = scenario.classes.values()
    models = scenario.by_class("mobility", "model")
    moves = bool(scenario.mobility.trace_file) or any(model != "static" for model in models)
    switches = scenario.energy.switches
    aps_go = switches or any(event.fail for event in scenario.events)
    aps_return = switches or any(event.recover for event in scenario.events)
    several_cpus = scenario.network.cpus > 1
    two_level = several_cpus and scenario.cpu.cooperation == "two-level" and scenario.phy.enabled
    links_fail = moves and scenario.handover.t310_s < math.inf
    timers_s = [own.inactivity_s for own in classes if own.inactivity_s is not None]
    sleeps = min([scenario.connection.inactivity_s, *timers_s]) < math.inf
    gives_up = scenario.connection.blocked == "leave" and (moves or aps_go)
    starts_at_once = scenario.phy.enabled and (scenario.has_files or policy in ("lean", "cellular"))
    for concerned, text in (
        (
            aps_return and policy in ("lean", "cellular"),
            "the links and the SE after an AP has woken or recovered",
        ),
        (
            aps_return and policy == "scalable" and scenario.has_files,
            "the service by an AP that has restarted",
        ),
        (classes and aps_return, "the power and priority of a class after an AP's restart"),
        (any(own.max_power_mw for own in classes), "the access and the SE of a class with a lower power"),
        (switches, "which APs are switched on, and so the blocking, and the causes of handovers"),
        (several_cpus, "the pilots, the master CPUs and the timeline's fronthaul bytes, with several CPUs"),
        (
            several_cpus and policy == "central" and (moves or aps_go),
            "the links under central, whose CPUs kept old gains",
        ),
        (several_cpus and scenario.cpu.decoding == "lsfd", "the SE under LSFD, which missed interferers"),
        (several_cpus and scenario.has_recurring_files, "the weights with which a UE starts a file"),
        (two_level, "the SE under two-level cooperation, which was too low"),
        (
            scenario.has_files,
            "the latency of files, which was too low, and the UEs' energy, which was too high",
        ),
        (scenario.energy.model == "o-ran", "the power of the O-RAN model"),
        (starts_at_once, "the SE of a UE's first blocks, whose statistics came too early"),
        (links_fail, "the link failures, which were too few, and the random access after them"),
        (links_fail or gives_up, "the outcomes, which counted dropped connections as served"),
        (moves and policy in ("lean", "scalable"), f"the handovers of {policy}, which came late"),
        (
            policy == "cellular" and (moves or scenario.settle),
            "the signalling of cellular, which never ceased",
        ),
        (scenario.settle and moves and (sleeps or links_fail), "the final places and links after settling"),
        (policy == "central" and (sleeps or links_fail), "the delay of a UE that reconnects under central"),
    ):
        if concerned:
            yield text


def _files_corrected_in_0_4(scenario: Scenario) -> Iterator[str]:
    if scenario.mobility.trace_file:
        yield "how the columns, classes, ids and dates of a trace are read"
    if scenario.traffic.arrivals_file:
        yield "how the ids and dates of arrivals are read"
    if str(scenario.network.positions_file).lower().endswith(".kml"):
        yield "which sites and CPUs are read from KML"
