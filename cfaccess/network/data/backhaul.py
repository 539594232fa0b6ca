"""What several CPUs decode together: whose weights count, and the streams of data between them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cfaccess.algorithms.forwarding import stream_bps
from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.engine.clock import Clock
from cfaccess.engine.process import Timer
from cfaccess.network.control.fronthaul import Fronthaul
from cfaccess.network.control.link import LinkQueue, Route
from cfaccess.network.data.energy import EnergyMeter, Level
from cfaccess.phy.values import Weights
from cfaccess.scenario import Scenario
from cfaccess.units import to_ns


class Decoder(NamedTuple):
    """How one CPU has set its decoder.

    Attributes:
        masters: by UE, the number of the UE's choice and the CPU that it chose, as far as this CPU knows.
        gains: the gains that its APs have reported, by which it ranks its streams.
    """

    weights: Weights
    masters: Mapping[int, tuple[int, int]]
    gains: Weights


class Joint(NamedTuple):
    """The decoding of the whole network. `withheld` has each AP's UEs whose estimates found no room, or −1."""

    weights: Weights
    masters: Mapping[int, int]
    withheld: Ints


class Backhaul:
    """Joins the CPUs' decoders at the start of each block before which something has changed.

    A UE is decoded by the CPU that holds its latest choice. Another CPU's estimates count only if it sends them there.
    Unless `fronthaul.overload` is `ignore`, the weakest streams are dropped where a link is full.

    Attributes:
        streams, data_bps: how many streams get from one CPU to another, and their rate.
        offered_bps: the rate of those and the dropped ones.
        fitting_bps: what the links have room for. It is below `data_bps` only where overload is ignored.
    """

    def __init__(
        self,
        clock: Clock,
        scenario: Scenario,
        fronthaul: Fronthaul,
        meter: EnergyMeter,
        arriving: Sequence[Collection[int]],
        on_change: Callable[[Joint], None],
    ) -> None:
        """`arriving` holds, for each AP, the UEs whose estimates now get to its own CPU."""
        self._clock, self._fronthaul, self._meter = clock, fronthaul, meter
        self._arriving, self._on_change = arriving, on_change
        self._cpu_of_ap, self._cooperation = fronthaul.layout.cpu_of_ap, scenario.cpu.cooperation
        self._limited, self._block_ns = scenario.fronthaul.overload != "ignore", to_ns(scenario.radio.block_s)
        self._each_bps = stream_bps(scenario.radio, scenario.fronthaul.bits_per_value)
        self._nobody = Weights.none(scenario.network.aps, scenario.ues_per_ap)
        self._decoders = [Decoder(self._nobody, {}, self._nobody)] * scenario.network.cpus
        self._links = [link for link in fronthaul.links.values() if link.is_backhaul]
        self._cpu_named = {name: cpu for cpu, name in enumerate(fronthaul.layout.cpus)}
        self._joining = Timer(clock, self._join, background=scenario.is_scheduled)  # Turns never end.
        self._joined: tuple[Joint, dict[tuple[int, int, int, int], list[tuple[int, int]]]] | None = None
        self._withheld = self._nobody.ue
        self.streams, self.data_bps, self.offered_bps, self.fitting_bps = (
            Level(clock, scenario) for _ in range(4)
        )

    def install(self, cpu: int, decoder: Decoder) -> None:
        """Take one CPU's decoder."""
        self._decoders[cpu], self._joined = decoder, None
        self.changed()

    def changed(self) -> None:
        """Follow a change of the routes, or of the estimates that arrive."""
        self._joining.within(-self._clock.now % self._block_ns)

    def _join(self) -> None:
        is_new = self._joined is None
        joint, streams = self._joined = self._joined or self._merged()
        withheld = self._carry(streams)
        sending = set[int]().union(*self._arriving)
        self._meter.set_ues(Counter(cpu for ue, cpu in joint.masters.items() if ue in sending))
        if is_new or not np.array_equal(withheld, self._withheld):
            self._withheld, weights = withheld, joint.weights
            self._on_change(
                Joint(Weights(weights.ue, weights.value * (withheld < 0)), joint.masters, withheld)
            )

    def _merged(self) -> tuple[Joint, dict[tuple[int, int, int, int], list[tuple[int, int]]]]:
        """Return the decoding if all streams fit, and the streams with their (AP, slot), the strongest first."""
        claims = [
            (term, ue, cpu)
            for cpu, decoder in enumerate(self._decoders)
            for ue, (term, chosen) in decoder.masters.items()
            if chosen == cpu
        ]
        masters = {ue: cpu for _, ue, cpu in sorted(claims)}
        ue, value, gain = self._nobody.ue.copy(), self._nobody.value.copy(), np.zeros(self._nobody.ue.shape)
        target = ue.copy()  # The CPU to which each estimate goes, if that is the UE's master.
        for cpu, (weights, known, gains) in enumerate(self._decoders):
            own = self._cpu_of_ap == cpu
            ue[own], value[own] = weights.ue[own], weights.value[own]
            gain[own] = Weights(gains.ue[own], gains.value[own]).of(ue[own]).real
            agreed = {each: chosen for each, (_, chosen) in known.items() if masters.get(each) == chosen}
            target[own] = [[agreed.get(each, -1) for each in row] for row in ue[own].tolist()]
        foreign = (target >= 0) & (target != self._cpu_of_ap[:, None])
        value[(target < 0) | (foreign & (self._cooperation == "none"))] = 0
        for cpu in np.unique(target[foreign]).tolist() if self._cooperation == "full" else ():
            wanted, weights = foreign & (target == cpu), self._decoders[cpu].weights
            rows = wanted.any(axis=1)
            value[wanted] = Weights(weights.ue[rows], weights.value[rows]).of(ue[rows])[wanted[rows]]
        streams = self._streams(foreign & (value != 0), ue, target, gain)
        return Joint(Weights(ue, value), masters, self._nobody.ue), streams

    def _streams(
        self, sent: Bools, ue: Ints, target: Ints, gain: Floats
    ) -> dict[tuple[int, int, int, int], list[tuple[int, int]]]:
        """A stream is known by its two CPUs, its UE and, under full cooperation, its AP."""
        aps, slots = sent.nonzero()
        streams, summed = defaultdict(list), defaultdict[tuple[int, int, int, int], float](float)
        part = aps if self._cooperation == "full" else aps * 0
        columns = self._cpu_of_ap[aps], target[sent], ue[sent], part, aps, slots, gain[sent]
        for src, dst, each, kept_apart, ap, slot, strength in zip(
            *(c.tolist() for c in columns), strict=True
        ):
            streams[src, dst, each, kept_apart].append((ap, slot))
            summed[src, dst, each, kept_apart] += strength
        return {key: streams[key] for key in sorted(streams, key=summed.__getitem__, reverse=True)}

    def _carry(self, streams: Mapping[tuple[int, int, int, int], list[tuple[int, int]]]) -> Ints:
        """Put the streams of the UEs that send on the links, and return what is withheld."""
        withheld, each_bps = self._nobody.ue.copy(), self._each_bps
        load_bps: defaultdict[LinkQueue, int] = defaultdict(int)
        offered, routes = 0, Counter[Route]()
        for (src, dst, ue, _), places in streams.items():
            if not any(ue in self._arriving[ap] for ap, _ in places):
                continue
            route = self._fronthaul.between(src, dst)
            offered += 1
            if route and not (
                self._limited and any(load_bps[k] + each_bps > k.data_limit_bps for k in route)
            ):
                routes[route] += 1
                for link in route:
                    load_bps[link] += each_bps
            else:
                withheld[tuple(zip(*places, strict=True))] = ue
        for link in self._links:
            if change_bps := load_bps[link] - link.offered_bps:
                link.add_data(change_bps, self._clock.now)
                self._meter.add_backhaul(self._cpu_named.get(link.dst), change_bps)
        carried = routes.total()
        fitting = sum(
            count * min(1.0, *(link.data_limit_bps / load_bps[link] for link in route))
            for route, count in routes.items()
        )
        self.fitting_bps.set(fitting * each_bps)
        self.streams.set(carried)
        self.data_bps.set(carried * each_bps)
        self.offered_bps.set(offered * each_bps)
        return withheld
