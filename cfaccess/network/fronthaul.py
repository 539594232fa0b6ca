"""Routing of control messages and data between the APs and the CPU."""

import itertools

import networkx as nx
import numpy as np

from cfaccess.arrays import Bools
from cfaccess.network.clock import Call, Clock
from cfaccess.network.flows import DataFlows, Route
from cfaccess.network.frame import CPU, Frame, ap_address
from cfaccess.network.port import Port, Transit
from cfaccess.network.topology import CPU_NAME
from cfaccess.network.transport import LOST, Packet, Transport, uniforms
from cfaccess.scenario import Scenario
from cfaccess.units import to_ns


class Fronthaul:
    """Each AP uses its path of least latency to the CPU, both ways. Routes change at once after a failure.

    Attributes:
        ports: both directions of every link, by their ends.
        sent_bytes: control and statistics messages handed in so far.
        flows: the data.
    """

    def __init__(
        self,
        clock: Clock,
        transport: Transport,
        graph: nx.Graph,
        scenario: Scenario,
        rng: np.random.Generator,
        flows: DataFlows,
    ) -> None:
        self._clock, self._transport, self._graph = clock, transport, graph
        self._chance = uniforms(rng)
        self.ports = {
            ends: Port(*ends, edge.get("rate_bps"), edge.get("latency_s"))
            for a, b, edge in graph.edges(data=True)
            for ends in ((a, b), (b, a))
        }
        self._into_cpu = [port for port in self.ports.values() if port.dst == CPU_NAME]
        self.flows = flows
        self._failed: set[str | frozenset[str]] = set()
        self._up: list[Route] = [()] * scenario.network.aps
        self._down: list[Route] = []
        self.sent_bytes = 0
        self._settings = scenario.fronthaul
        self._configure_links()

    def configure(self, scenario: Scenario) -> None:
        """Use these settings from now on, also for the messages that wait to be sent."""
        if scenario.fronthaul == self._settings:
            return
        self.account()
        before = [(port.rate_bps, port.latency_ns) for port in self.ports.values()]
        self._settings = scenario.fronthaul
        self._configure_links()
        for port, was in zip(self.ports.values(), before, strict=True):
            if was != (port.rate_bps, port.latency_ns):
                for transit in port.requeue(self._clock.now):
                    self._carry(transit)

    def worst_loss(self) -> float:
        """Return the chance that a message is lost on the longest route."""
        return 1 - (1 - self._loss) ** max(map(len, self._up)) if self._loss else 0.0

    def to_cpu(self, message: Frame, ap: int) -> None:
        """Send a message from an AP to the CPU."""
        self._launch(self._transport.accept(message, ap_address(ap), CPU), self._up[ap])

    def to_ap(self, message: Frame, ap: int) -> None:
        """Send a message from the CPU to an AP."""
        self._launch(self._transport.accept(message, CPU, ap_address(ap)), self._down[ap])

    def between(self, message: Frame, src: int, dst: int) -> None:
        """Send a message from one AP to another: towards the CPU until their routes meet, and down again."""
        up, down = self._up[src], self._down[dst]
        shared = sum(a.src == b.dst for a, b in zip(reversed(up), down, strict=False))
        route = (*up[: len(up) - shared], *down[shared:]) if up and down else ()
        self._launch(self._transport.accept(message, ap_address(src), ap_address(dst)), route)

    def set_failed(self, part: str | frozenset[str], failed: bool) -> None:
        """Fail or restore a node, or a link given by its two ends, and find new routes."""
        (self._failed.add if failed else self._failed.discard)(part)
        for ends, port in self.ports.items():
            port.up = self._failed.isdisjoint((*ends, frozenset(ends)))
        self._route()

    def cut_off(self) -> Bools:
        """Return the (L,) mask of APs that have no route to the CPU."""
        return np.array([not route for route in self._up])

    def delivered_bps(self) -> int:
        """Return the rate of uplink data that reaches the CPU."""
        return sum(port.carried_bps for port in self._into_cpu)

    def account(self) -> None:
        """Bring every sum over time up to now."""
        self.flows.account()
        for port in self.ports.values():
            port.add_data(0, self._clock.now)

    def _configure_links(self) -> None:
        self._loss, self._jitter_ns = self._settings.loss, to_ns(self._settings.jitter_s)
        for port in self.ports.values():
            port.configure(self._settings)
        self._route()

    def _route(self) -> None:
        for port in self.ports.values():
            port.add_data(-port.offered_bps, self._clock.now)

        def length(a: str, b: str, _: object) -> int | None:
            return self.ports[a, b].latency_ns + 1 if self.ports[a, b].up else None

        paths = nx.single_source_dijkstra_path(self._graph, CPU_NAME, weight=length)
        hops = [list(itertools.pairwise(paths.get(f"ap:{ap}", ()))) for ap in range(len(self._up))]
        self._down = [tuple(self.ports[ends] for ends in path) for path in hops]
        self._up = [tuple(self.ports[b, a] for a, b in reversed(path)) for path in hops]
        self.flows.reroute(self._up, self._down)

    def _launch(self, packet: Packet, route: Route) -> None:
        self.sent_bytes += packet.size
        extra_ns = self._transport.tamper(packet) if self._transport.tamper else 0
        if not route or extra_ns is None:
            self._transport.close(packet, LOST)
        else:
            self._enter(packet, route, extra_ns)

    def _enter(self, packet: Packet, route: Route, extra_ns: int = 0) -> None:
        transit = Transit(packet, route, extra_ns)
        if not route[0].enqueue(transit, self._clock.now):
            if route[0].up:  # A buffer that overflows in every round may starve an AP for good.
                self._clock.mark_activity()
            self._lose(packet, route[0])
            return
        if self._jitter_ns:
            transit.extra_ns += int(next(self._chance) * self._jitter_ns)
        self._carry(transit)

    def _carry(self, transit: Transit) -> None:
        arrival_ns = transit.done_ns + transit.route[0].latency_ns + transit.extra_ns
        self._clock.after(arrival_ns - self._clock.now, self._leave, transit)

    def _leave(self, call: Call) -> None:
        transit: Transit = call.value
        if transit.void:
            return
        packet, route = transit.packet, transit.route
        port = route[0]
        if not port.up or (self._loss and next(self._chance) < self._loss):
            self._lose(packet, port)
            return
        port.delivered_bytes += packet.size
        if len(route) > 1:
            self._enter(packet, route[1:])
        else:
            self._transport.deliver(packet, call)

    def _lose(self, packet: Packet, port: Port) -> None:
        port.lost_bytes += packet.size
        self._transport.close(packet, LOST)
