"""Lets a network come to rest although some of its UEs would retry for ever."""

from collections import Counter
from collections.abc import Callable, Mapping

from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.interface.timers import HOLDS_BACK, RetryTimer

FREE_RETRIES = 3


class Retries:
    """After a few tries, a `retry_timer` waits for quiet. Rounds of such retries go on until one changes no slot."""

    def __init__(self, ues: Mapping[int, UeNode], on_hold: Callable[[], None]) -> None:
        self._ues = ues
        self._on_hold = on_hold
        self._tries: Counter[RetryTimer] = Counter()
        self._held: list[RetryTimer] = []

    def rest(self, become_quiet: Callable[[], bool]) -> bool:
        """Run the rounds, each with `become_quiet`, and return whether the last ended in quiet."""
        token = HOLDS_BACK.set(self._holds_back)
        try:
            quiet = become_quiet()
            before = None
            while quiet and self._held and self._slots() != before:
                before = self._slots()
                self.let_go()
                quiet = become_quiet()
            return quiet
        finally:
            HOLDS_BACK.reset(token)

    def let_go(self) -> None:
        """Let each retry that waits go off once more."""
        for timer in self._held:
            self._tries[timer] = FREE_RETRIES - 1
            if timer.ue in self._ues and self._ues[timer.ue].active:
                timer.let_go()
        self._held.clear()

    def _slots(self) -> dict[int, set[int]]:
        return {ue: set(node.decoding_aps()) for ue, node in self._ues.items()}

    def _holds_back(self, timer: RetryTimer) -> bool:
        self._tries[timer] += 1
        if self._tries[timer] <= FREE_RETRIES:
            return False
        self._held.append(timer)
        self._on_hold()
        return True
