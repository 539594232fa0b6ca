"""Stopping the simulation in front of a decision of the CPU, so that code outside it can make that decision."""

from collections.abc import Callable

from simpy.events import URGENT

from cfaccess.engine.clock import Call
from cfaccess.engine.process import Mail, Process


class Undecided(BaseException):
    """A plug-in has no answer yet. This is no Exception, so that the plug-in is not blamed for it."""


class Pause:
    """Puts off a timer's action in which a plug-in was undecided, and lets `Undecided` out of the clock's loop.

    No other event runs in between, so the run is the one that an immediate answer would have given. The action is
    begun again, so up to the plug-in's call it must do nothing that cannot be done twice.
    """

    def __init__(self, node: Process) -> None:
        self._env, self._mailbox = node.clock.env, node.mailbox
        self._held: list[Mail] = []

    def around(self, action: Callable[[], None]) -> Callable[[], None]:
        """Return an action that can be put off."""

        def attempt() -> None:
            try:
                action()
            except Undecided:
                self._held = [attempt, *self._mailbox.items]
                self._mailbox.items.clear()
                stop = self._env.event()
                stop.callbacks.append(_stop)
                self._env.schedule(stop, URGENT)

        return attempt

    def resume(self) -> None:
        """Do the action that was put off, and read the mail that was behind it."""
        held, self._held = self._held, []
        self._mailbox.items.extend(held[:-1])
        self._mailbox.hand(held[-1], Call(None, None, 0))


def _stop(_: object) -> None:
    raise Undecided
