"""The compiled game: the only second statement of the rules in `coopmab_env.dynamics`.

It repeats their arithmetic, and the agents', operation for operation, so that it makes the very
same choices; the tests hold it to that. It is one file because Numba's cache watches only the file
of the function that it stores.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from coopmab_agents.compiled.lanes import WIDTH, gather, like, load, reinterpret, sqrt, store, where
from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array
from coopmab_env.basics.chance import ALMOST_ONE, FIRST_ROW, GOLDEN, ONE_BITS, PLACE_BITS
from coopmab_env.dynamics.game import LEAST_COUNT

GAUSSIAN, UNIFORM, BERNOULLI = range(3)
UNCONSTRAINED, CONSTRAINED, SPLIT = range(3)
SAMPLES, LINKS, TOTALS_NOISE = range(3)  # rows of `Group.keys`
OPTIMAL, COLLIDED, FAILED = range(3)  # rows of `Group.tallies`

Function = TypeVar("Function", bound=Callable[..., Any])


class Problem(NamedTuple):
    """A scenario and an agent, as numbers."""

    n_agents: int
    n_arms: int
    n_edges: int
    family: int
    spread: float  # a Gaussian's sigma, or a uniform's width
    reward_model: int
    sensing: bool
    mix_every: int  # 0 without a channel
    link_failure: float
    message_noise: float
    ranked: bool  # selective learning, or else coop-UCB2
    terms: Array  # [T, 2] the width's scale and f(t), in the observations' dtype
    starts: Array  # [M + 1] each agent's stretch of the next three
    senders: Array
    weights: Array
    edges: Array  # empty unless links are imperfect
    quantiles: Array


class Group(NamedTuple):
    """`WIDTH` episodes. Every array has the lanes as one more, last axis."""

    keys: Array  # [3]
    means: Array  # [N]
    optimum: Array  # [M]
    least_optimal: Array  # [1]
    tallies: Array  # [3]
    curves: Array  # [checkpoints, M] regret


class Scratch(NamedTuple):
    """Working memory that each group uses in turn, also with the lanes as a last axis."""

    estimates: Array  # [M * 2 N] each agent's counts, and then its totals
    spare: Array  # the same again, to mix into
    regret: Array  # [M]
    arms: Array  # [M]
    crowds: Array  # [N]
    up: Array  # [E] 1 for a link that is up
    sent: Array  # [M * N] totals with noise
    bounds: Array  # [3 N] Q, W and the highest Q in order, in the observations' dtype


def _inlined(function: Function) -> Function:
    # Without the runtime's reference counting, which nothing here needs, since nothing allocates.
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function))


_scramble = _inlined(chance.scramble)


@_inlined
def _uniform(group: Group, stream: int, counter: int) -> Any:
    bits = _scramble(load(group.keys, stream) + _scramble(GOLDEN * np.uint64(counter + 1)))
    return reinterpret((bits >> 12) | ONE_BITS) - ALMOST_ONE


@_inlined
def _normal(problem: Problem, probability: Any) -> Any:
    lower = probability < 0.5
    bits = reinterpret(where(lower, probability, like(probability, 1.0) - probability))
    place = reinterpret((bits << (64 - PLACE_BITS) >> 12) | ONE_BITS) - 1
    a, b, c, d = gather(problem.quantiles, (bits >> PLACE_BITS) - FIRST_ROW)
    size = ((d * place + c) * place + b) * place + a
    return where(lower, size, size * -1)


@_inlined
def _estimate(problem: Problem, estimates: Array, agent: int, arm: int, step: int) -> Any:
    """Return the mean that the agent observes, and its confidence width."""
    row = 2 * problem.n_arms * agent + arm
    exact = load(estimates, row)
    count = like(problem.terms, exact)
    mean = like(problem.terms, load(estimates, row + problem.n_arms) / exact)
    width = sqrt(count + problem.terms[step, 1]) * problem.terms[step, 0] / count
    counted = exact > LEAST_COUNT
    return where(counted, mean, 0.0), where(counted, width, np.inf)


@_inlined
def _coop_ucb2(problem: Problem, estimates: Array, agent: int, step: int) -> Any:
    best, choice = like(problem.terms, -np.inf), like(problem.terms, 0)
    for arm in range(problem.n_arms):
        mean, width = _estimate(problem, estimates, agent, arm, step)
        upper = mean + width
        choice = where(upper > best, arm, choice)
        best = where(upper > best, upper, best)
    return choice


@_inlined
def _selective(problem: Problem, estimates: Array, bounds: Array, rank: int, step: int) -> Any:
    n_arms = problem.n_arms
    top = 2 * n_arms
    for place in range(rank + 1):
        store(bounds, top + place, -np.inf)
    for arm in range(n_arms):
        mean, width = _estimate(problem, estimates, rank, arm, step)
        upper = mean + width
        store(bounds, arm, upper)
        store(bounds, n_arms + arm, mean - width)
        for place in range(rank + 1):  # insert into the sorted rank + 1 highest
            held = load(bounds, top + place)
            store(bounds, top + place, where(upper > held, upper, held))
            upper = where(upper < held, upper, held)

    cut, room = load(bounds, top + rank), like(bounds, 0)  # room for arms that tie with the cut
    for place in range(rank + 1):
        room = where(load(bounds, top + place) == cut, room + 1, room)
    least, its_upper, choice = like(bounds, np.inf), like(bounds, np.inf), like(bounds, 0)
    for arm in range(n_arms):
        upper, lower = load(bounds, arm), load(bounds, n_arms + arm)
        among_best = (upper > cut) | ((upper == cut) & (room > 0))
        room = where(upper == cut, room - 1, room)
        take = among_best & ((lower < least) | ((lower == least) & (upper <= its_upper)))
        least, its_upper = where(take, lower, least), where(take, upper, its_upper)
        choice = where(take, arm, choice)
    return choice


@_inlined
def _choose(problem: Problem, scratch: Scratch, estimates: Array, step: int) -> None:
    for agent in range(problem.n_agents):
        if step < problem.n_arms:
            store(scratch.arms, agent, (step + agent * problem.ranked) % problem.n_arms)
        elif problem.ranked:
            store(scratch.arms, agent, _selective(problem, estimates, scratch.bounds, agent, step))
        else:
            store(scratch.arms, agent, _coop_ucb2(problem, estimates, agent, step))


@_inlined
def _sample(problem: Problem, mean: Any, draw: Any) -> Any:
    if problem.family == GAUSSIAN:
        return mean + _normal(problem, draw) * problem.spread
    if problem.family == UNIFORM:
        return mean + (draw - 0.5) * problem.spread
    return where(draw < mean, 1.0, like(mean, 0.0))


@_inlined
def _pull(problem: Problem, group: Group, scratch: Scratch, estimates: Array, step: int) -> None:
    n_arms, collisions = problem.n_arms, problem.reward_model != UNCONSTRAINED
    zero = like(group.means, 0.0)
    if collisions:
        for arm in range(n_arms):
            crowd = zero
            for agent in range(problem.n_agents):
                crowd = where(load(scratch.arms, agent) == arm, crowd + 1, crowd)
            store(scratch.crowds, arm, crowd)
    for agent in range(problem.n_agents):
        arms, mean, crowd = load(scratch.arms, agent), zero, zero + 1
        for arm in range(n_arms):
            mean = where(arms == arm, load(group.means, arm), mean)
            if collisions:
                crowd = where(arms == arm, load(scratch.crowds, arm), crowd)
        sample = _sample(problem, mean, _uniform(group, SAMPLES, step * problem.n_agents + agent))
        alone, paid = crowd == 1, mean
        if problem.reward_model == CONSTRAINED:
            paid = where(alone, mean, 0.0)
        elif problem.reward_model == SPLIT:
            paid = mean / crowd
        store(
            scratch.regret, agent, load(scratch.regret, agent) + (load(group.optimum, agent) - paid)
        )
        _tally(group, OPTIMAL, alone & (load(group.least_optimal, 0) <= mean))
        _tally(group, COLLIDED, crowd > 1)
        if not problem.sensing:
            arms = where(alone, arms, -1.0)
        for arm in range(n_arms):
            row = 2 * n_arms * agent + arm
            count, total = load(estimates, row), load(estimates, row + n_arms)
            store(estimates, row, where(arms == arm, count + 1, count))
            store(estimates, row + n_arms, where(arms == arm, total + sample, total))


@_inlined
def _tally(group: Group, row: int, happened: Any) -> None:
    count = load(group.tallies, row)
    store(group.tallies, row, where(happened, count + 1, count))


@_inlined
def _mix(problem: Problem, estimates: Array, mixed: Array) -> None:
    """Set mixed = P estimates, four rows at a time, so that the short loop over links pays."""
    n_rows = 2 * problem.n_arms
    for agent in range(problem.n_agents):
        for first in range(0, n_rows, 4):
            low, high = first, min(first + 2, n_rows - 2)
            a = b = c = d = like(estimates, 0.0)
            for link in range(problem.starts[agent], problem.starts[agent + 1]):
                base, weight = n_rows * problem.senders[link], problem.weights[link]
                a = a + load(estimates, base + low) * weight
                b = b + load(estimates, base + low + 1) * weight
                c = c + load(estimates, base + high) * weight
                d = d + load(estimates, base + high + 1) * weight
            base = n_rows * agent
            store(mixed, base + low, a)
            store(mixed, base + low + 1, b)
            store(mixed, base + high, c)
            store(mixed, base + high + 1, d)


@_inlined
def _mix_imperfectly(
    problem: Problem, group: Group, scratch: Scratch, estimates: Array, mixed: Array, step: int
) -> None:
    n_arms, n_agents = problem.n_arms, problem.n_agents
    for edge in range(problem.n_edges):
        down = _uniform(group, LINKS, step * problem.n_edges + edge) < problem.link_failure
        store(scratch.up, edge, where(down, 0.0, like(estimates, 1.0)))
        _tally(group, FAILED, down)
    for agent in range(n_agents):
        for arm in range(n_arms):
            total = load(estimates, (2 * agent + 1) * n_arms + arm)
            if problem.message_noise:
                draw = _uniform(group, TOTALS_NOISE, (step * n_agents + agent) * n_arms + arm)
                total = total + _normal(problem, draw) * problem.message_noise
            store(scratch.sent, agent * n_arms + arm, total)
    for agent in range(n_agents):
        for arm in range(n_arms):
            row = 2 * n_arms * agent + arm
            count, total = load(estimates, row), load(estimates, row + n_arms)
            count_flow = total_flow = like(estimates, 0.0)
            for link in range(problem.starts[agent], problem.starts[agent + 1]):
                sender, weight = problem.senders[link], problem.weights[link]
                up = load(scratch.up, problem.edges[link])
                their_count = load(estimates, 2 * n_arms * sender + arm)
                their_total = load(scratch.sent, n_arms * sender + arm)
                count_flow = count_flow + (their_count - count) * up * weight
                total_flow = total_flow + (their_total - total) * up * weight
            store(mixed, row, count + count_flow)
            store(mixed, row + n_arms, total + total_flow)


@_inlined
def _play(
    problem: Problem, group: Group, scratch: Scratch, checkpoints: Array, stop: Array
) -> None:
    estimates, spare, passed = scratch.estimates, scratch.spare, 0
    for row in range(len(estimates)):
        store(estimates, row, 0.0)
    for agent in range(problem.n_agents):
        store(scratch.regret, agent, 0.0)
    for step in range(checkpoints[-1]):
        if stop[0]:
            return
        _choose(problem, scratch, estimates, step)
        _pull(problem, group, scratch, estimates, step)
        if problem.mix_every and (step + 1) % problem.mix_every == 0:
            if problem.link_failure or problem.message_noise:
                _mix_imperfectly(problem, group, scratch, estimates, spare, step)
            else:
                _mix(problem, estimates, spare)
            estimates, spare = spare, estimates
        if step + 1 == checkpoints[passed]:
            for agent in range(problem.n_agents):
                for lane in range(WIDTH):
                    group.curves[passed, agent, lane] = scratch.regret[agent, lane]
            passed += 1


def _play_groups(
    problem: Problem, groups: Group, scratch: Scratch, checkpoints: Array, stop: Array
) -> None:
    """Fill the groups' tallies and curves, unless `stop[0]` is set.

    The groups are stacked on a first axis, or in `curves` on the one before the lanes.
    """
    keys, means, optimum, least, tallies, curves = groups
    for i in range(len(keys)):
        group = Group(keys[i], means[i], optimum[i], least[i], tallies[i], curves[:, :, i])
        _play(problem, group, scratch, checkpoints, stop)


try:
    play_groups = numba.njit(error_model="numpy", nogil=True, cache=True)(_play_groups)
except RuntimeError:  # neither the install nor the user's cache folder can be written
    play_groups = numba.njit(error_model="numpy", nogil=True)(_play_groups)
