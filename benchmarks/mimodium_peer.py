"""Mimodium's figures for `benchmarks.downlink`. Run this file with a Python that has Mimodium 0.0.2.

Usage: python mimodium_peer.py CASE.npz downlink|centralised REALIZATIONS

All signal processing is Mimodium's; cfaccess never imports this file. Its tasks are called directly and in batches,
as its workflow runner keeps every array alive. Only the tasks that the result needs are timed.
"""

import json
import sys
import time

import numpy as np
from mimodium.algorithms import channel_estimation as estimation
from mimodium.algorithms import downlink_precoding as precoding
from mimodium.algorithms import uplink_combining as combining
from mimodium.algorithms import uplink_fusion as fusion
from mimodium.evaluation import spectral_efficiency as bounds
from mimodium.propagation.channel_generation import CfgRayleighChannels

NOISE, AP_POWER_MW, BATCH = 1.0, 200.0, 250


def spectral_efficiency(case: dict, centralised: bool, realizations: int) -> np.ndarray:
    """Return the uplink SE under P-MMSE, or the downlink SE under LP-MMSE."""
    aps, ues, antennas, _ = case["corr"].shape
    corr = np.ascontiguousarray(case["corr"].swapaxes(0, 1), dtype=complex)
    gain = np.einsum("klnn->kl", corr).real / antennas
    shape = corr / gain[..., None, None]
    used, everywhere = np.ascontiguousarray(case["serving"].T, dtype=bool), np.ones((ues, aps), dtype=bool)
    known = everywhere if centralised else used
    cpus = np.ones((aps, 1), dtype=bool) if centralised else np.eye(aps, dtype=bool)
    pilot, power_mw = case["pilot"].astype(int), case["data_power_mw"].astype(float)
    pilot_mw, tau_p, tau_c = (
        np.full(ues, float(case["pilot_power_mw"])),
        int(case["tau_p"]),
        int(case["tau_c"]),
    )

    psi = estimation.CfgAnalyticalReceivedPilotsCorrelation()(
        pilot, pilot_mw, NOISE, aps, antennas, tau_p, shape, gain
    )
    error = estimation.CfgAnalyticalEstimationErrorCorrelation()(
        ues, pilot_mw, tau_p, pilot, shape, gain, psi, known, known
    )
    mean = estimation.CfgAnalyticalChannelExpectation()(ues, aps, antennas)
    partners = combining.CfgConsiderUEsServedBySameAPs()(ues, used, cpus)

    def batch(seed: int) -> list:
        h = CfgRayleighChannels()(ues, aps, antennas, BATCH, shape, gain, seed)
        y = estimation.ComputeReceivedSignals()(aps, antennas, BATCH, pilot, pilot_mw, h, NOISE, tau_p, seed)
        h_hat = estimation.CfgPilotBasedMMSEChannelEstimation()(
            ues, aps, antennas, BATCH, y, psi, shape, gain, pilot_mw, tau_p, pilot, mean, known, known
        )
        v = combining.CfgMMSECombining()(BATCH, power_mw, NOISE, used, cpus, h_hat, error, partners)
        if not centralised:
            w = precoding.CfgUplinkDirectionPrecoding()(v)
            f = precoding.ComputeEffectiveDLChannels()(ues, BATCH, h, w, used, cpus)
            desired = precoding.ComputeExpectedDesiredEffectiveDLChannels()(f)
            return [desired, precoding.ComputeExpectedEffectiveDLChannelOuters()(f)]
        # With one CPU that knows its estimates, the known channels are the estimated ones.
        g = fusion.ComputeEffectiveULChannels()(ues, BATCH, h, v, used, cpus)
        g_hat = fusion.ComputeEstimatedEffectiveULChannels()(ues, BATCH, h_hat, v, used, cpus)
        instant = fusion.CfgAllServingCPUsInstantaneousEffectiveULKnowledge()(ues, used, cpus)
        unknown = fusion.ComputeConditionalUnknownEffectiveULChannelOuters()(
            ues, BATCH, fusion.ComputeUnknownEffectiveULChannels()(g, g_hat), error, v, used, cpus, instant
        )
        weights = fusion.CfgEqualSSFDWeights()(g_hat, BATCH)
        norms = combining.ComputeCombiningNormSquares()(BATCH, v)
        return bounds.CfgUplinkStandardBound()(
            ues, g_hat, unknown, power_mw, weights, NOISE, norms, tau_c - tau_p, tau_c
        )

    batches = _mean([batch(seed) for seed in range(realizations // BATCH)])
    if centralised:
        return np.array(batches)
    weight = np.sqrt(gain) * used  # Mimodium lacks the textbook's rule, so it is given the powers.
    rho_mw = AP_POWER_MW * weight / weight.sum(axis=0)
    return bounds.CfgDLUatFBound()(ues, used, cpus, tau_c - tau_p, tau_c, *batches, rho_mw, NOISE)


def _mean(parts: list) -> list | np.ndarray:
    """Return the mean of equally nested lists of arrays."""
    if isinstance(parts[0], list):
        return [_mean(list(inner)) for inner in zip(*parts, strict=True)]
    return sum(parts) / len(parts)


if __name__ == "__main__":
    arrays = dict(np.load(sys.argv[1]))
    start = time.process_time()
    se = spectral_efficiency(arrays, sys.argv[2] == "centralised", int(sys.argv[3]))
    print(json.dumps({"se": se.tolist(), "cpu_s": time.process_time() - start}))
