"""All three engines make the pseudocode's choices, round by round."""

import numpy as np
import pytest

from coopmab_agents import CoopUCB2, SelectiveLearning
from coopmab_env import Gaussian, batched_env, evaluate
from tests import pseudocode
from tests.playing import irregular_graph, small

RUNS, HORIZON, N_ARMS = 3, 50, 8  # up to 50 rounds, every round is a checkpoint


def every_sample(scenario, seed):
    """Return the means, and what each pull would draw: [arm, round, episode, agent]."""
    env, samples = batched_env(scenario.replace(reward_model="unconstrained"), RUNS), []
    for arm in range(N_ARMS):
        env.reset(seed=seed)
        samples.append(
            [env.step(np.full((RUNS, scenario.n_agents), arm))[1] for _ in range(HORIZON)]
        )
    return env.arm_means, np.array(samples)


def recording(agent_class):
    class Recording(agent_class):
        choices = []  # noqa: RUF012 (all its copies write here)

        def act(self, observations):
            self.choices.append(super().act(observations))
            return self.choices[-1]

    return Recording


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("agent_class", [CoopUCB2, SelectiveLearning])
@pytest.mark.parametrize("settings", [{}, {"gamma": 0.3, "eta": 2, "f": lambda t: t**0.25}])
def test_engines_follow_the_pseudocode(seed, agent_class, settings):
    graph, arms = irregular_graph(seed), Gaussian(n_arms=N_ARMS, prior=(20, 3), sigma=4)
    scenario, n_agents = small(graph=graph, arms=arms, horizon=HORIZON), len(graph)
    means, samples = every_sample(scenario, seed)
    expected = np.array(
        [
            pseudocode.play(
                list(graph.edges),
                *(n_agents, N_ARMS, HORIZON),
                reward=lambda t, k, i, run=run: samples[i, t, run, k],
                sigma=4,
                selective=agent_class is SelectiveLearning,
                **settings,
            )
            for run in range(RUNS)
        ]
    )

    for model in "unconstrained", "constrained":
        agent = recording(agent_class)(**settings)
        for engine in "step", "batched":
            agent.choices.clear()
            evaluate(agent, scenario.replace(reward_model=model), RUNS, seed, engine=engine)
            choices = np.array(agent.choices)
            choices = (
                choices.swapaxes(0, 1) if engine == "batched" else choices.reshape(expected.shape)
            )
            np.testing.assert_array_equal(choices, expected)

    # Means are distinct, so a round's regret tells the compiled engine's arm. Each run in turn is
    # what the sum over the first runs gains.
    before = 0
    for run in range(RUNS):
        result = evaluate(agent_class(**settings), scenario, run + 1, seed, engine="compiled")
        total = result.agent_curves * (run + 1)
        gaps, before = np.diff(total - before, axis=0, prepend=0), total
        chosen = np.abs(gaps[..., None] - (means[run].max() - means[run])).argmin(axis=-1)
        np.testing.assert_array_equal(chosen, expected[run])
