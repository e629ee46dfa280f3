"""The pulls of a round, and the switch that may follow it, for a group of lanes.

This and `exchange` repeat the arithmetic of `dynamics` operation for operation, so that
the numbers are the very same. The tests hold them to that.
"""

from typing import Any

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array
from coopmab_env.compiler.kernels import arguments
from coopmab_env.compiler.kernels.arguments import LaneEpisodes, Problem, Scratch
from coopmab_env.compiler.kernels.caching import inlined
from coopmab_env.compiler.kernels.draws import normal, uniform
from coopmab_env.compiler.kernels.lanes import (
    any_lane,
    like,
    load,
    lookup,
    store,
    where,
)
from coopmab_env.compiler.tracing import rows
from coopmab_env.compiler.tracing.rows import WIDTH

_SAMPLES, _AWAKE = int(chance.Stream.SAMPLES), int(chance.Stream.AWAKE)
_SWITCHES, _NEW_MEANS = int(chance.Stream.SWITCHES), int(chance.Stream.NEW_MEANS)


@inlined
def _sample(problem: Problem, mean: Any, draw: Any) -> Any:
    if problem.family == arguments.GAUSSIAN:
        return mean + normal(problem, draw) * problem.spread
    if problem.family == arguments.UNIFORM:
        return mean + (draw - 0.5) * problem.spread
    return where(draw < mean, 1.0, like(mean, 0.0))


@inlined
def paid(problem: Problem, values: Any, crowd: Any) -> Any:
    """As `payoffs.paid`."""
    if problem.reward_model == arguments.CONSTRAINED:
        return where(crowd == 1, values, 0.0)
    return values / crowd if problem.reward_model == arguments.SPLIT else values


@inlined
def _add(buffer: Array, row: int, amount: Any, happened: Any) -> None:
    # Adding 0 keeps LLVM from making this a masked store, which is slow without AVX-512.
    store(buffer, row, load(buffer, row) + where(happened, amount, like(buffer, 0.0)))


@inlined
def pull(
    problem: Problem,
    group: LaneEpisodes,
    scratch: Scratch,
    estimates: Array,
    interleaved: Array,
    seats: Array,
    step: Any,
) -> None:
    """Play the arms in `seats`. One that does not exist is tallied, and touches no memory.

    With delay the samples also go into `interleaved`, the consensus state whose turn it is.
    """
    n_arms, collisions = problem.n_arms, problem.reward_model != arguments.UNCONSTRAINED
    crowds, one = scratch.crowds, like(seats, 1.0)
    for agent in range(problem.n_agents):  # lane by lane, which costs the same for any N
        seat, pulled = agent * problem.seat_rows, scratch.arms[agent]
        arms = load(seats, seat + rows.ARM)
        exists = (arms >= 0) & (arms < n_arms)
        store(scratch.arms, agent, where(exists, arms, 0.0))
        _add(group.shared, rows.INVALID, 1, exists ^ True)
        for lane in range(WIDTH * collisions):
            crowds[pulled[lane], lane] += 1
    for agent in range(problem.n_agents):
        seat, pulled = agent * problem.seat_rows, scratch.arms[agent]
        arms = load(scratch.arms, agent)
        own_mean = mean = lookup(group.means, 0, arms)
        crowd = lookup(crowds, 0, arms) if collisions else one
        if len(group.bias):
            own_mean = mean + lookup(group.bias, agent * n_arms, arms)
        drawn = _sample(problem, own_mean, uniform(group, _SAMPLES, step, problem.n_agents, agent))
        loss = load(group.optimum, agent) - paid(problem, mean, crowd)
        optimal, awake = (crowd == 1) & (mean >= load(group.least_optimal, 0)), one
        if len(problem.activity):
            wakes = uniform(group, _AWAKE, step, problem.n_agents, agent) < problem.activity[agent]
            mean, own_mean = where(wakes, mean, 0.0), where(wakes, own_mean, 0.0)
            drawn, loss = where(wakes, drawn, 0.0), where(wakes, loss, 0.0)
            optimal, awake = optimal & wakes, where(wakes, one, 0.0)
            store(seats, seat + rows.ARM, where(wakes, load(seats, seat + rows.ARM), -1.0))
            _add(group.shared, rows.SLEPT, 1, wakes ^ True)
        unseen = not problem.sensing and problem.collision_flag
        store(seats, seat + rows.COUNTED, where(crowd == 1, awake, 0.0) if unseen else awake)
        store(
            seats, seat + rows.SAMPLE, drawn if problem.sensing else where(crowd == 1, drawn, 0.0)
        )
        store(seats, seat + rows.REGRET, load(seats, seat + rows.REGRET) + loss)
        store(seats, seat + rows.DRAWN, drawn)
        store(seats, seat + rows.MEAN, mean)
        store(seats, seat + rows.OWN_MEAN, own_mean)
        store(seats, seat + rows.CROWD, crowd)
        _add(group.shared, rows.OPTIMAL, 1, optimal)
        _add(group.shared, rows.COLLIDED, 1, crowd > 1)
        if problem.chosen_talk:
            for lane in range(WIDTH):
                seats[seat + rows.SEAT_ROWS + pulled[lane], lane] += (
                    seats[seat + rows.ARM, lane] >= 0
                )
        if problem.tallies:
            _tally(estimates[2 * n_arms * agent :], n_arms, seats[seat:], pulled)
        if problem.mixes and problem.delay:
            _tally(interleaved[2 * n_arms * agent :], n_arms, seats[seat:], pulled)
    for arm in range(n_arms * collisions):
        store(crowds, arm, 0.0)


@inlined
def _tally(estimates: Array, n_arms: int, seat: Array, pulled: Array) -> None:
    totals = estimates[n_arms:]
    for lane in range(WIDTH):
        estimates[pulled[lane], lane] += seat[rows.COUNTED, lane]
        totals[pulled[lane], lane] += seat[rows.SAMPLE, lane]


@inlined
def switch(problem: Problem, group: LaneEpisodes, scratch: Scratch, step: Any) -> None:
    """As `changes.switch`."""
    switches, n_arms = uniform(group, _SWITCHES, step, 1, 0) < problem.switch_rate, problem.n_arms
    if not any_lane(switches):
        return
    drawn, ordered, shuffled = (
        scratch.new_means[:n_arms],
        scratch.new_means[n_arms:],
        len(problem.fixed_means) > 0,
    )
    for arm in range(n_arms):
        draw = uniform(group, _NEW_MEANS, step, n_arms, arm)
        if problem.family == arguments.GAUSSIAN and not shuffled:
            draw = normal(problem, draw) * problem.prior[1] + problem.prior[0]
        store(drawn, arm, draw)
    if shuffled:
        _order_by(drawn, problem.fixed_means, ordered, scratch.arms)
    for arm in range(n_arms):
        new = load(ordered if shuffled else drawn, arm)
        store(group.means, arm, where(switches, new, load(group.means, arm)))
    _order_by(group.means, group.means, ordered, scratch.arms)
    place = 0
    for agent in range(problem.n_agents):
        place = 0 if problem.reward_model == arguments.UNCONSTRAINED else min(agent, n_arms - 1)
        crowd = max(1, problem.n_agents - n_arms + 1) if place == n_arms - 1 else 1
        best = load(ordered, n_arms - 1 - place)
        store(group.optimum, agent, paid(problem, best, like(best, crowd)))
    store(group.least_optimal, 0, load(ordered, n_arms - 1 - place))


@inlined
def _order_by(keys: Array, values: Array, target: Array, places: Array) -> None:
    """Write `values` to `target` in the rising order of their `keys`, lane by lane."""
    zero = like(keys, 0.0)
    for row in range(len(keys)):
        key, place = load(keys, row), zero
        for other in range(len(keys)):
            before = load(keys, other) <= key if other < row else load(keys, other) < key
            place = place + where(before, 1.0, zero)
        store(places, 0, place)
        for lane in range(WIDTH):
            target[places[0, lane], lane] = values[row, lane]
