"""Three ways to play a block of episodes. Each gives the same `Tally`."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from coopmab_env.basics.arrays import Array, Ints
from coopmab_env.basics.checks import choice
from coopmab_env.compiler import WIDTH
from coopmab_env.compiler.fallback import try_compiled
from coopmab_env.environments.engines import NumpyEngine, Sight, new_engine
from coopmab_env.environments.parallel import BanditEnv
from coopmab_env.environments.series import GameSeries
from coopmab_env.evaluation.compiling import compiled_player
from coopmab_env.evaluation.fairness import fairly_seated
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.dynamics.block import Episodes, Tally
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import NumpyBatch
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.agent import is_shipped
from coopmab_env.policies.formula import FormulaAgent
from coopmab_env.policies.generators import GLOBAL_DRAWS
from coopmab_env.policies.players import Players, per_agent
from coopmab_env.policies.team import PolicyError, Team

# A player takes the episodes, the checkpoints, and a flag `stop[0]` on which it may leave early.
Player = Callable[[Episodes, Ints, Array], Tally]


@dataclasses.dataclass
class NumpyPlayer:
    """Plays a team on a whole batch at once or, an episode at a time, through PettingZoo."""

    team: Team
    scenario: Scenario
    stepwise: bool

    def __call__(self, episodes: Episodes, checkpoints: Ints, stop: Array) -> Tally:
        scenario = self.scenario
        tally = Tally(np.zeros((len(checkpoints), scenario.n_agents, episodes.size)))
        rows = {int(step): row for row, step in enumerate(checkpoints)}
        with GLOBAL_DRAWS if self.team.draws_globally else contextlib.nullcontext():
            self._play(episodes, rows, stop, tally)
        relayed, size = relayed_messages(self.team, scenario), scenario.rules.layout.size
        tally.regret += scenario.talk_price * size * np.outer(checkpoints, relayed)[..., None]
        n_relayed = int(relayed.sum()) * scenario.horizon * episodes.size
        tally.messages += n_relayed
        tally.numbers += n_relayed * size
        return tally

    def moves(self, game: NumpyBatch, episodes: Episodes) -> Iterator[Moves]:
        """Play a fresh game to its end, and yield each round's moves once they are played."""
        players = self._started(episodes)
        for _ in range(self.scenario.horizon):
            moves = players.act(game.observe())  # which are checked already
            game.play(*moves)
            yield moves

    def _started(self, episodes: Episodes) -> Players:
        return Players(self.team, self.scenario.rules, episodes.policy_seed)

    def _play(self, episodes: Episodes, rows: dict[int, int], stop: Array, tally: Tally) -> None:
        """Fill the tally. `rows` gives each checkpoint's row of the regret."""
        for game, columns in self._rounds(episodes):
            tally.optimal += int(np.count_nonzero(game.optimal()))
            tally.collided += int(np.count_nonzero(game.outcome.crowd > 1))
            if game.outcome.awake is not None:
                tally.slept += int(np.count_nonzero(~game.outcome.awake))
            if game.state.step in rows:
                tally.regret[rows[game.state.step], :, columns] = game.state.regret.T
            if game.state.step == self.scenario.horizon:
                tally.messages += int(game.state.messages_sent.sum())
                tally.numbers += int(game.state.numbers_sent.sum())
            if stop[0]:
                break

    def _rounds(self, episodes: Episodes) -> Iterator[tuple[NumpyBatch, slice]]:
        """Yield the game after each round, and which of the episodes it holds."""
        if not self.stepwise:
            game = NumpyBatch(self.scenario, draw_episodes(self.scenario, *episodes))
            for _ in self.moves(game, episodes):
                yield game, slice(None)
            return
        env = BanditEnv(GameSeries(self.scenario, 1, engine="batched"))
        for column in range(episodes.size):
            for _ in step_through(env, self.team, episodes.seed, episodes.first + column):
                yield cast(NumpyEngine, env.batch.engine).game, slice(column, column + 1)


class NetworkPlayer(NumpyPlayer):
    """Plays a team that holds networks on compiled games, whose numbers are those of NumPy's."""

    def _play(self, episodes: Episodes, rows: dict[int, int], stop: Array, tally: Tally) -> None:
        from coopmab_env.compiler.engine import CompiledEngine

        engine = CompiledEngine(self.scenario, draw_episodes(self.scenario, *episodes), "sample")
        players = self._started(episodes)
        sight: Any = Sight(engine) if len(self.team.members) == 1 else None
        for step in range(self.scenario.horizon):
            engine.play(players.act(sight or engine.observe()))
            if sight:
                sight.steps += 1
            if step + 1 in rows:
                tally.regret[rows[step + 1]] = engine.regret.T
            if stop[0]:
                break
        counts = engine.drawn("tallies").sum(axis=0)
        tally.optimal, tally.collided, tally.slept, _ = map(int, counts)
        tally.messages = int(engine.messages_sent.sum())
        tally.numbers = int(engine.drawn("numbers_sent").sum())


def step_through(env: BanditEnv, team: Team, seed: int, episode: int) -> Iterator[int]:
    """Play one episode through the PettingZoo API, and yield the rounds done after each."""
    observations, _ = env.reset(seed, {"episode": episode})
    players = Players(team, env.rules, Episodes(seed, episode, 1).policy_seed)
    while env.agents:
        moves = players.act(np.array([observations[name] for name in env.agents]))
        observations = env.step(per_agent(moves, env.agents))[0]
        yield env.batch.rounds


def relayed_messages(team: Team, scenario: Scenario) -> Ints:
    """Return the observations that each agent sends in a round, so that hops can read them."""
    return team.hops * scenario.topology.degrees


def played_form(team: Team, scenario: Scenario) -> Scenario:
    """Return the scenario with the communication that a team needs. Its episodes are the same."""
    rules = scenario.rules
    changes = team.form(rules)
    if not team.uses_links:  # it is charged for nothing, so it must hear nothing
        has_more = scenario.message_size or scenario.talk == "chosen" or team.has_needs(rules)
        changes |= {"link_failure": 1} if has_more else {"channel": "none"}
    try:
        return scenario.replace(**changes)
    except ValueError as error:
        raise PolicyError(f"policy {team.label!r} needs {changes}, but {error}") from None


def choose_engine(
    team: Team, scenario: Scenario, engine: str, seed: int
) -> tuple[str, Player, Team]:
    """Return the engine's name, a player for it, and the team as it is seated there."""
    engine = choice("engine", engine, ["auto", "step", "batched", "compiled"])
    Players(team, scenario.rules, seed)  # so that an agent's own refusal comes first
    if engine in ("auto", "compiled"):
        agents = [member.agent for member in team.members]
        are_formulas = all(isinstance(agent, FormulaAgent) for agent in agents)
        player = try_compiled(
            lambda: compiled_player(team, scenario, seed),
            repr(team.label),
            required=engine == "compiled",
            explain=are_formulas and not all(map(is_shipped, agents)),
        )
        if player is not None:  # in which each seat has its own row
            return "compiled", player, team
    stepwise = engine == "step"
    team = fairly_seated(team, scenario, stepwise)
    if engine == "auto" and any(member.takes_sights for member in team.members):
        games = new_engine(scenario, draw_episodes(scenario, seed, 0, WIDTH), "sample", engine)
        if not isinstance(games, NumpyEngine):
            return "batched", NetworkPlayer(team, scenario, stepwise=False), team
    return "step" if stepwise else "batched", NumpyPlayer(team, scenario, stepwise), team
