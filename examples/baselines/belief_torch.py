"""Agents that learn to estimate the arms' means, and so learn what to tell each other, in PyTorch.

For each arm, the network gives a mean and a standard deviation. The agent pulls the arm with the
highest mean plus a bonus, as in Bayes-UCB (Kaufmann et al., 2012). That rule is written by hand.
What is learned, from random weights, is the estimate and the messages.

The loss is the likelihood of the true means, which only training sees. This is amortised Bayesian
inference (Ortega et al., 2019), and no reward is used. A message lowers the loss only through the
agents that hear it, and its gradient comes back through the channel, as in DIAL (Foerster et al.,
2016). We add a term for naming the best arm. A word says so little that a team must spend it where
it matters, so with words the loss differs as `belief_loss` explains.

Agents that agree on the best arm all pull it, so this method does not apply where rewards collide.
"""

import math
from argparse import Namespace
from collections.abc import Iterator

import experiment
import network_torch
import torch
from experiment import Interface, Weights
from network_torch import Network, Optimiser, Outputs, gumbel_like, weights_of
from torch import Tensor

from coopmab_env import Scenario
from coopmab_env.learning import TorchPolicy, tensor_game

SEATS, ROUNDS = 192, 25  # in one update. Gradients flow back through all these rounds
BONUS = 2.3  # standard deviations in the first round. It falls to 0 by the last
BEST_ARM = 0.3  # the weight of the term for naming the best arm
FOCUS = 4.0  # with words: how sharply the likelihood is weighted towards the arms that may be best
USUAL_SD, BETA = 0.35, 1.5  # with words: a seat's likelihood has the weight (sd / USUAL_SD)^BETA
CALM = 0.003  # a penalty that keeps the memory and the messages away from their bounds


def estimates(outputs: Outputs) -> tuple[Tensor, Tensor]:
    """Return each arm's mean and standard deviation, in the units of the rows."""
    return outputs.first, torch.exp(outputs.second - 0.7)


def arm_scores(interface: Interface, rows: Tensor, outputs: Outputs) -> Tensor:
    """Return mean + BONUS (1 - t / T)^(1/4) sd. The column `turn` breaks ties between agents."""
    column = dict(zip(interface.columns, rows.unbind(-1), strict=True))
    mean, sd = estimates(outputs)
    time_left = (1 - column["time"]).clip(min=0)
    return mean + BONUS * time_left**0.25 * sd + 1e-3 * column["turn"]


def belief_loss(interface: Interface, outputs: Outputs, truth: Tensor) -> Tensor:
    """Return each seat's loss, for the true means `[S, N]`.

    Plain likelihood would spend a team's words on arms that no one will pull, and on small errors
    late in an episode. So with words it is weighted towards the arms that may be best, and towards
    the seats that are unsure, as in beta-NLL (Seitzer et al., 2022). A last term is the regret of a
    soft choice among the arms.
    """
    mean, sd = estimates(outputs)
    surprise = sd.log() + ((truth - mean) / sd) ** 2 / 2
    log_chances = torch.log_softmax(mean / sd.mean(1, keepdim=True), 1)
    naming = -BEST_ARM * log_chances.gather(1, truth.argmax(1, keepdim=True))[:, 0]
    if not interface.has_words:
        return surprise.mean(1) + naming

    attention = torch.softmax(FOCUS * (mean + sd), 1).detach()
    weight = ((attention * sd).sum(1).detach() / USUAL_SD) ** BETA
    choice = torch.softmax(8 * mean + 4 * sd.detach(), 1)
    regret = truth.amax(1) - (choice * truth).sum(1)
    return weight * ((attention * surprise).sum(1) + naming) + regret


def train(scenario: Scenario, args: Namespace) -> Iterator[tuple[int, Weights]]:
    """Yield the agent-steps played and the weights, at the start and after each update."""
    game, rules = tensor_game(scenario, "torch"), scenario.rules
    if rules.collisions:
        raise ValueError("belief does not apply where rewards collide; use ppo_torch.py")
    interface, n_agents, n_arms = Interface.of(rules), rules.n_agents, rules.n_arms
    centre, unit = experiment.scale_of_means(rules)
    n_games = math.ceil(SEATS / n_agents)
    steps_per_update = n_games * n_agents * ROUNDS
    n_updates = math.ceil(args.steps / steps_per_update)

    generator = torch.Generator().manual_seed(args.seed)
    network = Network(interface, generator)
    optimiser = Optimiser(network, n_updates)
    clocks = torch.as_tensor(experiment.staggered_clocks(rules, n_games, ROUNDS))
    state, memory = game.reset(generator, n_games)._replace(step=clocks), None
    yield 0, weights_of(network)

    for number in range(1, n_updates + 1):
        losses = []
        for _ in range(ROUNDS):
            rows = game.by_arm(state).flatten(0, 1)
            outputs, memory = network(rows, memory)

            means = state.means.reshape(n_games, -1, n_arms).expand(-1, n_agents, -1)
            truth = (means.flatten(0, 1) - centre) / unit
            strain = (memory**2).mean((1, 2)) + (outputs.message**2).sum(1).mean(1) / 16
            is_playing = (state.step < rules.horizon).repeat_interleave(n_agents)
            loss = belief_loss(interface, outputs, truth) + CALM * strain
            loss = loss + network_torch.word_penalty(interface, outputs, optimiser.progress)
            losses.append((loss * is_playing).mean())

            arms = arm_scores(interface, rows, outputs).argmax(1).reshape(n_games, n_agents)
            messages = outputs.message.unflatten(0, (n_games, n_agents))
            if interface.has_words:  # the game sends the highest, with the softmax's gradient
                messages = messages + gumbel_like(messages, generator)
            else:
                messages = messages.flatten(2) if interface.has_numbers else None
            state, _ = game.step(generator, state, arms, messages)

        optimiser.descend(torch.stack(losses).mean())
        is_over = state.step >= rules.horizon
        state = game.restart(generator, state.detach(), is_over)
        memory = memory.detach() * ~is_over.repeat_interleave(n_agents)[:, None, None]
        yield number * steps_per_update, weights_of(network)


def as_agent(interface: Interface, weights: Weights) -> TorchPolicy:
    sample = "words" if interface.has_words else False  # as the listeners heard them in training
    return network_torch.as_policy(interface, weights, arm_scores, sample=sample)


def load(path: str) -> TorchPolicy:
    """Return the agent whose weights are in this file."""
    return as_agent(*experiment.read(path))


if __name__ == "__main__":
    torch.set_num_threads(1)  # the tensors are too small to gain from more
    parser = experiment.command_line(__doc__)
    parser.set_defaults(steps=10e6)  # half of belief.py's, since nothing here is compiled
    experiment.run(train, as_agent, parser.parse_args())
