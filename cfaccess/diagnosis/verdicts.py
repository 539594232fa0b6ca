"""When each setting has no effect. Every key is in `ALWAYS_READ` or in at least one of `rules()`."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from cfaccess import plugins
from cfaccess.diagnosis.phases import Phase
from cfaccess.scenario import FILE_KEYS, lookup, sections
from cfaccess.scenario.fields import Section
from cfaccess.world.traffic import is_counted


class Rule(NamedTuple):
    """Keys that have no effect while a condition holds.

    Attributes:
        reason: completes "The key has no effect, because ...".
        mend: what gives the keys an effect; empty if they can only be removed.
        scriptable: a script can end the condition, with `Simulation.set`, `fail` or the like.
    """

    keys: tuple[str, ...]
    holds: Callable[[Phase], object]
    reason: str
    mend: str = ""
    scriptable: bool = False


def _keys(section: str, names: str) -> tuple[str, ...]:
    return tuple(f"{section}.{name}" for name in names.split())


def _all_of(name: str, section: type[Section]) -> tuple[str, ...]:
    return _keys(name, " ".join(section.model_fields))


ALWAYS_READ = (
    *("seed", "replication", "duration_s", "warmup_s", "settle", "check_invariants", *FILE_KEYS),
    *_keys("radio", "pilots block_samples bandwidth_hz max_power_mw"),
    *_keys("traffic", "initial_ues vanish_share"),
    *_keys("access", "policy competition_rule min_gain_db measure_error_db ping_pong_s random_access"),
    *_keys("air", "latency_s jitter_s loss duplicate"),
    *_keys("cpu", "decoding power_rule theta update_interval_s"),
    *_keys("fronthaul", "links jitter_s loss buffer_bytes control_share bits_per_value"),
    *("channel.model", "phy.enabled"),
    # Where these two change nothing, what they ask for holds already.
    *("network.wrap_around", "access.force_upkeep"),
    # The summary, with its warnings, must not depend on what the tables keep.
    *_all_of("record", sections.Record),
)
DICTATED = ("network.aps", "network.antennas", "traffic.ues")
"""Keys that files can set. A value that agrees with the files, as in a saved scenario, draws no warning."""

_PATH_LOSS = _keys("channel", "gain_at_1m_db path_loss_exponent shadowing_db decorrelation_m")
_MOTION = _keys("mobility", "speed_mps pause_s memory")
_MOVE = "Choose a mobility.model with a speed above 0"


def _is_plugin(kind: str, choice: object) -> bool:
    return choice not in plugins.BUILT_IN[kind]


def _policy(phase: Phase) -> Any:
    return plugins.find_policy(phase.scenario.access.policy)


def _has_own_graph(phase: Phase) -> bool:
    return bool(phase.scenario.fronthaul.links or phase.scenario.fronthaul.links_file)


def _all_links_have(phase: Phase, name: str) -> bool:
    links = phase.scenario.fronthaul.links
    return bool(links) and all(getattr(link, name) is not None for link in links)


def _file_places_aps(phase: Phase) -> bool:
    gains = phase.inputs.gains
    return bool(phase.inputs.sites or (gains and gains.ap_xy_m is not None))


def _file_sets_area(phase: Phase) -> bool:
    gains = phase.inputs.gains
    return bool(_file_places_aps(phase) or phase.scenario.mobility.trace_file or (gains and gains.side_m))


def _file_has_correlation(phase: Phase) -> bool:
    return phase.inputs.gains is not None and phase.inputs.gains.corr is not None


def _file_gives_all(phase: Phase, *names: str) -> bool:
    """Return whether every UE comes from a file that gives it one of these attributes."""
    scenario, listed = phase.scenario, phase.inputs.listed
    if listed is None or scenario.traffic.initial_ues or any(event.crowd for event in scenario.events):
        return False
    return all(any(getattr(arrival, name) is not None for name in names) for arrival in listed)


def _reads_no_text(phase: Phase) -> bool:
    return not any(lookup(phase.scenario, key) for key in FILE_KEYS if key != "channel.gains_file")


def _cpu_has_plugin(phase: Phase) -> bool:
    """A pilot scheme or power rule of the user's can read any setting."""
    cpu = phase.scenario.cpu
    return _is_plugin("pilot_scheme", cpu.pilot_scheme) or _is_plugin("power_rule", cpu.power_rule)


# Of the rules that hold for a key, the first gives the warning.
_RULES = (
    Rule(("settle_limit_s",), lambda p: not p.scenario.settle, "settle is off", "Set settle = true"),
    Rule(("encoding",), _reads_no_text, "the scenario names no text file"),
    Rule(
        _all_of("sweep", sections.Sweep),
        lambda p: True,
        "a single run does not read [sweep]",
        "Run the scenario with `cfaccess sweep`",
    ),
    # The place and the channel.
    Rule(
        ("network.aps",),
        lambda p: p.inputs.sites or p.inputs.gains,
        "network.positions_file or channel.gains_file gives the number of APs",
    ),
    Rule(("network.layout",), _file_places_aps, "an input file gives the APs' positions"),
    Rule(("network.side_m",), _file_sets_area, "the area follows from the input files"),
    Rule(
        ("network.antennas", "channel.angular_spread_deg"),
        _file_has_correlation,
        "channel.gains_file gives the correlation matrices",
    ),
    Rule(
        (*_PATH_LOSS, "channel.nearest_aps", "network.height_m", "radio.noise_figure_db"),
        lambda p: p.inputs.gains,
        "channel.gains_file gives every gain over noise",
        "Change the gains in the file",
    ),
    Rule(
        _PATH_LOSS,
        lambda p: _is_plugin("gain_model", p.scenario.channel.model),
        "the plug-in in channel.model replaces path loss and shadowing",
        "Change the plug-in",
    ),
    Rule(
        ("channel.setup",), lambda p: not p.inputs.gains, "there is no gains file", "Set channel.gains_file"
    ),
    Rule(
        ("channel.decorrelation_m",),
        lambda p: p.scenario.channel.shadowing_db == 0,
        "there is no shadowing",
        "Raise channel.shadowing_db",
    ),
    Rule(
        ("channel.nearest_aps",),
        lambda p: (
            p.scenario.network.aps <= min(p.scenario.channel.nearest_aps, sections.Channel().nearest_aps)
        ),
        "every UE has links to all APs anyway",
        "Make it less than the number of APs",
    ),
    Rule(
        ("channel.angular_spread_deg",),
        lambda p: p.scenario.network.antennas == 1,
        "an AP with one antenna cannot tell angles apart",
        "Raise network.antennas",
    ),
    # Traffic.
    Rule(
        _keys("traffic", "arrivals rate_per_s rate_profile ues window_s shuffle"),
        lambda p: p.arrivals is None,
        "traffic.arrivals_file or mobility.trace_file gives the arrivals",
    ),
    Rule(
        _keys("traffic", "rate_per_s rate_profile"),
        lambda p: p.arrivals != "poisson",
        "the arrivals are not a Poisson process",
        'Set traffic.arrivals = "poisson"',
    ),
    Rule(
        ("traffic.rate_profile",),
        lambda p: p.scenario.traffic.rate_per_s == 0,
        "it scales a rate of 0",
        "Raise traffic.rate_per_s",
        scriptable=True,
    ),
    Rule(
        ("traffic.ues",),
        lambda p: not is_counted(p.scenario),
        "only batch, sequential, uniform and beta arrivals have a fixed number",
        "Choose one of them in traffic.arrivals, use traffic.initial_ues",
    ),
    Rule(
        ("traffic.window_s",),
        lambda p: p.arrivals not in ("uniform", "beta"),
        "only uniform and beta arrivals have a window",
        "Choose one of them in traffic.arrivals",
    ),
    Rule(
        ("traffic.shuffle",),
        lambda p: p.arrivals not in ("batch", "sequential"),
        "only batch and sequential arrivals come in the order of their ids",
        "Choose one of them in traffic.arrivals",
    ),
    Rule(
        ("traffic.mean_holding_s",), lambda p: _file_gives_all(p, "holding_s"), "a file gives every UE's stay"
    ),
    Rule(
        ("traffic.hot_spots",),
        lambda p: p.inputs.gains or _file_gives_all(p, "xy_m", "track"),
        "a file gives every UE's position or gains",
    ),
    # Movement.
    Rule(
        _keys("mobility", "trace_format trace_origin_deg"),
        lambda p: not p.scenario.mobility.trace_file,
        "there is no trace",
        "Set mobility.trace_file",
    ),
    Rule(_MOTION, lambda p: p.scenario.mobility.trace_file, "mobility.trace_file gives the paths"),
    Rule(
        _MOTION,
        lambda p: _is_plugin("mobility", p.scenario.mobility.model),
        "the plug-in in mobility.model gives the paths",
        "Change the plug-in",
    ),
    Rule(
        ("mobility.speed_mps",), lambda p: p.scenario.mobility.model == "static", "the UEs do not move", _MOVE
    ),
    Rule(
        (
            *_keys("mobility", "model pause_s memory step_s"),
            *_keys("access", "hysteresis_db measure_interval_s"),
        ),
        lambda p: not p.moving,
        "the UEs do not move",
        _MOVE,
    ),
    Rule(  # Under upkeep a UE that stands still reviews its APs too.
        ("access.time_to_trigger_s",),
        lambda p: not (p.moving or p.upkeep),
        "the UEs do not move",
        _MOVE,
        scriptable=True,
    ),
    Rule(
        ("mobility.pause_s",),
        lambda p: p.scenario.mobility.model == "gauss-markov",
        "a Gauss-Markov path has no legs to pause between",
        'Set mobility.model = "random-waypoint"',
    ),
    Rule(
        ("mobility.memory",),
        lambda p: p.scenario.mobility.model != "gauss-markov",
        "only the Gauss-Markov model has a memory",
        'Set mobility.model = "gauss-markov"',
    ),
    # The protocol.
    Rule(
        _keys("cpu", "pilot_scheme assignment full_interval_s"),
        lambda p: _policy(p).assigns_pilots,
        "the APs choose the pilots under this access.policy",
        "Choose another policy",
    ),
    Rule(
        ("access.options",),
        lambda p: not _policy(p).options,
        "this access.policy declares no options",
        "Choose a policy of your own",
    ),
    Rule(
        ("access.rescue",),
        lambda p: (
            _is_plugin("serving_rule", p.scenario.access.serving_rule)
            and "access.serving_rule" in _policy(p).keys
        ),
        "the plug-in in access.serving_rule picks the serving sets",
        "Change the plug-in",
    ),
    Rule(
        _keys("access", "retries renew_interval_s lease_s"),
        lambda p: not p.upkeep,
        "timeouts, renewals and leases are off until a message or node can be lost",
        "Set access.force_upkeep = true",
        scriptable=True,
    ),
    Rule(
        _all_of("random_access", sections.RandomAccess),
        lambda p: not p.scenario.access.random_access,
        "random access is off",
        "Set access.random_access = true",
    ),
    Rule(
        ("cpu.full_interval_s",),
        lambda p: p.scenario.cpu.assignment == "full",
        "every update runs the whole pilot scheme",
        'Set cpu.assignment = "incremental"',
        scriptable=True,
    ),
    Rule(
        ("cpu.one_ue_per_pilot",),
        lambda p: p.scenario.cpu.pilot_scheme == "switch" and not _policy(p).assigns_pilots,
        "a UE that switches pilots has no pilot of its own",
        "Choose another cpu.pilot_scheme",
        scriptable=True,
    ),
    Rule(
        ("cpu.multiplications_per_s",),
        lambda p: p.scenario.cpu.decoding == "equal",
        "equal weights need no computation",
        "Choose another cpu.decoding",
    ),
    # The fronthaul.
    Rule(
        _keys("fronthaul", "topology group_size"),
        _has_own_graph,
        "fronthaul.links or fronthaul.links_file gives the graph",
    ),
    Rule(
        ("fronthaul.group_size",),
        lambda p: p.scenario.fronthaul.topology == "star",
        "a star has no groups",
        "Choose another fronthaul.topology",
    ),
    Rule(("fronthaul.rate_bps",), lambda p: _all_links_have(p, "rate_bps"), "every link has its own rate"),
    Rule(("fronthaul.latency_s",), lambda p: _all_links_have(p, "latency_s"), "every link has its own delay"),
    # The physical layer.
    Rule(
        _keys("phy", "combining samples near_ues tolerance"),
        lambda p: not p.scenario.phy.enabled,
        "the physical layer is off",
        "Set phy.enabled = true",
    ),
    Rule(
        ("radio.pilot_power_mw",),
        lambda p: not (p.scenario.phy.enabled or _cpu_has_plugin(p)),
        "the physical layer is off",
        "Set phy.enabled = true",
        scriptable=True,
    ),
    Rule(  # The refined scheme has a model of the arrays.
        ("network.antennas", "channel.angular_spread_deg"),
        lambda p: (
            not (p.scenario.phy.enabled or _cpu_has_plugin(p) or p.scenario.cpu.pilot_scheme == "refined")
        ),
        "the physical layer is off",
        "Set phy.enabled = true",
        scriptable=True,
    ),
    Rule(  # Settling ends on a block's boundary.
        ("radio.block_s",),
        lambda p: not (p.scenario.phy.enabled or p.scenario.settle),
        "the physical layer is off",
        "Set phy.enabled = true",
    ),
    Rule(
        ("phy.samples",),
        lambda p: p.scenario.phy.combining == "mr",
        "MR's expectations need no samples",
        "Choose another phy.combining",
    ),
)


def rules() -> Iterator[Rule]:
    """Yield every rule, first those for the keys that only some policies read."""
    readers: dict[str, list[str]] = {}
    for name in plugins.BUILT_IN["policy"]:
        for key in plugins.find_policy(name).keys:
            readers.setdefault(key, []).append(f'"{name}"')
    for key, names in readers.items():
        if key not in ALWAYS_READ:
            mend = f"Set access.policy = {' or '.join(names)}"
            yield Rule(
                (key,),
                functools.partial(_is_unread, key),
                "this access.policy does not have it among its keys",
                mend,
            )
    yield from _RULES


def _is_unread(key: str, phase: Phase) -> bool:
    return key not in _policy(phase).keys
