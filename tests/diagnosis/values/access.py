"""Other values for the keys of verdicts/access.py, and settings that bring out each of its rules."""

OTHER = {
    "access": {
        **{"rescue": "none", "hysteresis_db": 0.0, "time_to_trigger_s": 0.0, "measure_interval_s": 0.03},
        **{"retries": 0, "renew_interval_s": 0.03, "lease_s": 0.5},
        **{"beacon_interval_s": 0.03, "threshold_step_db": 20.0, "aps_per_ue": 1, "gain_share": 0.5},
        "serving_rule": lambda gain_db, tau_p: gain_db > 0,
    },
    "random_access": {
        **{"preambles": 1, "occasion_s": 0.03, "attempts": 1, "grants": 1, "response_window_s": 0.02},
        **{"backoff_s": 0.1, "setup_s": 0.1, "reach_db": 0.0, "missed_detections": False},
        **{
            "retry_probability": 0.1,
            "resolution": "sucre",
            "ap_power_mw": 0.01,
            "answering_aps": 1,
            "bias": 2.0,
        },
    },
    "air": {"control_share": 1e-3, "min_snr_db": 20.0, "queue_s": 1e-5},
}
SETTINGS = {
    "preambles": {"access.random_access": True, "random_access.retry_probability": 0.5},
    "sucre": {"access.random_access": True, "random_access.resolution": "sucre", "network.aps": 1},
    "scalable": {"access.policy": "scalable", "air.loss": 0.1},
    "central": {"access.policy": "central", "access.serving_rule": lambda gain_db, tau_p: gain_db > -9},
}
