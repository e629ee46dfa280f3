"""Each agent's own counts and totals, rebuilt from its last arm and sample round by round."""

from typing import Any

import numpy as np

from coopmab_env import Rules
from coopmab_env.authoring import Seat


def sampled(seat: Seat) -> Any:
    """Return 1 at the last arm, unless the agent knows that its pull gave no sample."""
    pulled = seat.last_arm.astype(np.float64)
    return pulled if seat.rules.sensing else pulled * (1 - seat.collided)


def running_sum(seat: Seat, name: str, amount: Any, kept: Any = None) -> Any:
    """Add `amount` to a sum that starts afresh with each episode, and return the sum.

    If the sum fades, `kept` is the share of it that is left from the round before.
    """
    earlier = seat.recall(name, 0 * amount)
    total = (earlier if kept is None else kept * earlier) + amount
    seat.keep(name, total)
    return total


def own_samples(seat: Seat) -> tuple[Any, Any]:
    """Add the last pull, and return the count and the total of each arm."""
    new = sampled(seat)
    return running_sum(seat, "counts", new), running_sum(seat, "totals", new * seat.last_sample)


def origin(rules: Rules) -> float:
    """Return the reward that a message's 0 stands for.

    It matters where an arm may have no samples after the opening, or where counts are noisy.
    """
    return rules.prior[0] if rules.activity != 1 or rules.message_noise else 0.0
