"""The settings of AP selection, random access and the messages on the air."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from cfaccess import plugins
from cfaccess.scenario.conditions import ONE_AP, STILL, NoEffect, Setup, is_plugin, unless
from cfaccess.scenario.fields import (
    Choice,
    Count,
    Decibels,
    Extended,
    Interval,
    Real,
    Seconds,
    Section,
    Share,
    Whole,
    choice_of,
    require_options,
)

Rescue = Literal["last", "strongest", "none"]


def _read_by(key: str, *policies: str) -> NoEffect:
    """Return the condition of a key that only some policies have among their `keys`, such as these."""
    advice = "Set access.policy = " + " or ".join(f'"{name}"' for name in policies)
    return NoEffect(
        lambda s: f"access.{key}" not in s.policy.keys,
        "this access.policy does not have it among its keys",
        advice,
    )


def _uses_sucre(s: Setup) -> bool:
    return s.scenario.access.random_access and s.scenario.random_access.resolution == "sucre"


_NO_OPTIONS = NoEffect(
    lambda s: not s.policy.options, "this access.policy declares no options", "Choose a policy of your own"
)
_OWN_SETS = NoEffect(
    lambda s: (
        is_plugin("serving_rule", s.scenario.access.serving_rule) and "access.serving_rule" in s.policy.keys
    ),
    "the plug-in in access.serving_rule picks the serving sets",
    "Change the plug-in",
)
# Under upkeep a UE that stands still reviews its APs too.
_NO_REVIEWS = NoEffect(lambda s: not (s.moving or s.upkeep), STILL.reason, STILL.advice, scriptable=True)
_NO_UPKEEP = NoEffect(
    lambda s: not s.upkeep,
    "timeouts, renewals and leases are off until a message or node can be lost",
    "Set access.force_upkeep = true",
    scriptable=True,
)


class Access(Section):
    """AP selection."""

    policy: Annotated[Choice, choice_of("policy")] = "competitive"
    """The access policy: `competitive` (Algorithm 1), `threshold`, `scalable`, `strongest-n`, `gain-share`,
    `central`, `lean`, `cellular`, `best_cpu`, `two_cpus`, `hybrid`, or your own."""
    options: Annotated[dict[str, bool | int | float | str], _NO_OPTIONS] = Field(default_factory=dict)
    """The policy's own options, by name."""
    ues_per_ap: Whole | None = Field(default=None, ge=1, le=1000)
    """How many UEs an AP can serve; by default `radio.pilots`. If there are more, some of them share a pilot."""
    aps_per_ue: Annotated[Whole, _read_by("aps_per_ue", "strongest-n")] = Field(default=5, ge=1)
    """The number of APs that a UE asks under `strongest-n`."""
    gain_share: Annotated[Real, _read_by("gain_share", "gain-share", "best_cpu", "hybrid")] = Field(
        default=0.95, gt=0, le=1
    )
    """The share of its summed gain that a UE's APs must hold under `gain-share`, `best_cpu` and `hybrid`."""
    serving_rule: Annotated[Choice, choice_of("serving_rule"), _read_by("serving_rule", "central")] = (
        "competition"
    )
    """The rule by which the CPU picks the serving sets under `central`. It is `competition` (Algorithm 1) or a
    plug-in."""
    rescue: Annotated[Rescue, _read_by("rescue", "competitive", "threshold", "central"), _OWN_SETS] = "last"
    """Whether a UE with no AP first asks the `last` AP that it tried, as in the paper, or its `strongest`. With
    `none`, nobody is rescued or protected, which is the paper's benchmark."""
    competition_rule: Annotated[Choice, choice_of("competition_rule")] = "strongest"
    """The rule for who wins a slot under `competitive`. It is `strongest` or a plug-in."""
    min_gain_db: Extended = Field(default=-math.inf, le=1000)
    """A UE does not hear APs below this gain over noise."""
    hysteresis_db: Annotated[Decibels, STILL] = 3.0
    """The handover hysteresis. A moving UE needs this lead to win a slot back, or to change its master AP."""
    time_to_trigger_s: Annotated[Seconds, _NO_REVIEWS] = 0.256
    """The time-to-trigger (TTT), for which that lead must last."""
    measure_interval_s: Annotated[Interval, STILL] = 0.1
    """Time between a moving UE's measurements."""
    measure_error_db: Decibels = 0.0
    """Standard deviation of a measured gain's error."""
    ping_pong_s: Annotated[Seconds, ONE_AP] = 1.0
    """A handover back to the previous AP within this time is a ping-pong."""
    random_access: bool = False
    """Whether UEs go through random access (RACH) before AP selection."""
    retries: Annotated[Whole, _NO_UPKEEP] = Field(default=3, ge=0, le=100)
    """The number of retransmissions of an unanswered request."""
    force_upkeep: bool = False
    """Run timeouts, renewals and leases even if nothing can be lost, as a fair baseline for a run with failures."""
    renew_interval_s: Annotated[Interval, _NO_UPKEEP] = 0.25
    """Time between renewals of a slot. Renewals run only where messages or nodes can be lost."""
    lease_s: Annotated[Interval, _NO_UPKEEP] = 3.0
    """A slot that is not renewed for this long is freed."""
    beacon_interval_s: Annotated[Interval, _read_by("beacon_interval_s", "threshold")] = 0.2
    """The time between an AP's periodic broadcasts under `threshold`."""
    threshold_step_db: Annotated[Real, _read_by("threshold_step_db", "threshold")] = Field(
        default=1.0, ge=0.01, le=100
    )
    """The first step by which an AP with a free slot lowers its threshold under `threshold`."""

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if self.lease_s < 2 * self.renew_interval_s:
            raise ValueError("lease_s must be at least twice renew_interval_s")
        if (self.options or self.competition_rule != "strongest") and not (info.context or {}).get(
            "any_plugin"
        ):
            policy, name = plugins.find_policy(self.policy), plugins.name_of(self.policy)
            if self.competition_rule != "strongest" and "access.competition_rule" not in getattr(
                policy, "keys", ()
            ):
                raise ValueError(
                    f'the policy {name} takes no competition_rule; it needs policy = "competitive"'
                )
            if declared := getattr(policy, "options", None):
                require_options(self.options, declared, name)
        return self


_NO_SUCRE = NoEffect(
    lambda s: not _uses_sucre(s),
    "SUCRe is off",
    'Set access.random_access = true and random_access.resolution = "sucre"',
)
_SUCRE = NoEffect(
    _uses_sucre,
    "under SUCRe the powers and the drawn channels decide which APs hear a preamble",
    'Set random_access.resolution = "none"',
)
_RETRIES = NoEffect(
    lambda s: s.scenario.access.random_access and s.scenario.random_access.retry_probability,
    "random_access.retry_probability takes its place",
    "Set random_access.retry_probability = 0",
)

_BY_MESSAGE = unless("random_access.procedure", "fixed-time", because="the messages take their own time")
_FIXED_TIME = unless(
    "random_access.procedure", "four-step", "two-step", because="the set-up takes a fixed time"
)
_NOT_TWO_STEP = unless("random_access.procedure", "two-step", because="no attempt has two steps")
_SUCRE_STEPS = NoEffect(_uses_sucre, "under SUCRe all four steps must fit into response_window_s")
_NO_BARRING = NoEffect(
    lambda s: s.scenario.random_access.barring_factor == 1,
    "no UE is barred",
    "Lower random_access.barring_factor",
)


class RandomAccess(Section):
    """Preamble contention, if `access.random_access` is on. The values follow 3GPP TR 37.868."""

    idle: ClassVar = unless("access.random_access", True, because="random access is off")

    preambles: Whole = Field(default=54, ge=1, le=10**6)
    """Preambles per occasion."""
    occasion_s: Interval = 0.005
    """The time between RACH occasions."""
    attempts: Whole = Field(default=10, ge=1, le=1000)
    """Preambles that a UE sends before it gives up and leaves."""
    grants: Count = Field(default=15, ge=1)
    """Preambles that an AP can answer per occasion."""
    response_window_s: Interval = 0.008
    """The random access response (RAR) window."""
    backoff_s: Annotated[Seconds, _RETRIES] = 0.02
    """The longest back-off after a failure. The back-off is uniform."""
    procedure: Literal["fixed-time", "four-step", "two-step"] = "fixed-time"
    """What follows the preamble: a `fixed-time` wait of `setup_s`, or NR's `four-step` or `two-step` procedure."""
    setup_s: Annotated[Seconds, _BY_MESSAGE] = 0.017
    """Time from a successful preamble to the start of AP selection."""
    processing_s: Annotated[Seconds, _FIXED_TIME] = 0.003
    """Time that an AP or a UE takes to answer a step of the procedure."""
    contention_s: Annotated[Interval, _FIXED_TIME, _SUCRE_STEPS] = 0.064
    """The contention resolution timer, within which Msg4 must follow Msg3."""
    two_step_attempts: Annotated[Whole, _NOT_TWO_STEP] = Field(default=4, ge=1)
    """The number of two-step attempts before a UE falls back to four steps."""
    barring_factor: Real = Field(default=1.0, ge=0.001, le=1)
    """The probability of passing access class barring. A barred UE waits for 0.7 to 1.3 times `barring_s`, and draws
    again."""
    barring_s: Annotated[Interval, _NO_BARRING] = 4.0
    """Mean wait of a barred UE."""
    reach_db: Annotated[Extended, _SUCRE] = Field(default=10.0, ge=0)
    """APs within this many dB of a UE's strongest hear its preamble."""
    missed_detections: Annotated[bool, _SUCRE] = True
    """An AP misses a lone preamble of attempt n with probability exp(−n)."""
    retry_probability: Share = 0.0
    """If above 0, a UE that has failed sends in each later occasion with this probability, in place of `backoff_s`."""
    resolution: Literal["none", "sucre"] = "none"
    """With `sucre`, APs send a precoded answer, and a UE repeats its preamble if it seems the strongest sender."""
    ap_power_mw: Annotated[Real, _NO_SUCRE] = Field(default=3.125, ge=1e-9, le=1e9)
    """The power of an AP's answer to one preamble under SUCRe."""
    answering_aps: Annotated[Count, _NO_SUCRE, ONE_AP] = Field(default=4, ge=1)
    """The number of APs that answer a preamble under SUCRe. They are those that receive it best."""
    bias: Annotated[Real, _NO_SUCRE] = Field(default=0.0, ge=-1000, le=1000)
    """The bias δ of a UE's decision under SUCRe. Below 0, more UEs repeat."""

    def require_time_for_answers(self, air: "Air") -> None:
        """Refuse a procedure whose messages could never be in time."""
        if self.procedure == "two-step" and self.resolution == "sucre":
            raise ValueError('SUCRe has four steps. Set random_access.procedure = "four-step"')
        least_s = 2 * air.latency_s + self.processing_s
        for key in () if self.procedure == "fixed-time" else ("response_window_s", "contention_s"):
            if getattr(self, key) <= least_s:
                raise ValueError(
                    f"random_access.{key} must exceed {least_s:g} s, which is twice air.latency_s and "
                    "random_access.processing_s"
                )


_FREE = unless("air.model", "radio", because="messages on the air are free")


class Air(Section):
    """Control messages between UEs and APs."""

    model: Literal["ideal", "radio"] = "ideal"
    """With `radio`, signalling takes resources from the data, queues at its AP, and needs a sufficient SNR."""
    control_share: Annotated[Real, _FREE] = Field(default=0.1, ge=1e-6, le=1)
    """Share of the bandwidth that an AP's control channel can use."""
    min_snr_db: Annotated[Real, _FREE] = Field(default=-10.0, ge=-100, le=100)
    """The lowest SNR at which a control message is decoded. A UE does not hear weaker APs."""
    interference: Annotated[bool, _FREE] = False
    """Whether control messages, preambles and radio link monitoring meet interference from other control traffic.
    `min_snr_db` then applies to the SINR."""
    queue_s: Annotated[Interval, _FREE] = 0.05
    """A message that would wait longer than this for the control channel is dropped."""
    latency_s: Seconds = 0.0005
    """One-way delay."""
    jitter_s: Seconds = 0.0
    """Greatest extra delay, uniform. It reorders messages."""
    loss: Share = 0.0
    """Probability that a message is lost."""
    duplicate: Share = 0.0
    """Probability that a message is sent twice."""

    @property
    def interferes(self) -> bool:
        """Whether control meets interference."""
        return self.interference and self.model == "radio"
