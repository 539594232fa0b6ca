"""Each AP's broadcasts of a level in dB, which any UE that hears the AP may receive.

A broadcast is one transmission, and one message in the accounts. Running every UE's process for every broadcast
would cost L·K. So a UE is woken only by levels at or below the one that it has tuned to, and otherwise looks up
the last broadcast that it received when it needs it.

Each UE loses each broadcast independently. A hash of the UE's id and the broadcast's random key decides that, so
looking again never brings back what was lost. Nor can it look up what was sent while the AP was out of its range,
or what interference drowned.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.engine.addresses import ALL_UES, ap_address, ue_address
from cfaccess.engine.pdu import Pdu
from cfaccess.jit import kernel, leaf
from cfaccess.network.control.air import Air
from cfaccess.network.control.interference import InterferenceChannel
from cfaccess.network.control.transport import LOST, Transmission
from cfaccess.phy.decoding.fading import scramble
from cfaccess.world.link_table import NOBODY, LinkTable

REMEMBERED = 8
"""A UE that lost this many broadcasts of an AP in a row takes its level to be unknown."""


class _Recent(NamedTuple):
    """(L, REMEMBERED) facts about each AP's broadcasts, the newest first."""

    level_db: Floats
    key: Ints
    loss: Floats
    arrival_ns: Floats


class Broadcasts:
    """The recent broadcasts of all APs, and the UEs that wait for one.

    Args:
        in_range: returns the APs that a UE can hear now, in increasing order.
    """

    def __init__(
        self,
        air: Air,
        aps: int,
        in_range: Callable[[int], Ints],
        interference: InterferenceChannel | None = None,
    ) -> None:
        self._air, self._in_range = air, in_range
        self._interference = interference
        # By AP and UE, a bit for each recent broadcast that was drowned. The lowest is for the newest.
        self._drowned: list[dict[int, int]] = [{} for _ in range(aps)]
        self._drowned_row = np.zeros(aps, np.int64)  # One UE's bits by AP, as the kernel takes them.
        self._audible = LinkTable(aps)  # Since when each UE has heard each AP.
        self._partly_deaf: set[int] = set()  # The UEs that have not always had all their APs in range.
        self._tuned = LinkTable(aps)
        shape = aps, REMEMBERED
        self._recent = _Recent(
            np.full(shape, -np.inf), np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
        )
        self._packets: list[deque[Transmission]] = [deque(maxlen=REMEMBERED) for _ in range(aps)]
        self._lossy = False  # Until then, only the newest level is kept up.

    def send(self, ap: int, message: Pdu, level_db: float, background: bool = False) -> None:
        """Broadcast a message that announces a level."""
        air = self._air
        packet = air.transport.accept(message, ap_address(ap), ALL_UES, background)
        delay_ns = air.disturb(packet, air.control.send(packet) if air.control else 0)
        if delay_ns is None:
            air.transport.close(packet, LOST)
            return
        deaf = []
        if interference := self._interference:
            audience = (ue for ue in self._audible.owner[ap].data if ue != NOBODY)
            deaf = [ue for ue in audience if interference.drowns(packet.src, ue_address(ue))]
        air.clock.after(air.latency_ns + delay_ns, lambda _: self._arrive(packet, ap, level_db, deaf))

    def tune(self, ue: int, aps: Ints, level_db: Floats) -> None:
        """Wake a UE for broadcasts of `aps` at or below its levels, and for no others."""
        if ue not in self._tuned.cells:
            heard = self._in_range(ue)
            self._audible.set(ue, heard, np.zeros(len(heard)))
            if len(heard) < len(aps):
                self._partly_deaf.add(ue)
        self._tuned.set(ue, aps, level_db)

    def moved(self, ue: int) -> None:
        """Follow the APs that come into a UE's range, or leave it."""
        if ue in self._audible.cells and not np.array_equal(
            heard := self._in_range(ue), self._audible.cells[ue][0]
        ):
            since_ns = np.minimum(self._heard_since_ns(ue, heard), self._air.clock.now)
            self._audible.set(ue, heard, since_ns)
            self._partly_deaf.add(ue)

    def retune(self, ue: int, link: int, level_db: float) -> None:
        """Change one of the levels given to `tune`."""
        aps, columns = self._tuned.cells[ue]
        self._tuned.value[aps.item(link), columns.item(link)] = level_db

    def retain(self, ue: int, aps: Ints) -> None:
        """Give a UE other APs to tune to. Those that it had keep their levels, and the new ones do not wake it."""
        old, columns = self._tuned.cells[ue]
        _, here, there = np.intersect1d(aps, old, assume_unique=True, return_indices=True)
        level_db = np.full(len(aps), -np.inf)
        level_db[here] = self._tuned.value[old[there], columns[there]]
        self.tune(ue, aps, level_db)

    def untune(self, ue: int) -> None:
        """Wake a UE no more."""
        if ue in self._tuned.cells:
            self._tuned.remove(ue)
            self._audible.remove(ue)
            self._partly_deaf.discard(ue)

    def last_levels(self, ue: int, aps: Ints) -> Floats:
        """Return the levels that a UE last received from `aps`; −inf where it knows none."""
        if self._lossy or ue in self._partly_deaf:
            drowned = self._drowned_row
            if self._interference:
                drowned[aps] = [self._drowned[ap].get(ue, 0) for ap in aps.tolist()]
            return _last_levels(self._recent, ue, aps.copy(), self._heard_since_ns(ue, aps), drowned)
        level_db: Floats = self._recent.level_db[aps, 0]
        return level_db

    def last_message(self, ue: int, ap: int) -> Pdu | None:
        """Return the broadcast that a UE last received from an AP, if it knows one."""
        age, packets = self._age(ue, ap), self._packets[ap]
        return packets[age].message if age < len(packets) else None

    def _age(self, ue: int, ap: int) -> int:
        drowned = self._drowned[ap].get(ue, 0) if self._interference else 0
        if ue in self._partly_deaf:
            since_ns = self._heard_since_ns(ue, np.array([ap], dtype=np.int64)).item()
            return _missed(self._recent, ue, ap, since_ns, drowned)
        return _missed(self._recent, ue, ap, 0.0, drowned) if self._lossy else 0

    def _heard_since_ns(self, ue: int, aps: Ints) -> Floats:
        """Return since when a UE has had `aps` in range; inf for those that it has not."""
        heard, columns = self._audible.cells[ue]
        if not len(heard):
            return np.full(len(aps), np.inf)
        place = heard.searchsorted(aps).clip(max=len(heard) - 1)
        return np.where(heard[place] == aps, self._audible.value[heard[place], columns[place]], np.inf)

    def _arrive(self, packet: Transmission, ap: int, level_db: float, deaf: list[int]) -> None:
        air, packets, recent = self._air, self._packets[ap], self._recent
        audience = (ue for ue in self._audible.owner[ap].data if ue != NOBODY)
        if packets and packet.sent_ns < packets[0].sent_ns:  # Receivers ignore one that was overtaken.
            received = any(
                air.rng.random() >= air.loss if air.loss else True for ue in audience if ue not in deaf
            )
        else:
            packets.appendleft(packet)
            self._lossy |= air.loss > 0 or deaf != []
            if self._interference:
                self._drowned[ap] = _one_later(self._drowned[ap], deaf)
            if self._lossy:
                for array in recent:
                    array[ap, 1:] = array[ap, :-1]
                recent.key[ap, 0], recent.loss[ap, 0] = air.rng.integers(2**63), air.loss
            recent.level_db[ap, 0], recent.arrival_ns[ap, 0] = level_db, air.clock.now
            woken = self._tuned.owner[ap][self._tuned.value[ap] >= max(level_db, -1e300)].tolist()
            for ue in sorted(woken):
                if not self._age(ue, ap):
                    air.transport.nodes[ue_address(ue)].mailbox.put(packet.message)
            received = any(not self._age(ue, ap) for ue in audience)
        air.transport.close(packet, air.clock.now if received else LOST)


def _one_later(drowned: dict[int, int], deaf: list[int]) -> dict[int, int]:
    """Return an AP's bits of drowned broadcasts after one more, which these UEs did not get."""
    later = {ue: kept for ue, bits in drowned.items() if (kept := 2 * bits % 2**REMEMBERED)}
    return later | {ue: later.get(ue, 0) + 1 for ue in deaf}


@leaf
def _missed(recent: _Recent, ue: int, ap: int, since_ns: float, drowned: int) -> int:
    """Return how many of an AP's newest broadcasts a UE has lost in a row; REMEMBERED if it knows none."""
    for age in range(REMEMBERED):
        if recent.arrival_ns[ap, age] < since_ns:
            break
        if drowned >> age & 1:
            continue
        if (scramble(recent.key[ap, age], ue) >> 10) / 2**53 >= recent.loss[ap, age]:
            return age
    return REMEMBERED


@kernel
def _last_levels(recent: _Recent, ue: int, aps: Ints, since_ns: Floats, drowned: Ints) -> Floats:
    level_db = np.full(len(aps), -np.inf)
    for index, ap in enumerate(aps):
        age = _missed(recent, ue, ap, since_ns[index], drowned[ap])
        if age < REMEMBERED:
            level_db[index] = recent.level_db[ap, age]
    return level_db
