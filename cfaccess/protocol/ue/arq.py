"""A UE's side of the air protocol: serial numbers, repeats of open requests, and taking leave."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cfaccess.engine.pdu import ap_address
from cfaccess.engine.process import Timer
from cfaccess.protocol import pdus
from cfaccess.protocol.core.message import Message

if TYPE_CHECKING:
    from cfaccess.protocol.ue.node import UeNode


@dataclass(slots=True)
class _Open:
    message: Message
    cause: str
    number: int
    repeats: int = 0
    timeout: Timer | None = None


class Arq:
    """Automatic repeat request. It runs inside the UE's process.

    Attributes:
        open: the requests that await their answers, by AP.
        contacted: the APs that may remember the UE, and how to take leave of each.
        silent: the APs on which it has given up for now.
        serial: the number of the last PDU that was sent.
    """

    def __init__(self, node: "UeNode") -> None:
        self._node, self._common = node, node.common
        self.open: dict[int, _Open] = {}
        self.contacted: dict[int, type[pdus.Release]] = {}
        self.silent: set[int] = set()
        self.serial = node.epoch
        # The number of the first request to each AP, unless it was idempotent.
        self._sessions: dict[int, int] = {}
        self._heard_serial: dict[int, int] = {}
        self._heard_unicast: dict[tuple[int, str], int] = {}

    def is_fresh(self, pdu: pdus.FromAp) -> bool:
        """Note a PDU, and return whether it is the newest from its AP and is about the present dealings."""
        if pdu.serial <= self._heard_serial.get(pdu.ap, 0):
            return False
        self._heard_serial[pdu.ap] = pdu.serial
        return pdu.answers >= self._sessions.get(pdu.ap, self._node.epoch)

    def is_new(self, unicast: pdus.Unicast) -> bool:
        """Confirm a unicast, and return whether it is the newest of its kind."""
        if not self._common.reliable:
            self._node.port.send(ap_address(unicast.ap), pdus.Confirm(self._node.id, unicast.number))
        if unicast.number <= self._heard_unicast.get((unicast.ap, unicast.kind), 0):
            return False
        self._heard_unicast[unicast.ap, unicast.kind] = unicast.number
        return True

    def send(self, kind: type[pdus.FromUe], ap: int, *fields: Any) -> None:
        """Send a PDU once."""
        self.serial += 1
        self._node.port.send(ap_address(ap), kind(self._node.id, self.serial, *fields))

    def ask(self, ap: int, message: Message, cause: str, delay_ns: int = 0) -> None:
        """Open a request, in place of any other to that AP. It is sent after the delay."""
        self._close(ap)
        self.open[ap] = request = _Open(message, cause, self.serial + 1)
        if not message.idempotent and ap not in self.contacted:
            self._sessions[ap] = request.number
        if delay_ns:
            self.serial, self.contacted[ap], request.repeats = request.number, pdus.Release, -1
            request.timeout = self._node.timer(lambda: self._on_timeout(ap, request))
            request.timeout.start(delay_ns)
        else:
            self._transmit(ap, request)

    def answered(self, answer: pdus.FromAp) -> str | None:
        """Close the request that a PDU answers, and return its cause; None if the PDU was not asked for."""
        request = self.open.get(answer.ap)
        if request is None or not (request.message.idempotent or answer.answers >= request.number):
            return None
        self._close(answer.ap)
        return request.cause

    def expect_losses(self) -> None:
        """Put a time limit on the open requests."""
        for ap, request in self.open.items():
            if request.timeout is None:
                self._limit(ap, request)

    def forget(self, ap: int) -> type[pdus.Release]:
        """End the dealings with an AP without a word, and return how to take leave of it."""
        self._close(ap)
        self._sessions.pop(ap, None)
        return self.contacted.pop(ap, pdus.Release)

    def release(self, ap: int) -> None:
        """Take leave of one AP."""
        self.send(self.forget(ap), ap)

    def leave(self, left: Callable[[], None], repeats: int = 0) -> None:
        """Take leave of all APs, and call `left` when they have confirmed it or need not."""
        for ap, kind in self.contacted.items():
            self.send(kind, ap)
        if not self.contacted or self._common.reliable:
            left()
        elif repeats < self._common.scenario.access.retries:
            self._node.timer(lambda: self.leave(left, repeats + 1)).wait(
                self._patience(self.contacted, repeats)
            )
        else:
            self._node.timer(left).wait(self._patience(self.contacted, repeats))

    def _transmit(self, ap: int, request: _Open) -> None:
        self.contacted[ap] = pdus.Release
        session = self._sessions.get(ap, request.number)
        node = self._node
        claim = node.measurements.gain_db(ap), node.moving, node.reports.survey_for(ap), node.ue_class
        self.send(pdus.Request, ap, *claim, request.number, session, request.message)
        if not self._common.reliable:
            self._limit(ap, request)

    def _limit(self, ap: int, request: _Open) -> None:
        request.timeout = request.timeout or self._node.timer(lambda: self._on_timeout(ap, request))
        request.timeout.wait(self._patience((ap,), request.repeats))

    def _close(self, ap: int) -> None:
        request = self.open.pop(ap, None)
        if request and request.timeout:
            request.timeout.cancel()

    def _patience(self, aps: Iterable[int], repeats: int) -> Callable[[], int]:
        backlog_ns = max(map(self._node.port.backlog_ns, aps))
        return lambda: self._common.timing.patience_ns(repeats, backlog_ns)

    def _on_timeout(self, ap: int, request: _Open) -> None:
        if request.repeats < self._common.scenario.access.retries:
            request.repeats += 1
            self._transmit(ap, request)
        else:
            self.silent.add(ap)
            self._close(ap)
            self._node.after_policy()
