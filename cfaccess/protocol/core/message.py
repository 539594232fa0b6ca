"""The base of a policy's own messages."""

import re
from typing import Any, ClassVar

from msgspec import Struct


class Message(Struct, frozen=True):
    """An immutable fact that one node tells another. Declare its fields as in a dataclass.

    The size follows from the fields. A bool takes 1 bit, an int or a float 32, and a str 8 for each byte and 8 more.
    A tuple or another message takes what it holds, and `| None` one bit more. `Annotated[float, 16]` takes 16 bits.
    That only counts the bits: the value is not rounded.

    Attributes:
        kind: its name in tables and traces; by default the class's name in snake case.
        idempotent: set it if the AP should handle each repeat of this request afresh, instead of repeating its answer.
    """

    kind: ClassVar[str] = ""
    idempotent: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" not in vars(cls):
            cls.kind = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower().lstrip("_")
