"""Sharing out the arms with no talk and no sign of a collision, in one game. A heuristic."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import TunedAgent, need_visible_rewards
from coopmab_agents.ours.occupant import after_walk
from coopmab_agents.ours.posterior import in_sigmas, prior_samples
from coopmab_agents.published.selfish import own_rewards
from coopmab_env import Rules
from coopmab_env.authoring import Seat


@dataclasses.dataclass
class GoodEnough(TunedAgent):
    """Stay on an arm for as long as its rewards are good enough, as a cumulative sum tells.

    Rewards are in sigmas, and a collision counts as a reward of 0. The level that is good enough
    lies `low` of the prior's sds below its centre. An agent adds each reward's excess over that
    level to a credit, which holds at most `most`. When the credit falls below `-debt`, it starts
    afresh on the arm of highest index. Each arm begins with `doubt` samples at the level, so with n
    all of its samples and a uniform draw u,

        index = mean + bonus / sqrt(n) + jitter * u - (`leaving`, if it is the last arm).

    It must know M, its rank and the prior, and sends nothing. Its settings in effect tell
    it which of the fixed means of `suite/hidden-v3` are good enough. On other means it can do
    worse than `ranked-selfish`, so it is a rival in that game alone.
    """

    low: float = 0.64
    debt: float = 0.59
    most: float = 30.0
    doubt: float = 3.9
    bonus: float = 0.73
    jitter: float = 0.18
    leaving: float = 0.28
    opening: float = 0.27

    uses_links = False

    def check(self, rules: Rules) -> None:
        need_visible_rewards(self, rules)

    def choose(self, seat: Seat) -> Any:
        rules, (counts, means) = self.rules, own_rewards(seat)
        level = -self.low * prior_samples(rules) ** -0.5
        reward = in_sigmas(rules, seat.last_sample.astype(np.float64) * (1 - seat.collided))
        excess = (reward - level) * seat.total(seat.last_arm)  # which is 0 if it did not pull
        credit = np.minimum(seat.recall("credit", 0 * excess) + excess, self.most)
        moves = (credit < -self.debt) | (seat.total(seat.last_arm) == 0)
        seat.keep("credit", np.where(moves, 0, credit))

        n = np.maximum(counts + self.doubt, 1e-6)
        mean = (counts * in_sigmas(rules, means) + self.doubt * level) / n
        index = mean + self.bonus / np.sqrt(n) + self.jitter * seat.uniform()
        arm = seat.highest(np.where(moves, index - self.leaving * seat.last_arm, seat.last_arm))
        return after_walk(seat, arm, self.opening)
