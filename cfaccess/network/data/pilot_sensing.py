"""What an AP can measure of the pilots on the air."""

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.engine.addresses import ap_address
from cfaccess.engine.pdu import Indication
from cfaccess.network.control.transport import Transport
from cfaccess.units import from_db
from cfaccess.world.link_table import NOBODY, LinkTable


class SensingChanged(Indication, frozen=True):
    """The strongest sender on one of the pilots has changed."""


class PilotSensing:
    """The summed gain on each pilot at each AP, and its strongest sender there."""

    def __init__(self, transport: Transport, aps: int, pilots: int) -> None:
        self._transport = transport
        self._senders = [LinkTable(aps) for _ in range(pilots)]
        self._top_db = np.full((aps, pilots), -np.inf)
        self._top_ue = np.full((aps, pilots), NOBODY)
        self._pilot_of: dict[int, int] = {}

    def set(self, ue: int, pilot: int, aps: Ints, gain_db: Floats) -> None:
        """Put a UE on a pilot."""
        touched = self._take_off(ue)
        self._pilot_of[ue] = pilot
        self._senders[pilot].set(ue, aps, gain_db)
        self._tell([*touched, (pilot, aps)])

    def remove(self, ue: int) -> None:
        """Let a UE send no pilot."""
        self._tell(self._take_off(ue))

    def load(self, ap: int, without: int) -> Floats:
        """Return the (τp,) summed linear gains at an AP, leaving out one UE."""
        return np.array(
            [from_db(table.value[ap][table.owner[ap] != without]).sum() for table in self._senders]
        )

    def strongest(self, ap: int) -> list[tuple[float, int] | None]:
        """Return the gain in dB and the id of each pilot's strongest sender at an AP."""
        tops = zip(self._top_db[ap].tolist(), self._top_ue[ap].tolist(), strict=True)
        return [None if ue == NOBODY else (gain_db, ue) for gain_db, ue in tops]

    def _take_off(self, ue: int) -> list[tuple[int, Ints]]:
        if (pilot := self._pilot_of.pop(ue, None)) is None:
            return []
        heard_at = self._senders[pilot].cells[ue][0]
        self._senders[pilot].remove(ue)
        return [(pilot, heard_at)]

    def _tell(self, touched: list[tuple[int, Ints]]) -> None:
        """Tell the APs at which the strongest sender on one of these pilots has changed."""
        for ap in sorted({ap for pilot, heard_at in touched for ap in self._update(pilot, heard_at)}):
            self._transport.indicate(ap_address(ap), SensingChanged())

    def _update(self, pilot: int, aps: Ints) -> list[int]:
        gain_db, owner = self._senders[pilot].value[aps], self._senders[pilot].owner[aps]
        top_db = gain_db.max(axis=1)
        lowest = np.where(gain_db == top_db[:, None], owner, np.iinfo(np.int64).max).min(axis=1)
        top_ue = np.where(top_db > -np.inf, lowest, NOBODY)
        changed: list[int] = aps[top_ue != self._top_ue[aps, pilot]].tolist()
        self._top_db[aps, pilot], self._top_ue[aps, pilot] = top_db, top_ue
        return changed
