"""When the settings of AP selection, random access and the air have no effect."""

from cfaccess.diagnosis.verdicts.rule import Rule, all_of, is_plugin, keys, policy
from cfaccess.scenario import sections

ALWAYS_READ = (
    *keys(
        "access",
        "policy competition_rule min_gain_db measure_error_db ping_pong_s random_access force_upkeep",
    ),
    *keys("air", "model latency_s jitter_s loss duplicate"),
)

RULES = (
    Rule(
        ("access.options",),
        lambda p: not policy(p).options,
        "this access.policy declares no options",
        "Choose a policy of your own",
    ),
    Rule(
        ("access.rescue",),
        lambda p: (
            is_plugin("serving_rule", p.scenario.access.serving_rule)
            and "access.serving_rule" in policy(p).keys
        ),
        "the plug-in in access.serving_rule picks the serving sets",
        "Change the plug-in",
    ),
    Rule(
        keys("access", "retries renew_interval_s lease_s"),
        lambda p: not p.upkeep,
        "timeouts, renewals and leases are off until a message or node can be lost",
        "Set access.force_upkeep = true",
        scriptable=True,
    ),
    Rule(
        all_of("random_access", sections.RandomAccess),
        lambda p: not p.scenario.access.random_access,
        "random access is off",
        "Set access.random_access = true",
    ),
    Rule(
        keys("air", "control_share min_snr_db queue_s"),
        lambda p: p.scenario.air.model == "ideal",
        "messages on the air are free",
        'Set air.model = "radio"',
    ),
)
