"""The second scheme of repair: a fact is repeated at each renewal, and is forgotten when its lease ends."""

from cfaccess.protocol.core.context import NodeContext


class SoftState:
    """The receiver's side.

    Attributes:
        heard: by sender, the serial number and the time of its newest word.
    """

    def __init__(self, context: NodeContext) -> None:
        self._context = context
        self.heard: dict[int, tuple[int, int]] = {}

    def accept(self, sender: int, serial: int) -> bool:
        """Renew a sender's lease and return True, unless a later word of it has come."""
        if sender in self.heard and serial <= self.heard[sender][0]:
            return False
        self.heard[sender] = serial, self._context.clock.now
        return True

    def expire(self, lease_ns: int) -> list[int]:
        """Forget the senders that have been silent for a lease, and return them."""
        expiry_ns = self._context.expiry_ns(lease_ns)
        silent = [sender for sender, (_, time_ns) in self.heard.items() if time_ns < expiry_ns]
        for sender in silent:
            del self.heard[sender]
        return silent
