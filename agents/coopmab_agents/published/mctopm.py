"""MCTopM, of Besson and Kaufmann, "Multi-Player Bandits Revisited" (ALT 2018)."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import need_an_arm_each
from coopmab_agents.published.upper_bounds import check_index, upper_bound
from coopmab_agents.wrappers import NoChannel
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class MCTopM(FormulaAgent):
    """Musical chairs on the M arms of highest index. Its choices make no use of ranks.

        index = mu-hat + sigma * sqrt(2 ln(t) / n),  n = M n-hat, or own pulls without a channel

    - If its arm has left the top M, an agent stands up, and moves at random to an arm of the top
      M whose index was no higher than its own arm's one round earlier.
    - Otherwise, if it collided while standing, it moves at random within the top M.
    - Otherwise it sits down, and stays even through collisions.

    It must know M, and sends nothing of its own.

    Attributes:
        index: "ucb" for the index above, or "kl" for the published kl-UCB, on rewards in [0, 1].
    """

    index: str = "ucb"

    def check(self, rules: Rules) -> None:
        need_an_arm_each(self, rules)
        check_index(self, rules)

    def choose(self, seat: Seat) -> Any:
        rules = self.rules
        index = upper_bound(self.index, seat, seat.counts, seat.means, rules.n_pooled)
        earlier, seated = seat.recall("index", index), seat.recall("seated", False)
        cut = seat.nth(index, rules.n_agents - 1)
        top = index >= cut  # ties are all in
        arm = seat.highest(seat.last_arm)
        in_top = seat.at(top, arm) & (seat.step > 0)
        stays = in_top & (seated | (seat.collided == 0))
        allowed = top & (in_top | (earlier <= seat.at(earlier, arm)))
        seat.keep("index", index)
        seat.keep("seated", stays)
        # An arm that is allowed beats one that is only in the top, which beats the rest.
        moved = seat.highest(seat.uniform() + 2 * allowed + 2 * top)
        return np.where(stays, arm, np.where(cut > -np.inf, moved, -1))  # NaN plays no arm


def mctopm_no_channel(index: str = "ucb") -> NoChannel:
    """MCTopM on each agent's own samples, which is its published setting."""
    return NoChannel(MCTopM(index))
