"""Open and decode users' files, however their editor or spreadsheet saved them."""

import codecs
import gzip
import io
import math
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import charset_normalizer

from cfaccess import notices
from cfaccess.errors import InputError

MIB = 1 << 20
LIMIT_BYTES = 256 * MIB
BACKSLASH_ADVICE = r"In TOML, put a path with backslashes in single quotes, as in 'C:\data\sites.csv'."

_UNICODE = ["utf_8", "utf_16", "utf_32"]
_WESTERN = ["cp1252", "latin_1"]  # Windows-1252 leaves out five bytes, which other code pages use.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_CHARS_CHECKED = 4096

EncodingGuessWarning = notices.InputWarning  # The name under which programs filter the guess of a code page.


def read_text(path: Path, encoding: str | None = None, *, limit_bytes: int = LIMIT_BYTES) -> str:
    """Return a file's text, without a byte-order mark and with every line ending as "\\n".

    Args:
        path: A text file, which may be compressed with gzip.
        encoding: What to use if the file is not UTF-8 and has no byte-order mark, such as "cp1251".
        limit_bytes: The largest size accepted, after decompression.
    """
    match = charset_normalizer.from_bytes(
        _read_bytes(path, limit_bytes),
        cp_isolation=_UNICODE + ([_codec(path, encoding)] if encoding else _WESTERN),
        # A table is no prose. Judged by its look, valid UTF-8 would at times lose to a code page.
        steps=1,
        chunk_size=2,
        threshold=math.inf,
        preemptive_behaviour=False,  # A scenario's own `encoding = ...` speaks of other files.
    ).best()
    text = str(match)
    if match is None or _CONTROL.search(text, 0, _CHARS_CHECKED) or "\0" in text:
        raise InputError(
            f"{path}: this is not text in UTF-8 or {encoding or 'Windows-1252'}. If it is binary, such as a "
            "workbook, an archive or Parquet, export it as CSV. Otherwise set the scenario's `encoding`, for "
            "example to 'utf-16-le'."
        )
    if not (encoding or match.bom or match.encoding == "utf_8"):
        notices.warn(
            f"{path}: not UTF-8, so read as Windows-1252. Numbers are unaffected. If names look wrong, save "
            "the file as UTF-8 or set the scenario's `encoding`, for example to 'cp1251'."
        )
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
        remedy = "Check its name and folder." if str(path).isprintable() else BACKSLASH_ADVICE
        raise InputError(f"{path}: no such file. {remedy}") from None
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
        with damage_reported(path), gzip.GzipFile(fileobj=stream) as unpacked:
            # Seeking measures the content without holding it in memory.
            if unpacked.seek(limit_bytes + 1) > limit_bytes:
                raise too_large(path, "the decompressed file", limit_bytes)
            unpacked.rewind()
            return unpacked.read()


def _codec(path: Path, encoding: str) -> str:
    """Return Python's own name for a text encoding."""
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: {encoding!r} is no known text encoding. Use a name such as 'cp1252' or 'shift_jis'."
        ) from None
    return codecs.lookup(encoding).name
