"""The parts of a policy that no run of a check has reached."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from cfaccess.protocol import Ap, Cpu, Message, Policy, Ue
from cfaccess.protocol.build import subclasses
from cfaccess.protocol.core.context import EVENT_KINDS
from cfaccess.testing.network import message_kinds

Unreached = dict[str, set[str]]
"""The names of `hooks`, `messages` and `events`. The runs strike out what they reach."""


@contextmanager
def watching(policy: type[Policy]) -> Iterator[Unreached]:
    """Yield all that a policy defines, and strike out each of its hooks when it is called.

    Its messages are those that its files define. What its wording names beside messages are its events.
    """
    roles = {policy.ue: Ue, policy.ap: Ap, policy.cpu: Cpu}
    modules = {base.__module__ for kind in (policy, *roles) for base in kind.__mro__ if base is not object}
    messages = {message.kind for message in subclasses(Message) if message.__module__ in modules}
    events = policy.wording.keys() - message_kinds() - {*EVENT_KINDS, "displaced"}
    unreached = {"hooks": set[str](), "messages": messages, "events": events}
    with ExitStack() as stack:
        for kind, base in roles.items():
            for name in _own_hooks(kind, base):
                if name in vars(kind):
                    stack.callback(setattr, kind, name, vars(kind)[name])
                else:
                    stack.callback(delattr, kind, name)
                setattr(kind, name, _Watched(kind, name, unreached["hooks"]))
        yield unreached


def _own_hooks(kind: type, base: type) -> Iterable[str]:
    return [
        name for name in dir(base) if name.startswith("on_") and getattr(kind, name) != getattr(base, name)
    ]


class _Watched:
    """Stands for a hook, and notes when a node looks it up. Unlike a wrapper, it adds nothing to a traceback."""

    def __init__(self, kind: type, name: str, unreached: set[str]) -> None:
        self._hook = next(vars(base)[name] for base in kind.__mro__ if name in vars(base))
        self._name, self._unreached = f"{kind.__name__}.{name}", unreached
        unreached.add(self._name)

    def __get__(self, node: object, kind: type) -> Callable[..., Any]:
        if node is not None:
            self._unreached.discard(self._name)
        bind = getattr(self._hook, "__get__", None)
        hook: Callable[..., Any] = bind(node, kind) if bind else self._hook
        return hook
