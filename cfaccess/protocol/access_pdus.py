"""The PDUs of random access, scheduling requests, small files, priorities and the choice of a CPU.

Their sizes are our own choice, near the standard's.
"""

from typing import Annotated

from cfaccess.protocol.pdus import ApId, Gain, Serial, SizedPdu

_Unsent = Annotated[int, 0]
"""What the receiver knows from when and how the PDU comes."""

# Random access.


class Preamble(SizedPdu, frozen=True):
    """A random-access preamble, as one AP hears it. It is a waveform, and `ue` only says whom the answer reaches."""

    ue: _Unsent
    occasion: _Unsent
    index: _Unsent
    kind = "preamble"


class RepeatedPreamble(Preamble, frozen=True):
    """Under SUCRe, the preamble again, with the identity of a UE that takes itself for its strongest sender."""

    ue: int
    kind = "preamble_repeat"


class MsgA(Preamble, frozen=True):
    """A preamble together with the request for a connection, which is not `whole` after a collision."""

    whole: Annotated[bool, 48] = True
    kind = "msg_a"


class PreambleResponse(SizedPdu, frozen=True):
    """Admits the sender of a preamble."""

    ue: int
    occasion: Annotated[int, 16]
    kind = "preamble_response"


class MsgB(PreambleResponse, frozen=True):
    """The same for a whole MsgA."""

    kind = "msg_b"


class Msg4(PreambleResponse, frozen=True):
    """Resolves the contention: it names the UE whose Msg3 has come through."""

    kind = "msg4"


class Msg2(SizedPdu, frozen=True):
    """Tells all senders of a preamble when to send Msg3. After a MsgA it is the fallback."""

    ap: ApId
    occasion: Annotated[int, 16]
    send_ns: Annotated[int, 32]
    kind = "msg2"


class Msg3(SizedPdu, frozen=True):
    """Asks for a connection."""

    ue: Annotated[int, 48]
    occasion: _Unsent
    kind = "msg3"


# Scheduling requests.


class BufferStatus(SizedPdu, frozen=True):
    """Says whether a UE has data. A higher number replaces a lower one."""

    ue: int
    number: Serial


class SchedulingRequest(BufferStatus, frozen=True):
    """It has."""

    kind = "scheduling_request"


class BufferEmpty(BufferStatus, frozen=True):
    """It has none, or asks another AP now."""

    kind = "buffer_empty"


class UplinkGrant(SizedPdu, frozen=True):
    """Lets the UE send. Where messages can be lost, it also confirms a `BufferEmpty`."""

    ap: ApId
    number: Serial
    kind = "uplink_grant"


# Small files.

SMALL_FILE_BYTES = 1000
"""The most that a UE can send in a control message."""


class SmallFile(SizedPdu, frozen=True):
    """A whole file, on the air and then on the fronthaul. It is known by when it came into being."""

    ue: int
    arrival_ns: Serial
    file_bytes: Annotated[int, 12]
    kind = "small_file"

    def size(self) -> int:
        return SizedPdu.size(self) + self.file_bytes


# Priorities.


class PriorityClaim(SizedPdu, frozen=True):
    """Asks to be decoded in place of a UE of lower priority, or gives that up. A higher number replaces a lower one."""

    ue: int
    number: Serial
    ue_class: Annotated[int, 8]
    gain_db: Gain
    config_version: int
    wanted: bool
    kind = "priority_claim"


class RepeatedClaim(PriorityClaim, frozen=True):
    """The same, to renew its lease."""

    upkeep = True


class Standing(SizedPdu, frozen=True):
    """Says whether the AP decodes a UE that has claimed, or whose slot a claim has taken."""

    ap: ApId
    serial: Serial
    decoded: bool
    kind = "priority_standing"


class RepeatedStanding(Standing, frozen=True):
    """The same, to renew its lease."""

    upkeep = True


# Several CPUs.


class CpuChoice(SizedPdu, frozen=True):
    """Says whether the AP's CPU is the UE's master. A higher number replaces a lower one, at whichever CPU."""

    ue: int
    number: Annotated[int, 7]
    chosen: bool
    kind = "cpu_choice"


class RepeatedChoice(CpuChoice, frozen=True):
    """The same, in case it was lost."""

    upkeep = True


# Switching APs off.


class WakeUp(SizedPdu, frozen=True):
    """Says that a UE is blocked, so that APs are switched on for it. The AP passes it on to its CPU."""

    ue: int
    kind = "wake_up"
    upkeep = True


OPEN_KINDS = frozenset(
    pdu.kind
    for pdu in (
        MsgA,
        MsgB,
        Msg2,
        Msg3,
        Msg4,
        SchedulingRequest,
        BufferEmpty,
        UplinkGrant,
        SmallFile,
        PriorityClaim,
        Standing,
        CpuChoice,
        WakeUp,
    )
) | {"power_command"}
"""A policy may use these names too, since it may be older than they are."""
