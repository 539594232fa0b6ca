"""The routes of the fronthaul and the backhaul, and the control messages that travel on them."""

import itertools
from collections.abc import Sequence, Set

import networkx as nx
import numpy as np

from cfaccess.arrays import Bools
from cfaccess.engine.addresses import AP, CPU
from cfaccess.engine.clock import Call, Clock
from cfaccess.engine.pdu import Pdu
from cfaccess.network.control.link import LinkQueue, Route, Transit
from cfaccess.network.control.transport import LOST, Transmission, Transport, uniforms
from cfaccess.network.topology import Layout, Part
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window
from cfaccess.units import to_ns


class Fronthaul:
    """Each AP uses its path of least latency to its CPU, both ways. Routes change at once after a failure.

    Attributes:
        links: both directions of every link, by their ends.
        up, down: each AP's route to and from the CPU; empty if it has none.
        route_numbers: the number of each route that a message has taken.
        sent_bytes: control and statistics messages handed in so far.
        between_cpus_bytes: those of them that go from one CPU to another.
        backhaul_bytes: what has entered the backhaul's links after the warm-up.
    """

    def __init__(
        self,
        clock: Clock,
        transport: Transport,
        layout: Layout,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> None:
        self._clock, self._transport, self.layout = clock, transport, layout
        self._cpu_of_ap: list[int] = layout.cpu_of_ap.tolist()
        self._window = Window.of(scenario)
        self._chance = uniforms(rng)
        self.links = {
            ends: LinkQueue(*ends, edge.get("rate_bps"), edge.get("latency_s"), "backhaul" in edge)
            for a, b, edge in layout.graph.edges(data=True)
            for ends in ((a, b), (b, a))
        }
        self.into_cpus = [
            link for link in self.links.values() if link.dst in layout.cpus and not link.is_backhaul
        ]
        self.route_numbers: dict[Route, int] = {}
        self._retimed: list[LinkQueue] = []
        self._longest_ns: int | None = None
        self.sent_bytes = self.between_cpus_bytes = self.backhaul_bytes = 0
        self.configure(scenario)

    def configure(self, scenario: Scenario) -> None:
        """Use these settings from now on. Call `requeue` once the data has been put on the new routes."""
        self.account()
        self.settings, self._jitter_ns = (
            (scenario.fronthaul, scenario.backhaul),
            to_ns(scenario.fronthaul.jitter_s),
        )
        between_cpus = scenario.fronthaul.model_copy(
            update=scenario.backhaul.model_dump(exclude={"neighbours"})
        )
        by_kind = scenario.fronthaul, between_cpus
        self._retimed = [link for link in self.links.values() if link.configure(by_kind[link.is_backhaul])]
        self._route()

    def requeue(self) -> None:
        """Send the waiting messages at the new rates."""
        for link in self._retimed:
            for transit in link.requeue(self._clock.now):
                self._clock.after(transit.arrival_ns - self._clock.now, self._leave, transit)

    def set_failed(self, failed: Set[Part]) -> None:
        """Find the routes that avoid these nodes and links."""
        for ends, link in self.links.items():
            link.up = failed.isdisjoint((*ends, frozenset(ends)))
        self._route()

    def send(self, src: int, dst: int, message: Pdu, background: bool = False) -> None:
        """Send a message from any node on the fronthaul to another."""
        packet = self._transport.accept(message, src, dst, background)
        self.sent_bytes += packet.size
        if src % 4 == dst % 4 == CPU:
            self.between_cpus_bytes += packet.size
        extra_ns = self._transport.tamper(packet) if self._transport.tamper else 0
        if (src, dst) not in self._routes:
            self._routes[src, dst] = self._route_of(src, dst)
        if (route := self._routes[src, dst]) and extra_ns is not None:
            packet.route = self.route_numbers.setdefault(route, len(self.route_numbers))
            self._enter(packet, route, extra_ns)
        else:
            self._transport.close(packet, LOST)

    def worst_loss(self) -> float:
        """Return the chance that a message is lost on the longest route."""
        fronthaul, backhaul = self.settings
        kept = (1 - fronthaul.loss) ** max(map(len, self.up)) if fronthaul.loss else 1.0
        if backhaul.loss:
            kept *= (1 - backhaul.loss) ** max(
                len(self.between(0, cpu)) for cpu in range(len(self.layout.cpus))
            )
        return 1 - kept

    def between(self, src: int, dst: int) -> Route:
        """Return the route from one CPU to another; empty if there is none."""
        if src not in self._between:
            paths = self._paths(src, backhaul=True)
            self._between[src] = [self._along(paths.get(name, ())) for name in self.layout.cpus]
        return self._between[src][dst]

    def data_latency_ns(self, ap: int, cpu: int | None) -> int:
        """Return how long an AP's data takes to a CPU, by default its own. Data flows, and never queues."""
        route = self.up[ap]
        if cpu is not None:
            route += self.between(self._cpu_of_ap[ap], cpu)
        return sum(link.latency_ns for link in route)

    def longest_route_ns(self) -> int:
        """Return the greatest latency from a CPU to one of its own APs, or to one of a neighbour's."""
        if self._longest_ns is None:
            pairs = ((cpu, other) for cpu, near in enumerate(self.layout.neighbours) for other in near)
            parts = self.down, [self.between(*pair) for pair in pairs] or [()]
            self._longest_ns = sum(
                max(sum(link.latency_ns for link in route) for route in part) for part in parts
            )
        return self._longest_ns

    def cut_off(self) -> Bools:
        """Return the (L,) mask of APs that have no route to their CPUs."""
        return np.array([not route for route in self.up])

    def delivered_bps(self) -> int:
        """Return the rate of uplink data that reaches the CPUs."""
        return sum(link.carried_bps for link in self.into_cpus)

    def account(self) -> None:
        """Bring the links' sums over time up to now."""
        for link in self.links.values():
            link.add_data(0, self._clock.now)

    def _route(self) -> None:
        paths = [self._paths(cpu, backhaul=False) for cpu in range(len(self.layout.cpus))]
        of_aps = [paths[cpu].get(f"ap:{ap}", []) for ap, cpu in enumerate(self._cpu_of_ap)]
        self.down = [self._along(path) for path in of_aps]
        self.up = [self._along(path[::-1]) for path in of_aps]
        self._between: dict[int, list[Route]] = {}
        self._longest_ns = None
        self._routes: dict[tuple[int, int], Route] = {}

    def _paths(self, cpu: int, backhaul: bool) -> dict[str, list[str]]:
        """Return the paths from a CPU on one of the two networks. On the fronthaul none leads through a CPU."""
        cpus = set(self.layout.cpus)

        def length(a: str, b: str, _: object) -> int | None:
            link = self.links[a, b]
            usable = link.up and link.is_backhaul == backhaul and (backhaul or b not in cpus)
            return link.latency_ns + 1 if usable else None

        return dict(nx.single_source_dijkstra_path(self.layout.graph, self.layout.cpus[cpu], weight=length))

    def _along(self, path: Sequence[str]) -> Route:
        return tuple(self.links[ends] for ends in itertools.pairwise(path))

    def _route_of(self, src: int, dst: int) -> Route:
        """From one AP to another, a message goes towards their CPUs until the routes meet, and down again."""
        from_ap, to_ap, src, dst = src % 4 == AP, dst % 4 == AP, src // 4, dst // 4
        up, first = (self.up[src], self._cpu_of_ap[src]) if from_ap else ((), src)
        down, last = (self.down[dst], self._cpu_of_ap[dst]) if to_ap else ((), dst)
        if (from_ap and not up) or (to_ap and not down):
            return ()
        if first != last:
            return (*up, *across, *down) if (across := self.between(first, last)) else ()
        if not (up and down):
            return up or down
        shared = sum(a.src == b.dst for a, b in zip(reversed(up), down, strict=False))
        return (*up[: len(up) - shared], *down[shared:])

    def _enter(self, packet: Transmission, route: Route, extra_ns: int = 0) -> None:
        """Queue a packet on the first link of a route, or lose it."""
        transit = Transit(packet, route, extra_ns)
        link = route[0]
        now_ns = self._clock.now
        if link.is_backhaul and self._window.holds(now_ns):
            self.backhaul_bytes += packet.size
        if not link.enqueue(transit, now_ns):
            if link.up:  # A buffer that overflows in every round may starve an AP for good.
                self._clock.mark_activity()
            self._lose(packet, link)
            return
        jitter_ns = int(next(self._chance) * self._jitter_ns) if self._jitter_ns else 0
        transit.extra_ns += jitter_ns
        self._clock.after(transit.arrival_ns + jitter_ns - now_ns, self._leave, transit)

    def _leave(self, call: Call) -> None:
        transit: Transit = call.value
        if transit.void:
            return
        packet = transit.packet
        link = transit.route[0]
        if not link.up or (link.loss and next(self._chance) < link.loss):
            self._lose(packet, link)
            return
        link.delivered_bytes += packet.size
        packet.hops += 1
        if len(transit.route) == 1:
            self._transport.deliver(call, (packet,))
        else:
            self._enter(packet, transit.route[1:])

    def _lose(self, packet: Transmission, link: LinkQueue) -> None:
        link.lost_bytes += packet.size
        self._transport.close(packet, LOST)
