"""The streams of data on the fronthaul: one for each estimate that an AP forwards, and with a downlink one back."""

import functools
from collections.abc import Callable

from cfaccess.algorithms.forwarding import Capacity, downlink_stream_bps, stream_bps
from cfaccess.engine.clock import Clock
from cfaccess.network.control.fronthaul import Fronthaul
from cfaccess.network.control.link import LinkQueue, Route
from cfaccess.network.data.energy import EnergyMeter, Level
from cfaccess.scenario import Scenario


class _Direction:
    """Each AP's route to or from the CPU, and the rate of the streams that it has on it."""

    def __init__(self, routes: list[Route], rate_bps: Callable[[int], int]) -> None:
        self.stream_bps = functools.cache(rate_bps)
        self.routes, self.bps = routes, [0] * len(routes)

    def fitting(self, ap: int, count: int, bits: int) -> int:
        """Return how many of so many streams the route has room for."""
        if each_bps := self.stream_bps(bits):
            for link in self.routes[ap]:
                count = min(count, (self.bps[ap] + link.data_limit_bps - link.offered_bps) // each_bps)
        return count

    def carry(self, ap: int, count: int, bits: int, now_ns: int) -> int:
        """Put so many streams on the route, and return by how much that changes the AP's rate."""
        change_bps = passed_bps = count * self.stream_bps(bits) - self.bps[ap]
        if change_bps:
            self.bps[ap] += change_bps
            for link in self.routes[ap]:
                passed_bps = link.add_data(passed_bps, now_ns)
        return change_bps


class DataFlows:
    """Puts the streams on the links.

    Unless `fronthaul.overload` is `ignore`, a stream that does not fit some link of its route is dropped whole, and
    taken up again when there is room. The CPU plans to avoid that, so it happens only until its schedules arrive.
    A UE's two streams at an AP are admitted and dropped together.

    Attributes:
        data_bps: uplink data that the APs produce.
        produced_bit_ns: that rate summed over time, up to the last `account`.
        measured_bps: that rate, for its mean after the warm-up.
    """

    def __init__(self, clock: Clock, scenario: Scenario, fronthaul: Fronthaul, meter: EnergyMeter) -> None:
        self._clock, self._fronthaul, self._meter = clock, fronthaul, meter
        self._has_downlink = scenario.radio.downlink_share > 0
        self._limited = scenario.fronthaul.overload != "ignore"
        self._up = _Direction(fronthaul.up, functools.partial(stream_bps, scenario.radio))
        self._down = _Direction(fronthaul.down, functools.partial(downlink_stream_bps, scenario.radio))
        self.data_bps = self.produced_bit_ns = self._counted_ns = 0
        self.measured_bps = Level(clock, scenario)
        self._capacity: Capacity | None = None

    def carry(self, ap: int, count: int, bits: int) -> int:
        """Let an AP send so many streams, and return how many of them fit."""
        meter, now_ns, up, down = self._meter, self._clock.now, self._up, self._down
        if self._limited:
            count = up.fitting(ap, count, bits)
        if self._has_downlink:
            count = down.fitting(ap, count, bits) if self._limited else count
            meter.set_radiating(ap, bool(count and down.routes[ap]))
            meter.link_bps.add(down.carry(ap, count, bits, now_ns) * len(down.routes[ap]))
        if change_bps := up.carry(ap, count, bits, now_ns):
            self._produce(change_bps)
            meter.link_bps.add(change_bps * len(up.routes[ap]))
        return count

    def arriving_bps(self, ap: int) -> int:
        """Return the rate of an AP's streams, if it has a route for them."""
        return self._up.bps[ap] if self._up.routes[ap] else 0

    def reroute(self) -> None:
        """Take all streams off the links, and use the fronthaul's present routes from now on."""
        self._capacity = None
        for link in self._fronthaul.links.values():
            if not link.is_backhaul:
                link.add_data(-link.offered_bps, self._clock.now)
        for way, new in ((self._up, self._fronthaul.up), (self._down, self._fronthaul.down)):
            link_bps = sum(len(route) * bps for route, bps in zip(way.routes, way.bps, strict=True))
            self._meter.link_bps.add(-link_bps)
            way.routes, way.bps = new, [0] * len(new)
        self._produce(-self.data_bps)

    def capacity(self) -> Capacity:
        """Return the routes and the links' rates for data, which the CPU is taken to know."""
        if self._capacity is None:
            number: dict[LinkQueue, int] = {}
            routes = [[number.setdefault(link, len(number)) for link in route] for route in self._up.routes]
            self._capacity = Capacity(routes, [link.data_limit_bps for link in number])
        return self._capacity

    def account(self) -> None:
        """Bring the sum over time up to now."""
        self.produced_bit_ns += self.data_bps * (self._clock.now - self._counted_ns)
        self._counted_ns = self._clock.now

    def _produce(self, change_bps: int) -> None:
        self.account()
        self.data_bps += change_bps
        self.measured_bps.add(change_bps)
