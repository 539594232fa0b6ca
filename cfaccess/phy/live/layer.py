"""The physical layer of a running network, which recomputes only the APs that a change concerns."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.phy.arithmetic.workers import Workers
from cfaccess.phy.channel.background import Background
from cfaccess.phy.combining.moments import update_aps
from cfaccess.phy.combining.sampling import make_setup, with_phases
from cfaccess.phy.decoding.fading import gaussian_pool, instant_sinr, scramble
from cfaccess.phy.decoding.impairments import Aging, distortion
from cfaccess.phy.decoding.lsfd import update_sinr
from cfaccess.phy.downlink.local import local_sinr, within_symbols
from cfaccess.phy.live.bookkeeping import aligned_weights, mark_concerned
from cfaccess.phy.live.costs import Impaired
from cfaccess.phy.state import L_MMSE, Channels, Direct, Moments, Receivers, Signals
from cfaccess.phy.values import COST_SAMPLING, SWITCHING, ApStatistics, BlockValues, Downlink, Weights
from cfaccess.scenario import Scenario
from cfaccess.world.link_table import LinkTable
from cfaccess.world.streams import Streams

SWITCHING_DRAWS = 8  # Pilot draws over which an AP averages its statistics when pilots switch.


class _Decoding(NamedTuple):
    """What follows from the present state."""

    weights: Complexes
    se: Floats
    aging: Aging
    added: Floats
    downlink: Downlink | None


class LivePhy:
    """The true state of every transmitting UE, and the SE that follows from it.

    Attributes:
        forwarding: for each AP, the UEs whose estimates it forms but the CPU does not get, and the others' bits.
    """

    def __init__(
        self,
        scenario: Scenario,
        aps: int,
        layout: Ints,
        streams: Streams,
        on_blocks: Callable[[BlockValues], None],
        threads: int = 1,
    ) -> None:
        phy, self._radio = scenario.phy, scenario.radio
        pilots = self._radio.pilots
        self._seed = int(streams.get("samples").integers(2**63))
        self._setup = make_setup(
            phy.combining,
            pilots,
            self._radio.pilot_power_mw,
            layout,
            phy.samples,
            seed=self._seed,
            near=max(phy.near_ues, pilots),
            tolerance=phy.tolerance,
        )
        self._pool = gaussian_pool(streams.get("fading"), len(layout)) if phy.instant else None
        self._switch_key = int(streams.get("switching").integers(2**63))
        self._workers, self._on_blocks = Workers(threads), on_blocks
        self._pending: Callable[[], BlockValues] | None = None

        self._links = LinkTable(aps, int(layout.max()) + 1)
        self._direct: Direct | None = None  # Until a link has a direct part.
        self._background = Background(aps, self._setup)
        self._index: dict[int, int] = {}  # From a UE's id to its place in the signals.
        self._spare: list[int] = []
        self._switching: set[int] = set()
        self._signals = Signals(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        self._decoded = np.full((aps, pilots), -1)
        self._weights = Weights(self._decoded.copy(), np.zeros((aps, pilots), np.complex128))
        self._cut_off = np.zeros(aps, dtype=bool)
        self._dropped = np.full((aps, pilots), -1)
        self.forwarding: list[tuple[list[int], int]] = [([], scenario.fronthaul.bits_per_value)] * aps
        self._quantised, self._aging = scenario.fronthaul.is_quantised, phy.aging
        self._distortions = np.full(aps, distortion(scenario.fronthaul.bits_per_value) * self._quantised)
        self._doppler, self._unlinked = np.zeros(0), np.zeros(0)
        self._staged_by = scenario.cpu.decoding if scenario.has_costs else None

        self._stale, self._changed = np.zeros(aps, dtype=bool), np.zeros(aps, dtype=bool)
        self._drift = np.zeros(aps)
        self._refreshed = np.zeros(aps, dtype=bool)  # APs recomputed since the SINR was.
        self._sinr = np.zeros(0)  # NaN where it is out of date.
        self._allocate(0)
        self._current: _Decoding | None = None
        self._averaged: Moments | None = None

    def set_channel(
        self,
        ue: int,
        aps: Ints,
        gain: Floats,
        packed: Complexes,
        unlinked: float = 0.0,
        los: Complexes | None = None,
    ) -> None:
        """Add a UE, or give it new links: their APs, linear gains and packed correlation matrices.

        `unlinked` is the sum of its gains to all other APs, over the number of APs. With the (links, N) direct
        parts `los`, the matrices are those of the scattered parts, and the gains are of both together.
        """
        if ue in self._index:
            self._unlink(self._index[ue])
        else:
            self._index[ue] = self._new_index(ue)
        index = self._index[ue]
        cells = self._links.add(index, aps, gain)
        self._links.extra[cells] = packed
        if los is not None and self._direct is None:
            self._allocate_direct(np.zeros((len(self._stale), 0, los.shape[1]), dtype=np.complex128))
        if self._direct is not None:
            self._direct = self._direct.widened(self._links.owner.shape[1])
            self._direct.cells[cells] = 0 if los is None else los
        self._background.set(index, unlinked)
        self._unlinked[index] = unlinked
        self._touch(index, self._signals.power_mw[index], near_ones=True)

    def set_signal(self, ue: int, pilot: int, power_mw: float) -> None:
        """Set the pilot and data power of a UE that has a channel."""
        index, signals = self._index[ue], self._signals
        was = SWITCHING if index in self._switching else signals.pilot[index]
        if pilot != was:
            self._touch(index, power_mw, near_ones=True)
        elif power_mw != signals.power_mw[index]:
            # Moments are per UE, so a near UE's power matters only where it enters the combiner.
            change_mw = abs(power_mw - signals.power_mw[index])
            self._touch(index, change_mw, near_ones=self._setup.combiner == L_MMSE)
        (self._switching.add if pilot == SWITCHING else self._switching.discard)(index)
        self._sinr[:] = np.nan
        signals.pilot[index], signals.power_mw[index] = max(pilot, 0), power_mw

    def set_doppler(self, ue: int, doppler: float) -> None:
        """Set ν of a UE that has a channel."""
        self._doppler[self._index[ue]], self._current = doppler, None

    def remove(self, ue: int) -> None:
        """Let a UE fall silent."""
        index = self._index.pop(ue)
        self._unlink(index)
        self._signals.name[index], self._signals.power_mw[index] = -2, 0.0
        self._doppler[index] = 0.0
        self._switching.discard(index)
        self._spare.append(index)

    @property
    def transmitting(self) -> list[int]:
        """The UEs that transmit, in increasing order."""
        return sorted(self._index)

    def is_transmitting(self, ue: int) -> bool:
        """Return whether a UE has a channel."""
        return ue in self._index

    def concerns(self, ap: int, ues: Collection[int]) -> bool:
        """Return whether `set_decoded` would add or drop a transmitting UE."""
        return not self._index.keys().isdisjoint({*self._decoded[ap].tolist()}.symmetric_difference(ues))

    def set_decoded(self, ap: int, ues: Collection[int]) -> None:
        """Say which UEs an AP forms combiners for. Those that are silent do not count."""
        row = self._decoded[ap]
        if self.concerns(ap, ues):
            self._stale[ap] = self._changed[ap] = True
            self._current = self._averaged = None
        row[:] = [*ues, *[-1] * (len(row) - len(ues))]

    def set_forwarding(self, ap: int, ues: list[int], bits: int) -> None:
        """Say which of an AP's estimates do not reach the CPU, and how many bits the others have."""
        self.forwarding[ap] = ues, bits
        self._dropped[ap] = [*ues, *[-1] * (self._dropped.shape[1] - len(ues))]
        self._distortions[ap] = distortion(bits) * self._quantised
        self._current, self._sinr[:] = None, np.nan

    def install(self, weights: Weights) -> None:
        """Decode with these weights from now on."""
        self._weights, self._current, self._sinr[:] = weights, None, np.nan

    def cut_off(self, aps: Bools) -> None:
        """Say which APs' estimates do not reach the CPU."""
        self._cut_off, self._current, self._sinr[:] = aps, None, np.nan

    def take_changed(self) -> list[int]:
        """Return the APs whose statistics have changed since the last call."""
        self._follow_background()
        changed: list[int] = self._changed.nonzero()[0].tolist()
        self._changed[:] = False
        return changed

    def statistics(self, ap: int) -> ApStatistics:
        """Return what an AP measures now."""
        if self._switching:
            moments = self._averaged = self._averaged or self._average_over_pilots()
        else:
            if self._stale[ap]:
                self._refresh()
            moments = self._moments
        served, near = moments.served[ap], moments.near[ap]
        return ApStatistics(
            self._signals.name[moments.ue[ap, :near]],
            moments.mean[ap, :served, :near].astype(np.complex128),
            moments.variance[ap, :served, :near].copy(),
            moments.noise[ap, :served].copy(),
            moments.far[ap, :served].copy(),
        )

    def evaluate(self, blocks: Ints, overhead: Floats | None = None) -> None:
        """Begin on the SE of every transmitting UE, in blocks during which the state is the present one.

        The fading draws run in the background, while the protocol goes on. Their values reach `on_blocks`, in
        order, by the next `wait` at the latest, together with the control channel's `overhead`.
        """
        if not self._switching:
            self._evaluate(blocks, overhead)
            return
        for row, block in enumerate(blocks.tolist()):
            self._draw_pilots(block)
            self._evaluate(np.array([block]), None if overhead is None else overhead[row : row + 1])

    def wait(self) -> None:
        """Finish the evaluation that has begun."""
        pending, self._pending = self._pending, None
        if pending:
            self._on_blocks(pending())

    def se(self) -> dict[int, float]:
        """Return the present SE of every transmitting UE."""
        return self._by_id(self._look().se)

    def downlink_se(self) -> dict[int, float]:
        """Return the present downlink SE of every transmitting UE; nothing if there is no downlink."""
        downlink = self._look().downlink
        return {} if downlink is None else self._by_id(downlink.se)

    def pilot(self, ue: int) -> int:
        """Return the pilot that a transmitting UE used last."""
        return int(self._signals.pilot[self._index[ue]])

    def close(self) -> None:
        """Stop the threads."""
        self._workers.close()

    def _look(self) -> _Decoding:
        """Return what follows from the present state. Looking does not change when an AP is next recomputed."""
        receivers = self._receivers
        marks = self._stale, self._drift, receivers.near_floor, receivers.interference
        before = [array.copy() for array in marks]
        with self._background.unchanged():
            decoding = self._decoding()
        if before[0].any():
            for array, old in zip(marks, before, strict=True):
                array[:] = old
        self._current = None
        return decoding

    def _by_id(self, values: Floats) -> dict[int, float]:
        return {ue: float(values[index]) for ue, index in self._index.items()}

    def _evaluate(self, blocks: Ints, overhead: Floats | None) -> None:
        self.wait()
        weights, se, aging, added, downlink = self._decoding()
        sinr = None if self._pool is None else self._draw(blocks, self._pool, weights, aging, added)
        ues = self.transmitting
        places = [self._index[ue] for ue in ues]
        stages = None
        if self._staged_by and not (blocks % COST_SAMPLING).all():
            stages = self._to_se(self._impaired(aging).stages(weights, self._staged_by)).sum(axis=1)
        self._pending = lambda: BlockValues(
            blocks,
            np.array(ues),
            se[places],
            None if sinr is None else self._to_se(np.concatenate(sinr())[:, places]),
            overhead,
            stages,
            downlink and Downlink(downlink.se[places], downlink.carried[places]),
        )

    def _draw(
        self, blocks: Ints, pool: Floats, weights: Complexes, aging: Aging, added: Floats
    ) -> Callable[[], list[Floats]]:
        signals = Signals._make(map(np.copy, self._signals))  # The rest changes only after a wait.
        state = (
            self._moments,
            self._receivers,
            signals,
            weights,
            self._setup,
            pool,
            aging,
            added,
            self._direct,
        )
        # One block at an AP costs about a fortieth of that AP's moments.
        return self._workers.start(lambda part: instant_sinr(part, *state), blocks, len(self._stale) / 40)

    def _decoding(self) -> _Decoding:
        if self._current is None:
            self._refresh()
            signals, radio = self._signals, self._radio
            weights = aligned_weights(self._moments, signals.name, self._weights, self._cut_off)
            if self._dropped[:, 0].max() >= 0:
                weights *= self._carried()
            aging = Aging.of(self._doppler, signals.pilot, radio.pilots, radio.block_samples)
            if self._quantised or self._doppler.any():
                sinr, added = self._impaired(aging).sinr(weights)
                self._sinr[:] = np.nan
            else:
                update_sinr(self._sinr, self._refreshed, self._moments, weights, signals.power_mw)
                sinr, added = self._sinr, np.zeros((0, 0))
            downlink = self._downlink() if radio.downlink_share else None
            self._current = _Decoding(weights, self._to_se(sinr), aging, added, downlink)
            self._refreshed[:] = False
        return self._current

    def _downlink(self) -> Downlink:
        radio, links, carried = self._radio, self._links, self._carried()
        powers = self._signals.power_mw, radio.ap_power_mw
        far = self._unlinked, self._receivers.far_data
        sinr = local_sinr(self._moments, links.owner, links.value, carried, *powers, *far)
        rate = np.log2(1 + sinr)
        fitting = within_symbols(
            rate, self._moments, carried, np.array([bits for _, bits in self.forwarding])
        )
        return Downlink(radio.downlink_fraction * rate, radio.downlink_fraction * fitting)

    def _carried(self) -> Bools:
        """Return whether the estimate in each row of the moments reaches the CPU."""
        names = self._signals.name[self._moments.ue[:, : self._moments.noise.shape[1]]]
        carried: Bools = (names[:, :, None] != self._dropped[:, None, :]).all(axis=2) & ~self._cut_off[
            :, None
        ]
        return carried

    def _impaired(self, aging: Aging) -> Impaired:
        fresh, power_mw = self._receivers.fresh, self._signals.power_mw
        return Impaired(self._moments, fresh, power_mw, self._carried(), self._distortions, aging)

    def _to_se(self, sinr: Floats) -> Floats:
        return self._radio.uplink_fraction * np.log2(1 + sinr)

    def _refresh(self) -> None:
        self._follow_background()
        aps = self._stale.nonzero()[0]
        if len(aps):
            self.wait()
            background = self._background.sums_for(aps, self._signals)
            channels = Channels(self._links.owner, self._links.value, self._links.extra, background)
            state = self._decoded, channels, self._signals, self._setup, self._moments, self._receivers
            served = self._moments.ue[aps, : self._setup.pilots]
            self._sinr[served[np.arange(served.shape[1]) < self._moments.served[aps, None]]] = np.nan
            self._workers.share(lambda part: update_aps(part, *state, self._direct), aps)
            self._stale[aps], self._refreshed[aps], self._drift[aps] = False, True, 0.0

    def _follow_background(self) -> None:
        if self._background.exists:
            drifted = self._background.drifted(self._signals, self._receivers.interference)
            self._stale[drifted] = self._changed[drifted] = True

    def _touch(self, index: int, change_mw: float, near_ones: bool) -> None:
        aps, columns = self._links.cells[index]
        gain, name = self._links.value[aps, columns], self._signals.name[index]
        flags = self._stale, self._changed, self._drift
        mark_concerned(
            aps,
            gain,
            name,
            change_mw,
            near_ones,
            self._decoded,
            self._receivers,
            self._setup.tolerance,
            *flags,
        )
        self._current = self._averaged = None

    def _unlink(self, index: int) -> None:
        self._touch(index, self._signals.power_mw[index], near_ones=True)
        self._links.remove(index)
        self._background.set(index, 0.0)

    def _new_index(self, ue: int) -> int:
        if not self._spare:
            size = len(self._signals.name)
            more = max(16, size // 4)
            self._signals = Signals._make(np.pad(array, (0, more)) for array in self._signals)
            self._signals.name[size:] = -2
            self._spare = list(range(size + more - 1, size - 1, -1))
            self._sinr, self._doppler = np.full(size + more, np.nan), np.pad(self._doppler, (0, more))
            self._unlinked = np.pad(self._unlinked, (0, more))
            if size < 2 * self._setup.near:
                self._allocate(min(size + more, 2 * self._setup.near))
        index = self._spare.pop()
        self._signals.name[index], self._signals.pilot[index] = ue, 0
        return index

    def _allocate(self, near: int) -> None:
        aps, served = self._decoded.shape
        self._moments = Moments.empty(aps, min(served, near), near)
        drawn = 0 if self._pool is None else near
        self._receivers = Receivers.empty(aps, min(served, drawn), drawn, self._setup)
        if self._aging:
            self._receivers = self._receivers._replace(fresh=np.zeros(self._moments.variance.shape))
        self._receivers.near_floor[:] = 0  # Until it is computed, an AP counts every UE as near.
        self._stale[:] = True
        if self._direct is not None:
            self._allocate_direct(self._direct.cells)

    def _allocate_direct(self, cells: Complexes) -> None:
        self._direct, (_, served, near) = Direct.of(cells, self._moments), self._moments.mean.shape
        self._setup = with_phases(self._setup, near if self._setup.combiner == L_MMSE else served, self._seed)

    def _draw_pilots(self, block: int) -> None:
        for index in self._switching:
            key = scramble(scramble(self._switch_key, block), int(self._signals.name[index]))
            self._signals.pilot[index] = key % self._setup.pilots
        self._stale[:], self._current = True, None

    def _average_over_pilots(self) -> Moments:
        """Return moments averaged over pilot draws, in which all contamination counts as variance."""
        moments, in_use = self._moments, self._signals.pilot.copy()
        own = np.eye(*moments.mean.shape[1:])
        mean, second, noise, far = Moments.empty(*moments.mean.shape)[3:]
        for draw in range(SWITCHING_DRAWS):
            self._draw_pilots(-1 - draw)
            self._refresh()
            mean += moments.mean * own / SWITCHING_DRAWS
            second += (moments.variance + np.abs(moments.mean) ** 2) / SWITCHING_DRAWS
            noise += moments.noise / SWITCHING_DRAWS
            far += moments.far / SWITCHING_DRAWS
        self._signals.pilot[:], self._stale[:] = in_use, True
        variance = np.maximum(second - np.abs(mean) ** 2, 0)
        return Moments(
            moments.ue.copy(), moments.near.copy(), moments.served.copy(), mean, variance, noise, far
        )
