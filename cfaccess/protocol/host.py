"""A node that runs a policy's class: it makes the object, gives it timers, and answers for its mistakes."""

import functools
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Generic, TypeVar

import numpy as np

from cfaccess import plugins
from cfaccess.engine.pdu import AP, UE, address_name
from cfaccess.engine.process import Process, Timer
from cfaccess.errors import InputError, InvariantError, PolicyError
from cfaccess.protocol.access_pdus import OPEN_KINDS
from cfaccess.protocol.core import sizes
from cfaccess.protocol.core.context import EVENT_KINDS, Common
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.interface import node as interface
from cfaccess.protocol.interface.timers import whole_ns
from cfaccess.protocol.load_policy import is_name, shared_kinds
from cfaccess.units import NS_PER_S, to_ns

Behaviour = TypeVar("Behaviour", bound=interface.Node)


class Host(Process, Generic[Behaviour]):
    """The base of the UE, AP and CPU nodes.

    Attributes:
        behaviour: the policy's object for this node.
        periodic: whether one of the policy's periodic actions is running now.
        epoch: a number that sets a UE's connection apart from its earlier ones.
    """

    behaviour: Behaviour

    def __init__(self, common: Common, address: int, epoch: int = 0) -> None:
        super().__init__(common.clock, address)
        self.common, self.id, self.epoch = common, address // 4, epoch
        self.periodic = False

    def boot(self, kind: type[Behaviour]) -> None:
        """Start a new object of the policy's class, which knows nothing of the one before."""
        self.behaviour = kind.__new__(kind)
        self.behaviour._node = self
        try:
            kind.__init__(self.behaviour)
            self.behaviour.on_start()
        except Exception as error:
            self.blame(error)
            raise

    def after_policy(self) -> None:
        """Act on what the policy has just done."""

    def access_changed(self) -> None:
        """Tell the policy of new settings under [access]."""
        self.behaviour.on_settings()
        self.after_policy()

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """The policy's random numbers at this node. They go on where they were after a restart."""
        return self.common.streams.get("policy", self.epoch + self.address)

    def policy_timer(self, action: Callable[[], None], upkeep: bool = False) -> Timer:
        """Return a timer for one of the policy's functions."""
        if not callable(action):
            raise TypeError(f"A timer needs a function to call, not {action!r}. Leave out the brackets.")

        def act() -> None:
            action()
            self.after_policy()

        return self.timer(act, upkeep)

    def every(self, period_s: float, action: Callable[[], None], first_s: float, repairs: bool) -> None:
        """Call one of the policy's functions periodically."""
        if whole_ns(period_s) < 1000:
            raise ValueError(f"A period must be at least a microsecond, not {period_s!r} s.")
        if not callable(action):
            raise TypeError(f"every() needs a function to call, not {action!r}. Leave out the brackets.")
        period_ns, first_ns = to_ns(period_s), whole_ns(first_s)
        self.common.periods.note(max(period_ns, first_ns), repairs)

        def act() -> None:
            timer.start(period_ns)
            self.periodic = True
            action()
            self.periodic = False

        timer = self.policy_timer(act, upkeep=True)
        timer.start(first_ns)

    def record(self, kind: str, ue: int, ap: int, detail: str, value: float) -> None:
        """Record one of the policy's own events."""
        if kind in EVENT_KINDS:
            raise ValueError(
                f"The simulator records events of the kind '{kind}' itself. Choose another name."
            )
        if kind not in self.common.policy.wording:
            raise ValueError(
                f"To record events of the kind {kind!r}, give the policy's `wording` a line for it."
            )
        role = self.address % 4
        self.common.journal.event(
            kind, self.id if role == UE else ue, self.id if role == AP else ap, detail, value
        )

    def require_message(self, message: Message) -> None:
        """Refuse what cannot be sent. Unless invariants are checked, only the first of a class is examined."""
        common, kind = self.common, type(message)
        if kind not in common.message_classes:
            if not isinstance(message, Message):
                advice = (
                    f"Write {message.__name__}()."
                    if isinstance(message, type)
                    else "Subclass protocol.Message."
                )
                raise TypeError(f"{message!r} is not a message. {advice}")
            if not is_name(message.kind) or message.kind in shared_kinds() - OPEN_KINDS:
                raise TypeError(
                    f"The kind {message.kind!r} is taken, or not in snake case. Rename {kind.__name__}."
                )
            sizes.layout_of(kind)
            common.message_classes.add(kind)
        elif not common.scenario.check_invariants:
            return
        sizes.require_plain(message, kind.__name__)

    def require_signal(self, pilot: int | None, power_mw: float | None) -> None:
        """Refuse a pilot or a power that a UE cannot send."""
        radio = self.common.scenario.radio
        if pilot not in range(radio.pilots):
            raise ValueError(f"A pilot must lie between 0 and {radio.pilots - 1}, not {pilot!r}.")
        if power_mw is not None and not 0 <= power_mw <= radio.max_power_mw:
            raise ValueError(f"A power must lie between 0 and {radio.max_power_mw:g} mW, not {power_mw!r}.")

    def blame(self, error: Exception) -> None:
        """Raise PolicyError if the policy's code had a hand in an error."""
        if isinstance(error, InputError | InvariantError | MemoryError):
            return
        if lines := policy_traceback(error):
            name = plugins.name_of(self.common.scenario.access.policy)
            node = address_name(self.address, self.common.scenario.network.cpus)
            place = f"{node}, at {self.clock.now / NS_PER_S:.6f} s"
            raise PolicyError(f"The policy '{name}' failed in {place}.\n{lines}") from error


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
