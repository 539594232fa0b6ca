"""What the nodes and procedures know of a policy. The classes in `protocol.interface` document each member."""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from cfaccess.protocol.core.message import Message
from cfaccess.scenario import Scenario


class PolicyTraits(Protocol):
    """A `Policy`."""

    scenario: Scenario
    options: Mapping[str, Any]
    wording: ClassVar[Mapping[str, str]]
    waiting_lists: ClassVar[bool]
    assigns_pilots: ClassVar[bool]
    senses_pilots: ClassVar[bool]
    declares_master: ClassVar[bool]
    on_each_cpu: ClassVar[bool]


class Hooks(Protocol):
    """A policy's part of any node."""

    _node: Any

    def on_start(self) -> None: ...
    def on_settings(self) -> None: ...


class UeHooks(Hooks, Protocol):
    """A `Ue`."""

    sends_survey: bool

    def on_idle(self) -> None: ...
    def on_grant(self, grant: Any) -> None: ...
    def on_refusal(self, refusal: Any) -> None: ...
    def on_message(self, ap: int, message: Message) -> None: ...
    def on_broadcast(self, ap: int, message: Message) -> None: ...
    def on_measurement(self, changed: bool) -> None: ...
    def on_lost(self, ap: int, cause: str) -> None: ...
    def on_found(self, ap: int, cause: str) -> None: ...


class FronthaulHooks(Hooks, Protocol):
    """An `Ap` or a `Cpu`."""

    def on_fronthaul(self, peer: int, message: Message) -> None: ...
    def on_silent(self, peer: int) -> None: ...


class ApHooks(FronthaulHooks, Protocol):
    """An `Ap`."""

    def on_request(self, ue: int, message: Message) -> None: ...
    def on_report(self, ue: int) -> None: ...
    def on_leave(self, ue: int) -> None: ...
    def on_mismatch(self, ue: int, protected: bool) -> None: ...
    def on_sensing(self) -> None: ...
