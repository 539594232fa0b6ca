import numba
import numpy as np
import pytest

from cfaccess.phy.arithmetic.lanes import (
    WIDTH,
    conj,
    inverse_root,
    load,
    minus_product,
    plus_product,
    power,
    scaled,
    splat,
    store,
    total,
)


@numba.njit
def exercise(values, out):
    a, b = load(values, (1, 0)), load(values, (0, 2))
    store(out, (0,), a * conj(b) - splat(values, 2 - 1j))
    store(out, (1,), scaled(a, b) + power(b))
    store(out, (2,), inverse_root(a))
    store(out, (3,), plus_product(a, conj(b), a))
    store(out, (4,), minus_product(b, a, b))
    return total(a)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lanes_do_what_numpy_does(dtype):
    values = np.random.default_rng(0).normal(0, 3, (2, 3, 2, WIDTH)).astype(dtype)
    a, b = (part[0] + 1j * part[1] for part in (values[1, 0], values[0, 2]))
    out = np.empty((5, 2, WIDTH), dtype)
    assert exercise(values, out) == pytest.approx(a.sum(), rel=1e-5)
    expected = a * b.conj() - (2 - 1j), a * b.real + abs(b) ** 2, np.maximum(a.real, 1) ** -0.5
    expected += a + b.conj() * a, b - a * b
    np.testing.assert_allclose(out[:, 0] + 1j * out[:, 1], expected, rtol=1e-5)
