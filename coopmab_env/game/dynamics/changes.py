"""What chance does between the pulls: it puts agents to sleep, and switches the arms' means."""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Bools
from coopmab_env.basics.chance import Stream
from coopmab_env.game.dynamics.draws import Draws, deal_means, uniform
from coopmab_env.game.problem.scenario import Scenario


def awake(scenario: Scenario, draws: Draws, step: Any) -> Bools:
    """Return who is awake in this round, `[B, M]`."""
    return uniform(draws.keys, Stream.AWAKE, step, scenario.n_agents) < np.array(scenario.activity)


def switch(scenario: Scenario, draws: Draws, step: Any) -> None:
    """Draw new means for the episodes that switch after this round."""
    games = np.flatnonzero(uniform(draws.keys, Stream.SWITCHES, step, 1) < scenario.switch_rate)
    if len(games):
        step = step[games] if isinstance(step, np.ndarray) else step
        per_round = scenario.groups * scenario.n_arms
        drawn = uniform(draws.keys[games], Stream.NEW_MEANS, step, per_round)
        for name, dealt in deal_means(scenario, draws.groups[games], drawn).items():
            getattr(draws, name)[games] = dealt
