"""Cut one numeric variable out of a MATLAB v5 file, and check its framing before SciPy decodes it.

SciPy's compiled reader trusts the type codes that it meets, so a damaged file can crash the interpreter.

After a 128-byte header, the file is a row of elements. Each is a tag (type and size, 4 bytes each) and data.
A variable is one element, compressed or not, that holds further elements padded to 8 bytes: flags, shape,
name, real part and, if the flags say so, imaginary part. An element of up to 4 bytes fits inside its tag.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import IO

_HEADER_BYTES = 128
_COMPRESSED = 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_COMPLEX_FLAG = 0x800
_FRAMING_BYTES = 4096


def isolate(stream: IO[bytes], index: int, values: int) -> IO[bytes]:
    """Return a file of variable number `index` alone, which has `values` entries. Raise if it is damaged."""
    stream.seek(0)
    header = stream.read(_HEADER_BYTES)
    order = "<" if header.endswith(b"IM") else ">"
    for _ in range(index):
        stream.seek(struct.unpack(order + "II", stream.read(8))[1], io.SEEK_CUR)
    tag = stream.read(8)
    kind, size = struct.unpack(order + "II", tag)
    most = 16 * values + _FRAMING_BYTES
    data = stream.read(min(size, 2 * most))
    variable = zlib.decompressobj().decompress(data, most) if kind == _COMPRESSED else tag + data
    (flags,) = struct.unpack_from(order + "I", variable, 16)
    parts = list(_element_types(variable, order))[3:]
    if len(parts) != (2 if flags & _COMPLEX_FLAG else 1) or not set(parts) <= _NUMBER_TYPES:
        raise ValueError("a variable's data has no valid type")
    return io.BytesIO(header + variable)


def _element_types(variable: bytes, order: str) -> Iterator[int]:
    offset = 8
    while offset + 8 <= len(variable):
        kind, size = struct.unpack_from(order + "II", variable, offset)
        is_small = kind > 0xFFFF
        yield kind & 0xFFFF
        offset += 8 if is_small else 8 + size + -size % 8
