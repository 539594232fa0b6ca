"""The settings of a device's life: its class, its sleep, and its handovers."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from cfaccess import plugins
from cfaccess.scenario.conditions import NO_FILES, PHY_OFF, STILL, NoEffect, unless
from cfaccess.scenario.fields import MAX_TIME_S, Extended, Real, Seconds, Section, Whole

Timeout = Annotated[Extended, Field(ge=0)]
"""A time that may be infinite."""

_SHARED = (
    "arrivals_file",
    "trace_file",
    "trace_format",
    "trace_columns",
    "trace_frames_per_s",
    "trace_origin_deg",
    "step_s",
)
NEVER_SILENT = NoEffect(
    lambda s: not s.scenario.traffic.recurs, "the UEs are never without data", 'Set traffic.data = "ftp-3"'
)
_NO_FILES = NoEffect(NO_FILES.when, "the UEs always have data", NO_FILES.advice)
_SCHEDULED = unless("scheduler.rule", "all", because="a scheduler always makes UEs report their buffers")


class UeClass(Section):
    """A class of UEs. With classes every UE has one, and `[traffic]` and `[mobility]` give their defaults."""

    traffic: dict[str, Any] = Field(default_factory=dict)
    """The keys of `[traffic]` that differ for this class. Unless `arrivals` is among them, the class takes its UEs
    from any arrivals file or trace."""
    mobility: dict[str, Any] = Field(default_factory=dict)
    """Keys of `[mobility]` that differ for this class."""
    priority: Whole = 0
    """A UE that gets no slot pre-empts a UE of lower priority, even a protected one."""
    max_power_mw: Annotated[Real, Field(ge=1e-6)] | None = None
    """Greatest transmit power, if it is below `radio.max_power_mw`. It limits data, pilots, preambles and messages."""
    inactivity_s: Timeout | None = None
    """The inactivity timer, in place of `connection.inactivity_s`."""

    @model_validator(mode="after")
    def _own(self) -> Self:
        for section, key, kind in (("traffic", "arrivals", "arrivals"), ("mobility", "model", "mobility")):
            given = getattr(self, section)
            if shared := [name for name in _SHARED if name in given]:
                raise ValueError(f"{section}.{shared[0]} is the same for all classes. Move it to [{section}]")
            if key in given and given[key] not in plugins.BUILT_IN[kind]:
                raise ValueError(
                    f"{section}.{key} of a class must be one of {', '.join(plugins.BUILT_IN[kind])}. A plug-in can "
                    f"be the default for all classes, under [{section}]"
                )
        return self


class Connection(Section):
    """The RRC states, and how the network learns of a UE's data."""

    inactivity_s: Annotated[Timeout, NEVER_SILENT] = math.inf
    """The inactivity timer, after which a UE without data goes to RRC idle. If it is finite, UEs start idle."""
    ssb_period_s: Seconds = 0.0
    """The period of the synchronisation signal blocks (SSBs). Each access waits for the next."""
    scheduling_request: Annotated[bool, PHY_OFF, _NO_FILES, _SCHEDULED] = False
    """Whether a UE with new data must send a scheduling request. Otherwise its APs know of the data at once."""
    blocked: Literal["wait", "leave"] = "wait"
    """Whether a UE that gets no slot waits. With `leave`, a UE that can sleep drops its files and goes idle."""


_NO_T310 = NoEffect(
    lambda s: s.scenario.handover.t310_s > MAX_TIME_S,
    "links never fail",
    "Give handover.t310_s a finite value",
)
_NO_BREAK = NoEffect(
    lambda s: "handover.interruption_s" not in s.policy.keys,
    "this access.policy makes before it breaks",
    'Set access.policy = "cellular"',
)


class Handover(Section):
    """Measurement filtering, handover delays and radio link failure."""

    idle: ClassVar = STILL

    filter_k: Real = Field(default=0.0, ge=0, le=19)
    """The coefficient k of the layer-3 filter. A new measurement has the weight 2^(−k/4) for each 200 ms."""
    preparation_s: Seconds = 0.0
    """The handover preparation time."""
    interruption_s: Annotated[Seconds, _NO_BREAK] = 0.0
    """The interruption time of a break-before-make handover."""
    t310_s: Timeout = math.inf
    """The timer T310, at whose expiry the UE declares a radio link failure."""
    q_out_db: Annotated[Real, _NO_T310] = Field(default=-8.0, ge=-100, le=100)
    """T310 starts when the SINR, averaged over 200 ms, falls below this."""
    q_in_db: Annotated[Real, _NO_T310] = Field(default=-6.0, ge=-100, le=100)
    """T310 stops when the SINR, averaged over 100 ms, rises above this."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.q_in_db < self.q_out_db:
            raise ValueError("q_in_db must be at least q_out_db")
        return self
