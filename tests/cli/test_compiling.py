import subprocess
import sys
import types

import numba
import pytest

import cfaccess
from cfaccess.cli.compiling import second_compiler, watching_compiler
from cfaccess.phy.decoding import fading, lsfd
from cfaccess.phy.live import bookkeeping
from cfaccess.phy.live.precompile import precompile


def test_the_compiler_is_reported_only_while_it_works(monkeypatch):
    inner = numba.njit(lambda x: x + 1)
    outer = numba.njit(lambda x: 2 * inner(x))
    module = types.ModuleType("cfaccess.two_kernels")
    module.inner, module.outer = inner, outer
    monkeypatch.setitem(sys.modules, module.__name__, module)
    seen = []
    with watching_compiler(lambda *state: seen.append(state)):
        assert outer(1) == 4
        first = list(seen)
        assert outer(2) == 6
    assert seen == first
    assert [(busy, done) for busy, done, _ in seen] == [(True, 0), (True, 0), (True, 1), (False, 2)]
    assert all(most >= 2 for *_, most in seen)


def test_the_second_compiler_makes_the_very_kernels_that_a_run_calls():
    kernels = [fading.instant_sinr, lsfd.update_sinr]
    kernels += [bookkeeping.carried_rows, bookkeeping.aligned_weights, bookkeeping.watched_columns]
    cfaccess.run(cfaccess.Scenario(duration_s=0.2, network={"aps": 4}, traffic={"initial_ues": 50}))
    of_the_run = [list(kernel.signatures) for kernel in kernels]
    precompile(4, "rayleigh")
    assert all(of_the_run)
    assert [kernel.signatures for kernel in kernels] == of_the_run


@pytest.mark.parametrize(("cores", "enabled", "helpers"), [(2, True, 1), (1, True, 0), (2, False, 0)])
def test_the_second_compiler_starts_once_where_it_can_help_and_ends_with_the_run(
    monkeypatch, cores, enabled, helpers
):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    module = types.ModuleType("cfaccess.two_kernels")
    module.one, module.two = numba.njit(lambda: 1), numba.njit(lambda: 2)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    scenario = cfaccess.Scenario(phy={"enabled": enabled})
    with second_compiler(scenario, cores) as start, watching_compiler(lambda *_: None, start):
        assert not started
        assert module.one() + module.two() == 3
    assert [process.poll() is not None for process in started] == [True] * helpers
