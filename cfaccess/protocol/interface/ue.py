"""A policy's UE."""

import functools
import math
import operator
from collections.abc import Callable, Collection, Mapping, Set

from cfaccess.arrays import Floats, Ints
from cfaccess.network.channel import Measurement
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.interface.node import Node, node_attribute
from cfaccess.protocol.interface.timers import RetryTimer, Timer
from cfaccess.protocol.procedures.association import AssociationUe, Grant, Refusal
from cfaccess.protocol.procedures.broadcast import BroadcastUe
from cfaccess.protocol.procedures.early_data import send_small_file


class Ue(Node):
    """Decides which APs one UE asks for a slot.

    The simulator does the rest. It repeats lost requests, reports new gains to the serving APs, renews leases, starts
    to transmit once the UE has a slot, a pilot and a power, counts handovers, and releases every AP on departure.
    The collections below are its own, so read them but do not change them.
    """

    _node: UeNode
    sends_survey: bool = True
    """Whether the UE sends its survey. A policy that carries the gains itself can call `Cpu.set_survey` instead."""

    # Hooks.

    def on_idle(self) -> None:
        """Decide what to ask for next. It follows every other hook after which no request is open."""

    def on_grant(self, grant: Grant) -> None:
        """React to a slot, which is already in `serving`. An AP may repeat a grant."""

    def on_refusal(self, refusal: Refusal) -> None:
        """React to a rejection or an eviction. The AP has already left `serving`."""

    def on_message(self, ap: int, message: Message) -> None:
        """React to a message that an AP has sent with `send` or `invite`."""

    def on_broadcast(self, ap: int, message: Message) -> None:
        """React to a broadcast."""

    def on_measurement(self, changed: bool) -> None:
        """React to a measurement, which may equal the last. A moving UE measures every `access.measure_interval_s`,
        and a static one at each renewal."""

    def on_lost(self, ap: int, cause: str) -> None:
        """React to a contacted AP that is no longer heard, because of `movement` or `failure`. It has been released."""

    def on_found(self, ap: int, cause: str) -> None:
        """React to an AP that can be asked again: it is newly heard, has forgotten the UE, or did not answer before.

        By default the UE repeats its last request to that AP, unless it has called `release` since.
        """
        if ap in self._association.last_request and ap not in self._node.awaited:
            self._association.request(ap, self._association.last_request[ap], cause)

    # What the UE knows.

    @functools.cached_property
    def _association(self) -> AssociationUe:
        return self._node.side(AssociationUe)

    id: int = node_attribute("id")
    """The UE's number."""

    moving: bool = node_attribute("moving")
    """Whether the UE moves."""

    @functools.cached_property
    def ue_class(self) -> str:
        """The name of the UE's class, whose settings are in `scenario.classes`; empty if there are none."""
        return self._node.context.classes[self._node.ue_class].name

    serving: Mapping[int, float] = node_attribute("serving.gain_db")
    """The APs that serve the UE, with the gain in dB that each has on record."""

    protected: Set[int] = node_attribute("protected")
    """The serving APs that have marked the UE's slot as protected."""

    waiting: Mapping[int, Refusal] = node_attribute("waiting")
    """The APs that have refused the UE and keep it on their waiting lists, with their refusals."""

    @property
    def contacted(self) -> Set[int]:
        """The APs that the UE has asked and not released, and that may therefore remember it."""
        return self._node.contacted.keys()

    @property
    def awaited(self) -> Set[int]:
        """The APs to which a request is open."""
        return self._node.awaited.keys()

    silent: Set[int] = node_attribute("silent")
    """The APs that answered no repeat of a request. Each comes to `on_found` at the next renewal."""

    measurement: Measurement = node_attribute("measurements.last")
    """The last measurement, as arrays."""

    def gain_db(self, ap: int) -> float:
        """Return the measured gain over noise to an AP; −inf if there is no link or the AP is down."""
        return self._node.measurements.gain_db(ap)

    def hears(self, ap: int) -> bool:
        """Return whether the gain to an AP reaches `access.min_gain_db`."""
        return self._node.measurements.hears(ap)

    def heard(self) -> list[int]:
        """Return the APs that the UE hears, strongest first."""
        return self._node.measurements.aps()

    def best_aps(self, count: int) -> list[int]:
        """Return the strongest APs that the UE hears, with `access.hysteresis_db` in favour of the contacted ones."""
        bonus_db = self.scenario.access.hysteresis_db
        ranked = sorted(self.heard(), key=lambda ap: -self.gain_db(ap) - bonus_db * (ap in self.contacted))
        return ranked[: max(count, 0)]

    def last_broadcast(self, ap: int) -> Message | None:
        """Return the last broadcast that the UE has received from an AP, if there is one."""
        return self._node.side(BroadcastUe).last_message(ap)

    def broadcast_levels(self, aps: Ints) -> Floats:
        """Return the `level_db` of the last broadcast from each of these APs; −inf where there is none."""
        return self._node.side(BroadcastUe).last_levels(aps)

    # What it can do.

    def request(self, ap: int, message: Message, cause: str | None = None) -> None:
        """Send a message to an AP, together with the UE's gain, and repeat it until the AP answers.

        Requests to different APs can be open at once; a second to the same AP replaces the first. One to an AP that
        is not heard waits for `on_found`. `cause` is one of `protocol.CAUSES`, and is recorded if the request wins
        a slot. With None, it follows from the UE's state.
        """
        self._association.request(operator.index(ap), message, cause)

    def send_small_file(self, ap: int) -> None:
        """Send the oldest waiting file as a control message, if it has at most `protocol.SMALL_FILE_BYTES`.

        It needs no slot. The AP passes it on, and it is done when it reaches the CPU. It is sent once, and stays
        in the queue if it is lost. With `radio.short_share`, only a short packet can go early. That AP alone then
        decodes it from the radio signal, and it is sent again if it fails.
        """
        send_small_file(self._node, operator.index(ap))

    def release(self, ap: int, cause: str | None = "movement") -> None:
        """End all dealings with an AP: give back its slot, or leave its waiting list. `cause` is as for `request`."""
        self._association.release(operator.index(ap), cause)

    def ask_only(
        self,
        aps: Collection[int],
        message: Message,
        keep: Collection[int | None] = (),
        cause: str | None = None,
    ) -> None:
        """Request this of each of `aps` that has not been asked the same, and release all other APs.

        Those in `keep` are left as they are. A call that changes nothing sends nothing, so it suits `on_idle`.
        """
        asked = self._association.last_request
        for ap in sorted(asked.keys() - {*aps, *keep}):
            self.release(ap, cause)
        for ap in sorted(set(aps).difference(keep)):
            if asked.get(ap) != message or ap not in self.contacted:
                self.request(ap, message, cause)

    def set_master(self, ap: int | None, cause: str = "movement") -> None:
        """Name the UE's master, which counts as a handover if it had another. The policy must set `declares_master`.

        None says that the UE is between two masters, and so is not blocked until it is granted or refused a slot.
        """
        serving = self._node.serving
        if not self._node.context.policy.declares_master:
            raise ValueError("To name the master, set declares_master = True in the policy's class.")
        if ap is None:
            serving.interrupted = True
        elif ap in serving.gain_db:
            serving.hand_over(operator.index(ap), self._association.cause_of("handover", cause))
        else:
            raise ValueError(f"AP {ap} cannot be the master, since it does not serve this UE.")

    def stop_waiting(self, ap: int) -> None:
        """Take an AP out of `waiting` without telling it, because the UE is about to ask it again."""
        self._node.waiting.pop(ap, None)

    def end_selection(self) -> None:
        """Say that the first round of requests is over. From then on a UE with no slot and no request is blocked.

        It is implied once the UE holds a slot and has no request open.
        """
        self._association.end_selection()

    def retry_timer(self, action: Callable[[], None]) -> Timer:
        """Return a timer for retries that may go on for ever, such as those of a blocked UE with back-off.

        It is like any other until the network is left to settle. Then it rests once retries change nothing.
        """
        return RetryTimer(self, action)

    def use_pilot(self, pilot: int, power_mw: float | None = None) -> None:
        """Send this pilot, and data at this power, until the CPU says otherwise."""
        self._node.use_pilot(pilot, power_mw)

    def tune(self, level_db: Floats | float = math.inf, ap: int | None = None) -> None:
        """Call `on_broadcast` only for broadcasts whose level is at most `level_db`. That makes large runs faster.

        Give one level for all APs, an array for those of `measurement.aps`, or one for a single `ap`.
        """
        self._node.side(BroadcastUe).tune(level_db, ap)
