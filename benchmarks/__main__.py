"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all. Use an idle Linux machine."""

import sys

from benchmarks import (
    counting,
    cpus,
    crowd,
    devices,
    downlink,
    growth,
    learning,
    packets,
    protocol_rate,
    release,
    runs,
    scaling,
    scheduling,
    snapshot_se,
    startup,
    sweep_speedup,
)

BENCHMARKS = {
    "startup": startup.main,
    "peer": snapshot_se.main,
    "runs": runs.main,
    "release": release.main,
    "devices": devices.main,
    "packets": packets.main,
    "cpus": cpus.speed,
    "cpu-load": cpus.load,
    "downlink": downlink.main,
    "protocol": protocol_rate.main,
    "crowd": crowd.main,
    "counting": counting.main,
    "scheduling": scheduling.main,
    "size": scaling.size,
    "pilots": scaling.pilots,
    "antennas": growth.antennas,
    "switching": growth.switching,
    "duration": scaling.duration,
    "huge": scaling.huge,
    "learning": learning.main,
    "sweep": sweep_speedup.main,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"There is no benchmark '{min(unknown)}'. Choose from: {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"== {name}", flush=True)
        BENCHMARKS[name]()
        sys.stdout.flush()
