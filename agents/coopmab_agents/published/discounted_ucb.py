"""Discounted UCB, of Garivier and Moulines, "On Upper-Confidence Bound Policies for Switching
Bandit Problems" (ALT 2011), on the whole team's samples.
"""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.own_samples import origin, sampled
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat, checked_number


@dataclasses.dataclass
class DiscountedUCB(FormulaAgent):
    """UCB on counts and totals that fade, for arms whose means switch.

    The consensus never forgets, so the agents keep one of their own in written messages. In each
    round an agent multiplies what it heard by the discount, adds its latest sample, and sends the
    result. With n an arm's discounted count for the whole team, and n_all the sum over the arms,

        index = total / count + sigma * sqrt(2 gamma ln(n_all) / n).

    It must know M, and writes 2 N numbers in every round.

    Attributes:
        discount: In (0, 1]. By default it is 1 - 5 * switch_rate, and at least 0.5.
        gamma: How much to explore. The default was tuned on `switching-arms`.
    """

    discount: float | None = None
    gamma: float = 0.03

    def __post_init__(self) -> None:
        self.gamma = checked_number("gamma", self.gamma, low=0)
        if self.discount is not None:
            self.discount = checked_number("discount", self.discount, 1e-6, 1)

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "none", "message_size": 2 * rules.n_arms, "inbox": False}

    def choose(self, seat: Seat) -> Any:
        rules, n_arms, lag = self.rules, self.rules.n_arms, self.rules.delay + 1
        discount = self.discount or max(0.5, 1 - 5 * rules.switch_rate)
        new, message, team = sampled(seat), [], []
        for index, amount in enumerate([new, new * (seat.last_sample - origin(rules))]):
            heard = discount**lag * seat.messages[..., index * n_arms : (index + 1) * n_arms]
            if rules.delay:  # what was heard is `lag` rounds old, so add all own samples since
                own = discount * seat.recall(f"own {index}", 0 * amount) + amount
                seat.keep(f"own {index}", own)
                amount = own - discount**lag * seat.earlier(f"earlier {index}", own, lag)
            message.append(heard + amount)
            team.append(rules.n_agents * heard + amount)
        counts, totals = np.maximum(team[0], 0), team[1]
        spread = 2 * self.gamma * np.log(np.maximum(seat.total(counts), 1))
        upper = totals / counts + rules.sigma * np.sqrt(spread / counts)
        arm = seat.after_opening(seat.highest(np.where(counts > 1e-9, upper, np.inf)))
        return {"arm": arm, "message": np.concatenate(message, axis=-1)}
