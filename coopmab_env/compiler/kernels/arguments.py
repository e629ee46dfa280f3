"""What the kernels are given: a scenario as numbers, and episodes in lanes."""

import math
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array, Ints
from coopmab_env.compiler.tracing import rows
from coopmab_env.compiler.tracing.program import Program
from coopmab_env.compiler.tracing.rows import WIDTH, seat_rows
from coopmab_env.compiler.tracing.symbols import Declined
from coopmab_env.game.arms.families import Bernoulli, Gaussian, Uniform
from coopmab_env.game.dynamics.draws import Draws
from coopmab_env.game.dynamics.game import episode_bytes
from coopmab_env.game.dynamics.links import directed_links, numbers_per_link
from coopmab_env.game.problem.fields import unsupported
from coopmab_env.game.problem.scenario import Scenario

GAUSSIAN, UNIFORM, BERNOULLI = range(3)
UNCONSTRAINED, CONSTRAINED, SPLIT = range(3)
_FAMILIES: dict[type, int] = {Gaussian: GAUSSIAN, Uniform: UNIFORM, Bernoulli: BERNOULLI}
_REWARD_MODELS = {"unconstrained": UNCONSTRAINED, "constrained": CONSTRAINED, "split": SPLIT}


class Problem(NamedTuple):
    """A scenario. Each of the two sparse states gives agent k the entries `starts[k:k + 2]`."""

    n_agents: int
    n_arms: int
    n_edges: int
    seat_rows: int
    outbox: int  # the first of a seat's rows for messages
    message_size: int  # 0 if no one writes or reads them
    family: int
    spread: float  # a Gaussian's sigma, or a uniform's width
    reward_model: int
    sensing: bool
    collision_flag: bool
    tallies: bool  # false if no one reads the counts and totals
    mixes: bool
    exchanges: bool
    mix_every: int
    numbers_per_link: int
    link_failure: float
    message_noise: float
    chosen_talk: bool
    talk_price: float
    delay: int
    switch_rate: float
    prior: tuple[float, float]  # of Gaussian arms' means, for a switch
    fixed_means: Array  # in lanes, for a switch to shuffle; or empty
    activity: Array  # [M], or empty if no one sleeps
    mixing_starts: Array  # P, with its diagonal
    mixing_senders: Array
    mixing_weights: Array
    link_starts: Array  # the directed links, by receiver
    link_senders: Array
    link_weights: Array
    link_edges: Array
    quantiles: Array


class LaneEpisodes(NamedTuple):
    """`WIDTH` episodes, as rows of lanes. A batch stacks its groups on one more, first axis."""

    keys: Array  # the five parts of a `Draws`
    means: Array
    bias: Array
    optimum: Array
    least_optimal: Array
    shared: Array  # the buffer GROUP


class LaneState(NamedTuple):
    """What changes as a group plays. It is stacked too, unless the groups play one by one."""

    estimates: Array  # [2, M * 2 N] each agent's counts and totals; and as much again to mix into
    seats: Array  # [M * seat_rows]
    interleaved: Array  # [delay + 1, M * 2 N] the consensus states, which take turns
    in_flight: Array  # [delay, M * k] messages, likewise


class Scratch(NamedTuple):
    """Working memory that the groups use in turn."""

    arms: Array  # [M] as uint32
    crowds: Array  # [N] all 0 between rounds
    live: Array  # [E] 1 for a live link
    sent: Array  # what the agents send, with noise
    new_means: Array  # [2 N] for a switch


class ReadyProgram(NamedTuple):
    """A program that is ready to be called."""

    address: int
    memory: Array
    work: Array
    output: Array
    constants: Array
    clock: Array


def check_covered(scenario: Scenario) -> None:
    """Decline any value that its field does not declare as compiled, so that none is ignored."""
    if field := unsupported(scenario, "compiled"):
        raise Declined(f"it does not cover {field}")
    if WIDTH * episode_bytes(scenario) > 2**30:
        raise Declined(f"{WIDTH} episodes of this size at once would need over 1 GiB")


def make_problem(scenario: Scenario, program: Program | None = None) -> Problem:
    """Return a covered scenario as numbers, without what a program neither reads nor writes."""
    arms: Any = scenario.arms
    outbox, writes = rows.outbox(scenario.rules), program is None or program.writes
    tallies = program is None or program.reads(rows.ESTIMATES)
    hears = program is None or program.reads(rows.SEATS, outbox)
    fixed_means = lanes(scenario.n_arms if arms.means and scenario.switch_rate else 0)
    fixed_means.T[...] = arms.means if len(fixed_means) else 0
    _, senders, edges = directed_links(scenario)
    return Problem(
        n_agents=scenario.n_agents,
        n_arms=scenario.n_arms,
        n_edges=len(scenario.topology.edges),
        seat_rows=seat_rows(scenario.rules),
        outbox=outbox,
        message_size=scenario.message_size * (writes or hears),
        family=_FAMILIES[type(arms)],
        spread=arms.width if type(arms) is Uniform else arms.sigma,
        reward_model=_REWARD_MODELS[scenario.reward_model],
        sensing=scenario.sensing,
        collision_flag=scenario.collision_flag,
        tallies=tallies,
        mixes=tallies and scenario.channel == "consensus",
        mix_every=scenario.mix_every,
        exchanges=numbers_per_link(scenario) > 0,
        numbers_per_link=numbers_per_link(scenario) - (not writes) * scenario.message_size,
        link_failure=scenario.link_failure,
        message_noise=scenario.message_noise,
        chosen_talk=scenario.talk == "chosen",
        talk_price=scenario.talk_price,
        delay=scenario.delay,
        switch_rate=scenario.switch_rate,
        prior=getattr(arms, "prior", None) or (0.0, 1.0),
        fixed_means=fixed_means,
        activity=np.full(scenario.n_agents * (scenario.activity != 1), scenario.activity, float),
        mixing_starts=scenario.mixing.indptr.astype(np.uint32),
        mixing_senders=scenario.mixing.indices.astype(np.uint32),
        mixing_weights=scenario.mixing.data.copy(),
        link_starts=np.r_[0, np.cumsum(scenario.topology.degrees)].astype(np.uint32),
        link_senders=senders.astype(np.uint32),
        link_weights=scenario.edge_weights[edges],
        link_edges=edges.astype(np.uint32),
        quantiles=chance.quantile_table(),
    )


def make_episodes(draws: Draws, weights: Array | None = None) -> LaneEpisodes:
    """Return episodes in lanes, with any weights `[episodes, W]`. The last fills its group."""
    n_weights = 0 if weights is None else weights.shape[1]
    n_groups = -(-len(draws.means) // WIDTH)
    parts = (lanes(n_groups, part[0].size, dtype=part.dtype) for part in draws)
    groups = LaneEpisodes._make([*parts, lanes(n_groups, rows.GROUP_ROWS + -(-n_weights // 2))])
    games = np.arange(n_groups * WIDTH)
    taken = np.minimum(games, len(draws.means) - 1)
    place_draws(groups, games, draws.of(taken))
    if weights is not None:
        singles = groups.shared.view(np.float32).reshape(n_groups, -1, WIDTH)
        by_lane = weights[taken].reshape(n_groups, WIDTH, -1).swapaxes(1, 2)
        singles[:, 2 * rows.GROUP_ROWS :][:, :n_weights] = by_lane
    return groups


def place_draws(groups: LaneEpisodes, games: Ints, draws: Draws) -> None:
    """Put episodes at round 0 into the lanes of `games`."""
    group, lane = np.divmod(games, WIDTH)
    for target, part in zip(groups, draws, strict=False):
        target[group, :, lane] = part.reshape(len(games), -1)
    groups.shared[group, :, lane] = 0
    groups.shared.view(np.uint64)[group, rows.POLICY_KEY, lane] = draws.keys[
        :, chance.Stream.POLICY
    ]


def make_state(problem: Problem, *stack: int) -> LaneState:
    """Return the state before the first round."""
    estimates = lanes(*stack, 2, 2 * problem.n_agents * problem.n_arms)
    seats = lanes(*stack, problem.n_agents * problem.seat_rows)
    seats[..., rows.ARM :: problem.seat_rows, :] = -1
    delayed = problem.n_agents * bool(problem.delay)
    interleaved = lanes(*stack, problem.delay + 1, 2 * delayed * problem.n_arms)
    in_flight = lanes(*stack, max(1, problem.delay), delayed * problem.message_size)
    return LaneState(estimates, seats, interleaved, in_flight)


def make_scratch(problem: Problem) -> Scratch:
    """Return working memory for one thread."""
    width = max(2 * problem.n_arms, problem.message_size) if problem.message_noise else 0
    arms = lanes(problem.n_agents, dtype=np.uint32)
    return Scratch(
        arms,
        lanes(problem.n_arms),
        lanes(problem.n_edges),
        lanes(problem.n_agents * width),
        lanes(2 * problem.n_arms),
    )


def make_ready(
    program: Program, memory_rows: int = 0, output_rows: int = 0, dtype: Any = np.float64
) -> ReadyProgram:
    """Compile a program if need be, and give it working memory for one thread."""
    from numba import config

    from coopmab_env.compiler.codegen.machine_code import machine_code

    if config.DISABLE_JIT:
        raise Declined("NUMBA_DISABLE_JIT is set")
    code = machine_code(program.code)
    buffers = lanes(memory_rows), lanes(code.work_rows), lanes(output_rows, dtype=dtype)
    return ReadyProgram(code.address, *buffers, program.constants, program.clock)


def lanes(*shape: int, dtype: Any = np.float64) -> Array:
    """Return zeros `[*shape, WIDTH]` that start on a cache line, which vector loads prefer."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    aligned: Array = memory[start : start + size].view(dtype)
    return aligned.reshape(*shape, WIDTH)
