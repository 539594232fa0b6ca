"""The streams of data on the fronthaul: one for each estimate that an AP forwards, and with a downlink one back."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from cfaccess.algorithms.forwarding import Capacity, downlink_stream_bps, stream_bps
from cfaccess.network.clock import Clock
from cfaccess.network.energy import EnergyMeter
from cfaccess.network.port import Port
from cfaccess.scenario import Scenario

Route = tuple[Port, ...]


class DataFlows:
    """Puts the streams on the links.

    Unless `fronthaul.overload` is `ignore`, a stream that does not fit some link of its route is dropped whole, and
    taken up again when there is room. The CPU plans to avoid that, so it happens only until its schedules arrive.
    A UE's two streams at an AP are admitted and dropped together.

    Attributes:
        on_carried: takes an AP, the UEs whose estimates get through whenever they send, and their bits.
        data_bps: uplink data that the APs produce.
        produced_bit_ns: that rate summed over time, up to the last `account`.
    """

    on_carried: Callable[[int, Sequence[int], int], None]

    def __init__(self, clock: Clock, scenario: Scenario, meter: EnergyMeter) -> None:
        self._clock, self._radio, self._meter = clock, scenario.radio, meter
        self._limited = scenario.fronthaul.overload != "ignore"
        aps = scenario.network.aps
        self._wanted: list[Sequence[int]] = [()] * aps
        self._bits = [scenario.fronthaul.bits_per_value] * aps
        self._sent_bps, self._received_bps = [0] * aps, [0] * aps
        self._routes: list[Route] = [()] * aps
        self._routes_down: list[Route] = [()] * aps
        self._dropped: dict[int, Sequence[int]] = {}
        self._with_data: set[int] = set()  # These two are kept only where UEs can be idle.
        self._aps_of: defaultdict[int, set[int]] | None = None
        if scenario.traffic.data != "full-buffer":
            self._aps_of = defaultdict(set)
        self.data_bps = self.produced_bit_ns = self._counted_ns = 0

    def forward(self, ap: int, ues: Sequence[int], bits: int) -> None:
        """Say whose estimates an AP forwards, the most useful first, and with how many bits per real value."""
        if self._aps_of is not None:
            for ue in set(self._wanted[ap]).symmetric_difference(ues):
                self._aps_of[ue] ^= {ap}
                if not self._aps_of[ue]:
                    del self._aps_of[ue]
        self._wanted[ap], self._bits[ap] = ues, bits
        self._admit(ap, tell=True)
        self._retry()

    def set_idle(self, ue: int, idle: bool) -> None:
        """Say whether a UE has nothing to send. Its APs then hear no pilot, and forward nothing of it."""
        assert self._aps_of is not None
        (self._with_data.discard if idle else self._with_data.add)(ue)
        for ap in sorted(self._aps_of.get(ue, ())):
            self._admit(ap)
        self._retry()

    def reroute(self, routes: list[Route], routes_down: list[Route]) -> None:
        """Move all streams to these routes to and from the CPU, whose ports carry no data yet."""
        old = zip(self._routes, self._sent_bps, self._received_bps, strict=True)
        self._meter.link_bps.add(-sum(len(route) * (up + down) for route, up, down in old))
        self._routes, self._routes_down = routes, routes_down
        self.account()
        self._sent_bps, self._received_bps, self.data_bps = [0] * len(routes), [0] * len(routes), 0
        for ap in range(len(routes)):
            self._admit(ap)

    def capacity(self) -> Capacity:
        """Return the routes and the links' rates for data, which the CPU is taken to know."""
        number: dict[Port, int] = {}
        routes = [[number.setdefault(port, len(number)) for port in route] for route in self._routes]
        return Capacity(routes, [port.data_limit_bps for port in number])

    def account(self) -> None:
        """Bring the sum over time up to now."""
        self.produced_bit_ns += self.data_bps * (self._clock.now - self._counted_ns)
        self._counted_ns = self._clock.now

    def _admit(self, ap: int, tell: bool = False) -> None:
        wanted, route, each_bps = self._wanted[ap], self._routes[ap], stream_bps(self._radio, self._bits[ap])
        active = wanted if self._aps_of is None else [ue for ue in wanted if ue in self._with_data]
        count = len(active)
        if self._limited and route and each_bps:
            room_bps = self._sent_bps[ap] + min(port.data_limit_bps - port.offered_bps for port in route)
            count = min(count, room_bps // each_bps)
        if self._radio.downlink_share:
            count = self._admit_downlink(ap, count)
        if change_bps := count * each_bps - self._sent_bps[ap]:
            self.account()
            self._sent_bps[ap] += change_bps
            self.data_bps += change_bps
            self._meter.link_bps.add(change_bps * len(route))
            self._meter.set_forwarding(ap, count > 0)
            for port in route:
                change_bps = port.add_data(change_bps, self._clock.now)
        before, dropped = self._dropped.pop(ap, ()), tuple(active[count:])
        if dropped:
            self._dropped[ap] = dropped
        if tell or dropped != before:
            self.on_carried(
                ap, [ue for ue in wanted if ue not in dropped] if dropped else wanted, self._bits[ap]
            )

    def _admit_downlink(self, ap: int, count: int) -> int:
        """Send an AP the data of `count` UEs, or of as many as fit, and return how many."""
        route, each_bps = self._routes_down[ap], downlink_stream_bps(self._radio, self._bits[ap])
        if self._limited and route and each_bps:
            room_bps = self._received_bps[ap] + min(port.data_limit_bps - port.offered_bps for port in route)
            count = min(count, room_bps // each_bps)
        self._meter.set_radiating(ap, bool(count and route))
        if change_bps := count * each_bps - self._received_bps[ap]:
            self._received_bps[ap] += change_bps
            self._meter.link_bps.add(change_bps * len(route))
            for port in route:
                change_bps = port.add_data(change_bps, self._clock.now)
        return count

    def _retry(self) -> None:
        for ap in sorted(self._dropped):
            self._admit(ap)
