"""When the settings of the CPU have no effect."""

from cfaccess.diagnosis.phases import Phase
from cfaccess.diagnosis.verdicts.rule import Rule, is_plugin, keys, policy

ALWAYS_READ = (*keys("cpu", "decoding power_rule dead_band_db update_interval_s"),)


def _estimates_powers(phase: Phase) -> bool:
    """The refined scheme and the choice of estimates assume fractional powers, and a user's scheme may."""
    scheme = phase.scenario.cpu.pilot_scheme
    return scheme == "refined" or is_plugin("pilot_scheme", scheme) or phase.scenario.selects_estimates


def _asks_a_plugin(phase: Phase) -> bool:
    cpu, access = phase.scenario.cpu, phase.scenario.access
    return (
        is_plugin("power_rule", cpu.power_rule)
        or (is_plugin("pilot_scheme", cpu.pilot_scheme) and not policy(phase).assigns_pilots)
        or (is_plugin("serving_rule", access.serving_rule) and "access.serving_rule" in policy(phase).keys)
    )


RULES = (
    Rule(
        keys("cpu", "pilot_scheme assignment full_interval_s"),
        lambda p: policy(p).assigns_pilots,
        "the APs choose the pilots under this access.policy",
        "Choose another policy",
    ),
    Rule(
        ("cpu.full_interval_s",),
        lambda p: p.scenario.cpu.assignment == "full",
        "every update runs the whole pilot scheme",
        'Set cpu.assignment = "incremental"',
        scriptable=True,
    ),
    Rule(
        ("cpu.one_ue_per_pilot",),
        lambda p: p.scenario.cpu.pilot_scheme == "switch" and not policy(p).assigns_pilots,
        "a UE that switches pilots has no pilot of its own",
        "Choose another cpu.pilot_scheme",
        scriptable=True,
    ),
    Rule(
        ("cpu.theta",),
        lambda p: p.scenario.cpu.power_rule == "max-min" and not _estimates_powers(p),
        "max-min power control has no exponent",
        "Choose another cpu.power_rule",
        scriptable=True,
    ),
    Rule(
        ("cpu.periodic",),
        lambda p: not _asks_a_plugin(p),
        "the built-in rules decide the same until something is reported",
        "Give a plug-in as cpu.power_rule, cpu.pilot_scheme or access.serving_rule",
        scriptable=True,
    ),
    Rule(
        ("cpu.multiplications_per_s",),
        lambda p: p.scenario.cpu.decoding == "equal",
        "equal weights need no computation",
        "Choose another cpu.decoding",
    ),
)
