"""The ways in which kernels are compiled: on first use, with the machine code cached on disk.

Numba caches beside the source, or in the user's cache folder if the package is read-only. Where neither can be
written, each process compiles for itself.
"""

import contextlib
import functools
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, ParamSpec, TypeVar, cast

import llvmlite.binding as llvm
import numba.extending
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.runtime import rtsys
from numba.core.typed_passes import NativeLowering

P = ParamSpec("P")
R = TypeVar("R")
Unrolled = tuple[int, ...]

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


def step(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a `leaf` that only kernels call. Code to call it from Python would take as long to compile as itself."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=_StepCompiler)


def allocating_step(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a `kernel` that only kernels call."""
    return _compiled(function, _nrt=True, no_cpython_wrapper=True, pipeline_class=_StepCompiler)


def unrolled(antennas: int) -> Unrolled:
    """Return a tuple of this length, or an empty one for a number that gets no machine code of its own.

    A tuple's length is part of its type. A kernel that sizes its work arrays by it has their loops unrolled.
    """
    return (0,) * antennas if antennas in (1, 4) else ()


def _compiled(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    options |= {"nogil": True, "error_model": "numpy", "fastmath": set(FAST_MATH), "no_cfunc_wrapper": True}
    # A callee that is not inlined exists in several copies that round differently. Which one runs would depend on
    # what was compiled or loaded first, and a first run would differ from a second.
    options["forceinline"] = True
    # Numba notices changes only to a kernel's own file, and would run stale code of the kernels that it calls.
    # It names cache files after the function, so the name carries a checksum of all that the file's kernels can use.
    # It also numbers a name's files without a lock, so two CPUs that share a home folder could swap their code.
    function.__qualname__ += f"_{_checksum(function.__module__):08x}_{_cpu():08x}"
    compiled: Any = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError):  # No folder can be written.
            compiled._cache = _Cache(function)
    return cast(Callable[P, R], compiled)


class _LowerSmall(Lower):  # type: ignore[misc]
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.function.attributes.add("optsize")
        self.function.attributes.add("minsize")


class _SmallLowering(NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "cfaccess_small_lowering", _LowerSmall


register_pass(mutates_CFG=True, analysis_only=False)(_SmallLowering)


class _StepCompiler(CompilerBase):  # type: ignore[misc]
    """Leaves a step's loops as they are, to be unrolled once, in the kernel that knows their lengths.

    Numba first optimises each function alone. That takes time, and LLVM does not unroll a loop a second time.
    """

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_SmallLowering if kind is NativeLowering else kind, text) for kind, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, which loads a kernel without first setting up the whole compiler, as Numba would.

    Machine code needs only Numba's runtime. The compiler sets itself up when a kernel is missing.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            with self._guard_against_spurious_io_errors():
                return self._load_overload(sig, target_context)
        except AttributeError:  # These names are Numba's own, and a later version may drop them.
            return super().load_overload(sig, target_context)


@functools.cache
def _checksum(module: str) -> int:
    """Return a checksum of a module's source and constants, and of the kernels and named tuples that it imports."""
    reached, parts = [module], []
    for name in reached:
        parts.append(_source(name))
        for key, value in vars(sys.modules[name]).items():
            if key.startswith("__"):
                continue
            if isinstance(value, int | float | complex | np.ndarray):
                parts.append(key.encode() + np.asarray(value).tobytes())
            elif isinstance(value, tuple) and all(isinstance(item, int | float | str) for item in value):
                parts.append(repr(value).encode())
            elif (home := _compiled_from(value)) and home not in reached:
                reached.append(home)
    return zlib.crc32(b"".join(parts))


def _compiled_from(value: object) -> str | None:
    """Return the module that defines `value`, if it is ours and can shape a kernel's machine code."""
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if not isinstance(home, str) or not home.startswith("cfaccess."):
        return None
    named_tuple = isinstance(value, type) and issubclass(value, tuple)
    compiles = re.search(rb"(?m)^(from|import) (numba|cfaccess\.jit)", _source(home))
    return home if named_tuple or compiles or numba.extending.is_jitted(value) else None


@functools.cache
def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()


@functools.cache
def _cpu() -> int:
    """Return a checksum of the CPU that Numba compiles for: this machine's, unless its settings name another."""
    target = [llvm.get_process_triple(), llvm.get_host_cpu_name(), numba.config.CPU_NAME]
    target += [numba.config.CPU_FEATURES, numba.config.ENABLE_AVX]
    with contextlib.suppress(RuntimeError):  # LLVM cannot list the features of every CPU.
        target.append(llvm.get_host_cpu_features().flatten())
    return zlib.crc32(repr(target).encode())
