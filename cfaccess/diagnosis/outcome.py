"""Signs in a finished run that its figures do not mean what they seem to."""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc

from cfaccess.algorithms.power import COLLAPSED_SHARE, FEWEST_UES, have_collapsed
from cfaccess.diagnosis.phases import changed, events_within
from cfaccess.diagnosis.population import UNSTEADY_SHARE
from cfaccess.protocol.load_policy import policy_of
from cfaccess.results.result import Result
from cfaccess.scenario import Scenario
from cfaccess.scenario.conditions import Setup
from cfaccess.units import from_db
from cfaccess.world.traffic import is_counted

LASTING_SHARE = 0.1
"""A collapse that is over by the end draws a warning if it took this share of the measured time."""
FEWEST_TURNS = 8
CROWDED_FACTOR = 6
BY_CHANCE = 1e-3
ONE_AP_SHARE = 0.9


def collapsed_powers(result: Result, share_of_time: float) -> Iterator[str]:
    """Yield a warning if fractional power control has left most UEs with almost no power, and they need it."""
    scenario, power_mw = _last_settings(result), result.final["data_power_mw"]
    best_gain = from_db(result.final["gain_db"].max(axis=0, initial=-np.inf))
    limit_mw = scenario.radio.max_power_mw
    if scenario.cpu.power_rule == "fractional" and have_collapsed(power_mw, best_gain, scenario):
        sign = f"at the end the median UE sends {np.median(power_mw[power_mw > 0]):.2g} mW"
    elif share_of_time >= LASTING_SHARE:
        sign = f"for {share_of_time:.0%} of the time the median UE sends under {COLLAPSED_SHARE:.0%}"
    else:
        return
    yield (
        f"The powers have collapsed under cpu.theta: {sign} of {limit_mw:g} mW, because all are scaled down to match "
        "the UE with the weakest serving APs. Lower cpu.theta, or keep UEs off distant APs with access.min_gain_db "
        "or a higher access.ues_per_ap."
    )


def muted_by_turns(unmuted: int) -> Iterator[str]:
    """Yield a warning if a power rule has often let UEs send again that it had given no power."""
    if unmuted >= FEWEST_TURNS:
        yield (
            f"The plug-in in cpu.power_rule mutes UEs by turns: {unmuted:,} times it gave a power to a UE that "
            "had none. A muted UE still sends its pilot, and counts as in outage. To let UEs take turns, use the "
            'scheduler: set scheduler.rule to "round-robin", "proportional-fair" or a plug-in.'
        )


def unequal_pilots(result: Result) -> Iterator[str]:
    """Yield a warning if one pilot has far more than its share of the UEs, and more than chance would give it."""
    scenario, final = _last_settings(result), result.final
    used, pilots = final["pilot"][final["transmitting"]], scenario.radio.pilots
    by_cpu = not policy_of(scenario).assigns_pilots
    if len(used) < FEWEST_UES or (by_cpu and scenario.cpu.pilot_scheme == "switch"):
        return
    ues, most = len(used), int(np.unique(used, return_counts=True)[1].max())
    crowded = most > ues * min(CROWDED_FACTOR / pilots, max(0.5, 1.5 / pilots))
    if crowded and pilots * bdtrc(most - 1, ues, 1 / pilots) < BY_CHANCE:
        remedy = "another cpu.pilot_scheme, such as ib-km" if by_cpu else "another access.policy"
        yield (
            f"The pilots are used very unequally: at the end {most:,} of {ues:,} UEs share one of the {pilots} "
            f"pilots, and contaminate each other's estimates. Try {remedy}, or raise radio.pilots."
        )


def unsuppressed_cells(result: Result) -> Iterator[str]:
    """Yield a warning if nearly every UE has one AP, whose combiner ignores the UEs of all other APs."""
    scenario, serving = result.scenario, result.final["serving"]
    network, phy = scenario.network, scenario.phy
    if not phy.enabled or phy.combining != "lp-mmse" or network.aps == 1 or network.antennas == 1:
        return
    counts = serving.sum(axis=0)
    served = np.count_nonzero(counts)
    seen = (
        served >= FEWEST_UES
        and np.sum(counts == 1) >= ONE_AP_SHARE * served
        and serving.any(axis=1).sum() > 1
    )
    by_design = Setup(scenario, upkeep=False, from_files=frozenset()).one_ap_each
    if seen or (by_design and result.summary["arrivals"] > 1):
        yield (
            "Other cells are not suppressed: the UEs have one AP each, and LP-MMSE combines against that AP's own UEs "
            'only. That lowers the SE. Set phy.combining = "l-mmse", in a comparison for all entrants.'
        )


def still_filling(result: Result) -> Iterator[str]:
    """Yield a warning if the SE is averaged while a fixed number of UEs, who all stay, is still arriving."""
    scenario, summary = result.scenario, result.summary
    mean, ues = summary["mean_ues_present"], len(result.final["ue"])
    listed = scenario.traffic.arrivals_file or scenario.mobility.trace_file
    crowds = any(event.crowd for _, event in events_within(scenario, scenario.duration_s))
    if (
        listed
        or crowds
        or not is_counted(scenario)
        or ues < summary["arrivals"]
        or summary["se"]["mean"] is None
    ):
        return
    if mean is not None and ues - mean > max(1, UNSTEADY_SHARE * ues):
        yield (
            f"The averages include the network's filling up: {mean:,.0f} UEs were present on average, and "
            f"{ues:,} at the end. Raise warmup_s to the time of the last arrival, with a longer duration_s."
        )


def _last_settings(result: Result) -> Scenario:
    scenario = result.scenario
    for _, event in events_within(scenario, min(scenario.duration_s, result.summary["simulated_s"])):
        scenario = changed(scenario, event.set or {})
    return scenario
