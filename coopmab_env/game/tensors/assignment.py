"""The best assignment of agents to arms, on tensors and without a branch."""

from typing import Any

import numpy as np

from coopmab_env.game.tensors.backends import Backend

MOST_ASSIGNED = 12  # agents, since the work doubles with each


class Assignment:
    """Goes through the arms, and keeps the best way to seat each subset of the agents so far."""

    def __init__(self, n_agents: int, backend: Backend) -> None:
        subsets, bits = np.arange(2**n_agents)[:, None], 1 << np.arange(n_agents)
        self._backend = backend
        # Option k gives the arm to agent k of the subset. The last option leaves the arm free.
        self._before = backend.constant(np.hstack([subsets & ~bits, subsets]))
        self._allowed = backend.constant(np.hstack([subsets & bits > 0, subsets >= 0]))
        self._start = backend.constant(np.where(subsets[:, 0] == 0, 0, -np.inf))
        # Whoever is not seated must collide, which one agent cannot do alone.
        n_left = (subsets & bits == 0).sum(axis=1)
        self._end = backend.constant(np.where(n_left == 1, -np.inf, 0))
        self._agents = backend.constant(np.arange(n_agents))

    def __call__(self, means: Any, groups: Any) -> Any:
        """Return the mean that each agent holds, `[B, M]`, as `payoffs.optimum_of_groups` does."""
        xp, n_arms = self._backend.xp, means.shape[-1]
        gains = xp.concat([means, 0 * means[:, :1]], axis=1)
        best, takers = self._start + 0 * means[:, 0, :1], []
        for arm in range(n_arms):
            options = best[:, self._before] + gains[:, None, :, arm]
            options = xp.where(self._allowed, options, -np.inf)
            best = xp.max(options, axis=-1)
            takers.append(xp.argmax(options, axis=-1))
        from_the_fullest = xp.argmax(xp.flip(best + self._end, axis=1), axis=1, keepdims=True)
        subset, held = len(self._start) - 1 - from_the_fullest, 0 * means[..., 0]
        for arm in reversed(range(n_arms)):
            taker = xp.take_along_axis(takers[arm], subset, axis=1)
            held = xp.where(taker == self._agents, means[..., arm], held)
            subset = self._before[subset, taker]
        return self._in_rank_order(held, groups)

    def _in_rank_order(self, held: Any, groups: Any) -> Any:
        """Share each group's arms out again, with the best for its member of the lowest rank."""
        xp = self._backend.xp
        fellows = groups[:, :, None] == groups[:, None]
        earlier, theirs = self._agents < self._agents[:, None], held[:, None]
        better = (theirs > held[..., None]) | ((theirs == held[..., None]) & earlier)
        ranks, places = xp.sum(fellows & earlier, axis=-1), xp.sum(fellows & better, axis=-1)
        return xp.sum(theirs * (fellows & (ranks[..., None] == places[:, None])), axis=-1)
