"""How many UEs the settings lead one to expect, and whether that number is steady while it is measured."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.diagnosis.phases import Phase, phases_by_class
from cfaccess.scenario import Scenario
from cfaccess.world.inputs import Inputs
from cfaccess.world.traffic import is_counted

UNSTEADY_SHARE = 0.1
"""A mean number of UEs that is further than this from the steady one draws a warning."""
WARMUP_STAYS = 3
USUAL_SE = 2.0
"""In bit/s/Hz, for estimates of how long a file takes."""


def mean_stay_s(scenario: Scenario) -> float:
    """Return how long a UE stays. Under `ftp-1` that is a guess: one update of the CPU, and the time of a file."""
    return _file_s(scenario) if scenario.traffic.data == "ftp-1" else scenario.traffic.mean_holding_s


def awake_share(scenario: Scenario) -> float:
    """Return about how much of its time a UE is not idle."""
    traffic, inactivity_s = scenario.traffic, scenario.connection.inactivity_s
    if not scenario.sleeps:
        return 1.0
    return -math.expm1(
        -traffic.mean_files_per_s * min(inactivity_s + 2 * _file_s(scenario), scenario.duration_s)
    )


def _file_s(scenario: Scenario) -> float:
    sending_s = (
        8 * scenario.traffic.file_bytes / (min(USUAL_SE, scenario.radio.max_se) * scenario.radio.bandwidth_hz)
    )
    return scenario.cpu.update_interval_s + sending_s


def ues_at_once(scenario: Scenario, inputs: Inputs) -> float:
    """Return about how many UEs are awake when there are most, erring high. A plug-in's UEs are not counted.

    The default size of the Gymnasium environment's spaces follows from it, so trained agents rely on its values.
    """
    classes = phases_by_class(scenario, inputs).values()
    return sum(_present(phases) * awake_share(phases[0].scenario) for phases in classes)


def _present(phases: Sequence[Phase]) -> float:
    scenario, inputs = phases[0].scenario, phases[0].inputs
    traffic, end_s = scenario.traffic, scenario.duration_s
    crowds = [phase.event for phase in phases if phase.event and phase.event.crowd]
    ues = traffic.initial_ues + sum((e.crowd or 0) * _share(end_s - e.at_s, e.window_s) for e in crowds)
    phases = [phase for phase in phases if not phase.event or phase.event.set]
    stays_s = [mean_stay_s(scenario if traffic.data == "ftp-1" else phase.scenario) for phase in phases]
    stay_s = min(max(stays_s), end_s)
    if inputs.listed is not None:
        listed = [arrival for arrival in inputs.listed if arrival.time_s <= end_s]
        changes = [(a.time_s, 1) for a in listed] + [(a.time_s + (a.holding_s or stay_s), -1) for a in listed]
        ues += max(itertools.accumulate(step for _, step in sorted(changes)), default=0)
    elif traffic.arrivals == "poisson":
        present = peak = 0.0
        ends_s = [*(phase.start_s for phase in phases[1:]), end_s]
        for phase, until_s, mean_s in zip(phases, ends_s, stays_s, strict=True):
            if rate_per_s := float(_rates(phase, until_s)[1].max()):
                steady = max(present, rate_per_s * mean_s)
                present = min(present + rate_per_s * (until_s - phase.start_s), steady)
            peak = max(peak, present)
        ues += peak
    elif is_counted(scenario):
        spread = traffic.arrivals in ("uniform", "beta")
        ues += traffic.ues * (_share(2 * stay_s, traffic.window_s) if spread else 1)
    return min(ues, inputs.gains.gain_db.shape[1]) if inputs.gains else ues


def unsteady_start(phases: Sequence[Phase]) -> Iterator[str]:
    """Yield a warning if the averages include much of the way from the initial to the steady number of UEs."""
    opening = [phase for phase in phases if phase.start_s == 0]
    scenario, traffic = opening[-1].scenario, opening[-1].scenario.traffic
    warmup_s, stay_s = scenario.warmup_s, traffic.mean_holding_s
    rate_per_s = float(_rates(opening[-1], 0.0)[1][0])
    if opening[-1].arrivals != "poisson" or not rate_per_s or opening[-1].inputs.gains:
        return
    if traffic.data == "ftp-1":
        return  # The stays follow from the throughput. A backlog that grows is reported after the run.
    if any(p.start_s <= warmup_s and p.scenario.traffic != traffic for p in phases[len(opening) :]):
        return  # The warm-up has traffic of its own, so its author has thought about it.
    initial = sum(map(_burst, opening))
    if math.isinf(steady := rate_per_s * stay_s):
        start, end = initial + rate_per_s * warmup_s, initial + rate_per_s * scenario.duration_s
        if (end - start) / 2 > max(1, UNSTEADY_SHARE * end):
            yield (
                f"The averages include the network's filling up from about {start:,.0f} to {end:,.0f} UEs, and no "
                "warmup_s can prevent that while UEs never leave. Give traffic.mean_holding_s a finite value, "
                'or set traffic.arrivals = "batch".'
            )
        return
    gap = (initial - steady) * share_left(scenario, stay_s)
    if abs(gap) > max(1, UNSTEADY_SHARE * steady):
        yield (
            f"The averages include the network's {'filling up' if gap < 0 else 'emptying'}: it starts with "
            f"{initial:,} UEs and tends to {steady:,.0f}, so about {steady + gap:,.0f} are present on average. "
            f"Set traffic.initial_ues = {steady:.0f}, or warmup_s = {WARMUP_STAYS * stay_s:g} with a longer "
            "duration_s."
        )


def share_left(scenario: Scenario, stay_s: float) -> float:
    """Return the mean share, after the warm-up, that is left of an M/M/∞ queue's initial gap to its steady length."""
    stays = (scenario.duration_s - scenario.warmup_s) / stay_s
    return math.exp(-scenario.warmup_s / stay_s) * -math.expm1(-stays) / stays


def _burst(phase: Phase) -> int:
    """Return the number of UEs that the start of a phase brings."""
    if phase.event:
        return phase.event.crowd or 0
    traffic = phase.scenario.traffic
    return traffic.initial_ues + (traffic.ues if phase.arrivals and is_counted(phase.scenario) else 0)


def _rates(phase: Phase, end_s: float) -> tuple[Floats, Floats]:
    """Return the times from a phase's start to an end between which the Poisson rate is linear, and its values."""
    traffic = phase.scenario.traffic
    knots_s, factors = np.array(traffic.rate_profile or [(0.0, 1.0)]).T
    times_s = np.clip([phase.start_s, *knots_s, end_s], phase.start_s, end_s)
    return times_s, traffic.rate_per_s * np.interp(times_s, knots_s, factors)


def _share(span_s: float, window_s: float) -> float:
    return span_s / window_s if window_s > span_s else 1.0
