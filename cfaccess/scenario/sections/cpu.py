"""The settings of the CPU."""

from typing import Annotated, Literal

from pydantic import Field

from cfaccess.scenario.conditions import ONE_CPU, NoEffect, Setup, is_plugin, unless
from cfaccess.scenario.fields import Choice, Decibels, Extended, Interval, Real, Section, Share, choice_of

Decoding = Literal["p-lsfd", "lsfd", "equal"]
Cooperation = Literal["two-level", "full", "none"]


def _needs_no_theta(s: Setup) -> bool:
    """The refined scheme and the choice of estimates assume fractional powers, and a user's scheme may.

    Under two policies, the first power that an AP gives is fractional too.
    """
    cpu = s.scenario.cpu
    assumed = cpu.pilot_scheme == "refined" or is_plugin("pilot_scheme", cpu.pilot_scheme)
    assumed |= s.scenario.selects_estimates or s.scenario.access.policy in ("lean", "cellular")
    return cpu.power_rule in ("max-min", "open-loop") and not assumed


def _asks_no_plugin(s: Setup) -> bool:
    cpu, access = s.scenario.cpu, s.scenario.access
    return not (
        is_plugin("power_rule", cpu.power_rule)
        or s.scenario.has_downlink_rule
        or (is_plugin("pilot_scheme", cpu.pilot_scheme) and not s.policy.assigns_pilots)
        or (is_plugin("serving_rule", access.serving_rule) and "access.serving_rule" in s.policy.keys)
    )


_APS_ASSIGN = NoEffect(
    lambda s: s.policy.assigns_pilots,
    "the APs choose the pilots under this access.policy",
    "Choose another policy",
)
_ALWAYS_FULL = NoEffect(
    lambda s: s.scenario.cpu.assignment == "full",
    "every update runs the whole pilot scheme",
    'Set cpu.assignment = "incremental"',
    scriptable=True,
)
_SWITCHING = NoEffect(
    lambda s: s.scenario.cpu.pilot_scheme == "switch" and not s.policy.assigns_pilots,
    "a UE that switches pilots has no pilot of its own",
    "Choose another cpu.pilot_scheme",
    scriptable=True,
)
_NO_THETA = NoEffect(
    _needs_no_theta,
    "this cpu.power_rule has no such exponent",
    "Choose another cpu.power_rule",
    scriptable=True,
)
_NOT_OPEN_LOOP = NoEffect(
    lambda s: s.scenario.cpu.power_rule != "open-loop",
    "open-loop power control is off",
    'Set cpu.power_rule = "open-loop"',
    scriptable=True,
)
_NO_DOWNLINK = NoEffect(
    lambda s: not s.scenario.radio.downlink_share, "there is no downlink", "Set radio.downlink_share above 0"
)
_NO_PLUGIN = NoEffect(
    _asks_no_plugin,
    "the built-in rules decide the same until something is reported",
    "Give a plug-in as cpu.power_rule, cpu.pilot_scheme or access.serving_rule",
    scriptable=True,
)
_EQUAL = unless("cpu.decoding", "p-lsfd", "lsfd", because="equal weights need no computation")


class Cpu(Section):
    """Pilot assignment, power control and the LSFD weights."""

    pilot_scheme: Annotated[Choice, choice_of("pilot_scheme"), _APS_ASSIGN] = "user-group"
    """The pilot assignment scheme: `user-group`, `ib-km`, `gb-km`, `random`, `switch`, `scalable`, `refined`,
    `greedy`, `graph-colouring`, or a plug-in."""
    assignment: Annotated[Literal["full", "incremental"], _APS_ASSIGN] = "full"
    """With `full`, every update runs the pilot scheme. With `incremental`, newcomers get the least contaminated pilot
    between full runs."""
    full_interval_s: Annotated[Extended, _APS_ASSIGN, _ALWAYS_FULL] = Field(default=1.0, gt=0)
    """The least time between full runs under incremental assignment. With `inf` there are none."""
    one_ue_per_pilot: Annotated[bool, _SWITCHING] = False
    """Whether an AP decodes only one UE on each pilot, which is the paper's Assumption 1."""
    decoding: Decoding = "p-lsfd"
    """The weights of the APs' estimates: `lsfd`, `p-lsfd` or `equal`."""
    cooperation: Annotated[Cooperation, ONE_CPU] = "two-level"
    """What another CPU sends to a UE's master CPU: one weighted stream (`two-level`), each of its APs' estimates
    (`full`), or nothing (`none`)."""
    power_rule: Annotated[Choice, choice_of("power_rule")] = "fractional"
    """The uplink power control: `fractional`, `local-fractional`, `max-min`, `open-loop`, or a plug-in."""
    theta: Annotated[Share, _NO_THETA] = 1.0
    """The exponent θ of fractional power control."""
    p0_dbm: Annotated[Real, _NOT_OPEN_LOOP] = Field(default=-70.0, ge=-200, le=100)
    """The target P0 of open-loop power control, over the whole band. The default equals −90 dBm in each of 100
    resource blocks."""
    alpha: Annotated[Share, _NOT_OPEN_LOOP] = 1.0
    """The path-loss compensation factor α of open-loop power control."""
    dead_band_db: Decibels = 0.0
    """The smallest change of power that is signalled to a UE."""
    downlink_rule: Annotated[Choice, choice_of("downlink_rule"), _NO_DOWNLINK] = "square-root"
    """The downlink power allocation. Each AP splits its power by the `square-root` of its UEs' gains, or as a plug-in
    says."""
    update_interval_s: Interval = 0.05
    """The least time between the CPU's updates, and between an AP's reports of statistical CSI."""
    periodic: Annotated[bool, _NO_PLUGIN] = False
    """Whether a plug-in for pilots, powers or serving sets is called at every update interval, even if nothing was
    reported."""
    multiplications_per_s: Annotated[Extended, _EQUAL] = Field(default=1e10, ge=1)
    """The CPU's speed, which turns the paper's counts of multiplications into processing delay."""
