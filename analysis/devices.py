"""How many devices a network carries with 99% of their short packets in time, and what sets that limit.

Only the summed traffic matters, so 100,000 devices send as often as the whole density would at one packet in two hours.
"""

import math
from typing import Any

from common import SMALL, UNRECORDED, play, study

import cfaccess

DEVICES, AREA_KM2, PERIOD_S = 100_000, 0.16, 7200
IN_TIME, TARGET = "files.in_time_share", 0.99
LOWEST_PER_S, HIGHEST_PER_S, STEPS = 500, 8000, 5
SCENARIO = cfaccess.Scenario.load("iot", SMALL | UNRECORDED | {"duration_s": 0.9, "warmup_s": 0.3}).replace(
    {
        "seed": 2027,
        "network.side_m": 400.0,
        "radio.short_share": 0.1,
        "classes.sensor.traffic.initial_ues": DEVICES,
        "classes.sensor.traffic.deadline_s": 0.2,
        "connection.inactivity_s": 0.02,
        "cpu.update_interval_s": 0.01,
        "cpu.power_rule": "local-fractional",
    }
)
PROTOCOLS: dict[str, dict[str, Any]] = {
    "Algorithm 1": {"access.policy": "competitive", "access.options": {}},
    "lean": {},
    "lean with early data": {"access.options.early_data": True},
}
RELIEFS: dict[str, dict[str, Any]] = {
    "as given": {},
    "twice the preambles and grants": {"random_access.preambles": 128, "random_access.grants": 30},
    "twice the band for short packets": {"radio.short_share": 0.2},
    "twice the control channel": {"air.control_share": 0.2},
    "twice the slots": {"access.ues_per_ap": 20},
}


def loaded(protocol: str, packets_per_s: float) -> cfaccess.Scenario:
    """Return the scenario with this summed rate."""
    return SCENARIO.replace(
        PROTOCOLS[protocol] | {"classes.sensor.traffic.files_per_s": packets_per_s / DEVICES}
    )


def limit(protocol: str) -> tuple[float, float]:
    """Return the highest rate that was carried and the lowest that was not, by bisection of its logarithm."""
    carried, too_many = 0.0, math.inf
    for _ in range(STEPS):
        rate = round(math.sqrt(max(carried, LOWEST_PER_S) * min(too_many, HIGHEST_PER_S)))
        share = study(f"devices/{protocol}-{rate}", loaded(protocol, rate), replications=2).metric(IN_TIME)[
            "mean"
        ][0]
        print(f"{protocol}: {share:.2%} in time at {rate} packets/s", flush=True)
        carried, too_many = (rate, too_many) if share >= TARGET else (carried, rate)
    return carried, too_many


if __name__ == "__main__":
    for protocol in PROTOCOLS:
        carried, too_many = limit(protocol)
        millions = [f"{rate * PERIOD_S / AREA_KM2 / 1e6:.0f}" for rate in (carried, too_many)]
        print(
            f"{protocol} carries {' to '.join(millions)} million devices per km². At 1.4 times the lower figure:"
        )
        result = play(
            f"devices/{protocol}-relieved", loaded(protocol, 1.4 * carried), RELIEFS, replications=2
        )
        print(
            result.runs.pivot(index="entrant", columns="replication", values=IN_TIME).to_string(), flush=True
        )
