"""Other values for the keys of verdicts/radio.py, and settings that bring out each of its rules."""

OTHER = {
    "radio": {
        "block_s": 0.007,
        "noise_figure_db": 25.0,
        "carrier_hz": 6e10,
        "max_se": 0.1,
        "ap_power_mw": 5.0,
    },
    "phy": {
        "combining": "l-mmse",
        "samples": 128,
        "near_ues": 1,
        "tolerance": 0.1,
        "aging": True,
        "instant": False,
    },
    "energy": {"sleep_share": 0.9},
}
SETTINGS = {
    "mr": {"phy.enabled": True, "phy.combining": "mr", "network.antennas": 1},
}
