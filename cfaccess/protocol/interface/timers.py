"""A policy's timers."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from cfaccess.engine import process
from cfaccess.protocol.core.trigger import Trigger
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import NS_PER_S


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

    def __init__(self, ue: Any, action: Callable[[], None]) -> None:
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


class TimeToTrigger(Trigger):
    """Tells a node for which APs or UEs a condition has held throughout `access.time_to_trigger_s`."""

    __slots__ = ()

    def __init__(self, node: Any) -> None:
        super().__init__(node._node.context)


def whole_ns(delay_s: float) -> int:
    """Return the whole nanoseconds in a delay, allowing for the rounding of its seconds.

    One that outlasts every run is shortened, so that the clock can hold it.
    """
    if not 0 <= delay_s < math.inf:
        raise ValueError(f"A delay must be a finite time from 0 s, not {delay_s!r}.")
    return math.floor(min(delay_s, 100 * MAX_TIME_S) * NS_PER_S * (1 + 1e-15))
