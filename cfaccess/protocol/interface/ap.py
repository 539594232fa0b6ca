"""A policy's AP and CPU."""

import functools
import math
import operator
from collections.abc import Iterable, Mapping, Set

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.network.ports import ApPort
from cfaccess.protocol.core.ap import ApNode, UeContext
from cfaccess.protocol.core.cpu import CpuNode
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.peers import cpu_peer
from cfaccess.protocol.interface.node import Node, node_attribute
from cfaccess.protocol.interface.timers import whole_ns
from cfaccess.protocol.procedures.association import AssociationAp
from cfaccess.protocol.procedures.broadcast import broadcast
from cfaccess.protocol.procedures.unicast import UnicastAp


class FronthaulNode(Node):
    """A node on the fronthaul. A *peer* is an AP's number, `protocol.CPU`, or `cpu_peer(n)`.

    To an AP, `protocol.CPU` is the CPU that runs the policy for it, and `cpu_peer` stands only for the others.
    """

    _node: ApNode | CpuNode

    def on_fronthaul(self, peer: int, message: Message) -> None:
        """React to a message that a peer has sent with `tell`."""

    def on_silent(self, peer: int) -> None:
        """Forget what a peer has told this node: it has restarted, or has been silent for `access.lease_s`."""

    def cpu_peer(self, cpu: int) -> int:
        """Return the peer that stands for a CPU, given its number."""
        if cpu not in range(self.scenario.network.cpus):
            raise ValueError(f"There is no CPU {cpu!r}: they run from 0 to {self.scenario.network.cpus - 1}.")
        return cpu_peer(operator.index(cpu))

    def tell(self, peer: int, message: Message, key: int | None = None, lifetime_s: float = math.inf) -> None:
        """Send a message over the fronthaul, unless it equals the last of its kind to that peer.

        The newest message of each kind always gets through: it is repeated after a loss, and after the peer has
        restarted. Older ones may not, so let each message hold the whole state of its kind.

        With a `key`, such as a UE's number, the newest for each key gets through, and an equal one is sent too.
        It is repeated for `lifetime_s`, and then forgotten. Give one wherever keys come and go, as UEs do.
        """
        if key is None and lifetime_s != math.inf:
            raise ValueError("Only a message with a key can have a lifetime.")
        lifetime_ns = None if lifetime_s == math.inf else whole_ns(lifetime_s)
        key = None if key is None else operator.index(key)
        self._node.peers.tell(operator.index(peer), message, key, lifetime_ns)


class Cpu(FronthaulNode):
    """A policy's part of the CPU. It runs beside the CPU's own work on pilots, powers and weights."""

    _node: CpuNode

    def own_number(self) -> int:
        """Return this CPU's number."""
        return self._node.id

    def neighbours(self) -> list[int]:
        """Return the numbers of the CPUs with which this one cooperates. It can `tell` any other too."""
        return list(self._node.port.neighbours)

    def set_survey(self, ue: int, gains_db: Mapping[int, float]) -> None:
        """Give the pilot and power rules the gains, by AP, of a UE that sends no survey. Give none when it has left.

        The rules take such a UE to stand at its strongest AP.
        """
        gains_db = {operator.index(ap): float(gain_db) for ap, gain_db in gains_db.items()}
        aps = range(self.scenario.network.aps)
        if any(ap not in aps or not math.isfinite(gain_db) for ap, gain_db in gains_db.items()):
            raise ValueError(f"set_survey needs APs' numbers and finite gains in dB, not {gains_db!r:.80}.")
        if self._node.knowledge.take_gains(operator.index(ue), gains_db) and self._node.context.wants_surveys:
            self._node.wake(outdated=True)


class Ap(FronthaulNode):
    """Decides which UEs get the slots of one AP.

    The simulator does the rest. It drops duplicates, keeps each UE's gain up to date, frees the slots of UEs that have
    left or vanished, and reports to the CPU. The collections below are its own, so read them but do not change them.
    """

    _node: ApNode

    # Hooks.

    def on_request(self, ue: int, message: Message) -> None:
        """Answer a UE's request with `grant` or `reject`, now or later. The UE is in `ues`, with its gain."""

    def on_report(self, ue: int) -> None:
        """React to a new gain that a UE in `ues` has reported."""

    def on_leave(self, ue: int) -> None:
        """React to a UE that has released the AP, or whose lease has ended. It has left `ues`, and its slot is free."""

    def on_mismatch(self, ue: int, protected: bool) -> None:
        """Put right a UE that is wrong about its slot, after a loss. `protected` is what the UE believes.

        By default the AP repeats its last answer, or makes the UE begin again if it had forgotten it.
        """
        self._association.restate(ue)

    def on_sensing(self) -> None:
        """React to a new strongest sender on one of the pilots, if the policy `senses_pilots`."""

    # What the AP knows.

    @functools.cached_property
    def _association(self) -> AssociationAp:
        return self._node.side(AssociationAp)

    def _sensing_port(self) -> ApPort:
        if not self._node.context.policy.senses_pilots:
            raise ValueError("To sense pilots, set senses_pilots = True in the policy's class.")
        return self._node.port

    id: int = node_attribute("id")
    """The AP's number."""

    ues: Mapping[int, UeContext] = node_attribute("ues")
    """Every UE that has sent a request and has not left, whether it holds a slot or not."""

    @property
    def slots(self) -> Set[int]:
        """The UEs that hold a slot."""
        return self._node.slots.keys()

    protected: Set[int] = node_attribute("protected")
    """Those of them whose slot is marked as protected. What that means is up to the policy."""

    capacity: int = node_attribute("capacity")
    """The number of slots, which is `access.ues_per_ap`, or else the number of pilots."""

    @property
    def free_slots(self) -> int:
        """The number of slots that nobody holds."""
        return self._node.capacity - len(self._node.slots)

    def told_pilots(self) -> Mapping[int, int]:
        """Return the pilots of the UEs that the AP decodes, as far as it has given them or the CPU has told it."""
        return self._node.pilots

    def neighbours(self, count: int) -> list[int]:
        """Return the nearest other APs, nearest first."""
        port = self._node.port
        order = np.argsort(np.hypot(*port.area.offset(port.ap_xy_m[self.id], port.ap_xy_m).T), kind="stable")
        nearest: list[int] = order[order != self.id][: max(count, 0)].tolist()
        return nearest

    def pilot_load(self, without: int = -1) -> Floats:
        """Return the summed linear gain that the AP senses on each pilot, leaving out one UE. A UE without data
        sends no pilot."""
        return self._sensing_port().pilot_load(without)

    def strongest_senders(self) -> list[tuple[float, int] | None]:
        """Return the gain in dB and the id of the strongest UE that the AP senses on each pilot; None for no UE."""
        return self._sensing_port().strongest_senders()

    def free_pilots(self, ue: int) -> list[int]:
        """Return the pilots that this AP has granted to no other UE, the least loaded first and ties at random.

        The load is `pilot_load(ue)`, so the policy must sense pilots. An AP with more slots than pilots may have none.
        """
        taken = {self.ues[other].pilot for other in self.slots if other != ue}
        shuffled = self.rng.permutation(self.scenario.radio.pilots).tolist()
        free = [pilot for pilot in shuffled if pilot not in taken]
        return sorted(free, key=self.pilot_load(ue).tolist().__getitem__)

    # What it can do.

    def grant(
        self, ue: int, protected: bool = False, pilot: int | None = None, power_mw: float | None = None
    ) -> None:
        """Give a slot to a UE in `ues`, or confirm the one that it holds.

        With a pilot and a power the UE transmits at once, and is decoded without waiting for the CPU's next update.
        """
        self._association.grant(ue, protected, pilot, power_mw)

    def reject(self, ue: int, rival: int | None = None, reason: int = 0) -> None:
        """Tell a UE in `ues` that it has no slot, and take away the one that it held.

        `rival` is the UE that it lost to, which traces show. `reason` is a number from 0 to 255 for the UE.
        """
        self._association.reject(ue, rival, reason)

    def share_slots(self, ues: Iterable[int]) -> None:
        """Give these UEs, in this order, the slots that no others hold, without protection.

        Those of them that get no slot are rejected. A UE that is not listed keeps its slot.
        A UE is told only if that changes its slot, or answers the request that is being handled.
        """
        ranked = list(dict.fromkeys(ues))
        winners = set(ranked[: max(0, self.capacity - len(self.slots - set(ranked)))])
        for ue in ranked:
            owed = self._association.record_of(ue).owed
            if ue in winners and (owed or ue not in self.slots or ue in self.protected):
                self.grant(ue)
            elif ue not in winners and (owed or ue in self.slots):
                self.reject(ue)

    def assist(self, gains_db: Mapping[int, float]) -> None:
        """Also decode these UEs, without telling them, in place of those of the last call.

        They fill the slots that nobody holds, in the order given, and stay out of `ues` and `slots`. A UE transmits
        only while some AP has granted it a slot, and the policy must see to it that departed UEs leave the list.
        """
        node = self._node
        assisted = {operator.index(ue): float(gain_db) for ue, gain_db in gains_db.items()}
        if any(ue < 0 or not math.isfinite(gain_db) for ue, gain_db in assisted.items()):
            raise ValueError(f"assist needs UEs' numbers and finite gains in dB, not {assisted!r:.80}.")
        before = {each.ue: each.gain_db for each in node.decoded()}
        node.assisted = assisted
        now = {each.ue: each.gain_db for each in node.decoded()}
        if now.keys() != before.keys():
            node.slots_changed()
        elif now != before:
            node.gains_changed()

    def invite(self, ue: int, message: Message) -> None:
        """Ask a UE in `ues` to send a request, which tells it that it holds no slot here.

        The message is repeated until the UE sends one, and a UE that never does is forgotten.
        """
        self._association.invite(ue, message)

    def send(self, ue: int, message: Message) -> None:
        """Send a message to any UE. The newest of each kind is repeated until it has arrived, for at most a lease."""
        self._node.side(UnicastAp).send(operator.index(ue), message)

    def broadcast(self, message: Message, level_db: float = -math.inf) -> None:
        """Send a message once to every UE that hears the AP. `level_db` is what their `tune` compares."""
        broadcast(self._node, message, float(level_db))
