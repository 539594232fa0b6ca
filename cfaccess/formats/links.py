"""Fronthaul links from CSV or .xlsx."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cfaccess.formats.header import SECONDS, Column
from cfaccess.formats.table import Table, table_source

_BITS_PER_S = {
    prefix + unit: factor
    for unit in ("bps", "bits")
    for prefix, factor in {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}.items()
}
_A = Column("a", ("a", "nodea", "from", "source", "src", "node1", "u"))
_B = Column("b", ("b", "nodeb", "to", "target", "dst", "destination", "node2", "v"))
_RATE = Column("rate_bps", ("rate", "capacity", "bandwidth", "datarate", "bitrate"), _BITS_PER_S)
_LATENCY = Column("latency_s", ("latency", "delay"), SECONDS)


@dataclass(frozen=True)
class Link:
    """A two-way link between the nodes named `a` and `b`. None stands for the scenario's value."""

    a: str
    b: str
    rate_bps: float | None = None
    latency_s: float | None = None


def read_links(path: Path, encoding: str | None = None) -> list[Link]:
    """Read fronthaul links, in the file's order."""
    wanted = (_A, _B, _RATE, _LATENCY), [(_A, _B)]
    table = Table(table_source(path, encoding, "links", *wanted), *wanted)
    for end in (_A, _B):
        blank = np.array([not name for name in table.texts(end)])
        table.refuse(blank, end, "names no node. Write cpu, ap:N, a site's name or a switch's name.")
    if table.has(_RATE) and re.search(r"[kKMG]B(ps|/s)", table.header.heading(_RATE)):
        raise table.source.error(table.header.line, "the rate's unit reads as bytes. Give rate_bps in bit/s.")
    rate_bps, latency_s = table.numbers(_RATE), table.numbers(_LATENCY)
    table.refuse(rate_bps <= 0, _RATE, "is not above 0. Give a rate, or leave it blank for the default.")
    table.check_times(latency_s, _LATENCY, "Give a delay, or leave it blank for the default.")
    rows = zip(table.texts(_A), table.texts(_B), rate_bps.tolist(), latency_s.tolist(), strict=True)
    return [Link(a, b, _given(rate), _given(latency)) for a, b, rate, latency in rows]


def _given(value: float) -> float | None:
    return None if math.isnan(value) else value
