"""Whole episodes of one agent's formula, in the compiled round."""

import dataclasses

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Ints
from coopmab_env.dynamics.draws import draw_episodes
from coopmab_env.dynamics.record import Episodes, Record
from coopmab_env.kernels import arguments
from coopmab_env.problem.scenario import Scenario
from coopmab_env.tracing import rows
from coopmab_env.tracing.program import Program
from coopmab_env.tracing.rows import WIDTH


@dataclasses.dataclass(frozen=True)
class CompiledPlayer:
    """Plays blocks of episodes. It has no state, so threads can share it."""

    scenario: Scenario
    problem: arguments.Problem
    program: Program
    invalid: Exception  # to raise for an arm that does not exist

    @classmethod
    def of(cls, scenario: Scenario, program: Program, invalid: Exception) -> "CompiledPlayer":
        """Return a player whose code is compiled, so that any failure to compile shows now."""
        problem = arguments.make_problem(scenario, program.reads(rows.ESTIMATES), writes=False)
        player = cls(scenario, problem, program, invalid)
        player(Episodes(0, 0, 1), np.ones(1, np.int64), np.ones(1, np.uint8))
        return player

    def __call__(self, episodes: Episodes, checkpoints: Ints, stop: Array) -> Record:
        record, n_invalid = self._play(episodes, checkpoints, stop, arguments.lanes(0))
        if n_invalid:
            raise self.invalid
        return record

    def choices(self, episodes: Episodes, rounds: int) -> tuple[Ints, Bools]:
        """Return the arms and the talk, `[rounds, episodes, M]`, of up to `WIDTH` episodes."""
        kept = arguments.lanes(rounds * self.problem.n_agents * 2)
        self._play(episodes, np.array([rounds], np.int64), np.zeros(1, np.uint8), kept)
        by_part = kept.reshape(rounds, -1, 2, WIDTH)[..., : episodes.size].transpose(2, 0, 3, 1)
        return np.nan_to_num(by_part[0], nan=-1).clip(-1, 2**31).astype(np.intp, "C"), by_part[
            1
        ] > 0

    def _play(
        self, episodes: Episodes, checkpoints: Ints, stop: Array, choices: Array
    ) -> tuple[Record, int]:
        from coopmab_env.kernels.loops import play_episodes

        problem, count = self.problem, episodes.size
        groups = arguments.make_episodes(draw_episodes(self.scenario, *episodes))
        curves = np.zeros((len(checkpoints), problem.n_agents, len(groups.keys), WIDTH))
        sent = arguments.lanes(len(groups.keys))
        state, scratch = arguments.make_state(problem), arguments.make_scratch(problem)
        formula = arguments.make_ready(self.program, problem.n_agents * self.program.memory_rows)
        play_episodes(
            problem, groups, state, scratch, formula, checkpoints, curves, sent, choices, stop
        )

        def total(by_lane: Array) -> int:
            return int(by_lane.ravel()[:count].sum())

        return Record(
            regret=curves.reshape(len(checkpoints), problem.n_agents, -1)[..., :count],
            optimal=total(groups.shared[:, rows.OPTIMAL]),
            collided=total(groups.shared[:, rows.COLLIDED]),
            messages=total(sent),
            numbers=total(sent) * problem.numbers_per_link,
        ), total(groups.shared[:, rows.INVALID])
