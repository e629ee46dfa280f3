"""What chance does between the pulls: it puts agents to sleep, and switches the arms' means."""

from typing import Any

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.basics.chance import Stream
from coopmab_env.game.dynamics import payoffs
from coopmab_env.game.dynamics.draws import Draws
from coopmab_env.game.problem.scenario import Scenario


def awake(scenario: Scenario, draws: Draws, step: Any) -> Bools:
    """Return who is awake in this round, `[B, M]`."""
    return uniform(draws.keys, Stream.AWAKE, step, scenario.n_agents) < np.array(scenario.activity)


def switch(scenario: Scenario, draws: Draws, step: Any) -> None:
    """Draw new means for the episodes that switch after this round."""
    games = np.flatnonzero(uniform(draws.keys, Stream.SWITCHES, step, 1) < scenario.switch_rate)
    if len(games):
        step = step[games] if isinstance(step, np.ndarray) else step
        drawn = uniform(draws.keys[games], Stream.NEW_MEANS, step, scenario.n_arms)
        draws.means[games] = scenario.arms.draw_means(drawn)
        model = draws.means[games], scenario.n_agents, scenario.reward_model
        draws.optimum[games] = payoffs.optimal_rewards(*model)
        draws.least_optimal[games, 0] = payoffs.least_optimal_mean(*model)


def uniform(keys: Array, stream: Stream, step: Any, per_round: int) -> Floats:
    """Return a stream's draws `[B, per_round]` in a round, or in each episode's own round."""
    counters = np.reshape(step, (-1, 1)) * per_round + np.arange(per_round)
    return chance.uniform(keys[:, stream, None], chance.salts_of(counters))
