"""The table `mentions`: which messages on the wires bring news of which UE.

Most of these messages hold a node's whole state, and so list the same UEs again and again. A UE is mentioned only if
the list differs in it from the last such message that arrived. Gains, statistics and who has data change all the
time, and are no news.
"""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cfaccess.network.control.transport import IN_FLIGHT, LOST, Transmission
from cfaccess.protocol.planning.reports import ApConfig, Association
from cfaccess.protocol.procedures.multi_cpu import Border
from cfaccess.results.tables import FLUSH_ROWS, TableSink
from cfaccess.units import NS_PER_S

Listing = tuple[Sequence[Any], Mapping[int, Any]]
"""The UEs that a message lists, and what it says of some of them."""

_NO_DETAILS: Mapping[int, Any] = {}
_NOTHING: tuple[int, Listing] = 0, ((), _NO_DETAILS)
_WHOLE = (int, np.integer)
_FIELDS = ("ue", "ues", "by_ue", "strongest")


def _listing(body: Any) -> Listing | None:
    """Return the UEs that a message lists. A policy's does so in a field `ues` or `by_ue`."""
    if type(body) is Association:
        return body.ues, body.choices
    if type(body) is ApConfig:
        return body.ues, _NO_DETAILS
    if type(body) is Border:
        choices = {ue: choice for ue, choice, _ in body.own}
        return (*choices, *body.guests), choices
    body = getattr(body, "strongest", body)  # The candidates of `lean` wrap such a message.
    if isinstance(rows := getattr(body, "ues", None), tuple):
        return tuple(map(_ue_of, rows)) if rows and type(rows[0]) is not int else rows, _NO_DETAILS
    if isinstance(rows := getattr(body, "by_ue", None), tuple):
        entries = {_ue_of(row): row for row in rows}
        return tuple(entries), entries
    return None


def _ue_of(row: Any) -> int:
    """Return the UE of an entry, which is its number or starts with it, or else −1."""
    ue = row[0] if isinstance(row, tuple) and row else row
    return int(ue) if isinstance(ue, _WHOLE) and 0 <= ue < 2**63 else -1


class MentionLog:
    """Takes each message on the wires when its fate is known.

    Attributes:
        silent: the kinds of message that bring no news, and need not be handed in.
    """

    def __init__(self, folder: Path | None, name: Callable[[int], str]) -> None:
        """`name` gives the name of an address."""
        self._sink = TableSink("mentions", folder)
        self._name = name
        self.silent = {"ues_with_data"}
        self._arrived: dict[Hashable, tuple[int, Listing]] = {}
        self._numbers: list[int] = []  # Five for each group of UEs that share a message and a change.
        self._words: list[str] = []  # Two for each.
        self._ues: list[Any] = []

    def add(self, packet: Transmission, received_ns: int, kind: str) -> None:
        """Record the UEs of which a packet of this kind brings news."""
        body: Any = getattr(packet.message, "body", packet.message)
        listing = _listing(body)
        if listing is None:
            if hasattr(body, "ue"):
                self._note(packet, received_ns, kind, "named", (body.ue,))
            elif not any(hasattr(body, field) for field in _FIELDS):
                self.silent.add(kind)
            return
        stream = kind, packet.src, packet.dst, getattr(packet.message, "key", None)
        known_ns, known = self._arrived.get(stream, _NOTHING)
        if packet.sent_ns < known_ns:  # It has been overtaken.
            return
        if received_ns >= 0:
            self._arrived[stream] = packet.sent_ns, listing
        is_schedule = type(body) is ApConfig
        if listing == known and not (is_schedule and body.relay):
            return

        (ues, details), (known_ues, known_details) = listing, known
        if added := set(ues).difference(known_ues):
            self._note(packet, received_ns, kind, "added", added)
        if is_schedule:  # It drops only UEs that the AP has dropped before.
            if relayed := set(body.relay) - added:
                self._note(packet, received_ns, kind, "named", relayed)
        elif removed := set(known_ues).difference(ues):
            self._note(packet, received_ns, kind, "removed", removed)
        if details != known_details:
            changed = [ue for ue in ues if ue not in added and details.get(ue) != known_details.get(ue)]
            self._note(packet, received_ns, kind, "changed", changed)

    def close(self) -> pa.Table | Path:
        """Return the table, or the file that holds it."""
        self._flush()
        return self._sink.close()

    def _note(
        self, packet: Transmission, received_ns: int, kind: str, change: str, ues: Collection[Any]
    ) -> None:
        self._numbers += len(ues), packet.sent_ns, received_ns, packet.src, packet.dst
        self._words += kind, change
        self._ues.extend(ues)
        if len(self._ues) >= FLUSH_ROWS:
            self._flush()

    def _flush(self) -> None:
        if not self._ues:
            return
        counts, sent_ns, received_ns, src, dst = np.array(self._numbers).reshape(-1, 5).T
        words = pa.array(self._words, pa.string())
        ues = np.array(
            [ue if type(ue) is int and 0 <= ue < 2**63 else _ue_of(ue) for ue in self._ues], np.int64
        )
        group = np.repeat(np.arange(len(counts)), counts)[ues >= 0]
        self._numbers, self._words, self._ues = [], [], []

        addresses, ends = np.unique(np.concatenate([src[group], dst[group]]), return_inverse=True)
        names = pa.array(map(self._name, addresses.tolist()), pa.string()).take(ends)
        status = (received_ns == LOST) + 2 * (received_ns == IN_FLIGHT)
        self._sink.add_columns(
            sent_ns[group] / NS_PER_S,
            np.where(received_ns >= 0, received_ns / NS_PER_S, np.nan)[group],
            words.take(2 * group),
            names[: len(group)],
            names[len(group) :],
            pa.array(["delivered", "lost", "in_flight"]).take(status[group]),
            ues[ues >= 0],
            words.take(2 * group + 1),
        )
