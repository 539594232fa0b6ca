"""List the variables of a MATLAB v5 file, and cut one out and check its framing before SciPy decodes it.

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
_OBJECT_CLASS = 17
_FRAMING_BYTES = 4096


def list_variables(stream: IO[bytes]) -> Iterator[tuple[int, str, tuple[int, ...], str]]:
    """Yield each variable's offset, name, shape and class. SciPy's own list fails at an object, such as a string."""
    from scipy.io import whosmat

    header, order = _read_header(stream)
    while tag := stream.read(8):
        offset = stream.tell() - len(tag)
        start = _read_variable(stream, tag, order, _FRAMING_BYTES)
        if _flags(start, order) & 0xFF == _OBJECT_CLASS:  # It has no shape before its name.
            _, (_, title), *_ = _elements(start, order)
            yield offset, bytes(title).decode("latin-1"), (), "object"
        else:
            name, shape, kind = whosmat(io.BytesIO(header + start), chars_as_strings=False)[0]
            yield offset, name, shape, kind


def isolate(stream: IO[bytes], offset: int, values: int) -> IO[bytes]:
    """Return a file of the variable at `offset` alone, which has `values` entries. Raise if it is damaged."""
    header, order = _read_header(stream)
    stream.seek(offset)
    variable = _read_variable(stream, stream.read(8), order, 16 * values + _FRAMING_BYTES)
    parts = [kind for kind, _ in _elements(variable, order)][3:]
    if len(parts) != (2 if _flags(variable, order) & _COMPLEX_FLAG else 1) or not set(parts) <= _NUMBER_TYPES:
        raise ValueError("a variable's data has no valid type")
    return io.BytesIO(header + variable)


def _read_header(stream: IO[bytes]) -> tuple[bytes, str]:
    """Return the file's header and its byte order."""
    stream.seek(0)
    header = stream.read(_HEADER_BYTES)
    return header, "<" if header.endswith(b"IM") else ">"


def _read_variable(stream: IO[bytes], tag: bytes, order: str, most: int) -> bytes:
    """Return at least the first `most` bytes of the variable after `tag`, uncompressed, and pass the rest."""
    kind, size = struct.unpack(order + "II", tag)
    data = stream.read(min(size, 2 * most))
    stream.seek(size - len(data), io.SEEK_CUR)
    return zlib.decompressobj().decompress(data, most) if kind == _COMPRESSED else tag + data


def _flags(variable: bytes, order: str) -> int:
    return int(struct.unpack_from(order + "I", variable, 16)[0])


def _elements(variable: bytes, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the data of each element in a variable."""
    offset, view = 8, memoryview(variable)
    while offset + 8 <= len(variable):
        kind, size = struct.unpack_from(order + "II", variable, offset)
        is_small = kind > 0xFFFF
        yield kind & 0xFFFF, view[offset + 4 :][: kind >> 16] if is_small else view[offset + 8 :][:size]
        offset += 8 if is_small else 8 + size + -size % 8
