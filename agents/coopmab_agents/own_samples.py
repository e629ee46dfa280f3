"""Each agent's own counts and totals, rebuilt from its last arm and sample round by round."""

import numpy as np

from coopmab_env import Rules
from coopmab_env.basics.arrays import Floats
from coopmab_env.policies.memory import SeatMemory
from coopmab_env.problem.rules import Fields


class OwnSamples:
    """A tally that starts afresh with each episode."""

    def __init__(self, rules: Rules) -> None:
        self._sensing, self._memory = rules.sensing, SeatMemory()

    def update(self, fields: Fields) -> tuple[Floats, Floats]:
        """Add the last pull, and return the counts and totals, `[..., N]` each."""
        counts, totals = self._memory.recall(fields) or (0, 0)
        seen = fields.last_arm.astype(np.float64)
        if not self._sensing:
            seen *= 1 - fields.collided[..., None]
        tally = counts + seen, totals + seen * fields.last_sample[..., None]
        self._memory.store(fields, tally)
        return tally
