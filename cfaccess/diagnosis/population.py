"""How many UEs the settings lead one to expect, and whether that number is steady while it is measured."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cfaccess.diagnosis.phases import Phase
from cfaccess.scenario import Scenario
from cfaccess.world.traffic import is_counted

UNSTEADY_SHARE = 0.1
"""A mean number of UEs that is further than this from the steady one draws a warning."""
WARMUP_STAYS = 3
USUAL_SE = 2.0
"""In bit/s/Hz, for estimates of how long a file takes."""


class Load(NamedTuple):
    """The expected number of arrivals in a phase, and the mean number of UEs present."""

    arrivals: float
    ues: float


def mean_stay_s(scenario: Scenario) -> float:
    """Return how long a UE stays. Under `ftp-1` that is a guess: one update of the CPU, and the time of a file."""
    traffic, radio = scenario.traffic, scenario.radio
    if traffic.data != "ftp-1":
        return traffic.mean_holding_s
    sending_s = 8 * traffic.file_bytes / (min(USUAL_SE, radio.max_se) * radio.bandwidth_hz)
    return scenario.cpu.update_interval_s + sending_s


def loads(phases: Sequence[Phase]) -> Iterator[Load]:
    """Yield each phase's load. A burst of arrivals counts as if it came at once, and a plug-in's not at all."""
    first = phases[0]
    listed = [a for a in first.inputs.listed or () if a.time_s <= first.scenario.duration_s]
    stay_s = mean_stay_s(first.scenario)
    came_s = np.array([arrival.time_s for arrival in listed])
    left_s = came_s + [stay_s if arrival.holding_s is None else arrival.holding_s for arrival in listed]
    columns = first.inputs.gains.gain_db.shape[1] if first.inputs.gains else math.inf
    present = 0.0
    for phase in phases:
        span_s = phase.end_s - phase.start_s
        burst = min(_burst(phase), columns)
        steady = min(_poisson_arrivals(phase), columns - burst)
        columns -= burst + steady
        present += burst
        stays = span_s / mean_stay_s(phase.scenario)
        arrivals, ues = burst + steady, present * _mean_survival(stays) + steady * _mean_ramp(stays)
        present = present * math.exp(-stays) + steady * _mean_survival(stays)
        if span_s:
            within = np.minimum(left_s, phase.end_s) - np.maximum(came_s, phase.start_s)
            arrivals += np.count_nonzero((came_s >= phase.start_s) & (came_s < phase.end_s))
            ues += within.clip(0).sum() / span_s
        yield Load(float(arrivals), float(ues))


def unsteady_start(phases: Sequence[Phase]) -> Iterator[str]:
    """Yield a warning if the averages include much of the way from the initial to the steady number of UEs.

    Under Poisson arrivals the expected gap between the two shrinks by a factor e in every mean stay.
    """
    opening = [phase for phase in phases if phase.start_s == 0]
    scenario, traffic = opening[-1].scenario, opening[-1].scenario.traffic
    warmup_s, stay_s = scenario.warmup_s, traffic.mean_holding_s
    rate_per_s = traffic.rate_per_s * _profile(opening[-1], [0.0])[0]
    if opening[-1].arrivals != "poisson" or not rate_per_s or opening[-1].inputs.gains:
        return
    if traffic.data == "ftp-1":
        return  # The stays follow from the throughput. A backlog that grows is reported after the run.
    if any(p.start_s <= warmup_s and p.scenario.traffic != traffic for p in phases[len(opening) :]):
        return  # The warm-up has traffic of its own, so its author has thought about it.
    initial, span_s = sum(map(_burst, opening)), scenario.duration_s - warmup_s
    if math.isinf(steady := rate_per_s * stay_s):
        start, end = initial + rate_per_s * warmup_s, initial + rate_per_s * scenario.duration_s
        if (end - start) / 2 > max(1, UNSTEADY_SHARE * end):
            yield (
                f"The averages include the network's filling up from about {start:,.0f} to {end:,.0f} UEs, and no "
                "warmup_s can prevent that while UEs never leave. Give traffic.mean_holding_s a finite value, "
                'or set traffic.arrivals = "batch".'
            )
        return
    gap = (initial - steady) * math.exp(-warmup_s / stay_s) * _mean_survival(span_s / stay_s)
    if abs(gap) > max(1, UNSTEADY_SHARE * steady):
        yield (
            f"The averages include the network's {'filling up' if gap < 0 else 'emptying'}: it starts with "
            f"{initial:,} UEs and tends to {steady:,.0f}, so about {steady + gap:,.0f} are present on average. "
            f"Set traffic.initial_ues = {steady:.0f}, or warmup_s = {WARMUP_STAYS * stay_s:g} with a longer "
            "duration_s."
        )


def _burst(phase: Phase) -> int:
    """Return the number of UEs that the start of a phase brings."""
    if phase.event:
        return phase.event.crowd or 0
    traffic = phase.scenario.traffic
    return traffic.initial_ues + (traffic.ues if phase.arrivals and is_counted(phase.scenario) else 0)


def _poisson_arrivals(phase: Phase) -> float:
    if phase.arrivals != "poisson":
        return 0.0
    traffic = phase.scenario.traffic
    knots_s = [time_s for time_s, _ in traffic.rate_profile if phase.start_s < time_s < phase.end_s]
    times_s = [phase.start_s, *knots_s, phase.end_s]
    factors = np.array(_profile(phase, times_s))
    return traffic.rate_per_s * float(np.diff(times_s) @ (factors[1:] + factors[:-1])) / 2


def _profile(phase: Phase, times_s: list[float]) -> list[float]:
    knots_s, factors = np.array(phase.scenario.traffic.rate_profile or [(0.0, 1.0)]).T
    return [float(factor) for factor in np.interp(times_s, knots_s, factors)]


def _mean_survival(stays: float) -> float:
    """Return the mean, over a span of this many mean stays, of the share that is left of the UEs at its start."""
    return -math.expm1(-stays) / stays if stays else 1.0


def _mean_ramp(stays: float) -> float:
    """Return the mean share present of the UEs that arrive evenly over such a span."""
    return (1 - _mean_survival(stays)) / stays if stays > 1e-6 else 0.5
