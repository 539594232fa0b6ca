"""When the settings of AP selection, random access and the air have no effect."""

from cfaccess.diagnosis.verdicts.rule import Rule, is_plugin, keys, policy
from cfaccess.scenario import Scenario

ALWAYS_READ = (
    *keys(
        "access",
        "policy competition_rule min_gain_db measure_error_db ping_pong_s random_access force_upkeep",
    ),
    *keys("air", "model latency_s jitter_s loss duplicate"),
)


def _uses_sucre(scenario: Scenario) -> bool:
    return scenario.access.random_access and scenario.random_access.resolution == "sucre"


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
        keys(
            "random_access",
            "preambles occasion_s attempts grants response_window_s backoff_s setup_s reach_db "
            "missed_detections retry_probability",
        ),
        lambda p: not p.scenario.access.random_access,
        "random access is off",
        "Set access.random_access = true",
    ),
    Rule(
        ("random_access.resolution",),
        lambda p: not p.scenario.access.random_access,
        "without random access there are no collisions",
        "Set access.random_access = true",
    ),
    Rule(
        keys("random_access", "ap_power_mw answering_aps bias"),
        lambda p: not _uses_sucre(p.scenario),
        "SUCRe is off",
        'Set access.random_access = true and random_access.resolution = "sucre"',
    ),
    Rule(
        keys("random_access", "reach_db missed_detections"),
        lambda p: _uses_sucre(p.scenario),
        "under SUCRe the powers and the drawn channels decide which APs hear a preamble",
        'Set random_access.resolution = "none"',
    ),
    Rule(
        ("random_access.answering_aps",),
        lambda p: _uses_sucre(p.scenario) and p.scenario.network.aps == 1,
        "there is only one AP",
    ),
    Rule(
        ("random_access.backoff_s",),
        lambda p: p.scenario.access.random_access and p.scenario.random_access.retry_probability,
        "random_access.retry_probability takes its place",
        "Set random_access.retry_probability = 0",
    ),
    Rule(
        keys("air", "control_share min_snr_db queue_s"),
        lambda p: p.scenario.air.model == "ideal",
        "messages on the air are free",
        'Set air.model = "radio"',
    ),
)
