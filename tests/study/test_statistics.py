"""The bootstrap against normal theory and SciPy."""

import math

import numpy as np
import pytest
from scipy import stats

from cfaccess.errors import InputError
from cfaccess.study.statistics import bootstrap, fifth_percentile, paired_gain, spread


def test_the_interval_of_a_mean_has_the_normal_width():
    values = np.random.default_rng(0).normal(5, 2, 400)
    estimate = bootstrap(values)
    assert estimate.value == pytest.approx(values.mean())
    assert estimate.high - estimate.low == pytest.approx(2 * 1.96 * 2 / 20, rel=0.1)


def test_copies_within_a_drop_add_no_certainty():
    values = np.random.default_rng(0).random(30)
    assert bootstrap(np.repeat(values[:, None], 50, axis=1)) == pytest.approx(bootstrap(values))


def test_the_interval_of_a_percentile_agrees_with_scipy():
    values = np.random.default_rng(0).gamma(4, size=(60, 20))
    theirs = stats.bootstrap(
        (np.arange(60),),
        lambda drops: np.percentile(values[drops], 5),
        n_resamples=2000,
        method="percentile",
        rng=1,
    )
    assert bootstrap(values, fifth_percentile)[1:] == pytest.approx(theirs.confidence_interval, abs=0.03)


@pytest.mark.parametrize("drops", [3, 5])
def test_the_interval_of_few_drops_covers_the_true_mean(drops):
    estimates = [bootstrap(values) for values in np.random.default_rng(0).normal(size=(300, drops))]
    assert np.mean([low <= 0 <= high for _, low, high in estimates]) >= 0.9


def test_pairing_cancels_the_luck_of_the_drop():
    baseline = np.random.default_rng(0).lognormal(size=(20, 10))
    assert paired_gain(1.05 * baseline, baseline, fifth_percentile) == pytest.approx((0.05, 0.05, 0.05))


def test_one_drop_gives_a_value_and_no_interval():
    assert bootstrap([[1, 4, 2]], spread) == pytest.approx((3, math.nan, math.nan), nan_ok=True)


def test_a_gain_over_nothing_is_not_a_number():
    assert math.isnan(paired_gain([1, 2], [0, 0]).value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bootstrap([]), "empty"),
        (lambda: bootstrap([1, math.nan]), "NaN"),
        (lambda: bootstrap([[1, 2], [3]]), "rectangular"),
        (lambda: bootstrap([1, 2], confidence=95), "such as 0.95"),
        (lambda: paired_gain([1, 2], [1, 2, 3]), "2 drops and baseline 3"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
