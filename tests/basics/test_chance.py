import numpy as np
import pytest
from scipy import special, stats

from coopmab_env import Bernoulli, Gaussian, Uniform, batched_env
from coopmab_env.basics import chance
from coopmab_env.game.arms.families import episode_means
from tests.playing import random_rounds


def test_scramble_gives_the_published_splitmix64_sequence():
    first_three_of_seed_zero = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert chance.salts(0, 3).tolist() == first_three_of_seed_zero


def test_normal_quantile_is_accurate_into_the_farthest_tails():
    tails = np.geomspace(2.0**-53, 0.5, 200_001)
    probability = np.concatenate([tails, 1 - tails])
    assert abs(chance.normal_quantile(probability) - special.ndtri(probability)).max() < 1e-9


def test_draws_are_uniform_and_unrelated_across_episodes_counters_seeds_and_streams():
    def draws(seed, stream):
        keys = chance.episode_keys(seed, stream, 0, 1000)
        return chance.uniform(keys[:, None], chance.salts(0, 1000))

    base = draws(0, chance.Stream.SAMPLES)
    assert stats.kstest(base.ravel(), "uniform").pvalue > 0.001
    others = [np.roll(base, 1, 0), np.roll(base, 1, 1), draws(1, 1), draws(0, chance.Stream.LINKS)]
    for other in others:
        cells = np.histogram2d(base.ravel(), other.ravel(), bins=16)[0]
        assert stats.chisquare(cells.ravel()).pvalue > 0.001


def test_different_seeds_share_no_episode():
    means = [episode_means(Gaussian(n_arms=1), seed, 0, 5000) for seed in range(20)]
    assert len(np.unique(means)) == 20 * 5000


@pytest.mark.parametrize(
    ("arms", "law", "sigma"),
    [
        (Gaussian(means=[2.0], sigma=3), stats.norm(2, 3), 3),
        (Uniform(means=[2.0], width=6), stats.uniform(-1, 6), 3**0.5),
    ],
)
def test_samples_follow_their_family(arms, law, sigma):
    env = batched_env(n_envs=100, arms=arms, horizon=50)
    samples = np.ravel([rewards for _, _, rewards, _ in random_rounds(env)])
    assert stats.kstest(samples, law.cdf).pvalue > 0.001
    assert env.rules.sigma == pytest.approx(sigma)


def test_bernoulli_samples():
    env = batched_env(n_envs=100, arms=Bernoulli(means=[0.3]), horizon=50)
    samples = np.ravel([rewards for _, _, rewards, _ in random_rounds(env)])
    assert set(samples) == {0, 1}
    assert stats.binomtest(int(samples.sum()), len(samples), 0.3).pvalue > 0.001
    assert env.rules.sigma == 0.5


@pytest.mark.parametrize(
    ("arms", "law"),
    [
        (Gaussian(n_arms=5, prior=(75, 25)), stats.norm(75, 25)),
        (Bernoulli(n_arms=5), stats.uniform()),
        (Uniform(n_arms=5), stats.uniform()),
    ],
)
def test_redrawn_means_follow_their_prior(arms, law):
    assert stats.kstest(episode_means(arms, 0, 0, 4000).ravel(), law.cdf).pvalue > 0.001
