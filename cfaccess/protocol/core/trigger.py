"""The time-to-trigger of a handover or a swap."""

from collections.abc import Collection

from cfaccess.protocol.core.context import NodeContext
from cfaccess.units import NS_PER_S


class Trigger:
    """Remembers since when a condition has held for each of some APs or UEs."""

    __slots__ = ("_context", "_since_ns")

    def __init__(self, context: NodeContext) -> None:
        self._context = context
        self._since_ns: dict[int, int] = {}

    def due(self, holding: Collection[int]) -> list[int]:
        """Take those for which the condition holds now, and return those for which it has held at every call for
        long enough. Their time then starts afresh."""
        if not holding:
            self._since_ns.clear()
            return []
        now_ns, trigger_ns = self._context.clock.now, self._context.timing.trigger_ns
        since_ns = {each: self._since_ns.get(each, now_ns) for each in holding}
        self._since_ns = {
            each: start_ns for each, start_ns in since_ns.items() if now_ns - start_ns < trigger_ns
        }
        return [each for each in since_ns if each not in self._since_ns]

    @property
    def wait_s(self) -> float | None:
        """The time until the next one is due, if it goes on holding; None if none is waiting."""
        if not self._since_ns:
            return None
        due_ns = min(self._since_ns.values()) + self._context.timing.trigger_ns
        return (due_ns - self._context.clock.now) / NS_PER_S
