"""The UEs that are present. Each connection has a node of its own, and an idle device has none."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from cfaccess.network.assembly import Network
from cfaccess.network.ports import UePort
from cfaccess.protocol.build import equip
from cfaccess.protocol.core.context import NodeContext
from cfaccess.protocol.core.pdus import NO_CLASS
from cfaccess.protocol.core.ue import Identity, UeNode
from cfaccess.protocol.core.ue_state import ENDED, State
from cfaccess.protocol.interface.ue import Ue
from cfaccess.results.recorder import Recorder
from cfaccess.results.ue_log import WAKING
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import to_ns
from cfaccess.world.world import UeProfile


@dataclass(slots=True)
class _Device:
    profile: UeProfile
    arrival_ns: int
    on_loss: Callable[[int, bool], None]
    connections: int = 0
    awake: bool = False  # It has a connection, or will begin one as soon as the last is over.
    leaving: bool = False


class Devices:
    """Makes a node when a UE arrives, wakes or has lost its link, and drops it when that connection is over.

    Attributes:
        present: the UEs that have arrived and not left, apart from `Sleepers`.
        nodes: those of them that are connected, and any that are still taking leave.
    """

    def __init__(self, context: NodeContext, kind: type[Ue], network: Network, recorder: Recorder) -> None:
        self._context, self._network, self._recorder = context, network, recorder
        self._kind = kind
        self.present: dict[int, _Device] = {}
        self.nodes: dict[int, UeNode] = {}
        network.queues.listeners.append(self._on_data)
        network.queues.short_listeners.append(self._on_short_packets)

    def add(self, profile: UeProfile, arrival_ns: int, on_loss: Callable[[int, bool], None]) -> None:
        """Let a UE be present. `on_loss(ue, for_good)` is called when it leaves, or gives up its files."""
        self.present[profile.ue] = device = _Device(
            profile, arrival_ns, on_loss, awake=not profile.cohort.sleeps
        )
        area = self._network.world.area
        self._recorder.arrival(
            profile, arrival_ns, area.fold(profile.start_m) if profile.path else profile.start_m
        )
        if device.awake:
            self._connect(device)

    def _on_data(self, ue: int, has_data: bool) -> None:
        """Take a change of a UE's queue, which wakes an idle one."""
        if has_data and ue in self.present and not self.present[ue].awake:
            self.wake(ue)
        elif ue in self.nodes:
            for hook in self.nodes[ue].on_data:
                hook(has_data)

    def _on_short_packets(self, ue: int, waiting: bool) -> None:
        if waiting and ue in self.present and not self.present[ue].awake:
            self.wake(ue)
        elif ue in self.nodes:
            for hook in self.nodes[ue].on_short_packets:
                hook()

    def remove(self, ue: int, silently: bool) -> None:
        """Let a UE leave, if it is still there."""
        if device := self.present.get(ue):
            device.leaving, node = True, self.nodes.get(ue)
            if node and node.state not in ENDED:
                node.mailbox.put(partial(node.end, State.LEAVING, silently))
            else:
                self._leave_unconnected(device)

    def sleep(self, ue: int, silently: bool) -> None:
        """Let a UE go idle, if it is connected."""
        if node := self.nodes.get(ue):
            node.mailbox.put(partial(node.end, State.IDLE, silently))

    def wake(self, ue: int) -> None:
        """Let a UE connect, if it is idle."""
        device = self.present[ue]
        if not device.awake:
            device.awake = True
            self._recorder.event("state", ue, detail=WAKING)
            if ue not in self.nodes:
                self._connect(device)

    def _connect(self, device: _Device) -> None:
        profile, network = device.profile, self._network
        ue, cohort = profile.ue, profile.cohort
        inactivity_ns = to_ns(min(cohort.view.connection.inactivity_s, MAX_TIME_S)) if cohort.sleeps else None
        ue_class = cohort.index if cohort.name else NO_CLASS
        identity = Identity(profile.path is not None, ue_class, device.connections, inactivity_ns)
        xy_m = network.enter(profile, device.arrival_ns, identity.epoch)
        if profile.path and self._context.clock.now > device.arrival_ns:
            self._recorder.placed(ue, xy_m)
        node = UeNode(
            self._context,
            UePort(network, ue),
            self._kind,
            identity,
            partial(self._ended, device),
            partial(self._gone, device),
        )
        self.nodes[ue] = network.transport.nodes[node.address] = node
        device.connections += 1
        equip(node)

    def _ended(self, device: _Device, state: State, blocked: bool) -> None:
        ue = device.profile.ue
        self._network.leave(ue)
        device.awake = state is State.RECONNECTING
        if state is State.LEAVING:
            del self.present[ue]
            device.on_loss(ue, True)
        elif device.leaving:
            self._leave_unconnected(device)
        elif blocked and state is State.IDLE:
            device.on_loss(ue, False)

    def _leave_unconnected(self, device: _Device) -> None:
        ue, device.awake = device.profile.ue, False
        self._recorder.event("departure", ue)
        self._recorder.event("state", ue, detail=State.LEAVING.value)
        del self.present[ue]
        device.on_loss(ue, True)

    def _gone(self, device: _Device) -> None:
        node = self.nodes.pop(device.profile.ue)
        del self._network.transport.nodes[node.address]
        self._network.forget(node.id)
        if device.awake:
            self._connect(device)
