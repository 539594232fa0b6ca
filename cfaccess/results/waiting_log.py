"""How long UEs wait for their turn."""

from cfaccess.engine.clock import Clock
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window


class WaitingLog:
    """A UE waits while it has data and would be decoded, but has no grant."""

    def __init__(self, clock: Clock, scenario: Scenario) -> None:
        self._clock = clock
        self._window = Window.of(scenario)
        self._since_ns: dict[int, int] = {}
        self._blocks = 0

    def set(self, ue: int, waiting: bool) -> None:
        """Record that a UE begins or stops waiting."""
        if waiting:
            self._since_ns[ue] = self._clock.now
        else:
            self._blocks += self._window.blocks_starting_in(self._since_ns.pop(ue), self._clock.now)

    def blocks(self) -> int:
        """Return the measured blocks that began while a UE waited, summed over the UEs."""
        now_ns = self._clock.now
        return self._blocks + sum(
            self._window.blocks_starting_in(each, now_ns) for each in self._since_ns.values()
        )
