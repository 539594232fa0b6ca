"""Whether a run's averages are decided by its start, at which no UE is served and every queue is empty."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.diagnosis.population import UNSTEADY_SHARE, share_left
from cfaccess.results.result import Result
from cfaccess.world.traffic import is_counted

START_SHARE = 0.05
"""A start that lowers the mean throughput by more than this draws a warning."""
LOW_SHARE = 0.8
DEVIATIONS = 3
WARMUP_LATENCIES = 5


class Courses(NamedTuple):
    """The UEs present, the files that wait and the network's throughput, in equal bins of the measured time."""

    ues: Floats
    backlog: Floats
    throughput: Floats


def mser(values: Floats) -> int:
    """Return how many leading values, up to half, to drop so that the rest has the least marginal standard error."""
    return int(np.argmin([values[cut:].var() / (len(values) - cut) for cut in range(len(values) // 2 + 1)]))


def slow_start(result: Result, courses: Courses) -> Iterator[str]:
    """Yield at most one warning, for the slowest quantity that was still rising after the warm-up.

    A run that is scripted to change while it is measured has no steady state, and is not judged.
    """
    scenario, traffic = result.scenario, result.scenario.traffic
    scripted = any(scenario.warmup_s < event.at_s < scenario.duration_s for event in scenario.events)
    if scripted or traffic.rate_profile or result.summary["partial"] or not courses.ues.any():
        return
    listed = traffic.arrivals_file or scenario.mobility.trace_file
    counted = is_counted(scenario) and not listed
    expected = traffic.arrivals == "poisson" and not (listed or scenario.channel.gains_file)
    if scenario.classes or result.summary["idle_share"]:
        found = (
            _rise(result, "number of UEs that are awake", courses.ues, counts=True)
            if result.summary["idle_share"]
            else None
        )
        found = found or (_queues if scenario.has_files else _throughput)(result, courses)
    elif traffic.data == "ftp-1":  # Each UE is a file.
        found = None if counted or (traffic.arrivals == "none" and not listed) else _queues(result, courses)
    else:  # Where the settings say how the number of UEs goes, it has a check of its own.
        found = None if counted or expected else _rise(result, "number of UEs", courses.ues, counts=True)
        found = found or (_queues if traffic.recurs else _throughput)(result, courses)
    if found:
        sign, warmup_s = found
        step_s = 10 ** (math.floor(math.log10(warmup_s)) - 1)
        yield (
            f"The averages include the run's start-up: {sign}. Set warmup_s = "
            f"{math.ceil(warmup_s / step_s - 1e-9) * step_s:g} or more, and lengthen duration_s by as much."
        )


def _throughput(result: Result, courses: Courses) -> tuple[str, float] | None:
    occupied = courses.ues > 1e-9
    per_ue = np.full_like(courses.ues, courses.throughput.sum() / courses.ues.sum())
    per_ue[occupied] = courses.throughput[occupied] / courses.ues[occupied]
    return _rise(result, "throughput", per_ue, counts=False)


def _queues(result: Result, courses: Courses) -> tuple[str, float] | None:
    """A backlog wanders too much for one run to show a slow rise. But none fills faster than that of M/M/∞."""
    scenario, files = result.scenario, result.summary["files"]
    late = float(courses.backlog[len(courses.backlog) // 2 :].mean())
    if files["saturated"] or not files["completed"] or late < 1:
        return None  # No warm-up would help.
    stay_s = late * scenario.duration_s / (files["completed"] + files["unfinished"])  # Little's law.
    missing = share_left(scenario, stay_s)
    if missing > UNSTEADY_SHARE and missing * late > 1 and courses.backlog[0] < late:
        sign = f"the queues start empty, and a file stays in them for about {stay_s:.2g} s"
        return sign, WARMUP_LATENCIES * stay_s
    return _rise(result, "backlog of files", courses.backlog, counts=True)


def _rise(result: Result, name: str, values: Floats, counts: bool) -> tuple[str, float] | None:
    """Return the sign of a start that matters, and the time at which it is over.

    MSER also cuts off a chance excursion. So of what it cuts, only the values count that lie far below the rest from
    the very beginning. A count varies at least as a Poisson number does.
    """
    cut = mser(values)
    level, deviation = values[cut:].mean(), values[cut:].std()
    if level <= 0:
        return None
    if counts:
        limit = level - DEVIATIONS * max(deviation, math.sqrt(level))
    else:  # No throughput at all is low, even if that lasts too long for MSER to cut it off.
        limit = max(level - DEVIATIONS * deviation, 1e-9 * level)
    low = int(np.argmax(values >= min(limit, LOW_SHARE * level)))
    missing = (level - values[:low]).sum() / (level * len(values))
    if missing <= (UNSTEADY_SHARE if counts else START_SHARE):
        return None
    start_s, end_s = result.scenario.warmup_s, result.scenario.duration_s
    over_s = start_s + (end_s - start_s) * max(low, min(cut, 2 * low)) / len(values)
    return f"the {name} begins far below its later level, which lowers its mean by {missing:.0%}", over_s
