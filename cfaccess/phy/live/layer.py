"""The physical layer of a running network: the SE that follows from the APs' moments and the CPU's weights."""

from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass
from functools import partial

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.phy.decoding.cells import cell_sinr
from cfaccess.phy.decoding.cooperation import Split
from cfaccess.phy.decoding.fading import States
from cfaccess.phy.decoding.impairments import Aging, distortion
from cfaccess.phy.decoding.lsfd import update_sinr
from cfaccess.phy.downlink.local import local_sinr, within_symbols
from cfaccess.phy.estimation.weak_pilots import true_moments
from cfaccess.phy.live.access_points import AccessPoints
from cfaccess.phy.live.bookkeeping import align_rows
from cfaccess.phy.live.costs import Impaired
from cfaccess.phy.values import COST_SAMPLING, BlockValues, Downlink, Weights
from cfaccess.scenario import Scenario
from cfaccess.world.streams import Streams


@dataclass(slots=True)
class _Decoding:
    """What follows from one state. The SEs are of the UEs in `ues`, which have these `places` in the signals."""

    version: int
    ues: Ints
    places: Ints
    carried: Bools
    weights: Complexes
    aging: Aging
    se: Floats
    downlink: Downlink | None
    for_draws: States | None
    stages: Floats | None = None


class LivePhy(AccessPoints):
    """Adds the fronthaul and the CPU's weights to the APs' moments."""

    def __init__(
        self, scenario: Scenario, aps: int, layout: Ints, streams: Streams, threads: int = 1
    ) -> None:
        super().__init__(scenario, aps, layout, streams, threads)
        self._radio, slots, bits = scenario.radio, scenario.ues_per_ap, scenario.fronthaul.bits_per_value
        self._weights = Weights.none(aps, slots)
        self._cut_off = np.zeros(aps, dtype=bool)
        self._unsent, self._bits = np.full((aps, slots), -1), np.full(aps, bits)
        self._told_ue, self._told_pilot = np.full((aps, slots), -1), np.full((aps, slots), -1)
        self._quantised = scenario.fronthaul.is_quantised
        self._distortions = np.full(aps, distortion(bits) * self._quantised)
        self._doppler, self._sinr = np.zeros(0), np.zeros(0)
        self._staged_by = scenario.cpu.decoding if scenario.has_costs else None
        self._current: _Decoding | None = None  # Whoever drops it has the SINR of all UEs computed anew.
        self._aged = b"", Aging.none(0)
        self._forwarding: list[tuple[Set[int], int]] = [(frozenset(), bits)] * aps
        self._cooperation, self._onward = scenario.cpu.cooperation, distortion(bits) * self._quantised
        self._cpus: tuple[Ints, Mapping[int, int]] | None = None
        self._withheld = np.full((aps, slots), -1)
        self._has_downlink_rule = scenario.has_downlink_rule
        self._downlink_mw = Weights.none(aps, slots)

    @property
    def transmitting(self) -> list[int]:
        """The UEs that transmit, in increasing order."""
        return sorted(self.index)

    def doppler(self, ue: int) -> float:
        """Return ν of a UE that has a channel."""
        return float(self._doppler[self.index[ue]])

    def set_doppler(self, ue: int, doppler: float) -> None:
        """Set ν of a UE that has a channel."""
        self._doppler[self.index[ue]], self._current = doppler, None

    def remove(self, ue: int) -> None:
        self._doppler[self.index[ue]] = 0.0
        super().remove(ue)

    def forwards(self, ap: int, unsent: Set[int], bits: int) -> bool:
        """Return whether `set_forwarding` would change nothing."""
        return self._forwarding[ap] == (unsent, bits)

    def set_forwarding(self, ap: int, unsent: Set[int], bits: int) -> None:
        """Say which of an AP's estimates do not reach the CPU, and how many bits the others have."""
        self._forwarding[ap] = unsent, bits
        self._unsent[ap], self._bits[ap] = self._row(unsent), bits
        self._distortions[ap] = distortion(bits) * self._quantised
        self._current = None

    def expect(self, ap: int, pilots: Mapping[int, int]) -> None:
        """Say on which pilots an AP estimates some of its UEs. An estimate on the wrong pilot counts for nothing."""
        self._told_ue[ap], self._told_pilot[ap] = self._row(pilots), self._row(pilots.values())
        self._current = None

    def precode(self, ap: int, power_mw: Mapping[int, float]) -> None:
        """Give an AP's downlink power for each UE, under a plug-in's rule."""
        self._downlink_mw.ue[ap] = self._row(power_mw)
        self._downlink_mw.value[ap, : len(power_mw)] = list(power_mw.values())
        self._current = None

    def install(self, weights: Weights) -> None:
        """Decode with these weights from now on."""
        self._weights = weights
        self._current = None

    def share(self, cpu_of_ap: Ints, masters: Mapping[int, int], withheld: Ints) -> None:
        """Give each UE's master CPU, and the (L, slots) UEs for whose estimates the backhaul has no room."""
        self._cpus, self._withheld = (cpu_of_ap, masters), withheld
        self._current = None

    def cut_off(self, aps: Bools) -> None:
        """Say which APs' estimates do not reach the CPU."""
        self._cut_off = aps
        self._current = None

    def evaluate(self, blocks: Ints, overhead: Floats | None = None) -> Iterator[BlockValues]:
        """Yield the SE of every transmitting UE, in consecutive blocks during which the state is the present one.

        The control channel's `overhead` goes with it. The fading is drawn in the background.
        """
        if not self.switching:
            yield self._evaluate(blocks, overhead)
            return
        for row, block in enumerate(blocks.tolist()):
            self.draw_pilots(block)
            self._current = None
            yield self._evaluate(np.array([block]), None if overhead is None else overhead[row : row + 1])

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
        return int(self.signals.pilot[self.index[ue]])

    def _new_index(self, ue: int) -> int:
        index = super()._new_index(ue)
        if more := len(self.unlinked) - len(self._sinr):
            self._doppler, self._sinr = np.pad(self._doppler, (0, more)), np.pad(self._sinr, (0, more))
        return index

    def _look(self) -> _Decoding:
        with self.looked_at():
            decoding = self._decoding()
        self._current = None
        return decoding

    def _evaluate(self, blocks: Ints, overhead: Floats | None) -> BlockValues:
        now, instant, stages = self._decoding(), None, None
        if self.drawing and now.for_draws:
            instant = partial(self._drawn_se, self.drawing.add(blocks, now.for_draws), now.places)
        if self._staged_by and -blocks.item(0) % COST_SAMPLING < len(blocks):
            if now.stages is None:
                carried = now.carried
                names = self.signals.name[self.moments.ue[:, : carried.shape[1]]]
                withheld = np.zeros(carried.shape, dtype=bool)
                withheld[:, : names.shape[1]] = (names[:, :, None] == self._withheld[:, None, :]).any(axis=2)
                if self._decodes:
                    masks = np.ones_like(carried), carried, carried, carried & ~withheld, now.weights != 0
                    ahead = np.array([self._cell_sinr(mask) for mask in masks])
                else:
                    ahead = self._impaired(now.aging, carried).stages(now.weights, self._staged_by, withheld)
                now.stages = self._to_se(ahead).sum(axis=1)
            stages = now.stages
        return BlockValues(blocks, now.ues, now.se, instant, overhead, stages, now.downlink)

    def _drawn_se(self, sinr: Callable[[], Floats], places: Ints) -> Floats:
        return self._to_se(sinr().take(places, axis=1))

    def _decoding(self) -> _Decoding:
        if self._current and self._current.version == self.version:
            return self._current
        self.refresh()
        moments, signals, aging = self.moments, self.signals, self._present_aging()
        shape = moments.noise.shape
        carried, usable, weights = np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, complex)
        tables = self._unsent, self._cut_off, self._told_ue, self._told_pilot, self._weights
        align_rows(carried, usable, weights, moments.ue, moments.served, signals, *tables)
        impaired = self._quantised or self._doppler.any()
        if impaired or not self._current:
            self.outdated[:] = True
        added: Floats
        if self._decodes:
            sinr, added = self._cell_sinr(weights != 0), np.zeros(aging.kept.shape)
        elif impaired:
            sinr, added = self._impaired(aging, carried).sinr(weights)
        else:
            update_sinr(self._sinr, self.outdated, moments, weights, signals.power_mw, signals.pilot)
            sinr, added, self.outdated[:] = self._sinr, np.zeros(aging.kept.shape), False
        ues = self.transmitting
        places = np.fromiter(map(self.index.__getitem__, ues), np.int64)
        downlink = self._downlink(usable, places) if self._radio.downlink_share else None
        for_draws = None
        if self.drawing:
            at_aps = self.drawing.factors.slot.copy(), moments.served.copy(), moments.ue[:, : shape[1]].copy()
            of_ues = signals.name.copy(), signals.pilot.copy(), signals.power_mw.copy()
            for_draws = States(*at_aps, weights, *of_ues, *aging, added)
        se = self._to_se(sinr[places])
        self._current = _Decoding(
            self.version, np.array(ues), places, carried, weights, aging, se, downlink, for_draws
        )
        return self._current

    def _cell_sinr(self, decoded: Bools) -> Floats:
        return cell_sinr(self.moments, self.receivers.nats, decoded, self.signals.power_mw)

    def _present_aging(self) -> Aging:
        radio, pilot = self._radio, self.signals.pilot
        if (key := self._doppler.tobytes() + pilot.tobytes()) != self._aged[0]:
            self._aged = key, Aging.of(self._doppler, pilot, radio.pilots, radio.block_samples)
        return self._aged[1]

    def _downlink(self, carried: Bools, places: Ints) -> Downlink:
        radio = self._radio
        moments, owner, gain = self.moments, self.links.owner, self.links.value
        if self.has_weak_pilots:
            moments, gain = true_moments(moments, self.pilot_share), gain / self.pilot_share[owner]
        powers = self.signals.power_mw, radio.ap_power_mw
        far = self.unlinked / self.pilot_share, self.receivers.far_data
        link_mw = None
        if self._has_downlink_rule:
            link_mw = self._downlink_mw.of(self.signals.name[moments.ue[:, : carried.shape[1]]]).real
        rate = np.log2(1 + local_sinr(moments, owner, gain, carried, *powers, *far, link_mw))
        fitting = within_symbols(rate, self.moments, carried, self._bits)
        return Downlink(radio.downlink_fraction * rate[places], radio.downlink_fraction * fitting[places])

    def _impaired(self, aging: Aging, carried: Bools) -> Impaired:
        split = None
        if self._cpus:
            cpu_of_ap, masters = self._cpus
            master = np.array([masters.get(ue, -1) for ue in self.signals.name.tolist()], dtype=np.int64)
            split = Split(self._cooperation, cpu_of_ap, master, self._onward)
        return Impaired(
            self.moments,
            self.receivers.fresh,
            self.signals.power_mw,
            carried,
            self._distortions,
            aging,
            split,
        )

    def _to_se(self, sinr: Floats) -> Floats:
        return self._radio.uplink_fraction * np.log2(1 + sinr)
