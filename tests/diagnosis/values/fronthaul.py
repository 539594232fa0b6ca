"""Other values for the keys of verdicts/fronthaul.py, and settings that bring out each of its rules."""

from tests.diagnosis.values import MOVING

LINKS = [{"a": f"ap:{ap}", "b": "cpu", "rate_bps": 1e10, "latency_s": 1e-3} for ap in range(9)]
OTHER = {
    "fronthaul": {
        "topology": "ring",
        "group_size": 2,
        "rate_bps": 1e5,
        "latency_s": 0.01,
        "quantise": True,
        "min_bits": 1,
        "statistics_bits": 3,
    },
}
SETTINGS = {
    "no speed": {**MOVING, "mobility.speed_mps": 0, "cpu.decoding": "equal", "fronthaul.links": LINKS},
}
