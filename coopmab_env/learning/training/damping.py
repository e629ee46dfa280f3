"""Keeps the network's memory from oscillating, which would otherwise ruin an occasional run.

A unit that corrects itself too strongly overshoots, and flips from one bound to the other in every
round. The gradient through those rounds grows exponentially and holds only noise, so nothing leads
the weights back, and a team that had learned well can return to random play.

So in a round where a seat's memory jumps far, no gradient passes back through that memory, and a
penalty on the excess takes its place. Everywhere else the gradient is the true one.
"""

from coopmab_env.basics.arrays import Tensor
from coopmab_env.learning.training.libraries import jax, jnp

LARGEST_JUMP = 1.0  # in a round; with a limit of 4, memories oscillated just below it
PENALTY = 10.0  # the weight of the excess's mean square, over a rollout's units, seats and rounds


def damped(before: Tensor, after: Tensor, rounds: int) -> Tensor:
    """Return `after`, the memory `[..., S]` that one of a rollout's rounds made of `before`."""

    def backward(jump: Tensor, slope: Tensor) -> tuple[None, Tensor]:
        excess = jump - jump.clip(-LARGEST_JUMP, LARGEST_JUMP)
        has_jumped = excess.reshape(-1, excess.shape[-1]).any(axis=0)
        of_penalty = 2 * PENALTY / (rounds * excess.size) * excess
        return None, jnp.where(has_jumped, of_penalty, slope)

    unchanged = jax.custom_vjp(lambda before, after: after)
    unchanged.defvjp(lambda before, after: (after, after - before), backward)
    return unchanged(before, after)
