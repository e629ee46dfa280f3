"""The exchange of a round, for a group of lanes."""

from typing import Any

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array
from coopmab_env.basics.limits import MAX_MAGNITUDE
from coopmab_env.compiler.kernels.arguments import LaneEpisodes, Problem, Scratch
from coopmab_env.compiler.kernels.caching import inlined
from coopmab_env.compiler.kernels.draws import normal, uniform
from coopmab_env.compiler.kernels.lanes import (
    any_lane,
    like,
    load,
    store,
    where,
)
from coopmab_env.compiler.tracing import rows

_LINKS = int(chance.Stream.LINKS)
_TOTALS_NOISE, _MESSAGE_NOISE = int(chance.Stream.TOTALS_NOISE), int(chance.Stream.MESSAGE_NOISE)


@inlined
def exchange(
    problem: Problem,
    group: LaneEpisodes,
    scratch: Scratch,
    estimates: Array,
    mixed: Array,
    interleaved: Array,
    seats: Array,
    step: Any,
    due: Any,
) -> bool:
    """Exchange in the lanes that are `due`. Return whether the estimates are now in `mixed`.

    With delay it mixes `interleaved`, one of the states that sum to the estimates.
    """
    imperfect = problem.link_failure > 0 or problem.message_noise > 0
    by_link = imperfect or problem.chosen_talk or any_lane(due ^ True)
    any_live = problem.exchanges and any_lane(due)
    any_live = any_live and _open(problem, group, scratch, seats, step, due, by_link)
    size, outbox = problem.message_size, seats[problem.outbox :]
    for part in range(2 if any_live else 0):  # a loop, so that the code below is compiled once
        if part == 0:
            values, target = interleaved if problem.delay else estimates, mixed
            shape = 2 * problem.n_arms, 2 * problem.n_arms * problem.mixes, problem.n_arms
        else:
            values, target, shape = outbox, outbox[size:], (problem.seat_rows, size, size)
        if shape[1] and not imperfect:
            _mix(problem, values, target, shape[0], shape[1])
        if shape[1] and by_link:
            noise = _MESSAGE_NOISE if part else _TOTALS_NOISE
            _mix_by_link(problem, group, scratch, values, target, shape, noise, step, imperfect)
    for agent in range(0 if any_live or not size else problem.n_agents):  # each hears itself
        for row in range(agent * problem.seat_rows, agent * problem.seat_rows + size):
            store(outbox, row + size, load(outbox, row))
    if not problem.mixes or not any_live:
        return False
    for row in range(len(estimates) if problem.delay else 0):
        after = load(mixed, row)
        store(estimates, row, load(estimates, row) + (after - load(interleaved, row)))
        store(interleaved, row, after)
    return not problem.delay


@inlined
def finish_messages(problem: Problem, group: LaneEpisodes, seats: Array, in_flight: Array) -> None:
    """Tally any message that is not finite. With delay, swap what arrived for an older one."""
    size, zero = problem.message_size, like(seats, 0.0)
    sound = zero == 0
    for agent in range(problem.n_agents):
        for entry in range(size):
            row = agent * problem.seat_rows + problem.outbox + entry
            sound = (
                sound & (load(seats, row) <= MAX_MAGNITUDE) & (load(seats, row) >= -MAX_MAGNITUDE)
            )
            if problem.delay:
                arrived = load(seats, row + size)
                store(seats, row + size, load(in_flight, agent * size + entry))
                store(in_flight, agent * size + entry, arrived)
    store(group.shared, rows.INVALID, load(group.shared, rows.INVALID) + where(sound, zero, 1.0))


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
                    draw = uniform(group, _LINKS, step, problem.n_edges, edge)
                    live = live & (draw >= problem.link_failure)
                store(scratch.live, edge, where(live, 1.0, zero))
                any_live |= any_lane(live)
            n_live = n_live + load(scratch.live, edge)
        store(seats, seat + rows.SENT, load(seats, seat + rows.SENT) + n_live)
        if problem.talk_price:
            cost = n_live * problem.numbers_per_link * problem.talk_price
            store(seats, seat + rows.COST, cost)
            store(seats, seat + rows.REGRET, load(seats, seat + rows.REGRET) + cost)
        for row in range(seat + rows.SEAT_ROWS, seat + problem.outbox):
            store(seats, row, where(talks, 0.0, load(seats, row)))
    return any_live


@inlined
def _mix(problem: Problem, values: Array, mixed: Array, stride: int, n_rows: int) -> None:
    """Set mixed = P values, up to four senders a pass, whose weights then stay in registers."""
    senders, weights = problem.mixing_senders, problem.mixing_weights
    for agent in range(problem.n_agents):
        first, last = problem.mixing_starts[agent], problem.mixing_starts[agent + 1]
        for link in range(first, last, 4):
            count = last - link
            i, j, k = min(link + 1, last - 1), min(link + 2, last - 1), min(link + 3, last - 1)
            a, b, c, d = senders[link], senders[i], senders[j], senders[k]
            w, x, y, z = weights[link], weights[i], weights[j], weights[k]
            for row in range(n_rows):
                value = load(values, a * stride + row) * w
                if link > first:
                    value = load(mixed, agent * stride + row) + value
                if count > 1:
                    value = value + load(values, b * stride + row) * x
                if count > 2:
                    value = value + load(values, c * stride + row) * y
                if count > 3:
                    value = value + load(values, d * stride + row) * z
                store(mixed, agent * stride + row, value)


@inlined
def _mix_by_link(
    problem: Problem,
    group: LaneEpisodes,
    scratch: Scratch,
    values: Array,
    mixed: Array,
    shape: tuple[int, int, int],
    noise: int,
    step: Any,
    imperfect: bool,
) -> None:
    """Add the flows over live links. Unless `imperfect`, keep P x where all an agent's are live.

    `shape` gives the rows from one agent to the next, those to mix, and how many of the last of
    those are sent with noise.
    """
    (stride, n_rows, n_noisy), n_agents, zero = shape, problem.n_agents, like(values, 0.0)
    n_noisy *= problem.message_noise > 0
    for entry in range(n_agents * n_rows if n_noisy else 0):
        agent, row = divmod(entry, n_rows)
        value, place = load(values, agent * stride + row), row - (n_rows - n_noisy)
        if place >= 0:
            draw = uniform(group, noise, step, n_agents * n_noisy, agent * n_noisy + place)
            value = value + normal(problem, draw) * problem.message_noise
        store(scratch.sent, entry, value)
    sent, sent_stride = (scratch.sent, n_rows) if n_noisy else (values, stride)
    for agent in range(n_agents):
        first, last = problem.link_starts[agent], problem.link_starts[agent + 1]
        whole, idle = zero == imperfect, zero == 0
        for link in range(first, last):
            live = load(scratch.live, problem.link_edges[link]) > 0
            whole, idle = whole & live, idle & (live ^ True)
        last = last if any_lane(idle ^ True) else first
        for row in range(n_rows):
            value, flow = load(values, agent * stride + row), zero
            for link in range(first, last):
                theirs = load(sent, problem.link_senders[link] * sent_stride + row)
                weight = load(scratch.live, problem.link_edges[link]) * problem.link_weights[link]
                flow = flow + (theirs - value) * weight
            place = agent * stride + row
            store(mixed, place, where(whole, load(mixed, place), value + flow))
