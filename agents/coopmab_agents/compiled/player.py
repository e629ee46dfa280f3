"""Between the evaluator and the kernel: scenarios to numbers, and episodes to lanes and back."""

import dataclasses
import logging
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import event

from coopmab_agents.compiled import kernel
from coopmab_agents.compiled.lanes import WIDTH
from coopmab_env import Bernoulli, Gaussian, Scenario, Uniform
from coopmab_env.arms.families import episode_means
from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.dynamics import payoffs
from coopmab_env.dynamics.links import directed_links, imperfect
from coopmab_env.evaluation.blocks import block_size
from coopmab_env.evaluation.engines import Episodes, Trace
from coopmab_env.problem.scenario import REWARD_MODELS

_FAMILIES: dict[type, int] = {
    Gaussian: kernel.GAUSSIAN,
    Uniform: kernel.UNIFORM,
    Bernoulli: kernel.BERNOULLI,
}


@dataclasses.dataclass(frozen=True)
class Player:
    """Plays blocks of episodes in the kernel. It has no state, so threads can share it."""

    scenario: Scenario
    problem: kernel.Problem

    def __call__(self, episodes: Episodes, checkpoints: Ints, stop: Array) -> Trace:
        scenario, problem, count = self.scenario, self.problem, episodes.size
        n_groups = -(-count // WIDTH)
        padded = episodes.seed, episodes.first, n_groups * WIDTH
        means = episode_means(scenario.arms, *padded)
        streams = Stream.SAMPLES, Stream.LINKS, Stream.TOTALS_NOISE
        keys = [chance.episode_keys(episodes.seed, stream, *padded[1:]) for stream in streams]
        model = scenario.n_agents, scenario.reward_model
        groups = kernel.Group(
            keys=_to_lanes(np.stack(keys, axis=1)),
            means=_to_lanes(means),
            optimum=_to_lanes(payoffs.optimal_rewards(means, *model)),
            least_optimal=_to_lanes(payoffs.least_optimal_mean(means, *model)[:, None]),
            tallies=_aligned(n_groups, 3),
            curves=np.empty((len(checkpoints), scenario.n_agents, n_groups, WIDTH)),
        )
        with event.install_listener("numba:compile", _Notice()):
            kernel.play_groups(problem, groups, self._scratch(), checkpoints, stop)

        tallies = groups.tallies.swapaxes(0, 1).reshape(3, -1)
        optimal, collided, failed = tallies[:, :count].sum(axis=1)
        regret = groups.curves.reshape(len(checkpoints), scenario.n_agents, -1)
        talks = scenario.channel == "consensus" or scenario.message_size > 0
        exchanges = scenario.horizon // scenario.mix_every * talks
        messages = 2 * (exchanges * problem.n_edges * count - int(failed))
        return Trace(regret[..., :count], int(optimal), int(collided), messages)

    def _scratch(self) -> kernel.Scratch:
        n_agents, n_arms = self.problem.n_agents, self.problem.n_arms
        lossy = imperfect(self.scenario)
        return kernel.Scratch(
            estimates=_aligned(2 * n_agents * n_arms),
            spare=_aligned(2 * n_agents * n_arms),
            regret=_aligned(n_agents),
            arms=_aligned(n_agents),
            crowds=_aligned(n_arms),
            up=_aligned(self.problem.n_edges if lossy else 1),
            sent=_aligned(n_agents * n_arms if lossy else 1),
            bounds=_aligned(3 * n_arms, dtype=self.scenario.dtype),
        )


def make_player(
    scenario: Scenario, terms: Callable[[int], tuple[float, float]], ranked: bool
) -> Player | None:
    """Return a player, or None if the kernel does not cover the scenario."""
    arms: Any = scenario.arms
    consensus = scenario.channel == "consensus"
    if type(arms) not in _FAMILIES or (scenario.message_size and not consensus):
        return None
    if block_size(scenario) < WIDTH:  # so large that a group of episodes would not fit in memory
        return None
    if imperfect(scenario):
        _, senders, edges = directed_links(scenario)
        starts = np.r_[0, np.cumsum(scenario.topology.degrees)]
        weights = scenario.edge_weights[edges]
    else:
        matrix, edges = scenario.mixing, np.zeros(0, int)
        starts, senders, weights = matrix.indptr, matrix.indices, matrix.data
    row = np.dtype((scenario.dtype, 2))
    problem = kernel.Problem(
        n_agents=scenario.n_agents,
        n_arms=scenario.n_arms,
        n_edges=len(scenario.topology.edges),
        family=_FAMILIES[type(arms)],
        spread=arms.width if type(arms) is Uniform else arms.sigma,
        reward_model=REWARD_MODELS.index(scenario.reward_model),
        sensing=scenario.sensing,
        mix_every=scenario.mix_every * consensus,
        link_failure=scenario.link_failure,
        message_noise=scenario.message_noise,
        ranked=ranked,
        terms=np.fromiter(map(terms, range(scenario.horizon)), row),
        starts=starts.astype(np.uint32),
        senders=senders.astype(np.uint32),
        weights=np.array(weights),
        edges=edges.astype(np.uint32),
        quantiles=chance.quantile_table(),
    )
    return Player(scenario, problem)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says so when Numba finds no cached kernel."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, compilation: Any) -> None:
        ours = threading.get_ident() == self._thread  # listeners hear every thread
        if ours and compilation.data["dispatcher"] is kernel.play_groups:
            logging.getLogger("coopmab").info("Compiling the fast engine; later runs reuse it.")

    def on_end(self, compilation: Any) -> None:
        """There is nothing to add."""


def _aligned(*shape: int, dtype: Any = np.float64) -> Array:
    """Return zeros `[*shape, WIDTH]` that start on a cache line, which vector loads prefer."""
    size = int(np.prod(shape)) * WIDTH * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    lanes: Array = memory[start : start + size].view(dtype)
    return lanes.reshape(*shape, WIDTH)


def _to_lanes(values: Array) -> Array:
    """Rearrange `[episodes, rows]` as `[groups, rows, WIDTH]`."""
    lanes = _aligned(len(values) // WIDTH, values.shape[1], dtype=values.dtype)
    lanes[...] = values.reshape(-1, WIDTH, values.shape[1]).swapaxes(1, 2)
    return lanes
