"""The power of an O-RAN network, after Demir, Masoudi, Björnson and Cavdar (IEEE JSAC, 2024).

It is their functional split 8: an active AP sends its antennas' samples, and all processing is at the CPUs. Their
figures are for the downlink in 20 MHz. We take them for the uplink too, scale the processing and the samples with the
bandwidth, and reckon every UE at an SE of 2. They have one CPU. We give the backhaul wavelengths of the same kind.
"""

import math
from typing import NamedTuple

from cfaccess.scenario import Scenario

USUAL_SE = 2.0
PROCESSOR_GOPS, PROCESSOR_IDLE_W, PROCESSOR_LOAD_W, COOLING = 180.0, 20.8, 74.0, 0.9
CLOUD_W, WAVELENGTH_W, WAVELENGTH_BPS = 120.0, 20.0, 10e9
SAMPLES_PER_HZ = 30.72 / 20
AMPLIFIER_FACTOR = 4.0
"""An AP draws so many times what it radiates."""


class Gops(NamedTuple):
    """Billions of operations a second, for an AP's filter and DFT, for its other work, for a link, and for a UE."""

    filtering: float
    ap: float
    link: float
    ue: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Gops":
        """Return them for these antennas, pilots, blocks and bits."""
        n, tau_p, tau_c = scenario.network.antennas, scenario.radio.pilots, scenario.radio.block_samples
        blocks, q, s = 1200 / 71_400 / tau_c, scenario.fronthaul.bits_per_value / 16, USUAL_SE / 6
        estimation = 8 * n * tau_p**2 + (12 * n**2 + 4 * n) * tau_p + 8 * (n**3 - n) / 3
        in_20_mhz = (
            n * (40 * 0.03072 + 8 * 2048 * 11 / 71_400),
            blocks * estimation + 1.3 * n * q**1.2 + 2.7 * math.sqrt(n) * q**0.2,
            blocks * (8 * n * (tau_c - tau_p + 1) + 16 * n**2),
            1.3 * q**1.2 * (s**1.5 + s) + 8 * s,
        )
        return cls._make(each * scenario.radio.bandwidth_hz / 20e6 for each in in_20_mhz)

    def cpu_w(self, aps: int, links: int, ues: int) -> float:
        """Return the power of a CPU with so many active APs, forwarded links and sending UEs."""
        processors = (aps * (self.filtering + self.ap) + links * self.link + ues * self.ue) / PROCESSOR_GOPS
        return CLOUD_W + (PROCESSOR_IDLE_W * math.ceil(processors) + PROCESSOR_LOAD_W * processors) / COOLING


def ap_w(antennas: int) -> float:
    """Return the fixed power of an active AP, with its optical unit."""
    return 6.8 * antennas + 7.7


def samples_bps(scenario: Scenario) -> float:
    """Return the rate of the complex samples of one AP's antennas."""
    samples_per_s = SAMPLES_PER_HZ * scenario.radio.bandwidth_hz * scenario.network.antennas
    return samples_per_s * 2 * scenario.fronthaul.bits_per_value


def wavelengths_w(aps: int, ap_bps: float, backhaul_bps: float) -> float:
    """Return the power of the wavelengths on which a CPU receives from so many active APs, and from other CPUs.

    An AP is not divided between two wavelengths, unless it is too much for one.
    """
    if ap_bps <= WAVELENGTH_BPS:
        fronthaul = math.ceil(aps / math.floor(WAVELENGTH_BPS / ap_bps))
    else:
        fronthaul = aps * math.ceil(ap_bps / WAVELENGTH_BPS)
    return (fronthaul + math.ceil(backhaul_bps / WAVELENGTH_BPS)) * WAVELENGTH_W / COOLING
