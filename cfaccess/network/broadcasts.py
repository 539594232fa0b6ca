"""Each AP's broadcasts of a level in dB, which any UE that hears the AP may receive.

A broadcast is one transmission, and one message in the accounts. Running every UE's process for every broadcast
would cost L·K. So a UE is woken only by levels at or below the one that it has tuned to, and otherwise looks up
the last broadcast that it received when it needs it.

Each UE loses each broadcast independently. A hash of the UE's id and the broadcast's random key decides that, so
looking again never brings back what was lost.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.jit import kernel, leaf
from cfaccess.network.air import Air
from cfaccess.network.message import ALL_UES, Message, ap_address, ue_address
from cfaccess.network.post import LOST, Packet
from cfaccess.phy.fading import scramble
from cfaccess.world.link_table import LinkTable

REMEMBERED = 8
"""A UE that lost this many broadcasts of an AP in a row takes its level to be unknown."""


class _Recent(NamedTuple):
    """(L, REMEMBERED) facts about each AP's broadcasts, the newest first."""

    level_db: Floats
    key: Ints
    loss: Floats


class Broadcasts:
    """The recent broadcasts of all APs, and the UEs that wait for one."""

    def __init__(self, air: Air, aps: int) -> None:
        self._air = air
        self._tuned = LinkTable(aps)
        shape = aps, REMEMBERED
        self._recent = _Recent(np.full(shape, -np.inf), np.zeros(shape, np.int64), np.zeros(shape))
        self._packets: list[deque[Packet]] = [deque(maxlen=REMEMBERED) for _ in range(aps)]
        self._lossy = False  # Until then, only the newest level is kept up.

    def send(self, message: Message, ap: int, level_db: float) -> None:
        """Broadcast a message that announces a level."""
        packet = self._air.post.accept(message, ap_address(ap), ALL_UES)
        delay_ns = self._air.delay_ns(packet)
        if delay_ns is None:
            self._air.post.close(packet, LOST)
        else:
            self._air.clock.after(delay_ns, lambda _: self._arrive(packet, ap, level_db))

    def tune(self, ue: int, aps: Ints, level_db: Floats) -> None:
        """Wake a UE for broadcasts of `aps` at or below its levels, and for no others."""
        self.untune(ue)
        self._tuned.add(ue, aps, level_db)

    def retune(self, ue: int, link: int, level_db: float) -> None:
        """Change one of the levels given to `tune`."""
        aps, columns = self._tuned.cells[ue]
        self._tuned.value[aps[link], columns[link]] = level_db

    def untune(self, ue: int) -> None:
        """Wake a UE no more."""
        if ue in self._tuned.cells:
            self._tuned.remove(ue)

    def last_levels(self, ue: int, aps: Ints) -> Floats:
        """Return the levels that a UE last received from `aps`; −inf where it knows none."""
        return _last_levels(self._recent, ue, aps) if self._lossy else self._recent.level_db[aps, 0]

    def last_message(self, ue: int, ap: int) -> Message | None:
        """Return the broadcast that a UE last received from an AP, if it knows one."""
        age, packets = _missed(self._recent, ue, ap) if self._lossy else 0, self._packets[ap]
        return packets[age].message if age < len(packets) else None

    def _arrive(self, packet: Packet, ap: int, level_db: float) -> None:
        air, packets, recent = self._air, self._packets[ap], self._recent
        if not packets or packet.sent_ns >= packets[0].sent_ns:  # Receivers ignore one that was overtaken.
            packets.appendleft(packet)
            self._lossy |= air.loss > 0
            if self._lossy:
                for array in recent:
                    array[ap, 1:] = array[ap, :-1]
                recent.key[ap, 0], recent.loss[ap, 0] = air.rng.integers(2**63), air.loss
            recent.level_db[ap, 0] = level_db
            for ue in sorted(self._tuned.owner[ap][self._tuned.value[ap] >= max(level_db, -1e300)].tolist()):
                if not (self._lossy and _missed(recent, ue, ap)):
                    air.post.nodes[ue_address(ue)].mailbox.put(packet.message)
        air.post.close(packet, air.clock.now)


@leaf
def _missed(recent: _Recent, ue: int, ap: int) -> int:
    """Return how many of an AP's newest broadcasts a UE has lost in a row."""
    for age in range(REMEMBERED):
        if (scramble(recent.key[ap, age], ue) >> 10) / 2**53 >= recent.loss[ap, age]:
            return age
    return REMEMBERED


@kernel
def _last_levels(recent: _Recent, ue: int, aps: Ints) -> Floats:
    level_db = np.full(len(aps), -np.inf)
    for index, ap in enumerate(aps):
        age = _missed(recent, ue, ap)
        if age < REMEMBERED:
            level_db[index] = recent.level_db[ap, age]
    return level_db
