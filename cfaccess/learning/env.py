"""The Gymnasium environment."""

import gc
import math
import numbers
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium
from numpy.typing import ArrayLike

from cfaccess import notices, plugins
from cfaccess.diagnosis.population import ues_at_once
from cfaccess.errors import MAX_WHOLE, InputError, require_choice, require_whole, shown
from cfaccess.learning.controls import CONTROLS, FLAT_CONTROLS, Agent, AgentRule
from cfaccess.learning.episode import Episode
from cfaccess.learning.observation import Observation
from cfaccess.learning.rewards import REWARDS, Step
from cfaccess.results.result import Result
from cfaccess.scenario import Scenario, require_scenario
from cfaccess.world.inputs import Inputs
from cfaccess.world.traffic import is_counted

MAX_LINKS = 10**8
"""The most values in one array of an observation."""

COLLECT_S = 10.0
"""CPU time between collections of old episodes. Python alone would keep hundreds, for their nodes form cycles."""


class AccessEnv(gymnasium.Env[Observation, Any]):
    """A run in which an agent makes one kind of the CPU's decisions. An episode is a run, and a step is an update.

    `reset(seed=s)` starts replication 0 of the seed `s`, and each `reset()` after it starts the next replication.

    Args:
        scenario: the settings, or a bundled scenario's name, or a file.
        control: what the agent sets: `power`, `pilot`, `serving`, or `switch` for the APs that are on.
        reward: `sum-se`, `mean-se`, `min-se`, `log-se`, `throughput`, `energy-efficiency`, `latency`, or a
            function of a `Step`.
        max_ues: the number of places for UEs; by default enough for nearly every run of the scenario. A built-in
            rule decides for a UE that finds none, until one is free.
        flat_actions: whether every action is a vector, as Stable-Baselines3 needs. Serving sets are otherwise a matrix.
        render_mode: must be None. To see an episode, report on its `result()`.

    Attributes:
        scenario, max_ues: as given or worked out.
    """

    _collected_s = 0.0  # One for all environments of a process.

    def __init__(
        self,
        scenario: Scenario | str | Path,
        *,
        control: str = "power",
        reward: str | Callable[[Step], float] = "sum-se",
        max_ues: int | None = None,
        flat_actions: bool = False,
        render_mode: None = None,
    ) -> None:
        self.scenario = Scenario.load(scenario) if isinstance(scenario, str | Path) else scenario
        require_scenario(self.scenario)
        require_choice("control", control, CONTROLS)
        if render_mode is not None:
            raise InputError("AccessEnv has no render_mode. To see an episode, report on its result().")
        if not callable(reward):
            require_choice("reward", reward, REWARDS)
            if not self.scenario.phy.enabled:
                raise InputError(
                    f"The reward '{reward}' needs the SE. Set phy.enabled = true, or give a function."
                )
        inputs = Inputs.read(self.scenario)
        resolved = inputs.resolve(self.scenario)
        self.max_ues = (
            _enough_places(resolved, inputs) if max_ues is None else require_whole("max_ues", max_ues, 1)
        )
        if self.max_ues * max(resolved.network.aps, resolved.radio.pilots) > MAX_LINKS:
            raise InputError(
                f"An observation of {self.max_ues} UEs and {resolved.network.aps} APs is too large. Lower max_ues."
            )
        kind = (FLAT_CONTROLS if flat_actions else CONTROLS)[control]
        self._control = kind(self.max_ues, resolved.network.aps, resolved.radio.pilots)
        self._control.settings(self.scenario)  # This refuses a scenario that leaves the agent nothing to set.
        if inputs.listed is None and resolved.traffic.arrivals == "sequential":
            notices.warn(
                "Sequential arrivals wait for quiet, which an agent that keeps changing its mind prevents. "
                "Choose another traffic.arrivals."
            )
        has_files = resolved.has_files
        if reward == "latency" and not has_files:
            raise InputError("The reward 'latency' needs files. Set traffic.data to 'ftp-1' or 'ftp-3'.")
        if reward == "latency" and resolved.radio.short_share:
            raise InputError(
                "The reward 'latency' does not see short packets. Set radio.short_share = 0, or give your own reward."
            )
        if has_files and isinstance(reward, str) and reward != "latency":
            notices.warn(
                f"The reward '{reward}' is paid for each step with data, so an agent can gain by sending files "
                "slowly. Choose the reward 'latency'."
            )
        self.observation_space = self._control.observation_space()
        self.action_space = self._control.action_space()
        self._reward = reward
        self._episode: Episode | None = None
        self._seed: int | None = None
        self._replication = 0
        self._stepping = self._warned = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a new run, and return its first observation. If no seed was ever given, one is drawn at random."""
        if options:
            raise InputError(f"reset takes no options, not {shown(options)}. Put settings in the scenario.")
        seed = None if seed is None else require_whole("seed", seed, 0)
        super().reset(seed=seed)
        self.close()
        if seed is None and self._seed is not None:
            self._replication += 1
        else:
            self._seed = int(self.np_random.integers(MAX_WHOLE)) if seed is None else seed
            self._replication = 0
        scenario = self.scenario.replace({"seed": self._seed, "replication": self._replication})
        self._episode, self._stepping = Episode(scenario, self._control), True
        return self._seen(self._episode)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Make the decision, and run to the next update. The episode is truncated at `duration_s`."""
        if self._episode is None or not self._stepping:
            raise InputError("No episode is under way. Call reset() first.")
        episode, decision = self._episode, self._control.checked(action)
        self._stepping = False  # It stays so if a plug-in or the reward fails.
        reward = self._reward_of(episode.decide(decision))
        self._stepping = episode.waiting
        observation, info = self._seen(episode)
        return observation, reward, False, not episode.waiting, info

    def result(self) -> Result:
        """Return the result of the episode that has just ended, as `cfaccess.run` would."""
        if self._episode is None or self._episode.waiting:
            raise InputError(
                "No episode has ended. Step until it is truncated, and call result() before reset()."
            )
        return self._episode.run()

    def changes(self, agent: Agent) -> dict[str, Any]:
        """Return the settings that make an agent a plug-in, for `Scenario.replace` or as an entrant of `compare`.

        The agent is any function from an observation to an action. It sees exactly what it would see here.
        """
        if not callable(agent):
            raise InputError(
                f"The agent must be a function from an observation to an action, not {shown(agent)}."
            )
        return {**self._control.settings(self.scenario), self._control.key: AgentRule(self._control, agent)}

    def close(self) -> None:
        """Drop the episode."""
        self._episode, self._stepping = None, False
        if abs(time.process_time() - AccessEnv._collected_s) > COLLECT_S:
            gc.collect()
            AccessEnv._collected_s = time.process_time()

    def _seen(self, episode: Episode) -> tuple[Observation, dict[str, Any]]:
        rule = episode.rule
        if rule.left_out and not self._warned:
            self._warned = True
            notices.warn(
                f"There are more UEs than max_ues = {self.max_ues}, and a built-in rule decides for the rest. "
                "Raise max_ues."
            )
        info = {"time_s": episode.now_s, "left_out": rule.left_out}
        info |= {"seed": episode.scenario.seed, "replication": episode.scenario.replication}
        return {name: part.copy() for name, part in rule.observation.items()}, info

    def _reward_of(self, step: Step) -> float:
        with plugins.blamed("reward", self._reward):
            value = self._reward(step) if callable(self._reward) else REWARDS[self._reward](step)
            if not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"it must return a finite number, not {shown(value)}.")
        return float(value)


def _enough_places(scenario: Scenario, inputs: Inputs) -> int:
    """Return the most UEs that are expected at once and four standard deviations, but no more than ever arrive."""
    traffic, ues = scenario.traffic, ues_at_once(scenario, inputs)
    arrivals = math.inf
    if inputs.listed is not None:
        arrivals = len(inputs.listed)
    elif is_counted(scenario):
        arrivals = traffic.ues
    elif traffic.arrivals not in plugins.BUILT_IN["arrivals"]:
        ues += traffic.ues  # Nothing is known of a plug-in's arrivals.
    elif traffic.arrivals == "none" or not (traffic.rate_per_s or scenario.events):
        arrivals = 0
    most = traffic.initial_ues + arrivals + sum(event.crowd or 0 for event in scenario.events)
    return max(1, math.ceil(min(ues + 4 * math.sqrt(ues), most)))
