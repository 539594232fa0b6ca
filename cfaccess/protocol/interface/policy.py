"""The class that ties a policy's parts together."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar

from cfaccess import plugins
from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.errors import InputError
from cfaccess.protocol.interface.ap import Ap, Cpu
from cfaccess.protocol.interface.ue import Ue
from cfaccess.scenario import PLUGIN_KEYS, Scenario, lookup


class Policy:
    """An access policy. Subclass it, set `ue` and `ap`, and give the class or its registered name as `access.policy`.

    Attributes:
        ue, ap, cpu: the classes of the nodes. The CPU needs none.
        options: the policy's own settings with their defaults, which `access.options` can change.
        settings: values of other keys that belong to the policy's design, such as its `cpu.pilot_scheme`. They apply
            where `cfaccess compare` is given the policy's name.
        keys: which of the scenario's keys for particular policies it reads, such as `access.aps_per_ue`.
        wording: what a trace says for each kind of the policy's messages and events. It may use `{ap}`, a message's
            `{gain_db}`, `{rival}` and `{rival_gain_db}`, and an event's `{detail}` and `{value}`.
        waiting_lists: whether an AP remembers a UE that it has refused. Without them, a refusal ends all dealings.
        assigns_pilots: whether the pilots from `grant` are final, so that the CPU runs no pilot scheme.
        senses_pilots: whether APs sense the pilots on the air.
        bars_cut_off_aps: whether an AP that has lost its route to the CPU stops its reference signals, so that UEs take
            it for failed. Set it if a UE can depend on a few APs.
        declares_master: whether the UE names its master with `set_master`, and the policy spends
            `handover.preparation_s` itself. Otherwise the master is the strongest serving AP.
        one_ap_each: whether a UE has one AP, apart from a moment in a handover. `phy.combining = "mmse"` needs it.
        on_each_cpu: whether each of several CPUs runs a `cpu` of its own, for its own APs. Otherwise `cpu:0` runs the
            only one, which the other CPUs' APs reach over the backhaul.
        asks_every_ap: whether a UE contacts all APs that it hears. It serves only to estimate a run's time and memory.
        scenario: the settings.
    """

    ue: ClassVar[type[Ue]]
    ap: ClassVar[type[Ap]]
    cpu: ClassVar[type[Cpu]] = Cpu
    options: Mapping[str, Any] = MappingProxyType({})
    settings: ClassVar[Mapping[str, Any]] = MappingProxyType({})
    keys: ClassVar[tuple[str, ...]] = ()
    wording: ClassVar[Mapping[str, str]] = MappingProxyType({})
    waiting_lists: ClassVar[bool] = True
    assigns_pilots: ClassVar[bool] = False
    senses_pilots: ClassVar[bool] = False
    bars_cut_off_aps: ClassVar[bool] = False
    declares_master: ClassVar[bool] = False
    one_ap_each: ClassVar[bool] = False
    on_each_cpu: ClassVar[bool] = False
    asks_every_ap: ClassVar[bool] = False
    _cpu_of_ap: Ints

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.options = MappingProxyType({**type(self).options, **scenario.access.options})

    @classmethod
    def idle_options(cls, scenario: Scenario) -> Mapping[str, str]:
        """Return the options that have no effect in a scenario, each with the reason. Setting one draws a warning."""
        return {}

    def cpus_of_aps(self) -> Ints:
        """Return the (L,) number of each AP's CPU, for `select_aps` and `check`."""
        return self._cpu_of_ap

    def check(self, ues: Mapping[int, Any], aps: Mapping[int, Any]) -> None:
        """Assert what must hold in a quiet network, given the UEs that are present and the APs that are up, by id.

        If it has a further parameter `cpus`, that gets the policy's `Cpu` objects on the CPUs that are up, by number.
        This is the only code of a policy that sees more than one node. It must change nothing.
        """

    def select_aps(self, gain_db: Floats) -> Bools | tuple[Bools, Ints]:
        """Return the (L, K) serving matrix that the policy reaches from (L, K) gains, for static snapshots.

        A policy that `assigns_pilots` returns the (K,) pilots with it.
        """
        raise InputError("it has no select_aps, so it needs the simulator. Use cfaccess.run.")


def plugin(scenario: Scenario, key: str, convert: Callable[[Any], Any]) -> Callable[..., Any] | None:
    """Return the user's function that a key such as `access.serving_rule` chooses, or None for the built-in choice.

    Its results pass through `convert`. If either raises, the run stops with an error that names the function.
    """
    kind, choice = PLUGIN_KEYS[key], lookup(scenario, key)
    function = plugins.find(kind, choice)
    if function is None:
        return None

    def call(*arguments: Any) -> Any:
        with plugins.blamed(kind, choice):
            return convert(function(*arguments))

    return call
