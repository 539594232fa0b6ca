"""A policy's messages from an AP to a UE, which are repeated until the UE confirms them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cfaccess.protocol.core.message import Message
from cfaccess.protocol.pdus import Confirm, Unicast

if TYPE_CHECKING:
    from cfaccess.protocol.ap.node import ApNode


@dataclass(slots=True)
class _Unconfirmed:
    unicast: Unicast
    first_ns: int
    due_ns: int
    repeats: int = 0


class Unicasts:
    """Repeats a message `access.retries` times at once, and then at each renewal until a lease has passed."""

    def __init__(self, node: "ApNode") -> None:
        self._node, self._common = node, node.common
        self._unconfirmed: dict[int, dict[str, _Unconfirmed]] = {}
        self._repeating = node.timer(self._repeat)

    def send(self, ue: int, message: Message) -> None:
        """Send a message, in place of an unconfirmed one of its kind."""
        node, common = self._node, self._common
        node.require_message(message)
        if ue < 0:
            raise ValueError(f"There is no UE {ue}.")
        unicast = Unicast(message, node.id, node.next_serial())
        node.send(unicast, ue)
        if not common.reliable:
            now_ns, timeout_ns = common.clock.now, self._patience_ns(0)
            self._unconfirmed.setdefault(ue, {})[message.kind] = _Unconfirmed(
                unicast, now_ns, now_ns + timeout_ns
            )
            self._repeating.within(timeout_ns)

    def confirmed(self, confirm: Confirm) -> None:
        """Stop repeating one message."""
        waiting = self._unconfirmed.get(confirm.ue, {})
        for kind, unconfirmed in list(waiting.items()):
            if unconfirmed.unicast.number == confirm.number:
                del waiting[kind]

    def forget(self, ue: int | None = None) -> None:
        """Stop repeating the messages to one UE, or to all."""
        if ue is None:
            self._unconfirmed.clear()
        else:
            self._unconfirmed.pop(ue, None)

    def _patience_ns(self, repeats: int) -> int:
        return self._common.timing.patience_ns(repeats, self._node.port.backlog_ns())

    def _repeat(self) -> None:
        now_ns, timing = self._common.clock.now, self._common.timing
        for ue, waiting in list(self._unconfirmed.items()):
            for kind, each in list(waiting.items()):
                if now_ns - each.first_ns > timing.lease_ns:
                    del waiting[kind]
                    continue
                if each.due_ns <= now_ns:
                    each.repeats += 1
                    self._node.send(each.unicast, ue)
                    soon = each.repeats < self._common.scenario.access.retries
                    each.due_ns = now_ns + (self._patience_ns(each.repeats) if soon else timing.renew_ns)
                self._repeating.within(each.due_ns - now_ns)
            if not waiting:
                del self._unconfirmed[ue]
