"""The load on each link of the fronthaul and the backhaul, interval by interval."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cfaccess.arrays import Floats
from cfaccess.network.assembly import Network
from cfaccess.network.control.link import LinkQueue
from cfaccess.results.tables import FLUSH_ROWS, TableSink
from cfaccess.units import NS_PER_S


class Load(NamedTuple):
    """What the timeline says of the wires in one interval."""

    mean_data_bps: float
    mean_delivered_bps: float
    busiest_link_bps: float
    busiest_link_bytes: int


class LinkLog:
    """Keeps the table `link_load`. The links sum their own loads, so it only takes differences."""

    def __init__(self, folder: Path | None, keep: bool) -> None:
        self._sink = TableSink("link_load", folder)
        self._keep = keep
        self._links: Collection[LinkQueue] = ()
        self._sampled_ns = 0
        self._sampled: Floats | float = 0.0
        self._produced_bit_ns = 0
        self._delivered_bit_ns = 0
        self._times_s: list[float] = []
        self._loads: list[Floats] = []

    def sample(self, network: Network) -> Load:
        """Record the time since the last sample."""
        fronthaul, flows, now_ns = network.fronthaul, network.flows, network.clock.now
        span_ns = max(now_ns - self._sampled_ns, 1)
        self._links = fronthaul.links.values()
        totals = np.array([link.totals(now_ns) for link in self._links], float)
        loads = (totals - self._sampled) / [span_ns, span_ns, 1]
        flows.account()
        delivered_bit_ns = sum(link.totals(now_ns)[1] for link in fronthaul.into_cpus)
        load = Load(
            (flows.produced_bit_ns - self._produced_bit_ns) / span_ns,
            (delivered_bit_ns - self._delivered_bit_ns) / span_ns,
            float(loads[:, 0].max()),
            int(loads[:, 2].max()),
        )
        self._sampled_ns = now_ns
        self._sampled = totals
        self._produced_bit_ns = flows.produced_bit_ns
        self._delivered_bit_ns = delivered_bit_ns
        if self._keep:
            self._times_s.append(now_ns / NS_PER_S)
            self._loads.append(loads)
            if len(self._loads) * len(loads) >= FLUSH_ROWS:
                self._flush()
        return load

    def close(self) -> pa.Table | Path:
        """Return the table, or the file that holds it."""
        if self._loads:
            self._flush()
        return self._sink.close()

    def _flush(self) -> None:
        link = np.tile(np.arange(len(self._links)), len(self._times_s))
        data_bps, carried_bps, control_bytes = np.concatenate(self._loads).T
        self._sink.add_columns(
            np.repeat(self._times_s, len(self._links)),
            pa.array([each.src for each in self._links]).take(link),
            pa.array([each.dst for each in self._links]).take(link),
            data_bps,
            carried_bps,
            control_bytes.astype(np.int64),
        )
        self._times_s.clear()
        self._loads.clear()
