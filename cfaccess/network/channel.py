"""Where each UE truly is, its links, and what it measures of them."""

import bisect
import math
from collections.abc import Iterator, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfaccess.arrays import Complexes, Floats, Ints
from cfaccess.engine.clock import Clock
from cfaccess.phy.decoding.impairments import doppler_of
from cfaccess.scenario import Scenario
from cfaccess.units import NS_PER_S, from_db
from cfaccess.world.propagation import Links
from cfaccess.world.world import UeProfile, World

Fading = tuple[Ints, Floats, Complexes, float, Complexes | None, float]


def floor_db(scenario: Scenario) -> float:
    """Return the least gain over noise at which a message arrives."""
    return scenario.air.min_snr_db - 10 * math.log10(scenario.radio.max_power_mw)


@dataclass(frozen=True, slots=True, eq=False)
class Measurement:
    """What a UE measures.

    Attributes:
        aps: the APs to which it has a link, in increasing order.
        gain_db: its gain over noise to each; −inf if the AP is down.
        xy_m: its position.
    """

    aps: Ints
    gain_db: Floats
    xy_m: Floats

    def link(self, ap: int) -> int | None:
        """Return the place of an AP in the arrays, if it has one."""
        if ap < len(self.aps) and self.aps.item(ap) == ap:
            return ap
        place = bisect.bisect_left(self.aps.data, ap)
        return place if place < len(self.aps) and self.aps.item(place) == ap else None

    def of(self, ap: int) -> float:
        """Return the gain to one AP."""
        link = self.link(ap)
        return -np.inf if link is None else self.gain_db.item(link)


@dataclass(slots=True)
class Terminal:
    """One UE's place and links. The errors are those of its own measurements, and of the APs that sense it."""

    profile: UeProfile
    arrival_ns: int
    entity: int  # The key of this connection's random streams.
    xy_m: Floats
    links: Links
    errors: np.random.Generator | None
    error_db: Floats | None = None
    sensing_errors: np.random.Generator | None = None
    measurement: Measurement | None = None
    doppler: float = 0.0
    fading: Fading | None = None  # It is kept only for UEs that take turns.


class Channel:
    """The owner of the positions and links.

    Attributes:
        terminals: the UEs that are present and not idle.
        reference_signals_off: the APs that send no reference signals because they are off, going off or waking.
    """

    def __init__(self, clock: Clock, world: World) -> None:
        scenario = world.scenario
        self._clock, self._world = clock, world
        self._error_db, self._min_gain_db = scenario.access.measure_error_db, scenario.access.min_gain_db
        self._floor_db = floor_db(scenario) if scenario.air.model == "radio" else -math.inf
        self._ages = scenario.phy.enabled and scenario.phy.aging
        self._barred: Set[int] = frozenset()
        self._silent: Set[int] = frozenset()
        self.reference_signals_off: frozenset[int] = frozenset()
        self.terminals: dict[int, Terminal] = {}
        self._halted_ns = math.inf

    def halt(self) -> None:
        """End all movement, so that a UE that connects again is still where it is now."""
        self._halted_ns = self._clock.now

    def enter(self, profile: UeProfile, arrival_ns: int, epoch: int) -> Terminal:
        """Give a UE that connects its links, at the place to which it has come since its arrival."""
        world, xy_m, entity = self._world, profile.start_m, epoch + profile.ue
        if profile.path:
            age_s = self._age_s(arrival_ns)
            xy_m = world.area.fold(profile.path.at(age_s) if age_s else xy_m)
        errors = world.streams.get("measuring", entity) if self._error_db else None
        terminal = Terminal(
            profile, arrival_ns, entity, xy_m, world.propagation.links(profile.ue, xy_m), errors
        )
        self.terminals[profile.ue] = terminal
        self._follow_speed(terminal)
        return terminal

    def move(self) -> Iterator[tuple[int, bool]]:
        """Bring each UE that has a path to where it is now, and yield it with whether its place has changed."""
        for ue, terminal in self.terminals.items():
            if terminal.profile.path is None:
                continue
            xy_m = self._world.area.fold(terminal.profile.path.at(self._age_s(terminal.arrival_ns)))
            moved = xy_m.tolist() != terminal.xy_m.tolist()
            if moved:
                terminal.xy_m, terminal.links = xy_m, self._world.propagation.links(ue, xy_m)
                terminal.error_db = terminal.measurement = terminal.fading = None
            self._follow_speed(terminal)
            yield ue, moved

    def set_silent(self, aps: Set[int]) -> None:
        """Say which APs send no reference signals because of a failure."""
        self._barred = aps
        if (silent := self.reference_signals_off | aps) != self._silent:
            self._silent = silent
            for terminal in self.terminals.values():
                terminal.measurement = None

    def set_reference_signals_off(self, ap: int, off: bool) -> None:
        """Say whether an AP belongs to `reference_signals_off`."""
        self.reference_signals_off = (
            self.reference_signals_off | {ap} if off else self.reference_signals_off - {ap}
        )
        self.set_silent(self._barred)

    def measure(self, ue: int) -> Measurement:
        """Return a UE's measurement. It is the same object for as long as nothing has changed."""
        terminal = self.terminals[ue]
        if terminal.measurement is None:
            aps, gain_db = self._measured(terminal)
            if self._silent:
                gain_db = np.where(np.isin(aps, list(self._silent)), -np.inf, gain_db)
            terminal.measurement = Measurement(*map(_read_only, (aps, gain_db, terminal.xy_m)))
        return terminal.measurement

    def in_range(self, ue: int) -> Ints:
        """Return the APs that a UE would hear now, if none were silent."""
        aps, gain_db = self._measured(self.terminals[ue])
        return aps[(gain_db >= self._min_gain_db) & (gain_db > -np.inf)]

    def sensed(self, ue: int) -> tuple[Ints, Floats]:
        """Return the APs that can sense a UE's pilot, and the gains that they measure, with errors like the UE's."""
        terminal, error_db = self.terminals[ue], None
        if self._error_db:
            terminal.sensing_errors = terminal.sensing_errors or self._world.streams.get(
                "sensing", terminal.entity
            )
            error_db = terminal.sensing_errors.normal(0, self._error_db, len(terminal.links.aps))
        return self._decodable(terminal, error_db)

    def fading(self, ue: int) -> Fading:
        """Return a UE's links as the physical layer takes them."""
        terminal, propagation = self.terminals[ue], self._world.propagation
        links = terminal.links
        fading = terminal.fading or (
            links.aps,
            from_db(links.gain_db),
            propagation.packed_correlation(ue, links),
            propagation.unlinked_gain(terminal.xy_m, links),
            propagation.direct_part(ue, links),
            terminal.profile.cohort.pilot_power_mw / self._world.scenario.radio.pilot_power_mw,
        )
        if self._world.scenario.is_scheduled:
            terminal.fading = fading
        return fading

    def _measured(self, terminal: Terminal) -> tuple[Ints, Floats]:
        if terminal.errors and terminal.error_db is None:
            terminal.error_db = terminal.errors.normal(0, self._error_db, len(terminal.links.aps))
        return self._decodable(terminal, terminal.error_db)

    def _decodable(self, terminal: Terminal, error_db: Floats | None) -> tuple[Ints, Floats]:
        """Return the APs and measured gains of the links that can carry control messages both ways.

        A UE of a weaker class needs so much more gain, as with Pcompensation in TS 38.304, clause 5.2.3.2.
        """
        links, least_db = terminal.links, self._floor_db
        if (share := terminal.profile.cohort.power_share) < 1:
            least_db = max(least_db, self._min_gain_db) - 10 * math.log10(share)
        gain_db = links.gain_db if error_db is None else links.gain_db + error_db
        heard = slice(None) if least_db == -math.inf else links.gain_db >= least_db
        return links.aps[heard], gain_db[heard]

    def _follow_speed(self, terminal: Terminal) -> None:
        if self._ages and terminal.profile.path:
            speed_mps = terminal.profile.path.speed_mps(self._age_s(terminal.arrival_ns))
            terminal.doppler = doppler_of(speed_mps, self._world.scenario.radio)

    def _age_s(self, arrival_ns: int) -> float:
        return max(min(self._clock.now, self._halted_ns) - arrival_ns, 0) / NS_PER_S


def _read_only(array: Any) -> Any:
    """Return a view through which a policy cannot change the truth."""
    view = array.view()
    view.flags.writeable = False
    return view
