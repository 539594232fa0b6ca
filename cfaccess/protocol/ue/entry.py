"""What comes before a UE's policy: access barring, the wait for an SSB, and random access."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from cfaccess.protocol.core.ue_state import State
from cfaccess.protocol.ue.contention import Contention
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import to_ns

if TYPE_CHECKING:
    from cfaccess.protocol.ue.node import UeNode


class Entry:
    """Goes through those of the three that are on, and then calls `done(admitted)`.

    Barring follows TS 36.331, clause 5.3.3.11, with one factor for all UEs. The search finds a cell at the first SSB,
    and reads no system information.

    Attributes:
        contention: the random access, once it has begun.
    """

    def __init__(self, node: "UeNode", done: Callable[[bool], None]) -> None:
        self._node, self._done, scenario = node, done, node.common.scenario
        self._settings, self._ssb_ns = scenario.random_access, to_ns(scenario.connection.ssb_period_s)
        self._rng = node.stream("preambles") if scenario.access.random_access else None
        self.contention: Contention | None = None
        self._barring = node.timer(self.begin)

    def begin(self) -> None:
        """Go on if the UE is not barred."""
        node, settings = self._node, self._settings
        if self._rng and settings.barring_factor < 1 and self._rng.random() >= settings.barring_factor:
            node.become(State.BARRED)
            self._barring.start(to_ns(min(self._rng.uniform(0.7, 1.3) * settings.barring_s, MAX_TIME_S)))
        elif self._ssb_ns:
            node.become(State.SEARCHING)
            node.timer(self._contend).start(-node.clock.now % self._ssb_ns)
        else:
            self._contend()

    def _contend(self) -> None:
        if self._rng:
            node = self._node
            node.become(State.CONTENDING)
            max_power_mw = node.common.classes[node.ue_class].max_power_mw
            self.contention = Contention(node.common, node, node.port, self._rng, self._done, max_power_mw)
        else:
            self._done(True)
