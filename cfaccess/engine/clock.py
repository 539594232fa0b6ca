"""Simulated time in integer nanoseconds, and whether anything but upkeep is going on."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, ClassVar

import simpy
from msgspec import Struct
from simpy.events import NORMAL


class Call(Struct, eq=False):
    """A SimPy timeout, reduced to what the scheduler reads, because one is made for nearly every message."""

    callbacks: list[Callable[["Call"], None]] | None  # None once it has begun.
    value: Any
    due_ns: int
    _ok: ClassVar[bool] = True
    _value: ClassVar[None] = None


class Clock:
    """A SimPy environment that counts the messages and timers that are more than periodic upkeep.

    It puts its own events into SimPy's queue, and takes them out, without SimPy's checks of each.

    Attributes:
        now: the time.
        pending: how many such messages and timers are outstanding.
        activity_ns: when one last ended, or a node last changed its mind.
        newest: the call that was scheduled last.
    """

    def __init__(self) -> None:
        self.env = simpy.Environment()
        self.now = self.pending = self.activity_ns = self._marked_ns = 0
        self.newest = Call(None, None, 0)
        self._waking = self.newest
        self._queue: list[tuple[Any, Any, int, Any]] = self.env._queue
        self._numbers = self.env._eid
        self._when_idle: list[Callable[[], None]] = []

    def run(self, until_ns: int, most_events: int) -> bool:
        """Process events up to and including a time, but only so many. Return whether the time was reached."""
        env = self.env
        queue = self._queue
        if self.now < until_ns != self._marked_ns:  # SimPy's clock moves only to events.
            self._marked_ns = until_ns
            self.after(until_ns - self.now, lambda _: None)
        for _ in range(most_events):
            if not queue or queue[0][0] > until_ns:
                return True
            self.now, _, _, event = queue[0]
            if type(event) is Call:
                env._now = heappop(queue)[0]
                callbacks, event.callbacks = event.callbacks, None
                for callback in callbacks or ():
                    callback(event)
            else:
                env.step()
        return False

    def next_ns(self) -> float:
        """Return the time of the next event; inf if there is none."""
        return self.env.peek()

    def after(self, delay_ns: int, callback: Callable[[Call], None], value: Any = None) -> None:
        """Call `callback(call)` after a delay; `call.value` is `value`. Equal times keep their order."""
        self.newest = call = Call([callback], value, self.now + delay_ns)
        heappush(self._queue, (call.due_ns, NORMAL, next(self._numbers), call))

    def soon(self, callback: Callable[[Call], None]) -> None:
        """Call `callback` later in this instant. Those that are set one after the other share one event."""
        if self._waking is self.newest and self._waking.callbacks:
            self._waking.callbacks.append(callback)
        else:
            self.after(0, callback)
            self._waking = self.newest

    def finish(self) -> None:
        """Note that one pending message or timer has ended."""
        self.pending -= 1
        if not self.pending:
            self.activity_ns = self.now
            if self._when_idle:
                self.after(1, self._check_idle)

    def mark_activity(self) -> None:
        """Note that the network's state changed just now."""
        self.activity_ns = self.now

    def when_idle(self, callback: Callable[[], None]) -> None:
        """Call `callback` once nothing is pending."""
        self._when_idle.append(callback)
        self.after(1, self._check_idle)

    def _check_idle(self, _: object) -> None:
        # This runs a nanosecond late, so that nodes have read their mail and sent their answers.
        if not self.pending:
            callbacks, self._when_idle = self._when_idle, []
            for callback in callbacks:
                callback()
