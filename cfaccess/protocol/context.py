"""What every node is built with: its settings, and its ways of sending, measuring and being recorded."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from cfaccess.algorithms.cost import DecodingCost
from cfaccess.network.air import Air
from cfaccess.network.broadcasts import Broadcasts
from cfaccess.network.clock import Clock
from cfaccess.network.fronthaul import Fronthaul
from cfaccess.network.preambles import PreambleChannel
from cfaccess.network.radio import Radio
from cfaccess.scenario import Scenario
from cfaccess.units import to_ns
from cfaccess.world.streams import Streams

WAITING_FACTOR = 4
"""A place on a waiting list is renewed this many times less often than a slot, and lasts that much longer."""


class Update(NamedTuple):
    """What one of the CPU's updates did."""

    ues: int
    full: bool
    pilot_changes: int
    power_changes: int
    cost: DecodingCost
    compute_ns: int


class Journal(Protocol):
    """Where nodes write down what they do. They never read it."""

    def event(self, kind: str, ue: int = -1, ap: int = -1, detail: str = "", value: float = math.nan) -> None:
        """Record that something happened now."""

    def update(self, update: Update) -> None:
        """Record an update of the CPU."""


class Timing:
    """The protocol's times in nanoseconds."""

    def __init__(self, scenario: Scenario) -> None:
        access, air = scenario.access, scenario.air
        self.round_trip_ns = 2 * to_ns(air.latency_s + air.jitter_s)
        self.timeout_ns = self.round_trip_ns + to_ns(0.001)
        self.measure_ns = to_ns(access.measure_interval_s)
        self.trigger_ns = to_ns(access.time_to_trigger_s)
        self.ping_pong_ns = to_ns(access.ping_pong_s)
        self.renew_ns = to_ns(access.renew_interval_s)
        self.lease_ns = to_ns(access.lease_s)
        self.beacon_ns = to_ns(access.beacon_interval_s)
        self.update_ns = to_ns(scenario.cpu.update_interval_s)


@dataclass
class Context:
    """The same for all nodes. It holds no node's state.

    Attributes:
        reliable: no message or node can be lost, so timeouts, renewals and leases are off.
        wants_surveys: the CPU's rules need more than the gains of the serving links.
    """

    scenario: Scenario
    timing: Timing
    clock: Clock
    air: Air
    broadcasts: Broadcasts
    preambles: PreambleChannel
    fronthaul: Fronthaul
    radio: Radio
    streams: Streams
    journal: Journal
    reliable: bool = True
    unreliable_since_ns: int = 0
    wants_surveys: bool = False

    def configure(self, scenario: Scenario) -> None:
        """Use these settings from now on."""
        self.scenario, self.timing, cpu = scenario, Timing(scenario), scenario.cpu
        plain = cpu.pilot_scheme in ("user-group", "random", "switch") and cpu.assignment == "full"
        self.wants_surveys = (
            scenario.access.policy != "scalable" and not plain
        ) or cpu.power_rule != "fractional"


def can_lose(scenario: Scenario) -> bool:
    """Return whether these settings let messages be lost, repeated or reordered, or nodes disappear."""
    air, fronthaul = scenario.air, scenario.fronthaul
    return any(
        (
            air.loss,
            air.jitter_s,
            air.duplicate,
            fronthaul.loss,
            fronthaul.jitter_s,
            fronthaul.buffer_bytes < math.inf,
            scenario.traffic.vanish_share,
            scenario.access.force_upkeep,
            any(event.fail for event in scenario.events if event.at_s <= scenario.duration_s),
        )
    )
