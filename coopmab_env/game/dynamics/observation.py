"""What the agents see of the state and of the latest round."""

import numpy as np

from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.game.dynamics.state import Outcome, State
from coopmab_env.game.problem.rules import LEAST_COUNT
from coopmab_env.game.problem.scenario import Scenario


class Observer:
    """Writes a batch's observations. It holds only constants and scratch memory."""

    def __init__(self, scenario: Scenario, n_envs: int) -> None:
        self._rules = rules = scenario.rules
        self._blank = np.zeros((n_envs, rules.n_agents, rules.layout.size), scenario.dtype)
        self._blank[..., rules.layout.places["rank"]] = np.arange(rules.n_agents)
        self._at_last_arm = row_starts(self._blank) + 2 * rules.n_arms
        self._quotients = np.empty((rules.n_agents, n_envs, rules.n_arms)).swapaxes(0, 1)
        # Averaging cannot lower the least count, but a delay or a negative weight can.
        self._least_never_falls = not scenario.delay and scenario.mixing.diagonal().min() >= 0

    def __call__(self, state: State, outcome: Outcome) -> Floats:
        """Return new observations `[B, M, D]`."""
        rules, observations = self._rules, self._blank.copy()
        at = rules.layout.places  # for one episode, `unpack` would cost as much as writing
        by_episode = state.estimates.transpose(1, 2, 0, 3)
        counts, totals = by_episode[0], by_episode[1]
        if state.all_counted:
            observations[..., at["counts"]] = counts
            observations[..., at["means"]] = np.divide(totals, counts, out=self._quotients)
        else:
            counted = counts > LEAST_COUNT
            observations[..., at["counts"]] = np.where(counted, counts, 0)
            observations[..., at["means"]] = totals / np.where(counted, counts, np.inf)
            state.all_counted = self._least_never_falls and bool(counts.min() > 2 * LEAST_COUNT)
        awake = 1 if outcome.awake is None else outcome.awake
        observations.ravel()[self._at_last_arm + outcome.arms] = awake
        observations[..., at["last_sample"]] = outcome.samples
        if rules.collisions and rules.collision_flag:
            observations[..., at["collided"]] = outcome.crowd > 1
        if isinstance(state.step, np.ndarray):  # a restarted episode has no latest round
            observations[state.step == 0, :, 2 * rules.n_arms : at["step"]] = 0
            observations[..., at["step"]] = state.step[:, None]
        elif state.step:
            observations[..., at["step"]] = state.step
        else:
            observations[..., at["last_arm"]] = 0
        if rules.layout.message_width:
            observations[..., at["messages"]] = state.messages[:, 0].swapaxes(0, 1)
        if rules.talk == "chosen":
            observations[..., at["unsent"]] = state.unsent
        if rules.inbox:
            observations[..., at["inbox"]] = state.inbox.reshape(*outcome.arms.shape, -1)
            observations[..., at["heard"]] = state.heard
        return observations


def row_starts(array: Floats) -> Ints:
    """Return the flat position of each row of a contiguous array, to which an arm is added."""
    return np.arange(0, array.size, array.shape[-1]).reshape(array.shape[:-1])
