"""The physical layer of a running network: the SE that follows from the APs' moments and the CPU's weights."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.phy.decoding.fading import States
from cfaccess.phy.decoding.impairments import Aging, distortion
from cfaccess.phy.decoding.lsfd import update_sinr
from cfaccess.phy.downlink.local import local_sinr, within_symbols
from cfaccess.phy.live.access_points import AccessPoints
from cfaccess.phy.live.bookkeeping import aligned_weights, carried_rows
from cfaccess.phy.live.costs import Impaired
from cfaccess.phy.values import COST_SAMPLING, ApStatistics, BlockValues, Downlink, Weights
from cfaccess.scenario import Scenario
from cfaccess.world.streams import Streams


@dataclass(slots=True)
class _Decoding:
    """What follows from one state. The SEs are of the UEs in `ues`, which have these `places` in the signals."""

    version: int
    ues: Ints
    places: Ints
    weights: Complexes
    aging: Aging
    se: Floats
    downlink: Downlink | None
    for_draws: States | None
    stages: Floats | None = None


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
        self._radio, self._on_blocks, pilots = scenario.radio, on_blocks, scenario.radio.pilots
        self._aps = AccessPoints(scenario, aps, layout, streams, threads)
        self._weights = Weights(np.full((aps, pilots), -1), np.zeros((aps, pilots), np.complex128))
        self._cut_off = np.zeros(aps, dtype=bool)
        self._dropped = np.full((aps, pilots), -1)
        self.forwarding: list[tuple[list[int], int]] = [([], scenario.fronthaul.bits_per_value)] * aps
        self._quantised = scenario.fronthaul.is_quantised
        self._distortions = np.full(aps, distortion(scenario.fronthaul.bits_per_value) * self._quantised)
        self._doppler, self._sinr = np.zeros(0), np.zeros(0)
        self._staged_by = scenario.cpu.decoding if scenario.has_costs else None
        self._current: _Decoding | None = None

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
        self._aps.set_channel(ue, aps, gain, packed, unlinked, los)
        if more := len(self._aps.unlinked) - len(self._sinr):
            self._doppler, self._sinr = np.pad(self._doppler, (0, more)), np.pad(self._sinr, (0, more))

    def set_signal(self, ue: int, pilot: int, power_mw: float) -> None:
        """Set the pilot and data power of a UE that has a channel."""
        self._aps.set_signal(ue, pilot, power_mw)

    def set_doppler(self, ue: int, doppler: float) -> None:
        """Set ν of a UE that has a channel."""
        self._doppler[self._aps.index[ue]], self._current = doppler, None

    def remove(self, ue: int) -> None:
        """Let a UE fall silent."""
        self._doppler[self._aps.index[ue]] = 0.0
        self._aps.remove(ue)

    @property
    def transmitting(self) -> list[int]:
        """The UEs that transmit, in increasing order."""
        return sorted(self._aps.index)

    @property
    def has_ues(self) -> bool:
        """Whether any UE transmits."""
        return bool(self._aps.index)

    def is_transmitting(self, ue: int) -> bool:
        """Return whether a UE has a channel."""
        return ue in self._aps.index

    def concerns(self, ap: int, ues: Collection[int]) -> bool:
        """Return whether `set_decoded` would add or drop a transmitting UE."""
        return self._aps.concerns(ap, ues)

    def set_decoded(self, ap: int, ues: Collection[int]) -> None:
        """Say which UEs an AP forms combiners for. Those that are silent do not count."""
        self._aps.set_decoded(ap, ues)

    def set_forwarding(self, ap: int, ues: list[int], bits: int) -> None:
        """Say which of an AP's estimates do not reach the CPU, and how many bits the others have."""
        self.forwarding[ap] = ues, bits
        self._dropped[ap] = [*ues, *[-1] * (self._dropped.shape[1] - len(ues))]
        self._distortions[ap] = distortion(bits) * self._quantised
        self._outdate()

    def install(self, weights: Weights) -> None:
        """Decode with these weights from now on."""
        self._weights = weights
        self._outdate()

    def cut_off(self, aps: Bools) -> None:
        """Say which APs' estimates do not reach the CPU."""
        self._cut_off = aps
        self._outdate()

    def take_changed(self) -> list[int]:
        """Return the APs whose statistics have changed since the last call."""
        return self._aps.take_changed()

    def statistics(self, aps: list[int]) -> list[ApStatistics]:
        """Return what these APs measure now.

        The means and variances are not copies. They have spare columns, and hold only until the clock moves on.
        """
        return self._aps.statistics(aps)

    def evaluate(self, blocks: Ints, overhead: Floats | None = None) -> None:
        """Give `on_blocks` the SE of every transmitting UE, in blocks during which the state is the present one.

        The control channel's `overhead` goes with it. The fading is drawn in the background.
        """
        if not self._aps.switching:
            self._evaluate(blocks, overhead)
            return
        for row, block in enumerate(blocks.tolist()):
            self._aps.draw_pilots(block)
            self._current = None
            self._evaluate(np.array([block]), None if overhead is None else overhead[row : row + 1])

    def se(self) -> dict[int, float]:
        """Return the present SE of every transmitting UE."""
        now = self._look()
        return dict(zip(now.ues.tolist(), now.se.tolist(), strict=True))

    def downlink_se(self) -> dict[int, float]:
        """Return the present downlink SE of every transmitting UE; nothing if there is no downlink."""
        now = self._look()
        return dict(zip(now.ues.tolist(), now.downlink.se.tolist(), strict=True)) if now.downlink else {}

    def pilot(self, ue: int) -> int:
        """Return the pilot that a transmitting UE used last."""
        return int(self._aps.signals.pilot[self._aps.index[ue]])

    def close(self) -> None:
        """Stop the threads."""
        self._aps.close()

    def _outdate(self) -> None:
        self._current, self._aps.outdated[:] = None, True

    def _look(self) -> _Decoding:
        with self._aps.looked_at():
            decoding = self._decoding()
        self._current = None
        return decoding

    def _evaluate(self, blocks: Ints, overhead: Floats | None) -> None:
        now, instant, stages = self._decoding(), None, None
        if self._aps.drawing and now.for_draws:
            instant = partial(self._drawn_se, self._aps.drawing.add(blocks, now.for_draws), now.places)
        if self._staged_by and any(block % COST_SAMPLING == 0 for block in blocks.tolist()):
            if now.stages is None:
                ahead = self._impaired(now.aging, self._carried()).stages(now.weights, self._staged_by)
                now.stages = self._to_se(ahead).sum(axis=1)
            stages = now.stages
        self._on_blocks(BlockValues(blocks, now.ues, now.se, instant, overhead, stages, now.downlink))

    def _drawn_se(self, sinr: Callable[[], Floats], places: Ints) -> Floats:
        return self._to_se(sinr().take(places, axis=1))

    def _decoding(self) -> _Decoding:
        aps, radio = self._aps, self._radio
        if self._current and self._current.version == aps.version:
            return self._current
        aps.refresh()
        moments, signals, carried = aps.moments, aps.signals, self._carried()
        weights = aligned_weights(moments.ue, signals.name, *self._weights, carried)
        aging = Aging.of(self._doppler, signals.pilot, radio.pilots, radio.block_samples)
        if self._quantised or self._doppler.any():
            sinr, added = self._impaired(aging, carried).sinr(weights)
            aps.outdated[:] = True
        else:
            update_sinr(self._sinr, aps.outdated, moments, weights, signals.power_mw)
            sinr, added, aps.outdated[:] = self._sinr, np.zeros(aging.kept.shape), False
        ues = self.transmitting
        places = np.array([aps.index[ue] for ue in ues], dtype=np.int64)
        downlink = self._downlink(carried, places) if radio.downlink_share else None
        for_draws = None
        if aps.drawing:
            at_aps = aps.drawing.factors.slot, moments.served, moments.ue[:, : weights.shape[1]]
            slot, served, ue = (array.copy() for array in at_aps)
            of_ues = signals.name.copy(), signals.pilot.copy(), signals.power_mw.copy()
            for_draws = States(slot, served, ue, weights, *of_ues, *aging, added)
        se = self._to_se(sinr[places])
        self._current = _Decoding(aps.version, np.array(ues), places, weights, aging, se, downlink, for_draws)
        return self._current

    def _downlink(self, carried: Bools, places: Ints) -> Downlink:
        aps, radio = self._aps, self._radio
        powers, far = (aps.signals.power_mw, radio.ap_power_mw), (aps.unlinked, aps.receivers.far_data)
        rate = np.log2(1 + local_sinr(aps.moments, aps.links.owner, aps.links.value, carried, *powers, *far))
        fitting = within_symbols(rate, aps.moments, carried, np.array([bits for _, bits in self.forwarding]))
        return Downlink(radio.downlink_fraction * rate[places], radio.downlink_fraction * fitting[places])

    def _carried(self) -> Bools:
        moments, name = self._aps.moments, self._aps.signals.name
        return carried_rows(
            moments.ue, moments.served, moments.noise.shape[1], name, self._dropped, self._cut_off
        )

    def _impaired(self, aging: Aging, carried: Bools) -> Impaired:
        aps = self._aps
        return Impaired(
            aps.moments, aps.receivers.fresh, aps.signals.power_mw, carried, self._distortions, aging
        )

    def _to_se(self, sinr: Floats) -> Floats:
        return self._radio.uplink_fraction * np.log2(1 + sinr)
