"""When a UE's files come, and how large they are. A packet is a file, usually a small one with a deadline."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from cfaccess import plugins
from cfaccess.errors import InputError, shown
from cfaccess.scenario import Scenario
from cfaccess.scenario.sections.traffic import MAX_FILE_BYTES
from cfaccess.units import to_ns

MAX_PACKETS_PER_MS = 100_000

Packets = Iterator[tuple[int, int]]
"""Each packet's time since the UE's arrival in nanoseconds, and its bytes."""


def packets_of(view: Scenario, rng: np.random.Generator, first_file: float | None) -> Packets:
    """Yield the packets of a UE whose traffic recurs. `first_file` is as in `UeProfile`."""
    if plugin := plugins.find("traffic", view.traffic.data):
        return _checked(view, plugin, rng)
    first_file = rng.standard_exponential() if first_file is None else first_file
    if view.traffic.data == "periodic":
        phase_s = view.traffic.period_s * -math.expm1(-first_file)
        ages_ns = itertools.count(to_ns(phase_s), to_ns(view.traffic.period_s))
        return zip(ages_ns, itertools.repeat(view.traffic.file_bytes))
    return _poisson(view, rng, first_file)


def _poisson(view: Scenario, rng: np.random.Generator, gap: float) -> Packets:
    """The `gap` before each file is in mean times between files."""
    age_ns = 0
    while gap < view.traffic.files_per_s * view.duration_s:
        age_ns += to_ns(gap / view.traffic.files_per_s)
        yield age_ns, view.traffic.file_bytes
        gap = rng.standard_exponential()


def _checked(view: Scenario, plugin: plugins.Plugin, rng: np.random.Generator) -> Packets:
    last_s = 0.0
    burst = 0
    with plugins.blamed("traffic", view.traffic.data):
        for packet in plugin(rng):
            if np.shape(packet) != (2,):
                raise InputError(f"it must yield pairs of age_s and bytes, not {shown(packet)}.")
            age_s, size = packet
            if not last_s <= age_s:
                raise InputError(
                    f"its ages must rise from 0, but {age_s} follows {last_s}. Yield times since the UE's arrival, "
                    "not the gaps between them."
                )
            if age_s > view.duration_s:
                return
            if not 1 <= size <= MAX_FILE_BYTES:
                raise InputError(f"a packet must have from 1 to {MAX_FILE_BYTES:.0e} bytes, not {size}.")
            burst = burst + 1 if age_s // 1e-3 == last_s // 1e-3 else 0
            if burst > MAX_PACKETS_PER_MS:
                raise InputError(
                    f"its ages do not get past {age_s:g} s. Yield times since the UE's arrival, not the gaps "
                    "between them, or return after the last."
                )
            last_s = age_s
            yield to_ns(float(age_s)), math.ceil(size)
