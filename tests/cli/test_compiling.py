import numba

from cfaccess.cli.compiling import watching_compiler


def test_the_compiler_is_reported_only_while_it_works():
    inner = numba.njit(lambda x: x + 1)
    outer = numba.njit(lambda x: 2 * inner(x))
    seen = []
    with watching_compiler(seen.append):
        assert outer(1) == 4
        assert outer(2) == 6
    assert seen == [True, True, True, False]
