"""A node is one SimPy process that reads one mailbox. Messages, timers and measurements all come through it."""

from collections import deque
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import simpy

from cfaccess.engine.clock import Call, Clock
from cfaccess.engine.pdu import Indication, Pdu

Mail = Pdu | Indication | Callable[[], None]


class Mailbox:
    """A first-in, first-out queue with one reader, who never abandons a wait, so nothing is swallowed.

    Attributes:
        wakeup: what the reader yields to sleep until there is mail.
        sleeping: the reader's resumption, which SimPy puts here while it sleeps.
    """

    __slots__ = ("_clock", "items", "sleeping", "wakeup")

    def __init__(self, clock: Clock) -> None:
        self._clock, self.wakeup = clock, clock.env.event()
        self.sleeping: list[Any] = self.wakeup.callbacks
        self.items: deque[Mail] = deque()

    def put(self, mail: Mail) -> None:
        """Add mail. The reader wakes later in this instant."""
        self.items.append(mail)
        if self.sleeping:
            self._clock.soon(self.sleeping.pop())

    def hand(self, mail: Mail, call: Call) -> None:
        """Add mail from the callback of `call`, and wake the reader within it. That saves a second event."""
        self.items.append(mail)
        if self.sleeping:
            self.sleeping.pop()(call)


class Timer:
    """A timer that can be restarted and cancelled. A `background` timer does not keep the network from quiet.

    It is in `running` only while it runs, so that one which its owner has let go of is freed.
    """

    __slots__ = ("_action", "_background", "_clock", "_mailbox", "_rule", "_running", "_serial", "due_ns")

    def __init__(
        self,
        clock: Clock,
        action: Callable[[], None],
        mailbox: Mailbox | None = None,
        background: bool = False,
        running: "dict[Timer, None] | None" = None,
    ) -> None:
        self._running = {} if running is None else running
        self._clock, self._action, self._mailbox, self._background = clock, action, mailbox, background
        self._serial = 0
        self._rule: Callable[[], int] | None = None
        self.due_ns: int | None = None

    def start(self, delay_ns: int) -> None:
        """Go off after a delay, and not at any time set before."""
        if self.due_ns is None and not self._background:
            self._clock.pending += 1
        self._serial += 1
        self._running[self] = None
        self.due_ns, self._rule = self._clock.now + delay_ns, None
        self._clock.after(delay_ns, self._ring, self._serial)

    def within(self, delay_ns: int) -> None:
        """Go off after a delay, or sooner if already so set."""
        if self.due_ns is None or self._clock.now + delay_ns < self.due_ns:
            self.start(delay_ns)

    def follow(self, due_ns: Callable[[], int]) -> None:
        """Go off at a time that depends on the settings, and not at any time set before."""
        self.start(max(0, due_ns() - self._clock.now))
        self._rule = due_ns

    def wait(self, delay_ns: Callable[[], int]) -> None:
        """Go off after a delay that depends on the settings, and not at any time set before."""
        start_ns = self._clock.now
        self.follow(lambda: start_ns + delay_ns())

    def on_grid(self, period_ns: Callable[[], int], lead_share: int = 0) -> None:
        """Go off at the next multiple of a period, or 1/`lead_share` of it earlier, unless already running."""
        if self.due_ns is not None:
            return
        start_ns = self._clock.now

        def due_ns() -> int:
            period, after_ns = period_ns(), max(start_ns, self._clock.now - 1)
            return after_ns + period - (after_ns + (period // lead_share if lead_share else 0)) % period

        self.follow(due_ns)

    def retime(self) -> None:
        """Follow a change of the settings."""
        if self._rule and self.due_ns is not None and self._rule() != self.due_ns:
            self.follow(self._rule)

    def cancel(self) -> None:
        """Do not go off."""
        if self.due_ns is not None:
            self._serial += 1
            self.due_ns = self._rule = None
            del self._running[self]
            if not self._background:
                self._clock.finish()

    def _ring(self, call: Call) -> None:
        if call.value != self._serial:
            return
        if self._mailbox is None:
            self._go_off(call.value)
        else:
            self._mailbox.hand(partial(self._go_off, call.value), call)

    def _go_off(self, serial: int) -> None:
        if serial == self._serial:  # Mail that was ahead in the box may have cancelled the timer.
            self.cancel()
            self._action()


class Process:
    """Something with an address that handles its mail one piece at a time.

    Attributes:
        listening: whether its radio receives.
        handlers: by class of PDU or indication, the function that takes it. Others are ignored.
        after_mail: what follows each of them.
    """

    def __init__(self, clock: Clock, address: int) -> None:
        self.clock, self.address = clock, address
        self.up = self.listening = True
        self.mailbox = Mailbox(clock)
        self.handlers: dict[type, Callable[[Any], object]] = {}
        self.after_mail: list[Callable[[], None]] = []
        self._timers: dict[Timer, None] = {}
        clock.env.process(self._live())

    def blame(self, error: Exception) -> None:
        """Raise a better error in place of one that has stopped this node, if there is one."""

    def timer(self, action: Callable[[], None], background: bool = False) -> Timer:
        """Return a new timer whose action runs in this node's process."""
        return Timer(self.clock, action, self.mailbox, background, self._timers)

    def settings_changed(self) -> None:
        """Let the running timers follow the new settings."""
        for timer in list(self._timers):
            timer.retime()

    def cancel_timers(self) -> None:
        """Cancel every timer of this node."""
        for timer in list(self._timers):
            timer.cancel()

    def switch_off(self) -> None:
        """Stop: drop all mail and timers."""
        self.up = False
        self.mailbox.items.clear()
        self.cancel_timers()

    def _live(self) -> Generator[simpy.Event, None, None]:
        items, wakeup = self.mailbox.items, self.mailbox.wakeup
        while True:
            try:
                while items:
                    mail = items.popleft()
                    if handler := self.handlers.get(type(mail)):
                        handler(mail)
                        for hook in self.after_mail:
                            hook()
                    elif self.up and callable(mail):
                        mail()
            except Exception as error:
                self.blame(error)
                raise
            yield wakeup
