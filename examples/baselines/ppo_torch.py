"""IPPO in PyTorch, on a Gymnasium vector environment. Start here to train a network of your own.

IPPO (de Witt et al., 2020) is PPO (Schulman et al., 2017) in which all agents share one network,
and the critic sees only what the agent sees. Messages are actions: words are drawn from a softmax,
and numbers from a Gaussian. This file departs from those papers in four ways.

- The reward is the `contribution` signal, which is made from the true means. A sample's noise is
  far larger than the differences between good arms.
- The reward has a bonus for arms that were seldom pulled. Without it a policy grows greedier as it
  trains, and locks on to wrong arms.
- A message is credited with the returns of the agents that hear it, since it does nothing for the
  speaker. So the agents share rewards in training.
- Each batch is used for one epoch, because a step of the game costs less than a gradient.
"""

import math
from argparse import Namespace
from collections.abc import Iterator
from typing import NamedTuple

import experiment
import network_torch
import torch
from experiment import Interface, Weights
from network_torch import Network, Optimiser, Outputs, gumbel_like, weights_of
from torch import Tensor

from coopmab_env import Scenario
from coopmab_env.learning import TorchPolicy, vector_env

ROUNDS = 25  # in a rollout. Gradients flow back through all of them
MINIBATCHES, EPOCHS, CLIP = 2, 1, 0.2
TRACE = 0.9  # lambda
WORD_ENTROPY = 0.008  # without it agents all repeat one word, and the team locks on to that arm
SHARPNESS = 6.0  # scales the first head into logits, so that a policy can soon be decisive
MESSAGE_SD = 0.2  # of the numbers that are sent in training
TEMPERATURE = 0.25  # at which the trained agent draws its arm
FIRST_SEED = 1_000_000  # of the training episodes, which keeps them apart from those of any score


class Settings(NamedTuple):
    """What differs between the games with collisions and those without."""

    seats: int  # in a minibatch
    discount: float
    entropy: tuple[float, float]  # the weight of the arms' entropy, at the start and at the end
    barrier: float  # the weight of the log barrier, which is gone after a third of the run
    exploration: float  # the weight of the bonus


PLAIN = Settings(192, 0.9, (0.02, 0.02), 0.0, 2.5)
# Under collisions a policy soon learns never to leave its first arm, and then entropy has no
# gradient left. That of a log barrier (Agarwal et al., 2021) stays, so it goes on trying others.
COLLIDING = Settings(80, 0.8, (0.04, 0.01), 0.1, 1.85)


class Rollout(NamedTuple):
    """What happened at each of S seats in T rounds."""

    rows: Tensor  # [T, S, N, F]
    arms: Tensor  # [T, S]
    message: Tensor  # [T, S, C, N]: the numbers that were sent, or the words as one-hot rows
    log_chances: Tensor  # [T, S, 2]: of the arm, and of the message
    values: Tensor  # [T, S]
    rewards: Tensor  # [T, S]
    is_playing: Tensor  # [T, S]: false in the step that only starts a new episode


def arm_scores(interface: Interface, rows: Tensor, outputs: Outputs) -> Tensor:
    return SHARPNESS / TEMPERATURE * outputs.first


def log_policy(outputs: Outputs) -> Tensor:
    """Return the log-probability of each arm."""
    return (SHARPNESS * outputs.first).log_softmax(-1)


def drawn(interface: Interface, outputs: Outputs, generator: torch.Generator) -> tuple[Tensor, ...]:
    """Draw each seat's arm and message."""
    scores, message = log_policy(outputs), outputs.message
    arms = (scores + gumbel_like(scores, generator)).argmax(-1)
    if interface.has_words:
        words = (message + gumbel_like(message, generator)).argmax(-1)
        return arms, torch.eye(message.shape[-1])[words]
    return arms, message + MESSAGE_SD * torch.randn(message.shape, generator=generator)


def as_actions(interface: Interface, arms: Tensor, message: Tensor) -> Tensor | dict[str, Tensor]:
    """Return the actions as the environment takes them."""
    if not interface.n_parts:
        return arms
    sent = message.argmax(-1) if interface.has_words else message.flatten(1)
    return {"arm": arms, "message": sent}


def log_chances_of(interface: Interface, outputs: Outputs, arms: Tensor, message: Tensor) -> Tensor:
    """Return the log-probabilities of the arms and of the messages, up to a constant."""
    of_arms = log_policy(outputs).gather(-1, arms[..., None])
    if interface.has_words:
        of_parts = message * outputs.message.log_softmax(-1)
    else:
        of_parts = -(((message - outputs.message) / MESSAGE_SD) ** 2) / 2
    return torch.stack([of_arms[..., 0], of_parts.sum((-2, -1))], -1)


def entropy_of(logits: Tensor) -> Tensor:
    """Return the entropy of a softmax over the last axis."""
    log_chances = logits.log_softmax(-1)
    return -(log_chances.exp() * log_chances).sum(-1)


def advantages_of(
    rollout: Rollout, last_values: Tensor, listeners: Tensor, discount: float
) -> tuple[Tensor, ...]:
    """Return the critic's targets `[T, S]`, and the arms' and the messages' advantages `[T, S, 2]`.

    The targets are lambda-returns, times 1 - discount, so that they have a reward's size. A message
    is judged by its listeners' returns from the next round on. Their baseline is their value before
    they heard it, since a later one would already hold the message's effect.
    """
    returns, ahead = torch.empty_like(rollout.rewards), last_values
    for t in reversed(range(ROUNDS)):
        is_playing = rollout.is_playing[t]
        returns[t] = ((1 - discount) * rollout.rewards[t] + discount * ahead) * is_playing
        ahead = (TRACE * returns[t] + (1 - TRACE) * rollout.values[t]) * is_playing
    later = torch.cat([returns[1:], last_values[None]]) - rollout.values
    heard = (later.reshape(ROUNDS, -1, len(listeners)) @ listeners).reshape(later.shape)
    advantages = torch.stack([returns - rollout.values, heard], -1)
    return returns, (advantages - advantages.mean((0, 1))) / (advantages.std((0, 1)) + 1e-6)


def loss_of(
    network: Network,
    settings: Settings,
    progress: float,
    memory: Tensor,
    batch: Rollout,
    returns: Tensor,
    advantages: Tensor,
) -> Tensor:
    """Replay a minibatch from its first memory, and return PPO's loss."""
    rounds = []
    for rows, is_playing in zip(batch.rows, batch.is_playing, strict=True):
        outputs, memory = network(rows, memory)
        memory = memory * is_playing[:, None, None]
        rounds.append(outputs)
    outputs = Outputs(*map(torch.stack, zip(*rounds, strict=True)))

    log_chances = log_chances_of(network.interface, outputs, batch.arms, batch.message)
    ratios = torch.exp(log_chances - batch.log_chances)
    gains = torch.minimum(ratios * advantages, ratios.clip(1 - CLIP, 1 + CLIP) * advantages)
    first, last = settings.entropy
    entropy = first * (last / first) ** progress * entropy_of(SHARPNESS * outputs.first)
    if network.interface.has_words:
        entropy = entropy + WORD_ENTROPY * entropy_of(outputs.message).sum(-1)
    barrier = settings.barrier * max(1 - 3 * progress, 0) * log_policy(outputs).mean(-1)
    error = outputs.second.mean(-1) - returns
    penalty = network_torch.word_penalty(network.interface, outputs, progress)
    return ((error**2 - gains.sum(-1) - entropy - barrier + penalty) * batch.is_playing).mean()


def train(scenario: Scenario, args: Namespace) -> Iterator[tuple[int, Weights]]:
    """Yield the agent-steps played and the weights, at the start and after each rollout."""
    rules, interface = scenario.rules, Interface.of(scenario.rules)
    settings = COLLIDING if rules.collisions else PLAIN
    n_games = MINIBATCHES * math.ceil(settings.seats / rules.n_agents)
    env = vector_env(scenario, n_games, features="by-arm", signal="contribution", stagger=True)
    _, unit = experiment.scale_of_means(rules)
    listeners = torch.as_tensor(experiment.listeners(rules))
    n_rollouts = math.ceil(args.steps / (env.num_envs * ROUNDS))

    generator = torch.Generator().manual_seed(args.seed)
    network = Network(interface, generator)
    optimiser = Optimiser(network, n_rollouts * EPOCHS * MINIBATCHES)
    rows = torch.as_tensor(env.reset(seed=FIRST_SEED + args.seed)[0]).float()
    memory = torch.zeros(env.num_envs, rules.n_arms, network_torch.MEMORY)
    is_playing = torch.ones(env.num_envs, dtype=torch.bool)
    yield 0, weights_of(network)

    for number in range(1, n_rollouts + 1):
        first_memory, rounds = memory, []
        with torch.no_grad():
            for _ in range(ROUNDS):
                outputs, memory = network(rows, memory)
                arms, message = drawn(interface, outputs, generator)
                seen, rewards, _, truncated, _ = env.step(as_actions(interface, arms, message))

                pulled = rows[torch.arange(len(arms)), arms]
                column = dict(zip(interface.columns, pulled.T, strict=True))
                novelty = experiment.novelty(rules, column["sd"], column["time"])
                rewards = torch.as_tensor(rewards).float() * (rules.sigma or 1) / unit
                rewards += settings.exploration * novelty
                log_chances = log_chances_of(interface, outputs, arms, message)
                values = outputs.second.mean(-1)
                rounds.append((rows, arms, message, log_chances, values, rewards, is_playing))

                # The step after a truncation ignores its actions, and only starts a new episode.
                memory = memory * is_playing[:, None, None]
                rows, is_playing = torch.as_tensor(seen).float(), ~torch.as_tensor(truncated)
            last_values = network(rows, memory)[0].second.mean(-1) * is_playing

        rollout = Rollout(*map(torch.stack, zip(*rounds, strict=True)))
        returns, advantages = advantages_of(rollout, last_values, listeners, settings.discount)
        for _ in range(EPOCHS):
            for seats in torch.randperm(env.num_envs, generator=generator).chunk(MINIBATCHES):
                batch = Rollout(*(each[:, seats] for each in rollout))
                minibatch = first_memory[seats], batch, returns[:, seats], advantages[:, seats]
                optimiser.descend(loss_of(network, settings, optimiser.progress, *minibatch))
        yield number * env.num_envs * ROUNDS, weights_of(network)


def as_agent(interface: Interface, weights: Weights) -> TorchPolicy:
    return network_torch.as_policy(interface, weights, arm_scores, sample=True)


def load(path: str) -> TorchPolicy:
    """Return the agent whose weights are in this file."""
    return as_agent(*experiment.read(path))


if __name__ == "__main__":
    torch.set_num_threads(1)  # the tensors are too small to gain from more
    experiment.run(train, as_agent, experiment.command_line(__doc__).parse_args())
