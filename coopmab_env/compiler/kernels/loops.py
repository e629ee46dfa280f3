"""The loops that Python calls: whole episodes, one round of many games, and features."""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.compiler.kernels import arguments
from coopmab_env.compiler.kernels.arguments import (
    LaneEpisodes,
    LaneState,
    Problem,
    ReadyProgram,
    Scratch,
)
from coopmab_env.compiler.kernels.caching import inlined, kernel
from coopmab_env.compiler.kernels.exchange import exchange, finish_messages
from coopmab_env.compiler.kernels.lanes import call, like, load, store, transpose, where
from coopmab_env.compiler.kernels.pulls import paid, pull, switch
from coopmab_env.compiler.tracing import rows
from coopmab_env.compiler.tracing.rows import WIDTH


@inlined
def _run(
    formula: ReadyProgram, estimates: Array, seats: Array, shared: Array, n_seats: int, step: int
) -> None:
    clock = formula.clock[step if len(formula.clock) > 1 else 0]
    buffers = (
        estimates,
        seats,
        shared,
        formula.memory,
        formula.work,
        formula.output,
        formula.constants,
        clock,
    )
    call(formula.address, buffers, n_seats, step)


@inlined
def _group(groups: LaneEpisodes, index: int) -> LaneEpisodes:
    keys, means, bias, optimum, least, shared = groups
    return LaneEpisodes(
        keys[index], means[index], bias[index], optimum[index], least[index], shared[index]
    )


@kernel
def play_episodes(
    problem: Problem,
    groups: LaneEpisodes,
    state: LaneState,
    scratch: Scratch,
    formula: ReadyProgram,
    checkpoints: Array,
    curves: Array,
    sent: Array,
    choices: Array,
    stop: Array,
) -> None:
    """Fill the tallies, regret `curves[checkpoints, M, groups]` and messages `sent[groups]`.

    Unless `choices` is empty, it gets each round's and agent's arm and talk. It leaves early
    once `stop[0]` is set.
    """
    seats, n_agents = state.seats, problem.n_agents
    for index in range(len(groups.keys)):
        group, passed = _group(groups, index), 0
        estimates, spare = state.estimates[0], state.estimates[1]
        estimates[:], state.interleaved[:], state.in_flight[:] = 0, 0, 0
        turn = wait = 0  # the rounds done, modulo delay + 1 and modulo mix_every
        for row in range(len(seats)):
            store(seats, row, -1.0 if row % problem.seat_rows == rows.ARM else 0.0)
        for step in range(checkpoints[-1]):
            if stop[0]:
                return
            _run(formula, estimates, seats, group.shared, n_agents, step)
            for entry in range(2 * n_agents if len(choices) else 0):
                chosen = load(seats, entry // 2 * problem.seat_rows + rows.ARM + entry % 2)
                store(choices, 2 * n_agents * step + entry, chosen)
            clock, filled = np.uint64(step), state.interleaved[turn]
            pull(problem, group, scratch, estimates, filled, seats, clock)
            turn = turn + 1 if turn < problem.delay else 0
            wait = wait + 1 if wait + 1 < problem.mix_every else 0
            due, mixed = like(seats, wait) == 0, state.interleaved[turn]
            if exchange(problem, group, scratch, estimates, spare, mixed, seats, clock, due):
                estimates, spare = spare, estimates
            if problem.message_size:
                finish_messages(problem, group, seats, state.in_flight[step % len(state.in_flight)])
            if problem.switch_rate:
                switch(problem, group, scratch, clock)
            if step + 1 == checkpoints[passed]:
                for agent in range(n_agents):
                    regret = load(seats, agent * problem.seat_rows + rows.REGRET)
                    store(curves[passed, agent], index, regret)
                passed += 1
        for agent in range(n_agents):
            store(
                sent, index, load(sent, index) + load(seats, agent * problem.seat_rows + rows.SENT)
            )


@kernel
def play_round(
    problem: Problem,
    groups: LaneEpisodes,
    states: LaneState,
    sides: Array,
    scratch: Scratch,
    turn: int,
    arms: Array,
    talk: Array,
    signal: tuple[int, bool, bool, bool, float],
    results: Array,
) -> None:
    """Play `arms[games, M]`. Fill `results[3, games, M]` with the signal, regret and messages.

    `sides` says which half of each group's estimates is current, and `turn` counts the calls.
    """
    for index in range(len(groups.keys)):
        group, seats, side = _group(groups, index), states.seats[index], sides[index]
        estimates, spare = states.estimates[index, side], states.estimates[index, 1 - side]
        first, n_lanes = index * WIDTH, min(WIDTH, len(arms) - index * WIDTH)
        for agent in range(problem.n_agents):
            seat = agent * problem.seat_rows
            store(seats, seat + rows.COST, 0.0)
            for lane in range(n_lanes):
                seats[seat + rows.ARM, lane] = arms[first + lane, agent]
                seats[seat + rows.TALK, lane] = talk[first + lane, agent]
        step = load(group.shared, rows.STEP)
        clock = like(group.keys, step)
        filled = states.interleaved[index, turn % (problem.delay + 1)]
        mixed = states.interleaved[index, (turn + 1) % (problem.delay + 1)]
        pull(problem, group, scratch, estimates, filled, seats, clock)
        store(group.shared, rows.STEP, step + 1)
        rounds = like(seats, like(group.keys, (step + 1) / problem.mix_every))  # rounded down
        due = rounds * problem.mix_every == step + 1
        if exchange(problem, group, scratch, estimates, spare, mixed, seats, clock, due):
            sides[index] = 1 - side
        _signal(problem, group, seats, signal)
        if problem.switch_rate:
            switch(problem, group, scratch, clock)
        for agent in range(problem.n_agents):
            seat = agent * problem.seat_rows
            for lane in range(n_lanes):
                results[0, first + lane, agent] = seats[seat + rows.COST, lane]
                results[1, first + lane, agent] = seats[seat + rows.REGRET, lane]
                results[2, first + lane, agent] = seats[seat + rows.SENT, lane]


@inlined
def _signal(problem: Problem, group: LaneEpisodes, seats: Array, signal: Any) -> None:
    """As `signals.rewards`. The result takes the place of the round's cost."""
    source, marginal, averaged, relative, sigma = signal
    team = best = awake = like(seats, 0.0)
    for agent in range(problem.n_agents):
        seat = agent * problem.seat_rows
        value, crowd = load(seats, seat + source), load(seats, seat + rows.CROWD)
        if marginal:
            spoils_another = (crowd == 2) & (problem.reward_model == arguments.CONSTRAINED)
            value = where(crowd == 1, value, where(spoils_another, value * -1, 0.0))
        else:
            value = paid(problem, value, crowd)
        value = value - load(seats, seat + rows.COST)
        store(seats, seat + rows.COST, value)
        team, best = team + value, best + load(group.optimum, agent)
        awake = awake + load(seats, seat + rows.COUNTED)  # which is what counts, where any sleep
    team, best, awake = team / problem.n_agents, best / problem.n_agents, awake / problem.n_agents
    for seat in range(0, len(seats), problem.seat_rows):
        value, share = team if averaged else load(seats, seat + rows.COST), best
        if len(problem.activity):
            share = best * (awake if averaged else load(seats, seat + rows.COUNTED))
        store(seats, seat + rows.COST, (value - share) / sigma if relative else value)


@kernel
def observe(
    shared: Array,
    states: LaneState,
    sides: Array,
    formula: ReadyProgram,
    wanted: Array,
    observations: Array,
) -> None:
    """Write the formula's output for the `wanted` groups to `observations[games, M, size]`."""
    n_games, n_agents, size = observations.shape
    for index in wanted:
        _run(
            formula,
            states.estimates[index, sides[index]],
            states.seats[index],
            shared[index],
            n_agents,
            0,
        )
        n_lanes, stride = min(WIDTH, n_games - index * WIDTH), n_agents * size
        for agent in range(n_agents):
            start = index * WIDTH * stride + agent * size
            _from_lanes(formula.output, agent * size, size, observations, start, stride, n_lanes)


@kernel
def map_rows(formula: ReadyProgram, inputs: Array, source: Array, target: Array) -> None:
    """Run the formula on the first columns of each row of `source`, to fill those of `target`."""
    width, stride = len(inputs), source.shape[1]
    for first in range(0, len(source), WIDTH):
        n_lanes = min(WIDTH, len(source) - first)
        if n_lanes == WIDTH and width >= WIDTH:
            for start in range(0, width, WIDTH):
                column = min(start, width - WIDTH)
                transpose(
                    source, (first * stride + column, stride), inputs, (column * WIDTH, WIDTH)
                )
        else:
            for lane in range(n_lanes):
                for column in range(width):
                    inputs[column, lane] = source[first + lane, column]
        _run(formula, inputs, inputs, inputs, 1, 0)
        size = target.shape[1]
        _from_lanes(formula.output, 0, len(formula.output), target, first * size, size, n_lanes)


@inlined
def _from_lanes(
    source: Array, row: int, size: int, target: Array, start: int, stride: int, n_lanes: int
) -> None:
    """Write each lane of `size` rows from `row` on to flat positions `start + lane * stride` on."""
    if n_lanes == WIDTH and size >= WIDTH:
        for offset in range(0, size, WIDTH):
            column = min(offset, size - WIDTH)  # the last square overlaps the one before
            transpose(source, ((row + column) * WIDTH, WIDTH), target, (start + column, stride))
    else:
        for lane in range(n_lanes):
            for column in range(size):
                target.flat[start + lane * stride + column] = source[row + column, lane]
