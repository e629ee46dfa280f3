"""The tensors of B games with M agents, N arms and written messages that fill k entries."""

from typing import Any, NamedTuple


class TensorState(NamedTuple):
    """Everything about B games. It is a tuple of tensors, and so a pytree to JAX.

    A queue has `delay + 1` places, and so just one in a game without delay.

    Attributes:
        means: The true means, `[B, N]`, or with groups each agent's, `[B, M, N]`.
        regret: Each agent's cumulative pseudo-regret, `[B, M]`.
        step: The rounds done, `[B]`.
        bias: Each agent's offsets from the means, `[B, M, N]`.
        counts, totals: Queues of consensus states, `[B, delay + 1, M, N]`. Agents see their sums.
        messages: A queue `[B, delay + 1, M, k]`, whose first place is observed.
        inbox, heard: Such queues too, `[B, delay + 1, M, rows, k]` and `[B, delay + 1, M, rows]`.
        unsent: Each agent's pulls since it last talked, `[B, M, N]`.
        last_arm: The latest pull, one-hot, `[B, M, N]`.
        last_sample, collided: What that pull showed, `[B, M]`.
        messages_sent, numbers_sent: By each agent so far, `[B, M]`.
        groups: Each agent's hidden group, `[B, M]`.
        sources: With `Empirical` arms, the recorded arm in each place, shaped like `means`.
        rounding: What float32 has dropped from the regret and the two counts, `[B, 3, M]`.
    """

    means: Any
    regret: Any
    step: Any
    bias: Any
    counts: Any
    totals: Any
    messages: Any
    inbox: Any
    heard: Any
    unsent: Any
    last_arm: Any
    last_sample: Any
    collided: Any
    messages_sent: Any
    numbers_sent: Any
    groups: Any
    sources: Any
    rounding: Any

    def detach(self) -> "TensorState":
        """Return PyTorch's state without its history, so that gradients stop here."""
        return TensorState(*(tensor.detach() for tensor in self))


class Noise(NamedTuple):
    """All the chance in one round. What a scenario has no use for is None."""

    samples: Any  # [B, M] standard normal for Gaussian arms, and else uniform
    awake: Any = None  # [B, M] uniform
    links: Any = None  # [B, E] uniform
    totals: Any = None  # [B, M, N] standard normal
    messages: Any = None  # [B, M, k] standard normal
    switch: Any = None  # [B] uniform
    new_means: Any = None  # the means to switch to
    new_sources: Any = None  # and their sources
    finer: Any = None  # [B, M] uniform, since 24 bits cannot choose fairly among many rewards
