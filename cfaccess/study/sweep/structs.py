"""Users' msgspec Structs, such as a policy's messages, taken apart to be sent to a worker or digested.

A Struct's fields are fixed when its class is made, so cloudpickle, which fills in an empty class, would lose them.
"""

import inspect
import types
import typing
import uuid
import weakref
from typing import Any

import msgspec

_OPTIONS = ("frozen", "eq", "order", "gc", "weakref", "dict", "cache_hash", "repr_omit_defaults")
_GENERATED = ("__struct_", "__msgspec_", "__slots__", "__match_args__", "__annot", "__dict__", "__weakref__")

# As with cloudpickle, a class that reaches a process twice, or comes home, is the same class there.
_tokens: weakref.WeakKeyDictionary[type, str] = weakref.WeakKeyDictionary()
_classes: weakref.WeakValueDictionary[str, type] = weakref.WeakValueDictionary()


def is_struct(value: Any) -> bool:
    """Return whether a value is a Struct's class."""
    return isinstance(value, type(msgspec.Struct))


def is_named_tuple(value: Any) -> bool:
    """Return whether a value is a named tuple's class, which a message can hold."""
    return isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields")


def field_types(kind: Any) -> dict[str, Any]:
    """Return the types of the fields that a Struct or named tuple declares itself, with strings evaluated.

    A worker could not evaluate them, since it lacks the module in which they were written.
    """
    own = inspect.get_annotations(kind)
    try:
        hints = typing.get_type_hints(kind, include_extras=True)
    except Exception:  # If the class is ever sent as a message, the run says what is wrong.
        hints = {name: getattr(hint, "__forward_arg__", hint) for name, hint in own.items()}
    fields = kind.__struct_fields__ if is_struct(kind) else kind._fields
    return {name: hints[name] for name in own if name in fields}


def shape(kind: Any) -> tuple[list[str], dict[str, Any], dict[str, Any], dict[str, bool]]:
    """Return a Struct's own fields, their defaults, their default factories, and the options of the class."""
    fields = list(field_types(kind))
    given = dict(zip(reversed(kind.__struct_fields__), reversed(kind.__struct_defaults__), strict=False))
    given = {
        name: given[name] for name in fields if given.get(name, msgspec.NODEFAULT) is not msgspec.NODEFAULT
    }
    factories = {
        name: value.factory for name, value in given.items() if type(value).__module__ == "msgspec._core"
    }
    options = {name: getattr(kind.__struct_config__, name) for name in _OPTIONS}
    options["kw_only"] = any(name not in kind.__match_args__ for name in fields)
    return fields, {name: given[name] for name in given if name not in factories}, factories, options


def reduce(kind: Any) -> tuple[Any, ...]:
    """Return the recipe that pickles a Struct's class by value. Its members come last, as they may refer to it."""
    token = _tokens.setdefault(kind, uuid.uuid4().hex)
    _classes[token] = kind
    members = {
        name: member
        for name, member in vars(kind).items()
        if not name.startswith(_GENERATED) and not isinstance(member, types.MemberDescriptorType)
    }
    members["__annotations__"] = field_types(kind)
    names = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
    if "__post_init__" in members:
        names["__post_init__"] = _post_init
    bases = vars(kind).get("__orig_bases__", kind.__bases__)
    return _make, (token, kind.__name__, bases, names, shape(kind)), members, None, None, _fill


def _make(token: str, name: str, bases: tuple[Any, ...], names: dict[str, Any], parts: Any) -> type:
    if (kind := _classes.get(token)) is None:
        fields, defaults, factories, options = parts
        body = names | defaults | {"__annotations__": dict.fromkeys(fields, Any)}
        body |= {field: msgspec.field(default_factory=factory) for field, factory in factories.items()}
        kind = _classes[token] = types.new_class(name, bases, options, lambda space: space.update(body))
    return kind


def _fill(kind: type, members: dict[str, Any]) -> None:
    for name, member in members.items():
        setattr(kind, name, member)


def _post_init(self: Any) -> None:
    """msgspec looks this method up once, when the class is made. The user's own is filled in after that."""
    type(self).__post_init__(self)
