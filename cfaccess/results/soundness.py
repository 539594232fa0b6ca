"""What a saved summary and final state must hold before anything reads them."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from cfaccess.errors import MAX_WHOLE, shown
from cfaccess.protocol.load_policy import _require_wording
from cfaccess.results.metrics import METRICS, find
from cfaccess.scenario.sections import flatten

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
    overloaded_links: list[str]


class _Mean(_Part):
    mean: _Amount | None


class _Files(_Part):
    completed: _Count
    unfinished: _Count
    abandoned: _Count
    late: _Count = 0
    bits: dict[Literal["offered", "delivered", "queued", "abandoned", "late"], _Amount] = Field(min_length=4)
    saturated: bool
    latency_s: _Mean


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
    """What the readers of a summary rely on. Its figures are checked against their table."""

    format_version: _Count
    fingerprint: str
    partial: bool
    quiet: bool
    simulated_s: Annotated[float, Field(ge=0, le=1e9)]
    area: _Area
    arrivals: _Count
    outcomes: dict[_Name, _Count]
    messages: dict[_Name, _Count]
    message_bytes: dict[_Name, _Count]
    message_status: _Statuses
    handovers: dict[_Name, _Count]
    ping_pongs: _Count
    blocks: _Count
    cpu: _Cpu
    fronthaul: _Fronthaul
    access_delay_s: _Mean
    se: _Mean
    warnings: list[str]
    inputs: list[str] = []
    policy: _Policy | None = None
    air_messages: _Count = 0
    link_failures: _Count = 0
    link_failure_causes: dict[_Name, _Count] = {}
    access_delay_parts_s: dict[_Name, _Amount | None] = {}
    out_of_coverage: _Count = 0
    costs: dict[_Name, _Place | None] = {}
    files: _Files | None = None


def check_summary(summary: dict[str, Any]) -> None:
    """Raise ValueError for the first value that is missing or cannot be."""
    _check_plain(summary, ())
    try:
        _Summary.model_validate(summary)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        absent = fault["type"] == "missing"
        raise ValueError(
            f"it lacks {key}" if absent else f"{key} cannot be {shown(fault['input'])}"
        ) from None
    groups = {row.name.rpartition(".")[0] for row in METRICS}
    for name, value in flatten(summary).items():
        row = None if name.endswith("files.saturated") else find(name)
        is_number = type(value) in (int, float) and row and row.limits[0] <= value <= 1e100
        if name in groups or (row and value is not None and not is_number):
            raise ValueError(f"{name} cannot be {shown(value)}")


def check_final(arrays: dict[str, Any]) -> None:
    """Raise ValueError unless these are arrays of numbers for one set of UEs and APs."""
    if missing := [name for name in (*_PER_UE, *_PER_LINK) if name not in arrays]:
        raise ValueError(f"it lacks {', '.join(missing)}")
    for name, array in arrays.items():
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf":
            raise ValueError(f"{name} is not an array of numbers")
        links = np.shape(arrays["gain_db"])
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
