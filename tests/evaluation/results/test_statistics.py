import numpy as np
import pytest
from scipy import stats

from coopmab_env.evaluation.results.statistics import (
    Estimate,
    geometric_mean,
    mean_estimate,
    ratio_estimate,
)


def test_one_seed_gives_students_interval():
    values = np.array([1.0, 4, 2, 8, 5])
    estimate = mean_estimate(values)
    assert (estimate.low, estimate.high) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )


def test_seeds_that_differ_give_students_interval_over_seeds():
    assert mean_estimate(np.repeat([[1.0], [2], [3]], 1000, 1)) == pytest.approx(
        (2, 4.3027 / 3**0.5), 1e-4
    )


@pytest.mark.parametrize(("n_seeds", "spread"), [(1, 0), (3, 0), (3, 0.5), (6, 0.05)])
def test_ratio_intervals_cover_the_truth_95_times_in_100(n_seeds, spread):
    rng, covered = np.random.default_rng(0), []
    for _ in range(1500):
        reference = rng.gamma(4, 1, 300)
        noise = (
            rng.normal(0, spread, (n_seeds, 1))
            + rng.normal(0, 1, 300)
            + rng.normal(0, 0.3, (n_seeds, 300))
        )
        estimate = ratio_estimate(0.5 * reference + 1 + noise, reference)
        covered.append(estimate.low < 0.75 < estimate.high)
    assert 0.935 < np.mean(covered) < (0.965 if n_seeds == 1 else 0.995)  # with seeds it errs wide


@pytest.mark.parametrize("n_seeds", [2, 3])
@pytest.mark.parametrize("spread", [1, 2, 5, 20])
def test_few_seeds_are_covered_however_their_spread_compares_with_the_episodes(n_seeds, spread):
    rng = np.random.default_rng(1)  # an episode standard error is 1
    draws = rng.normal(0, spread, (1500, n_seeds, 1)) + rng.normal(0, 10, (1500, 1, 100))
    assert np.mean([abs(value) < margin for value, margin in map(mean_estimate, draws)]) > 0.935


def test_geometric_mean_worked_by_hand():
    ratios = [Estimate(0.5, 0.03), Estimate(8, 0.64)]
    assert geometric_mean(ratios) == pytest.approx((2, 0.1))
    assert geometric_mean(ratios, independent=False) == pytest.approx((2, 0.14))


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((8148.26, 18.4), "8,148 ± 18"),
        ((0.41234, 0.0078), "0.4123 ± 0.0078"),
        ((0, 0), "0 ± 0"),
        ((5, np.nan), "5.000"),
        ((np.nan, np.nan), "n/a"),
    ],
)
def test_estimates_as_text(estimate, text):
    assert str(Estimate(*estimate)) == text
