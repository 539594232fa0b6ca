"""A policy's timers."""

import math
from collections.abc import Callable, Collection
from contextvars import ContextVar
from typing import TYPE_CHECKING

from cfaccess.engine import process
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import NS_PER_S

if TYPE_CHECKING:
    from cfaccess.protocol.core.context import Common
    from cfaccess.protocol.interface.node import Node
    from cfaccess.protocol.interface.ue import Ue


class Timer:
    """Calls a function of the node once, at a time that can be changed. Make one with the node's `timer`."""

    __slots__ = ("_timer",)

    def __init__(self, timer: process.Timer) -> None:
        self._timer = timer

    @property
    def running(self) -> bool:
        """Whether it is set to go off."""
        return self._timer.due_ns is not None

    def start(self, delay_s: float | Callable[[], float]) -> None:
        """Go off after a delay, and not at any time set before.

        A function that returns the delay is asked again whenever a setting changes during the run.
        """
        if callable(delay_s):
            self._timer.wait(lambda: whole_ns(delay_s()))
        else:
            self._timer.start(whole_ns(delay_s))

    def within(self, delay_s: float) -> None:
        """Go off after a delay, or sooner if it is already so set. With 0, that is later in this instant."""
        self._timer.within(whole_ns(delay_s))

    def cancel(self) -> None:
        """Do not go off."""
        self._timer.cancel()


class RetryTimer(Timer):
    """A UE's timer for retries that may never end. A test holds it back to let the network become quiet."""

    __slots__ = ("_action", "_held", "ue")

    def __init__(self, ue: "Ue", action: Callable[[], None]) -> None:
        super().__init__(ue.timer(self._go_off if callable(action) else action)._timer)
        self.ue, self._action, self._held = ue.id, action, False

    @property
    def running(self) -> bool:
        return self._held or super().running

    def cancel(self) -> None:
        self._held = False
        super().cancel()

    def let_go(self) -> None:
        """Go off now, if it was held back and has not been set again since."""
        if self._held and not super().running:
            self.start(0)

    def _go_off(self) -> None:
        self._held = HOLDS_BACK.get()(self)
        if not self._held:
            self._action()


HOLDS_BACK: ContextVar[Callable[[RetryTimer], bool]] = ContextVar("holds_back", default=lambda _: False)
"""Says whether a retry that is due must wait."""


class Trigger:
    """Remembers since when a condition has held for each of some APs or UEs."""

    __slots__ = ("_common", "_since_ns")

    def __init__(self, common: "Common") -> None:
        self._common = common
        self._since_ns: dict[int, int] = {}

    def due(self, holding: Collection[int]) -> list[int]:
        """Take those for which the condition holds now, and return those for which it has held at every call for
        long enough. Their time then starts afresh."""
        if not holding:
            self._since_ns.clear()
            return []
        now_ns, trigger_ns = self._common.clock.now, self._common.timing.trigger_ns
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
        due_ns = min(self._since_ns.values()) + self._common.timing.trigger_ns
        return (due_ns - self._common.clock.now) / NS_PER_S


class TimeToTrigger(Trigger):
    """Tells a node for which APs or UEs a condition has held throughout `access.time_to_trigger_s`."""

    __slots__ = ()

    def __init__(self, node: "Node") -> None:
        super().__init__(node._node.common)


def whole_ns(delay_s: float) -> int:
    """Return the whole nanoseconds in a delay, allowing for the rounding of its seconds.

    One that outlasts every run is shortened, so that the clock can hold it.
    """
    if not 0 <= delay_s < math.inf:
        raise ValueError(f"A delay must be a finite time from 0 s, not {delay_s!r}.")
    return math.floor(min(delay_s, 100 * MAX_TIME_S) * NS_PER_S * (1 + 1e-15))
