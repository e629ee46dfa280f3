"""IPPO in PyTorch, as one file to copy. Start here to train a network of your own.

    python ppo_torch.py --scenario words --set vocabulary=4 --out runs/seed-0
    coopmab compare --scenario words --set vocabulary=4 \\
        --agent ppo_torch.py:load:path=runs/seed-0/model.pt

IPPO (de Witt et al., 2020) is PPO (Schulman et al., 2017) in which all agents share one network,
and the critic sees only what the agent sees. Messages are actions: words are drawn from a softmax,
and numbers from a Gaussian. This file departs from those papers in four ways.

- The reward is the `contribution` signal, which is made from the true means. A sample's noise is
  far larger than the differences between good arms.
- The reward has a bonus for arms that were seldom pulled. Without it a policy grows greedier as it
  trains, and locks on to wrong arms.
- A message is credited with the returns of the agents that hear it, since it does nothing for the
  speaker. So the agents share rewards in training.
- Each rollout is used for one epoch, because a step of the game costs less than a gradient.

Where rewards collide, add:

    --discount 0.8 --entropy 0.04 --entropy-left 0.25 --barrier 0.1 --standout 0.05
"""

import argparse
import dataclasses
import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from coopmab_env import Rules, Scenario, load_scenario
from coopmab_env.learning import Curve, TorchPolicy, arm_columns, tensor_game

METHOD = "ippo"


@dataclasses.dataclass
class Settings:
    scenario: str = "paper/example1"  # a name or a TOML file
    steps: float = 10e6  # pulls by all agents together
    seed: int = 0
    out: str = "results/ppo"  # a folder that does not exist yet
    device: str = "cpu"
    runs: int = 64  # episodes in each point of the curve
    memory: int = 12  # recurrent units for each arm
    hidden: int = 32
    seats: int = 192  # agents in the games of one table
    rounds: int = 25  # in a rollout, through all of which gradients flow
    tables: int = 8  # that take turns
    learning_rate: float = 0.005
    weight_decay: float = 0.03
    minibatches: int = 2
    epochs: int = 1
    clip: float = 0.2
    discount: float = 0.9  # the bonus stands in for the distant future
    trace: float = 0.9  # lambda
    bonus: float = 2.3  # for exploring
    entropy: float = 0.02  # the weight of the arms' entropy, at the start
    entropy_left: float = 1.0  # the share of that weight that is left at the end
    barrier: float = 0.0  # the weight of a log barrier, in the first third of the run
    standout: float = 0.0  # the weight of a reward for favouring one arm, in the first fifth
    word_entropy: float = 0.008  # without it agents all repeat one word
    message_sd: float = 0.2  # of the noise on numbers that are sent in training
    temperature: float = 0.25  # at which the trained agent draws its arm


class Outputs(NamedTuple):
    logits: Tensor  # [S, N]
    value: Tensor  # [S]
    message: Tensor


class Game(NamedTuple):
    """All that the network is told of its game."""

    columns: list[str]  # of the rows by arm
    n_arms: int
    needs: dict[str, Any]  # the form of its communication

    @classmethod
    def of(cls, rules: Rules) -> "Game":
        needs = {
            "channel": rules.channel,
            "message_size": rules.layout.message_size,
            "vocabulary": rules.vocabulary,
            "inbox": rules.inbox,
            "talk": rules.talk,
        }
        return cls(arm_columns(rules), rules.n_arms, needs)

    @property
    def width(self) -> int:
        """The entries of a message: one for a number, and one for each choice of a word."""
        return self.needs["message_size"] * max(1, self.needs["vocabulary"])

    @property
    def has_words(self) -> bool:
        return self.needs["vocabulary"] > 0

    def column(self, rows: Tensor, name: str) -> Tensor:
        return rows[..., self.columns.index(name)]


class Network(nn.Module):
    """One small recurrent cell that runs on every arm, with a memory for each.

    The arms see each other only through the mean and the maximum of their memories. Two learned
    codebooks translate between a message of any kind and two columns for each arm. Tensors are
    `[S, N, channels]`, for S seats and N arms, where a seat is one agent in one game.
    """

    def __init__(self, game: Game, memory: int, hidden: int) -> None:
        super().__init__()
        self.game, self.n_memory = game, memory
        self.n_own = sum(not name.startswith(("message_", "heard_")) for name in game.columns)
        self.n_messages = (1 + game.needs["inbox"]) if game.width else 0  # its own, and any inbox
        n_read = self.n_own + 2 * self.n_messages + memory
        self.hidden = linear(1.0, n_read, hidden)
        self.across = linear(0.3, 2 * memory, hidden)
        self.gate = linear(0.3, hidden, memory)
        self.candidate = linear(0.7, hidden + n_read, memory)
        self.head = linear(0.1, hidden + n_read, 4)
        self.gate.bias.data = torch.linspace(-4.5, 0, memory)  # memories of 2 to 90 rounds
        if game.width:
            gain = 0.5 * game.width**0.5 if game.has_words else 0.5
            self.reading = linear(gain, game.width, 2 * game.n_arms)
            self.writing = linear(6.0, 2 * game.n_arms, game.width)

    def forward(self, rows: Tensor, memory: Tensor | None) -> tuple[Outputs, Tensor]:
        """Read one round's rows `[S, N, F]`. An episode starts with the memory None, or zeros."""
        if memory is None:
            memory = rows.new_zeros(*rows.shape[:2], self.n_memory)
        seen = torch.cat([rows[..., : self.n_own], *self.read(rows)], -1)
        across = self.across(torch.cat([memory.mean(1), memory.amax(1)], -1))
        hidden = nn.functional.softsign(
            self.hidden(torch.cat([seen, memory], -1)) + across[:, None]
        )

        # What is seen also reaches the memory by a linear path, so that it can average it exactly.
        candidate = bounded(3 * self.candidate(torch.cat([hidden, seen, memory], -1)))
        memory = torch.lerp(memory, candidate, torch.sigmoid(self.gate(hidden)))

        outputs = self.head(torch.cat([hidden, seen, memory], -1))
        return Outputs(
            6 * outputs[..., 0], outputs[..., 1].mean(1), self.write(outputs[..., 2:])
        ), memory

    def read(self, rows: Tensor) -> list[Tensor]:
        """Take each message out of the rows, and turn it into two columns for each arm."""
        if not self.n_messages:
            return []
        columns = []
        for part in rows[..., self.n_own :].chunk(self.n_messages, -1):
            is_repeated = part.shape[-1] == self.game.width  # or else it is spread over the rows
            message = part[:, 0] if is_repeated else part.mT.flatten(1)
            columns.append(self.reading(message).unflatten(1, (-1, 2)))
        return columns

    def write(self, columns: Tensor) -> Tensor:
        """Return numbers `[S, k]`, or scores of the words `[S, k, vocabulary]`."""
        if not self.game.width:
            return columns.flatten(1)[:, :0]
        message = self.writing(columns.flatten(1))
        if self.game.has_words:
            return message.unflatten(1, (-1, self.game.needs["vocabulary"]))
        return bounded(message)


def linear(gain: float, n_inputs: int, n_outputs: int) -> nn.Linear:
    layer = nn.Linear(n_inputs, n_outputs)
    nn.init.normal_(layer.weight, std=gain * n_inputs**-0.5)
    nn.init.zeros_(layer.bias)
    return layer


def bounded(values: Tensor) -> Tensor:
    """Squash softly into ±4. Without a bound on memory and messages, long runs end in NaN."""
    return values * torch.rsqrt(1 + (values / 4) ** 2)


class Optimiser:
    """Muon (Jordan et al., 2024) for the inner matrices, and Adam for the rest.

    The learning rate warms up, and then decays to 0 over `n_steps`.
    """

    def __init__(self, network: Network, settings: Settings, n_steps: int) -> None:
        self.network, self.settings = network, settings
        self.n_steps, self.n_done = n_steps, 0
        inner = network.hidden, network.across, network.gate, network.candidate
        matrices = [layer.weight for layer in inner]
        rest = [each for each in network.parameters() if all(each is not m for m in matrices)]
        self.parts = [
            torch.optim.Muon(matrices, weight_decay=settings.weight_decay),
            torch.optim.AdamW(rest, betas=(0.9, 0.99), weight_decay=settings.weight_decay),
        ]

    @property
    def progress(self) -> float:
        return self.n_done / self.n_steps

    def descend(self, loss: Tensor) -> None:
        """Take one step. A gradient that is not finite ends the run before it does any harm."""
        self.n_done += 1
        self.network.zero_grad()
        loss.backward()
        if not nn.utils.clip_grad_norm_(self.network.parameters(), 1.0).isfinite():
            raise FloatingPointError("training diverged")
        share = min(30 * self.progress, 1) * (1 + math.cos(math.pi * self.progress)) / 2
        for part in self.parts:
            part.param_groups[0]["lr"] = share * self.settings.learning_rate
            part.step()


class Table:
    """Some games in play, whose clocks are spread out so that they hold all stages of an episode.

    A game's true means stay the same for many rollouts. A network that always trained on the same
    few games would chase their luck, so several tables take turns.
    """

    def __init__(self, env: Any, n_games: int, network: Network, generator: torch.Generator):
        self.env, self.generator, rules = env, generator, env.rules
        state = env.reset(generator, n_games)
        clocks = torch.randint_like(state.step, rules.horizon)
        self.state = state._replace(step=clocks)
        self.memory = state.regret.new_zeros(
            n_games * rules.n_agents, rules.n_arms, network.n_memory
        )

    def rows(self) -> Tensor:
        return self.env.by_arm(self.state).flatten(0, 1)

    def play(self, arms: Tensor, message: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """Play a round. Return each seat's reward, and whether its episode goes on.

        A game that has ended starts again at once, so every round counts.
        """
        env, by_game = self.env, self.state.regret.shape
        actions = arms.unflatten(0, by_game), message.unflatten(0, by_game)
        self.state, rewards = env.step(self.generator, self.state, *actions)
        is_over = self.state.step >= env.rules.horizon
        if is_over.any():
            self.state = env.restart(self.generator, self.state, is_over)
        goes_on = ~is_over.repeat_interleave(env.rules.n_agents)
        self.memory = memory * goes_on[:, None, None]
        return rewards.flatten(), goes_on


def unit_of_means(rules: Rules) -> float:
    """Return the unit in which the rows count means, which is the prior's standard deviation."""
    return max(rules.prior[1], 1e-3 * rules.sigma) or 1.0


def gumbel_like(scores: Tensor) -> Tensor:
    """Return noise with which the highest score is a draw from their softmax."""
    return -torch.empty_like(scores).exponential_().clamp(min=1e-20).log()


class Rollout(NamedTuple):
    """What happened at each of S seats in T rounds."""

    rows: Tensor  # [T, S, N, F]
    arms: Tensor  # [T, S]
    message: Tensor  # [T, S, k] numbers or words
    log_chances: Tensor  # [T, S, 2]: of the arm, and of the message
    values: Tensor  # [T, S]
    rewards: Tensor  # [T, S]
    goes_on: Tensor  # [T, S]: false in an episode's last round


def novelty(game: Game, rules: Rules, rows: Tensor) -> Tensor:
    """Return each arm's count-based bonus, (1 + n / v)^(-1/2) (1 - t / T)^(1/4).

    Here n is its count, and v is the variance of a sample over that of the prior.
    """
    evidence = (game.column(rows, "sd") ** -2 - 1) / rules.n_pooled
    return (1 + evidence) ** -0.5 * (1 - game.column(rows, "time")) ** 0.25


def log_chances_of(
    game: Game, outputs: Outputs, arms: Tensor, message: Tensor, settings: Settings
) -> Tensor:
    """Return the log-probabilities of the arms and of the messages, up to a constant."""
    of_arms = outputs.logits.log_softmax(-1).gather(-1, arms[..., None])
    if game.has_words:
        of_parts = outputs.message.log_softmax(-1).gather(-1, message[..., None])[..., 0]
    else:
        of_parts = -(((message - outputs.message) / settings.message_sd) ** 2) / 2
    return torch.cat([of_arms, of_parts.sum(-1, keepdim=True)], -1)


@torch.no_grad()
def collect(network: Network, table: Table, settings: Settings) -> tuple[Rollout, Tensor]:
    """Play a rollout. Also return the value of the state that it reached."""
    game, rules, rounds = network.game, table.env.rules, []
    for _ in range(settings.rounds):
        rows = table.rows()
        outputs, memory = network(rows, table.memory)
        arms = (outputs.logits + gumbel_like(outputs.logits)).argmax(-1)
        if game.has_words:
            message = (outputs.message + gumbel_like(outputs.message)).argmax(-1)
        else:
            message = outputs.message + settings.message_sd * torch.randn_like(outputs.message)
        rewards, goes_on = table.play(arms, message, memory)
        bonus = settings.bonus * novelty(game, rules, rows).gather(1, arms[:, None])[:, 0]
        rewards = rewards * (rules.sigma or 1) / unit_of_means(rules) + bonus
        log_chances = log_chances_of(game, outputs, arms, message, settings)
        rounds.append((rows, arms, message, log_chances, outputs.value, rewards, goes_on))
    outputs, _ = network(table.rows(), table.memory)
    return Rollout(*map(torch.stack, zip(*rounds, strict=True))), outputs.value


def advantages_of(
    rollout: Rollout, last_values: Tensor, rules: Rules, settings: Settings
) -> tuple[Tensor, Tensor]:
    """Return the critic's targets `[T, S]`, and the arms' and the messages' advantages `[T, S, 2]`.

    The targets are lambda-returns, times 1 - discount, so that they have a reward's size. A message
    is judged by its listeners' returns from the next round on. Their baseline is their value before
    they heard it, since a later one would already hold the message's effect.
    """
    discount, trace = settings.discount, settings.trace
    returns, ahead = torch.empty_like(rollout.rewards), last_values
    for t in reversed(range(len(returns))):
        returns[t] = (1 - discount) * rollout.rewards[t] + discount * rollout.goes_on[t] * ahead
        ahead = trace * returns[t] + (1 - trace) * rollout.values[t]

    later = (torch.cat([returns[1:], last_values[None]]) - rollout.values) * rollout.goes_on
    later = later.unflatten(1, (-1, rules.n_agents))
    speakers, listeners = torch.as_tensor(rules.edge_index, device=later.device)
    own = 0 * later if rules.inbox else later  # an average holds the speaker's own message too
    heard = own.index_add(2, speakers, later[..., listeners]).flatten(1)
    advantages = torch.stack([returns - rollout.values, heard], -1)
    return returns, (advantages - advantages.mean((0, 1))) / (advantages.std((0, 1)) + 1e-6)


def entropy_of(logits: Tensor) -> Tensor:
    """Return the entropy of a softmax over the last axis."""
    log_chances = logits.log_softmax(-1)
    return -(log_chances.exp() * log_chances).sum(-1)


def ppo_loss(
    network: Network,
    memory: Tensor,
    batch: Rollout,
    returns: Tensor,
    advantages: Tensor,
    settings: Settings,
    progress: float,
) -> Tensor:
    """Replay a minibatch from its first memory, and return PPO's loss."""
    rounds = []
    for rows, goes_on in zip(batch.rows, batch.goes_on, strict=True):
        outputs, memory = network(rows, memory)
        memory = memory * goes_on[:, None, None]
        rounds.append(outputs)
    outputs = Outputs(*map(torch.stack, zip(*rounds, strict=True)))

    log_chances = log_chances_of(network.game, outputs, batch.arms, batch.message, settings)
    ratios = torch.exp(log_chances - batch.log_chances)
    clipped = ratios.clip(1 - settings.clip, 1 + settings.clip)
    gains = torch.minimum(ratios * advantages, clipped * advantages).sum(-1)
    gains = gains + settings.entropy * settings.entropy_left**progress * entropy_of(outputs.logits)

    # The barrier keeps a gradient where entropy has none. The standout tips agents who collide
    # towards favouring an arm each, and away from shunning one each, which is a local optimum.
    log_policy = outputs.logits.log_softmax(-1)
    barrier = log_policy.mean(-1)
    standout = log_policy.amax(-1) + log_policy.amin(-1) - 2 * barrier
    gains = gains + settings.barrier * max(1 - 3 * progress, 0) * barrier
    gains = gains + settings.standout * max(1 - 5 * progress, 0) * standout
    if network.game.has_words:
        gains = gains + settings.word_entropy * entropy_of(outputs.message).sum(-1)
    return ((outputs.value - returns) ** 2 - gains).mean()


def train(scenario: Scenario, settings: Settings) -> Iterator[tuple[int, Network]]:
    """Yield the agent-steps played and the network, at the start and after each rollout."""
    env = tensor_game(scenario, "torch", signal="contribution", device=settings.device)
    rules = scenario.rules
    torch.manual_seed(settings.seed)
    generator = torch.Generator(settings.device).manual_seed(settings.seed + 1)
    network = Network(Game.of(rules), settings.memory, settings.hidden).to(settings.device)
    n_games = math.ceil(settings.seats / rules.n_agents)
    tables = [Table(env, n_games, network, generator) for _ in range(settings.tables)]
    pulls = n_games * rules.n_agents * settings.rounds
    n_updates = math.ceil(settings.steps / pulls)
    optimiser = Optimiser(network, settings, n_updates * settings.epochs * settings.minibatches)
    yield 0, network
    for update in range(n_updates):
        table = tables[update % len(tables)]
        first_memory = table.memory
        rollout, last_values = collect(network, table, settings)
        returns, advantages = advantages_of(rollout, last_values, rules, settings)
        for _ in range(settings.epochs):
            order = torch.randperm(len(first_memory), device=settings.device)
            for seats in order.tensor_split(settings.minibatches):
                batch = Rollout(*(each[:, seats] for each in rollout))
                minibatch = first_memory[seats], batch, returns[:, seats], advantages[:, seats]
                optimiser.descend(ppo_loss(network, *minibatch, settings, optimiser.progress))
        yield (update + 1) * pulls, network


class Actor(nn.Module):
    """Gives `TorchPolicy` a flat action: the arms' scores, the message, and any choice to talk."""

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__()
        self.network, self.settings = network, settings

    def forward(self, rows: Tensor, memory: Tensor | None) -> tuple[Tensor, Tensor]:
        outputs, memory = self.network(rows, memory)
        scores = outputs.logits / self.settings.temperature
        parts = [scores, outputs.message.flatten(1)]
        if self.network.game.needs["talk"] == "chosen":  # it always talks, as it did in training
            parts.append(torch.full_like(scores[:, :1], math.inf))
        return torch.cat(parts, 1), memory


def as_agent(network: Network, settings: Settings) -> TorchPolicy:
    needs = network.game.needs
    actor = Actor(network, settings)
    return TorchPolicy(actor, features="by-arm", recurrent=True, sample=True, needs=needs)


def save(path: Path, network: Network, settings: Settings) -> None:
    """Write the network in such a way that a kill leaves the last whole file in place."""
    about = {"method": METHOD, "game": network.game._asdict(), "settings": vars(settings)}
    torch.save(about | {"weights": network.state_dict()}, path.with_suffix(".part"))
    path.with_suffix(".part").replace(path)


def load(path: str) -> TorchPolicy:
    """Return the agent in a file that this script wrote."""
    stored = torch.load(Path(path).expanduser(), map_location="cpu", weights_only=True)
    if stored.get("method") != METHOD:
        raise ValueError(f"{path} was trained by {stored.get('method')}, and not by {METHOD}")
    settings = Settings(**stored["settings"])
    network = Network(Game(**stored["game"]), settings.memory, settings.hidden)
    network.load_state_dict(stored["weights"])
    return as_agent(network, settings)


def command_line() -> tuple[Scenario, Settings]:
    """Return the scenario and the settings. Every field of `Settings` is a flag."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--set", action="append", default=[], help="such as vocabulary=4")
    for field in dataclasses.fields(Settings):
        flag = "--" + field.name.replace("_", "-")
        parser.add_argument(flag, type=field.type, default=field.default, help="(%(default)s)")
    flags = vars(parser.parse_args())
    changes = {}
    for key, _, value in (text.partition("=") for text in flags.pop("set")):
        try:
            changes[key] = json.loads(value)
        except ValueError:
            changes[key] = value
    return load_scenario(flags["scenario"], **changes), Settings(**flags)


def main() -> None:
    """Train, with a learning curve. Only a finished run leaves model.pt."""
    try:
        scenario, settings = command_line()
        training = train(scenario, settings)
        steps, network = next(training)
        out = Path(settings.out).expanduser()
        out.mkdir(parents=True)  # a new folder, so that no run can replace another's files
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")

    curve, agent, next_point = Curve(scenario, settings.runs), as_agent(network, settings), 0.0

    def measure() -> None:
        save(out / "checkpoint.pt", network, settings)
        ratio = curve.add(steps, agent)
        curve.save(out)
        print(f"{steps:>12,} steps: {ratio} times {curve.reference}'s regret", flush=True)

    measure()
    try:
        for steps, _ in training:
            if steps >= min(next_point, settings.steps):
                measure()
                next_point = max(2 * steps, settings.steps / 256)
    except (FloatingPointError, KeyboardInterrupt) as error:
        save(out / "checkpoint.pt", network, settings)
        sys.exit(
            f"{str(error) or 'stopped'}; {out / 'checkpoint.pt'} holds the last finite weights"
        )
    (out / "checkpoint.pt").replace(out / "model.pt")


if __name__ == "__main__":
    torch.set_num_threads(1)  # the tensors are too small to gain from more
    main()
