"""The kinds of value that settings take."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from cfaccess import plugins
from cfaccess.errors import MAX_WHOLE, shown, suggest

MAX_TIME_S = 1e7  # Keeps sums of times far inside 64-bit nanoseconds.


class UnknownKeyError(ValueError):
    """A section was given a key that is not among those it knows."""

    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(f"unknown key '{key}'.")
        self.key, self.known = key, known


class Section(BaseModel):
    """A group of settings: immutable, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise UnknownKeyError(str(key), list(cls.model_fields))
        return data


def _number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_ | str):
        raise ValueError(f"expected a number, not {shown(value)}")
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("expected a number, not NaN")
    return value.item() if isinstance(value, np.generic) else value


def _fits_64_bits(value: int) -> int:
    if abs(value) > MAX_WHOLE:
        raise ValueError(f"should be less than 2**63, not {shown(value)}")
    return value


def _located(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    return (folder / path.expanduser()).absolute()


def choice_of(kind: str) -> PlainValidator:
    """Return the validator of a setting that takes a known name or a user's callable."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str):
            if not (info.context or {}).get("any_plugin"):
                return plugins.resolve(kind, value)
        elif not callable(value):
            raise ValueError(f"expected a name, not {shown(value)}. {suggest('', plugins.BUILT_IN[kind])}")
        return value

    return PlainValidator(validate)


def require_options(given: Mapping[str, Any], declared: Mapping[str, Any], policy: str) -> None:
    """Refuse a policy's option that it does not declare, or whose value is not of its default's type."""
    for name, value in given.items():
        if name not in declared:
            raise ValueError(
                f"options.{name}: the policy {policy} has no such option. {suggest(name, declared)}"
            )
        wanted = type(declared[name])
        if (type(value) is not wanted and (wanted, type(value)) != (float, int)) or value != value:
            raise ValueError(f"options.{name}: expected a value like {declared[name]!r}, not {shown(value)}")


Whole = Annotated[int, BeforeValidator(_number), AfterValidator(_fits_64_bits)]
Extended = Annotated[float, BeforeValidator(_number)]  # May be infinite.
Real = Annotated[Extended, Field(allow_inf_nan=False)]
Share = Annotated[Real, Field(ge=0, le=1)]
Seconds = Annotated[Real, Field(ge=0, le=MAX_TIME_S)]
Interval = Annotated[Real, Field(ge=1e-6, le=MAX_TIME_S)]
Rate = Annotated[Real, Field(ge=1, le=1e18)]
Metres = Annotated[Real, Field(ge=1e-3, le=1e7)]
Decibels = Annotated[Real, Field(ge=0, le=100)]
File = Annotated[Path, AfterValidator(_located), PlainSerializer(str)]
Choice = str | plugins.Plugin
Count = Annotated[Whole, Field(lt=2**63)]  # As large as an array's index can be.
