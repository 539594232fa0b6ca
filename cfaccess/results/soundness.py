"""What a saved summary and final state must hold before anything reads them."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from cfaccess.errors import MAX_WHOLE, shown
from cfaccess.protocol.choice import _require_wording
from cfaccess.results.block_log import COSTS

_MAX_DEPTH = 8
_Count = Annotated[int, Field(ge=0, le=MAX_WHOLE)]
_Name = Annotated[str, Field(min_length=1)]
_Amount = Annotated[float, Field(ge=0, le=1e30)]
_Place = Annotated[float, Field(ge=-1e30, le=1e30)]
_PER_UE = ("ue", "x_m", "y_m", "transmitting", "pilot", "data_power_mw")
_PER_LINK = ("gain_db", "angle_rad", "serving")


class _Part(BaseModel):
    """Keys that came after release 0.1 need a default, and unknown keys pass."""

    model_config = ConfigDict(strict=True, defer_build=True)


class _Area(_Part):
    origin_m: Annotated[list[_Place], Field(min_length=2, max_length=2)]
    size_m: Annotated[list[_Amount], Field(min_length=2, max_length=2)]
    wrap: bool


class _Statuses(_Part):
    lost: _Count


class _Cpu(_Part):
    updates: _Count
    pilot_changes: _Count


class _Fronthaul(_Part):
    control_bytes: _Count
    mean_data_bps: _Amount | None
    data_delivered_share: _Place | None
    peak_load: _Amount
    overloaded_links: list[str]


class _Delay(_Part):
    mean: _Amount | None
    median: _Amount | None
    p95: _Amount | None


class _Se(_Part):
    mean: _Amount | None
    median: _Amount | None
    p5: _Amount | None


class _Throughput(_Part):
    mean: _Amount | None
    median: _Amount | None
    p5: _Amount | None
    sum: _Amount | None


class _Files(_Part):
    completed: _Count
    unfinished: _Count
    abandoned: _Count
    bits: dict[Literal["offered", "delivered", "queued", "abandoned"], _Amount] = Field(min_length=4)
    saturated: bool
    latency_s: _Delay
    throughput_bps: _Se


class _Energy(_Part):
    power_w: _Amount | None
    aps_w: _Amount | None
    fronthaul_w: _Amount | None
    ues_w: _Amount | None
    bits_per_joule: Annotated[float, Field(ge=0)] | None


class _RandomAccess(_Part):
    collision_probability: _Amount | None
    success_probability: _Amount | None
    mean_delay_s: _Amount | None
    mean_attempts: _Amount | None = None


class _Policy(_Part):
    name: str
    waiting_lists: bool
    wording: dict[str, str]

    @field_validator("wording")
    @classmethod
    def _fills_in(cls, wording: dict[str, str]) -> dict[str, str]:
        for name, text in wording.items():
            _require_wording(name, text)
        return wording


class _Summary(_Part):
    format_version: _Count
    fingerprint: str
    partial: bool
    quiet: bool
    simulated_s: Annotated[float, Field(ge=0, le=1e9)]
    area: _Area
    arrivals: _Count
    outcomes: dict[_Name, _Count]
    messages: dict[_Name, _Count]
    message_status: _Statuses
    handovers: dict[_Name, _Count]
    ping_pongs: _Count
    blocks: _Count
    cpu: _Cpu
    fronthaul: _Fronthaul
    mean_ues_present: _Amount | None
    blocking_probability: _Amount | None
    access_delay_s: _Delay
    selection_delay_s: _Delay
    se: _Se
    warnings: list[str]
    policy: _Policy | None = None
    random_access: _RandomAccess | None = None
    se_all: _Se | None = None
    never_served_probability: _Amount | None = None
    throughput_bps: _Throughput | None = None
    se_downlink: _Se | None = None
    throughput_downlink_bps: _Throughput | None = None
    outage_probability: _Amount | None = None
    air_messages: _Count = 0
    out_of_coverage: _Count = 0
    costs: dict[_Name, _Place | None] = {}
    files: _Files | None = None
    air_overhead: _Amount | None = None
    energy: _Energy | None = None


def check_summary(summary: dict[str, Any]) -> None:
    """Raise ValueError for the first value that is missing or cannot be."""
    _check_plain(summary, ())
    try:
        checked = _Summary.model_validate(summary)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        absent = fault["type"] == "missing"
        raise ValueError(
            f"it lacks {key}" if absent else f"{key} cannot be {shown(fault['input'])}"
        ) from None
    if checked.costs and (
        set(checked.costs) != {*COSTS, "left"} or len({v is None for v in checked.costs.values()}) > 1
    ):
        raise ValueError("costs is not a whole list of the costs")
    for key, part in checked:
        if isinstance(part, _Se | _Delay) and len({value is None for _, value in part}) > 1:
            raise ValueError(f"{key} is partly null")


def check_final(arrays: dict[str, Any]) -> None:
    """Raise ValueError unless these are arrays of numbers for one set of UEs and APs."""
    if missing := [name for name in (*_PER_UE, *_PER_LINK) if name not in arrays]:
        raise ValueError(f"it lacks {', '.join(missing)}")
    for name, array in arrays.items():
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf":
            raise ValueError(f"{name} is not an array of numbers")
    links = arrays["gain_db"].shape
    for name, array in arrays.items():
        axes = 1 if name in _PER_UE else 2 if name in _PER_LINK else array.ndim
        if len(links) != 2 or array.ndim == 0 or array.shape != links[-axes:]:
            raise ValueError(f"{name} has shape {array.shape}, and gain_db {links}")


def _check_plain(value: Any, keys: tuple[str, ...]) -> None:
    if len(keys) > _MAX_DEPTH:
        raise ValueError(f"{keys[0]} is nested too deeply")
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            _check_plain(str(key), keys)
            _check_plain(inner, (*keys, str(key)))
    elif isinstance(value, str):
        value.encode()  # JSON can spell half a character, which no other format holds.
    elif isinstance(value, int | float) and not abs(value) < (
        MAX_WHOLE**2 if isinstance(value, int) else math.inf
    ):
        raise ValueError(f"{'.'.join(keys)} cannot be {shown(value)}")
