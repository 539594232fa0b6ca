"""All the nodes of one run and what connects them, with the things that can be done to them from outside."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from cfaccess.engine.clock import Clock
from cfaccess.errors import InputError, shown
from cfaccess.network.assembly import Listeners, Network
from cfaccess.network.ports import ApPort, CpuPort
from cfaccess.network.topology import build_layout, node_name
from cfaccess.protocol import Cpu, Ue, invariants
from cfaccess.protocol.build import equip
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.context import Journal, NodeContext, Periods, Timing, can_lose, terms_of
from cfaccess.protocol.core.cpu import CpuNode
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.load_policy import policy_of
from cfaccess.protocol.procedures.measurement import MeasurementUe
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
        self.policy = policy = policy_of(scenario, layout.cpu_of_ap)
        self._world, self._recorder = world, recorder
        listeners = Listeners(
            recorder.messages.add,
            recorder.add_blocks,
            recorder.service,
            recorder.energy.set_data_w,
            recorder.waiting,
        )
        self.network = network = Network(clock, world, layout, listeners, policy.senses_pilots, threads)
        recorder.cpu_of_ap = layout.cpu_of_ap
        journal = Journal(recorder.event, recorder.update)
        self.context = context = NodeContext(
            scenario,
            Timing(scenario),
            clock,
            world.streams,
            journal,
            policy,
            Periods(policy.waiting_lists),
            terms_of(scenario),
            layout.cpu_of_ap,
            policy.ue.on_broadcast is not Ue.on_broadcast,
        )
        context.configure(scenario)
        context.reliable = not can_lose(scenario)
        self.devices = Devices(context, policy.ue, network, recorder)
        self.ues = self.devices.nodes
        self.aps = [ApNode(context, ApPort(network, ap), policy.ap) for ap in range(scenario.network.aps)]
        self.cpus = [
            CpuNode(context, CpuPort(network, cpu), policy.cpu if policy.on_each_cpu or not cpu else Cpu)
            for cpu in range(scenario.network.cpus)
        ]
        for node in self._nodes():
            network.transport.nodes[node.address] = node
            equip(node)
        self._barred: set[int] = set()
        if not context.reliable:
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
        if self.context.reliable:
            self.context.reliable, self.context.unreliable_since_ns = False, self.context.clock.now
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
        self.context.clock.mark_activity()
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
        if len(self.cpus) > 1 or (self.policy.bars_cut_off_aps and self.cpus[0].up):
            self._barred = set(uplink.cut_off.nonzero()[0].tolist())
        self.network.channel.set_silent(self._barred | {each.id for each in self.aps if not each.up})
        detail = name if isinstance(name, str) else " - ".join(sorted(name))
        self._recorder.event("fail" if failed else "recover", ap=ap, detail=detail)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Change settings from now on."""
        for key in changes:
            require_changeable(key)
        context, surveyed = self.context, self.context.wants_surveys
        scenario = context.scenario.replace(changes)
        context.configure(scenario)
        self.network.configure(scenario)
        context.clock.mark_activity()
        delays = {"air.latency_s", "fronthaul.latency_s", *["backhaul.latency_s"] * (len(self.cpus) > 1)}
        if can_lose(scenario) or delays & changes.keys():  # Messages may overtake.
            self.expect_losses()
        nodes = self._nodes()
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
        if context.wants_surveys and not surveyed:
            for ue in self.ues.values():
                ue.mailbox.put(ue.side(MeasurementUe).send_survey)
        for key in changes:
            self._recorder.event("set", detail=key)

    def is_quiet(self) -> bool:
        """Return whether only upkeep is left, and has been for long enough to reveal any disagreement."""
        clock = self.context.clock
        return not clock.pending and clock.now - clock.activity_ns >= self.calm_ns()

    def calm_ns(self) -> float:
        """Return how long that is."""
        loss = max(self.network.air.loss, self.network.fronthaul.worst_loss())
        return self.context.calm_ns(loss, self._world.has_movement)

    def check(self) -> None:
        """Raise InvariantError if the network breaks a rule."""
        for ap in self.aps:
            ap.check_capacity()
        sent, closed, flying = (
            self.network.transport.sent,
            self._recorder.messages.recorded(),
            len(self.network.transport.in_flight),
        )
        invariants.require(
            sent == closed + flying, f"{sent} messages were sent, but {closed + flying} are known."
        )
        if self.is_quiet():
            invariants.check_quiet(self.policy, self.network.uplink, self.ues, self.aps, self.cpus)

    def _nodes(self) -> list[ApNode | CpuNode | UeNode]:
        return [*self.aps, *self.cpus, *self.ues.values()]

    def _start_upkeep(self) -> None:
        for node in self._nodes():
            node.start_upkeep()
