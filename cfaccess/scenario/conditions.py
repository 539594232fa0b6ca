"""When a setting has no effect. A field has its `NoEffect` conditions in its annotation, or else is always read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from cfaccess import plugins

if TYPE_CHECKING:
    from cfaccess.scenario.model import Scenario


@dataclass(frozen=True)
class Setup:
    """All that a condition can ask about.

    Attributes:
        scenario: the settings in force, with the sizes that the files dictate.
        upkeep: timeouts, renewals and leases are running.
        from_files: what the input files give, of `gains`, `ap_positions`, `area`, `correlation`, `paths`, and for
            every UE `stays` and `ue_positions`.
    """

    scenario: "Scenario"
    upkeep: bool
    from_files: frozenset[str]

    @property
    def moving(self) -> bool:
        """Whether any UE moves."""
        mobility = self.scenario.mobility
        own = mobility.trace_file is not None or is_plugin("mobility", mobility.model)
        return own or (mobility.model != "static" and mobility.speed_mps > 0)

    @property
    def arrivals(self) -> object:
        """The arrival process, or None if a file takes its place."""
        traffic = self.scenario.traffic
        return None if traffic.arrivals_file or self.scenario.mobility.trace_file else traffic.arrivals

    @property
    def one_ap_each(self) -> bool:
        """Whether the settings leave no UE with more than one AP."""
        access = self.scenario.access
        asks_one = (
            access.policy == "strongest-n" and access.aps_per_ue == 1 and not (self.moving or self.upkeep)
        )
        return self.scenario.network.aps == 1 or self.policy.one_ap_each or asks_one

    @property
    def policy(self) -> Any:
        """The class of the access policy."""
        return plugins.find_policy(self.scenario.access.policy)


@dataclass(frozen=True)
class NoEffect:
    """A condition under which a setting has no effect. Of those that hold, the first gives the warning.

    Attributes:
        reason: completes "The key has no effect, because ...".
        advice: what gives the key an effect; empty if it can only be removed.
        scriptable: a script can end the condition, with `Simulation.set`, `fail` or the like.
    """

    when: Callable[[Setup], object]
    reason: str
    advice: str = ""
    scriptable: bool = False


def conditions(section: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, list[NoEffect]]]:
    """Yield each dotted key with its conditions: those of its field, and then the `idle` of its whole section."""
    for name, field in section.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from conditions(type(field.default), f"{prefix}{name}.")
        else:
            marks = (*field.metadata, getattr(section, "idle", None))
            yield prefix + name, [mark for mark in marks if isinstance(mark, NoEffect)]


def is_plugin(kind: str, choice: object) -> bool:
    """Return whether a choice is the user's own."""
    return choice not in plugins.BUILT_IN[kind]


def unless(key: str, *values: str | bool, because: str) -> NoEffect:
    """Return the condition that another key has none of these values."""
    named = " or ".join(str(value).lower() if isinstance(value, bool) else f'"{value}"' for value in values)
    return NoEffect(lambda s: attrgetter(key)(s.scenario) not in values, because, f"Set {key} = {named}")


PHY_OFF = unless("phy.enabled", True, because="the physical layer is off")
STILL = NoEffect(
    lambda s: not s.moving, "the UEs do not move", "Choose a mobility.model with a speed above 0"
)
NO_FILES = NoEffect(
    lambda s: s.scenario.traffic.data == "full-buffer",
    "the UEs send no files",
    'Set traffic.data = "ftp-1", "ftp-3" or "periodic"',
)
GAINS_FILE = NoEffect(
    lambda s: "gains" in s.from_files,
    "channel.gains_file gives every gain over noise",
    "Change the gains in the file",
)
ONE_CPU = NoEffect(lambda s: s.scenario.network.cpus == 1, "there is only one CPU", "Raise network.cpus")
ONE_AP = NoEffect(lambda s: s.scenario.network.aps == 1, "there is only one AP")
