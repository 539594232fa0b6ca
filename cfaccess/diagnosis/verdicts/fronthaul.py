"""When the settings of the fronthaul have no effect."""

from cfaccess.diagnosis.phases import Phase
from cfaccess.diagnosis.verdicts.rule import Rule, keys

ALWAYS_READ = (
    *keys("fronthaul", "links jitter_s loss buffer_bytes control_share bits_per_value overload min_share"),
)


def _has_own_graph(phase: Phase) -> bool:
    return bool(phase.scenario.fronthaul.links or phase.scenario.fronthaul.links_file)


def _all_links_have(phase: Phase, name: str) -> bool:
    links = phase.scenario.fronthaul.links
    return bool(links) and all(getattr(link, name) is not None for link in links)


RULES = (
    Rule(
        ("fronthaul.statistics_bits",),
        lambda p: not p.scenario.phy.enabled or p.scenario.cpu.decoding == "equal",
        "the APs report no statistics",
        "Set phy.enabled = true and another cpu.decoding",
    ),
    Rule(
        keys("fronthaul", "topology group_size"),
        _has_own_graph,
        "fronthaul.links or fronthaul.links_file gives the graph",
    ),
    Rule(
        ("fronthaul.group_size",),
        lambda p: p.scenario.fronthaul.topology == "star",
        "a star has no groups",
        "Choose another fronthaul.topology",
    ),
    Rule(("fronthaul.rate_bps",), lambda p: _all_links_have(p, "rate_bps"), "every link has its own rate"),
    Rule(("fronthaul.latency_s",), lambda p: _all_links_have(p, "latency_s"), "every link has its own delay"),
    Rule(
        ("fronthaul.min_bits",),
        lambda p: p.scenario.fronthaul.overload != "compress",
        "nothing lowers the bits",
        'Set fronthaul.overload = "compress"',
    ),
)
