"""The settings of power consumption, and of switching APs off."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cfaccess.scenario.conditions import NoEffect, unless
from cfaccess.scenario.fields import Choice, Interval, Real, Seconds, Section, Share, choice_of

Watts = Annotated[Real, Field(ge=0, le=1e6)]

_O_RAN = unless("energy.model", "ngo", because="the O-RAN model has its own powers")
_NEVER = NoEffect(
    lambda s: not s.scenario.energy.switches, "no AP is switched off", 'Set energy.switch_off = "load"'
)
_NOT_BY_LOAD = unless("energy.switch_off", "load", because="no rule of load switches APs off")
_ALL_STAY_ON = NoEffect(
    lambda s: s.scenario.energy.min_on_share == 1, "all APs always stay on", "Lower energy.min_on_share"
)
_NEVER_IDLE = NoEffect(
    lambda s: not s.scenario.sleeps,
    "no UE is ever idle",
    'Set traffic.data = "ftp-3" and a finite connection.inactivity_s',
    scriptable=True,
)
_ALWAYS_ON = NoEffect(
    lambda s: not (s.scenario.energy.sleep or s.scenario.energy.switches),
    "no AP sleeps",
    'Set energy.switch_off = "load"',
)


class Energy(Section):
    """Power consumption. The APs' and the fronthaul's defaults are those of Ngo et al. (2018)."""

    model: Literal["ngo", "o-ran"] = "ngo"
    """With `o-ran`, the APs, the fronthaul and the CPUs draw the powers of Demir et al. (2024)."""
    antenna_w: Annotated[Watts, _O_RAN] = 0.2
    """Power of each AP antenna's circuits."""
    fronthaul_w: Annotated[Watts, _O_RAN] = 0.825
    """Fixed power of each AP's fronthaul."""
    fronthaul_w_per_gbps: Annotated[Watts, _O_RAN] = 0.25
    """Power for each Gb/s of data on each fronthaul link."""
    ue_w: Watts = 0.1
    """Power of a UE's circuits while it transmits."""
    ue_listen_w: Watts = 0.09
    """Power of a UE's receiver while it is not idle (3GPP TR 45.820). It counts only in the UE's own energy."""
    ue_sleep_w: Annotated[Watts, _NEVER_IDLE] = 1.5e-5
    """The power of a UE in RRC idle (3GPP TR 45.820). It counts only in the UE's own energy."""
    battery_wh: Real = Field(default=5.0, gt=0, le=1e9)
    """Capacity of a UE's battery (3GPP TR 45.820)."""
    amplifier_efficiency: Real = Field(default=0.4, ge=0.001, le=1)
    """The efficiency of the power amplifiers of UEs and APs."""
    sleep: bool = False
    """Whether an AP sleeps while it forwards no data. It still handles control messages, and wakes at once."""
    sleep_share: Annotated[Share, _ALWAYS_ON] = 0.1
    """Share of its fixed power that an AP draws while it sleeps or is switched off."""
    switch_off: Annotated[Choice, choice_of("switch_rule")] = "never"
    """The rule by which the CPU switches APs off: `never`, `load`, or a plug-in."""
    wake_s: Annotated[Seconds, _NEVER] = 0.1
    """Time that an AP takes to wake. It draws its full power meanwhile."""
    switch_interval_s: Annotated[Interval, _NEVER] = 0.25
    """The time between the CPU's decisions to switch APs on or off."""
    aps_per_ue: Annotated[Real, _NOT_BY_LOAD, _ALL_STAY_ON] = Field(default=2.0, gt=0, le=1e6)
    """The number of APs that the rule `load` keeps on for each connected UE."""
    min_on_share: Annotated[Real, _NOT_BY_LOAD] = Field(default=0.25, gt=0, le=1)
    """The share of a CPU's APs that the rule `load` always keeps on."""

    @property
    def switches(self) -> bool:
        """Whether the CPU switches APs off."""
        return self.switch_off != "never"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sleep and self.switches:
            raise ValueError("sleep is free, and would hide what switch_off costs. Keep one of the two")
        return self
