"""The settings of the physical layer."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from cfaccess.scenario.conditions import GAINS_FILE, PHY_OFF, STILL, NoEffect, Setup, is_plugin, unless
from cfaccess.scenario.fields import (
    Count,
    Decibels,
    Extended,
    Interval,
    Rate,
    Real,
    Seconds,
    Section,
    Whole,
)

Combining = Literal["lp-mmse", "l-mmse", "mr"]
Centralised = Literal["mmse", "p-mmse", "p-rzf"]


def _needs_no_carrier(s: Setup) -> bool:
    model, phy = s.scenario.channel.model, s.scenario.phy
    standard = model != "paper" and not is_plugin("gain_model", model)
    return not (standard or (phy.enabled and phy.aging and s.moving))


_NO_CARRIER = NoEffect(
    _needs_no_carrier,
    "it only sets the Doppler shift of moving UEs and the path loss of TR 38.901",
    'Set phy.aging = true or channel.model = "umi"',
)
_NO_DOWNLINK = NoEffect(
    lambda s: (
        not (
            s.scenario.radio.downlink_share
            or (s.moving and s.scenario.handover.t310_s < math.inf and not s.scenario.air.interferes)
        )
    ),
    "there is no downlink",
    "Set radio.downlink_share above 0",
)
_NO_SHORT_SHARE = NoEffect(
    lambda s: not s.scenario.radio.short_share, "there are no short packets", "Set radio.short_share above 0"
)
# Open-loop power control needs the noise power, to find the loss from a gain over noise.
_NO_NOISE = replace(
    GAINS_FILE, when=lambda s: GAINS_FILE.when(s) and s.scenario.cpu.power_rule != "open-loop"
)
_MR = unless("phy.combining", "lp-mmse", "l-mmse", "mmse", because="MR's expectations need no samples")


class Radio(Section):
    """The TDD coherence block, the powers and the noise."""

    pilots: Whole = Field(default=10, ge=1, le=1000)
    """The number of orthogonal pilots, τp."""
    block_samples: Whole = Field(default=200, ge=2, le=10**9)
    """Samples in a coherence block, τc."""
    block_s: Interval = 0.002
    """Duration of a coherence block."""
    bandwidth_hz: Rate = 20e6
    """Bandwidth, which sets the noise power and the uplink data rate."""
    carrier_hz: Annotated[Real, _NO_CARRIER] = Field(default=2e9, ge=1e6, le=1e12)
    """Carrier frequency, which sets the Doppler shift under `phy.aging`, and the path loss of the TR 38.901 models."""
    max_se: Annotated[Extended, PHY_OFF] = Field(default=math.inf, gt=0)
    """The SE of the highest modulation and coding scheme, in bit/s/Hz. It caps the throughput, but not `se`."""
    feedback_s: Annotated[Seconds, PHY_OFF] = 0.0
    """The CQI feedback delay of link adaptation. It is also the delay before a failed short packet is
    retransmitted."""
    backoff_db: Annotated[Decibels, PHY_OFF] = 0.0
    """The SINR margin of link adaptation."""
    noise_figure_db: Annotated[Decibels, _NO_NOISE] = 5.0
    """The receivers' noise figure."""
    pilot_power_mw: Real = Field(default=100.0, ge=1e-6, le=1e6)
    """Power of every pilot."""
    max_power_mw: Real = Field(default=100.0, ge=1e-6, le=1e6)
    """Greatest data power."""
    downlink_share: Real = Field(default=0.0, ge=0, lt=1)
    """Share of a block's data samples that the downlink takes from the uplink."""
    ap_power_mw: Annotated[Real, _NO_DOWNLINK] = Field(default=200.0, ge=1e-6, le=1e6)
    """The total power of each AP in the downlink, and of its reference signals for radio link monitoring."""
    short_share: Annotated[Real, PHY_OFF] = Field(default=0.0, ge=0, lt=1)
    """The share of the band that is reserved for grant-free short packets."""
    short_bytes: Annotated[Whole, PHY_OFF, _NO_SHORT_SHARE] = Field(default=64, ge=1, le=10**6)
    """A file of up to this size is a short packet."""

    @property
    def block_width(self) -> float:
        """How many coherence blocks lie side by side in the band."""
        return self.bandwidth_hz * self.block_s / self.block_samples

    @property
    def short_blocks(self) -> int:
        """How many of them are set aside for short packets."""
        return int(self.short_share * self.block_width + 1e-9)

    @property
    def short_bits(self) -> int:
        """The size of the largest short packet, or 0 if there are none."""
        return 8 * self.short_bytes if self.short_share else 0

    @property
    def broadband_hz(self) -> float:
        """The bandwidth that short packets leave to all other data."""
        return self.bandwidth_hz * (1 - self.short_share)

    @property
    def has_feedback(self) -> bool:
        """Whether a block's rate can differ from its true SE."""
        return bool(self.feedback_s or self.backoff_db)

    @property
    def uplink_fraction(self) -> float:
        """The share of all samples that carry uplink data, τu/τc."""
        return (1 - self.pilots / self.block_samples) * (1 - self.downlink_share)

    @property
    def downlink_fraction(self) -> float:
        """The share of all samples that carry downlink data, τd/τc."""
        return (1 - self.pilots / self.block_samples) * self.downlink_share

    @model_validator(mode="after")
    def _room_for_data(self) -> Self:
        if self.pilots >= self.block_samples:
            raise ValueError(
                f"pilots ({self.pilots}) leaves no room for data. "
                f"Make it less than block_samples ({self.block_samples})"
            )
        if self.short_share and not self.short_blocks:
            raise ValueError(
                f"short_share ({self.short_share:g}) holds no whole coherence block, since the band is "
                f"{self.block_width:.3g} of them wide. Raise it, bandwidth_hz or block_s"
            )
        if self.short_bits > self.max_se * self.block_samples:
            raise ValueError(
                f"a packet of short_bytes ({self.short_bytes}) does not fit one coherence block at max_se "
                f"({self.max_se:g}). Lower short_bytes to {int(self.max_se * self.block_samples / 8)}, or raise max_se"
            )
        return self


class Phy(Section):
    """The physical layer."""

    enabled: bool = True
    """Whether the statistical CSI, the weights and the SE are computed."""
    combining: Annotated[Literal[Combining, "mmse"], PHY_OFF] = "lp-mmse"
    """The APs' combiner and precoder: `mr`, `lp-mmse` or `l-mmse`. Where each UE has one AP, `mmse` is L-MMSE with
    instantaneous CSI at the decoder."""
    samples: Annotated[Whole, PHY_OFF, _MR] = Field(default=384, ge=16, le=2**20)
    """The Monte Carlo samples for each expectation, rounded up to a multiple of 64. MR needs none."""
    near_ues: Annotated[Count, PHY_OFF] = Field(default=50, ge=1)
    """The number of UEs that an AP treats individually, if it hears more than twice as many. The rest are
    aggregated."""
    tolerance: Annotated[Real, PHY_OFF] = Field(default=0.005, ge=0, le=0.1)
    """The share of an AP's interference below which a term is approximated or a change is deferred. With 0, nothing
    is."""
    aging: Annotated[bool, PHY_OFF, STILL] = False
    """Whether moving UEs suffer channel aging within each block."""
    instant: Annotated[bool, PHY_OFF] = True
    """Whether each block's small-scale fading is drawn, for `se_instant`. Nothing else depends on it."""

    @property
    def local_combining(self) -> Combining:
        """The combiner that each AP forms."""
        return "l-mmse" if self.combining == "mmse" else self.combining

    @field_validator("combining", mode="before")
    @classmethod
    def _is_local(cls, combining: Any) -> Any:
        if isinstance(combining, str) and combining in get_args(Centralised) and combining != "mmse":
            raise ValueError(
                f'"{combining}" is centralised, but in a run each AP combines for itself. Use "lp-mmse", "l-mmse" or '
                f'"mr", and evaluate an instant with simulation.snapshot().spectral_efficiency(combining="{combining}")'
            )
        return combining
