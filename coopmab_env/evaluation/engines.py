"""Three ways to play a block of episodes. Each gives the same `Record`."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from coopmab_env.basics.arrays import Array, Ints
from coopmab_env.basics.checks import choice
from coopmab_env.compiler.kernels.fallback import try_compiled
from coopmab_env.environments.parallel import BanditEnv, parallel_env
from coopmab_env.evaluation.compiling import compiled_player, has_users_code
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import Game
from coopmab_env.game.dynamics.record import Episodes, Record
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.formula import FormulaAgent
from coopmab_env.policies.isolation import Isolated
from coopmab_env.policies.team import PolicyError, Team, per_agent

# A player takes the episodes, the checkpoints, and a flag `stop[0]` on which it may leave early.
Player = Callable[[Episodes, Ints, Array], Record]


@dataclasses.dataclass
class NumpyPlayer:
    """Plays a team on a whole batch at once or, an episode at a time, through PettingZoo."""

    team: Isolated
    scenario: Scenario
    stepwise: bool

    def __call__(self, episodes: Episodes, checkpoints: Ints, stop: Array) -> Record:
        record = Record(np.zeros((len(checkpoints), self.scenario.n_agents, episodes.size)))
        rows = {int(step): row for row, step in enumerate(checkpoints)}
        team = self.team.seeded(episodes.policy_seed)
        for game, columns in (self._stepwise if self.stepwise else self._batched)(team, episodes):
            record.optimal += int(np.count_nonzero(game.optimal()))
            record.collided += int(np.count_nonzero(game.outcome.crowd > 1))
            if game.outcome.awake is not None:
                record.slept += int(np.count_nonzero(~game.outcome.awake))
            if game.state.step in rows:
                record.regret[rows[game.state.step], :, columns] = game.state.regret.T
            if game.state.step == self.scenario.horizon:
                record.messages += int(game.state.messages_sent.sum())
                record.numbers += int(game.state.numbers_sent.sum())
            if stop[0]:
                break
        # What a policy reads across its hops must travel, and is paid for like any message.
        sent, size = team.hops * self.scenario.topology.degrees, self.scenario.rules.layout.size
        record.regret += self.scenario.talk_price * size * np.outer(checkpoints, sent)[..., None]
        record.messages += (total := int(sent.sum()) * self.scenario.horizon * episodes.size)
        record.numbers += total * size
        return record

    def _batched(self, team: Team, episodes: Episodes) -> Iterator[tuple[Game, slice]]:
        game = Game(self.scenario, draw_episodes(self.scenario, *episodes))
        team.reset(self.scenario.rules, episodes.policy_seed)
        while game.state.step < self.scenario.horizon:
            game.play(*team.act(game.observe()))  # the team has checked its moves
            yield game, slice(None)

    def _stepwise(self, team: Team, episodes: Episodes) -> Iterator[tuple[Game, slice]]:
        env = parallel_env(self.scenario)
        for column in range(episodes.size):
            for _ in step_through(env, team, episodes.seed, episodes.first + column):
                yield env.batch.game, slice(column, column + 1)


def step_through(env: BanditEnv, team: Team, seed: int, episode: int) -> Iterator[int]:
    """Play one episode through the PettingZoo API, and yield the rounds done after each."""
    observations, _ = env.reset(seed, {"episode": episode})
    team.reset(env.rules, Episodes(seed, episode, 1).policy_seed)
    while env.agents:
        moves = team.act(np.array([observations[name] for name in env.agents]))
        observations = env.step(per_agent(moves, env.agents))[0]
        yield env.batch.game.state.step


def played_form(team: Team, scenario: Scenario) -> Scenario:
    """Return the scenario with the communication that a team needs. Its episodes are the same."""
    changes = team.form(scenario.rules)
    if not team.uses_links:  # it is charged for nothing, so it must hear nothing
        plain = not (
            scenario.message_size or scenario.talk == "chosen" or team.has_needs(scenario.rules)
        )
        changes |= {"channel": "none"} if plain else {"link_failure": 1}
    try:
        return scenario.replace(**changes)
    except ValueError as error:
        raise PolicyError(f"policy {team.label!r} needs {changes}, but {error}") from None


def choose_engine(team: Team, scenario: Scenario, engine: str, seed: int) -> tuple[str, Player]:
    """Return the engine's name and a player for it."""
    engine = choice("engine", engine, ["auto", "step", "batched", "compiled"])
    if engine in ("auto", "compiled"):
        player = try_compiled(
            lambda: compiled_player(team, scenario, seed),
            repr(team.label),
            required=engine == "compiled",
            explain=isinstance(team.members[0].agent, FormulaAgent) and has_users_code(team),
        )
        if player is not None:
            return "compiled", player
    stepwise = engine == "step"
    return "step" if stepwise else "batched", NumpyPlayer(Isolated(team), scenario, stepwise)
