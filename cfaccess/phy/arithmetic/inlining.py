"""Keeping the kernels quick to compile, and quick to run for the common numbers of antennas."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from cfaccess.jit import _compiled

P = ParamSpec("P")
R = TypeVar("R")

Unrolled = tuple[int, ...]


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
