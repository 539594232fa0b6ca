"""A UE's side of the air protocol: serial numbers, one request at a time, repeats, and taking leave."""

from collections.abc import Callable
from typing import Any

from cfaccess.network.message import ap_address
from cfaccess.network.node import Node
from cfaccess.protocol import air_messages as air
from cfaccess.protocol.context import Context

Request = tuple[type[air.Bid], int, str]
"""What to ask, of which AP, and the cause to record if it is granted."""


class Dialogue:
    """Runs inside the UE's process.

    Args:
        compose: returns the present fields of a request, after the UE's id and the serial number.
        gave_up: called when a request has gone unanswered too often.

    Attributes:
        request: the request that awaits its answer.
        contacted: the APs that may remember the UE, and how to take leave of each.
        unanswering: the APs on which it has given up for now.
    """

    def __init__(
        self,
        context: Context,
        node: Node,
        ue: int,
        compose: Callable[[int, str], tuple[Any, ...]],
        gave_up: Callable[[], None],
    ) -> None:
        self._context, self._address, self._ue = context, node.address, ue
        self._compose, self._gave_up = compose, gave_up
        self.request: Request | None = None
        self.contacted: dict[int, type[air.Release]] = {}
        self.unanswering: set[int] = set()
        self.serial = self._repeats = 0
        self._heard_serial: dict[int, int] = {}
        self._timeout = node.timer(self._on_timeout)
        self._left: Callable[[], None] | None = None

    def is_fresh(self, message: air.FromAp) -> bool:
        """Note a message, and return whether it is newer than all before it from that AP."""
        if message.serial <= self._heard_serial.get(message.ap, 0):
            return False
        self._heard_serial[message.ap] = message.serial
        return True

    def send(self, kind: type[air.FromUe], ap: int, *fields: Any) -> None:
        """Send a message that expects no answer."""
        self.serial += 1
        self._context.air.send(kind(self._ue, self.serial, *fields), self._address, ap_address(ap))

    def ask(self, request: Request, repeats: int = 0) -> None:
        """Send a request."""
        self.request, self._repeats = request, repeats
        kind, ap, cause = request
        self.contacted[ap] = air.Release
        self.send(kind, ap, *self._compose(ap, cause))
        if not self._context.reliable:
            self._timeout.wait(self._timeout_ns)

    def awaits(self, ap: int) -> bool:
        """Return whether the open request is to this AP."""
        return self.request is not None and self.request[1] == ap

    def answered(self, ap: int) -> str:
        """Close the request to an AP and return its cause. An answer that was not asked for is a freed slot."""
        if self.request is None or self.request[1] != ap:
            return "freed_slot"
        cause, self.request = self.request[2], None
        self._timeout.cancel()
        return cause

    def expect_losses(self) -> None:
        """Put a time limit on the open request."""
        if self.request and self._timeout.due_ns is None:
            self._timeout.wait(self._timeout_ns)

    def release(self, ap: int) -> None:
        """Take leave of one AP."""
        self.answered(ap)
        self.send(self.contacted.pop(ap, air.Release), ap)

    def leave(self, left: Callable[[], None], repeats: int = 0) -> None:
        """Take leave of all APs, and call `left` when they have confirmed it or need not."""
        self._left, self._repeats = left, repeats
        for ap, kind in self.contacted.items():
            self.send(kind, ap)
        if self.contacted and not self._context.reliable:
            self._timeout.wait(self._timeout_ns)
        else:
            left()

    def _timeout_ns(self) -> int:
        return self._context.timing.timeout_ns

    def _on_timeout(self) -> None:
        exhausted = self._repeats >= self._context.scenario.access.retries
        if self._left:
            self._left() if exhausted else self.leave(self._left, self._repeats + 1)
        elif self.request and not exhausted:
            self.ask(self.request, self._repeats + 1)
        elif self.request:
            self.unanswering.add(self.request[1])
            self.request = None
            self._gave_up()
