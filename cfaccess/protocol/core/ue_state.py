"""The states of a UE during one connection."""

import enum


class State(enum.Enum):
    """Where a UE stands."""

    ARRIVING = "arriving"
    BARRED = "barred"
    SEARCHING = "searching"  # Waits for an SSB.
    CONTENDING = "contending"  # In random access.
    ACCESSING = "accessing"  # Lacks an AP, or a pilot and power.
    SERVED = "served"
    BLOCKED = "blocked"  # Every AP has refused it. It waits for a freed slot.
    IDLE = "idle"
    RECONNECTING = "reconnecting"  # Its link has failed.
    LEAVING = "leaving"


ENTERING = (State.ARRIVING, State.BARRED, State.SEARCHING, State.CONTENDING)
"""The states before the policy runs, in their order. Any of them may be skipped."""
CONNECTED = frozenset((State.ACCESSING, State.SERVED, State.BLOCKED))
ENDED = frozenset((State.IDLE, State.RECONNECTING, State.LEAVING))

NEXT = {
    **{
        state: {*ENTERING[place + 1 :], *CONNECTED, *ENDED} - {State.SERVED}
        for place, state in enumerate(ENTERING)
    },
    **dict.fromkeys(CONNECTED, CONNECTED | ENDED),
    **dict.fromkeys(ENDED, frozenset[State]()),
}
"""The states that can follow each."""
