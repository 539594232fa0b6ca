"""Array aliases. Shapes in docstrings use L APs, K UEs and N antennas."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfaccess.errors import InputError

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def checked(
    name: str, value: ArrayLike, shape: tuple[int | str, ...], dtype: type, *, minus_inf: bool = False
) -> NDArray[Any]:
    """Return a user's array as a contiguous `dtype` array, or say what is wrong with it.

    A string in `shape` names an axis of any length. Values must be finite (or -inf, if `minus_inf`) and
    must survive the conversion: 1.5 is no int, and 2 is no bool.
    """
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in ("biufc" if dtype is complex else "biuf"):
        raise InputError(f"{name} must hold {dtype.__name__} values, not {array.dtype}.")
    if array.ndim != len(shape) or any(
        isinstance(want, int) and want != got for want, got in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{name} must have shape ({', '.join(map(str, shape))}), not {array.shape}.")
    if not np.all(np.isfinite(array) | (minus_inf & (array == -np.inf))):
        raise InputError(f"{name} holds NaN or infinite values.")
    result: NDArray[Any] = np.asarray(array, dtype=dtype, order="C")
    if dtype in (int, bool) and not np.array_equal(result, array):
        raise InputError(f"{name} must hold {'whole numbers' if dtype is int else 'true or false'}.")
    return result
