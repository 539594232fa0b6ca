"""The small kernels against plain NumPy and Python."""

import numpy as np
import pytest

from cfaccess.phy.live.bookkeeping import align_rows, mark_concerned, mark_watched
from cfaccess.phy.state import Moments, Signals
from cfaccess.phy.values import Weights


@pytest.mark.parametrize(("served", "watched"), [(0, 0), (0, 9), (3, 0), (3, 9), (12, 9), (3, 30)])
def test_an_ap_reports_the_columns_of_served_and_watched_ues(served, watched):
    rng = np.random.default_rng(watched)
    ue, watch = rng.permutation(30)[:12], np.sort(rng.permutation(30)[:watched])
    marked = np.ones(12, dtype=bool)
    mark_watched(marked, ue, served, watch)
    np.testing.assert_array_equal(marked, (np.arange(12) < served) | np.isin(ue, watch))


def test_weights_follow_their_ues_and_are_zero_where_missing_cut_off_or_on_the_wrong_pilot():
    moments = Moments.empty(aps=3, served=2, near=3)
    moments.ue[:], moments.served[:] = [[0, 1, 2], [2, 0, 1], [1, 2, 0]], [2, 1, 2]
    signals = Signals(np.array([70, 80, 90]), np.array([0, 1, 0]), np.ones(3))
    weights = Weights(np.array([[80, 60], [70, 90], [80, 90]]), np.array([[1j, 2], [3, 4], [5, 6]]))
    told_ue, cut_off = np.array([[80], [-1], [-1]]), np.arange(3) == 2
    for unsent, pilot, expected in (-1, 1, 1j), (-1, -1, 1j), (-1, 0, 0), (80, 1, 0):
        carried, usable, aligned = (np.zeros((3, 2), dtype) for dtype in (bool, bool, complex))
        tables = np.array([[unsent], [70], [-1]]), cut_off, told_ue, np.full((3, 1), pilot)
        align_rows(carried, usable, aligned, moments.ue, moments.served, signals, *tables, weights)
        np.testing.assert_array_equal(carried, [[True, unsent < 0], [True, False], [False, False]])
        np.testing.assert_array_equal(usable, [[True, expected != 0], [True, False], [False, False]])
        np.testing.assert_array_equal(aligned, [[0, expected], [4, 0], [0, 0]])


@pytest.mark.parametrize("near_ones", [False, True])
def test_a_change_concerns_serving_aps_near_ones_and_those_that_have_drifted(near_ones):
    rng = np.random.default_rng(1)
    aps, gain = rng.permutation(60)[:40], rng.random(40)
    decoded, drift = rng.integers(0, 12, (60, 2)), rng.random(60)
    floor, interference = rng.random(60), 1 + rng.random(60)

    far = gain < floor[aps]
    expected_drift, expected = drift.copy(), np.zeros(60, dtype=bool)
    expected_drift[aps[far]] += 0.5 * gain[far]
    drifted = expected_drift[aps] >= 0.7 * interference[aps]
    expected[aps] = (decoded[aps] == 7).any(axis=1) | np.where(far, drifted, near_ones)

    stale, changed = np.zeros(60, dtype=bool), np.zeros(60, dtype=bool)
    cells, gains = rng.integers(3, size=40), rng.random((60, 3))
    gains[aps, cells] = gain
    mark_concerned(
        aps, cells, gains, 7, 0.5, near_ones, decoded, floor, interference, 0.7, stale, changed, drift
    )
    np.testing.assert_array_equal([stale, changed], [expected, expected])
    np.testing.assert_allclose(drift, expected_drift)
