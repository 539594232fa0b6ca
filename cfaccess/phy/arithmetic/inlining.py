"""Keeping the kernels quick to compile, and quick to run for the common numbers of antennas."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from cfaccess.jit import _compiled

P = ParamSpec("P")
R = TypeVar("R")

Unrolled = tuple[int, ...]


def step(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a `leaf` that only kernels call. Code to call it from Python would take as long to compile as itself."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True)


def allocating_step(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a `kernel` that only kernels call."""
    return _compiled(function, _nrt=True, no_cpython_wrapper=True)


def unrolled(antennas: int) -> Unrolled:
    """Return a tuple of this length, or an empty one for a number that gets no machine code of its own.

    A tuple's length is part of its type. A kernel that sizes its work arrays by it has their loops unrolled.
    """
    return (0,) * antennas if antennas in (1, 4) else ()
