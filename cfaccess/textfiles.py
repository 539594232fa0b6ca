"""Open and decode users' files, however their editor or spreadsheet saved them.

The encoding is the first of these that applies:

1. A byte-order mark, or the pattern of zero bytes that marks UTF-16 and UTF-32.
2. UTF-8, if the file is valid UTF-8. One `encoding` can so serve a mix of old and new files.
3. The `encoding` given, or else the one that an XML file declares.
4. Windows-1252, with a warning. Digits and separators are ASCII in every common code page, so numbers
   come out right whichever it was; only the spelling of names is a guess.
"""

import codecs
import gzip
import io
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cfaccess import notices
from cfaccess.errors import InputError

MIB = 1 << 20
LIMIT_BYTES = 256 * MIB

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_BINARY_KINDS = {
    b"PK\x03\x04": "a zip archive, such as an .xlsx workbook or an .npz file",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"PAR1": "a Parquet file",
    b"MATLAB 5.0 MAT-file": "a MATLAB file",
    b"MATLAB 7.3 MAT-file": "a MATLAB file",
    b"%PDF-": "a PDF document",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")
_SNIFF_BYTES = 4096

EncodingGuessWarning = notices.InputWarning  # The name under which programs filter the guess of a code page.


def read_text(path: Path, encoding: str | None = None, *, limit_bytes: int = LIMIT_BYTES) -> str:
    """Return a file's text, without a byte-order mark and with every line ending as "\\n".

    Args:
        path: A text file, which may be compressed with gzip.
        encoding: The code page to use if the file is not Unicode, such as "cp1251".
        limit_bytes: The largest size accepted, after decompression.
    """
    _check_encoding(path, encoding)
    text = _decode(path, _read_bytes(path, limit_bytes), encoding)
    if _CONTROL.search(text, 0, _SNIFF_BYTES) or "\0" in text:
        raise _not_text(path)
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def open_binary(path: Path, limit_bytes: int) -> Iterator[io.BufferedReader]:
    """Open a regular file of at most `limit_bytes`. An OSError, here or in the block, is an InputError."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r}: a path cannot hold a NUL character. Retype it.")
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path}: this is {kind}. Give the path of a file.")
        if status.st_size > limit_bytes:
            raise too_large(path, "the file", limit_bytes)
        with path.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and folder.") from None
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path and its permissions.") from None


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """Report any failure of a library that reads a binary file. They raise errors of nearly every type."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path}: its contents do not fit in memory. Keep only the part you need.") from None
    except Exception as error:
        raise InputError(
            f"{path}: the file is damaged or cut short ({error}). Save or copy it again."
        ) from None


def too_large(path: Path, what: str, limit_bytes: int) -> InputError:
    """Return the error for `what`, a part of a file or all of it, being past a size limit."""
    limit = f"{limit_bytes / MIB:g} MiB" if limit_bytes >= MIB else f"{limit_bytes} bytes"
    return InputError(f"{path}: {what} is larger than the limit of {limit}. Keep only the part you need.")


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
    with open_binary(path, limit_bytes) as stream:
        if not stream.peek(2).startswith(b"\x1f\x8b"):
            return stream.read()
        try:
            with gzip.GzipFile(fileobj=stream) as unpacked:
                # Seeking measures the content without holding it in memory.
                if unpacked.seek(limit_bytes + 1) > limit_bytes:
                    raise too_large(path, "the decompressed file", limit_bytes)
                unpacked.rewind()
                return unpacked.read()
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(
                f"{path}: the gzip data is damaged or cut short ({error}). Copy or write the file again."
            ) from None


def _check_encoding(path: Path, encoding: str | None) -> None:
    try:
        if encoding is not None:
            "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: {encoding!r} is no known text encoding. Use a name such as 'cp1252' or 'shift_jis'."
        ) from None


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    for magic, kind in _BINARY_KINDS.items():
        if data.startswith(magic) and not data[:_SNIFF_BYTES].replace(b"\0", b"\xff").isascii():
            raise InputError(f"{path}: this is {kind}, not text. Save or export it as text, such as CSV.")
    if marked := _marked_encoding(data):
        return _decode_as(path, data, marked)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        offset = error.start
    if _CONTROL.search(data[:_SNIFF_BYTES].decode("latin-1")):
        raise _not_text(path)
    if named := encoding or _declared_encoding(path, data):
        return _decode_as(path, data, named)
    return _guess_code_page(path, data, offset)


def _marked_encoding(data: bytes) -> str | None:
    """Name the encoding that a byte-order mark shows, or the zero bytes of wide ASCII characters."""
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    head = data[:_SNIFF_BYTES]
    zeros = [head[place::4].count(0) for place in range(4)]
    if sum(zeros) <= len(head) / 8:
        return None
    order = "le" if zeros[1] + zeros[3] > zeros[0] + zeros[2] else "be"
    return f"utf-{32 if sum(zeros) > 0.55 * len(head) else 16}-{order}"


def _declared_encoding(path: Path, data: bytes) -> str | None:
    declaration = _XML_DECLARATION.match(data)
    name = declaration[1].decode() if declaration else None
    _check_encoding(path, name)
    # An editor that saves in a code page leaves the declaration of UTF-8 behind.
    return None if name is None or name.lower().startswith("utf") else name


def _decode_as(path: Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)]
        raise InputError(
            f"{path}, line {_last_line(before)}: this is not valid {encoding} text. Save the file as "
            "UTF-8, or set the scenario's `encoding` to its code page."
        ) from None


def _guess_code_page(path: Path, data: bytes, offset: int) -> str:
    """Decode as Windows-1252, and warn with the line of the byte at `offset`, the first in doubt."""
    # The five bytes that Windows-1252 leaves out stay distinct, so that different names do too.
    table = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
    text = data.decode("utf-8", "surrogateescape")
    wide = len(data) - len(text)
    stray = len(text) - len(data.decode("utf-8", "ignore"))
    if wide > 2 * stray:  # UTF-8 with a few bytes pasted in from elsewhere.
        text = text.translate({0xDC00 + byte: table[byte] for byte in range(128, 256)})
    else:
        text = data.decode("latin-1").translate(table)
    nearby = " ".join(data[max(offset - 12, 0) : offset + 12].decode("latin-1").translate(table).split())
    notices.warn(
        f"{path}, line {_last_line(data[:offset])}: not UTF-8, so read as Windows-1252 ({nearby!r}). "
        "Numbers are unaffected. If names look wrong, save the file as UTF-8 or set the scenario's "
        "`encoding`, for example to 'cp1251'."
    )
    return text


def _last_line(data: bytes) -> int:
    return 1 + (data.count(b"\n") or data.count(b"\r"))


def _not_text(path: Path) -> InputError:
    return InputError(f"{path}: this is binary data, not text. Save or export it as UTF-8 text.")
