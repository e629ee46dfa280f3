"""The pieces from which several methods build their losses. Rollouts are `[rounds, ..., S]`."""

from typing import Any

from coopmab_env.basics.arrays import Tensor
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.policies.trained.recurrent_network import Design

WORD_PENALTY = 0.02  # at the start of training


def lambda_returns(
    rewards: Tensor,
    values: Tensor,
    last_values: Tensor,
    goes_on: Tensor,
    discount: float,
    trace: float,
) -> Tensor:
    """Return the lambda-returns, times 1 - discount, so that they have the size of one reward.

    `last_values` are those of the state after the rollout, and `goes_on` is false for the last
    round of an episode.
    """

    def back(ahead: Tensor, each: Any) -> tuple[Tensor, Tensor]:
        reward, value, goes_on = each
        result = (1 - discount) * reward + discount * goes_on * ahead
        return trace * result + (1 - trace) * value, result

    return jax.lax.scan(back, last_values, (rewards, values, goes_on), reverse=True)[1]


def standardised(advantages: Tensor) -> Tensor:
    """Return advantages with a mean of 0 and a standard deviation of 1."""
    return (advantages - advantages.mean()) / (advantages.std() + 1e-6)


def entropy_of(log_chances: Tensor) -> Tensor:
    """Return the entropy of each distribution over the arms or the words, which is axis -2."""
    return -(jnp.exp(log_chances) * log_chances).sum(axis=-2)


def exploring_loss(log_chances: Tensor, settings: Any, progress: Tensor) -> Tensor:
    """Return minus a policy's rewards for exploring, at their weights for this stage of the run.

    Under collisions a policy soon learns never to leave its first arm, and then entropy has no
    gradient left. That of a log barrier (Agarwal et al., 2021) stays, so it goes on trying others.
    """
    entropy = settings.entropy * settings.entropy_left**progress * entropy_of(log_chances)
    barrier = settings.barrier * jnp.maximum(1 - 3 * progress, 0) * log_chances.mean(axis=-2)
    reward = entropy + barrier
    if settings.standout:
        reward += settings.standout * jnp.maximum(1 - 5 * progress, 0) * standout_of(log_chances)
    return -reward.mean()


def standout_of(log_chances: Tensor) -> Tensor:
    """Return how much further the likeliest arm lies from the average than the least likely does.

    Agents who collide can part in two ways: each favours an arm of its own, or each shuns one. The
    second is hardly better than chance, but once begun it is a local optimum. A small reward for
    this quantity tips a team towards the first. It does not say which arm to favour.
    """
    average = log_chances.mean(axis=-2)
    return (log_chances.max(axis=-2) - average) - (average - log_chances.min(axis=-2))


def word_penalty(design: Design, message: Tensor, progress: Tensor) -> Tensor:
    """Return a penalty on the words' scores that lie above the lowest, early in training.

    A team can agree to say the word that stands out, or to say any word but that one. The second
    code carries far less, but once begun it is a local optimum. This L1 penalty makes it the dearer
    of the two. It does not say what a word should mean, and it is gone after a fifth of the run.
    """
    if not design.vocabulary or design.has_codebook:
        return jnp.zeros(())
    excess = message - message.min(axis=1, keepdims=True)
    return WORD_PENALTY * jnp.maximum(1 - 5 * progress, 0) * excess.mean(axis=(1, 2)).sum()


def with_gumbel_noise(design: Design, message: Tensor, key: Tensor) -> Tensor:
    """Return scores of words whose highest is a draw from their softmax, or numbers as they are."""
    return message + jax.random.gumbel(key, message.shape) if design.vocabulary else message
