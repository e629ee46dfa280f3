"""The method `belief` in PyTorch, as one file to copy: agents learn estimates, and so what to say.

    python belief_torch.py --scenario words --set vocabulary=4 --out runs/seed-0
    coopmab compare --scenario words --set vocabulary=4 \\
        --agent belief_torch.py:load:path=runs/seed-0/model.pt

For each arm, the network gives a mean and a standard deviation. The agent pulls the arm with the
highest mean plus a bonus, as in Bayes-UCB (Kaufmann et al., 2012). That rule is written by hand.
What is learned, from random weights, is the estimate and the messages.

The loss is the likelihood of the true means, which only training sees. This is amortised Bayesian
inference (Ortega et al., 2019), and it uses no reward. A message lowers the loss only through the
agents that hear it, and its gradient comes back through the channel, as in DIAL (Foerster et al.,
2016). Agents that agree on the best arm all pull it, so this does not apply where rewards collide.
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

METHOD = "belief"


@dataclasses.dataclass
class Settings:
    scenario: str = "paper/example1"  # a name or a TOML file
    steps: float = 10e6  # pulls by all agents together
    seed: int = 0
    out: str = "results/belief"  # a folder that does not exist yet
    device: str = "cpu"
    runs: int = 64  # episodes in each point of the curve
    memory: int = 12  # recurrent units for each arm
    hidden: int = 32
    seats: int = 192  # agents in the games of one table
    rounds: int = 25  # in a rollout, through all of which gradients flow
    tables: int = 8  # that take turns
    learning_rate: float = 0.005
    weight_decay: float = 0.03
    bonus: float = 2.3  # standard deviations in the first round; it falls to 0 by the last
    naming: float = 0.3  # the weight of the term for naming the best arm
    focus: float = 4.0  # with words, how sharply the loss looks at the arms that may be best
    calm: float = 0.003  # a penalty that keeps the memory and the messages from their bounds


class Outputs(NamedTuple):
    mean: Tensor  # [S, N], in the units of the rows
    sd: Tensor  # [S, N]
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
            outputs[..., 0], torch.exp(outputs[..., 1] - 0.7), self.write(outputs[..., 2:])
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


def arm_scores(game: Game, rows: Tensor, outputs: Outputs, bonus: float) -> Tensor:
    """Return mean + bonus (1 - t / T)^(1/4) sd. The column `turn` breaks ties between agents."""
    time_left = 1 - game.column(rows, "time")
    return outputs.mean + bonus * time_left**0.25 * outputs.sd + 1e-3 * game.column(rows, "turn")


def belief_loss(game: Game, outputs: Outputs, truth: Tensor, settings: Settings) -> Tensor:
    """Return each seat's loss, for the true means `[S, N]`.

    Plain likelihood would spend a team's words on arms that no one will pull, and on small errors
    late in an episode. So with words it is weighted towards the arms that may be best, and towards
    the seats that are unsure, as in beta-NLL (Seitzer et al., 2022). A last term is the regret of a
    soft choice among the arms.
    """
    mean, sd, _ = outputs
    surprise = sd.log() + ((truth - mean) / sd) ** 2 / 2
    odds_of_best = mean / sd.mean(1, keepdim=True)
    naming = nn.functional.cross_entropy(odds_of_best, truth.argmax(1), reduction="none")
    if not game.has_words:
        return surprise.mean(1) + settings.naming * naming

    attention = torch.softmax(settings.focus * (mean + sd), 1).detach()
    weight = ((attention * sd).sum(1).detach() / 0.35) ** 1.5
    choice = torch.softmax(settings.focus * (2 * mean + sd.detach()), 1)
    regret = truth.amax(1) - (choice * truth).sum(1)
    return weight * ((attention * surprise).sum(1) + settings.naming * naming) + regret


def rollout_loss(network: Network, table: Table, settings: Settings) -> Tensor:
    """Play a rollout, and return its loss."""
    game, rules, losses = network.game, table.env.rules, []
    table.state, table.memory = table.state.detach(), table.memory.detach()
    for _ in range(settings.rounds):
        rows = table.rows()
        outputs, memory = network(rows, table.memory)
        means = table.state.means.reshape(len(table.state.step), -1, rules.n_arms)
        means = means.expand(-1, rules.n_agents, -1).flatten(0, 1)
        truth = (means - rules.prior[0]) / unit_of_means(rules)
        message = outputs.message
        strain = (memory**2).mean() + ((message / 4) ** 2).sum() / truth.numel()
        losses.append(belief_loss(game, outputs, truth, settings).mean() + settings.calm * strain)

        arms = arm_scores(game, rows, outputs, settings.bonus).argmax(1)
        if game.has_words:  # the game sends the highest, with the softmax's gradient
            message = message + gumbel_like(message)
        table.play(arms, message, memory)
    return torch.stack(losses).mean()


def train(scenario: Scenario, settings: Settings) -> Iterator[tuple[int, Network]]:
    """Yield the agent-steps played and the network, at the start and after each update."""
    env, rules = tensor_game(scenario, "torch", device=settings.device), scenario.rules
    if rules.collisions:
        raise ValueError("belief does not apply where rewards collide; use ppo_torch.py")
    torch.manual_seed(settings.seed)
    generator = torch.Generator(settings.device).manual_seed(settings.seed + 1)
    network = Network(Game.of(rules), settings.memory, settings.hidden).to(settings.device)
    n_games = math.ceil(settings.seats / rules.n_agents)
    tables = [Table(env, n_games, network, generator) for _ in range(settings.tables)]
    pulls = n_games * rules.n_agents * settings.rounds
    n_updates = math.ceil(settings.steps / pulls)
    optimiser = Optimiser(network, settings, n_updates)
    yield 0, network
    for update in range(n_updates):
        optimiser.descend(rollout_loss(network, tables[update % len(tables)], settings))
        yield (update + 1) * pulls, network


class Actor(nn.Module):
    """Gives `TorchPolicy` a flat action: the arms' scores, the message, and any choice to talk."""

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__()
        self.network, self.settings = network, settings

    def forward(self, rows: Tensor, memory: Tensor | None) -> tuple[Tensor, Tensor]:
        outputs, memory = self.network(rows, memory)
        scores = arm_scores(self.network.game, rows, outputs, self.settings.bonus)
        parts = [scores, outputs.message.flatten(1)]
        if self.network.game.needs["talk"] == "chosen":  # it always talks, as it did in training
            parts.append(torch.full_like(scores[:, :1], math.inf))
        return torch.cat(parts, 1), memory


def as_agent(network: Network, settings: Settings) -> TorchPolicy:
    needs = network.game.needs
    actor = Actor(network, settings)
    return TorchPolicy(actor, features="by-arm", recurrent=True, sample="words", needs=needs)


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
