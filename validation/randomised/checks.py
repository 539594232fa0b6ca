"""What must hold for every scenario. A check raises if it fails, and returns False if it does not apply."""

import tempfile
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cfaccess
from cfaccess import Result, Scenario
from cfaccess.notices import InputWarning
from cfaccess.phy import spectral_efficiency
from cfaccess.results.snapshot import snapshot_of
from cfaccess.world.world import Inputs, World
from validation.randomised import accounts
from validation.randomised.accounts import require, require_equal_tables, require_same

MOST_REPORTS = 6000
"""A run reports its progress at least once in 500 events. One that reports more often than this hangs."""
MOST_REPORTS_AT_ONE_TIME = 200
MOST_EVENTS = 100_000
"""The like bound for a stepped run, on the rows of its events table."""

STATIC_SEEDS, STANDARD_DEVIATIONS, SAMPLED_SLACK = 8, 8, 0.02
"""A sampled SE may differ from the mean of 8 static values, with as many samples each, by 8 of their standard
deviations plus 0.02 bit/s/Hz."""
EXACT_SLACK = 1e-4
"""MR takes no samples, but its moments are kept in single precision."""
MOST_CYCLES = 6
"""A run takes a block's SE at up to 128 times, which is coarse when the channel turns more often than this."""


def run(scenario: Scenario, threads: int = 1, out: Path | None = None) -> Result:
    """Run a scenario, with a bound on its work."""
    times_s: list[float] = []

    def count(now_s: float) -> None:
        times_s.append(now_s)
        stuck = len(times_s) > MOST_REPORTS_AT_ONE_TIME and times_s[-MOST_REPORTS_AT_ONE_TIME] == now_s
        require(not stuck and len(times_s) <= MOST_REPORTS, f"the run hangs at {now_s} s")

    return cfaccess.run(scenario, out, threads=threads, progress=count)


class Case:
    """A scenario as drawn, and the run with complete tables that the checks compare others with."""

    def __init__(self, drawn: Scenario) -> None:
        self.drawn, self.scenario = drawn, drawn.replace({"record": {}})

    @cached_property
    def result(self) -> Result:
        """The run with complete tables."""
        return run(self.scenario)


def runs(case: Case) -> bool:
    """The run ends, with no exception and no NaN."""
    require(not case.result.summary["partial"], "the run is partial")
    accounts.require_finite(case.result)
    return True


def totals(case: Case) -> bool:
    """The summary's totals equal the tables."""
    accounts.require_totals(case.result)
    return True


def averages(case: Case) -> bool:
    """The summary's averages equal the tables."""
    accounts.require_averages(case.result)
    return True


def costs(case: Case) -> bool:
    """Bits are conserved, throughputs follow from the SE, and limited links keep to their rates."""
    accounts.require_costs(case.result)
    return True


def recording(case: Case) -> bool:
    """Thinning the tables and checking the invariants change neither the summary nor the final state."""
    watched = case.drawn.replace({"check_invariants": not case.drawn.check_invariants})
    require_same(case.result, run(watched), tables=("links", "aps"))
    return True


def threads(case: Case) -> bool:
    """Three threads and a run folder give what one thread gives in memory."""
    with tempfile.TemporaryDirectory() as folder:
        require_same(case.result, run(case.scenario, threads=3, out=Path(folder) / "run"))
    return True


def stepping(case: Case) -> bool:
    """Stopping to look at the state, and listening to events, change nothing."""
    simulation, heard = cfaccess.Simulation(case.scenario, threads=1), []

    def count(event: Any) -> None:
        heard.append(event)
        require(len(heard) <= MOST_EVENTS, f"the stepped run hangs at {event.time_s} s")

    for kind in ("state", "add", "drop"):
        simulation.on(kind, count)
    times_s = np.random.default_rng(case.scenario.seed).uniform(0, case.scenario.duration_s, 4).tolist()
    busy_s = case.result.events.time_s[case.result.events.time_s <= case.scenario.duration_s]
    for time_s in sorted([0.0, *times_s, *busy_s[:: len(busy_s) // 3 + 1]]):
        simulation.run_until(time_s)
        simulation.state()
    require_same(case.result, simulation.run())
    return True


def longer_duration(case: Case) -> bool:
    """A longer run begins as the shorter one does."""
    end_s = case.scenario.duration_s
    # A failure within the longer run alone would rightly switch on its upkeep from the start.
    events = [event for event in case.scenario.events if event.at_s < end_s]
    same = len(events) == len(case.scenario.events)
    short = case.result if same else run(case.scenario.replace({"events": events}))
    long = run(case.scenario.replace({"events": events, "duration_s": 1.3 * end_s, "settle": False}))
    for (name, one), other in zip(_before(short, end_s).items(), _before(long, end_s).values(), strict=True):
        require_equal_tables(name, one, other)
    return True


def _before(result: Result, end_s: float) -> dict[str, pd.DataFrame]:
    end_s -= 1e-9
    sent = result.messages[result.messages.sent_s < end_s].drop(columns="status")
    sent["received_s"] = sent.received_s.where(sent.received_s < end_s)
    sent["hops"] = sent.hops.where(sent.received_s.notna())  # A message that is under way may go further.
    timed = {name: getattr(result, name) for name in ("events", "positions", "updates", "timeline")}
    return {
        "messages": sent.sort_values(list(sent)),
        "blocks": result.blocks[result.blocks.block * result.scenario.radio.block_s < end_s],
        **{name: table[table.time_s < end_s] for name, table in timed.items()},
    }


def late_events(case: Case) -> bool:
    """Events after the end change nothing."""
    at_s = case.scenario.duration_s + 0.001
    changes = {
        "air.loss": 0.5,
        "fronthaul.latency_s": 1.0,
        "cpu.pilot_scheme": "gb-km",
        "traffic.rate_per_s": 1e7,
    }
    late = [{"at_s": at_s, **action} for action in ({"fail": "ap:0"}, {"crowd": 10**7}, {"set": changes})]
    require_same(case.result, run(case.scenario.replace({"events": [*case.scenario.events, *late]})))
    return True


def static_se(case: Case) -> bool:
    """With the approximations off, the SE of a quiet network is the static value of its final state."""
    exact = {"phy.enabled": True, "phy.tolerance": 0.0, "phy.near_ues": 1000, "channel.nearest_aps": 1000}
    exact |= {"fronthaul.overload": "ignore", "fronthaul.min_share": 0.0}
    if (
        case.scenario.network.cpus > 1
    ):  # Otherwise it matters which CPU is the master, and that has a hysteresis.
        exact |= {"cpu.cooperation": "full", "backhaul.neighbours": 9, "fronthaul.quantise": False}
    scenario = case.scenario.replace({**exact, "settle": True})
    for event in sorted(scenario.events, key=lambda event: event.at_s):
        if event.set and event.at_s <= scenario.duration_s:
            scenario = scenario.replace(event.set)
    if scenario.cpu.pilot_scheme == "switch":  # No one assignment of pilots gives its SE.
        return False
    result = run(case.scenario.replace({**exact, "settle": True}))
    final, on = result.final, result.final["transmitting"]
    if not (result.summary["quiet"] and on.any()) or _is_broken(result):
        return False
    radio, phy = scenario.radio, scenario.phy
    world = World(result.scenario, Inputs.read(result.scenario))
    ues, xy_m = final["ue"][on].tolist(), np.column_stack([final["x_m"], final["y_m"]])[on]
    drop = snapshot_of(world, ues, xy_m, map(world.propagation.links, ues, xy_m))
    state = (
        drop.corr,
        final["serving"][:, on],
        final["pilot"][on],
        final["data_power_mw"][on],
    )
    decoding = "p-lsfd" if phy.combining == "mmse" else scenario.cpu.decoding  # A cell has no weights.
    options = radio.pilot_power_mw, radio.pilots, radio.block_samples, phy.combining, decoding
    seeds, slack = (1, EXACT_SLACK) if phy.combining == "mr" else (STATIC_SEEDS, SAMPLED_SLACK)
    bits = scenario.fronthaul.bits_per_value if scenario.fronthaul.is_quantised else None
    impairments = {"los": drop.los, "bits": bits, "doppler": final["doppler"][on]}
    if scenario.network.cpus > 1:
        impairments["cpu_of_ap"] = drop.cpu_of_ap
    if impairments["doppler"].max() * radio.block_samples > MOST_CYCLES:
        return False
    if phy.combining == "mmse":
        del impairments["doppler"]
    static = np.array(
        [spectral_efficiency(*state, *options, phy.samples, seed, **impairments) for seed in range(seeds)]
    )
    static *= 1 - radio.downlink_share
    error = np.abs(final["se"][on] - static.mean(axis=0))
    require(
        np.all(error <= slack + STANDARD_DEVIATIONS * static.std(axis=0)),
        f"final.se is {final['se'][on].round(4)}, but the static SE is {static.mean(axis=0).round(4)}",
    )
    return True


def _is_broken(result: Result) -> bool:
    """Return whether a part is down at the end, so that some APs' estimates may not reach the CPU."""
    events = result.events[result.events.kind.isin(["fail", "recover"]) & result.events.ue.isna()]
    return bool((events.groupby("detail").kind.last() == "fail").any())


Check = Callable[[Case], bool]
CHECKS: tuple[Check, ...] = (
    *(runs, totals, averages, costs, static_se),
    *(recording, threads, stepping, longer_duration, late_events),
)


def verdict(check: Check, case: Case) -> bool | str:
    """Return whether a check applied, or the text of its failure."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return check(case)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
