"""Keeps the network's memory from oscillating, which would otherwise ruin an occasional run.

A unit that corrects itself too strongly overshoots, and flips from side to side in every round. The
gradient through those rounds grows exponentially and holds only noise, so nothing leads the weights
back, and a team that had learned well can return to random play. Two rules prevent that.

- No seat passes back more than a limited gradient through its memory, as in Graves (2013).
- In a round where some unit jumps far on average over all arms and seats, nothing passes back but
  the gradient of a penalty on its jumps. A limit for each seat would also stop the rare jumps that
  a team needs, as when it parts after a collision.
"""

from coopmab_env.basics.arrays import Tensor
from coopmab_env.learning.training.libraries import jax, jnp

LARGEST_SLOPE = 100.0  # of the summed loss, in one seat's memory; 1 to 15 is usual
LARGEST_JUMP = 0.6  # a unit's root mean square change in a round; up to 0.4 is usual
PENALTY = 10.0  # the weight of the jumps' mean square


def damped(before: Tensor, after: Tensor, rounds: int) -> Tensor:
    """Return the memory `after[units, ..., S]` as it is, but with a damped gradient.

    The loss must be a mean over the S seats and the `rounds` of a rollout.
    """
    axes = tuple(range(after.ndim))

    def backward(jump: Tensor, slope: Tensor) -> tuple[None, Tensor]:
        size = jnp.sqrt((slope**2).sum(axis=axes[:-1])) * slope.shape[-1] * rounds
        limited = slope / jnp.maximum(size / LARGEST_SLOPE, 1)
        oscillates = (jump**2).mean(axis=axes[1:], keepdims=True) > LARGEST_JUMP**2
        of_penalty = 2 * PENALTY / (rounds * jump.size) * jump * oscillates
        return None, jnp.where(oscillates.any(), of_penalty, limited)

    unchanged = jax.custom_vjp(lambda before, after: after)
    unchanged.defvjp(lambda before, after: (after, after - before), backward)
    return unchanged(before, after)
