"""The power that the APs, the fronthaul, the CPUs and the UEs draw."""

from collections.abc import Callable, Mapping, Sequence

from cfaccess.engine.clock import Clock
from cfaccess.network.data import o_ran
from cfaccess.phy.values import Signal
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window
from cfaccess.units import to_ns


class Level:
    """A quantity that changes in steps, summed over the time between the warm-up and the run's end.

    A change counts from the next multiple of `grid_ns`.
    """

    def __init__(self, clock: Clock, scenario: Scenario, value: float = 0.0, grid_ns: int = 1) -> None:
        self._clock, self.value, self._sum = clock, value, 0.0
        self._grid_ns = grid_ns
        self._window = Window.of(scenario)
        self._counted_ns = self._window.start_ns

    def add(self, change: float) -> None:
        """Change the quantity now."""
        now_ns = self._clock.now
        now_ns = min(now_ns + -now_ns % self._grid_ns, self._window.end_ns)
        if now_ns > self._counted_ns:
            self._sum += self.value * (now_ns - self._counted_ns)
            self._counted_ns = now_ns
        self.value += change

    def set(self, value: float) -> None:
        """Give the quantity a new value now."""
        self.add(value - self.value)

    def mean(self) -> float | None:
        """Return the mean so far; None during the warm-up."""
        self.add(0.0)
        span_ns = self._counted_ns - self._window.start_ns
        return max(self._sum / span_ns, 0.0) if span_ns else None


class _Clouds:
    """The CPUs of the O-RAN model, with the wavelengths that lead to them."""

    def __init__(self, clock: Clock, scenario: Scenario, cpu_of_ap: Sequence[int]) -> None:
        self._gops, self._cpu_of_ap, cpus = o_ran.Gops.of(scenario), cpu_of_ap, range(scenario.network.cpus)
        self._samples_bps = o_ran.samples_bps(scenario)
        self._of_aps = [(False, 0)] * len(cpu_of_ap)  # Whether it is active, and its links.
        self._aps = [0 for _ in cpus]
        self._links = [0 for _ in cpus]
        self.backhaul_bps = [0 for _ in cpus]
        self.ues, self.up = [0 for _ in cpus], [True for _ in cpus]
        self.cpus_w, self.wavelengths_w = ([Level(clock, scenario) for _ in cpus] for _ in range(2))
        for ap in range(len(cpu_of_ap)):
            self.set_ap(ap, True, 0)

    def set_ap(self, ap: int, active: bool, links: int) -> None:
        """Take whether an AP is active, and its links."""
        was_active, old_links = self._of_aps[ap]
        if (active, links) != (was_active, old_links):
            cpu = self._cpu_of_ap[ap]
            self._aps[cpu] += active - was_active
            self._links[cpu] += links - old_links
            self._of_aps[ap] = active, links
            self.update(cpu)

    def update(self, cpu: int) -> None:
        """Follow a change of a CPU's load."""
        up, aps = self.up[cpu], self._aps[cpu]
        self.cpus_w[cpu].set(up * self._gops.cpu_w(aps, self._links[cpu], self.ues[cpu]))
        self.wavelengths_w[cpu].set(up * o_ran.wavelengths_w(aps, self._samples_bps, self.backhaul_bps[cpu]))


class EnergyMeter:
    """Follows what is switched on. A failed AP draws nothing, and neither does a silent UE.

    A UE sends in whole blocks, so it draws nothing while it waits for the next to begin.
    """

    def __init__(
        self,
        clock: Clock,
        scenario: Scenario,
        cpu_of_ap: Sequence[int],
        on_power: Callable[[int, float], None],
    ) -> None:
        self._clouds = _Clouds(clock, scenario, cpu_of_ap) if scenario.energy.model == "o-ran" else None
        self._on_power = on_power
        self._scenario, settings, aps = scenario, scenario.energy, scenario.network.aps
        self._idle_share = settings.sleep_share if settings.sleep else 1.0
        self._shares = [self._idle_share] * aps  # Of each AP's fixed power.
        self._awake = Level(clock, scenario, aps * self._idle_share)
        self._radiating: set[int] = set()
        self._loads = [
            1.0
        ] * aps  # The share of its power with which an AP sends in the downlink, if it does.
        self._amplifiers = Level(clock, scenario)  # The sum of those shares.
        self._ues_w = Level(clock, scenario, grid_ns=to_ns(scenario.radio.block_s))
        self._whole_w: dict[int, float] = {}  # By UE, what it draws for whole blocks,
        self._short_w: dict[int, float] = {}  # and for short packets.
        self.link_bps = Level(clock, scenario)

    def set_ap(self, ap: int, up: bool, off: bool, links: int, data_bps: int) -> None:
        """Say whether an AP works, whether it is switched off, and what gets from it to its CPU."""
        share = 1.0 if data_bps else (self._scenario.energy.sleep_share if off else self._idle_share) * up
        if self._clouds:
            self._clouds.set_ap(ap, up and not off, links)
        if share != self._shares[ap]:
            self._awake.add(share - self._shares[ap])
            self._shares[ap] = share

    def set_cpu(self, cpu: int, up: bool) -> None:
        """Say whether a CPU works."""
        if self._clouds:
            self._clouds.up[cpu] = up
            self._clouds.update(cpu)

    def add_backhaul(self, cpu: int | None, change_bps: int) -> None:
        """Take a change of the data on a backhaul link, which leads to this CPU or else to a switch."""
        self.link_bps.add(change_bps)
        if self._clouds and cpu is not None:
            self._clouds.backhaul_bps[cpu] += change_bps
            self._clouds.update(cpu)

    def set_ues(self, counts: Mapping[int, int]) -> None:
        """Say how many sending UEs each CPU has."""
        if self._clouds:
            for cpu in range(len(self._clouds.ues)):
                self._clouds.ues[cpu] = counts.get(cpu, 0)
                self._clouds.update(cpu)

    def set_radiating(self, ap: int, radiating: bool) -> None:
        """Say whether an AP has any downlink data to send."""
        self._amplifiers.add((radiating - (ap in self._radiating)) * self._loads[ap])
        (self._radiating.add if radiating else self._radiating.discard)(ap)

    def set_radiated(self, ap: int, power_mw: float) -> None:
        """Say with how much power an AP sends that data, if not with all that it has."""
        load = power_mw / self._scenario.radio.ap_power_mw
        self._amplifiers.add((ap in self._radiating) * (load - self._loads[ap]))
        self._loads[ap] = load

    def change_signal(self, ue: int, pilot_mw: float, before: Signal | None, now: Signal | None) -> None:
        """Take a UE's change from one pilot and data power to another; None stands for silence."""
        self._set_ue(self._whole_w, ue, self._ue_w(pilot_mw, now))
        if self._clouds and len(self._clouds.ues) == 1:
            self.set_ues({0: self._clouds.ues[0] + (now is not None) - (before is not None)})

    def set_short(self, ue: int, pilot_mw: float, signal: Signal | None, packets: int) -> None:
        """Say how many short packets a UE sends. It radiates only in their coherence blocks."""
        self._set_ue(
            self._short_w, ue, self._ue_w(pilot_mw, signal, packets / self._scenario.radio.block_width)
        )

    def _set_ue(self, part_w: dict[int, float], ue: int, now_w: float) -> None:
        self._ues_w.add(now_w - part_w.pop(ue, 0.0))
        if now_w:
            part_w[ue] = now_w
        self._on_power(ue, self._whole_w.get(ue, 0.0) + self._short_w.get(ue, 0.0))

    def mean_w(self) -> dict[str, float | None]:
        """Return the mean power in all, and that of the APs, the fronthaul, the CPUs and the UEs."""
        settings, awake = self._scenario.energy, self._awake.mean()
        if awake is None:
            return dict.fromkeys(("power_w", "aps_w", "fronthaul_w", "cpus_w", "ues_w"))
        traffic_w = settings.fronthaul_w_per_gbps * (self.link_bps.mean() or 0.0) / 1e9
        radio = self._scenario.radio
        radiated_w = (self._amplifiers.mean() or 0.0) * radio.downlink_fraction * radio.ap_power_mw / 1000
        circuits_w = awake * settings.antenna_w * self._scenario.network.antennas
        parts = {
            "aps_w": circuits_w + radiated_w / settings.amplifier_efficiency,
            "fronthaul_w": awake * settings.fronthaul_w + traffic_w,
            "ues_w": self._ues_w.mean() or 0.0,
        }
        if clouds := self._clouds:
            parts |= {
                "aps_w": awake * o_ran.ap_w(self._scenario.network.antennas)
                + o_ran.AMPLIFIER_FACTOR * radiated_w,
                "fronthaul_w": sum(level.mean() or 0.0 for level in clouds.wavelengths_w),
                "cpus_w": sum(level.mean() or 0.0 for level in clouds.cpus_w),
            }
        return {"power_w": sum(parts.values()), "cpus_w": None, **parts}

    def _ue_w(self, pilot_mw: float, signal: Signal | None, band_share: float = 1.0) -> float:
        if signal is None:
            return 0.0
        radio, settings = self._scenario.radio, self._scenario.energy
        pilot_share = radio.pilots / radio.block_samples
        radiated_mw = pilot_share * pilot_mw + radio.uplink_fraction * signal[1]
        return settings.ue_w + band_share * radiated_mw / 1000 / settings.amplifier_efficiency
