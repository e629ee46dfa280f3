"""A ranked agent for collisions that does not swap near-equal arms. A heuristic."""

import dataclasses

import numpy as np

from coopmab_agents.base import after_opening, need_an_arm_each
from coopmab_agents.confidence import ConfidenceAgent
from coopmab_agents.selective_learning import select
from coopmab_env import Rules
from coopmab_env.basics.arrays import Floats, Ints


@dataclasses.dataclass
class StickyRanks(ConfidenceAgent):
    """M - 1 settlers and one scout, after selective learning's opening.

    The group earns the same whoever holds which of the M best arms, so a settler keeps its arm
    while that is in its top M by estimated mean and free of collisions. Otherwise it moves to the
    arm at its rank. The last-ranked agent does all the exploring, by selective learning.

    The default gamma is that of `coopmab tune --scenario channel-access --agent sticky-ranks`.
    """

    gamma: float = 0.2

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        need_an_arm_each(self, rules)
        super().reset(rules, seed)

    def act(self, observations: Floats) -> Ints:
        """Map observations `[..., D]` to arms `[...]`."""
        n_agents, fields = self.rules.n_agents, self.rules.layout.unpack(observations)
        scout = fields.rank == n_agents - 1
        width = np.where(scout[..., None], self._width(fields), 0)
        ranked = select(fields.means + width, fields.means - width, fields.rank, n_agents)
        held = fields.last_arm.argmax(axis=-1)
        better = fields.means > np.take_along_axis(fields.means, held[..., None], -1)
        stays = ~scout & (better.sum(axis=-1) < n_agents) & (fields.collided == 0)
        arms = np.where(stays & (fields.step > self.rules.n_arms), held, ranked)
        return after_opening(fields, arms, offset=fields.rank)
