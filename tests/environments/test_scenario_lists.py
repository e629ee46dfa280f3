"""Several scenarios in one vector environment."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from coopmab_env import learning
from coopmab_env.learning import vector_env
from tests.playing import small

TWO = [small(graph="line:3", horizon=4), small(horizon=6, link_failure=0.5)]


@pytest.mark.parametrize("engine", ["compiled", "batched"])
def test_a_list_plays_each_scenario_as_it_would_alone(engine):
    joined, alone = vector_env(TWO, 2, engine=engine), [vector_env(s, 2) for s in TWO]
    seen = [env.reset(seed=5 + i * 2**32)[0] for i, env in enumerate(alone)]
    assert_array_equal(joined.reset(seed=5)[0], np.concatenate(seen))
    for arms in np.random.default_rng(0).integers(6, size=(16, 16)):
        ours, theirs = joined.step(arms), [alone[0].step(arms[:6]), alone[1].step(arms[6:])]
        for part in range(4):
            assert_array_equal(ours[part], np.concatenate([each[part] for each in theirs]))
        assert_array_equal(ours[4]["regret"][6:], theirs[1][4]["regret"])
        assert ours[0] in joined.observation_space
        assert_array_equal(
            joined.state(), np.r_[np.pad(alone[0].state(), [(0, 0), (0, 44)]), alone[1].state()]
        )
        assert_array_equal(joined.live_links()[2:], alone[1].live_links())


@pytest.mark.parametrize(
    ("changes", "name"), [({"arms": {"n_arms": 3}}, "n_arms"), ({"talk": "chosen"}, "talk")]
)
def test_observations_that_differ_are_refused_by_name(changes, name):
    with pytest.raises(ValueError, match=f"{name} is .* in scenario 0 and .* in scenario 1"):
        vector_env([small(), small(**changes)])


@pytest.mark.trainers
def test_sb3s_env_takes_a_list_and_has_a_state():
    env = learning.sb3_env(TWO, 1, stagger=False)
    env.reset()
    ends = [env.step(np.zeros(8, int))[2:] for _ in range(12)]
    assert [np.flatnonzero([dones[row] for dones, _ in ends]).tolist() for row in (2, 3)] == [
        [3, 7, 11],
        [5, 11],
    ]
    assert [info["episode"]["l"] for info in ends[-1][1]] == [4] * 3 + [6] * 5
    assert env.state().shape == (2, 6 + 5 * 53) and abs(env.state()).max() <= 1
    assert env.get_attr("scenario", [2, 3]) == TWO
