"""What an agent can decide, and the plug-in through which it does, both in training and in an ordinary run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from cfaccess import plugins
from cfaccess.algorithms.pilots.simple import least_contaminated
from cfaccess.algorithms.power import fractional
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.arrays import Ints, checked
from cfaccess.errors import InputError
from cfaccess.learning.observation import EMPTY, Observation, observation_spaces, observe, seat
from cfaccess.scenario import Scenario
from cfaccess.units import from_db

Agent = Callable[[Observation], ArrayLike]


@dataclass(frozen=True)
class Control(ABC):
    """One kind of decision, for a network of a fixed size.

    Attributes:
        key: the setting that takes the plug-in.
        parts: the parts of the observation.
        by_ue: whether an action has a row for each UE's place, and not for each AP.
    """

    key: ClassVar[str]
    by_ue: ClassVar[bool] = True
    parts: ClassVar[tuple[str, ...]] = ("time", "mask", "gain_db", "serving", "pilot", "power", "se")

    places: int
    aps: int
    pilots: int

    def observation_space(self) -> spaces.Space[Any]:
        """Return the space of the observations."""
        every = observation_spaces(self.places, self.aps, self.pilots)
        return spaces.Dict({name: every[name] for name in self.parts})

    def observe(self, view: NetworkView, seats: Ints) -> Observation:
        """Return what the agent sees."""
        every = observe(view, seats)
        return {name: every[name] for name in sorted(self.parts)}

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        """Return the other settings that the plug-in needs in this scenario."""
        if scenario.network.cpus > 1:
            raise InputError("An agent makes the decisions of one CPU. Set network.cpus = 1.")
        for index, event in enumerate(scenario.events):
            if self.key in (event.set or {}):
                raise InputError(
                    f"events.{index} sets {self.key}, which would put the agent aside. Remove it."
                )
        return {"cpu.periodic": True}

    def view_of(self, given: Any) -> NetworkView:
        """Return the plug-in's first argument as a view."""
        view: NetworkView = given
        return view

    def answer(self, decision: NDArray[Any], view: NetworkView) -> NDArray[Any]:
        """Return a decision as the plug-in's result."""
        return decision

    @abstractmethod
    def action_space(self) -> spaces.Space[Any]:
        """Return the space of the actions."""

    @abstractmethod
    def checked(self, action: ArrayLike) -> NDArray[Any]:
        """Return an action as an array, or say what is wrong with it."""

    @abstractmethod
    def built_in(self, view: NetworkView) -> NDArray[Any]:
        """Return the decision that holds where the agent makes none."""

    @abstractmethod
    def kept(self, view: NetworkView) -> NDArray[Any]:
        """Return the plug-in's result that changes nothing, with the built-in decision for newcomers."""


class Powers(Control):
    """Each UE's data power, as a share of the greatest."""

    key = "cpu.power_rule"

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Box(0.0, 1.0, (self.places,))

    def checked(self, action: ArrayLike) -> NDArray[Any]:
        share = checked("The action", action, (self.places,), float)
        _require_within(share, 1, "each power is a share of radio.max_power_mw")
        return share

    def answer(self, decision: NDArray[Any], view: NetworkView) -> NDArray[Any]:
        return np.asarray(decision * view.scenario.radio.max_power_mw)

    def built_in(self, view: NetworkView) -> NDArray[Any]:
        return fractional(view) / view.scenario.radio.max_power_mw

    def kept(self, view: NetworkView) -> NDArray[Any]:
        return np.where(view.power_mw > 0, view.power_mw, fractional(view))


class Pilots(Control):
    """Each UE's pilot."""

    key = "cpu.pilot_scheme"

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        if plugins.find_policy(scenario.access.policy).assigns_pilots:
            raise InputError(
                f"The APs choose the pilots under the policy '{plugins.name_of(scenario.access.policy)}', "
                "so an agent cannot. Choose another access.policy, or another control."
            )
        return super().settings(scenario) | {"cpu.assignment": "full"}

    def action_space(self) -> spaces.Space[Any]:
        return spaces.MultiDiscrete(np.full(self.places, self.pilots))

    def checked(self, action: ArrayLike) -> NDArray[Any]:
        pilot = checked("The action", action, (self.places,), int)
        _require_within(pilot, self.pilots - 1, "pilots are counted from 0")
        return pilot

    def built_in(self, view: NetworkView) -> NDArray[Any]:
        return least_contaminated(view, view.pilot)

    def kept(self, view: NetworkView) -> NDArray[Any]:
        return self.built_in(view)


class ServingSets(Control):
    """The APs that each UE is to ask. The policy that chooses them knows nothing of pilots and powers."""

    key = "access.serving_rule"
    parts = ("time", "mask", "gain_db", "serving")

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        has_rule = self.key in plugins.find_policy(scenario.access.policy).keys
        return super().settings(scenario) | ({} if has_rule else {"access.policy": "central"})

    def view_of(self, given: Any) -> NetworkView:
        gain = from_db(np.asarray(given))
        links = LinkList.where(given.serving, gain), LinkList.where(gain > 0, gain)
        known = {name: getattr(given, name) for name in ("scenario", "time_s", "ue_ids", "memory")}
        return NetworkView(gain.shape[0], gain.shape[1], *links, **known)

    def action_space(self) -> spaces.Space[Any]:
        return spaces.MultiBinary((self.places, self.aps))

    def checked(self, action: ArrayLike) -> NDArray[Any]:
        return checked("The action", action, (self.places, self.aps), bool)

    def answer(self, decision: NDArray[Any], view: NetworkView) -> NDArray[Any]:
        return decision.T

    def built_in(self, view: NetworkView) -> NDArray[Any]:
        gain_db = np.full((view.aps, view.ues), -np.inf)
        gain_db[view.heard.ap, view.heard.ue] = 10 * np.log10(view.heard.gain)
        serving: NDArray[Any] = plugins.find_policy("competitive")(view.scenario).select_aps(gain_db)
        return serving.T

    def kept(self, view: NetworkView) -> NDArray[Any]:
        return np.where(view.serving.any(axis=0), view.serving, self.built_in(view).T)


class FlatServingSets(ServingSets):
    """The same as one row of bits, place after place, for libraries that take no matrix as an action."""

    def action_space(self) -> spaces.Space[Any]:
        return spaces.MultiBinary(self.places * self.aps)

    def checked(self, action: ArrayLike) -> NDArray[Any]:
        return checked("The action", action, (self.places * self.aps,), bool).reshape(self.places, self.aps)


class Switching(Control):
    """The APs that are to be on. A step lasts for `energy.switch_interval_s`."""

    key, by_ue = "energy.switch_off", False
    parts = ("time", "mask", "gain_db", "serving", "ap_on")

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        super().settings(scenario)
        if scenario.energy.sleep:
            raise InputError("energy.sleep is free, and would hide what the agent saves. Set it to false.")
        return {}

    def action_space(self) -> spaces.Space[Any]:
        return spaces.MultiBinary(self.aps)

    def checked(self, action: ArrayLike) -> NDArray[Any]:
        return checked("The action", action, (self.aps,), bool)

    def built_in(self, view: NetworkView) -> NDArray[Any]:
        return view.ap_on

    def kept(self, view: NetworkView) -> NDArray[Any]:
        return view.ap_on


class Scheduling(Control):
    """Each UE's rank for the next turn; 0 stands for not now. A step lasts for `scheduler.interval_s`."""

    key = "scheduler.rule"
    parts = ("time", "mask", "gain_db", "pilot", "backlog", "urgency", "rate", "mean_rate")

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        super().settings(scenario)
        return {}

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Box(0.0, 1.0, (self.places,))

    def checked(self, action: ArrayLike) -> NDArray[Any]:
        rank = checked("The action", action, (self.places,), float)
        _require_within(rank, 1, "the highest rank sends first")
        return rank

    def answer(self, decision: NDArray[Any], view: NetworkView) -> NDArray[Any]:
        return np.where(decision > 0, decision, -np.inf)

    def built_in(self, view: NetworkView) -> NDArray[Any]:
        return np.full(view.ues, 0.5)

    def kept(self, view: NetworkView) -> NDArray[Any]:
        return self.built_in(view)


CONTROLS: dict[str, type[Control]] = {
    "power": Powers,
    "pilot": Pilots,
    "serving": ServingSets,
    "switch": Switching,
    "schedule": Scheduling,
}
FLAT_CONTROLS = CONTROLS | {"serving": FlatServingSets}


class AgentRule:
    """An agent as a plug-in. It decides from the warm-up to the duration, for the UEs that have a place."""

    def __init__(self, control: Control, agent: Agent) -> None:
        self.control, self.agent, self.__name__ = control, agent, plugins.name_of(agent)

    def __call__(self, given: Any, *_: object) -> NDArray[Any]:
        control = self.control
        view = control.view_of(given)
        if (view.aps, view.tau_p) != (control.aps, control.pilots):
            raise InputError(
                f"it was made for {control.aps} APs and {control.pilots} pilots, not {view.aps} and {view.tau_p}. "
                "Take it from an AccessEnv of this scenario."
            )
        if view.time_s >= view.scenario.duration_s:
            self.at_end(view)
            return control.kept(view)
        if 0 < view.time_s < view.scenario.warmup_s:  # A snapshot has no warm-up, and its time is 0.
            return control.answer(control.built_in(view), view)
        seats = self.seats(view)
        action, taken = self.act(view, seats), seats != EMPTY
        if not control.by_ue:
            return action
        complete = taken.sum() == view.ues
        decision = np.empty_like(action[: view.ues]) if complete else control.built_in(view)
        decision[seats[taken]] = action[taken]
        return control.answer(decision, view)

    def seats(self, view: NetworkView) -> Ints:
        """Return the view's UE in each place. The CPU remembers the places, so the plug-in has no state."""
        occupants = view.memory.setdefault(self.control, np.full(self.control.places, EMPTY))
        return seat(occupants, view.ue_ids)

    def act(self, view: NetworkView, seats: Ints) -> NDArray[Any]:
        """Return the agent's action, checked."""
        return self.control.checked(self.agent(self.control.observe(view, seats)))

    def at_end(self, view: NetworkView) -> None:
        """Let a subclass look at an update for which the agent is no longer asked."""


def _require_within(action: NDArray[Any], most: int, reason: str) -> None:
    if len(outside := np.flatnonzero((action < 0) | (action > most))):
        raise InputError(
            f"The action has {action[outside[0]]:g} in place {outside[0]}. "
            f"Keep it between 0 and {most}: {reason}."
        )
