"""Every AP's moments in a running network. Only the APs that a change concerns are recomputed."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.phy.arithmetic.workers import Workers
from cfaccess.phy.channel.background import Background
from cfaccess.phy.combining.moments import update_aps
from cfaccess.phy.combining.sampling import make_setup, with_phases
from cfaccess.phy.decoding.fading import gaussian_pool, scramble
from cfaccess.phy.estimation.weak_pilots import true_moments
from cfaccess.phy.live.bookkeeping import mark_concerned, mark_served
from cfaccess.phy.live.drawing import Drawing
from cfaccess.phy.state import L_MMSE, Channels, Direct, Moments, Receivers, Signals
from cfaccess.phy.values import SWITCHING, ApStatistics
from cfaccess.scenario import Scenario
from cfaccess.world.link_table import LinkTable
from cfaccess.world.streams import Streams

SWITCHING_DRAWS = 8  # Pilot draws over which an AP averages its statistics when pilots switch.


class AccessPoints:
    """The transmitting UEs' links and signals, and what each AP makes of them.

    Attributes:
        index: from a UE's id to its place in the `signals`.
        switching: the places of the UEs that draw a pilot in each block.
        unlinked: (K,) each UE's summed gain to the APs to which it has no link, over L.
        pilot_share: (K,) as in `weak_pilots`. The links, powers and moments here are the scaled ones.
        outdated: (K,) the UEs of which a serving AP has been recomputed. Whoever reads it clears it.
        drawing: the fading draws, if there are any.
        version: a number that grows with every change.
    """

    def __init__(self, scenario: Scenario, aps: int, layout: Ints, streams: Streams, threads: int) -> None:
        phy, pilots = scenario.phy, scenario.radio.pilots
        self._seed = int(streams.get("samples").integers(2**63))
        self._setup = make_setup(
            phy.local_combining,
            pilots,
            scenario.radio.pilot_power_mw,
            layout,
            phy.samples,
            seed=self._seed,
            near=max(phy.near_ues, scenario.ues_per_ap),
            tolerance=phy.tolerance,
        )
        self._pool = gaussian_pool(streams.get("fading"), len(layout)) if phy.instant else None
        self._switch_key = int(streams.get("switching").integers(2**63))
        self._workers, self._aging = Workers(threads), phy.aging
        self._decodes = phy.combining == "mmse"
        self.drawing: Drawing | None = None

        self.links = LinkTable(aps, int(layout.max()) + 1)
        self._direct: Direct | None = None  # Until a link has a direct part.
        self._background = Background(aps, self._setup)
        self.index: dict[int, int] = {}
        self._spare: list[int] = []
        self.switching: set[int] = set()
        self.signals = Signals(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        self.unlinked, self.outdated = np.zeros(0), np.zeros(0, dtype=bool)
        self.pilot_share = np.ones(0)
        self.has_weak_pilots = False
        self._decoded = np.full((aps, scenario.ues_per_ap), -1)
        self._decoded_at: list[set[int]] = [set() for _ in range(aps)]  # The same.

        self._stale, self._changed = np.zeros(aps, dtype=bool), np.zeros(aps, dtype=bool)
        self._drift, self.version = np.zeros(aps), 0
        self._averaged: tuple[int, Moments] | None = None
        self._allocate(0)

    def set_channel(
        self,
        ue: int,
        aps: Ints,
        gain: Floats,
        packed: Complexes,
        unlinked: float = 0.0,
        los: Complexes | None = None,
        pilot_share: float = 1.0,
    ) -> None:
        """Add a UE, or give it new links: their APs, linear gains and packed correlation matrices.

        `unlinked` is the sum of its gains to all other APs, over the number of APs. With the (links, N) direct
        parts `los`, the matrices are those of the scattered parts, and the gains are of both together.
        `pilot_share` is its pilot's power over `radio.pilot_power_mw`.
        """
        if pilot_share < 1:
            gain, packed, unlinked = gain * pilot_share, packed * pilot_share, unlinked * pilot_share
            los = None if los is None else los * np.sqrt(pilot_share)
            self.has_weak_pilots = True
        if ue in self.index:
            self._touch(self.index[ue], self.signals.power_mw[self.index[ue]], near_ones=True)
        else:
            self.index[ue] = self._new_index(ue)
        index = self.index[ue]
        cells = self.links.set(index, aps, gain)
        self.links.extra[cells] = packed
        if los is not None and self._direct is None:
            self._allocate_direct(np.zeros((len(self._stale), 0, los.shape[1]), dtype=np.complex128))
            self._allocate_draws()
        if self._direct is not None:
            self._direct = self._direct.widened(self.links.owner.shape[1])
            self._direct.cells[cells] = 0 if los is None else los
        self._background.set(index, unlinked)
        self.unlinked[index] = unlinked
        self.pilot_share[index] = pilot_share
        self._touch(index, self.signals.power_mw[index], near_ones=True)

    def set_signal(self, ue: int, pilot: int, power_mw: float) -> None:
        """Set the pilot and data power of a UE that has a channel."""
        index, signals = self.index[ue], self.signals
        power_mw /= self.pilot_share.item(index)
        was = SWITCHING if index in self.switching else signals.pilot[index]
        if pilot != was:
            self._touch(index, power_mw, near_ones=True)
            signals.pilot[index] = max(pilot, 0)
        elif power_mw != signals.power_mw[index]:
            # Moments are per UE, so a near UE's power matters only where it enters the combiner.
            change_mw = abs(power_mw - signals.power_mw[index])
            self._touch(index, change_mw, near_ones=self._setup.combiner == L_MMSE)
        (self.switching.add if pilot == SWITCHING else self.switching.discard)(index)
        self.outdated[:] = True
        signals.power_mw[index] = power_mw

    def remove(self, ue: int) -> None:
        """Let a UE fall silent."""
        index = self.index.pop(ue)
        self._touch(index, self.signals.power_mw[index], near_ones=True)
        self.links.remove(index)
        self._background.set(index, 0.0)
        self.signals.name[index], self.signals.power_mw[index] = -2, 0.0
        self.switching.discard(index)
        self._spare.append(index)

    def concerns(self, ap: int, ues: Collection[int]) -> bool:
        """Return whether `set_decoded` would add or drop a transmitting UE."""
        return not self.index.keys().isdisjoint(self._decoded_at[ap].symmetric_difference(ues))

    def set_decoded(self, ap: int, ues: Collection[int]) -> None:
        """Say which UEs an AP forms combiners for. Those that are silent do not count."""
        if self.concerns(ap, ues):
            self._stale[ap] = self._changed[ap] = True
            self.version += 1
        self._decoded[ap], self._decoded_at[ap] = self._row(ues), set(ues)

    def take_changed(self) -> list[int]:
        """Return the APs whose statistics have changed since the last call."""
        self._follow_background()
        changed: list[int] = self._changed.nonzero()[0].tolist()
        self._changed[:] = False
        return changed

    def statistics(self, aps: list[int]) -> list[ApStatistics]:
        """Return what these APs measure now.

        The means and variances are not copies. They have spare columns, and hold only until the clock moves on.
        """
        if not aps:
            return []
        if self.switching:
            if self._averaged is None or self._averaged[0] != self.version:
                moments = self._average_over_pilots()
                self._averaged = self.version, moments
            moments = self._averaged[1]
        else:
            if self._stale[aps].any():
                self.refresh()
            moments = self.moments
        if self.has_weak_pilots:
            moments = true_moments(moments, self.pilot_share)
        names = self.signals.name[moments.ue[aps]]
        mean, variance, noise, far = moments.mean, moments.variance, moments.noise[aps], moments.far[aps]
        counts = zip(aps, moments.served[aps].tolist(), moments.near[aps].tolist(), strict=True)
        return [
            ApStatistics(names[row, :n], mean[ap, :m], variance[ap, :m], noise[row, :m], far[row, :m])
            for row, (ap, m, n) in enumerate(counts)
        ]

    def refresh(self) -> None:
        """Bring the moments up to date."""
        self._follow_background()
        aps = self._stale.nonzero()[0]
        if not len(aps):
            return
        if self.drawing:
            self.drawing.make_room(aps)
        background = self._background.sums_for(aps, self.signals)
        channels = Channels(self.links.owner, self.links.value, self.links.extra, background)
        state = self._decoded, channels, self.signals, self._setup, self.moments, self.receivers, self._direct
        factors = self.drawing.factors if self.drawing else None
        mark_served(self.outdated, aps, self.moments.ue, self.moments.served)
        self._workers.share(lambda part: update_aps(part, *state, factors), aps)
        mark_served(self.outdated, aps, self.moments.ue, self.moments.served)
        self._stale[aps], self._drift[aps] = False, 0.0

    @contextmanager
    def looked_at(self) -> Iterator[None]:
        """Let a `refresh` in the enclosed block not change when an AP is next recomputed."""
        marks = self._stale, self._drift, self.receivers.near_floor, self.receivers.interference
        before = [array.copy() for array in marks]
        with self._background.unchanged():
            yield
        if before[0].any():
            for array, old in zip(marks, before, strict=True):
                array[:] = old

    def draw_pilots(self, block: int) -> None:
        """Give the UEs that switch their pilots of this block."""
        key = scramble(self._switch_key, block)
        for index in self.switching:
            self.signals.pilot[index] = scramble(key, int(self.signals.name[index])) % self._setup.pilots
        self._stale[:] = True

    def close(self) -> None:
        """Finish the draws, and stop the threads."""
        if self.drawing:
            self.drawing.finish()
        self._workers.close()

    def _row(self, values: Collection[int]) -> list[int]:
        """Return one value for each of an AP's slots, with −1 for those that are empty."""
        return [*values, *[-1] * (self._decoded.shape[1] - len(values))]

    def _follow_background(self) -> None:
        if self._background.exists:
            drifted = self._background.drifted(self.signals, self.receivers.interference)
            self._stale[drifted] = self._changed[drifted] = True

    def _touch(self, index: int, change_mw: float, near_ones: bool) -> None:
        aps, cells = self.links.cells[index]
        change = self.links.value, self.signals.name.item(index), float(change_mw), near_ones
        limits = self._decoded, self.receivers.near_floor, self.receivers.interference, self._setup.tolerance
        mark_concerned(aps, cells, *change, *limits, self._stale, self._changed, self._drift)
        self.version += 1

    def _new_index(self, ue: int) -> int:
        if not self._spare:
            size = len(self.signals.name)
            more = max(16, size // 4)
            self.signals = Signals._make(np.pad(array, (0, more)) for array in self.signals)
            self.signals.name[size:] = -2
            self._spare = list(range(size + more - 1, size - 1, -1))
            self.unlinked, self.outdated = np.pad(self.unlinked, (0, more)), np.ones(size + more, dtype=bool)
            self.pilot_share = np.pad(self.pilot_share, (0, more), constant_values=1.0)
            if size < 2 * self._setup.near:
                self._allocate(min(size + more, 2 * self._setup.near))
        index = self._spare.pop()
        self.signals.name[index], self.signals.pilot[index] = ue, 0
        return index

    def _allocate(self, near: int) -> None:
        aps, served = self._decoded.shape
        self.moments = Moments.empty(aps, min(served, near), near)
        self.receivers = Receivers.empty(self.moments, len(self._setup.layout), self._aging, self._decodes)
        self.receivers.near_floor[:] = 0  # Until it is computed, an AP counts every UE as near.
        if self._direct is not None:
            self._allocate_direct(self._direct.cells)
        self._allocate_draws()

    def _allocate_direct(self, cells: Complexes) -> None:
        self._direct, (_, served, near) = Direct.of(cells, self.moments), self.moments.mean.shape
        self._setup = with_phases(self._setup, near if self._setup.combiner == L_MMSE else served, self._seed)

    def _allocate_draws(self) -> None:
        self._stale[:] = True
        if self.drawing:
            self.drawing.finish()
        if self._pool is not None:
            rician = self._direct is not None
            self.drawing = Drawing(self.moments, self._setup, rician, self._pool, self._workers)

    def _average_over_pilots(self) -> Moments:
        """Return moments averaged over pilot draws, in which all contamination counts as variance."""
        moments, in_use = self.moments, self.signals.pilot.copy()
        own = np.eye(*moments.mean.shape[1:])
        mean, second, noise, far = Moments.empty(*moments.mean.shape)[3:]
        for draw in range(SWITCHING_DRAWS):
            self.draw_pilots(-1 - draw)
            self.refresh()
            mean += moments.mean * own / SWITCHING_DRAWS
            second += (moments.variance + np.abs(moments.mean) ** 2) / SWITCHING_DRAWS
            noise += moments.noise / SWITCHING_DRAWS
            far += moments.far / SWITCHING_DRAWS
        self.signals.pilot[:], self._stale[:] = in_use, True
        self.version += 1
        variance = np.maximum(second - np.abs(mean) ** 2, 0)
        return Moments(
            moments.ue.copy(), moments.near.copy(), moments.served.copy(), mean, variance, noise, far
        )
