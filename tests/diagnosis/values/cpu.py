"""Other values for the keys of verdicts/cpu.py, and settings that bring out each of its rules."""

OTHER = {
    "cpu": {
        **{"pilot_scheme": "random", "assignment": "incremental", "full_interval_s": 0.07},
        **{"one_ue_per_pilot": True, "multiplications_per_s": 1e3, "theta": 0.3, "periodic": True},
    },
}
SETTINGS = {
    "max-min": {"phy.enabled": True, "cpu.decoding": "p-lsfd", "cpu.power_rule": "max-min"},
    "no rate or shadowing": {
        "traffic.rate_per_s": 0,
        "channel.shadowing_db": 0,
        "cpu.pilot_scheme": "switch",
    },
}
