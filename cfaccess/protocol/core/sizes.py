"""The size of a message in bits, from the annotations of its fields."""

import functools
import operator
import types
import typing
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple, Union

from msgspec import Struct

_BITS = {bool: 1, int: 32, float: 32}
_ADVICE = "Use bool, int, float, str, a tuple or a message, perhaps with `| None`."


class Layout(NamedTuple):
    """The bits that every value of a type takes, and the function that counts the rest, if there is a rest."""

    fixed: int
    variable: Callable[[Any], int] | None = None

    def bits(self, value: Any) -> int:
        """Return the size of one value."""
        return self.fixed + self.variable(value) if self.variable else self.fixed


def bits(message: Struct) -> int:
    """Return the size of a message's fields."""
    fixed, variable = LAYOUTS[type(message)]
    return fixed + variable(message) if variable else fixed


class _Layouts(dict[type, tuple[int, Callable[[Any], int] | None]]):
    """The `layout_of` each class that has been sent, as a plain tuple, which unpacks faster."""

    def __missing__(self, kind: type) -> tuple[int, Callable[[Any], int] | None]:
        layout = layout_of(kind)
        return self.setdefault(kind, (layout.fixed, layout.variable))


LAYOUTS = _Layouts()


@functools.cache
def layout_of(kind: Any) -> Layout:
    """Return the layout of a message class, or raise TypeError for a field that cannot travel."""
    hints = typing.get_type_hints(kind, include_extras=True)
    parts = []
    for name in getattr(kind, "__struct_fields__", None) or getattr(kind, "_fields", ()):
        try:
            parts.append((operator.attrgetter(name), _layout(hints[name])))
        except TypeError as error:
            raise TypeError(f"The field {kind.__name__}.{name} {error}") from None
    return _joined(parts)


def _joined(parts: Sequence[tuple[Callable[[Any], Any], Layout]]) -> Layout:
    fixed = sum(layout.fixed for _, layout in parts)
    match [(get, layout.variable) for get, layout in parts if layout.variable]:
        case []:
            return Layout(fixed)
        case [(get, count)]:
            return Layout(fixed, lambda value: count(get(value)))
        case rest:
            return Layout(fixed, lambda value: sum([count(get(value)) for get, count in rest]))


def _layout(hint: Any) -> Layout:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        widths = [width for width in arguments[1:] if type(width) is int and width >= 0]
        return Layout(widths[-1]) if widths else _layout(arguments[0])
    if hint in _BITS:
        return Layout(_BITS[hint])
    if hint is str:
        return Layout(8, lambda text: 8 * len(text.encode()))
    if origin in (Union, types.UnionType) and len(arguments) == 2 and type(None) in arguments:
        inner = _layout(arguments[arguments[0] is type(None)])
        return Layout(1, lambda value: 0 if value is None else inner.bits(value))
    if origin is tuple and arguments[-1:] == (...,):
        item = _layout(arguments[0])
        return Layout(
            0, lambda values: sum(map(item.bits, values)) if item.variable else item.fixed * len(values)
        )
    if origin is tuple and arguments:
        return _joined([(operator.itemgetter(index), _layout(item)) for index, item in enumerate(arguments)])
    if isinstance(hint, type) and issubclass(hint, Struct):
        return Layout(0, bits)  # The value may be of a subclass.
    if isinstance(hint, type) and issubclass(hint, tuple) and hasattr(hint, "_fields"):
        return layout_of(hint)
    raise TypeError(f"has the type {getattr(hint, '__name__', hint)}, which has no size. {_ADVICE}")


def require_plain(value: Any, owner: str) -> None:
    """Raise TypeError if a message holds anything through which two nodes could share their state."""
    if isinstance(value, Struct):
        value = tuple(getattr(value, name) for name in value.__struct_fields__)
    if isinstance(value, tuple):
        for item in value:
            require_plain(item, owner)
    elif not isinstance(value, bool | int | float | str | None) and getattr(value, "ndim", None) != 0:
        raise TypeError(f"{owner} holds a {type(value).__name__}, which a message cannot carry. {_ADVICE}")
