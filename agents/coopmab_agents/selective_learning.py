"""coop-UCB2-selective-learning: Algorithm 2 of the paper, for rewards that collide."""

import numpy as np

from coopmab_agents.base import after_opening, need_an_arm_each
from coopmab_agents.confidence import ConfidenceAgent
from coopmab_env import Rules, Scenario
from coopmab_env.basics.arrays import Floats, Ints


class SelectiveLearning(ConfidenceAgent):
    """The agent of rank k, counted from 0, seeks the (k + 1)-th best arm.

    It opens on arm (t + k) mod N. Then, of the k + 1 arms with the highest Q = mu-hat + C, it
    pulls the one with the lowest W = mu-hat - C. `ConfidenceAgent` describes C and the settings.
    """

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        need_an_arm_each(self, rules)
        super().reset(rules, seed)

    def act(self, observations: Floats) -> Ints:
        """Map observations `[..., D]` to arms `[...]`."""
        fields = self.rules.layout.unpack(observations)
        width = self._width(fields)
        arms = select(fields.means + width, fields.means - width, fields.rank, self.rules.n_agents)
        return after_opening(fields, arms, offset=fields.rank)

    def _compiled(self, scenario: Scenario) -> object:
        return self._player(scenario, SelectiveLearning, ranked=True)


def select(upper: Floats, lower: Floats, rank: Floats, n_agents: int) -> Ints:
    """Return, of the rank + 1 arms highest in `upper` (Q), the one lowest in `lower` (W).

    Ties in Q go to the lower arm. Ties in W go to the arm ranked last by Q, so that agents with
    the same estimates take different arms.
    """
    places = np.arange(n_agents)[::-1]  # worst first, since argmin takes the first of a tie
    best = np.argsort(-upper, axis=-1, kind="stable")[..., places]
    candidates = np.where(places <= rank[..., None], np.take_along_axis(lower, best, -1), np.inf)
    return np.take_along_axis(best, candidates.argmin(axis=-1)[..., None], -1)[..., 0]
