"""Telling the handovers that switching APs off and on has caused from those after a failure.

A UE cannot tell. It only measures that an AP has fallen silent or come back, and calls both a failure.
"""

SWITCHING_CAUSES = ("switch_off", "switch_on")

_WIRES = -1


class HandoverCauses:
    """Remembers what last happened to each AP, and to the wires."""

    def __init__(self) -> None:
        self._last: dict[int, tuple[int, str]] = {}

    def note(self, now_ns: int, kind: str, ap: int, detail: str) -> None:
        """Take in an event that concerns no UE."""
        if kind == "state":
            self._last[ap] = now_ns, detail
        elif kind in ("fail", "recover"):
            self._last[ap] = now_ns, "failure"

    def behind_failure(self, old: int, new: int) -> str:
        """Return the cause of a handover that the UE puts down to a failure: the latest change that bears on it."""
        _, left = self._last.get(old, (0, "on"))
        if left in ("emptying", "off", "waking"):
            return "switch_off"
        changes = [(*self._last[part], part) for part in (old, new, _WIRES) if part in self._last]
        _, change, part = max(changes, default=(0, "failure", _WIRES))
        if change == "failure":
            return "failure"
        return "switch_on" if part == new else "switch_off"
