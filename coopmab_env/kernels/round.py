"""One round for a group of lanes: the only second statement of `coopmab_env.dynamics`.

It repeats that arithmetic operation for operation, so that the numbers are the very same; the tests
hold it to that. `step` is one integer for all lanes, or uint64 lanes where each has its own clock.
"""

from typing import Any

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array
from coopmab_env.basics.chance import ALMOST_ONE, FIRST_ROW, GOLDEN, ONE_BITS, PLACE_BITS
from coopmab_env.kernels import arguments
from coopmab_env.kernels.arguments import LaneEpisodes, Problem, Scratch
from coopmab_env.kernels.caching import inlined
from coopmab_env.kernels.lanes import (
    any_lane,
    gather,
    like,
    load,
    lookup,
    reinterpret,
    store,
    where,
)
from coopmab_env.tracing import rows
from coopmab_env.tracing.rows import WIDTH

_SAMPLES, _LINKS = int(chance.Stream.SAMPLES), int(chance.Stream.LINKS)
_TOTALS_NOISE = int(chance.Stream.TOTALS_NOISE)
_scramble = inlined(chance.scramble)


@inlined
def _uniform(group: LaneEpisodes, stream: int, step: Any, per_round: int, entry: int) -> Any:
    counter = step * np.uint64(per_round) + np.uint64(entry + 1)
    bits = _scramble(load(group.keys, stream) + _scramble(counter * GOLDEN))
    return reinterpret((bits >> 12) | ONE_BITS) - ALMOST_ONE


@inlined
def _normal(problem: Problem, probability: Any) -> Any:
    lower = probability < 0.5
    bits = reinterpret(where(lower, probability, like(probability, 1.0) - probability))
    place = reinterpret((bits << (64 - PLACE_BITS) >> 12) | ONE_BITS) - 1
    a, b, c, d = gather(problem.quantiles, (bits >> PLACE_BITS) - FIRST_ROW)
    size = ((d * place + c) * place + b) * place + a
    return where(lower, size, size * -1)


@inlined
def _sample(problem: Problem, mean: Any, draw: Any) -> Any:
    if problem.family == arguments.GAUSSIAN:
        return mean + _normal(problem, draw) * problem.spread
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
    seats: Array,
    step: Any,
) -> None:
    """Play the arms in `seats`. One that does not exist is tallied, and touches no memory."""
    n_arms, collisions = problem.n_arms, problem.reward_model != arguments.UNCONSTRAINED
    crowds = scratch.crowds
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
        crowd = lookup(crowds, 0, arms) if collisions else like(seats, 1.0)
        if len(group.bias):
            own_mean = mean + lookup(group.bias, agent * n_arms, arms)
        drawn = _sample(problem, own_mean, _uniform(group, _SAMPLES, step, problem.n_agents, agent))
        sample = drawn if problem.sensing else where(crowd == 1, drawn, 0.0)
        loss = load(group.optimum, agent) - paid(problem, mean, crowd)
        store(seats, seat + rows.REGRET, load(seats, seat + rows.REGRET) + loss)
        store(seats, seat + rows.SAMPLE, sample)
        store(seats, seat + rows.DRAWN, drawn)
        store(seats, seat + rows.MEAN, mean)
        store(seats, seat + rows.OWN_MEAN, own_mean)
        store(seats, seat + rows.CROWD, crowd)
        _add(group.shared, rows.OPTIMAL, 1, (crowd == 1) & (mean >= load(group.least_optimal, 0)))
        _add(group.shared, rows.COLLIDED, 1, crowd > 1)
        if problem.chosen_talk:
            for lane in range(WIDTH):
                seats[seat + rows.SEAT_ROWS + pulled[lane], lane] += 1
        unseen = not problem.sensing and problem.collision_flag
        if problem.tallies:
            counts, totals = estimates[2 * n_arms * agent :], estimates[(2 * agent + 1) * n_arms :]
            for lane in range(WIDTH):
                counts[pulled[lane], lane] += not unseen or seats[seat + rows.CROWD, lane] == 1
                totals[pulled[lane], lane] += seats[seat + rows.SAMPLE, lane]
    for arm in range(n_arms * collisions):
        store(crowds, arm, 0.0)


@inlined
def exchange(
    problem: Problem,
    group: LaneEpisodes,
    scratch: Scratch,
    estimates: Array,
    mixed: Array,
    seats: Array,
    step: Any,
    due: Any,
) -> bool:
    """Exchange in the lanes that are `due`. Return whether the estimates are now in `mixed`."""
    imperfect = problem.link_failure > 0 or problem.message_noise > 0
    by_link = imperfect or problem.chosen_talk or any_lane(due ^ True)
    any_live = _open(problem, group, scratch, seats, step, due, by_link)
    if not problem.mixes or not any_live:
        return False
    if not imperfect:
        _mix(problem, estimates, mixed)
    if by_link:
        _mix_by_link(problem, group, scratch, estimates, mixed, step, imperfect)
    return True


@inlined
def _open(
    problem: Problem,
    group: LaneEpisodes,
    scratch: Scratch,
    seats: Array,
    step: Any,
    due: Any,
    by_link: bool,
) -> bool:
    """Find the live links, and charge their ends. Return whether there are any."""
    zero, any_live = like(seats, 0.0), not by_link
    for agent in range(problem.n_agents):
        seat = agent * problem.seat_rows
        first, last = problem.link_starts[agent], problem.link_starts[agent + 1]
        talks = due & (load(seats, seat + rows.TALK) > 0) if problem.chosen_talk else due
        n_live = zero if by_link else zero + (last - first)
        for link in range(first, last if by_link else first):
            other, edge = problem.link_senders[link], problem.link_edges[link]
            if other > agent:  # or else that end has settled it
                live = talks | (due & (load(seats, other * problem.seat_rows + rows.TALK) > 0))
                if problem.link_failure:
                    draw = _uniform(group, _LINKS, step, problem.n_edges, edge)
                    live = live & (draw >= problem.link_failure)
                store(scratch.live, edge, where(live, 1.0, zero))
                any_live |= any_lane(live)
            n_live = n_live + load(scratch.live, edge)
        store(seats, seat + rows.SENT, load(seats, seat + rows.SENT) + n_live)
        if problem.talk_price:
            cost = n_live * problem.numbers_per_link * problem.talk_price
            store(seats, seat + rows.COST, cost)
            store(seats, seat + rows.REGRET, load(seats, seat + rows.REGRET) + cost)
        for row in range(seat + rows.SEAT_ROWS, seat + problem.seat_rows):
            store(seats, row, where(talks, 0.0, load(seats, row)))
    return any_live


@inlined
def _mix(problem: Problem, estimates: Array, mixed: Array) -> None:
    """Set mixed = P estimates, up to four senders a pass, whose weights then stay in registers."""
    n_rows, senders, weights = 2 * problem.n_arms, problem.mixing_senders, problem.mixing_weights
    for agent in range(problem.n_agents):
        first, last = problem.mixing_starts[agent], problem.mixing_starts[agent + 1]
        for link in range(first, last, 4):
            count = last - link
            i, j, k = min(link + 1, last - 1), min(link + 2, last - 1), min(link + 3, last - 1)
            a, b, c, d = senders[link], senders[i], senders[j], senders[k]
            w, x, y, z = weights[link], weights[i], weights[j], weights[k]
            for row in range(n_rows):
                value = load(estimates, a * n_rows + row) * w
                if link > first:
                    value = load(mixed, agent * n_rows + row) + value
                if count > 1:
                    value = value + load(estimates, b * n_rows + row) * x
                if count > 2:
                    value = value + load(estimates, c * n_rows + row) * y
                if count > 3:
                    value = value + load(estimates, d * n_rows + row) * z
                store(mixed, agent * n_rows + row, value)


@inlined
def _mix_by_link(
    problem: Problem,
    group: LaneEpisodes,
    scratch: Scratch,
    estimates: Array,
    mixed: Array,
    step: Any,
    imperfect: bool,
) -> None:
    """Add the flows over live links. Unless `imperfect`, keep P x where all an agent's are live."""
    n_arms, n_agents, zero = problem.n_arms, problem.n_agents, like(estimates, 0.0)
    noisy = problem.message_noise > 0
    for entry in range(n_agents * n_arms * noisy):
        total = load(estimates, entry + (entry // n_arms + 1) * n_arms)
        draw = _uniform(group, _TOTALS_NOISE, step, n_agents * n_arms, entry)
        store(scratch.sent, entry, total + _normal(problem, draw) * problem.message_noise)
    for agent in range(n_agents):
        first, last = problem.link_starts[agent], problem.link_starts[agent + 1]
        whole = zero == imperfect
        for link in range(first, last):
            whole = whole & (load(scratch.live, problem.link_edges[link]) > 0)
        for arm in range(n_arms):
            row = 2 * n_arms * agent + arm
            count, total = load(estimates, row), load(estimates, row + n_arms)
            count_flow = total_flow = zero
            for link in range(first, last):
                sender, weight = problem.link_senders[link], problem.link_weights[link]
                live = load(scratch.live, problem.link_edges[link])
                their_count = load(estimates, 2 * n_arms * sender + arm)
                if noisy:
                    their_total = load(scratch.sent, n_arms * sender + arm)
                else:
                    their_total = load(estimates, 2 * n_arms * sender + n_arms + arm)
                count_flow = count_flow + (their_count - count) * live * weight
                total_flow = total_flow + (their_total - total) * live * weight
            store(mixed, row, where(whole, load(mixed, row), count + count_flow))
            store(mixed, row + n_arms, where(whole, load(mixed, row + n_arms), total + total_flow))
