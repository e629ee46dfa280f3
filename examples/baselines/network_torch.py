"""The recurrent network that the PyTorch baselines share, with its optimiser and its adapter.

One small cell runs on every arm, with the same weights and a memory of its own. The arms see each
other only through the mean and the maximum of those memories. So what the network learns about one
arm holds for all, and it plays any number of arms. It is the network of `network.py`.

Tensors are `[S, N, channels]`, for S seats and N arms, where a seat is one agent in one game.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from experiment import Interface, Weights
from torch import Tensor, nn

from coopmab_env.learning import TorchPolicy

MEMORY, HIDDEN = 12, 32  # units for each arm
BOUND = 4.0  # on the memory and on written numbers, without which long runs end in NaN
LEARNING_RATE, WEIGHT_DECAY = 0.005, 0.03
WORD_PENALTY = 0.02  # at the start of training


class Outputs(NamedTuple):
    """What the network gives for each arm. Each baseline has its own use for the two heads."""

    first: Tensor  # [S, N]
    second: Tensor  # [S, N]
    message: Tensor  # [S, C, N]: the numbers to send, or the scores of the words


class Network(nn.Module):
    """The network by arm, with random weights from `generator`."""

    def __init__(self, interface: Interface, generator: torch.Generator) -> None:
        super().__init__()

        def layer(gain: float, n_inputs: int, n_outputs: int) -> nn.Parameter:
            weights = torch.randn(n_inputs, n_outputs, generator=generator)
            return nn.Parameter(gain * n_inputs**-0.5 * weights)

        self.interface = interface
        n_read = 1 + len(interface.columns) + MEMORY
        n_outputs = 2 + interface.n_parts * (2 if interface.has_numbers else 1)
        self.hidden = layer(1.0, n_read, HIDDEN)
        self.across = layer(0.3, 2 * MEMORY, HIDDEN)
        self.gate = layer(0.3, HIDDEN, MEMORY)
        self.candidate = layer(0.7, HIDDEN + n_read, MEMORY)
        self.outputs = layer(0.1, HIDDEN + n_read, n_outputs)
        # The gates' biases give the units memories from 2 to 90 rounds long.
        self.gate_bias = nn.Parameter(torch.linspace(-4.5, 0.0, MEMORY))

    def forward(self, rows: Tensor, memory: Tensor | None) -> tuple[Outputs, Tensor]:
        """Read one round's rows `[S, N, F]`. An episode starts with the memory None, or zeros."""
        if memory is None:
            memory = rows.new_zeros(*rows.shape[:2], MEMORY)
        inputs = torch.cat([torch.ones_like(rows[..., :1]), rows], -1)
        pooled = torch.cat([memory.mean(1), memory.amax(1)], -1)
        read = torch.cat([inputs, memory], -1)
        hidden = nn.functional.softsign(read @ self.hidden + (pooled @ self.across)[:, None])

        # The inputs also reach the memory by a linear path, so that it can average them exactly.
        gate = torch.sigmoid(hidden @ self.gate + self.gate_bias)
        candidate = bounded(torch.cat([hidden, read], -1) @ (3 * self.candidate))
        memory = torch.lerp(memory, candidate, gate)

        outputs = (torch.cat([hidden, inputs, memory], -1) @ self.outputs).mT
        if self.interface.has_numbers:  # a gated change to what was heard, in the last columns
            heard, (new, gate) = rows[..., -self.interface.n_parts :].mT, outputs[:, 2:].chunk(2, 1)
            message = torch.lerp(heard, bounded(3 * new), torch.sigmoid(2 * gate - 1))
        else:
            message = 4 * outputs[:, 2:]
        return Outputs(outputs[:, 0], outputs[:, 1], message), memory


def word_penalty(interface: Interface, outputs: Outputs, progress: float) -> Tensor | float:
    """Return each seat's penalty for word scores that lie above its lowest, early in training.

    A team can agree to say the word that stands out, or to say any word but that one. The second
    code carries far less, but once begun it is a local optimum. This L1 penalty makes it the dearer
    of the two. It does not say what a word should mean, and it is gone after a fifth of the run.
    """
    if not interface.has_words:
        return 0.0
    excess = outputs.message - outputs.message.amin(-1, keepdim=True)
    return WORD_PENALTY * max(1 - 5 * progress, 0) * excess.mean(-1).sum(-1)


def bounded(values: Tensor) -> Tensor:
    """Squash softly into ±BOUND. Behind a hard clip there is no gradient, and a unit gets stuck."""
    return values * torch.rsqrt(1 + (values / BOUND) ** 2)


class Optimiser:
    """Muon (Jordan et al., 2024), whose learning rate warms up and then decays to 0.

    Muon is for matrices, so Adam takes the biases.
    """

    def __init__(self, network: Network, n_updates: int) -> None:
        self.network, self.n_updates, self.n_done = network, n_updates, 0
        matrices = [weights for weights in network.parameters() if weights.ndim == 2]
        self.parts = [
            torch.optim.Muon(matrices, weight_decay=WEIGHT_DECAY),
            torch.optim.Adam([network.gate_bias]),
        ]

    @property
    def progress(self) -> float:
        """The share of the updates that have been made."""
        return self.n_done / self.n_updates

    def descend(self, loss: Tensor) -> None:
        """Take one step against the gradient of a loss."""
        self.n_done += 1
        share = min(30 * self.progress, (1 + math.cos(math.pi * self.progress)) / 2)
        self.network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        for part in self.parts:
            part.param_groups[0]["lr"] = share * LEARNING_RATE
            part.step()


ArmScores = Callable[[Interface, Tensor, Outputs], Tensor]


class Actor(nn.Module):
    """Gives `TorchPolicy` each arm's score and its part of the message, as `[S, N, 1 + C]`."""

    def __init__(self, network: Network, arm_scores: ArmScores) -> None:
        super().__init__()
        self.network, self.arm_scores = network, arm_scores

    def forward(self, rows: Tensor, memory: Tensor | None) -> tuple[Tensor, Tensor]:
        outputs, memory = self.network(rows, memory)
        scores = self.arm_scores(self.network.interface, rows, outputs)
        return torch.cat([scores[:, None], outputs.message], 1).mT, memory


def as_policy(
    interface: Interface, weights: Weights, arm_scores: ArmScores, **options: Any
) -> TorchPolicy:
    """Return an agent that scores arms by `arm_scores(interface, rows, outputs)`."""
    network = Network(interface, torch.Generator())
    network.load_state_dict({name: torch.as_tensor(each) for name, each in weights.items()})
    actor = Actor(network, arm_scores)
    return TorchPolicy(actor, features="by-arm", recurrent=True, needs=interface.needs, **options)


def weights_of(network: Network) -> Weights:
    return {name: weights.numpy().copy() for name, weights in network.state_dict().items()}


def gumbel_like(scores: Tensor, generator: torch.Generator) -> Tensor:
    """Return noise with which the highest score is a draw from their softmax."""
    return -torch.empty_like(scores).exponential_(generator=generator).clamp(min=1e-20).log()
