"""Delayed messages and consensus, against their closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import batched_env
from tests.playing import random_rounds, small


@pytest.mark.parametrize("delay", [0, 1, 4])
def test_a_pull_has_been_mixed_as_often_as_the_delay_allows(delay):
    env = batched_env(small(delay=delay, horizon=14), 1)
    mixing, pulls = env.scenario.mixing.toarray(), []
    for t, (arms, seen, _, _) in enumerate(random_rounds(env)):
        pulls.append((np.eye(6)[arms[0]], seen.last_sample[0, :, None]))
        powers = [np.linalg.matrix_power(mixing, (t - s + 1) // (delay + 1)) for s in range(t + 1)]
        counts = sum(p @ pulled for p, (pulled, _) in zip(powers, pulls, strict=True))
        totals = sum(p @ (pulled * x) for p, (pulled, x) in zip(powers, pulls, strict=True))
        assert_allclose(seen.counts[0], counts, atol=1e-12)
        assert_allclose(seen.counts[0] * seen.means[0], totals, atol=1e-10)


@pytest.mark.parametrize("inbox", [False, True])
def test_a_message_is_observed_delay_rounds_later_with_zeros_before(inbox):
    def heard(delay):
        env = batched_env(small(message_size=2, inbox=inbox, delay=delay, link_failure=0.3), 2)
        env.reset(seed=0)
        sent = np.random.default_rng(0).normal(size=(8, 2, 5, 2))
        return np.array(
            [env.step({"arm": np.zeros((2, 5), int), "message": m})[0][..., 22:] for m in sent]
        )

    assert_array_equal(heard(3), np.concatenate([0 * heard(0)[:3], heard(0)[:5]]))
