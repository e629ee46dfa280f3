"""Whole episodes of one agent's formula, in the compiled round."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Ints
from coopmab_env.dynamics.draws import draw_episodes
from coopmab_env.dynamics.record import Episodes, Record
from coopmab_env.kernels import arguments
from coopmab_env.problem.scenario import Scenario
from coopmab_env.tracing import rows
from coopmab_env.tracing.program import Program
from coopmab_env.tracing.rows import WIDTH
from coopmab_env.tracing.seats import ChoosingSeat, Formula
from coopmab_env.tracing.symbols import Declined


def trace(
    agent: Any, scenario: Scenario, formula_of: Callable[[Any], Formula]
) -> tuple[Program, int]:
    """Return the program of an agent that was reset, and the rows of memory that a seat needs."""
    try:
        with np.errstate(all="ignore"):
            first, second = (
                ChoosingSeat(scenario.rules, scenario.dtype, formula_of).program(agent)
                for _ in range(2)
            )
    except Declined:
        raise
    except Exception as error:  # if it is the formula's own fault, NumPy will meet it too
        raise Declined(f"its formula does not run on symbols ({error!r})") from None
    if not first[0].same_as(second[0]):
        raise Declined("its formula differs from one call to the next")
    return first


@dataclasses.dataclass(frozen=True)
class CompiledPlayer:
    """Plays blocks of episodes. It has no state, so threads can share it."""

    scenario: Scenario
    problem: arguments.Problem
    program: Program
    memory_rows: int
    invalid: Exception  # to raise for an arm that does not exist

    @classmethod
    def of(
        cls, scenario: Scenario, traced: tuple[Program, int], invalid: Exception
    ) -> "CompiledPlayer":
        """Return a player whose code is compiled, so that any failure to compile shows now."""
        problem = arguments.make_problem(scenario, tallies=traced[0].reads(rows.ESTIMATES))
        player = cls(scenario, problem, *traced, invalid)
        player(Episodes(0, 0, 1), np.ones(1, np.int64), np.ones(1, np.uint8))
        return player

    def __call__(self, episodes: Episodes, checkpoints: Ints, stop: Array) -> Record:
        from coopmab_env.kernels.loops import play_episodes

        problem, count = self.problem, episodes.size
        groups = arguments.make_episodes(draw_episodes(self.scenario, *episodes))
        curves = np.zeros((len(checkpoints), problem.n_agents, len(groups.keys), WIDTH))
        sent = arguments.lanes(len(groups.keys))
        state, scratch = arguments.make_state(problem), arguments.make_scratch(problem)
        formula = arguments.make_ready(self.program, problem.n_agents * self.memory_rows)
        play_episodes(problem, groups, state, scratch, formula, checkpoints, curves, sent, stop)

        def total(by_lane: Array) -> int:
            return int(by_lane.ravel()[:count].sum())

        if total(groups.shared[:, rows.INVALID]):
            raise self.invalid
        return Record(
            regret=curves.reshape(len(checkpoints), problem.n_agents, -1)[..., :count],
            optimal=total(groups.shared[:, rows.OPTIMAL]),
            collided=total(groups.shared[:, rows.COLLIDED]),
            messages=total(sent),
            numbers=total(sent) * problem.numbers_per_link,
        )
