"""MCTopM, of Besson and Kaufmann, "Multi-Player Bandits Revisited" (ALT 2018)."""

import dataclasses

import numpy as np

from coopmab_agents.base import ReferenceAgent, need_an_arm_each, untried_first
from coopmab_env import Rules
from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.policies.memory import SeatMemory


@dataclasses.dataclass
class MCTopM(ReferenceAgent):
    """Musical chairs on the M arms of highest index. Its choices make no use of ranks.

        index = mu-hat + sigma * sqrt(2 ln(t) / n),  n = M n-hat, or own pulls without a channel

    - If its arm has left the top M, an agent stands up, and moves at random to an arm of the top
      M whose index was no higher than its own arm's one round earlier.
    - Otherwise, if it collided while standing, it moves at random within the top M.
    - Otherwise it sits down, and stays even through collisions.
    """

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        need_an_arm_each(self, rules)
        super().reset(rules, seed)
        self._memory = SeatMemory()

    def act(self, observations: Floats) -> Ints:
        """Map observations `[..., D]` to arms `[...]`."""
        rules = self.rules
        fields = rules.layout.unpack(observations)
        log_t = np.log(np.maximum(fields.step[..., None], 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            bonus = rules.sigma * np.sqrt(2 / rules.n_pooled * log_t / fields.counts)
        index = untried_first(fields, fields.means + bonus)
        earlier, seated = self._memory.recall(fields) or (index, np.False_)

        top = index >= np.sort(index, axis=-1)[..., -rules.n_agents, None]  # ties are all in
        arm = fields.last_arm.argmax(axis=-1)[..., None]
        in_top = np.take_along_axis(top, arm, -1) & (fields.step[..., None] > 0)
        stays = in_top & (seated | (fields.collided[..., None] == 0))
        allowed = top & (in_top | (earlier <= np.take_along_axis(earlier, arm, -1)))
        # An arm that is allowed beats one that is only in the top, which beats the rest.
        lottery = self._rng.random(index.shape, dtype=np.float32) + 2 * allowed + 2 * top
        self._memory.store(fields, (index, stays))
        arms: Ints = np.where(stays[..., 0], arm[..., 0], lottery.argmax(axis=-1))[()]
        return arms
