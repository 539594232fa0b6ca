"""A UE's reception of broadcasts."""

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.network.ports import UePort
from cfaccess.protocol.core.measurements import Measurements
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.pdus import Broadcast


class BroadcastReceiver:
    """Listens only once the policy shows an interest, so that other policies pay nothing for it."""

    def __init__(self, port: UePort, measurements: Measurements) -> None:
        self._port, self._measurements = port, measurements
        self._listening = False
        self._all_db: float | None = None  # The level for all APs, which then holds for newly heard ones too.

    def tune(self, level_db: Floats | float, ap: int | None) -> None:
        """Wake the UE for broadcasts up to a level."""
        measured = self._measurements.last
        if ap is not None:
            self._listen()
            if (link := measured.link(ap)) is not None:
                self._port.retune(link, float(level_db))
            return
        self._listening, self._all_db = True, float(level_db) if np.ndim(level_db) == 0 else None
        self._port.tune(measured.aps, np.where(self._measurements.audible(), level_db, -np.inf))

    def remeasured(self, old_aps: Ints) -> None:
        """Follow a new measurement, which may be of other APs."""
        if self._all_db is not None:
            self.tune(self._all_db, None)
        elif self._listening and old_aps.tobytes() != (aps := self._measurements.last.aps).tobytes():
            self._port.retain(aps)

    def last_message(self, ap: int) -> Message | None:
        """Return the last broadcast that was received from an AP."""
        self._listen()
        pdu = self._port.last_broadcast(ap) if self._measurements.last.link(ap) is not None else None
        return pdu.body if isinstance(pdu, Broadcast) else None

    def last_levels(self, aps: Ints) -> Floats:
        """Return the levels that were last received from these APs."""
        self._listen()
        return self._port.last_levels(np.asarray(aps, dtype=np.int64))

    def _listen(self) -> None:
        if not self._listening:
            self.tune(-np.inf, None)
