"""The messages table, the message totals and the fingerprint."""

import hashlib
import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from cfaccess.arrays import Ints
from cfaccess.engine.addresses import ALL_UES, AP, CPU, UE, address_name
from cfaccess.network.control.transport import IN_FLIGHT, LOST, Transmission
from cfaccess.results.counting import interval_of
from cfaccess.results.curves import curve_step_s
from cfaccess.results.mention_log import MentionLog
from cfaccess.results.tables import FLUSH_ROWS, TableSink
from cfaccess.scenario import Scenario
from cfaccess.scenario.window import Window
from cfaccess.units import NS_PER_S, to_ns

STATUSES = ("delivered", "lost", "in_flight")
SEGMENTS = ("air", "fronthaul", "backhaul")
_ROW = struct.Struct("<6qdqd2q")


class _Codes(dict[str, int]):
    """A number for each kind of message that depends on its name alone."""

    def __missing__(self, kind: str) -> int:
        self[kind] = zlib.crc32(kind.encode())
        return self[kind]


class MessageLog:
    """Takes each message when its fate is known. Totals and fingerprint cover all, however few are kept.

    Attributes:
        on_air: how many messages went to or from a UE. A broadcast counts once.
        measured: the `air_messages` and `air_bytes`, and the same for the `fronthaul` and `backhaul`, that were sent
            between the warm-up and the duration.
    """

    def __init__(
        self, folder: Path | None, scenario: Scenario, from_ues: Callable[[Ints, Ints], None]
    ) -> None:
        """`from_ues` gets the senders and sizes of the UEs' messages after the warm-up, apart from preambles."""
        self._from_ues, self._name = from_ues, partial(address_name, cpus=scenario.network.cpus)
        self.sink, self._keep_every = TableSink("messages", folder), scenario.record.messages
        self._window = Window.of(scenario)
        self.mentions = MentionLog(folder, self._name)
        self._codes = _Codes()
        self._rows: list[bytes] = []
        self._hash = hashlib.sha256()
        self.counts: Counter[str] = Counter()
        self.bytes: Counter[str] = Counter()
        self.statuses = dict.fromkeys(STATUSES, 0)
        self.on_air = 0
        self.measured: Counter[str] = Counter()
        self._step_s = curve_step_s(scenario)
        self._intervals = int(interval_of(np.array(to_ns(scenario.duration_s)), self._step_s)) + 1
        self._over_time: defaultdict[str, Ints] = defaultdict(
            lambda: np.zeros((2, self._intervals), np.int64)
        )

    def add(self, packet: Transmission, received_ns: int) -> None:
        """Record a packet with its time of receipt, or LOST or IN_FLIGHT."""
        message = packet.message
        kind = message.kind
        code = self._codes[kind]
        row = _ROW.pack(
            packet.sent_ns,
            received_ns,
            code,
            packet.src,
            packet.dst,
            packet.size,
            *message.contest,
            packet.route,
            packet.hops,
        )
        self._rows.append(row)
        wired = packet.src % 4 != UE and packet.dst % 4 in (AP, CPU)
        if wired and self._keep_every == 1 and kind not in self.mentions.silent:
            self.mentions.add(packet, received_ns, kind)
        if len(self._rows) >= FLUSH_ROWS:
            self.flush()

    def recorded(self) -> int:
        """Return how many packets have been recorded."""
        return self.counts.total() + len(self._rows)

    def fingerprint(self) -> str:
        """Return a hash of the times, kinds, addresses and sizes of all messages."""
        self.flush()
        return self._hash.hexdigest()[:16]

    def kinds_over_time(self) -> pd.DataFrame:
        """Return the `messages` and `bytes` of each `kind` in each `interval` of the curves over time."""
        rows = [
            (kind, interval, *sums)
            for kind, table in self._over_time.items()
            for interval, sums in enumerate(table.T.tolist())
        ]
        return pd.DataFrame(rows, columns=["kind", "interval", "messages", "bytes"])

    def flush(self) -> None:
        """Count and store the packets that have gathered."""
        if not self._rows:
            return
        rows, self._rows = np.frombuffer(b"".join(self._rows), "<i8").reshape(-1, 11), []
        fields = rows[:, :6]
        self._hash.update(fields.tobytes())
        before = self.counts.total()
        sent_ns, received_ns, code, src, dst, size = fields.T.copy()
        on_air = (src % 4 == UE) | (dst % 4 == UE) | (dst == ALL_UES)
        self.on_air += int(np.count_nonzero(on_air))
        measured = (sent_ns >= self._window.start_ns) & (sent_ns < self._window.end_ns)
        from_ues = (
            measured & (src % 4 == UE) & ~np.isin(code, [zlib.crc32(b"preamble"), zlib.crc32(b"msg_a")])
        )
        self._from_ues(src[from_ues] // 4, size[from_ues])
        between_cpus = (src % 4 == CPU) & (dst % 4 == CPU)
        segment = np.where(on_air, 0, 1 + between_cpus)
        for index, medium in enumerate(SEGMENTS):
            sizes = size[measured & (segment == index)]
            self.measured.update({f"{medium}_messages": len(sizes), f"{medium}_bytes": int(sizes.sum())})
        interval = interval_of(sent_ns, self._step_s)
        for kind, number in self._codes.items():
            of_kind = code == number
            for total, weights in zip(self._over_time[kind], (None, size[of_kind]), strict=True):
                total += np.bincount(interval[of_kind], weights, len(total))[: len(total)].astype(np.int64)
            self.counts[kind] += int(of_kind.sum())
            self.bytes[kind] += int(size[of_kind].sum())
        status = (received_ns == LOST) + 2 * (received_ns == IN_FLIGHT)
        for name, count in zip(STATUSES, np.bincount(status, minlength=3).tolist(), strict=True):
            self.statuses[name] += count
        if not self._keep_every:
            return

        kept = np.arange(-before % self._keep_every, len(fields), self._keep_every)
        kept = kept[np.argsort(fields[kept, 0], kind="stable")]
        sent_ns, received_ns, code, src, dst, size, gain_db, rival, rival_db, route, hops = rows[
            kept
        ].T.copy()
        kinds = {number: kind for kind, number in self._codes.items()}
        self.sink.add_columns(
            sent_ns / NS_PER_S,
            np.where(received_ns >= 0, received_ns / NS_PER_S, np.nan),
            _named(code, kinds.__getitem__),
            _named(src, self._name),
            _named(dst, self._name),
            size,
            _named(status[kept], STATUSES.__getitem__),
            gain_db.view("<f8"),
            pa.array(rival, mask=rival < 0),
            rival_db.view("<f8"),
            pa.array(SEGMENTS).take(segment[kept]),
            pa.array(route, mask=route < 0),
            hops,
        )


def _named(numbers: Ints, name: Callable[[int], str]) -> pa.Array:
    coded = pa.array(numbers).dictionary_encode()
    return pa.array(map(name, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)
