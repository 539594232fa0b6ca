"""A run that can be stepped, inspected and changed."""

import gc
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from cfaccess import diagnosis, notices
from cfaccess.arrays import checked
from cfaccess.diagnosis.contents import file_lines
from cfaccess.engine.clock import Clock
from cfaccess.engine.process import Timer
from cfaccess.errors import InputError, require_choice, require_real, require_whole, shown
from cfaccess.protocol.core.context import EVENT_KINDS
from cfaccess.protocol.core.ue_state import State
from cfaccess.results.recorder import Event, Recorder
from cfaccess.results.result import Arrays, Result
from cfaccess.results.snapshot import Snapshot
from cfaccess.results.summary import summarise
from cfaccess.scenario import Scenario, require_scenario
from cfaccess.scenario import events as script
from cfaccess.simulation.deployment import Deployment, Part
from cfaccess.simulation.machine import usable_cores
from cfaccess.simulation.population import Population
from cfaccess.simulation.retries import Retries
from cfaccess.simulation.sizing import require_fit
from cfaccess.simulation.state import present_snapshot, true_state
from cfaccess.units import NS_PER_S, to_ns
from cfaccess.world.traffic import Arrival
from cfaccess.world.world import Inputs, World

EVENTS_PER_PULSE = 500
QUIET_POLL_NS = 2_000_000
MAX_THREADS = 8


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Spare the garbage collector's scans of messages that are about to be freed anyway."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 20_000), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class UeStatus(NamedTuple):
    """What a UE believes. Pilot and power are None until it transmits."""

    state: str
    serving: tuple[int, ...]
    master: int | None
    protected: tuple[int, ...]
    blacklist: tuple[int, ...]
    pilot: int | None
    power_mw: float | None


class Simulation:
    """One run of a scenario, kept in memory.

    Args:
        scenario: the settings.
        threads: threads for the physical layer; by default one for each core, up to 8. Results do not depend
            on it.
    """

    _folder: Path | None = None  # Where a subclass wants the tables to stream to.

    def __init__(self, scenario: Scenario, *, threads: int | None = None) -> None:
        require_scenario(scenario)
        threads = (
            min(usable_cores(), MAX_THREADS) if threads is None else require_whole("threads", threads, 1)
        )
        with notices.collecting() as self._notices:
            inputs = self._read_inputs(scenario)
            self._file_lines = file_lines(inputs)
            self.scenario = inputs.resolve(scenario)
            require_fit(self.scenario, inputs, tables_in_memory=self._folder is None)
            for text in diagnosis.before_run(scenario, inputs):
                notices.warn(text)
            scenario = self.scenario
            self._clock, self._world = Clock(), World(scenario, inputs)
            self._recorder = Recorder(self._clock, self._world, self._folder)
            self._deployment = Deployment(self._clock, self._world, self._recorder, threads)
        self._context, self._network = self._deployment.context, self._deployment.network
        self._population = Population(self._world, self._deployment, self._recorder)
        self._end_ns = to_ns(scenario.duration_s)
        self._running = self._settling = self._interrupted = False
        self._result: Result | None = None
        self._checked_ns = -1
        self._sample_ns = to_ns(min(scenario.record.timeline_s, 1e9))
        self._next_sample_ns = self._sample_ns
        for index, event in enumerate(scenario.events):
            self._schedule(index, event)

    # Running.

    def run_until(self, time_s: float) -> None:
        """Run up to and including this time, which lies between now and the scenario's duration."""
        time_s = require_real("time_s", time_s)
        if not self.now_s - 1e-9 <= time_s <= self.scenario.duration_s + 1e-9:
            raise InputError(
                f"Cannot run to {time_s} s: it is {self.now_s} s now, and duration_s is {self.scenario.duration_s}."
            )
        self._run_to(min(max(to_ns(time_s), self._clock.now), self._end_ns))

    def run_until_quiet(self) -> bool:
        """Run until only upkeep is going on, or to the scenario's duration. Return whether it is quiet."""
        return self._run_to_quiet(self._end_ns)

    def run(self) -> Result:
        """Run to the end, settle if the scenario says so, and return the result."""
        if self._result is None:
            self._run_to(self._end_ns)
            if self.scenario.settle and not self._interrupted:
                self._settle()
        return self.finish()

    def finish(self) -> Result:
        """End the run here and return the result. It is marked as partial if the duration was not reached."""
        if self._result is None:
            self._require_usable(stepping=True)
            partial = self._interrupted or self._clock.now < self._end_ns
            network, deployment = self._network, self._deployment
            if self.scenario.check_invariants and not self._interrupted:
                deployment.check()
            self._population.close()
            final, quiet = true_state(network), not partial and deployment.is_quiet()
            tables = self._recorder.close(network)
            if network.phy:
                network.phy.close()
            warnings = [*self._warnings(partial, quiet), *self._notices]
            summary = summarise(
                self._context, network, self._recorder, partial=partial, quiet=quiet, warnings=warnings
            )
            self._result = Result(self.scenario, summary, tables, final)
            self._result._kinds_over_time = self._recorder.messages.kinds_over_time()
            summary["inputs"] = self._file_lines
            summary["warnings"] += diagnosis.after_run(self._result, self._recorder)
        return self._result

    # Looking.

    @property
    def now_s(self) -> float:
        """The simulated time."""
        return self._clock.now / NS_PER_S

    @property
    def ues(self) -> list[int]:
        """The ids of the UEs that are present and not idle."""
        reconnecting = (ue for ue in self._deployment.ues if self._is_reconnecting(ue))
        return sorted({*self._network.channel.terminals, *reconnecting})

    def ue(self, ue: int) -> UeStatus:
        """Return what a UE that is present believes."""
        self._require_present(ue)
        if ue not in self._network.channel.terminals:
            state = State.RECONNECTING if self._is_reconnecting(ue) else State.IDLE
            return UeStatus(state.value, (), None, (), (), None, None)
        node, signal = self._deployment.ues[ue], self._network.uplink.signals.get(ue)
        serving = tuple(sorted(node.decoding_aps()))
        return UeStatus(
            "waiting" if ue in self._network.uplink.waiting else node.state.value,
            serving,
            node.anchor(),
            tuple(sorted(node.protected)),
            tuple(sorted(node.waiting)),
            *(signal or (None, None)),
        )

    def state(self) -> Arrays:
        """Return the true state now, as the arrays of final.npz."""
        return true_state(self._network) if self._result is None else self._result.final

    def snapshot(self) -> Snapshot:
        """Return the transmitting UEs as a snapshot, with their ids in `ue`, and their present APs, pilots and powers.

        It is the ideal reference for this instant: fresh weights, and no fronthaul limit, quantisation or aging.
        """
        return present_snapshot(self._network, self._context.scenario, self.state())

    def check(self) -> None:
        """Raise InvariantError if the network breaks an invariant now."""
        self._require_usable()
        self._deployment.check()

    def on(self, kind: str, callback: Callable[[Event], None]) -> None:
        """Call `callback(event)` after each event of this kind. It may change the simulation, but not run it."""
        require_choice("The kind of event", kind, (*EVENT_KINDS, *self._context.policy.wording))
        self._recorder.listeners[kind].append(callback)

    # Changing.

    def add_ue(
        self,
        xy_m: ArrayLike | None = None,
        holding_s: float | None = None,
        name: str = "",
        ue_class: str = "",
    ) -> int:
        """Let a UE arrive now, and return its id. What is not given is drawn, and the class is by default the first."""
        self._require_usable()
        if ue_class:
            require_choice("The class", ue_class, self.scenario.classes)
        if holding_s is not None and require_real("holding_s", holding_s) < 0:
            raise InputError(f"holding_s must be at least 0, not {holding_s}.")
        place = None if xy_m is None else checked("xy_m", xy_m, (2,), float).copy()
        if place is not None and self._world.max_ues < math.inf:
            raise InputError("A gains file fixes each UE's gains, so a UE cannot be given a position.")
        if place is not None and self._world.area.wrap:
            place = self._world.area.fold(place)
        ue = self._population.admit(
            Arrival(self.now_s, holding_s=holding_s, xy_m=place, name=str(name), ue_class=ue_class)
        )
        if ue is None:
            raise InputError(f"All {self._world.max_ues} columns of the gains are used: no UE can be added.")
        return ue

    def remove_ue(self, ue: int, silently: bool = False) -> None:
        """Let a UE leave now. If `silently`, it releases nothing, and its slots last until their leases end."""
        self._require_usable()
        self._require_present(ue)
        self._deployment.remove_ue(ue, silently)

    def fail(self, part: Part) -> None:
        """Let `"ap:17"`, `"cpu"`, a switch, or a link such as `("ap:17", "cpu")` fail now."""
        self._require_usable()
        self._deployment.set_failed(part, True)

    def recover(self, part: Part) -> None:
        """Let a part that has failed work again."""
        self._require_usable()
        self._deployment.set_failed(part, False)

    def set(self, changes: Mapping[str, Any]) -> None:
        """Change settings from now on, by dotted key."""
        self._require_usable()
        self._deployment.change(changes)
        self._population.rescale_stays()
        if "traffic.rate_per_s" in changes:
            self._population.restart_poisson()

    # Inside.

    def _read_inputs(self, scenario: Scenario) -> Inputs:
        return Inputs.read(scenario)

    def _is_reconnecting(self, ue: int) -> bool:
        node = self._deployment.ues.get(ue)
        return node is not None and node.state is State.RECONNECTING and self._population.is_present(ue)

    def _pulse(self) -> None:
        """Let a subclass look up from the events now and then."""

    def _schedule(self, index: int, event: script.Event) -> None:
        part = event.fail or event.recover
        try:
            if part is not None:
                self._deployment.find(part)
        except InputError as error:
            raise InputError(f"events.{index}: {error}") from None

        def act() -> None:
            if part is not None and not self._settling:
                self._deployment.set_failed(part, event.fail is not None)
            elif event.set and not self._settling:
                self.set(event.set)

        if event.at_s <= self.scenario.duration_s:
            Timer(self._clock, act, background=True).start(to_ns(event.at_s))

    @_collecting_seldom()
    def _run_to(self, until_ns: int) -> None:
        self._require_usable(stepping=True)
        self._running = True  # It stays set if a callback or plug-in raises: the state is then not sound.
        while self._next_sample_ns < until_ns and self._advance(self._next_sample_ns):
            self._next_sample_ns += self._sample_ns
            self._network.blocks.catch_up()
            self._recorder.sample(self._network)
            if self.scenario.check_invariants and self._checked_ns < self._clock.activity_ns:
                self._deployment.check()
                self._checked_ns = (
                    self._clock.activity_ns if self._deployment.is_quiet() else self._checked_ns
                )
        self._advance(until_ns)
        self._running = False

    def _advance(self, until_ns: int) -> bool:
        """Process every event up to and including a time, unless interrupted. Return whether that was done."""
        clock, blocks = self._clock, self._network.blocks
        while not self._interrupted:
            self._pulse()
            stop_ns = until_ns
            if self._network.phy or self._network.control:
                # Blocks pile up between events, and evaluating them cannot be interrupted.
                from_ns = clock.now if blocks.matter else max(clock.now, min(clock.next_ns(), until_ns))
                stop_ns = min(until_ns, (int(from_ns) // blocks.stride_ns + 1) * blocks.stride_ns)
            if clock.run(stop_ns, EVENTS_PER_PULSE):
                if stop_ns == until_ns:
                    return True
                blocks.catch_up()
        return False

    def _run_to_quiet(self, limit_ns: int) -> bool:
        self._run_to(self._clock.now)
        while not self._deployment.is_quiet() and self._clock.now < limit_ns and not self._interrupted:
            self._run_to(min(self._clock.now + QUIET_POLL_NS, limit_ns))
        return self._deployment.is_quiet()

    def _settle(self) -> None:
        self._settling = True
        self._population.stop()
        limit_ns, block_ns = to_ns(self.scenario.settle_limit_s), self._network.blocks.block_ns
        retries = Retries(self._deployment.ues, self._put_off_checks)
        while retries.rest(lambda: self._run_to_quiet(self._end_ns + limit_ns)) and block_ns <= limit_ns:
            # One more block shows it quiet, unless a timer in the background ends in it.
            self._run_to((self._clock.now // block_ns + 2) * block_ns)
            if self._deployment.is_quiet() or self._interrupted:
                return

    def _put_off_checks(self) -> None:
        """While a retry is held back, the quiet is not the policy's own, so it is not checked."""
        self._checked_ns = sys.maxsize

    def _warnings(self, partial: bool, quiet: bool) -> list[str]:
        scenario, population = self.scenario, self._population
        waiting = [source.waiting.ue for source in population.planned if source.waiting]
        unsettled = scenario.settle and not partial and not quiet
        interference = self._network.interference
        checks = {
            f"The run was stopped at {self.now_s:g} s of {scenario.duration_s:g} s.": partial,
            f"The network was not quiet after settle_limit_s = {scenario.settle_limit_s:g}.": unsettled,
            "Interference was still destroying control messages while the network settled, which can keep it from "
            "rest. Raise air.control_share or access.lease_s, or choose a policy that talks to fewer APs.": (
                unsettled and interference is not None and interference.last_loss_ns > self._end_ns
            ),
            "No UE arrived.": not self._recorder.ues.arrivals,
            "The run ended before every planned UE had arrived. Raise duration_s to see them all.": (
                not partial and any(ue is not None for ue in waiting)
            ),
            f"{population.turned_away} arrivals were left out: the gains file has no columns for them.": (
                population.turned_away > 0
            ),
        }
        return [warning for warning, applies in checks.items() if applies]

    def _require_usable(self, stepping: bool = False) -> None:
        if self._result is not None:
            raise InputError("This simulation has finished. Make a new one.")
        if stepping and self._running:
            raise InputError(
                "A simulation cannot be run or finished from a callback, nor after Ctrl-C or an error in a callback "
                "or plug-in has stopped it in the middle of an event."
            )

    def _require_present(self, ue: int) -> None:
        if not self._population.is_present(ue):
            raise InputError(f"UE {shown(ue)} is not present at {self.now_s:g} s.")
