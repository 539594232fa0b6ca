"""The account of the APs that are switched off, and of the UEs that this leaves without any."""

from collections.abc import Iterable

from cfaccess.engine.clock import Clock
from cfaccess.network.channel import Channel
from cfaccess.network.data.energy import Level
from cfaccess.scenario import Scenario


class Holes:
    """A UE is in a hole while all the APs in its range are off, going off or waking.

    Attributes:
        aps_off, ues_inside: how many there are.
        switches: how often an AP has gone off or begun to wake.
        ever_inside: the UEs that have been in a hole.
    """

    def __init__(self, clock: Clock, scenario: Scenario, channel: Channel) -> None:
        self._channel = channel
        self._inside: set[int] = set()
        self.aps_off, self.ues_inside = Level(clock, scenario), Level(clock, scenario)
        self.switches = 0
        self.ever_inside: set[int] = set()

    def set_off(self, count: int) -> None:
        """Follow a change of the APs, of which so many are now off."""
        self.switches += count != self.aps_off.value
        self.aps_off.set(count)
        self.review(self._channel.terminals)

    def review(self, ues: Iterable[int]) -> None:
        """Follow these UEs, which have come, moved or gone."""
        channel = self._channel
        if not (channel.reference_signals_off or self._inside):
            return
        for ue in ues:
            aps = channel.in_range(ue).tolist() if ue in channel.terminals else []
            (
                self._inside.add
                if aps and channel.reference_signals_off.issuperset(aps)
                else self._inside.discard
            )(ue)
        self.ever_inside |= self._inside
        self.ues_inside.set(len(self._inside))
