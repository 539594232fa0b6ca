"""When the settings of the CPU have no effect."""

from cfaccess.diagnosis.verdicts.rule import Rule, keys, policy

ALWAYS_READ = (*keys("cpu", "decoding power_rule dead_band_db update_interval_s"),)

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
        lambda p: p.scenario.cpu.power_rule == "max-min",
        "max-min power control has no exponent",
        "Choose another cpu.power_rule",
        scriptable=True,
    ),
    Rule(
        ("cpu.multiplications_per_s",),
        lambda p: p.scenario.cpu.decoding == "equal",
        "equal weights need no computation",
        "Choose another cpu.decoding",
    ),
)
