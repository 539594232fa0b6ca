"""A rough estimate of how long a run takes, to tell minutes from days.

The prices are processor times on one core of the machine in docs/performance.md.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from cfaccess.diagnosis.phases import Phase
from cfaccess.diagnosis.population import arrivals_in, awake_share, mean_stay_s, ues_at_once
from cfaccess.protocol.load_policy import policy_of
from cfaccess.scenario import lookup

LONG_S = 3 * 3600.0
"""A run that is expected to take longer draws a warning."""

MESSAGE_S = 30e-6
ARRIVAL_S = 300e-6
MOVE_S = 100e-6  # One UE's step, or its measurement.
LINK_S = 0.2e-6  # What each of its links adds to an arrival or a step.
UPDATE_S = 1e-3
ROW_S = 30e-6
MOMENTS_S = 120e-6  # One AP with the paper's 4 antennas, 10 pilots and 384 samples.
FADING_S = 3e-6  # One block at such an AP.


def long_run(*classes: Sequence[Phase]) -> Iterator[str]:
    """Yield a warning if the run is expected to take many hours, with advice on its largest part."""
    parts_s: dict[str, float] = defaultdict(float)
    for phases in classes:
        for advice, time_s in cost_s(phases).items():
            parts_s[advice] += time_s
    if (total_s := sum(parts_s.values())) > LONG_S:
        yield (
            f"This run may take about {_span(total_s)}, by a rough estimate for one core. "
            f"To shorten it, {max(parts_s, key=parts_s.__getitem__)}; or lower duration_s."
        )


def cost_s(phases: Sequence[Phase]) -> dict[str, float]:
    """Return the parts of the expected processor time, each under the change of settings that lowers it."""
    parts_s: dict[str, float] = defaultdict(float)
    scenario, inputs, arrivals = phases[0].scenario, phases[0].inputs, list(map(arrivals_in, phases))
    ues = ues_at_once(scenario, inputs)
    if (
        ues and inputs.listed is None and awake_share(scenario) == 1
    ):  # By Little's law, a burst that soon leaves adds little to the mean.
        ues = min(ues, sum(arrivals) * max(mean_stay_s(p.scenario) for p in phases) / scenario.duration_s)
    for phase, count in zip(phases, arrivals, strict=True):
        if (awake := awake_share(scenario)) < 1:  # Each file that finds its UE idle is an access.
            count = (
                ues / awake * (1 - awake) * scenario.traffic.files_per_s * (phase.end_s - phase.start_s)
                if awake
                else 0
            )
        for advice, time_s in (*_protocol(phase, count, ues), *_updates_and_blocks(phase, count, ues)):
            parts_s[advice] += time_s
    return parts_s


def _protocol(phase: Phase, arrivals: float, ues: float) -> Iterator[tuple[str, float]]:
    scenario, span_s = phase.scenario, phase.end_s - phase.start_s
    aps, access, policy = scenario.network.aps, scenario.access, policy_of(scenario)
    links = aps if phase.inputs.gains else min(aps, scenario.channel.nearest_aps)
    serving = min(links, aps * scenario.radio.pilots / max(ues, arrivals * (not span_s), 1))
    contacted = links if policy.asks_every_ap else serving

    arrival_s = ARRIVAL_S + links * LINK_S + (2 * contacted + 4 * serving) * MESSAGE_S
    yield "bring fewer UEs (traffic.rate_per_s, traffic.ues, crowds) or APs", arrivals * arrival_s
    yield "raise record.timeline_s", span_s / scenario.record.timeline_s * ROW_S
    for key in policy.keys:
        if key.endswith("_interval_s"):  # Each AP sends a message so often.
            yield f"raise {key}", span_s / lookup(scenario, key) * aps * MESSAGE_S
    if phase.upkeep:
        messages = aps + ues * (1 + serving + contacted / 4)
        yield "raise access.renew_interval_s", span_s / access.renew_interval_s * messages * MESSAGE_S
    if phase.moving:
        steps, measurements = span_s / scenario.mobility.step_s, span_s / access.measure_interval_s
        reports_s = min(steps, measurements) * ues * serving * MESSAGE_S
        yield "raise mobility.step_s", steps * (MESSAGE_S + ues * (MOVE_S + links * LINK_S))
        yield "raise access.measure_interval_s", measurements * ues * MOVE_S + reports_s


def _updates_and_blocks(phase: Phase, arrivals: float, ues: float) -> Iterator[tuple[str, float]]:
    scenario, span_s = phase.scenario, phase.end_s - phase.start_s
    aps, phy = scenario.network.aps, scenario.phy
    steps = span_s / scenario.mobility.step_s * min(ues, 1) if phase.moving else 0.0
    updates = min(span_s / scenario.cpu.update_interval_s, 2 * arrivals + 2 * steps)
    yield "raise cpu.update_interval_s", updates * (UPDATE_S + (aps + ues) * MESSAGE_S)
    if not phy.enabled:
        return
    size = scenario.network.antennas / 4
    slots = aps * min(ues, scenario.radio.pilots) / 10
    samples = 0.1 if phy.combining == "mr" else phy.samples / 384
    moments_s = (updates + steps) * slots * MOMENTS_S * samples * size * (1 + size) / 2
    yield "lower phy.samples or network.antennas, or set phy.enabled = false", moments_s
    blocks = max(0.0, phase.end_s - max(phase.start_s, scenario.warmup_s)) / scenario.radio.block_s
    yield (
        "raise radio.block_s, or set phy.enabled = false",
        blocks * slots * FADING_S * size * (1 if phy.instant else 0.05),
    )


def _span(time_s: float) -> str:
    """Return a time of two hours or more, with no more digits than the estimate deserves."""
    units = (("years", 365 * 86400), ("days", 86400), ("hours", 3600))
    name, unit_s = next(unit for unit in units if time_s >= 2 * unit[1])
    return f"{float(f'{time_s / unit_s:.1g}'):,.0f} {name}"
