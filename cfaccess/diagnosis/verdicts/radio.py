"""When the settings of the physical layer and its power consumption have no effect."""

from cfaccess.diagnosis.phases import Phase
from cfaccess.diagnosis.verdicts.rule import Rule, is_plugin, keys
from cfaccess.world.tr38901 import environment_of

ALWAYS_READ = (
    *keys("radio", "pilots block_samples bandwidth_hz max_power_mw downlink_share"),
    "phy.enabled",
    *keys("energy", "antenna_w fronthaul_w fronthaul_w_per_gbps ue_w amplifier_efficiency sleep"),
    "radio.pilot_power_mw",
)


def _cpu_has_plugin(phase: Phase) -> bool:
    """A pilot scheme or power rule of the user's can read any setting."""
    cpu = phase.scenario.cpu
    return is_plugin("pilot_scheme", cpu.pilot_scheme) or is_plugin("power_rule", cpu.power_rule)


RULES = (
    Rule(
        (
            *keys("phy", "combining samples near_ues tolerance aging instant"),
            "radio.max_se",
            "traffic.outage_bps",
            "traffic.data",
            "fronthaul.quantise",
        ),
        lambda p: not p.scenario.phy.enabled,
        "the physical layer is off",
        "Set phy.enabled = true",
    ),
    Rule(  # The refined scheme has a model of the arrays.
        ("channel.angular_spread_deg",),
        lambda p: (
            not (p.scenario.phy.enabled or _cpu_has_plugin(p) or p.scenario.cpu.pilot_scheme == "refined")
        ),
        "the physical layer is off",
        "Set phy.enabled = true",
        scriptable=True,
    ),
    Rule(  # Settling ends on a block's boundary.
        ("radio.block_s",),
        lambda p: not (p.scenario.phy.enabled or p.scenario.settle or p.scenario.air.model == "radio"),
        "the physical layer is off",
        "Set phy.enabled = true",
    ),
    Rule(
        ("phy.samples",),
        lambda p: p.scenario.phy.combining == "mr",
        "MR's expectations need no samples",
        "Choose another phy.combining",
    ),
    Rule(
        ("phy.aging",),
        lambda p: not p.moving,
        "the UEs do not move",
        "Choose a mobility.model with a speed above 0",
    ),
    Rule(
        ("radio.carrier_hz",),
        lambda p: (
            not (
                environment_of(p.scenario.channel.model)
                or (p.scenario.phy.enabled and p.scenario.phy.aging and p.moving)
            )
        ),
        "it only sets the Doppler shift of moving UEs and the path loss of TR 38.901",
        'Set phy.aging = true or channel.model = "umi"',
    ),
    Rule(
        ("radio.ap_power_mw",),
        lambda p: not p.scenario.radio.downlink_share,
        "there is no downlink",
        "Set radio.downlink_share above 0",
    ),
    Rule(
        ("energy.sleep_share",),
        lambda p: not p.scenario.energy.sleep,
        "no AP sleeps",
        "Set energy.sleep = true",
    ),
)
