"""What a policy's UE, AP and CPU have in common."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cfaccess.arrays import Ints
from cfaccess.engine import process
from cfaccess.engine.addresses import AP, UE
from cfaccess.errors import suggest
from cfaccess.protocol.core.context import EVENT_KINDS
from cfaccess.protocol.core.node import PolicyNode
from cfaccess.protocol.interface.timers import Timer, whole_ns
from cfaccess.scenario import Scenario
from cfaccess.units import NS_PER_S, to_ns
from cfaccess.world.streams import PURPOSES


def node_attribute(path: str) -> Any:
    """Return a property that reads an attribute of the node, and cannot be assigned to."""
    return property(operator.attrgetter(f"_node.{path}"), doc="")


class Node:
    """A policy's part of one node. The simulator makes it, and makes a new one when the node restarts."""

    _node: PolicyNode[Any]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith(__package__):
            return
        bases = [base for base in cls.__mro__ if base.__module__.startswith(__package__)]
        hooks = [name for base in bases for name in vars(base) if name.startswith("on_")]
        for name in vars(cls):
            if name.startswith("on_") and name not in hooks:
                raise TypeError(
                    f"{cls.__name__}.{name} is not a hook of {bases[0].__name__}, and would never be called. "
                    + suggest(name, hooks)
                )

    def on_start(self) -> None:
        """Set up the node's state and begin. A UE starts when it arrives, and an AP or the CPU at time 0 and after
        each failure."""

    def on_settings(self) -> None:
        """React to a change of a setting under [access] during the run."""

    scenario: Scenario = node_attribute("context.scenario")
    """The settings that are now in force."""

    options: Mapping[str, Any] = node_attribute("context.policy.options")
    """The policy's own settings: its `options`, with the values that `access.options` gives."""

    @property
    def now_s(self) -> float:
        """The simulated time."""
        return self._node.clock.now / NS_PER_S

    @property
    def timeout_s(self) -> float:
        """The time within which a request on the air is answered, unless something is lost."""
        return self._node.context.timing.timeout_ns / NS_PER_S

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """This node's own random numbers. Draw from nothing else, or runs will not repeat."""
        return self._node.rng

    def cpus_of_aps(self) -> Ints:
        """Return the (L,) number of each AP's CPU."""
        return self._node.context.cpu_of_ap

    def stream(self, name: str, number: int = 0) -> np.random.Generator:
        """Return the start of a random stream that depends only on the run's seed, a name and a number."""
        if name in PURPOSES:
            raise ValueError(f"The simulator draws from the stream '{name}' itself. Choose another name.")
        return self._node.context.streams.get(name, operator.index(number))

    def timer(self, action: Callable[[], None]) -> Timer:
        """Return a new timer, not yet running, that will call `action()`. The network is not quiet while it runs."""
        return Timer(_timer(self._node, action))

    def every(
        self, period_s: float, action: Callable[[], None], first_s: float = 0.0, repairs: bool = False
    ) -> None:
        """Call `action()` after `first_s`, and then periodically for as long as the node lives.

        The action and its broadcasts go on in a quiet network. Set `repairs` if it only repeats what has been
        said, so that a network that cannot lose messages need not wait for it before it counts as quiet.
        """
        node = self._node
        if whole_ns(period_s) < 1000:
            raise ValueError(f"A period must be at least a microsecond, not {period_s!r} s.")
        if not callable(action):
            raise TypeError(f"every() needs a function to call, not {action!r}. Leave out the brackets.")
        period_ns, first_ns = to_ns(period_s), whole_ns(first_s)
        node.context.periods.note(max(period_ns, first_ns), repairs)

        def act() -> None:
            timer.start(period_ns)
            node.periodic = True
            action()
            node.periodic = False

        timer = _timer(node, act, background=True)
        timer.start(first_ns)

    def record(
        self, kind: str, ue: int = -1, ap: int = -1, detail: str = "", value: float = math.nan
    ) -> None:
        """Add a row to the events table. The node's own id is filled in. `kind` must be a key of the policy's
        `wording`."""
        node = self._node
        if kind in EVENT_KINDS:
            raise ValueError(
                f"The simulator records events of the kind '{kind}' itnode. Choose another name."
            )
        if kind not in node.context.policy.wording:
            raise ValueError(
                f"To record events of the kind {kind!r}, give the policy's `wording` a line for it."
            )
        ue = node.id if node.address % 4 == UE else operator.index(ue)
        ap = node.id if node.address % 4 == AP else operator.index(ap)
        node.context.journal.event(kind, ue, ap, str(detail), float(value))


def _timer(node: PolicyNode[Any], action: Callable[[], None], background: bool = False) -> process.Timer:
    """Return a timer for one of the policy's functions."""
    if not callable(action):
        raise TypeError(f"A timer needs a function to call, not {action!r}. Leave out the brackets.")

    def act() -> None:
        action()
        node.review()

    return node.timer(act, background)
