"""The states of a UE."""

import enum


class State(enum.Enum):
    """Where a UE stands."""

    ARRIVING = "arriving"
    CONTENDING = "contending"  # In random access.
    ACCESSING = "accessing"  # Lacks an AP, or a pilot and power.
    SERVED = "served"
    BLOCKED = "blocked"  # Every AP has refused it. It waits for a freed slot.
    LEAVING = "leaving"


NEXT = {
    State.ARRIVING: {State.CONTENDING, State.ACCESSING},
    State.CONTENDING: {State.ACCESSING, State.BLOCKED, State.LEAVING},
    State.ACCESSING: {State.SERVED, State.BLOCKED, State.LEAVING},
    State.SERVED: {State.ACCESSING, State.BLOCKED, State.LEAVING},
    State.BLOCKED: {State.ACCESSING, State.SERVED, State.LEAVING},
    State.LEAVING: set(),
}
"""The states that can follow each."""
