"""What the UE, the AP and the CPU have in common: they carry procedures, and run a policy's class."""

import functools
import re
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from cfaccess import plugins
from cfaccess.engine.addresses import address_name, index_of
from cfaccess.engine.process import Process
from cfaccess.errors import InputError, InvariantError, PolicyError
from cfaccess.protocol.core import sizes
from cfaccess.protocol.core.context import NodeContext
from cfaccess.protocol.core.hooks import Hooks
from cfaccess.protocol.core.message import Message
from cfaccess.scenario import Scenario
from cfaccess.units import NS_PER_S

Behaviour = TypeVar("Behaviour", bound=Hooks)
Side = TypeVar("Side")
Hook = Callable[[], None]

RESERVED_KINDS = frozenset(
    (
        *("report", "renew", "release", "withdraw", "confirm", "grant", "reject", "evict", "ack", "reset"),
        *("released", "config", "preamble", "preamble_repeat", "preamble_response", "precoded_answer"),
        *("digest", "refresh", "association", "statistics", "heartbeat", "resend", "schedule"),
    )
)
"""No policy may call a message so. The list never grows, since a policy may be older than a procedure."""


class Procedure(NamedTuple):
    """The classes of a procedure's sides, each of which is made with its node, and when they are built.

    Attributes:
        concerns: whether a UE, given its node, takes part in a procedure that is on.
    """

    ue: Callable[[Any], object] | None = None
    ap: Callable[[Any], object] | None = None
    cpu: Callable[[Any], object] | None = None
    is_on: Callable[[Scenario], bool] = lambda scenario: True
    concerns: Callable[[Any], bool] = lambda node: True


class PolicyNode(Process, Generic[Behaviour]):
    """A side of a procedure adds handlers for its PDUs with `handle`, and functions to the lists of hooks.

    Attributes:
        behaviour: the policy's object for this node.
        sides: the procedures' sides, by their classes.
        after_mail: the hooks that follow each PDU, and whatever the policy does.
        on_renewal: those that run in each `access.renew_interval_s`, once messages can be lost.
        periodic: whether one of the policy's periodic actions is running now.
        epoch: a number that sets a UE's connection apart from its earlier ones.
    """

    behaviour: Behaviour

    def __init__(self, context: NodeContext, address: int, kind: type[Behaviour], epoch: int = 0) -> None:
        super().__init__(context.clock, address)
        self.context = context
        self.id = index_of(address)
        self.epoch = epoch
        self.periodic = False
        self.sides: dict[object, Any] = {}
        self.on_renewal: list[Hook] = []
        self._kind = kind
        self._all_handlers = self.handlers
        self._renewal = self.timer(self._renew, background=True)

    def handle(self, handler: Callable[[Any], object], *kinds: type) -> None:
        """Give these classes of PDU to a handler."""
        self._all_handlers.update(dict.fromkeys(kinds, handler))

    def hear_only(self, *kinds: type) -> None:
        """Ignore all other classes of PDU."""
        self.handlers = {kind: self._all_handlers[kind] for kind in kinds}

    def hear_all(self) -> None:
        """Undo `hear_only`."""
        self.handlers = self._all_handlers

    def side(self, kind: type[Side]) -> Side:
        """Return this node's side of a procedure."""
        side: Side = self.sides[kind]
        return side

    def boot(self) -> None:
        """Start a new object of the policy's class, which knows nothing of the one before."""
        self.behaviour = self._kind.__new__(self._kind)
        self.behaviour._node = self
        try:
            self._kind.__init__(self.behaviour)
            self.behaviour.on_start()
        except Exception as error:
            self.blame(error)
            raise

    def review(self) -> None:
        """Let the procedures act on what has just been done."""
        for hook in self.after_mail:
            hook()

    def is_running(self) -> bool:
        """Return whether the policy is running."""
        return self.up and self.listening

    def start_upkeep(self) -> None:
        """Begin renewals and leases."""
        if self.is_running():
            self._renewal.within(self._renewal_ns())

    def access_changed(self) -> None:
        """Tell the policy of new settings under [access]."""
        if self.is_running():
            self.behaviour.on_settings()
            self.review()

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """The policy's random numbers at this node. They go on where they were after a restart."""
        return self.context.streams.get("policy", self.epoch + self.address)

    def require_message(self, message: Message) -> None:
        """Refuse what cannot be sent. Unless invariants are checked, only the first of a class is examined."""
        kind = type(message)
        if kind not in self.context.message_classes:
            if not isinstance(message, Message):
                is_class = isinstance(message, type)
                advice = f"Write {message.__name__}()." if is_class else "Subclass protocol.Message."
                raise TypeError(f"{message!r} is not a message. {advice}")
            if not is_name(message.kind) or message.kind in RESERVED_KINDS:
                raise TypeError(
                    f"The kind {message.kind!r} is taken, or not in snake case. Rename {kind.__name__}."
                )
            sizes.layout_of(kind)
            self.context.message_classes.add(kind)
        elif not self.context.scenario.check_invariants:
            return
        sizes.require_plain(message, kind.__name__)

    def require_signal(self, pilot: int | None, power_mw: float | None) -> None:
        """Refuse a pilot or a power that a UE cannot send."""
        radio = self.context.scenario.radio
        if pilot not in range(radio.pilots):
            raise ValueError(f"A pilot must lie between 0 and {radio.pilots - 1}, not {pilot!r}.")
        if power_mw is not None and not 0 <= power_mw <= radio.max_power_mw:
            raise ValueError(f"A power must lie between 0 and {radio.max_power_mw:g} mW, not {power_mw!r}.")

    def blame(self, error: Exception) -> None:
        """Raise PolicyError if the policy's code had a hand in an error."""
        if isinstance(error, InputError | InvariantError | MemoryError):
            return
        if lines := policy_traceback(error):
            name = plugins.name_of(self.context.scenario.access.policy)
            node = address_name(self.address, self.context.scenario.network.cpus)
            place = f"{node}, at {self.clock.now / NS_PER_S:.6f} s"
            raise PolicyError(f"The policy '{name}' failed in {place}.\n{lines}") from error

    def _renewal_ns(self) -> int:
        return self.context.timing.renew_ns

    def _renew(self) -> None:
        self._renewal.start(self._renewal_ns())
        for hook in (*self.on_renewal, *self.after_mail):
            hook()


def is_name(text: object) -> bool:
    """Return whether a text can name a kind of message or event, in MATLAB too."""
    return isinstance(text, str) and re.fullmatch(r"[a-z][a-z0-9_]{0,59}", text) is not None


def policy_traceback(error: BaseException) -> str:
    """Return an error's traceback without the simulator's own frames; empty if no policy's code is in it."""
    shown: list[tuple[FrameType, int]] = []
    caller = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = str(frame.f_globals.get("__name__"))
        ours = module.startswith("cfaccess.") and not module.startswith("cfaccess.protocol.policies.")
        if not ours and (shown or caller.startswith(("cfaccess.protocol.", "cfaccess.engine.process"))):
            shown.append((frame, line))
        caller = module
    if not shown:
        return ""
    lines = [*traceback.StackSummary.extract(iter(shown)).format(), *traceback.format_exception_only(error)]
    return "Traceback (most recent call last):\n" + "".join(lines).rstrip()
