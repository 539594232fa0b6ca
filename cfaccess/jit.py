"""The two ways in which kernels are compiled: on first use, with the machine code cached on disk.

Numba caches beside the source, or in the user's cache folder if the package is read-only. Where neither can be
written, each process compiles for itself.
"""

import contextlib
import functools
import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import llvmlite.binding as llvm
import numba

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
FAST_MATH = ("reassoc", "contract", "nsz", "arcp")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that allocates arrays."""
    return _compiled(function, _nrt=True)


def leaf(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that allocates and returns no array, and so need not count references to its views.

    In an inner loop that counting costs more than the arithmetic, and makes threads wait for each other.
    """
    return _compiled(function, _nrt=False)


def _compiled(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    options |= {"nogil": True, "error_model": "numpy", "fastmath": set(FAST_MATH), "no_cfunc_wrapper": True}
    # A callee that is not inlined exists in several copies that round differently. Which one runs would depend on
    # what was compiled or loaded first, and a first run would differ from a second.
    options["forceinline"] = True
    # Numba notices changes only to a kernel's own file, and would run stale code of the kernels that it calls.
    # It names cache files after the function, so the name carries a checksum of the whole subpackage.
    # It also numbers a name's files without a lock, so two CPUs that share a home folder could swap their code.
    function.__qualname__ += f"_{_checksum(Path(inspect.getfile(function)).parent):08x}_{_cpu():08x}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        compiled = numba.njit(**options)(function)
    return cast(Callable[P, R], compiled)


@functools.cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in (Path(__file__), *sorted(folder.glob("*.py")))))


@functools.cache
def _cpu() -> int:
    """Return a checksum of the CPU that Numba compiles for: this machine's, unless its settings name another."""
    target = [llvm.get_process_triple(), llvm.get_host_cpu_name(), numba.config.CPU_NAME]
    target += [numba.config.CPU_FEATURES, numba.config.ENABLE_AVX]
    with contextlib.suppress(RuntimeError):  # LLVM cannot list the features of every CPU.
        target.append(llvm.get_host_cpu_features().flatten())
    return zlib.crc32(repr(target).encode())
