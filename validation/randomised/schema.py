"""Random values for any setting, from nothing but its type, bounds and default."""

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from cfaccess import plugins
from cfaccess.scenario.model import PLUGIN_KEYS

EDGE_SHARE = 0.25
SHORTEST_PERIOD_S = 0.005
"""A time that may not be 0 is usually a period, and a run's cost grows with its inverse."""


def is_model(kind: Any) -> bool:
    """Return whether a type is a group of settings."""
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def settings(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Yield every dotted key with its field. A list of tables, such as `events`, is one key."""
    for name, field in model.model_fields.items():
        if is_model(field.annotation):
            yield from settings(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field


class Values:
    """Draws values. One in four numbers is an edge: a bound, 0, 1 or an infinity.

    Args:
        rng: the source of chance.
        usual: values by dotted key that stand in for the defaults.
        caps: narrower bounds by dotted key.
        makers: functions by dotted key, for values that a type does not describe, such as names and files.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        usual: Mapping[str, Any],
        caps: Mapping[str, tuple[float, float]],
        makers: Mapping[str, Callable[[], Any]],
    ) -> None:
        self._rng, self._usual, self._caps, self._makers = rng, usual, caps, makers

    def pick(self, *options: Any) -> Any:
        """Return one of the options."""
        return options[self._rng.integers(len(options))]

    def of(self, key: str, field: FieldInfo) -> Any:
        """Return a value for a key."""
        if key in self._makers:
            return self._makers[key]()
        if key in PLUGIN_KEYS:
            return self.pick(*plugins.BUILT_IN[PLUGIN_KEYS[key]])
        return self._value(key, field.annotation, field.metadata, self._usual.get(key, field.default))

    def table(self, key: str, model: type[BaseModel]) -> dict[str, Any]:
        """Return a table that the model accepts, with some of its optional keys."""
        for _ in range(1000):
            fields = [(n, f) for n, f in model.model_fields.items() if f.is_required() or self.pick(0, 1)]
            table = {name: self.of(f"{key}.{name}", field) for name, field in fields}
            try:
                model.model_validate(table)
            except ValidationError:
                continue
            return table
        raise NotImplementedError(f"No valid table was found for {key}. Give it a maker.")

    def _value(self, key: str, kind: Any, limits: list[Any], default: Any) -> Any:
        origin, parts = get_origin(kind), get_args(kind)
        if origin is Annotated:
            more = [limit for part in parts[1:] for limit in getattr(part, "metadata", [part])]
            return self._value(key, parts[0], [*more, *limits], default)
        if origin in (Union, UnionType):
            return self._value(key, self.pick(*(p for p in parts if p is not NoneType)), limits, default)
        if origin is Literal:
            return self.pick(*parts)
        if origin is tuple and parts[-1] is ...:
            items = [self._value(key, parts[0], [], None) for _ in range(self.pick(1, 2, 3))]
            return items if is_model(parts[0]) else sorted(items)
        if origin is tuple:
            return [self._value(key, part, [], None) for part in parts]
        if is_model(kind):
            return self.table(key, kind)
        if kind is bool:
            return self.pick(False, True) if default is None else not default
        if kind in (int, float):
            return self._number(key, kind, limits, default)
        what = "a file" if kind is Path else kind
        raise NotImplementedError(
            f"{key} takes {what}, which cannot be drawn from its type. Give it a maker."
        )

    def _number(self, key: str, kind: type, limits: list[Any], default: Any) -> float:
        low, high = _bounds(kind, limits)
        if key in self._caps:
            low, high = max(low, self._caps[key][0]), min(high, self._caps[key][1])
        elif key.endswith("_s") and 0 < low < SHORTEST_PERIOD_S:
            low = SHORTEST_PERIOD_S
        if self._rng.random() < EDGE_SHARE:
            finite = kind is int or any(getattr(limit, "allow_inf_nan", True) is False for limit in limits)
            edges = [edge for edge in (low, high, 0, 1) if low <= edge <= high]
            return kind(self.pick(*(edge for edge in edges if math.isfinite(edge) or not finite)))
        if isinstance(default, int | float) and 0 < abs(default) < math.inf:
            value = default * 4 ** self._rng.uniform(-1, 1)
        elif high - low <= 100:
            value = low + (high - low) * self._rng.random() ** 2
        elif key.endswith("_s"):
            value = 10 ** self._rng.uniform(-4, 0)
        else:
            value = max(low, 0) + 10 ** self._rng.uniform(0, 3)
        return kind(min(max(round(value) if kind is int else float(f"{value:.3g}"), low), high))


def _bounds(kind: type, limits: list[Any]) -> tuple[float, float]:
    """Return the least and the greatest value allowed."""
    step = 1 if kind is int else 1e-9
    lows = [limit.ge for limit in limits if hasattr(limit, "ge")]
    lows += [limit.gt + step for limit in limits if hasattr(limit, "gt")]
    highs = [limit.le for limit in limits if hasattr(limit, "le")]
    highs += [limit.lt - step for limit in limits if hasattr(limit, "lt")]
    return max(lows, default=-math.inf), min(highs, default=math.inf)
