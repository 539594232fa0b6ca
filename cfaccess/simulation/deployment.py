"""All the nodes of one run and what connects them, with the things that can be done to them from outside."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from cfaccess.engine.clock import Clock
from cfaccess.errors import InputError, shown
from cfaccess.network.assembly import Listeners, Network
from cfaccess.network.ports import ApPort, CpuPort
from cfaccess.network.topology import build_layout, node_name
from cfaccess.protocol import invariants
from cfaccess.protocol.ap.node import ApNode
from cfaccess.protocol.core.context import Common, Journal, Periods, Timing, can_lose, terms_of
from cfaccess.protocol.cpu.node import CpuNode
from cfaccess.protocol.load_policy import policy_of
from cfaccess.protocol.ue.node import UeNode
from cfaccess.results.recorder import Recorder
from cfaccess.scenario.events import require_changeable
from cfaccess.simulation.devices import Devices
from cfaccess.world.world import World

Part = str | Sequence[str]
"""A node by name, or a link by its two ends."""


class Deployment:
    """The network, and on it the APs, the CPUs and the UEs that are present."""

    def __init__(self, clock: Clock, world: World, recorder: Recorder, threads: int) -> None:
        scenario = world.scenario
        layout = build_layout(world)
        policy = policy_of(scenario, layout.cpu_of_ap)
        self._world, self._recorder = world, recorder
        listeners = Listeners(
            recorder.messages.add, recorder.add_blocks, recorder.service, recorder.energy.set_data_w
        )
        self.network = network = Network(clock, world, layout, listeners, policy.senses_pilots, threads)
        recorder.cpu_of_ap = layout.cpu_of_ap
        journal = Journal(recorder.event, recorder.update)
        self.common = common = Common(
            scenario,
            Timing(scenario),
            clock,
            world.streams,
            journal,
            policy,
            Periods(policy.waiting_lists),
            terms_of(scenario),
            layout.cpu_of_ap,
        )
        common.configure(scenario)
        common.reliable = not can_lose(scenario)
        self.devices = Devices(common, network, recorder)
        self.ues = self.devices.nodes
        self.aps = [ApNode(common, ApPort(network, ap)) for ap in range(scenario.network.aps)]
        self.cpus = [
            CpuNode(common, CpuPort(network, self.devices.data, cpu)) for cpu in range(scenario.network.cpus)
        ]
        network.transport.nodes.update({ap.address: ap for ap in self.aps})
        network.transport.nodes.update({cpu.address: cpu for cpu in self.cpus})
        self._barred: set[int] = set()
        if not common.reliable:
            self._start_upkeep()

    def remove_ue(self, ue: int, silently: bool) -> None:
        """Let a UE leave, if it is still there."""
        self.devices.remove(ue, silently)
        if silently and ue in self.ues:
            self.expect_losses()

    def move(self) -> None:
        """Bring every moving UE to where it is now."""
        self._recorder.moved(self.network.move())

    def expect_losses(self) -> None:
        """Switch on timeouts, renewals and leases."""
        if self.common.reliable:
            self.common.reliable, self.common.unreliable_since_ns = False, self.common.clock.now
            self._start_upkeep()

    def find(self, part: Part) -> str | frozenset[str]:
        """Return the fronthaul graph's name for a node or link, or say that there is none."""
        names = [part] if isinstance(part, str) else part
        if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
            raise InputError(
                f'Name a part as "ap:17", "cpu" or a link\'s ends ("ap:17", "cpu"), not {shown(part)}.'
            )
        graph, cpus = self.network.layout.graph, self.network.layout.cpus
        ends = [node_name(name, self._world.ap_names, cpus) for name in names]
        if isinstance(part, str) and ends[0] in graph:
            return ends[0]
        if len(ends) == 2 and graph.has_edge(*ends):
            return frozenset(ends)
        if len(ends) == 2 and ends[0] in graph:
            neighbours = ", ".join(list(graph[ends[0]])[:10])
            raise InputError(
                f"There is no link between {ends[0]} and {ends[1]}; the first has links to {neighbours}."
            )
        raise InputError(
            f'The fronthaul has no {part!r}. Name a part as "ap:17", "cpu", or a link\'s two ends.'
        )

    def set_failed(self, part: Part, failed: bool) -> None:
        """Let an AP, the CPU, a switch or a link fail or recover."""
        name, uplink = self.find(part), self.network.uplink
        if (name in uplink.failed) == failed:
            return
        self.expect_losses()
        self.common.clock.mark_activity()
        uplink.set_failed(name, failed)
        node: ApNode | CpuNode | None = None
        for cpu, its_name in zip(self.cpus, self.network.layout.cpus, strict=True):
            cpu.mailbox.put(partial(cpu.data_stopped, uplink.cut_off))
            node = cpu if name == its_name else node
        ap = -1
        if isinstance(name, str) and name.startswith("ap:") and name[3:].isdigit():
            ap = int(name[3:])
            node = self.aps[ap]
        if node and failed:
            node.fail()
        elif node:
            node.recover()
        if len(self.cpus) > 1 or (self.common.policy.bars_cut_off_aps and self.cpus[0].up):
            self._barred = set(uplink.cut_off.nonzero()[0].tolist())
        self.network.channel.set_silent(self._barred | {each.id for each in self.aps if not each.up})
        detail = name if isinstance(name, str) else " - ".join(sorted(name))
        self._recorder.event("fail" if failed else "recover", ap=ap, detail=detail)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Change settings from now on."""
        for key in changes:
            require_changeable(key)
        common, surveyed = self.common, self.common.wants_surveys
        scenario = common.scenario.replace(changes)
        common.configure(scenario)
        self.network.configure(scenario)
        common.clock.mark_activity()
        delays = {"air.latency_s", "fronthaul.latency_s", *["backhaul.latency_s"] * (len(self.cpus) > 1)}
        if can_lose(scenario) or delays & changes.keys():  # Messages may overtake.
            self.expect_losses()
        nodes: list[ApNode | UeNode | CpuNode] = [*self.aps, *self.ues.values(), *self.cpus]
        for node in nodes:
            node.settings_changed()
        for cpu in self.cpus:
            if cpu.up and any(key.startswith("cpu.") for key in changes):
                cpu.replan()
            if any(key.startswith("fronthaul.") for key in changes):
                cpu.mailbox.put(cpu.routes_changed)
        if any(key.startswith("access.") for key in changes):
            for node in nodes:
                node.mailbox.put(node.access_changed)
        if common.wants_surveys and not surveyed:
            for ue in self.ues.values():
                ue.mailbox.put(ue.send_survey)
        for key in changes:
            self._recorder.event("set", detail=key)

    def is_quiet(self) -> bool:
        """Return whether only upkeep is left, and has been for long enough to reveal any disagreement."""
        clock = self.common.clock
        return not clock.pending and clock.now - clock.activity_ns >= self.calm_ns()

    def calm_ns(self) -> float:
        """Return how long that is."""
        loss = max(self.network.air.loss, self.network.fronthaul.worst_loss())
        return self.common.calm_ns(loss, self._world.has_movement)

    def check(self) -> None:
        """Raise InvariantError if the network breaks a rule."""
        for ap in self.aps:
            ap.after_policy()
        sent, closed, flying = (
            self.network.transport.sent,
            self._recorder.messages.recorded(),
            len(self.network.transport.in_flight),
        )
        invariants.require(
            sent == closed + flying, f"{sent} messages were sent, but {closed + flying} are known."
        )
        if self.is_quiet():
            invariants.check_quiet(self.common, self.network.uplink, self.ues, self.aps, self.cpus)

    def _start_upkeep(self) -> None:
        nodes: list[ApNode | CpuNode | UeNode] = [*self.aps, *self.cpus, *self.ues.values()]
        for node in nodes:
            node.start_upkeep()
