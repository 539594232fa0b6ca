"""Control messages over the air: one to one, and broadcasts from an AP."""

import numpy as np
import simpy

from cfaccess.arrays import Floats, Ints
from cfaccess.network.clock import Clock
from cfaccess.network.message import ALL_UES, Message, ap_address, ue_address
from cfaccess.network.post import LOST, Packet, Post, uniforms
from cfaccess.scenario import sections
from cfaccess.units import to_ns
from cfaccess.world.link_table import LinkTable


class Air:
    """Delays, loses and duplicates messages between UEs and APs. It has no limit on capacity."""

    def __init__(self, clock: Clock, post: Post, settings: sections.Air, rng: np.random.Generator) -> None:
        self.clock, self.post, self.rng = clock, post, rng
        self._chance = uniforms(rng)
        self.configure(settings)

    def configure(self, settings: sections.Air) -> None:
        """Use these settings from now on."""
        self.latency_ns, self._jitter_ns = to_ns(settings.latency_s), to_ns(settings.jitter_s)
        self.loss, self._duplicate = settings.loss, settings.duplicate

    def send(self, message: Message, src: int, dst: int) -> None:
        """Send a message to one node."""
        self.carry(self.post.accept(message, src, dst))
        if self._duplicate and next(self._chance) < self._duplicate:
            self.carry(self.post.accept(message, src, dst))

    def carry(self, packet: Packet) -> None:
        """Take a packet that the post has accepted to its addressee, or lose it."""
        delay_ns = self.delay_ns(packet)
        if delay_ns is None or (self.loss and self.loses()):
            self.post.close(packet, LOST)
        else:
            self.clock.after(delay_ns, self._arrive, packet)

    def loses(self) -> bool:
        """Draw whether one reception fails."""
        return next(self._chance) < self.loss

    def delay_ns(self, packet: Packet) -> int | None:
        """Draw a packet's delay; None if a test wants it lost."""
        delay_ns = self.latency_ns
        if self._jitter_ns:
            delay_ns += int(next(self._chance) * self._jitter_ns)
        if self.post.tamper is None:
            return delay_ns
        extra_ns = self.post.tamper(packet)
        return None if extra_ns is None else delay_ns + extra_ns

    def _arrive(self, event: simpy.Timeout) -> None:
        self.post.deliver(event.value, event)  # type: ignore[arg-type]


class Broadcasts:
    """Each AP's broadcasts of a level in dB, which any UE that hears the AP may receive.

    A broadcast is one transmission, and one message in the accounts; each UE loses it independently. Running
    every UE's process for every broadcast would cost L·K. So a UE is woken only by levels at or below the one
    that it has tuned to, and otherwise looks up the last broadcast when it needs it.
    """

    def __init__(self, air: Air, aps: int) -> None:
        self._air = air
        self._tuned = LinkTable(aps)
        self._level_db = np.full(aps, -np.inf)
        self._last: list[Packet | None] = [None] * aps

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

    def last_levels(self, aps: Ints) -> Floats:
        """Return the levels that `aps` broadcast last, −inf before the first; NaN where reception fails."""
        level_db = self._level_db[aps]
        if self._air.loss:
            level_db[self._air.rng.random(len(aps)) < self._air.loss] = np.nan
        return level_db

    def last_message(self, ap: int) -> Message | None:
        """Return an AP's last broadcast; None if there is none or reception fails."""
        packet = self._last[ap]
        return None if packet is None or (self._air.loss and self._air.loses()) else packet.message

    def _arrive(self, packet: Packet, ap: int, level_db: float) -> None:
        air, last = self._air, self._last[ap]
        if last is None or packet.sent_ns >= last.sent_ns:  # Receivers ignore one that was overtaken.
            self._last[ap], self._level_db[ap] = packet, level_db
            for ue in sorted(self._tuned.owner[ap][self._tuned.value[ap] >= max(level_db, -1e300)].tolist()):
                if not (air.loss and air.loses()):
                    air.post.nodes[ue_address(ue)].mailbox.put(packet.message)
        air.post.close(packet, air.clock.now)
