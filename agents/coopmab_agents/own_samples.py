"""Each agent's own counts and totals, rebuilt from its last arm and sample round by round."""

from typing import Any

import numpy as np

from coopmab_env.authoring import Seat


def sampled(seat: Seat) -> Any:
    """Return 1 at the last arm, unless the agent knows that its pull gave no sample."""
    pulled = seat.last_arm.astype(np.float64)
    return pulled if seat.rules.sensing else pulled * (1 - seat.collided)


def running_sum(seat: Seat, name: str, amount: Any) -> Any:
    """Add `amount` to a sum that starts afresh with each episode, and return the sum."""
    total = seat.recall(name, 0 * amount) + amount
    seat.keep(name, total)
    return total


def own_samples(seat: Seat) -> tuple[Any, Any]:
    """Add the last pull, and return the count and the total of each arm."""
    new = sampled(seat)
    return running_sum(seat, "counts", new), running_sum(seat, "totals", new * seat.last_sample)
