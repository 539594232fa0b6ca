"""What every node is built with: the settings, the clock and the journal. Its port is its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from cfaccess.algorithms.cost import DecodingCost
from cfaccess.arrays import Ints
from cfaccess.engine.clock import Clock
from cfaccess.network.control.control_channel import airtime_ns, bits_per_use, uses_per_s
from cfaccess.plugins import BUILT_IN
from cfaccess.protocol.core.hooks import PolicyTraits
from cfaccess.scenario import Scenario
from cfaccess.units import to_ns
from cfaccess.world.streams import Streams

WAITING_FACTOR = 4
"""A place on a waiting list is renewed this many times less often than a slot, and lasts that much longer."""

UNREPAIRED_CHANCE = 1e-6
"""A network is quiet only once the chance that all repairs of one disagreement were lost is below this."""

TYPICAL_BITS = 256
"""The timeout allows for a request and an answer of this size on the weakest link."""

EVENT_KINDS = (
    *(
        "arrival",
        "state",
        "service",
        "selected",
        "add",
        "drop",
        "pilot",
        "handover",
        "ping_pong",
        "departure",
    ),
    *("preamble", "admitted", "gave_up", "lease_expired", "fail", "recover", "set", "waits_for_turn"),
)


class Update(NamedTuple):
    """What one of the CPU's updates did."""

    ues: int
    full: bool
    pilot_changes: int
    power_changes: int
    cost: DecodingCost
    compute_ns: int
    collapsed: bool  # Whether fractional control has left the UEs with almost no power.
    unmuted: int  # The UEs to which a plug-in has given a power again, after one of 0.


class Journal(NamedTuple):
    """Where nodes write down what they do. They cannot read it."""

    event: Callable[..., None]  # Takes the kind, and then the UE, the AP, a detail and a value.
    update: Callable[[Update], None]


class ClassTerms(NamedTuple):
    """What every node knows of a class of UEs."""

    name: str
    priority: int
    max_power_mw: float


def terms_of(scenario: Scenario) -> list[ClassTerms]:
    """Return the classes in their order. Without any, there is one with no name."""
    terms = [
        ClassTerms(name, own.priority, own.max_power_mw or math.inf) for name, own in scenario.classes.items()
    ]
    return terms or [ClassTerms("", 0, math.inf)]


class Timing:
    """The protocol's times in nanoseconds."""

    def __init__(self, scenario: Scenario) -> None:
        access, air = scenario.access, scenario.air
        self.timeout_ns = 2 * to_ns(air.latency_s + air.jitter_s) + to_ns(0.001)
        self.queue_ns = 0
        if air.model == "radio":
            self.timeout_ns += 2 * airtime_ns(
                uses_per_s(scenario), TYPICAL_BITS / bits_per_use(air.min_snr_db)
            )
            self.queue_ns = to_ns(air.queue_s)
        self.one_way_ns = (self.timeout_ns - to_ns(0.001)) // 2
        self.measure_ns = to_ns(access.measure_interval_s)
        self.trigger_ns = to_ns(access.time_to_trigger_s)
        self.ping_pong_ns = to_ns(access.ping_pong_s)
        self.renew_ns = to_ns(access.renew_interval_s)
        self.lease_ns = to_ns(access.lease_s)
        self.update_ns = to_ns(scenario.cpu.update_interval_s)


@dataclass
class Periods:
    """How slowly the policy's periodic work goes round.

    Attributes:
        acting_ns, repairing_ns: the longest period of an action that can change something, and of one that repeats.
        slow_leases: whether APs remember UEs that hold no slot.
    """

    slow_leases: bool
    acting_ns: int = 0
    repairing_ns: int = 0

    def note(self, period_ns: int, repairs: bool) -> None:
        """Take in a new periodic action."""
        self.repairing_ns = max(self.repairing_ns, period_ns)
        self.acting_ns = max(self.acting_ns, 0 if repairs else period_ns)


@dataclass
class NodeContext:
    """The same for all nodes. It holds no node's state, and nothing of the network.

    Attributes:
        cpu_of_ap: each AP's CPU, which is part of what a UE reads from its reference signals.
        ues_take_broadcasts: whether the policy's UE has an `on_broadcast`.
        message_classes: the policy's classes of message that have been found sound.
        reliable: no message or node can be lost, so timeouts, renewals and leases are off.
        wants_surveys: the CPU's rules need more than the gains of the serving links.
    """

    scenario: Scenario
    timing: Timing
    clock: Clock
    streams: Streams
    journal: Journal
    policy: PolicyTraits
    periods: Periods
    classes: list[ClassTerms]
    cpu_of_ap: Ints
    ues_take_broadcasts: bool
    message_classes: set[type] = field(default_factory=set)
    reliable: bool = True
    unreliable_since_ns: int = 0
    wants_surveys: bool = False

    def configure(self, scenario: Scenario) -> None:
        """Use these settings from now on."""
        self.scenario, self.timing, cpu = scenario, Timing(scenario), scenario.cpu
        plain = cpu.pilot_scheme in ("user-group", "random", "switch") and cpu.assignment == "full"
        plain_powers = cpu.power_rule in BUILT_IN["power_rule"]
        self.wants_surveys = not ((plain or self.policy.assigns_pilots) and plain_powers)
        self.wants_surveys |= scenario.has_downlink_rule
        self.policy.scenario = scenario

    def expiry_ns(self, lease_ns: int) -> int:
        """Return the time before which a last word means that its lease has ended.

        A lease runs only from when messages can be lost.
        """
        expiry_ns = self.clock.now - lease_ns
        return expiry_ns if self.unreliable_since_ns < expiry_ns else -1

    def calm_ns(self, loss: float, movement: bool) -> float:
        """Return how long nothing but upkeep must have gone on before any disagreement would have shown."""
        timing, periods = self.timing, self.periods
        wait_ns = (
            timing.trigger_ns + 3 * timing.measure_ns + to_ns(self.scenario.handover.preparation_s)
            if movement
            else 0
        )
        if self.reliable:
            return wait_ns + (periods.acting_ns + timing.timeout_ns if periods.acting_ns else 0)
        if loss == 1:
            return math.inf
        tries = math.ceil(math.log(UNREPAIRED_CHANCE, loss)) if loss else 0
        lease_ns = max(timing.lease_ns, tries * timing.renew_ns)
        longest_ns = max(
            lease_ns * (WAITING_FACTOR if periods.slow_leases else 1),
            lease_ns // timing.renew_ns * periods.repairing_ns,
        )
        return wait_ns + longest_ns + 2 * (timing.renew_ns + timing.queue_ns) + timing.trigger_ns


def can_lose(scenario: Scenario) -> bool:
    """Return whether these settings let messages be lost, repeated or reordered, or nodes disappear."""
    air, fronthaul = scenario.air, scenario.fronthaul
    return any(
        (
            air.model == "radio",
            air.loss,
            air.jitter_s,
            air.duplicate,
            fronthaul.loss,
            scenario.network.cpus > 1 and scenario.backhaul.loss,
            scenario.energy.switches,
            fronthaul.jitter_s,
            fronthaul.buffer_bytes < math.inf,
            any(scenario.by_class("traffic", "vanish_share")),
            scenario.handover.t310_s < math.inf and scenario.has_movement,
            scenario.access.force_upkeep,
            any(event.fail for event in scenario.events if event.at_s <= scenario.duration_s),
        )
    )
