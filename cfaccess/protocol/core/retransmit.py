"""The first scheme of repair: a message is repeated until it is answered (ARQ)."""

from collections.abc import Callable
from typing import Any

from cfaccess.protocol.core.node import PolicyNode


class Retransmission:
    """Calls `send` after each timeout, up to `access.retries` times, and then `give_up`.

    Without `give_up`, it goes on at the pace of the renewals. `send` returns how long its copy waits to go out, or
    None if there is nothing more to repeat. Nothing is repeated while messages cannot be lost.
    """

    __slots__ = ("_backlog_ns", "_context", "_give_up", "_repeats", "_send", "_sent_ns", "timer")

    def __init__(
        self, node: PolicyNode[Any], send: Callable[[], int | None], give_up: Callable[[], None] | None = None
    ) -> None:
        self._context = node.context
        self._send = send
        self._give_up = give_up
        self.timer = node.timer(self._on_timeout)

    def sent(self, backlog_ns: int, repeats: int = 0) -> None:
        """Wait for the answer to what has just been sent, or for less if an earlier message is waiting too."""
        self._sent_ns = self._context.clock.now
        self._backlog_ns = backlog_ns
        self._repeats = repeats
        if not self._context.reliable and (self.timer.due_ns is None or self._due_ns() < self.timer.due_ns):
            self.timer.follow(self._due_ns)

    def send_after(self, delay_ns: int) -> None:
        """Send the first copy after a delay."""
        self._repeats = -1
        self.timer.start(delay_ns)

    def _due_ns(self) -> int:
        """The answer has to pass the same queue, which may have grown. So each repeat doubles the rest of the wait."""
        timing = self._context.timing
        if self._give_up is None and self._repeats >= max(self._context.scenario.access.retries, 1):
            return self._sent_ns + timing.renew_ns
        wait_ns = min(timing.timeout_ns << self._repeats, timing.timeout_ns + timing.queue_ns)
        return self._sent_ns + 2 * self._backlog_ns + wait_ns

    def _on_timeout(self) -> None:
        if self._give_up and self._repeats >= self._context.scenario.access.retries:
            self._give_up()
        elif (backlog_ns := self._send()) is not None:
            self.sent(backlog_ns, self._repeats + 1)
