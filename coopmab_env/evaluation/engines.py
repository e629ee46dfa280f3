"""Three ways to play a block of episodes. Each gives the same `Trace`."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array, Floats, Ints
from coopmab_env.basics.checks import choice
from coopmab_env.dynamics.game import Game
from coopmab_env.environments.parallel import BanditEnv, parallel_env
from coopmab_env.policies.team import Team, per_agent
from coopmab_env.problem.scenario import Scenario


class Episodes(NamedTuple):
    """A run of consecutive episodes of one seed."""

    seed: int
    first: int
    size: int

    @property
    def policy_seed(self) -> int:
        """The seed of the agents' own randomness, apart from the environment's."""
        return int(chance.episode_keys(self.seed, chance.Stream.POLICY, self.first, 1)[0])


@dataclasses.dataclass
class Trace:
    """Cumulative regret `[checkpoints, M, episodes]`, and counts over the whole block."""

    regret: Floats
    optimal: int = 0
    collided: int = 0
    messages: int = 0


# A player takes the episodes, the checkpoints, and a flag `stop[0]` on which it may leave early.
Player = Callable[[Episodes, Ints, Array], Trace]


@dataclasses.dataclass
class NumpyPlayer:
    """Plays a team on a whole batch at once or, an episode at a time, through PettingZoo."""

    team: Team
    scenario: Scenario
    stepwise: bool

    def __call__(self, episodes: Episodes, checkpoints: Ints, stop: Array) -> Trace:
        trace = Trace(np.zeros((len(checkpoints), self.scenario.n_agents, episodes.size)))
        rows = {int(step): row for row, step in enumerate(checkpoints)}

        def record(game: Game, columns: slice) -> None:
            trace.optimal += int(np.count_nonzero(game.optimal()))
            trace.collided += int(np.count_nonzero(game.collided))
            if game.step in rows:
                trace.regret[rows[game.step], :, columns] = game.regret.T
            if game.step == self.scenario.horizon:
                trace.messages += int(game.links.messages_sent.sum())

        (self._play_stepwise if self.stepwise else self._play_batch)(episodes, record, stop)
        return trace

    def _play_batch(
        self, episodes: Episodes, record: Callable[[Game, slice], None], stop: Array
    ) -> None:
        game = Game(self.scenario, *episodes)
        self.team.reset(self.scenario.rules, episodes.policy_seed)
        while game.step < self.scenario.horizon and not stop[0]:
            game.play(*self.team.act(game.observe()))  # the team has checked its moves
            record(game, slice(None))

    def _play_stepwise(
        self, episodes: Episodes, record: Callable[[Game, slice], None], stop: Array
    ) -> None:
        env = parallel_env(self.scenario)
        for column in range(episodes.size):
            for _ in step_through(env, self.team, episodes.seed, episodes.first + column):
                record(env.batch.game, slice(column, column + 1))
                if stop[0]:
                    return


def step_through(env: BanditEnv, team: Team, seed: int, episode: int) -> Iterator[int]:
    """Play one episode through the PettingZoo API, and yield the rounds done after each."""
    observations, _ = env.reset(seed, {"episode": episode})
    team.reset(env.rules, Episodes(seed, episode, 1).policy_seed)
    while env.agents:
        moves = team.act(np.array([observations[name] for name in env.agents]))
        observations = env.step(per_agent(moves, env.agents))[0]
        yield env.batch.game.step


def compiled_player(agent: object, scenario: Scenario) -> Player | None:
    """Return the compiled form of exactly this agent, if its class offers one for the scenario.

    The class is asked, so a wrapper that forwards attributes is not mistaken for what it wraps.
    """
    offer = getattr(type(agent), "_compiled", None)
    return offer(agent, scenario) if callable(offer) else None


def choose_engine(team: Team, scenario: Scenario, engine: str) -> tuple[str, Player]:
    """Return the engine's name and a player for it."""
    engine = choice("engine", engine, ["auto", "step", "batched", "compiled"])
    if engine in ("auto", "compiled"):
        player = (
            compiled_player(team.members[0].agent, scenario) if len(team.members) == 1 else None
        )
        if player is not None:
            return "compiled", player
        if engine == "compiled":
            raise ValueError(
                f"the compiled engine cannot play {team.label!r} here: it covers CoopUCB2 and "
                "SelectiveLearning, unmodified and in every seat, on the built-in arm families "
                "(with written messages only beside the consensus, and up to about half a million "
                "pairs of agent and arm). Use the engine 'batched'"
            )
    return "step" if engine == "step" else "batched", NumpyPlayer(team, scenario, engine == "step")
