"""Whole episodes of one agent's formula, in the compiled round."""

import dataclasses

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.compiler.kernels import arguments
from coopmab_env.compiler.tracing import rows
from coopmab_env.compiler.tracing.program import Program
from coopmab_env.compiler.tracing.rows import WIDTH
from coopmab_env.game.dynamics.draws import Draws, draw_episodes
from coopmab_env.game.dynamics.record import Episodes, Record
from coopmab_env.game.problem.scenario import Scenario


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
        player = cls(scenario, arguments.make_problem(scenario, program), program, invalid)
        player(Episodes(0, 0, 1), np.ones(1, np.int64), np.ones(1, np.uint8))  # stops at once
        return player

    def __call__(self, episodes: Episodes, checkpoints: Ints, stop: Array) -> Record:
        return self._play(draw_episodes(self.scenario, *episodes), checkpoints, stop)

    def group_regret(self, draws: Draws, weights: Floats, stop: Array) -> Floats:
        """Return each episode's final regret, where each plays its own row of `weights`."""
        record = self._play(draws, np.array([self.scenario.horizon], np.int64), stop, weights)
        regret: Floats = record.regret[0].cumsum(axis=0)[-1]
        return regret

    def choices(self, episodes: Episodes, rounds: int) -> tuple[Ints, Bools]:
        """Return the arms and the talk, `[rounds, episodes, M]`."""
        draws, last = draw_episodes(self.scenario, *episodes), np.array([rounds], np.int64)
        groups = []
        for first in range(0, episodes.size, WIDTH):
            kept = arguments.lanes(rounds * self.problem.n_agents * 2)
            some = draws.of(np.arange(first, min(first + WIDTH, episodes.size)))
            self._play(some, last, np.zeros(1, np.uint8), None, kept)
            groups.append(kept.reshape(rounds, -1, 2, WIDTH))
        arms, talk = np.concatenate(groups, axis=-1)[..., : episodes.size].transpose(2, 0, 3, 1)
        return np.nan_to_num(arms, nan=-1).clip(-1, 2**31).astype(np.intp, "C"), talk > 0

    def _play(
        self,
        draws: Draws,
        checkpoints: Ints,
        stop: Array,
        weights: Floats | None = None,
        choices: Array | None = None,
    ) -> Record:
        from coopmab_env.compiler.kernels.loops import play_episodes

        problem, count = self.problem, len(draws.means)
        groups = arguments.make_episodes(draws, weights)
        kept = arguments.lanes(0) if choices is None else choices
        curves = np.zeros((len(checkpoints), problem.n_agents, len(groups.keys), WIDTH))
        sent = arguments.lanes(len(groups.keys))
        state, scratch = arguments.make_state(problem), arguments.make_scratch(problem)
        formula = arguments.make_ready(self.program, problem.n_agents * self.program.memory_rows)
        play_episodes(
            problem, groups, state, scratch, formula, checkpoints, curves, sent, kept, stop
        )

        def total(by_lane: Array) -> int:
            return int(by_lane.ravel()[:count].sum())

        if choices is None and total(groups.shared[:, rows.INVALID]):
            raise self.invalid
        return Record(
            regret=curves.reshape(len(checkpoints), problem.n_agents, -1)[..., :count],
            optimal=total(groups.shared[:, rows.OPTIMAL]),
            collided=total(groups.shared[:, rows.COLLIDED]),
            messages=total(sent),
            numbers=total(sent) * problem.numbers_per_link,
            slept=total(groups.shared[:, rows.SLEPT]),
        )
